"""The table of primitive operations, with all that the package knows about each in one entry.

The argument that varies comes first, and orders follow: ``besselj(x, order)``. Functions that can
be written with these primitives are in `definitions` instead.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from .._core.arrays import Floats
from .._core.numbers import Context, Mpf
from . import arb, asymptotic, special
from . import breaks as at
from .asymptotic import airy, fresnel
from .breaks import ANALYTIC
from .graph import HALF, Node, Rational
from .operation import FULL_TURN, Accuracy, Operation, Period, Shape
from .special import scipy_function as scipy

EXACT, ELEMENTARY, SPECIAL = Accuracy
UP, DOWN = Shape.INCREASING, Shape.DECREASING


def _where(test: Floats, above: Floats, otherwise: Floats) -> Floats:
    return np.where(test > 0, above, np.where(test <= 0, otherwise, np.nan))


def _precise_where(mp: Context, test: Mpf, above: Mpf, otherwise: Mpf) -> Mpf:
    return test if mp.isnan(test) else above if test > 0 else otherwise


def _precise_max(mp: Context, *args: Mpf) -> Mpf:
    return mp.nan if any(map(mp.isnan, args)) else max(args)


def _gauss(u: Node, sign: int) -> Node:
    return 2 * u.graph.pi**-HALF * (sign * u**2).apply("exp")


def _log_cosh(u: Floats) -> Floats:
    return np.asarray(np.logaddexp(u, -u) - math.log(2))


def _quarter_turn(u: Node) -> Node:
    return u.graph.pi * u**2 / 2


def _bessel_slope(below: int, above: int) -> Callable[[Node, Node, Node], Node]:
    """The slope (below*B[n-1] + above*B[n+1])/2 of a Bessel function B[n]."""

    def slope(node: Node, u: Node, n: Node) -> Node:
        # (n + 1) - 1 must be the node n again, or each derivative would double the terms.
        terms = n.args if n.op == "add" else (n,)
        lower, higher = (n.graph.add([*terms, n.graph.number(step)]) for step in (-1, 1))
        return (below * u.apply(node.op, lower) + above * u.apply(node.op, higher)) / 2

    return slope


def _bessel_at_zero(u: Rational, order: Rational) -> Rational | None:
    return int(order == 0) if u == 0 and (order >= 0 or _is_whole(order)) else None


def _is_whole(number: Rational) -> bool:
    return number.denominator == 1


LEAST_GAMMA = 1.4616321449683623
"""The positive argument at which the gamma function is least."""

# fmt: off
_TABLE = [
    # The derivatives of the first five, which take several varying arguments, are in `derivative`.
    Operation("add", np.add, None, ELEMENTARY, ANALYTIC, precise=lambda mp, *terms: mp.fsum(terms),
              ball=lambda *terms: sum(terms)),
    Operation("mul", np.multiply, None, ELEMENTARY, ANALYTIC,
              precise=lambda mp, *factors: math.prod(factors),
              ball=lambda *factors: math.prod(factors)),
    # A maximum has kinks where its arguments cross, and not at a level; see `pieces`.
    Operation("max", np.maximum, None, EXACT, ANALYTIC, UP, _precise_max,
              lambda *args: reduce(arb.method("max"), args)),
    Operation("pow", np.power, None, ELEMENTARY, at.SINGULAR_AT_ZERO, precise=special.precise_power,
              ball=arb.power, regular_orders=lambda p: _is_whole(p) and p >= 0, takes_huge=True),
    # where(test, a, b) is a if test > 0, and otherwise b. The other branch need not be defined.
    Operation("where", _where, None, EXACT, at.JUMP_AT_ZERO, precise=_precise_where,
              ball=arb.where),
    Operation("abs", np.abs, lambda _, u: u.apply("sign"), EXACT, at.KINK_AT_ZERO, Shape.EVEN,
              lambda mp, u: abs(u), abs, exact_value=abs, inverse=np.positive),
    Operation("sign", np.sign, lambda _, u: u.graph.zero, EXACT, at.JUMP_AT_ZERO, UP,
              ball=arb.method("sgn"), odd=True),
    Operation("floor", np.floor, lambda _, u: u.graph.zero, EXACT, at.JUMPS_AT_INTEGERS, UP,
              ball=arb.method("floor"), exact_value=math.floor, period=Period(1.0, 1.0)),
    Operation("exp", np.exp, lambda v, _: v, ELEMENTARY, ANALYTIC, UP, ball=arb.method("exp"),
              positive=True, exact_value={0: 1}.get, inverse=np.log, steep=True,
              log_size=lambda u: u),
    Operation("log", np.log, lambda _, u: 1 / u, ELEMENTARY, at.ABOVE_ZERO, UP,
              ball=arb.method("log"), exact_value={1: 0}.get, inverse=np.exp, takes_huge=True),
    Operation("sin", np.sin, lambda _, u: u.apply("cos"), ELEMENTARY, ANALYTIC, Shape.SINE,
              ball=arb.method("sin"), exact_value={0: 0}.get, period=FULL_TURN),
    Operation("cos", np.cos, lambda _, u: -u.apply("sin"), ELEMENTARY, ANALYTIC, Shape.COSINE,
              ball=arb.method("cos"), exact_value={0: 1}.get, period=FULL_TURN),
    Operation("asin", np.arcsin, lambda _, u: ((1 - u) * (1 + u)) ** -HALF, ELEMENTARY,
              at.CLOSED_UNIT, UP, ball=arb.method("asin"), odd=True, inverse=np.sin),
    Operation("acos", np.arccos, lambda _, u: -(((1 - u) * (1 + u)) ** -HALF), ELEMENTARY,
              at.CLOSED_UNIT, DOWN, ball=arb.method("acos"), exact_value={1: 0}.get,
              inverse=np.cos),
    Operation("atan", np.arctan, lambda _, u: 1 / (1 + u**2), ELEMENTARY, ANALYTIC, UP,
              ball=arb.method("atan"), odd=True, inverse=np.tan, takes_huge=True),
    Operation("sinh", np.sinh, lambda _, u: u.apply("cosh"), ELEMENTARY, ANALYTIC, UP,
              ball=arb.method("sinh"), odd=True, inverse=np.arcsinh, steep=True,
              log_size=_log_cosh),
    Operation("cosh", np.cosh, lambda _, u: u.apply("sinh"), ELEMENTARY, ANALYTIC, Shape.EVEN,
              ball=arb.method("cosh"), positive=True, exact_value={0: 1}.get, inverse=np.arccosh,
              steep=True,
              log_size=_log_cosh),
    Operation("tanh", np.tanh, lambda _, u: u.apply("cosh") ** -2, ELEMENTARY, ANALYTIC, UP,
              ball=arb.method("tanh"), odd=True, inverse=np.arctanh, steep=True),
    Operation("asinh", np.arcsinh, lambda _, u: (1 + u**2) ** -HALF, ELEMENTARY, ANALYTIC, UP,
              ball=arb.method("asinh"), odd=True, inverse=np.sinh, takes_huge=True),
    Operation("acosh", np.arccosh, lambda _, u: ((u - 1) * (u + 1)) ** -HALF, ELEMENTARY,
              at.FROM_ONE, UP, ball=arb.method("acosh"), exact_value={1: 0}.get, inverse=np.cosh,
              takes_huge=True),
    Operation("atanh", np.arctanh, lambda _, u: 1 / ((1 - u) * (1 + u)), ELEMENTARY, at.OPEN_UNIT,
              UP, ball=arb.method("atanh"), odd=True, inverse=np.tanh),
    Operation("erf", scipy("erf"), lambda _, u: _gauss(u, -1), SPECIAL, ANALYTIC, UP,
              ball=arb.method("erf"), bounds=(-1.0, 1.0), odd=True, steep=True),
    Operation("erfc", scipy("erfc"), lambda _, u: -_gauss(u, -1), SPECIAL, ANALYTIC, DOWN,
              asymptotic.precise_erfc,
              ball=arb.method("erfc"), bounds=(0.0, 2.0), positive=True, exact_value={0: 1}.get,
              steep=True,
              log_size=asymptotic.log_erfc),
    Operation("erfi", scipy("erfi"), lambda _, u: _gauss(u, 1), SPECIAL, ANALYTIC, UP,
              asymptotic.precise_erfi, arb.method("erfi"), odd=True, steep=True),
    Operation("erfinv", scipy("erfinv"), lambda v, _: 1 / _gauss(v, -1), SPECIAL, at.OPEN_UNIT, UP,
              ball=arb.method("erfinv"), odd=True),
    Operation("gamma", scipy("gamma"), lambda v, u: v * u.apply("polygamma", 0), SPECIAL,
              at.POLES_OF_GAMMA, ball=arb.method("gamma"), steep=True, never_zero=True,
              log_size=scipy("gammaln"), turning_point=LEAST_GAMMA),
    # rgamma is entire, but this form of its slope is 0*inf at the poles of gamma.
    Operation("rgamma", special.rgamma, lambda v, u: -v * u.apply("polygamma", 0), SPECIAL,
              at.POLES_OF_GAMMA, ball=arb.method("rgamma"), steep=True,
              log_size=lambda u: -scipy("gammaln")(u), turning_point=LEAST_GAMMA),
    Operation("loggamma", special.loggamma, lambda _, u: u.apply("polygamma", 0), SPECIAL,
              at.ABOVE_ZERO, ball=arb.method("lgamma"), exact_value={1: 0, 2: 0}.get,
              takes_huge=True, turning_point=LEAST_GAMMA),
    Operation("polygamma", asymptotic.polygamma, lambda _, u, n: u.apply("polygamma", n + 1),
              SPECIAL, at.POLES_OF_GAMMA, precise=asymptotic.precise_polygamma, ball=arb.polygamma,
              ball_ranges=arb.polygamma_ranges, takes_huge=True),
    # zeta(u, n) is the n-th derivative of Riemann's function.
    Operation("zeta", special.zeta, lambda _, u, n: u.apply("zeta", n + 1), SPECIAL,
              at.POLE_AT_ONE, precise=asymptotic.precise_zeta, ball=arb.zeta, slowness=8),
    # lambertw(u, k) is branch k, which is real for k = 0 and k = -1.
    Operation("lambertw", special.lambertw, lambda v, u, k: (-v).apply("exp") / (1 + v), SPECIAL,
              at.LAMBERT_BRANCH_POINTS, precise=lambda mp, u, k: mp.lambertw(u, int(k)),
              ball=arb.lambertw, takes_huge=True),
    Operation("besselj", special.besselj, _bessel_slope(1, -1), SPECIAL,
              at.SINGULAR_AT_ZERO, precise=lambda mp, u, n: mp.besselj(n, u),
              ball=arb.method("bessel_j"), ball_ranges=arb.cylinder_ranges("bessel_j"),
              regular_orders=_is_whole, exact_value=_bessel_at_zero,
              envelope=special.besselj_envelope),
    Operation("bessely", special.order_last("yv"), _bessel_slope(1, -1), SPECIAL, at.ABOVE_ZERO,
              precise=asymptotic.precise_bessely, ball=arb.method("bessel_y"),
              ball_ranges=arb.cylinder_ranges("bessel_y"), envelope=special.bessely_envelope),
    Operation("besseli", special.order_last("iv"), _bessel_slope(1, 1), SPECIAL,
              at.SINGULAR_AT_ZERO, precise=asymptotic.precise_besseli,
              ball=arb.method("bessel_i"),
              regular_orders=_is_whole, exact_value=_bessel_at_zero, steep=True,
              log_size=asymptotic.log_besseli),
    Operation("besselk", special.order_last("kv"), _bessel_slope(-1, -1), SPECIAL, at.ABOVE_ZERO,
              DOWN, asymptotic.precise_besselk, arb.method("bessel_k"), positive=True,
              steep=True,
              log_size=asymptotic.log_besselk),
    Operation("airyai", airy(0), lambda _, u: u.apply("airyaiprime"), SPECIAL, ANALYTIC,
              ball=arb.method("airy_ai"), envelope=special.airyai_envelope, steep=True, slowness=8),
    Operation("airyaiprime", airy(1), lambda _, u: u * u.apply("airyai"), SPECIAL,
              ANALYTIC, precise=lambda mp, u: mp.airyai(u, derivative=1),
              ball=arb.method("airy_ai", derivative=1), steep=True, slowness=8),
    Operation("airybi", airy(2), lambda _, u: u.apply("airybiprime"), SPECIAL, ANALYTIC,
              ball=arb.method("airy_bi"), steep=True, slowness=8),
    Operation("airybiprime", airy(3), lambda _, u: u * u.apply("airybi"), SPECIAL,
              ANALYTIC, precise=lambda mp, u: mp.airybi(u, derivative=1),
              ball=arb.method("airy_bi", derivative=1), steep=True, slowness=8),
    # Si and Shi are entire, but their slopes are written as 0/0 at 0.
    Operation("si", scipy("sici", 0), lambda _, u: u.apply("sin") / u, SPECIAL, at.SINGULAR_AT_ZERO,
              ball=arb.method("si"), odd=True,
              envelope=lambda u: (np.copysign(np.pi / 2, u), 1 / np.abs(u))),
    Operation("shi", scipy("shichi", 0), lambda _, u: u.apply("sinh") / u, SPECIAL,
              at.SINGULAR_AT_ZERO, UP, ball=arb.method("shi"), odd=True),
    Operation("ci", special.right_of_zero(scipy("sici", 1)), lambda _, u: u.apply("cos") / u,
              SPECIAL, at.ABOVE_ZERO, ball=arb.method("ci"),
              envelope=lambda u: (0.0, 1 / np.abs(u))),
    Operation("chi", special.right_of_zero(scipy("shichi", 1)), lambda _, u: u.apply("cosh") / u,
              SPECIAL, at.ABOVE_ZERO, UP, ball=arb.method("chi")),
    Operation("ei", scipy("expi"), lambda _, u: u.apply("exp") / u, SPECIAL, at.SINGULAR_AT_ZERO,
              ball=arb.method("ei"), steep=True),
    Operation("fresnels", fresnel(0), lambda _, u: _quarter_turn(u).apply("sin"), SPECIAL,
              ANALYTIC, ball=arb.method("fresnel_s"), odd=True, envelope=special.fresnel_envelope),
    Operation("fresnelc", fresnel(1), lambda _, u: _quarter_turn(u).apply("cos"), SPECIAL,
              ANALYTIC, ball=arb.method("fresnel_c"), odd=True, envelope=special.fresnel_envelope),
    Operation("ellipk", scipy("ellipk"),
              lambda v, u: (u.apply("ellipe") - (1 - u) * v) / (2 * u * (1 - u)), SPECIAL,
              at.BELOW_ONE, UP, ball=arb.elliptic("elliptic_k")),
    Operation("ellipe", scipy("ellipe"), lambda v, u: (v - u.apply("ellipk")) / (2 * u), SPECIAL,
              at.BELOW_ONE, DOWN, ball=arb.elliptic("elliptic_e")),
]
# fmt: on

OPERATIONS = {operation.name: operation for operation in _TABLE}

LARGER = replace(OPERATIONS["where"], name="larger", breaks=at.KINK_AT_ZERO)
"""The operation of a node ``where(a - b, a, b)`` that is known to be max(a, b)."""

FOLDS = frozenset({"add", "mul", "max"})
"""The operations that take any number of arguments, in any order."""


def operation_of(node: Node) -> Operation:
    """The table entry of a node that has arguments."""
    found: Operation = node.value or OPERATIONS[node.op]
    return found
