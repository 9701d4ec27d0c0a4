"""Exact roots of polynomials with whole coefficients."""

import functools
import math
import random
from fractions import Fraction

import pytest
import sympy as sp

from taylorhba._core.integer_polynomials import multiply, primitive, real_roots, root_bound


def with_roots(*roots):
    return primitive(functools.reduce(multiply, ([r.denominator, -r.numerator] for r in roots)))


@pytest.mark.parametrize("seed", range(40))
def test_rational_roots_of_any_multiplicity_are_correctly_rounded(seed):
    rng = random.Random(seed)
    roots = {Fraction(rng.randint(-40, 40), rng.choice([1, 2, 3, 7, 1000])) for _ in range(5)}
    p = multiply(with_roots(*(r for r in roots for _ in range(rng.randint(1, 4)))), [3, 1, 2])
    found = real_roots(p, -17.0, 23.0)
    expected = sorted(r for r in roots if -17 < r < 23)
    assert [root.x for root in found] == [*map(float, expected)]
    assert all(a < r < b for (a, _, b), r in zip(found, expected, strict=True))


@pytest.mark.parametrize("seed", range(25))
def test_the_count_and_the_bound_agree_with_sympy(seed):
    rng = random.Random(seed)
    p = primitive([rng.randint(1, 9), *(rng.randint(-999, 999) for _ in range(rng.randint(1, 14)))])
    bound = root_bound(p)
    assert len(real_roots(p, -bound, bound)) == sp.Poly(p, sp.Symbol("x")).count_roots()


def test_roots_on_the_ends_are_left_out():
    p = with_roots(Fraction(0), Fraction(1, 2), Fraction(1))
    assert [root.x for root in real_roots(p, 0.0, 1.0)] == [0.5]


def test_roots_that_doubles_cannot_part_are_given_up():
    third = Fraction(1, 3)
    assert real_roots(with_roots(third, third + Fraction(1, 10**30)), 0.0, 1.0) is None


def test_a_root_beyond_doubles_has_no_bound():
    assert root_bound([1, -(10**400)]) == math.inf


def test_long_ends_at_a_high_degree_are_given_up():
    assert real_roots([1, 10**250, *[0] * 37, 1, -1], 1e-300, 1e251) is None
