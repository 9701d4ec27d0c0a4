"""The sign table of a polynomial with rational coefficients, with no panels and no rounding.

Taylor-HBA is exact here, as the function is its own Taylor polynomial. Multiple roots, clusters and
cancelling coefficients, which would send the panels to mpmath, cost nothing extra.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from .._core import integer_polynomials as exact
from .._core.arrays import Floats, join
from .._core.integer_polynomials import Coefficients
from .._expr.graph import Node, walk
from .function import Function
from .lines import Lines
from .task import FARTHEST, NO_STRETCHES, RESOLUTION, Points, SignedPoints, SignTable

MOST_LINES = 4
HIGHEST_DEGREE = 40
MOST_NODES = 400
MOST_BITS = 3000
"""For more lines, a higher degree, a longer formula or longer coefficients, panels are quicker."""

MOST_PRODUCTS = 12
"""With more products of varying factors, a formula is costly to expand, and seldom cancels."""


class _Expanded(NamedTuple):
    """A polynomial with whole coefficients, over a positive whole number."""

    top: Coefficients
    bottom: int


_T = _Expanded([1, 0], 1)


def polynomial_signs(lines: Lines, lo: Floats, hi: Floats) -> SignTable | None:
    """The sign table; None if the function is no such polynomial, or doubles cannot hold it."""
    function = lines.function
    if len(lo) > MOST_LINES or not _is_worth_expanding(function):
        return None
    tables = []
    for row, ends in enumerate(zip(lo.tolist(), hi.tolist(), strict=True)):
        values = {} if lines.exact else dict(zip(function.slots, lines.values[:, row], strict=True))
        p = _coefficients(function.node, function.t, values)
        if not (p and (table := _on_one_line(p, row, *ends))):
            return None
        tables.append(table)
    signs, touches = zip(*tables, strict=True)
    return SignTable(join(signs), join(touches), NO_STRETCHES)


def _is_worth_expanding(function: Function) -> bool:
    """Whether t is only added, multiplied and raised to powers, and not too often."""
    moving, products = function.moving, 0
    for node in moving:
        if node.op == "mul":
            products += sum(map(moving.__contains__, node.args)) - 1
        if node.op not in ("symbol", "add", "mul", "pow") or products > MOST_PRODUCTS:
            return False
    return len(moving) <= MOST_NODES


def _coefficients(root: Node, t: Node, values: dict[Node, float]) -> Coefficients | None:
    """A positive multiple of the formula, expanded in t, with these `values` for other symbols."""
    known = {t: _T}
    for node in walk([root]):
        if node.op == "number" or math.isfinite(values.get(node, math.nan)):
            top, bottom = values.get(node, node.value).as_integer_ratio()
            known[node] = _Expanded([top], bottom)
        elif node is not t:
            if not (combined := _combined(node, [known[arg] for arg in node.args])):
                return None
            known[node] = combined
    return exact.primitive(known[root].top)


def _combined(node: Node, args: list[_Expanded]) -> _Expanded | None:
    """A sum, a product or a whole power, unless it would be too large."""
    if node.op == "pow" and isinstance(n := node.args[1].value, int) and 0 < n <= HIGHEST_DEGREE:
        if args[0] == _T:
            return _Expanded([1] + [0] * n, 1)
        args = args[:1] * n
    elif node.op not in ("add", "mul"):
        return None
    top, bottom = args[0]
    for other, below in args[1:]:
        if node.op != "add":
            top, bottom = exact.multiply(top, other), bottom * below
        else:
            if below != bottom:
                common = math.lcm(bottom, below)
                other = exact.multiply(other, [common // below])
                top, bottom = exact.multiply(top, [common // bottom]), common
            top = exact.add(top, other)
        if len(top) > HIGHEST_DEGREE + 1 or max(bottom, max(top), -min(top)) >> MOST_BITS:
            return None
    return _Expanded(top, bottom)


def _on_one_line(
    p: Coefficients, row: int, lo: float, hi: float
) -> tuple[SignedPoints, Points] | None:
    """The signs at both ends of each gap between the roots, and the roots of even order."""
    if not (bound := exact.root_bound(p)) < FARTHEST:
        return None
    start, stop = max(lo, -bound), min(hi, bound)
    if (roots := exact.real_roots(p, start, stop) if start < stop else []) is None:
        return None
    # An end may be a rounded number, so only the panels can judge a root that all but lies on it.
    marks = [max(lo, -FARTHEST), *(root.x for root in roots), min(hi, FARTHEST)]
    if any(b - a <= RESOLUTION * abs(a) + 1 / FARTHEST for a, b in itertools.pairwise(marks)):
        return None
    first, last = math.nextafter(marks[0], hi), math.nextafter(marks[-1], lo)
    x = [first, *(side for root in roots for side in (root.before, root.after)), last]
    gaps = [exact.sign_at(p, a / 2 + b / 2) for a, b in zip(x[::2], x[1::2], strict=True)]
    guess = np.full(len(x), np.nan)
    guess[1:-1:2] = marks[1:-1]
    signs = SignedPoints.plain(np.full(len(x), row), np.array(x), np.array(gaps, float).repeat(2))
    even = [root.x for k, root in enumerate(roots) if gaps[k] == gaps[k + 1]]
    return signs._replace(guess=guess), Points(np.full(len(even), row), np.array(even))
