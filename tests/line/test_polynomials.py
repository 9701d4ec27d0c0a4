"""Polynomials take an exact route, which must agree with the panels."""

import random

import numpy as np
import pytest
import sympy as sp

import taylorhba as th

x = sp.Symbol("x")
PANELS = th.Chebyshev(degree=63)
"""A degree that is given rules out the exact route."""


@pytest.mark.parametrize("seed", range(20))
def test_both_routes_give_the_same_lists(seed):
    rng = random.Random(seed)
    terms = [f"{rng.uniform(-3, 3):.2f}*x^{k}" for k in range(rng.randint(3, 9))]
    formula = rng.choice(["{}", "abs({})", "({})^2", "exp(-x)*({})"]).format(" + ".join(terms))
    span = rng.choice([(-2, 2), (0, 1.3), (-0.1, None), (None, None)])
    found, other = (th.extrema(formula, span, line=line) for line in ("chebyshev", PANELS))
    assert found.status is other.status
    assert found.minima.x == pytest.approx(other.minima.x, rel=1e-11)
    assert found.maxima.x == pytest.approx(other.maxima.x, rel=1e-11)
    assert th.roots(formula, span).x == pytest.approx(th.roots(formula, span, line=PANELS).x)


def test_multiple_roots_of_an_expanded_polynomial():
    formula = sp.expand((x - 1) ** 3 * (3 * x - 1) ** 2 * (x + 2) ** 4)
    assert th.roots(formula, (-3, 3)).x.tolist() == [-2, 1 / 3, 1]
    found = th.extrema(formula, (-3, 3))
    assert {-2, 1 / 3} <= set(found.maxima.x)
    assert not np.isclose(np.append(found.minima.x, found.maxima.x), 1).any()


def test_wilkinsons_polynomial_expanded():
    formula = sp.expand(sp.prod(x - k for k in range(1, 21)))
    assert th.roots(formula, (None, None)).x.tolist() == [*range(1, 21)]


@pytest.mark.parametrize("lo", [0.1, 0.3, 0.7])
def test_a_stationary_point_on_a_decimal_bound_is_that_end(lo):
    found = th.extrema(f"x^3/3 - {lo}^2*x", (lo, 2))
    assert [(e.x, e.where) for e in [*found.minima, *found.maxima]] == [
        (lo, "endpoint"),
        (2, "endpoint"),
    ]


def test_a_parameter_is_not_taken_for_its_double():
    assert th.roots("x^2 - 2*x/3 + a", (0, 1), parameters={"a": sp.Rational(1, 9)}).x == [1 / 3]


def test_a_range_of_a_few_subnormal_numbers_is_no_success():
    assert not th.extrema("x^3 + x^2", (0, 1e-323)).success
