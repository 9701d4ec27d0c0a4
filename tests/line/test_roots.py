"""Lists of roots. The answers are closed forms, or come from SciPy."""

from math import e, inf, log, pi, sqrt

import numpy as np
import pytest
import sympy as sp
from scipy import special

import taylorhba as th

CASES = [
    ("x**2 - 2", (-inf, inf), [-sqrt(2), sqrt(2)]),
    ("sin(x)", (0, "2*pi"), [0, pi, 2 * pi]),
    ("x**2 + 1e-30", (-1, 1), []),
    # multiple and close
    ("1 - cos(x)", (-1, 7), [0, 2 * pi]),
    ("exp(x) - e*x", (-3, 3), [1]),
    ("x - sin(x)", (-2, 3), [0]),
    ("x**2 - 2*x + 1 - 1e-20", (0, 3), [1 - 1e-10, 1 + 1e-10]),
    ("x**2 - 2*x + 1 + 1e-20", (0, 3), []),
    ("(x - 1)**7*(x - 1.0000001)**2", (0, 2), [1, 1.0000001]),
    # poles, jumps and 0/0 change the sign or vanish, and are not roots
    ("tan(x)", (1, 5), [pi]),
    ("1/(x - 1) + 1/(x - 2)", (0, 3), [1.5]),
    ("floor(x) - 1/2", (-2, 2), []),
    ("(x - 1)**2/(x - 1)", (0, 2), []),
    ("1/gamma(x)", (-2.5, 4), [-2, -1, 0]),
    # kinks and the edges of domains
    ("Abs(x - 1/3)", (0, 1), [1 / 3]),
    ("frac(x)", (0.5, 3), [1, 2, 3]),
    ("x**2 - 8*floor(x) + 7", (-inf, inf), [1, sqrt(33), sqrt(41), 7]),
    ("sqrt(2 - x**2)", (-5, 5), [-sqrt(2), sqrt(2)]),
    ("log(log(x))", (-5, 5), [e]),
    ("Max(x - 2, 1 - x**2)", (-3, 3), [-1, 1, 2]),
    # scales
    ("x - 1e-40", (-1, 1), [1e-40]),
    ("sinh(x) - 1e-40", (-1, 1), [1e-40]),
    ("exp(x) - 1 - 1e-40", (-1, 1), [1e-40]),
    ("exp(-x**2)", (-100, 100), []),
    ("exp(x) - 1e300", (0, 1e4), [300 * log(10)]),
    ("log(x) + 500", (0, inf), [e**-500]),
    ("exp(-1e12*(x - 0.25)**2) - 1/e", (0, 1), [0.25 - 1e-6, 0.25 + 1e-6]),
    # special functions
    ("besselj(0, x)", (0, 100), special.jn_zeros(0, 32)),
    ("besselj(2, x)", (0, 6), [0, *special.jn_zeros(2, 1)]),
    ("besselj(100, x)", (0.01, 1), []),
    ("chebyshevt(30, x) - 1", (0.9, 1), np.cos(np.array([2, 1, 0]) * pi / 15)),
    ("1/gamma(1 + 1e8*(x - 0.3)**2) - 1/2", (0, 1), 0.3 + np.array([-1e-4, 1e-4]) * sqrt(2)),
    ("airybi(x)", (-7, 9), special.bi_zeros(4)[0][::-1]),
    ("hermite(40, x)", (-inf, inf), special.roots_hermite(40)[0]),
    ("laguerre(25, x)", (0, 200), special.roots_laguerre(25)[0]),
    ("zeta(x)", (-9, 5), [-8, -6, -4, -2]),
    ("erf(x) = 1/2", (-9, 9), [special.erfinv(0.5)]),
]


@pytest.mark.parametrize(("formula", "span", "expected"), CASES, ids=[c[0] for c in CASES])
def test_kinds(formula, span, expected):
    found = th.roots(formula, span)
    assert found.success
    np.testing.assert_allclose(found.x, expected, rtol=1e-12)


def test_a_bessel_function_of_a_towering_argument_is_unresolved():
    assert not th.roots("besselj(0, -1.5 - x**x)", (-inf, inf), time_limit=1).success


def test_an_equation_in_sympy():
    x = sp.Symbol("x")
    assert th.roots(sp.Eq(2**x, x**2), (x, 0, 9)).x == pytest.approx([2, 4])


def test_an_open_end_is_no_root():
    assert th.roots("x*(x - 1)", {"x": sp.Interval.Lopen(0, 1)}).x.tolist() == [1]


def test_a_stretch_of_zeros_is_not_passed_off_as_a_list():
    found = th.roots("Max(0, x - 1)", (0, 2))
    assert not found.success
    assert found.unresolved == ((0, 1),)


def test_endless_roots_are_unresolved_but_an_endless_lack_of_them_is_not():
    assert th.roots("cos(x)", (0, inf)).status is th.Status.UNRESOLVED
    none = th.roots("2 + cos(x)", (0, inf))
    assert none.success
    assert not len(none.x)


def test_gamma_changes_sign_only_at_its_poles():
    found = th.roots("gamma(x)", (-5.5, 200))
    assert found.success
    assert not len(found.x)
