"""digits=n where numbers underflow, tie by the hundred, or lie beside a singular point."""

import math

import mpmath
import pytest
from exact_values import DIGITS, assert_digits

import taylorhba as th

FAINT = {
    "to the lower bound": ("x*exp(-y**2) - y", {"x": (-1, 1), "y": (0, 1000)}, "-1, 1000"),
    "to the upper bound": ("-x*exp(-y**2) - y", {"x": (-1, 1), "y": (0, 100)}, "1, 100"),
    "beside a well": (
        "x*exp(-z**2) - z + (y - 1/3)**2*z",
        {"x": (-1, 1), "y": (0, 1), "z": (0, 100)},
        "-1, 1/3, 100",
    ),
    "saturated": ("-tanh(x*y)", {"x": (1, 50), "y": (1, 10)}, "50, 10"),
}


@pytest.mark.parametrize(("formula", "bounds", "want"), FAINT.values(), ids=FAINT)
@pytest.mark.parametrize("corner", [0, 1])
def test_a_slope_far_too_small_for_doubles_is_followed(formula, bounds, want, corner):
    x0 = [ends[corner] if name == "x" else ends[1] for name, ends in bounds.items()]
    result = th.minimize(formula, bounds, x0=x0, digits=DIGITS)
    assert result.success
    assert_digits(result.x, want)


LIMITS = {
    "beyond a far maximum": ("x*exp(-(x/200)**2)", (1, "oo"), "0, oo"),
    "tiny, at infinity": ("exp(-x**2) + 1e-400", (0, "oo"), "1e-400, oo"),
    "tiny, at zero": ("-x*log(x) - exp(-1000*(x - 1)**2)", (0, 0.5), "-exp(-1000), 0"),
    "zero, at a pole of a divisor": ("1/(x/(4 - 10*x))", (0.1, 0.4), "0, 2/5"),
    "zero, at an irrational end": ("exp(log(sin(x)))**1.5", (1, 4), "0, pi"),
}


@pytest.mark.parametrize(("formula", "bounds", "want"), LIMITS.values(), ids=LIMITS)
def test_limits(formula, bounds, want):
    result = th.minimize(formula, bounds, digits=DIGITS)
    assert result.success
    assert not result.attained
    assert_digits([result.fun, *result.x], want)


def test_a_root_of_a_square_is_a_kink():
    result = th.extrema("sqrt((2 - 3*x)**2)**1.5", (-3, 4), digits=DIGITS)
    assert result.success
    assert_digits(result.minima.x, "2/3")


def test_an_argument_that_stays_at_a_break():
    result = th.minimize("sqrt(Abs(x) - x) + (x - 1)**2", (-1, 3), digits=DIGITS)
    assert result.success
    assert_digits([result.fun, *result.x], "0, 1")


def test_roots_beside_an_essential_singularity():
    result = th.roots("sin(x) + 2**((x - 0.5)/x)*cos(x)", (-5, 5), digits=DIGITS)
    with mpmath.workdps(DIGITS + 20):
        want = [
            mpmath.findroot(lambda x: mpmath.tan(x) + 2 ** ((x - 0.5) / x), start)
            for start in (-4.28, -1.21, 2.1)
        ]
    assert result.success
    assert_digits(result.x, want)


def test_of_hundreds_of_ties_at_a_lower_bound_those_nearest_zero_are_listed():
    result = th.minimize("sin(cos(x))", (0, 2000), digits=DIGITS)
    assert result.success
    assert_digits([result.fun], "-sin(1)")
    assert_digits(result.xl[:, 0], ", ".join(f"{2 * k + 1}*pi" for k in range(100)))


def test_the_lowest_of_hundreds_of_near_ties_is_found():
    result = th.minimize("cos(x) + 1e-60*(x - 241*pi)**2", (0, 800), digits=DIGITS)
    assert result.success
    assert_digits([result.fun, *result.x], "-1, 241*pi")


def test_minima_all_along_the_edge_of_the_domain():
    result = th.minimize("acos(5*y**3/x) + 1/3", {"x": (0, 2), "y": (0.1, 3)}, digits=20)
    assert result.success
    assert_digits([result.fun], "1/3", 20)


@pytest.mark.parametrize("bounds", [(-2, 2), ("-oo", "oo"), (-1, 1.5)])
def test_a_flat_optimum_is_not_placed_where_the_formula_is_undefined(bounds):
    result = th.maximize("cos(y) + x/x", {"x": bounds, "y": (-1, 1)}, digits=DIGITS)
    assert (result.success, result.attained, result.fun) == (True, True, 2)
    assert result.x[0] != 0


@pytest.mark.parametrize(
    ("formula", "hi", "want"),
    [
        ("floor(10*y)**2 + (x - y)**2 - 5*y", 1, "-1/2, 1/10, 1/10"),
        ("floor(100*y) + (x - y)**2 - 150*y", 0.015, "-3/2, 1/100, 1/100"),
    ],
)
def test_a_limit_at_a_jump_whose_nearest_double_is_on_the_high_side(formula, hi, want):
    result = th.minimize(formula, {"x": (-3, 4), "y": (0, hi)}, digits=DIGITS)
    assert result.success
    assert not result.attained
    assert_digits([result.fun, *result.x], want)


def test_of_hundreds_of_poles_the_nearest_is_refined():
    result = th.maximize("tan(x)", (0, 1000), digits=DIGITS)
    assert result.status is th.Status.UNBOUNDED
    assert len(result.xl) == 20
    assert_digits([result.fun, *result.x], "oo, pi/2")


def test_an_endless_list_is_cut_short_and_says_where():
    result = th.roots("sin(1/x)", (0, 1), digits=DIGITS)
    ((lo, hi),) = result.unresolved
    assert (result.status, lo) == (th.Status.UNRESOLVED, 0)
    assert len(result.x) >= 100
    assert len(result.x) == int(1 / (math.pi * hi))
    assert_digits([result.x[0], result.x[-1]], f"1/({len(result.x)}*pi), 1/pi")


def test_the_digits_of_a_pole_take_limited_work():
    found = th.maximize("exp(1/x) + airyai(x/100)", (-0.01, 0.01), digits=40)
    assert found.status is th.Status.UNBOUNDED
    assert found.x[0] == 0


def test_the_limits_of_a_saturating_function_keep_to_their_sides_of_each_pole():
    formula = "(1 - 0.3*x)^2 + erfc(tan((x - 2)^2))"
    rough, fine = (th.extrema(formula, (-3, 4), digits=digits) for digits in (None, 40))
    assert fine.success
    assert [float(e.value) for e in fine.maxima] == pytest.approx([e.value for e in rough.maxima])
