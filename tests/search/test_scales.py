"""Variables, constraints and intermediate values that are far smaller or larger than 1."""

import math
from math import inf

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
