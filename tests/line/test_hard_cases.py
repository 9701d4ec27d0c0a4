"""Formulas on which doubles mislead, kind by kind. The answers are closed forms, or from mpmath."""

import math
from math import e, exp, inf, log, pi, sin, sqrt

import mpmath
import numpy as np
import pytest

import taylorhba as th
from taylorhba._line.from_problem import line_of, ranges_of
from taylorhba._line.listing import all_extrema
from taylorhba._line.segments import SEARCH_SEGMENTS, cut
from taylorhba._line.tally import RATION
from taylorhba._line.task import Task
from taylorhba._problem.build import build_problem

# (formula, range, x, least value, attained)
MINIMA = {
    "an argument that stays at a break": [
        ("sqrt(Max(x, 0)) + (x + 1)^2", (-2, 2), -1, 0, True),
        ("sqrt(Abs(x) - x) + (x - 1)^2", (-1, 3), 1, 0, True),
        ("sqrt(x - Abs(x)) + (x - 1)^2", (-1, 4), 1, 0, True),
        ("asin(Min(x, 1)) + (x - 2)^2", (0, 3), 2, pi / 2, True),
        ("acosh(Max(x, 1)) + (x + 1)^2", (-3, 3), -1, 0, True),
        ("Max(x, 0)^(x + 3) + (x + 1)^2", (-2, 2), -1, 0, True),
        ("floor(x)^x + (x - 0.5)^2", (0.1, 2), 0.5, 0, True),
        ("LambertW(Max(x, 0)) + (x + 1)^2", (-2, 2), -1, 0, True),
        ("sqrt(sin(x)^2 + cos(x)^2 - 1) + (x - 0.5)^2", (0, 2), 0.5, 0, True),
    ],
    "a pole that a step holds": [
        ("x/(1 + log(floor(x))^2)", (-5, 5), 1, 1, True),
        ("atan(1/floor(x)) + x", (0, 2), 1, 1 + pi / 4, True),
    ],
    "limits": [
        ("erfc(x)", (0, inf), inf, 0, False),
        ("erfc(1/x)", (-1, 2), 0, 0, False),
        ("exp(-1/x^2)", (-1, 1), 0, 0, False),
        ("-exp(1e9*(x - 1))*sin(x - 1)/(x - 1)", (0, 1), 1, -1, False),
    ],
    "underflow and absorption": [
        ("sqrt(x*exp(-x^2)) + x", (-50, 2), 0, 0, True),
        ("sqrt(x*exp(-x^2)) + Abs(x + 40)", (-50, 2), 0, 40, True),
        ("-sinc(sin(x))*exp(-x^4)", (1, 1000), 1, -sin(sin(1)) / sin(1) / e, True),
        ("-log(exp(2*x)*exp(-ceiling(x + 0.1)^2))", (1, inf), 1.9, 0.2, True),
        ("log(x^2*exp(-x^2)) + x^2 + Abs(x - 40)", (2, 50), 40, log(1600), True),
        ("-floor(tanh(x)) - x/1000", (0, 100), 100, -0.1, True),
        ("x^2/100 - atanh(tanh(x))", (0, 60), 50, -25, True),
        ("log(1 - tanh(x)) + 3*Abs(x - 40)", (0, 60), 40, log(2) - 80, True),
    ],
}


@pytest.mark.parametrize(
    ("formula", "span", "x", "value", "attained"),
    [pytest.param(*c, id=f"{kind}: {c[0]}") for kind, cases in MINIMA.items() for c in cases],
)
def test_minima(formula, span, x, value, attained):
    found = th.minimize(formula, span)
    assert found.success
    assert (found.x[0], found.fun) == pytest.approx((x, value), rel=1e-11, abs=1e-15)
    assert found.attained == attained


def test_a_root_of_zero_has_digits():
    found = th.minimize("sqrt(Abs(x) - x) + (x - 1)^2", (-1, 3), digits=30)
    assert (found.success, found.x[0], found.fun) == (True, 1, 0)


def test_a_list_goes_on_where_an_argument_stays_at_a_break():
    found = th.extrema("Si(Max(x, 0)) + cos(x)", (-5, 1))
    assert found.success
    assert found.minima.x == pytest.approx([-pi])


@pytest.mark.parametrize(
    ("formula", "span", "x"),
    [
        ("-x - Abs(cos(x^2))", (0, inf), inf),
        ("-log(x) - Abs(cos(x))", (1, inf), inf),
        ("-log(log(x)) - Abs(cos(x^3))", (2, inf), inf),
        ("log(x)*sin(x^2)", (1, inf), inf),
        ("-sqrt(x) - frac(x^2)", (0, inf), inf),
        ("-exp(ceiling(x)^2) - log(Si(x))", (0, inf), inf),
        ("log(x) + Abs(sin(1/x))", (0, 1), 0),
        ("log(1 - x) + Abs(sin(1/(1 - x)))", (0, 1), 1),
        ("x + 1e-30*log(Abs(x^2 - 2))", (0, 2), sqrt(2)),
        ("2*x + log(log(x))*exp(-25)", (0, 100), 1),
        ("1/(pi*x - 3) - 2^(150 - 5*x)", (0, 50), 3 / pi),
        ("Min(x, 1e-8*tan(x))", (0, 2), pi / 2),
    ],
)
def test_neither_kinks_nor_larger_terms_hide_a_fall(formula, span, x):
    found = th.minimize(formula, span)
    assert found.status is th.Status.UNBOUNDED
    assert found.x[0] == pytest.approx(x)


@pytest.mark.parametrize("formula", ["1/log(x) - Abs(cos(x))", "sin(x^2)*x/(x + 1)"])
def test_an_endless_wave_that_is_bounded_does_not_pass_for_a_fall(formula):
    found = th.minimize(formula, (2, inf))
    assert found.status is not th.Status.UNBOUNDED
    assert not found.success or found.fun == pytest.approx(-1, rel=1e-9)


@pytest.mark.parametrize("shift", [1, 1.5])
def test_a_pole_just_outside_the_range_makes_no_spurious_pair(shift):
    def slope(x):
        return mpmath.diff(lambda t: mpmath.atan(t) + (t + shift) ** 2 * (1 + t**2) / t, x)

    found = th.extrema(f"atan(x) + (x + {shift})^2/(x/(1 + x^2))", (0.001, 1000))
    assert found.minima.x == pytest.approx([float(mpmath.findroot(slope, 0.45))], rel=1e-11)
    assert found.maxima.x.tolist() == [0.001, 1000]


@pytest.mark.parametrize(
    ("formula", "span", "expected", "near_zero"),
    [
        ("40 + log(1 - x)", (0, 2), [1], False),
        ("30 + log(1 - x)", (0, 2), [1 - exp(-30)], True),
        ("25 + log(Abs(1 - x))", (0, 2), [1 - exp(-25), 1 + exp(-25)], True),
        ("1000 + log(2 - x^2)", (-2, 2), [-sqrt(2), sqrt(2)], False),
        ("sqrt(1 - x) - 1e-10", (0, 2), [1], True),
        ("1/(1 - x) - 1e40", (0, 2), [1], False),
        ("tan(x) + exp(x)", (38, 46), [12.5 * pi, 13.5 * pi, 14.5 * pi], False),
        ("40 - log(1 - x)", (0, 2), [], True),
        ("(1 - x)*log(1 - x)", (0.5, 2), [], True),
    ],
)
def test_roots_within_rounding_of_a_pole_or_an_edge(formula, span, expected, near_zero):
    found = th.roots(formula, span)
    assert found.status is (th.Status.CONVERGED if near_zero else th.Status.INACCURATE)
    assert not found.unresolved
    np.testing.assert_allclose(found.x, expected, rtol=2e-15)


def test_extrema_within_rounding_of_a_pole():
    found = th.extrema("x + 1e-40/(x - 1)", (0, 2))
    assert found.success
    assert found.maxima.x[0] < 1 < found.minima.x[1]
    assert (found.maxima.value[0], found.minima.value[1]) == pytest.approx((1, 1))


def test_a_limit_beside_a_pole_of_gamma_is_accurate():
    found = th.extrema("(x + 2)/sinh(atan(gamma(x)))", (-10, -9.5))
    assert found.maxima.value[0] == pytest.approx(-8 / np.sinh(pi / 2), rel=1e-12)


def test_a_value_beyond_doubles_is_no_root():
    found = th.roots("exp(2^(3 - 10*x)) + x/(x*exp(-x^2))", (-5, 5))
    assert (found.success, len(found.x)) == (True, 0)


def test_a_factor_that_cancels_leaves_the_slope_analytic():
    found = th.extrema("x/x*exp(-log(x - 0.1)^2)", (0.001, 1000))
    assert found.success
    assert found.maxima.x == pytest.approx([1.1])


@pytest.mark.parametrize("formula", ["x*(x + 1)/(x^2 + x)", "x/x", "sign(x)^2/Abs(sign(x))"])
def test_a_flat_stretch_is_not_reported_at_a_point_outside_the_domain(formula):
    found = th.minimize(formula, (-0.5, 0.5))
    assert (found.fun, found.attained) == (1, True)
    assert 0 < abs(found.x[0]) <= 0.5


def test_intervals_find_the_few_roots_among_endless_jumps():
    found = th.roots("floor(x^3) - 27e6 + (x - 300)/2", (0, inf))
    assert (found.success, found.x.tolist()) == (True, [300])


@pytest.mark.parametrize(
    ("formula", "span"),
    [("floor(exp(x)) + x^2/3", (0, 100)), ("exp(x)*sin(x) + sqrt(x)", (1, inf))],
)
def test_a_list_that_cannot_be_complete_does_little_in_mpmath(formula, span):
    problem = build_problem(formula, span)
    lines = line_of(problem)
    with np.errstate(all="ignore"):
        found = all_extrema(lines, ranges_of(problem.box), Task(th.Chebyshev()))
    assert found.unresolved.lo.min() > 5
    assert lines.tally.precise_work < 5 * RATION


def test_an_endless_list_is_complete_away_from_its_trouble():
    found = th.extrema("sin(1/(x - 1.5)) + x*exp(-x^2)", (0, 1000))
    assert found.status is th.Status.UNRESOLVED
    assert all(lo > 1.49 and hi < 1.51 for lo, hi in found.unresolved)


def test_a_search_keeps_the_lowest_of_very_many_segments():
    problem = build_problem("floor(x)^2", (-150, 150))
    task = Task(th.Chebyshev(), thorough=False, panels=SEARCH_SEGMENTS)
    with np.errstate(all="ignore"):
        segments, _ = cut(line_of(problem), ranges_of(problem.box).stretches, task)
    assert segments.live.sum() == SEARCH_SEGMENTS
    assert np.abs(segments.lo[segments.live]).max() <= SEARCH_SEGMENTS / 2


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("Abs(x - 1/3) - 1e-30", [1 / 3]),
        ("Abs(x - 1) - 1e-30", [1]),
        ("Abs(sinc(x)^2) - 1e-40", [pi]),
        ("Abs(x - 1/3) + 1e-30", []),
        ("floor(x) - 1 + 1e-30", []),
    ],
)
def test_a_pair_of_roots_within_rounding_of_a_kink_is_one_root(formula, expected):
    found = th.roots(formula, (0, 4))
    assert found.success
    np.testing.assert_allclose(found.x, expected, rtol=1e-14)


def test_a_kink_that_is_rounded_to_a_whole_number_is_no_jump():
    found = th.extrema("Min(-exp(-100*x), x - 1)", (0.5, 2))
    assert found.success
    assert (found.minima.x.tolist(), found.maxima.x.tolist()) == ([0.5], [2])


def test_endless_jumps_outside_the_domain_do_not_matter():
    found = th.extrema("sqrt(9 - x^2) + floor(x)/100", (-inf, inf))
    assert found.success
    assert found.undefined == ((-inf, -3), (3, inf))


@pytest.mark.parametrize("shift", [1, 2, 3, 4, 5])
def test_each_side_of_a_pole_has_its_own_limit(shift):
    pole = shift - pi / 2
    found = th.extrema(f"atan(tan(x - {shift})/(99*x + 200))", (pole - 0.5, pole + 0.5))
    assert found.success
    assert (found.maxima.x[0], found.maxima.value[0]) == pytest.approx((pole, pi / 2))
    assert (found.minima.x[1], found.minima.value[1]) == pytest.approx((pole, -pi / 2))


def test_a_tiny_divisor_beside_an_overflow_is_no_pole():
    (highest,) = th.extrema("cosh(1/exp(x)) - x", (-50, 50)).maxima
    assert (highest.x, highest.attained) == (-50, True)
    assert th.maximize("exp(1/exp(x))", (-50, 50)).status is th.Status.INACCURATE


def test_a_pair_of_roots_within_a_few_doubles():
    found = th.roots("sin(x - 100) + erf(sqrt(2.7*x) - 3)", (45, 50))
    places = [*found.x, *(end for gap in found.unresolved for end in gap)]
    assert places and places == pytest.approx([100 - 16.5 * math.pi] * len(places))


def test_a_plateau_beside_a_pole_is_no_root():
    assert not len(th.roots("Max(tan(log(x)*exp(-1/(10 - 3*x)^2)), 0.01)", (-5, 5)))


def test_the_limits_at_a_pole_of_gamma_whose_argument_cancels():
    found = th.extrema("atan(gamma(x*exp(-x^2) - x/100))", (1, 5))
    assert found.minima.value[1] == pytest.approx(-math.pi / 2)
    assert found.maxima.value[0] == pytest.approx(math.pi / 2)


@pytest.mark.parametrize(
    ("verb", "formula", "span"),
    [
        (th.minimize, "sin(log(2 - log(1 - x))/2)", (0, 1)),
        (th.roots, "sin(sqrt(-log(1 - x))/3 + 1)", (0, 1)),
        (th.maximize, "floor(log(2 - log(1 - x)))", (0, 1)),
        (th.maximize, "sin(log(log(log(x)))/3)", (20, "oo")),
        (th.maximize, "sin(log(log(-log(x)))/3)", (0, 0.01)),
    ],
)
def test_a_wave_too_slow_for_doubles_is_not_taken_to_have_a_limit(verb, formula, span):
    assert verb(formula, span).status is th.Status.UNRESOLVED


@pytest.mark.parametrize(
    ("formula", "span"),
    [
        ("exp(floor(sqrt(atanh(x - 0.3))))", (-2, 2)),
        ("floor(atanh(x))", (0.1, 3)),
        ("ceiling(-3*log(2 - x))", (0, 2)),
        ("floor(-log(x - 3)/2)", (0, 5)),
    ],
)
def test_steps_that_go_on_beyond_the_last_double_before_a_pole(formula, span):
    assert th.maximize(formula, span).status is th.Status.UNBOUNDED


def test_a_limit_stays_within_the_range_of_the_formula():
    formula = "((y/(1 + y^2))^2 - 0.16000000000014017 - Si(y - 2))^(1/3)"
    assert th.minimize(formula, (0, 2)).fun == 0


def test_a_slow_wave_that_dies_away_hides_nothing():
    found = th.extrema("x + (1 - x)^3*sin(sqrt(-log(1 - x)))", (0.5, 1))
    assert found.success
    assert [(e.x, e.value) for e in found.maxima] == [(1, pytest.approx(1))]


@pytest.mark.parametrize(
    ("formula", "span"),
    [("tan(1/exp(x)) + (x - x)", (1, 1000)), ("tan(ceiling(x))*exp(-(x - 2)^2)", (25, 35))],
)
def test_a_value_that_underflows_at_a_breakpoint_is_no_root(formula, span):
    found = th.roots(formula, span)
    assert found.success
    assert not len(found.x)


def test_a_jump_across_zero_that_rounding_has_moved_is_no_root():
    found = th.roots("frac(x - 12345.678) - 0.1", (-10, 60))
    assert found.success
    assert found.x == pytest.approx([k + 0.778 for k in range(-10, 60)], rel=1e-11)


def test_a_root_at_which_no_double_is_near_zero_is_listed_without_success():
    found = th.roots("tan(x) + exp(x)", (38, 40))
    assert found.status is th.Status.INACCURATE
    assert "not near 0 at the listed x" in found.message
    assert found.x == pytest.approx([12.5 * math.pi], rel=1e-14)
    assert th.roots("tan(x) + exp(x)", (38, 40), digits=30).success
    assert th.roots("sqrt(2 - x^2)", (0, 2)).message == "every root in the range is listed"


def test_a_minimum_at_a_kink_whose_slope_vanishes_on_one_side():
    found = th.minimize(
        "cos(10*x)*exp(-asinh(x/2)^2)*Si(x*exp(-x^2)) + Max(Abs(x), x - 1)", (-2, 2)
    )
    assert found.success and (found.x[0], found.fun) == (0, 0)


def test_a_wave_beyond_all_computing_does_not_make_its_range_undefined():
    wide, narrow = (th.minimize("(x - 1)^2 + cos(exp(x))/9", (0, end)) for end in (2000, 3))
    assert wide.success and wide.fun == pytest.approx(narrow.fun, abs=1e-15)
    found = th.roots("x - 1 + cos(exp(x))/9", (0, 2000))
    assert found.success and len(found.x) == 1 and not found.undefined
    assert th.maximize("sin(exp(x))", (800, 900)).status is th.Status.UNRESOLVED


def test_a_root_of_a_huge_negative_number_is_still_undefined():
    with pytest.raises(th.TaylorHBAError, match="nowhere"):
        th.roots("sqrt(-exp(exp(x))) + x", (0, 2000))


def test_a_divisor_that_cancels_completely_far_out_keeps_its_limit():
    found = th.minimize("(1 - 1.5*x)^(-1/3) + (x - 2)/((4*x - 4.5)*(x - (x + pi)))", ("-oo", 0))
    assert found.success and found.fun == pytest.approx(-1 / (4 * pi), abs=1e-13)


def test_a_slow_wave_beside_cancelling_terms_is_not_unbounded():
    found = th.maximize("((x - 0.5) - x)^2 + sin(log(log(x)))", (1, "oo"))
    assert found.status is not th.Status.UNBOUNDED and found.fun == pytest.approx(1.25)


@pytest.mark.parametrize(
    ("formula", "span", "cap"),
    [
        ("Min(-log(1 - x), 50)", (0, 1), 50),
        ("Min(-log(x), 1000)", (0, 1), 1000),
        ("Min(log(x), 1000)", (1, "oo"), 1000),
    ],
)
def test_a_pole_that_is_capped_beyond_the_reach_of_doubles_is_none(formula, span, cap):
    found = th.maximize(formula, span)
    assert found.fun <= cap and (found.fun == cap or not found.success)


def test_a_capped_pole_does_not_hide_the_maximum_elsewhere():
    found = th.maximize("Min(atanh(sin(x)), x) - x^3", (5, 35))
    assert found.success and found.x[0] == 5


def test_a_limit_beside_an_unresolved_side_of_a_pole_is_the_infimum():
    found = th.minimize("sqrt(x)^(1/3) + exp(tan(x + 1))", (-50, 50))
    assert found.success and not found.attained
    assert found.fun == pytest.approx((pi / 2 - 1) ** (1 / 6), abs=1e-12)


def test_a_pole_is_seen_though_its_divisor_is_tiny_further_on():
    found = th.extrema("x*exp(-x^2)/(sin(x)*exp(-x^2))/(1 + x^2)", (-10, 10))
    plain = th.extrema("x/sin(x)/(1 + x^2)", (-10, 10))
    assert found.success and found.maxima.x == pytest.approx(plain.maxima.x)


def test_a_limit_beside_a_pruned_step_is_the_infimum():
    found = th.minimize("2^log((x - 5)^2) + cos(ceiling(x))", (0, 100))
    assert found.success and not found.attained and found.x[0] == 5
    assert found.fun == pytest.approx(float(mpmath.cos(5)), abs=1e-12)


def test_rounding_makes_no_isolated_point_of_the_domain():
    found = th.extrema("Min(sinc(x + 5), (1 - x)*exp(-(x + 2)^2)/2)^(1/3) + x", (-5, 5))
    assert found.success and max(*found.minima.x, *found.maxima.x) < 0


@pytest.mark.parametrize(
    ("formula", "span"),
    [
        ("x^2 - 1e-230*x^3", (0, inf)),
        ("x^2 + 1e-290*x^3", (-inf, 0)),
        ("x - 1e-25*x^1.1", (0, inf)),
        ("1/x - 1e-25/x^1.1", (0, 1)),
    ],
)
def test_a_limit_is_taken_beyond_the_last_turning_point(formula, span):
    assert th.minimize(formula, span).status is th.Status.UNBOUNDED


def test_an_argument_lost_in_rounding_is_not_put_on_a_pole_elsewhere():
    found = th.roots("atanh(1e60*log(1 + 1e-60*x) + 1e-30) - 0.7", (0.5, 0.9))
    assert found.x == pytest.approx([math.tanh(0.7)])


@pytest.mark.parametrize("reach", [1e160, 1e300])
def test_a_pair_of_roots_on_a_vast_range_is_no_double_root(reach):
    assert th.roots("x^2 - pi", (-reach, reach)).x == pytest.approx([-sqrt(pi), sqrt(pi)])


def test_an_end_at_which_the_formula_only_comes_close_to_zero_is_no_root():
    assert not len(th.roots("(x - 0.1)^2 + 1e-40", (0.1, 1)).x)
    assert th.roots("(x - 0.1)^2", (0.1, 1)).x == [0.1]


def test_a_jump_whose_argument_underflows():
    found = th.extrema("x + ceiling(sin(2*x)*exp(-10000))", (0.1, 3))
    assert found.maxima.x == pytest.approx([pi / 2, 3])
    assert found.maxima.value == pytest.approx([pi / 2 + 1, 3])


def test_a_kink_with_one_steep_side_is_taken_from_the_other():
    found = th.maximize("x + Min(-tan(x)*exp(-25), 1)", (4, 5))
    assert found.fun == pytest.approx(1.5 * pi + 1, rel=1e-10)


def test_a_root_at_zero_between_subnormal_numbers_is_listed_once():
    swept = th.sweep(th.roots, "x - tanh(x/T)", (-2, 2), over={"T": [1 - 1e-8, 0.5]})
    assert swept[0].x == pytest.approx([-sqrt(3e-8), 0, sqrt(3e-8)])


def test_the_sign_of_an_argument_that_is_too_small_for_mpmath():
    found = th.extrema("Abs((0.3 - 3*x)*exp(-(2**(x**2))**2)) + (x - 0.5)**(1/3)", (-50, 50))
    assert found.success
    assert found.minima.x == pytest.approx([0.5, 0.982213602226078])


def test_a_root_a_few_hundred_last_places_from_a_kink():
    found = th.roots("Min(sin(x), 2**x)", (-50, -20))
    assert found.x == pytest.approx(pi * np.arange(-15, -6), rel=1e-12)


def test_the_larger_of_two_branches_that_both_level_off():
    found = th.minimize("Max(exp((x + 5)*exp(-x**2)), erf(x - 0.25)**(1/3))", (0.001, 1000))
    assert found.attained
    assert found.fun == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("hi", [30, 300, 1000, 1400, 1e4])
def test_ripples_at_an_end_where_the_formula_is_tiny_beside_the_rest(hi):
    found = th.roots("sin(1/x) + x^6", (0.001, hi))
    assert found.success
    assert len(found.x) == 318


def test_a_step_between_two_rungs_on_the_way_to_infinity():
    found = th.extrema("1/x + airyai(2**(x**2)*exp(-(2*x - 10)**2))", (1, inf))
    assert found.maxima.x == pytest.approx([1, 8.90119239429099])
    found = th.extrema("1/x + 1e-46*tanh(2**(x/1e45)/1e30)", (1, inf))
    assert len(found.minima) == 2


def test_a_step_between_two_samples_of_a_panel():
    found = th.extrema("-x - exp(-(x/3)^15*(x/2.9)^15*(x/3.1)^15*(x/3.05)^15)", (0, 5000))
    assert len(found.minima) == 2


def test_poles_that_a_steep_term_hides_are_no_jumps():
    found = th.extrema("tan(abs(x))/(1 + tanh(1)^2) + 2^x + log(x)", (0, 100))
    assert (found.success, found.maxima.x.tolist(), len(found.minima)) == (True, [100], 0)


def test_needles_that_go_on_for_ever_are_not_called_a_whole_list():
    assert not th.extrema("erfc(sin(x)*(100 - 3*x)) + 1.3*x", (0, "oo")).success


def test_the_pole_of_a_logarithm_beside_a_huge_term_is_no_minimum():
    found = th.extrema("cosh(10*x) + log(cos((3*x)^1.5 + x))", (7, 10))
    assert found.success
    assert set(found.minima.x) <= {7, 10}


def test_a_small_jump_is_seen_where_doubles_know_the_value_only_roughly():
    found = th.extrema("1.7*x + sin(2^ceiling(x))", (79.5, 80.5))
    assert (found.minima.x.tolist(), found.maxima.x.tolist()) == ([79.5, 80], [80, 80.5])


def test_the_steep_side_of_a_kink_gives_no_limit_beyond_its_plateau():
    result = th.maximize("Min(sin(x/(0.5 - 2*x)), 0.5, cos(x))", (-0.7, 2.3))
    assert (result.fun, result.attained) == (0.5, True)
