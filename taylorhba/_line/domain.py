"""Where a function is defined, and its value at a breakpoint.

Doubles take an argument that is within rounding of a break to be at that break. That is right at a
breakpoint, for which the double only stands. But it is wrong where the argument has underflowed,
as x*exp(-x**2) does, or has been absorbed, as in 1 - tanh(x). There mpmath is asked.
"""

from __future__ import annotations

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.arrays import EPS, Bools, Floats, Ints, positions, take
from .._core.numbers import Mpf
from .._eval.precise import context
from .._eval.rounding import with_noise
from .._expr.graph import Node, rewrite
from .._expr.pieces import breaks_of, is_piecewise
from .function import Function
from .lines import CERTAIN, Lines
from .sampling import NOISY
from .task import RESOLUTION, Stretches

NEARBY = 1e-10
DIP = 0.01
"""A quantity is zero at a point if it is below this share of its size at this relative distance.
Together they allow for the error of 1e-12 with which a root or a breakpoint is placed."""

BESIDE = 1e-6
"""At this share of a segment from its end, an argument has left the break at that end, even if it
does so like a square."""

ABSORBED = 2.0**-40
"""An argument this close to a break other than 0 has its distance from there computed anew."""

AtBreaks: TypeAlias = frozenset[tuple[Node, float]]
"""Nodes, each with the break at which its first argument is."""


class _Arguments(NamedTuple):
    """A function's value at points; and a row for the argument of each of its `broken` nodes."""

    value: Floats
    noise: Floats
    u: Floats
    error: Floats
    level: Floats
    outside: Bools
    """Whether some argument is clearly outside a domain that counts, so that there is no value."""

    @property
    def near(self) -> Bools:
        """Whether rounding cannot tell each argument from its nearest break."""
        return np.isfinite(self.u) & ~(np.abs(self.u - self.level) > CERTAIN * self.error)


def _arguments(lines: Lines, rows: Ints, t: Floats, thorough: bool = True) -> _Arguments:
    function = lines.function
    if thorough:
        out, noise = with_noise(function.argument_tape, t[None], lines.values[:, rows])
    else:
        out = function.argument_tape(*lines.inputs(rows, t[:, None]))[..., 0]
        noise = np.zeros_like(out)
    level = np.empty_like(out[1:])
    for breaks, places in function.broken_by_kind.items():
        level[places] = breaks.nearest(out[1:][places])
    u, error, (lo, hi) = out[1:], noise[1:], function.domains
    outside = ((u < lo - CERTAIN * error) | (u > hi + CERTAIN * error)).any(axis=0)
    return _Arguments(out[0], noise[0], u, error, level, outside)


def from_break(lines: Lines, node: Node, u: Node, row: int, t: float) -> tuple[float, Node, Mpf]:
    """The break of `node` that is nearest to its argument `u` at t; and u's distance from there.

    The distance comes as a formula, and as a value that is 0 only if u is exactly at the break.
    """
    breaks = breaks_of(node)
    assert breaks
    value = lines.of(lines.function.sibling(u)).precisely(row, t)
    level = float(breaks.nearest(np.array(float(value))))
    if not level or not np.isfinite(level):
        return level, u, value
    distance = u - breaks.level(u.graph, level)
    if abs(value - level) > ABSORBED * abs(level):
        return level, distance, value - level
    return level, distance, lines.of(lines.function.sibling(distance)).precisely(row, t, bits=10)


def _at_level(node: Node, args: list[Node], level: float) -> Node:
    """A node with its first argument at a break, in a form whose derivative is defined."""
    breaks, graph = breaks_of(node), node.graph
    assert breaks
    if breaks.irrational and not level.is_integer():
        return graph.number(breaks.irrational[1])
    if node.op == "pow" and not args[1].constant:  # The slope of 0**v would hold log(0).
        return args[1].apply("where", 0, (-args[1]).apply("where", graph.nan, 1))
    return graph.like(node, [breaks.level(graph, level), *args[1:]])


def _on_breaks(lines: Lines, row: int, t: float, suspects: Bools) -> tuple[Lines, AtBreaks]:
    """The function as it is at t, with each argument that is at a break there put on that break.

    `suspects` tells which of its `broken` nodes to look at.
    """
    function, found = lines.function, set()
    chosen = {node for node, suspect in zip(function.broken, suspects, strict=True) if suspect}

    def rule(node: Node, args: list[Node]) -> Node | None:
        if node not in chosen:
            return None
        level, formula, distance = from_break(lines, node, args[0], row, t)
        if not (np.isfinite(level) and context().isfinite(distance)):
            return None
        if distance and not dips(lines.of(function.sibling(formula)), row, t, distance):
            return None
        found.add((node, level))
        return _at_level(node, args, level)

    return lines.of(function.sibling(rewrite([function.node], rule)[0])), frozenset(found)


def dips(lines: Lines, row: int, t: float, value: Mpf) -> bool:
    """Whether a function with this value at t has a zero for which t stands."""
    ends = np.sort(t * (1 + np.array([[-NEARBY], [NEARBY]])), axis=0)
    lowest, highest = lines.enclose(np.array([row]), *ends)[0, :, 0]
    if lowest > 0 or highest < 0:  # It only comes close to 0, as 1e-40 + (t - 1)**2 does.
        return False
    around = (lines.precisely(row, t, side * NEARBY * t, bits=10) for side in (-1, 1))
    sizes = [abs(each) for each in around if not context().isnan(each)]
    return bool(sizes and abs(value) < DIP * min(sizes))


def may_have_pole(lines: Lines, rows: Ints, t: Floats, inside: Floats) -> Bools:
    """False where intervals show that every switch is only small near t, as exp(-50) is."""
    possible: Bools = np.isinf(t)
    if len(t) and lines.function.switches is not None:
        reach = np.nan_to_num(NEARBY * (np.abs(t) + np.abs(inside - t)))
        switches = lines.enclose(rows, t - reach, t + reach, lines.function.switches)
        possible |= ~((switches[:, 0] > 0) | (switches[:, 1] < 0)).all(axis=0)
    return possible


class Values(NamedTuple):
    """Values at points, which are NaN where there is none."""

    value: Floats
    error: Floats
    lost: Bools
    """Where mpmath was needed, and its budget was spent."""


def at_breakpoints(lines: Lines, rows: Ints, t: Floats, inside: Floats) -> Values:
    """The function at ends of segments, given a point inside each."""
    value, error = lines.with_noise(rows, t, snap=True)
    lost = np.zeros(len(t), dtype=bool)
    if not (lines.function.broken and len(t)):
        return Values(value, error, lost)
    step = BESIDE * (inside - t)
    seen = _arguments(lines, np.tile(rows, 3), np.concatenate([t, t - step, t + step]))
    near = (seen.near & (seen.error > 0)).reshape(-1, 3, len(t))
    clear = (seen.noise <= NOISY * np.abs(seen.value)) & np.isfinite(seen.value)
    clear = (clear | seen.outside).reshape(3, -1)
    misled = (near[:, 0] & near[:, 1:].any(axis=1)).any(axis=0)
    # A point with no value on either side may seem to have one only through rounding.
    misled |= near[:, 0].any(axis=0) & seen.outside.reshape(3, -1)[1:].all(axis=0)
    blind = ~clear[1:].any(axis=0) & ~((error <= NOISY * np.abs(value)) & np.isfinite(value))
    suspects = seen.near | ~np.isfinite(seen.u)
    ask = positions((misled | blind) & np.isfinite(t))
    for k in ask[np.argsort(-np.abs(step[ask]))]:
        lost[k], value[k] = lines.tally.mpmath.exhausted, np.nan
        if not lost[k]:
            form, _ = _on_breaks(lines, rows[k], t[k], suspects[:, k])
            value[k], error[k] = with_variation(form, rows[k], t[k])
    return Values(value, error, lost)


def with_variation(lines: Lines, row: int, t: float) -> tuple[float, float]:
    """The value in mpmath, and the error that the rounding of t may cause in it."""
    here, *around = (lines.precisely(row, t, side * RESOLUTION * t) for side in (0, -1, 1))
    around = [each for each in around if context().isfinite(each)] or [here]
    variation = float(min(abs(each - here) for each in around) + EPS * abs(here))
    is_zero = CERTAIN * abs(here) < min(map(abs, around))
    if here and not is_zero:  # If it underflows, it is still not exactly 0.
        variation = max(variation, math.ulp(0.0))
    return 0.0 if is_zero else float(here), variation if np.isfinite(variation) else 0.0


class Reality(NamedTuple):
    """What a point inside each segment tells."""

    real: Bools
    known: Bools
    """False where mpmath was needed, and its budget was spent."""
    stuck: AtBreaks = frozenset()
    """The nodes that stay at a break all along some segment, as sqrt(max(x, 0)) does."""


def reality(lines: Lines, segments: Stretches, may_break: bool, thorough: bool) -> Reality:
    """Whether the function is real on segments, which hold no breakpoints.

    Unless it `may_break`, its arguments are known to be clear of their breaks.
    """
    function, stuck = lines.function, set[tuple[Node, float]]()
    rows, t, known = segments.row, segments.inside(), np.ones(len(segments.row), dtype=bool)
    if may_break and not all(map(is_piecewise, function.broken)):
        seen = _arguments(lines, rows, t, thorough)
        value, suspects = seen.value, seen.near | np.isnan(seen.u)
        edges = np.array([[not is_piecewise(node)] for node in function.broken])
        near = seen.near & edges
        if not thorough:
            # A step can hold a whole segment on a pole, as in 1/floor(x).
            value = np.where(np.isinf(value) & near.any(axis=0), np.nan, value)
            for j, k in np.argwhere(near & np.isfinite(value)):
                stuck.add((function.broken[j], float(seen.level[j, k])))
        unsure = (np.isnan(value) | near.any(axis=0)) & ~seen.outside
    else:
        value = lines(rows, t)
        unsure, suspects = ~np.isfinite(value), np.zeros((len(function.broken), len(t)), dtype=bool)
    real = ~np.isnan(value)
    if thorough and unsure.any():
        for k in positions(unsure)[take(segments, unsure).by_priority()]:
            known[k] = not lines.tally.mpmath.exhausted
            if known[k]:
                form, at_breaks = _on_breaks(lines, rows[k], t[k], suspects[:, k])
                real[k] = not context().isnan(form.precisely(rows[k], t[k], bits=10))
                if not real[k]:  # cos(exp(x)) has a value at 1,000, though it cannot be computed.
                    point = form.precise_inputs(rows[k], t[k])()
                    (real[k],) = form.function.precise.are_beyond_reach(point)
                stuck.update(pair for pair in at_breaks if real[k] and not is_piecewise(pair[0]))
    return Reality(real, known, frozenset(stuck))


def guarded(function: Function, stuck: AtBreaks) -> Function:
    """The same function, with a branch of its own for each node that stays at a break.

    The derivative of the node itself would be 0 times infinity there.
    """

    def rule(node: Node, args: list[Node]) -> Node | None:
        new, breaks = node.graph.like(node, args), breaks_of(node)
        for level in sorted(level for each, level in stuck if each is node):
            assert breaks
            away = (args[0] - breaks.level(node.graph, level)).apply("abs")
            new = away.apply("where", new, _at_level(node, args, level))
        return new

    if stuck not in function.guarded:
        function.guarded[stuck] = function.sibling(rewrite([function.node], rule)[0])
    return function.guarded[stuck]
