"""Variables, constraints and intermediate values that are far smaller or larger than 1."""

import math
from math import inf

import mpmath
import pytest

import taylorhba as th


@pytest.mark.parametrize(("area", "hi"), [(1e-14, inf), (1e-18, 1), (1e-24, inf)])
def test_a_constrained_minimum_far_below_the_scale_of_the_box(area, hi):
    found = th.minimize("x^2 + y^2", (0, hi), constraints=f"x*y >= {area}")
    assert found.success
    assert found.fun == pytest.approx(2 * area, rel=1e-9, abs=0)


def test_a_valley_in_tiny_units():
    found = th.minimize("1 + 100*(y/1e-9 - (x/1e-9)^2)^2 + (1 - x/1e-9)^2", (-inf, inf))
    assert found.x == pytest.approx([1e-9, 1e-9], rel=1e-7, abs=0)


@pytest.mark.parametrize("digits", [None, 30])
def test_a_peak_in_tiny_units(digits):
    found = th.maximize("x*y*exp(-(x^2 + y^2 + x*y)/1e-14)", (0, inf), digits=digits)
    assert float(found.fun) == pytest.approx(1e-14 / (3 * math.e), rel=1e-12, abs=0)


def test_a_tiny_constraint_is_held_to_its_own_size():
    bits = th.minimize("n", (1, inf), constraints="2^(-n) <= 2^-128", integers=True)
    assert bits.fun == 128
    far = th.minimize("x^2 + y^2", (-inf, inf), constraints="exp(-x - y) <= exp(-100)")
    assert far.fun == pytest.approx(5000)
    can = th.minimize("2*pi*r^2 + 2*pi*r*h", (0, inf), constraints="pi*r^2*h == 1e-30")
    assert can.fun == pytest.approx(3 * (2 * math.pi) ** (1 / 3) * 1e-20, rel=1e-9, abs=0)


@pytest.mark.parametrize("certify", [False, True])
def test_the_mode_of_a_poisson_law_whose_factors_overflow(certify):
    found = th.maximize("200^n*exp(-200)/factorial(n)", (0, 1000), integers=True, certify=certify)
    assert found.x[0] in (199, 200)
    assert found.fun == pytest.approx(math.exp(200 * math.log(200) - 200 - math.lgamma(201)))


def test_the_mode_of_a_binomial_law_whose_constant_overflows():
    found = th.maximize("binomial(1100, n)*0.3^n*0.7^(1100 - n)", (0, 1100), integers=True)
    assert found.x[0] == 330


@pytest.mark.parametrize(
    ("objective", "hi", "constraint", "best"),
    [
        ("n", 365, "factorial(365)/factorial(365 - n)/365^n <= 0.5", 23),
        ("-n", 1000, "100^n >= factorial(n)", 268),
        ("n", 5000, "2^n >= n^200", 2224),
        ("n", inf, "n^2 > 1e16", 10**8 + 1),
        ("-n", 2e6, "n^3 < 1e18", 999_999),
        ("-n", 200, "2^n <= 2^64 - 1", 63),
        ("n", inf, "0.9^n < 1e-12", 263),
        ("n", inf, "0.3^n < 0.3^100", 101),
        ("n", inf, "1/n < 1e-7", 10**7 + 1),
        ("n", inf, "log2(n) > 40", 2**40 + 1),
    ],
)
def test_whole_numbers_within_a_constraint_on_huge_values(objective, hi, constraint, best):
    found = th.minimize(objective, (2, hi), constraints=constraint, integers=True)
    assert found.success
    assert found.x[0] == best


def test_a_wave_that_is_level_on_whole_numbers_is_not_unbounded():
    assert th.minimize("n*cos(2*pi*n)", (1, inf), integers=True).fun == 1
    assert th.minimize("n*sin(n/3)", (1, inf), integers=True).status is th.Status.UNBOUNDED


def test_a_sweep_finds_a_well_that_is_narrow_for_one_entry_alone():
    formula = "x^2 + y^2 + x*y - 3*exp(-((x - 0.7)^2 + (y - 0.2)^2)/a)"
    swept = th.sweep(th.minimize, formula, (-1, 1), over={"a": [1e-3, 1, 1e3]})
    assert swept[0].fun == pytest.approx(th.minimize(formula, (-1, 1), parameters={"a": 1e-3}).fun)
    assert swept[0].fun < -2.33


@pytest.mark.parametrize("shift", [10**6, 10**8, 10**12])
def test_a_large_variable_that_shares_an_inequality_with_a_small_one(shift):
    formula = f"(x - {shift + 3})^2 + (y - 3)^2"
    found = th.minimize(formula, (-inf, inf), constraints=f"x + y <= {shift + 2}")
    assert found.fun == pytest.approx(8, rel=1e-15 * shift + 1e-9)


@pytest.mark.parametrize(
    ("formula", "span", "constraints", "least"),
    [
        ("p^2/(2*9.109e-31) + 9.109e-1*x^2/2", (0, inf), "x*p >= 5.27e-35", 5.27e-20),
        ("-x*y*exp(-(x^2 + y^2 + x*y)/1e-14)", (0, 1), (), -1e-14 / (3 * math.e)),
        ("x + y", (-inf, inf), "x^2 + y^2 <= 1e-40", -math.sqrt(2e-40)),
        ("(x/1e-25 - 3)^2 + (y/1e-25 - 3)^2", (0, inf), "x + y <= 2e-25", 8),
        ("K + L - 0.1*K^0.45*L^0.45", (0, inf), (), -0.01 * 0.045**9),
    ],
)
def test_a_minimum_that_only_samples_of_all_sizes_meet(formula, span, constraints, least):
    found = th.minimize(formula, span, constraints=constraints)
    assert found.fun == pytest.approx(least, rel=1e-8, abs=0)


def test_a_sweep_in_tiny_units():
    over = {"a": [1e-14, 1]}
    swept = th.sweep(th.maximize, "x*y*exp(-(x^2 + y^2 + x*y)/a)", (0, 1), over=over)
    assert swept[0].fun == pytest.approx(1e-14 / (3 * math.e), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("formula", "lo"), [("3*K + 5*L - K^0.6*L^0.6", 0), ("x^2 + y^2 + z^2 - x*y*z/100", -inf)]
)
def test_a_fall_that_begins_far_from_the_axes(formula, lo):
    assert th.minimize(formula, (lo, inf)).status is th.Status.UNBOUNDED


def test_a_limit_far_out_stays_unattained():
    assert not th.minimize("x", (0, inf), constraints="x*y >= 1").attained


@pytest.mark.parametrize(("sign", "best"), [("<=", 50), ("<", 49), ("==", 50)])
def test_a_parameter_counts_as_its_decimal_on_whole_numbers(sign, best):
    given = {"constraints": f"a*1e6*n {sign} 55000000", "parameters": {"a": 1.1}}
    assert th.maximize("n", (1, 1000), integers=True, **given).fun == best


def test_a_zero_of_a_wave_at_a_large_whole_number_is_kept():
    assert th.minimize("(n - 5e9)^2 + sin(pi*n/2)^2", (0, inf), integers=True).x[0] == 5e9


def test_whole_roots_of_values_beyond_doubles():
    assert th.roots("2^n = 2^1200", (1100, 1300), integers=True).x.tolist() == [1200]
    assert not len(th.roots("1 - 0.5^n = 1", (1100, 1200), integers=True).x)
    level = th.roots("erf(n) = 1", (0, 50), integers=True)
    assert not (len(level.x) or level.success)


@pytest.mark.parametrize(
    ("rule", "least"),
    [("0.5^n <= 1e-400", 1329), ("0.5^n <= exp(-1000)", 1443), ("1/n! <= 10^-500", 254)],
)
def test_a_constant_below_the_doubles_still_binds(rule, least):
    assert th.minimize("n", (0, 5000), integers=["n"], constraints=rule).fun == least


@pytest.mark.parametrize("formula", ["K^0.51*L^0.5 - 3*K - 5*L", "K^0.501*L^0.5 - 1.1*K - 0.4*L"])
def test_slightly_increasing_returns_are_unbounded(formula):
    assert th.maximize(formula, (0, "oo")).status is th.Status.UNBOUNDED


def test_a_constant_below_the_doubles_binds_real_variables_too():
    result = th.minimize("n + m", (0, 5000), constraints="0.5^n*0.25^m <= 1e-400")
    assert result.fun == pytest.approx(200 * math.log2(10))


@pytest.mark.parametrize("rule", ["x - y <= 1e-400", "x + exp(-1000) <= y", "x - y == 1e-400"])
def test_such_a_constant_beside_ordinary_terms_changes_nothing(rule):
    result = th.minimize("(x - 2)^2 + (y - 1)^2", (-5, 5), constraints=rule)
    assert result.fun == pytest.approx(0.5)


@pytest.mark.parametrize("scale", ["1e30", "1e35", "1e-35", "1e100"])
@pytest.mark.parametrize("height", [1, 1e-40])
def test_a_formula_that_is_huge_at_ordinary_points_is_searched_to_its_minimum(scale, height):
    result = th.minimize(f"{height}*(y/{scale} + {scale}/y)", (0, "oo"))
    assert result.fun == pytest.approx(2 * height, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("constant", "value"),
    [
        ("log(1000!)", math.lgamma(1001)),
        ("log(1e-400)", -400 * math.log(10)),
        ("log(2*200!)", math.log(2) + math.lgamma(201)),
        ("exp(1000)/exp(999)", math.e),
    ],
)
def test_a_constant_that_overflows_on_the_way(constant, value):
    result = th.minimize(f"(x - y + {constant})^2 + x^2", (-9000, 9000))
    assert result.x == pytest.approx([0, value], abs=1e-9)


def test_the_logarithm_of_a_large_factorial_in_a_system():
    found = th.roots(["x - y + log(1000!)", "x + y"], (-9000, 9000))
    assert found.x[0, 1] == pytest.approx(math.lgamma(1001) / 2)


@pytest.mark.parametrize(
    ("rule", "least"),
    [
        ("100^n/n! <= 1e-16", 304),
        ("50^n/n! <= 1e-30", 192),
        ("10^n/n! <= 1e-400", 357),
        ("0.99999^n <= 1e-13", 2993346),
        ("0.99999^n <= p", 2072317),
        ("0.1^n <= 1e-20", 20),
    ],
)
def test_the_first_whole_number_below_a_small_threshold(rule, least):
    result = th.minimize("n", (1, inf), integers=True, constraints=rule, parameters={"p": 1e-9})
    assert (result.success, result.fun) == (True, least)


@pytest.mark.parametrize("step", ["floor(log10(1000))", "floor(log(n)/log(10))"])
def test_a_step_of_constants_that_doubles_put_on_the_wrong_side(step):
    result = th.minimize(f"(x - {step})^2 + (x - y)^2", (-9, 9), parameters={"n": 1000})
    assert result.x == pytest.approx([3, 3])


@pytest.mark.parametrize("power", [-3, 3, 320])
def test_the_logarithm_of_a_power_of_its_base_is_whole(power):
    assert th.roots(f"x - floor(log10(1e{power}))", (-inf, inf)).x.tolist() == [power]


def test_a_kink_whose_argument_is_huge_in_most_of_the_box_is_still_sharpened():
    result = th.minimize("abs(exp(x) + y) + (x - 3)^2 + y^2", {"x": (0, 500), "y": (-5, 5)})
    x = 3 - float(mpmath.lambertw(math.exp(3) / 2))
    assert result.x == pytest.approx([x, -0.5], abs=1e-7)


@pytest.mark.parametrize(
    ("step", "values", "outcome"),
    [
        ("ceiling(a/b)", {"a": 2.1, "b": 0.7}, 3),
        ("floor(a/b)", {"a": 0.3, "b": 0.1}, 3),
        ("Piecewise((1, a + b <= 0.3), (2, True))", {"a": 0.1, "b": 0.2}, 1),
    ],
)
@pytest.mark.parametrize("rest", ["x^2", "x^2 + y^2 + x*y"])
def test_a_step_of_parameters_is_that_of_the_decimals(step, values, outcome, rest):
    result = th.minimize(f"{rest} + {step}", (-1, 1), parameters=values, certify=True)
    assert (result.success, result.fun, result.certificate.proved) == (True, outcome, True)


@pytest.mark.parametrize("weight", [1e6, 1e10, 1e12, 1e16])
@pytest.mark.parametrize("bounds", [(-inf, inf), (-20, 20)])
def test_a_stiff_term_does_not_hide_the_others_within_constraints(weight, bounds):
    formula = f"{weight}*(a - 1)^2 + (b - 9)^2 + (c - 6)^2"
    result = th.minimize(formula, bounds, constraints="a + b + c == 17")
    assert result.fun == pytest.approx(1 / (2 + 1 / weight), rel=1e-8)


def test_the_far_corner_of_two_nearly_parallel_constraints():
    result = th.maximize("y", (0, inf), constraints=["y <= 0.999999*x + 1", "x <= y"])
    assert result.fun == pytest.approx(1e6)


def test_a_strict_limit_below_the_doubles():
    assert th.minimize("n", (0, inf), constraints="0.1^n < 1e-320", integers=True).fun == 321


def test_a_constant_term_that_overflows_on_the_way_in_one_variable():
    result = th.maximize("log(binomial(2000, 1000)) + 1000*log(p*(1 - p))", (0, 1))
    assert result.fun == pytest.approx(math.log(math.comb(2000, 1000) / 4**1000))
