"""The functions of formulas, written with the primitives. Names and meanings are SymPy's."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache

from .._core.errors import TaylorHBAError
from .graph import HALF, Node

MAX_DEGREE = 10_000
"""The highest degree of an orthogonal polynomial, which takes a few nodes per degree."""

MAX_FACTORS = 150
"""Factorials up to this one are written out as products; doubles end at the 170th."""


def whole_number(node: Node, what: str, low: int = 0, high: int = MAX_DEGREE) -> int:
    """The value of an order or a degree, which `what` names in the error if it has none."""
    if not node.constant:
        raise TaylorHBAError(f"{what} cannot vary; give it as a number or as a parameter")
    if node.op != "number" or not isinstance(node.value, int) or not low <= node.value <= high:
        raise TaylorHBAError(f"{what} must be a whole number from {low} to {high}")
    return node.value


def _primitive(op: str) -> Callable[[Node], Node]:
    return lambda u: u.apply(op)


def _of_reciprocal(op: str) -> Callable[[Node], Node]:
    return lambda u: (1 / u).apply(op)


def _ordered(op: str) -> Callable[[Node, Node], Node]:
    return lambda order, u: u.apply(op, order)


def _max(u: Node, *rest: Node) -> Node:
    return u.graph.make("max", dict.fromkeys((u, *rest)))


def _log(u: Node, base: Node | None = None) -> Node:
    """A logarithm. That of a large factorial never forms it, and that of 1000 to base 10 is 3."""
    if base is None:
        is_large = u.op == "gamma" and u.args[0].op == "number" and u.args[0].value > MAX_FACTORS
        return u.args[0].apply("loggamma") if is_large else u.apply("log")
    if u.op == base.op == "number" and u.value > 0 and base.value.denominator == 1 < base.value:
        top, bottom = (math.log(part, base.value) for part in u.value.as_integer_ratio())
        if Fraction(base.value) ** (power := round(top - bottom)) == u.value:
            return u.graph.number(power)
    return _log(u) / _log(base)


def _sinc(u: Node) -> Node:
    return u.apply("abs").apply("where", u.apply("sin") / u, 1)


def _heaviside(u: Node, at_zero: Node | None = None) -> Node:
    return u.apply("where", 1, (-u).apply("where", 0, at_zero or HALF))


def angle(y: Node, x: Node, at_origin: Node) -> Node:
    """The angle of the point (x, y), above -pi and up to pi."""
    pi, turn = x.graph.pi, (x / y).apply("atan")
    on_axis = (-x).apply("where", pi, at_origin)
    left = y.apply("where", pi / 2 - turn, (-y).apply("where", -pi / 2 - turn, on_axis))
    return x.apply("where", (y / x).apply("atan"), left)


def _real_root(u: Node, degree: Node) -> Node:
    if not degree.constant:
        raise TaylorHBAError("the degree of real_root cannot vary; give it as a parameter")
    if degree.op == "number" and degree.value % 2 == 1:
        return u.apply("sign") * u.apply("abs") ** (1 / degree)
    return u ** (1 / degree)


def _li(u: Node) -> Node:
    return u.apply("abs").apply("where", _log(u).apply("ei"), 0)


def _lambertw(u: Node, branch: Node | None = None) -> Node:
    k = whole_number(branch, "the branch of LambertW", -1, 0) if branch else 0
    return u.apply("lambertw", k)


def _gamma(u: Node) -> Node:
    if isinstance(u.value, int) and 0 < u.value <= MAX_FACTORS:
        return u.graph.number(math.factorial(u.value - 1))
    return u.apply("gamma")


def _binomial(n: Node, k: Node) -> Node:
    """For a whole k this is a polynomial in n, which has values at the poles of gamma too."""

    def by_gamma(top: Node) -> Node:
        return _gamma(top + 1) / _gamma(k + 1) / _gamma(top - k + 1)

    if not isinstance(k.value, int):
        return by_gamma(n)
    if k.value < 0:
        return 0 * n
    if isinstance(n.value, int) and 0 <= n.value <= MAX_DEGREE:
        return n.graph.number(math.comb(n.value, k.value))
    if k.value <= MAX_FACTORS:
        factors = [n - j for j in range(k.value)] or [n**0]
        return n.graph.mul(factors) / math.factorial(k.value)
    return (n + HALF).apply("where", by_gamma(n), (-1) ** k.value * by_gamma(k - n - 1))


def _spherical(op: str) -> Callable[[Node, Node], Node]:
    """A spherical Bessel function, continued to u <= 0 by its parity."""

    def function(order: Node, u: Node) -> Node:
        n = whole_number(order, "the order of a spherical Bessel function")
        size = u.apply("abs")
        value = (u.graph.pi / (2 * size)) ** HALF * size.apply(op, n + HALF)
        value = value * u.apply("sign") if (n + (op == "bessely")) % 2 else value
        return size.apply("where", value, int(n == 0)) if op == "besselj" else value

    return function


def _recurrence(degree: Node, first: Node, step: Callable[[int, Node, Node], Node]) -> Node:
    """P[degree], from P[0] = 1, P[1] = first and P[k+1] = step(k, P[k], P[k-1]).

    The recurrence is stable where the expanded polynomial loses all its digits.
    """
    previous, current = first.graph.one, first
    for k in range(1, whole_number(degree, "the degree of an orthogonal polynomial")):
        previous, current = current, step(k, current, previous)
    return current if degree.value else previous


def _gegenbauer(n: Node, a: Node, u: Node) -> Node:
    return _recurrence(
        n, 2 * a * u, lambda k, p, q: (2 * (k + a) * u * p - (k - 1 + 2 * a) * q) / (k + 1)
    )


def _laguerre(n: Node, a: Node, u: Node) -> Node:
    return _recurrence(
        n, 1 + a - u, lambda k, p, q: ((2 * k + 1 + a - u) * p - (k + a) * q) / (k + 1)
    )


def _jacobi(n: Node, a: Node, b: Node, u: Node) -> Node:
    def step(k: int, p: Node, q: Node) -> Node:
        s = 2 * k + a + b
        top = (s + 1) * (s * (s + 2) * u + a**2 - b**2) * p - 2 * (k + a) * (k + b) * (s + 2) * q
        return top / (2 * (k + 1) * (k + 1 + a + b) * s)

    return _recurrence(n, (a - b + (a + b + 2) * u) / 2, step)


def _assoc_legendre(n: Node, m: Node, u: Node) -> Node:
    degree = whole_number(n, "the degree of assoc_legendre")
    order = whole_number(m, "the order of assoc_legendre", 0, degree)
    scale = u.graph.mul([u.graph.number(1 - 2 * k) for k in range(1, order + 1)])
    return scale * (1 - u**2) ** Fraction(order, 2) * _gegenbauer(n - m, m + HALF, u)


FUNCTIONS: dict[str, Callable[..., Node]] = {
    **{
        name: _primitive(name.lower())
        for name in (
            *("Abs", "sign", "floor", "exp", "sin", "cos", "asin", "acos", "atan"),
            *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "gamma", "loggamma"),
            *("erf", "erfc", "erfi", "erfinv", "Si", "Ci", "Shi", "Chi", "Ei"),
            *("airyai", "airyaiprime", "airybi", "airybiprime", "fresnels", "fresnelc"),
        )
    },
    **{name: _ordered(name) for name in ("besselj", "bessely", "besseli", "besselk")},
    **{f"a{co}": _of_reciprocal(f"a{of}") for co, of in (("sec", "cos"), ("csc", "sin"))},
    **{f"a{co}h": _of_reciprocal(f"a{of}h") for co, of in (("sec", "cos"), ("csc", "sin"))},
    "acot": lambda u: u.apply("abs").apply("where", (1 / u).apply("atan"), u.graph.pi / 2),
    "acoth": _of_reciprocal("atanh"),
    "atan2": lambda y, x: angle(y, x, x.graph.nan),
    "tan": lambda u: u.apply("sin") / u.apply("cos"),
    "cot": lambda u: u.apply("cos") / u.apply("sin"),
    "sec": lambda u: 1 / u.apply("cos"),
    "csc": lambda u: 1 / u.apply("sin"),
    "coth": lambda u: 1 / u.apply("tanh"),
    "sech": lambda u: 1 / u.apply("cosh"),
    "csch": lambda u: 1 / u.apply("sinh"),
    "sinc": _sinc,
    "sincpi": lambda u: _sinc(u.graph.pi * u),
    "log": _log,
    "log2": lambda u: _log(u, u.graph.number(2)),
    "log10": lambda u: _log(u, u.graph.number(10)),
    "log1p": lambda u: _log(1 + u),
    "expm1": lambda u: u.apply("exp") - 1,
    "exp2": lambda u: u.graph.number(2) ** u,
    "Pow": lambda u, p: u**p,
    "square": lambda u: u**2,
    "sqrt": lambda u: u**HALF,
    "cbrt": lambda u: _real_root(u, u.graph.number(3)),
    "root": lambda u, degree: u ** (1 / degree),
    "real_root": _real_root,
    "hypot": lambda u, *rest: u.graph.add([side**2 for side in (u, *rest)]) ** HALF,
    "Rational": lambda top, bottom: top / bottom,
    "Max": _max,
    "Min": lambda u, *rest: -_max(-u, *(-other for other in rest)),
    "Heaviside": _heaviside,
    "ceiling": lambda u: -(-u).apply("floor"),
    "frac": lambda u: u - u.apply("floor"),
    "Mod": lambda u, modulus: u - modulus * (u / modulus).apply("floor"),
    "factorial": lambda u: _gamma(u + 1),
    "binomial": _binomial,
    "beta": lambda a, b: _gamma(a) * _gamma(b) / _gamma(a + b),
    "digamma": lambda u: u.apply("polygamma", 0),
    "trigamma": lambda u: u.apply("polygamma", 1),
    "polygamma": lambda n, u: u.apply("polygamma", whole_number(n, "the order of polygamma")),
    "zeta": lambda u: u.apply("zeta", 0),
    "li": _li,
    "Li": lambda u: _li(u) - _log(u.graph.number(2)).apply("ei"),
    "LambertW": _lambertw,
    "elliptic_k": _primitive("ellipk"),
    "elliptic_e": _primitive("ellipe"),
    "jn": _spherical("besselj"),
    "yn": _spherical("bessely"),
    "chebyshevt": lambda n, u: _recurrence(n, u, lambda _, p, q: 2 * u * p - q),
    "chebyshevu": lambda n, u: _gegenbauer(n, u.graph.one, u),
    "legendre": lambda n, u: _gegenbauer(n, u.graph.number(HALF), u),
    "assoc_legendre": _assoc_legendre,
    "gegenbauer": _gegenbauer,
    "hermite": lambda n, u: _recurrence(n, 2 * u, lambda k, p, q: 2 * u * p - 2 * k * q),
    "hermite_prob": lambda n, u: _recurrence(n, u, lambda k, p, q: u * p - k * q),
    "laguerre": lambda n, u: _laguerre(n, u.graph.zero, u),
    "assoc_laguerre": _laguerre,
    "jacobi": _jacobi,
}


ORDERS = {
    **dict.fromkeys(("real_root", "LambertW", "binomial"), (1,)),
    **dict.fromkeys(("polygamma", "jn", "yn", "chebyshevt", "chebyshevu", "legendre"), (0,)),
    **dict.fromkeys(("gegenbauer", "hermite", "hermite_prob", "laguerre"), (0,)),
    **dict.fromkeys(("assoc_laguerre", "jacobi"), (0,)),
    "assoc_legendre": (0, 1),
}
"""The arguments whose values decide how a function is written. A reader puts the values of
parameters into these first."""


@cache
def arity(function: Callable[..., object]) -> tuple[int, float]:
    """The fewest and the most arguments that a function takes."""
    parameters = inspect.signature(function).parameters.values()
    open_ended = any(p.kind is p.VAR_POSITIONAL for p in parameters)
    fewest = sum(p.default is p.empty for p in parameters) - open_ended
    return fewest, float("inf") if open_ended else len(parameters)
