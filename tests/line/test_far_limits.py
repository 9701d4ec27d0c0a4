"""Limits that extrapolation, or the range of mpmath itself, could get wrong."""

from math import inf, pi, sqrt

import pytest
import sympy as sp

import taylorhba as th
from taylorhba._line import extrema


@pytest.mark.parametrize(
    ("verb", "formula", "span", "limit"),
    [
        (th.maximize, "x*erfcx(x)", (0, inf), 1 / sqrt(pi)),
        (th.maximize, "x*ndtr(-x)*exp(x^2/2)", (0, inf), 1 / sqrt(2 * pi)),
        (th.maximize, "airyai(x)*exp(2/3*x^(3/2))*x^(1/4)", (0, inf), 0.5 / sqrt(pi)),
        (th.maximize, "LambertW(exp(x))/x", (5, inf), 1),
        (th.maximize, "digamma(exp(x))/x", (5, inf), 1),
        (th.minimize, "x*dawsn(x)", (2, inf), 0.5),
        (th.minimize, "x/log(1/(1 - x))", (0, 1), 0),
        (th.minimize, "1/logit(x)", (0.6, 1), 0),
    ],
)
def test_a_finite_limit_of_huge_and_tiny_parts(verb, formula, span, limit):
    found = verb(formula, span)
    assert found.success
    assert not found.attained
    assert found.fun == pytest.approx(limit)


@pytest.mark.parametrize("formula", ["log(x)/x^0.001", "erf(log(x)/1000)"])
def test_a_limit_that_is_too_slow_to_find_is_unresolved(formula):
    assert th.maximize(formula, (1, inf)).status is th.Status.UNRESOLVED


def test_a_ratio_of_two_vanishing_tails_is_not_unbounded():
    found = th.minimize("exp(-x^2/2)/ndtr(-x) - x", (0, inf))
    assert found.status is not th.Status.UNBOUNDED
    assert found.fun == pytest.approx(2)


def test_an_integral_whose_peak_is_lost_far_out_is_not_unbounded():
    u, x = sp.symbols("u x")
    found = th.maximize(sp.Integral(sp.exp(-(u**2)), (u, -x, x)), (0, inf))
    assert found.status is th.Status.INACCURATE
    assert "give finite bounds" in found.message


def test_an_integral_that_diverges_at_a_bound_is_not_said_to_be_finite_nowhere():
    u, x = sp.symbols("u x")
    found = th.maximize(sp.Integral(u ** (x - 1), (u, 0, 1)), (0, 1))
    assert found.status is th.Status.INACCURATE


def test_underflow_beside_a_huge_factor_does_not_turn_a_value_to_zero():
    bump = "cosh((5 - 2.7*x)*exp(-(x - 1.5)^2)*2^(0.25 - x))"
    found = th.minimize(f"2^x*exp(-(x^3/ceiling(x + 0.5))^2) + {bump}", (1, inf))
    assert found.fun == pytest.approx(1)


def test_the_last_check_refuses_a_limit_that_intervals_rule_out(monkeypatch):
    monkeypatch.setattr(extrema, "bounded_limits", lambda lines, rows, x, inside: (x - 5, 0 * x))
    found = th.minimize("x*log(x)^2", (0, 0.5))
    assert found.status is th.Status.INACCURATE
    assert "interval arithmetic" in found.message
