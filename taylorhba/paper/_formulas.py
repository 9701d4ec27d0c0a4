"""The formulas of section IV. Each takes a list of SymPy expressions, one for each variable."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import sympy as sp
from sympy import Rational, cos, exp, log, pi, sin, sqrt

Expr: TypeAlias = Any
Vector: TypeAlias = Sequence[Expr]
Formula: TypeAlias = Callable[[Vector], Expr]


def _sum(terms: Iterable[Expr]) -> Expr:
    return sp.Add(*terms)


def _product(factors: Iterable[Expr]) -> Expr:
    return sp.Mul(*factors)


def _abs(u: Expr) -> Expr:
    return sp.Abs(u, evaluate=False)  # SymPy would spend its time finding nothing to simplify


def sphere(x: Vector) -> Expr:
    return _sum(u**2 for u in x)


def sum_and_product(x: Vector) -> Expr:
    return _sum(map(_abs, x)) + _product(map(_abs, x))


def partial_sums(x: Vector) -> Expr:
    return sphere(list(itertools.accumulate(x)))


def largest(x: Vector) -> Expr:
    return sp.Max(*map(_abs, x), evaluate=False)


def cyclic_rosenbrock(x: Vector) -> Expr:
    pairs = itertools.pairwise([*x, x[0]])
    return _sum(100 * (v - u**2) ** 2 + (u - 1) ** 2 for u, v in pairs)


def step(x: Vector) -> Expr:
    return _sum(sp.floor(u + Rational(1, 2)) ** 2 for u in x)


def quartic(x: Vector) -> Expr:
    return _sum(n * u**4 for n, u in enumerate(x, 1))


def schwefel(x: Vector) -> Expr:
    return _sum(u * sin(sqrt(_abs(u))) for u in x)


def rastrigin(x: Vector) -> Expr:
    return _sum(u**2 - 10 * cos(2 * pi * u) + 10 for u in x)


def ackley(x: Vector) -> Expr:
    funnel = exp(-sqrt(sphere(x) / len(x)) / 5)
    ripple = exp(_sum(cos(2 * pi * u) for u in x) / len(x))
    return 20 + sp.E - 20 * funnel - ripple


def _slowing_waves(x: Vector) -> list[Expr]:
    return [cos(u / sqrt(n)) for n, u in enumerate(x, 1)]


def _coupled_squares(x: Vector) -> Expr:
    """The form x'Ax, where A has 1, 2, 3, ... on its diagonal and ones everywhere else."""
    return _sum(x) ** 2 + _sum(n * u**2 for n, u in enumerate(x))


def _log_product(waves: Vector) -> Expr:
    return log(3) ** len(waves) - _product(log(2 + wave) for wave in waves)


def _log_sum(waves: Vector) -> Expr:
    return len(waves) * log(3) - _sum(log(2 + wave) for wave in waves)


def griewank(x: Vector) -> Expr:
    return sphere(x) / 4000 + 1 - _product(_slowing_waves(x))


def griewank_1(x: Vector) -> Expr:
    return sphere(x) / 4000 + 1 - _product((2 + wave) / 3 for wave in _slowing_waves(x))


def griewank_2(x: Vector) -> Expr:
    return sphere(x) / 4000 + _log_product(_slowing_waves(x))


def griewank_3(x: Vector) -> Expr:
    return _coupled_squares(x) / 4000 + _log_product([cos(u) for u in x])


def griewank_4(x: Vector) -> Expr:
    return sphere(x) / 10000 + _log_sum(_slowing_waves(x))


def griewank_5(x: Vector) -> Expr:
    return _coupled_squares(x) / 40000 + _log_sum([cos(u) for u in x])


def _penalty(x: Vector, free: int) -> Expr:
    """The paper's u(x, free, 100, 4), summed: nothing within +-free, and a quartic beyond."""
    return _sum(100 * sp.Max(_abs(u) - free, 0, evaluate=False) ** 4 for u in x)


def penalized_1(x: Vector) -> Expr:
    y = [1 + (u + 1) / 4 for u in x]
    chain = _sum((u - 1) ** 2 * (1 + 10 * sin(pi * v) ** 2) for u, v in itertools.pairwise(y))
    return pi / len(x) * (10 * sin(pi * y[0]) ** 2 + chain + (y[-1] - 1) ** 2) + _penalty(x, 10)


def penalized_2(x: Vector) -> Expr:
    pairs = itertools.pairwise([*x, x[-1]])
    chain = _sum((u - 1) ** 2 * (1 + 10 * sin(3 * pi * v) ** 2) for u, v in pairs)
    return (sin(3 * pi * x[0]) ** 2 + chain) / 10 + _penalty(x, 5)


_FIVE = (-32, -16, 0, 16, 32)


def _foxholes(holes: Sequence[tuple[int, int]]) -> Formula:
    def formula(x: Vector) -> Expr:
        wells = (1 / (m + (x[0] - a) ** 6 + (x[1] - b) ** 6) for m, (a, b) in enumerate(holes, 1))
        return 1 / (Rational(1, 500) + _sum(wells))

    return formula


foxholes_as_printed = _foxholes([(a, a) for a in _FIVE * 5])
foxholes = _foxholes([(a, b) for b in _FIVE for a in _FIVE])


def camel(x: Vector) -> Expr:
    u, v = x
    return 4 * u**2 - Rational("2.1") * u**4 + u**6 / 3 + u * v - 4 * v**2 + 4 * v**4


def branin(x: Vector) -> Expr:
    u, v = x
    valley = v - Rational("5.1") * u**2 / (4 * pi**2) + 5 * u / pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * pi)) * cos(u) + 10


def goldstein_price(x: Vector) -> Expr:
    u, v = x
    first = 19 - 14 * u + 3 * u**2 + 6 * u * v - 14 * v + 3 * v**2
    second = 18 - 32 * u + 12 * u**2 - 36 * u * v + 48 * v + 27 * v**2
    return (1 + (u + v + 1) ** 2 * first) * (30 + (2 * u - 3 * v) ** 2 * second)


def _hartmann(steepness: str, centres: str) -> Formula:
    """Four Gaussian wells, from tables with a row for each; x picks as many columns as it needs."""

    def table(text: str) -> list[list[Expr]]:
        return [[Rational(entry) for entry in row.split()] for row in text.strip().splitlines()]

    def well(x: Vector, steep: Vector, centre: Vector) -> Expr:
        return exp(-_sum(a * (u - p) ** 2 for u, a, p in zip(x, steep, centre, strict=False)))

    def formula(x: Vector) -> Expr:
        wells = zip(table("1 1.2 3 3.2")[0], table(steepness), table(centres), strict=True)
        return -_sum(depth * well(x, steep, centre) for depth, steep, centre in wells)

    return formula


_STEEPNESS_6 = """
    10    3    17    3.5  1.7  8
    0.05  10   17    0.1  8    14
    3     3.5  1.7   10   17   8
    17    8    0.05  10   0.1  14
"""
_CENTRES_6 = """
    0.1312  0.1696  0.5569  0.0124  0.8283  0.5886
    0.2329  0.4135  0.8307  0.3736  0.1004  0.9991
    0.2348  0.1451  0.3522  0.2883  0.3047  0.6650
    0.4047  0.8828  0.8732  0.5743  0.1091  0.0381
"""
_STEEPNESS_3 = """
    3    10  30
    0.1  10  35
    3    10  30
    0.1  10  35
"""
_CENTRES_3 = """
    0.3689   0.1170  0.2673
    0.4699   0.4387  0.7470
    0.1091   0.8732  0.5547
    0.03815  0.5743  0.8828
"""

hartmann_as_printed = _hartmann(_STEEPNESS_6, _CENTRES_6.replace("0.1451", "0.1415"))
hartmann_3 = _hartmann(_STEEPNESS_3, _CENTRES_3)
hartmann_6 = _hartmann(_STEEPNESS_6, _CENTRES_6)
