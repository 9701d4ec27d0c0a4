"""Outward-rounded interval evaluation, vectorised over boxes.

An interval register is shaped (node, 2, box): lower ends, then upper ends. It encloses the node's
values at those points of the box where it is defined, and is NaN if there are none.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from .._core.arrays import EPS, LARGEST, TINY, Floats
from .._expr.breaks import REALS
from .._expr.graph import Node, to_double
from .._expr.operation import Operation, Shape
from . import rows
from .tape import WORKSPACE, Step, Tape, double_function

ELEMENTARY_ULPS = 8
"""NumPy's elementary functions are assumed to be this accurate; the worst measured is 1.6."""

SPECIAL_ULPS = 4096
"""The allowance for SciPy's special functions: good enough to guide a search, not to prove."""

_OUTWARD = np.array([-1.0, 1.0]).reshape(2, 1)

EVERYTHING = _OUTWARD * np.inf
"""The whole line, shaped to broadcast against a register."""


def pair(lower: Floats, upper: Floats) -> Floats:
    """A register from its ends, each shaped (node, box)."""
    out = np.empty((max(len(lower), len(upper)), 2, max(lower.shape[1], upper.shape[1])))
    out[:, 0], out[:, 1] = lower, upper
    return out


def widen(x: Floats, ulps: float = 1, floor: Floats | float = TINY) -> Floats:
    """Move both ends outward by `ulps` units in the last place, plus `floor` for underflow."""
    outward = np.maximum(x * _OUTWARD, -LARGEST)  # an end that overflowed inward is still finite
    wide: Floats = (outward + (np.abs(outward) * (ulps * EPS) + floor)) * _OUTWARD
    return wide


class IntervalArithmetic:
    """The interval arithmetic for `Tape.run`."""

    def constants(self, leaves: Sequence[Node]) -> Floats:
        """Each constant exactly if it is a double, else between the doubles around it."""
        values = [to_double(leaf) for leaf in leaves]
        exact = list(map(_is_exact, leaves, values))
        points = np.array(values).reshape(-1, 1, 1).repeat(2, axis=1)
        keep = np.array(exact, dtype=bool).reshape(-1, 1, 1)
        return np.where(keep, points, np.nextafter(points, EVERYTHING))

    def apply(self, step: Step, operands: list[Floats]) -> Floats:
        """An enclosure of one step."""
        operation, u = step.operation, operands[0]
        name = operation.name
        if step.reductions:
            constants = self.constants(rows.formula_of(step.reductions).leaves)
            bins = step.reductions[0].rows.keep(rows.binned)
            return rows.in_arithmetic(step.reductions, self, constants, operands, *bins)
        if name == "add":
            return _add(step, operands)
        if name == "mul":
            return multiply(*operands) if step.starts is None else _multiply_runs(step, u)
        if name == "pow":
            return _power(u, operands[1], step.exponent)
        if name == "where":
            return _where(*operands)
        if not operation.elementary:
            return self.special(step, operands)
        if operation.is_wave:
            return _wave(operation, u)
        if name == "max":
            return double_function(step)(*operands)
        if operation.shape is Shape.UNKNOWN or len(operands) > 1:  # A shape speaks of one argument.
            return _anything(operation, operands)
        return _monotone(operation, operands, ELEMENTARY_ULPS)

    def special(self, step: Step, operands: list[Floats]) -> Floats:
        """An enclosure of a special function, from SciPy's values if it is monotone."""
        fixed_orders = all((n[:, 0] == n[:, 1]).all() for n in operands[1:])
        if step.operation.trend and fixed_orders:
            return _monotone(step.operation, operands, SPECIAL_ULPS)
        return _anything(step.operation, operands)


def _anything(operation: Operation, operands: list[Floats]) -> Floats:
    """An enclosure of a function whose shape is unknown, from what else is known of it."""
    ends = np.clip(EVERYTHING, *operation.bounds)
    ends = np.maximum(ends, 0.0) if operation.positive else ends
    if operation.envelope:
        u, *orders = operands
        nearest = np.clip(0.0, u[:, :1], u[:, 1:])
        level, reach = operation.envelope(nearest, *(n[:, :1] for n in orders))
        ends = widen(level + reach * _OUTWARD, SPECIAL_ULPS)
    if operation.turning_point is not None:
        (u,) = operands
        turn = np.clip(operation.turning_point, u[:, :1], u[:, 1:])
        values = operation.double(np.abs(np.concatenate([u, turn], axis=1)))
        reached = widen(pair(values.min(axis=1), values.max(axis=1)), SPECIAL_ULPS)
        ends = np.where((u[:, :1] >= 0) & ~np.isnan(reached), reached, ends)
    return np.where(np.isnan(sum(a[:, :1] for a in operands)), np.nan, ends)


def _is_exact(leaf: Node, double: float) -> bool:
    if leaf.op == "named":
        return not math.isfinite(double)
    return math.isfinite(double) and double.as_integer_ratio() == leaf.value.as_integer_ratio()


def enclose(tape: Tape, *inputs: Floats, arithmetic: IntervalArithmetic | None = None) -> Floats:
    """Enclosures of the outputs over each box; inputs and result are interval registers."""
    arithmetic = arithmetic or IntervalArithmetic()
    boxes = max(array.shape[2] for array in inputs)
    stride = WORKSPACE // (2 * tape.size) or 1
    parts = [
        tape.run(arithmetic, *(a if a.shape[2] == 1 else a[..., k : k + stride] for a in inputs))
        for k in range(0, boxes or 1, stride)
    ]
    return np.concatenate(parts, axis=2)


def magnitude(u: Floats) -> Floats:
    """|u|."""
    lo, hi = u[:, 0], u[:, 1]
    return pair(np.maximum(np.maximum(lo, -hi), 0.0), np.maximum(-lo, hi))


def add(a: Floats, b: Floats) -> Floats:
    """a + b."""
    return widen(a + b, floor=0.0)  # sums do not underflow


def subtract(a: Floats, b: Floats) -> Floats:
    """a - b."""
    return add(a, -b[:, ::-1])


def meet(a: Floats, b: Floats) -> Floats:
    """What two enclosures of one thing have in common; NaN in `b` counts as no knowledge."""
    both = pair(np.fmax(a[:, 0], b[:, 0]), np.fmin(a[:, 1], b[:, 1]))
    return np.where(np.isnan(a), np.nan, both)


def _add(step: Step, operands: list[Floats]) -> Floats:
    if step.starts is None:
        return add(*operands)
    terms, total_of = operands[0], double_function(step)
    longest = np.diff(step.starts, append=len(terms)).max()
    slack = total_of(np.abs(terms)) * (longest * EPS)  # Higham's bound, for any order of summation
    total = total_of(terms) + _OUTWARD * slack
    overflowed = np.isnan(total) & ~np.isnan(slack)
    return widen(np.where(overflowed, EVERYTHING, total), floor=0.0)


def multiply(a: Floats, b: Floats) -> Floats:
    """a*b."""
    first, second = a * b, a * b[:, ::-1]
    # 0*inf is NaN here, and fmin and fmax pass over it: the other corners cover its value, 0,
    # unless one factor is exactly 0 and the other is the whole line.
    low, high = np.fmin(first, second), np.fmax(first, second)
    product = pair(np.fmin(low[:, 0], low[:, 1]), np.fmax(high[:, 0], high[:, 1]))
    if np.abs(product).min(initial=1) >= TINY:
        return widen(product, floor=0.0)
    defined = ~(np.isnan(a[:, :1]) | np.isnan(b[:, :1]))
    product = widen(np.where(np.isnan(product) & defined, 0.0, product))
    # The margin for underflow must not hide a known sign: 1/(2*x) on [0, 1] is positive.
    (a_up, a_down), (b_up, b_down) = ((x[:, 0] >= 0, x[:, 1] <= 0) for x in (a, b))
    np.maximum(product[:, 0], 0.0, out=product[:, 0], where=a_up & b_up | a_down & b_down)
    np.minimum(product[:, 1], 0.0, out=product[:, 1], where=a_up & b_down | a_down & b_up)
    return product


def _multiply_runs(step: Step, factors: Floats) -> Floats:
    """The product of each run of rows, by halving the runs."""
    assert step.starts is not None
    lengths = np.diff(step.starts, append=len(factors))
    column = np.arange(1 << int(lengths.max() - 1).bit_length())[:, None]
    rows = np.where(column < lengths, step.starts + column, len(factors)).ravel()
    product = np.concatenate([factors, np.ones_like(factors[:1])])[rows]
    while len(product) > len(lengths):
        product = multiply(product[: len(product) // 2], product[len(product) // 2 :])
    return product


def reciprocal(u: Floats) -> Floats:
    """1/u."""
    lo, hi = u[:, :1], u[:, 1:]
    result = widen(1 / np.where(u == 0, -0.0 * _OUTWARD, u)[:, ::-1])
    result = np.where(lo >= 0, np.maximum(result, 0.0), np.minimum(result, 0.0))
    result = np.where((lo < 0) & (hi > 0), EVERYTHING, result)
    return np.where((lo == 0) & (hi == 0), np.nan, result)


def _power(base: Floats, exponent: Floats, known: int | Fraction | None) -> Floats:
    if known is not None:
        p = abs(known.numerator)
        if known.denominator == 2:
            base = widen(np.sqrt(clip(base, 0.0, np.inf)), floor=0.0)  # roots do not underflow
        if p % 2 == 0:
            base = magnitude(base)
            raised = widen(base * base, 1) if p == 2 else widen(base**p, ELEMENTARY_ULPS)
            base = np.where(base == 0, 0.0, np.maximum(raised, 0.0))
        elif p > 1:
            base = keep_sign(widen(base**p, ELEMENTARY_ULPS), base)
        return reciprocal(base) if known < 0 else base
    # On a non-negative base the extremes are at corners. A negative one adds values only at
    # whole exponents: of one sign if the exponent is a single number, else of either.
    right = _corner_powers(clip(base, 0.0, np.inf), exponent)
    if not (base[:, 0] < 0).any():
        return right
    left = _corner_powers(clip(-base[:, ::-1], 0.0, np.inf), exponent)
    p_lo, p_hi = exponent[:, :1], exponent[:, 1:]
    signed = np.where(p_lo % 2 == 0, left, -left[:, ::-1])
    left = np.where(p_lo == p_hi, signed, left[:, 1:] * _OUTWARD)
    return hull(right, np.where((np.ceil(p_lo) <= p_hi) & (base[:, :1] < 0), left, np.nan))


def _corner_powers(base: Floats, exponent: Floats) -> Floats:
    base = np.abs(base)  # -0.0 would change the sign of a pole
    first, second = base**exponent, base ** exponent[:, ::-1]
    lo, hi = np.minimum(first, second).min(axis=1), np.maximum(first, second).max(axis=1)
    result = np.maximum(widen(pair(lo, hi), ELEMENTARY_ULPS), 0.0)
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, result)  # NaN**0 is 1


def keep_sign(value: Floats, like: Floats) -> Floats:
    """`value`, which has the sign of `like`, without the margin that crossed zero."""
    return np.where(like * _OUTWARD <= 0, np.minimum(value * _OUTWARD, 0.0) * _OUTWARD, value)


def clip(u: Floats, low: float, high: float) -> Floats:
    """The part of `u` within [low, high]."""
    return np.where((u[:, 1:] < low) | (u[:, :1] > high), np.nan, np.clip(u, low, high))


def hull(a: Floats, b: Floats) -> Floats:
    """The smallest intervals that hold both."""
    return pair(np.fmin(a[:, 0], b[:, 0]), np.fmax(a[:, 1], b[:, 1]))


def _where(test: Floats, above: Floats, otherwise: Floats) -> Floats:
    return hull(
        np.where(test[:, 1:] > 0, above, np.nan), np.where(test[:, :1] <= 0, otherwise, np.nan)
    )


def _monotone(operation: Operation, operands: list[Floats], ulps: int) -> Floats:
    """The values at the ends, of a function that is monotone in u or in |u|."""
    u, *orders = operands
    if operation.shape is Shape.EVEN:
        u = magnitude(u)
    if operation.domain != REALS:
        u = clip(u, *operation.domain)
    ends = operation.double(u, *orders)
    ends = ends[:, ::-1] if operation.shape is Shape.DECREASING else ends
    result = ends if operation.exact else widen(ends, ulps)
    if operation.positive:
        return np.maximum(result, 0.0)
    return keep_sign(result, u) if operation.odd else result


def _wave(operation: Operation, u: Floats) -> Floats:
    """sin or cos: the values at the ends, and +-1 if a crest or trough may lie between them."""
    ends = operation.double(u)
    turns = u / (2 * np.pi)
    first_crest = 0.25 if operation.shape is Shape.SINE else 0.0
    turns = turns - first_crest + _OUTWARD * (4 * EPS * (np.abs(turns) + 1))
    crest = np.ceil(turns[:, 0]) <= turns[:, 1]
    trough = np.ceil(turns[:, 0] - 0.5) <= turns[:, 1] - 0.5
    lo = np.where(trough, -1.0, np.minimum(ends[:, 0], ends[:, 1]))
    hi = np.where(crest, 1.0, np.maximum(ends[:, 0], ends[:, 1]))
    return np.clip(widen(pair(lo, hi), ELEMENTARY_ULPS), -1.0, 1.0)
