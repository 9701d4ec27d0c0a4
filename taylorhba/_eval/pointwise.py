"""The value of a formula at given points, by means that share nothing with a search's doubles.

Intervals are the cheap way, and mostly show that a value is right. Where they cannot, mpmath says.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.arrays import EPS, LARGEST, TINY, Floats, Ints
from .._core.numbers import Mpf
from .._expr.breaks import Break
from .._expr.graph import Node, fold
from .._expr.pieces import breaks_of
from . import rows
from .intervals import (
    ELEMENTARY_ULPS,
    EVERYTHING,
    SPECIAL_ULPS,
    IntervalArithmetic,
    enclose,
    pair,
    widen,
)
from .precise import Inputs, Precise, apply_operation, constant_value, working_bits
from .tape import Step, Tape

ROUNDED_BITS = 42
"""A point in doubles is taken to stand for any within 2**-42 of its size, which leaves a thousand
units in the last place for the rounding of the formula that placed it."""

LOST_BITS = 1100
"""Cancellation is followed this deep, which is as far as from the largest double to 1."""

EXTRA_BITS = 128
"""Carried beyond what the value itself needs, so that the differences at that distance show."""


MOST_ROWS = 2000
"""A sum over more rows than this is not checked in intervals, which would outlast its solve."""

LONG_SUM = 200
"""The usual bound on a sum's rounding grows as the square of its length. From this many terms it
may be too wide to confirm a value, so the sum is taken exactly."""


class _AtPoints(IntervalArithmetic):
    """Intervals for boxes that are single points. One that may be undefined becomes NaN."""

    def apply(self, step: Step, operands: list[Floats]) -> Floats:
        if step.reductions:
            return self._reduced(step.reductions, operands)
        if step.operation.name == "add" and step.starts is not None:
            return _long_sums(step.starts, operands[0], super().apply(step, operands))
        if step.operation.is_wave:
            return _short_wave(step.operation.double(operands[0]), operands[0])
        if step.operation.name == "mul" and len(operands) == 2 and operands[0].shape[2] == 1:
            ends = operands[0][..., 0].tolist()
            if all(most - least < 4 * EPS * abs(least) for least, most in ends):
                return _scaled(operands[1], operands[0][:, :1], [least > 0 for least, _ in ends])
        result, breaks = super().apply(step, operands), step.breaks
        if breaks is None or breaks.kind in (Break.KINK, Break.JUMP):
            return result
        lo, hi = operands[0][:, :1], operands[0][:, 1:]
        level = breaks.nearest(lo)
        is_root = step.exponent is not None and step.exponent > 0
        touches = (lo < level if is_root else lo <= level) & (level <= hi)
        return np.where(touches, np.nan, result)

    def _reduced(self, reductions: rows.Reductions, operands: list[Floats]) -> Floats:
        """Row by row if the rows are few; and else from doubles, as for a special function."""
        whole = reductions[0].rows
        if 0 < whole.count <= MOST_ROWS:
            constants = self.constants(rows.formula_of(reductions).leaves)
            columns = whole.keep(rows.exactly)
            return rows.in_arithmetic(reductions, self, constants, operands, columns)
        value, size, _ = rows.totals(reductions, operands)
        slack = SPECIAL_ULPS * EPS * size
        return pair((value - slack).min(axis=1), (value + slack).max(axis=1))

    def special(self, step: Step, operands: list[Floats]) -> Floats:
        """SciPy's values at both ends, as a function is monotone on so short an interval."""
        ends = step.operation.double(*operands)
        ends = np.broadcast_to(ends, (len(ends), 2, ends.shape[2]))
        return widen(pair(ends.min(axis=1), ends.max(axis=1)), SPECIAL_ULPS)


def _long_sums(starts: Ints, terms: Floats, sums: Floats) -> Floats:
    """The enclosures `sums` of runs of terms, with those of long runs from exact summation."""
    lengths = np.diff(starts, append=len(terms))
    for run in np.flatnonzero(lengths >= LONG_SUM):
        part = terms[starts[run] : starts[run] + lengths[run]]
        if np.abs(part).sum() < LARGEST / 2:  # fsum raises an error at an overflow
            sums[run] = widen(np.apply_along_axis(math.fsum, 0, part), floor=0.0)
    return sums


def _scaled(u: Floats, factors: Floats, positive: list[bool]) -> Floats:
    """`u` times any numbers within 4 EPS of the `factors`. An end that is 0 stays so."""
    if not all(positive):
        u = np.where(factors > 0, u, u[:, ::-1]) if any(positive) else u[:, ::-1]
    return widen(u * factors, 6, (u != 0) * TINY)


def _short_wave(ends: Floats, u: Floats) -> Floats:
    """A sine or cosine from its values at the ends of `u`: it strays w**2/8 from their chord."""
    width = u[:, 1:] - u[:, :1]
    outward = np.maximum(ends * _OUTWARD, ends[:, ::-1] * _OUTWARD)
    outward += np.abs(outward) * (2 * ELEMENTARY_ULPS * EPS) + (width * width / 4 + TINY)
    enclosure: Floats = np.minimum(outward, 1.0) * _OUTWARD
    return enclosure


_OUTWARD = np.sign(EVERYTHING)


def enclosed_at(tape: Tape, points: Floats, parameters: Floats) -> Floats:
    """An interval register of the outputs at points, a row each; NaN if perhaps not defined.

    The parameters are one vector, or have a column for each point.
    """
    fixed = parameters[:, None, None] if parameters.ndim == 1 else parameters[:, None]
    if len(fixed):
        fixed = np.nextafter(fixed, np.where(fixed == np.rint(fixed), fixed, EVERYTHING))
    return enclose(tape, pair(points.T, points.T), fixed, arithmetic=_AtPoints())


class ExactValue(NamedTuple):
    """A formula's value near a point in doubles. A value is NaN where it is not real."""

    at_point: Mpf
    at_break: Mpf
    """The value if each argument that is within rounding of a break is put on that break."""
    variation: Mpf
    """How much the value changes when the point is moved by 2**-`ROUNDED_BITS` of its size."""


def exact_values(
    outputs: Sequence[Node], symbols: Sequence[Node], point: Inputs, moving: int
) -> list[ExactValue]:
    """The outputs in mpmath. The first `moving` symbols are those that were rounded to doubles."""
    values, bits = Precise(outputs, symbols).settled(point, 53, LOST_BITS)
    with working_bits(bits + EXTRA_BITS) as mp:
        shares = np.random.default_rng(0).uniform(0.5, 1, (moving, 2)) * [1, -1]
        shares[1::2] *= [1, -1]  # In one lane the coordinates grow together, and in one by turns.
        lanes = {symbol: [x] * 3 for symbol, x in zip(symbols, point(), strict=True)}
        for symbol, moves in zip(symbols, shares.tolist(), strict=False):
            x = lanes[symbol][0]
            lanes[symbol] = [x, *(x + mp.ldexp(x * move, -ROUNDED_BITS) for move in moves)]

        def rule(node: Node, args: list[list[Mpf]]) -> list[Mpf]:
            if not args:
                return [constant_value(node)] * 3
            if (breaks := breaks_of(node)) and mp.isfinite(u := args[0][0]):
                double = float(breaks.nearest(np.array(float(u))))
                level = (
                    constant_value(breaks.level(node.graph, double)) if np.isfinite(double) else u
                )
                if abs(u - level) <= 2 * _spread(args[0]) + mp.ldexp(abs(level), -bits):
                    if breaks.irrational and not double.is_integer():
                        return [mp.convert(breaks.irrational[1])] * 3
                    args = [[level] * 3, *args[1:]]
            return [apply_operation(mp, node, list(lane)) for lane in zip(*args, strict=True)]

        snapped = fold(outputs, rule, lanes)
        return [ExactValue(v, s[0], _spread(s)) for v, s in zip(values, snapped, strict=True)]


def _spread(lanes: list[Mpf]) -> Mpf:
    return max(abs(other - lanes[0]) for other in lanes[1:])
