"""The value of a formula at a point whose coordinates are `Real`s."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from mpmath.libmp import from_int

from .._core.numbers import Mpf
from .._eval.precise import MPMATH_LOCK, Pair, context, evaluate_twice, working_bits
from .._eval.precise_rows import QuadratureError
from .._expr.graph import Node, fold, rewrite, walk
from .._expr.operation import Shape
from .._expr.operations import operation_of
from .._expr.pieces import breaks_of, is_piecewise, on_piece
from .._expr.reductions import TOO_MANY_BREAKS, is_rough
from .reals import Estimate, Real, Target, Undecided

SPECIAL_COST = 10
"""A special function counts for this many elementary operations."""


class Point:
    """Values for some symbols. Formulas that are evaluated here share their common parts."""

    def __init__(self, target: Target, at: dict[Node, Real]) -> None:
        self.target = target
        self.at = at
        self._pairs: dict[int, dict[Node, Pair]] = {}
        self._values: dict[Node, Real] = {}
        self._exact: dict[Node, Pair] = {}

    def __getitem__(self, node: Node) -> Real:
        """The value of a formula that is analytic here."""
        if node is node.graph.nan:
            return Real.exactly(self.target, math.nan)
        if node not in self._values:
            self._values[node] = Real(self.target, lambda bits: self._estimate(node, bits))
        return self.at.get(node) or self._values[node]

    def value(self, node: Node) -> Real:
        """The value of any formula, even if the point is exactly at one of its breaks."""
        return self[self.branch(node).node]

    def branch(self, node: Node) -> Branch:
        """The formula as it stands at exactly this point."""
        return branch_of(node, self, lambda switch: self[switch].sign == 0)

    def note_zero(self, node: Node) -> None:
        """Record that a formula is zero here, so that no high precision is needed to see it.

        Where the sine of an angle is zero its cosine is 1 or -1, and the other way round. The
        switching function of a jump or a pole is sin(pi*u), where u is then a whole number.
        """
        graph, whole = node.graph, {node: 0}
        if node.args and operation_of(node).is_wave:
            (angle,) = node.args
            other = angle.apply("cos" if operation_of(node).shape is Shape.SINE else "sin")
            whole[other] = int(self[other].sign)
            if other.op == "cos" and angle.op == "mul" and graph.pi in angle.args:
                factors = list(angle.args)
                factors.remove(graph.pi)
                whole[graph.mul(factors)] = nearest_whole(self[graph.mul(factors)])
        for each, number in whole.items():
            value = context().make_mpf(from_int(number))
            self._exact[each] = Pair(value, value)
            self._values[each] = Real.exactly(self.target, value)

    def pairs(self, nodes: Sequence[Node], bits: int) -> list[Pair]:
        """Several formulas at one working precision."""
        known = self._pairs.setdefault(bits, {})
        known |= self._exact
        if all(node in known for node in nodes):
            return [known[node] for node in nodes]
        with MPMATH_LOCK, working_bits(bits):
            return fold(nodes, self._pair, known)

    def sizes(self, nodes: Sequence[Node]) -> dict[Node, int]:
        """The binary exponent of each part of formulas that has been seen not to be zero."""
        mp, sizes = context(), {}
        levels = [known for _, known in sorted(self._pairs.items(), reverse=True)]
        for node in walk(nodes, lambda node: node not in self._exact):
            pair = next((known[node] for known in levels if node in known), None)
            if pair and pair.significant and mp.isfinite(pair.clean):
                sizes[node] = int(mp.mag(pair.clean))
        return sizes

    def spread(self, nodes: Sequence[Node]) -> int:
        """The `Estimate.spread` of formulas for which `pairs` has been called."""
        parts = walk(nodes, lambda node: node not in self._exact)
        inherited = (self.at[node].known.spread for node in parts if node in self.at)
        return max(spread_of(self.sizes(nodes)), *inherited, 0)

    def _estimate(self, node: Node, bits: int) -> Estimate:
        (pair,) = self.pairs([node], bits)
        spread = self.spread([node]) if bits >= self.target.zero_bits else 0
        return Estimate(pair.clean, pair.noise, spread)

    def _pair(self, node: Node, args: list[Pair]) -> Pair:
        special = node.args and not operation_of(node).elementary
        self.target.spend(SPECIAL_COST * operation_of(node).slowness if special else 1)
        mp, constants = context(), self.target.constants
        if is_rough(node) and not node.constant:
            raise Undecided(TOO_MANY_BREAKS)
        if node.op != "symbol":
            try:
                pair = constants.get((node, mp.prec))
                pair = pair or evaluate_twice(mp, node, args, self.target.disturbance)
            except QuadratureError as failure:
                raise Undecided(str(failure)) from None
            return constants.setdefault((node, mp.prec), pair) if node.constant else pair
        mid, radius, _ = self.at[node].estimate(mp.prec)
        error = radius * self.target.random(1) if radius else 0
        return Pair(mid, mp.fadd(mid, error, exact=True))


def spread_of(sizes: dict[Node, int]) -> int:
    """How many powers of 2 lie between the largest and the smallest of 1 and these parts.

    A rational also counts by its denominator: 1 + 1e-400 has been folded into one number of size 1.
    """
    finest = (-node.value.denominator.bit_length() for node in sizes if node.op == "number")
    exponents = [0, *sizes.values(), *finest]
    return int(max(exponents) - min(exponents))


class Switch(NamedTuple):
    """A formula that vanishes at a break, and its sign on the branch that was taken."""

    node: Node
    side: float


class Branch(NamedTuple):
    """A formula with each of its steps decided, and the switches on which that depends."""

    node: Node
    switches: list[Switch]


def branch_of(root: Node, point: Point, vanishes: Callable[[Node], bool]) -> Branch:
    """Decide the steps of `root` at a point, innermost first.

    Any other argument that `vanishes` tells to be at a break is put exactly there. At a root of u
    that is known only to rounding, sqrt(u) is thus 0, and not undefined half of the time.
    """
    graph = root.graph
    switches: list[Switch] = []

    def side(switch: Node) -> float:
        switches.append(Switch(switch, point[switch].sign))
        return switches[-1].side

    def step(op: str, u: Node) -> Node:
        if op == "sign":
            return graph.number(int(side(u)))
        whole = nearest_whole(point[u])
        return graph.number(whole - 1 if side(u - whole) < 0 else whole)

    def decided(node: Node, args: list[Node]) -> Node | None:
        if graph.nan in (args[:1] if node.op == "where" else args):
            return graph.nan  # Otherwise only the highest precision would show it to be undefined.
        if node.op == "max":
            return _largest(args, point, side)
        if is_piecewise(node):
            return on_piece(node, args, step) if point[args[0]].defined else graph.nan
        breaks = breaks_of(node)
        if not breaks or not point[args[0]].defined:
            return None
        double = float(breaks.nearest(np.array(float(point[args[0]].known.mid))))
        if not math.isfinite(double):
            return None
        level = breaks.level(graph, double)
        if vanishes(switch := args[0] - level):
            switches.append(Switch(switch, 0))
            if breaks.irrational and level.op != "number":  # Rounding could leave the domain.
                return graph.number(breaks.irrational[1])
            if node.op == "pow" and point[args[1]].sign < 0:  # This is a pole.
                return graph.nan
            return graph.like(node, [level, *args[1:]])
        return graph.nan if _is_outside(node, args, double, side(switch), point) else None

    (node,) = rewrite([root], decided)
    moving = (s for s in switches if not (s.node.constant or math.isnan(s.side)))
    return Branch(node, list(dict.fromkeys(moving)))


def _largest(args: list[Node], point: Point, side: Callable[[Node], float]) -> Node:
    """The largest argument. The switches are the amounts by which the others trail it."""
    largest = args[0]
    for other in args[1:]:
        if math.isnan(ahead := point[other - largest].sign):
            return largest.graph.nan
        largest = other if ahead > 0 else largest
    for other in args:
        if other is not largest:
            side(other - largest)
    return largest


def _is_outside(node: Node, args: list[Node], level: float, side: float, point: Point) -> bool:
    """Whether an argument on this side of a break has left the domain, however slightly."""
    if node.op == "pow":
        return side < 0 and point[args[1] - nearest_whole(point[args[1]])].sign != 0
    return side != 0 and level == operation_of(node).domain[side > 0]


def nearest_whole(number: Real) -> int:
    """The whole number nearest to a finite number, give or take a tie."""
    mp = context()
    size = max(0, mp.mag(number.to(4)))
    if size > number.target.max_bits:
        raise Undecided("the argument of floor is too large")
    return int(mp.nint(number.to(size + 4), prec=0))


def exact_point(target: Target, symbols: Sequence[Node], x: Sequence[Mpf]) -> Point:
    """The point with these binary numbers as its coordinates."""
    return Point(target, {s: Real.exactly(target, v) for s, v in zip(symbols, x, strict=True)})
