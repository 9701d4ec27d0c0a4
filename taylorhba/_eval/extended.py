"""Doubles with an exponent of their own, for formulas that overflow or underflow on the way.

The logarithm of a product of a thousand densities is a modest number, though the product is not.
A register here is shaped (node, 2, point), and holds m and e for the number m*2**e.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._core.arrays import Bools, Floats
from .._expr.graph import Node, fold, to_double
from .._expr.operations import operation_of
from . import rows
from .intervals import pair
from .tape import WORKSPACE, Step, Tape, double_function

BEYOND_DOUBLES = 2200
"""A scaling by 2 to this power takes every double to 0 or to infinity."""

SAFE_EXPONENT = 900
"""A number whose binary exponent is smaller than this in size is an ordinary double."""

LONG_PRODUCT = 12
"""A product of this many factors, or a power as high, may leave the range of doubles (tuned)."""

_OF_ZERO = -1e300
"""The exponent of 0, which makes it the smallest term of any sum."""


def _normalised(mantissa: Floats, exponent: Floats | float = 0.0) -> Floats:
    fraction, shift = np.frexp(mantissa)
    return pair(fraction, np.where(mantissa == 0, _OF_ZERO, exponent + shift))


def _scaled(mantissa: Floats, exponent: Floats) -> Floats:
    bounded = np.nan_to_num(exponent).clip(-BEYOND_DOUBLES, BEYOND_DOUBLES)
    return np.ldexp(mantissa, bounded.astype(np.int32))


def _double(u: Floats) -> Floats:
    return _scaled(u[:, 0], u[:, 1])


def _log2(u: Floats) -> Floats:
    """log2|u|."""
    return np.where(u[:, 0] == 0, -np.inf, np.log2(np.abs(u[:, 0])) + u[:, 1])


def _from_log2(size: Floats, sign: Floats | float, plain: Floats) -> Floats:
    """The number sign*2**size, or else `plain` where that is an ordinary double."""
    whole = np.floor(size)
    ordinary = ~(np.abs(size) > SAFE_EXPONENT) | np.isinf(size)
    return _normalised(
        np.where(ordinary, plain, sign * np.exp2(size - whole)), np.where(ordinary, 0.0, whole)
    )


def _exponent_of(leaf: Node) -> int:
    """About the binary exponent of a rational that is out of range; otherwise 0."""
    top, bottom = leaf.value.as_integer_ratio() if leaf.op == "number" else (1, 1)
    size = top.bit_length() - bottom.bit_length()
    return size if abs(size) > SAFE_EXPONENT else 0


def _split(leaf: Node) -> tuple[float, float]:
    """m and e for a constant."""
    if not (exponent := _exponent_of(leaf)):
        return to_double(leaf), 0.0
    return float(leaf.value / Fraction(2) ** exponent), float(exponent)


class _Extended:
    """The arithmetic for `Tape.run`."""

    def constants(self, leaves: Sequence[Node]) -> Floats:
        mantissas, exponents = np.array([*map(_split, leaves)]).reshape(-1, 2, 1).swapaxes(0, 1)
        return _normalised(mantissas, exponents)

    def apply(self, step: Step, operands: list[Floats]) -> Floats:
        operation, u = step.operation, operands[0]
        if step.reductions:
            return self._reduced(step.reductions, operands)
        if operation.name == "mul":
            return _product(step, operands)
        if operation.name in ("add", "max"):
            return _aligned(step, operands)
        if operation.name == "where":
            return operation.double(u[:, :1], *operands[1:])
        if operation.name == "pow":
            return _power(u, _double(operands[1]))
        if operation.name == "abs":
            return pair(np.abs(u[:, 0]), u[:, 1])
        args = [_double(operand) for operand in operands]
        plain = operation.double(*args)
        if operation.name == "log":
            large = np.where(u[:, 0] < 0, np.nan, _log2(u) * math.log(2))
            return _normalised(np.where(np.abs(u[:, 1]) < SAFE_EXPONENT, plain, large))
        if operation.log_size:
            sign = np.where(np.isnan(plain), np.nan, np.copysign(1.0, plain))
            result = _from_log2(operation.log_size(*args) / math.log(2), sign, plain)
        else:
            result = _normalised(plain)
        if not operation.vanishes_at_zero:
            return result
        # So close to 0, a function through 0 is a step or else a straight line.
        near = operation.double(np.ldexp(u[:, 0], -SAFE_EXPONENT))
        tiny = _normalised(near, 0.0 if operation.exact else u[:, 1] + SAFE_EXPONENT)
        return np.where(u[:, 1:] < -SAFE_EXPONENT, tiny, result)

    def _reduced(self, reductions: rows.Reductions, operands: list[Floats]) -> Floats:
        if not (data := reductions[0].rows.data):  # A quadrature works in plain doubles.
            return _normalised(rows.in_doubles(reductions)(*map(_double, operands)))
        constants = self.constants(rows.formula_of(reductions).leaves)
        columns = [_normalised(column[:, None]) for column in data]
        return rows.in_arithmetic(reductions, self, constants, operands, columns)


def _product(step: Step, operands: list[Floats]) -> Floats:
    if step.starts is None:
        a, b = operands
        return _normalised(a[:, 0] * b[:, 0], a[:, 1] + b[:, 1])
    # The product of many mantissas would underflow, so their logarithms are summed.
    mantissas, exponents = operands[0][:, 0], operands[0][:, 1]
    size = np.add.reduceat(np.log2(np.abs(mantissas)), step.starts)
    sign = np.multiply.reduceat(np.sign(mantissas), step.starts)
    product = _from_log2(size, sign, double_function(step)(mantissas))
    return _normalised(product[:, 0], product[:, 1] + np.add.reduceat(exponents, step.starts))


def _aligned(step: Step, operands: list[Floats]) -> Floats:
    """A sum or a maximum, after scaling its arguments to the exponent of the largest."""

    def across(combine: np.ufunc, columns: list[Floats]) -> Floats:
        if step.starts is None:
            return np.asarray(combine(*columns))
        return combine.reduceat(columns[0], step.starts)

    top = across(np.maximum, [u[:, 1] for u in operands])
    if step.operation.name == "max":  # It is the largest positive number, or else the smallest.
        top = across(np.maximum, [np.where(u[:, 0] > 0, u[:, 1], -np.inf) for u in operands])
        top = np.where(np.isinf(top), across(np.minimum, [u[:, 1] for u in operands]), top)
    each = top
    if step.starts is not None:
        each = top.repeat(np.diff(step.starts, append=len(operands[0])), axis=0)
    scaled = (_scaled(u[:, 0], u[:, 1] - each) for u in operands)
    return _normalised(double_function(step)(*scaled), top)


def _power(base: Floats, exponent: Floats) -> Floats:
    sign = np.sign(base[:, 0]) ** exponent  # This is NaN for a root of a negative number.
    size = exponent * _log2(base)
    ordinary = (np.abs(base[:, 1]) < SAFE_EXPONENT) | (base[:, 0] == 0) | (exponent == 0)
    return _from_log2(
        size, sign, np.where(ordinary, _double(base) ** exponent, sign * np.exp2(size))
    )


def beyond_doubles(
    reductions: rows.Reductions, operands: Floats, columns: Sequence[Floats], weights: Floats | None
) -> tuple[float, float]:
    """m and e of a weighted reduction over `columns`, given those of each operand as a row."""
    arithmetic = _Extended()
    constants = arithmetic.constants(rows.formula_of(reductions).leaves)
    args = list(_normalised(operands[:, :1], operands[:, 1:])[:, None])
    data = [_normalised(column[:, None]) for column in columns]
    factors = None if weights is None else _normalised(weights[:, None])
    total = rows.in_arithmetic(reductions, arithmetic, constants, args, data, factors)
    return float(total[0, 0, 0]), float(total[0, 1, 0])


class _Risks(NamedTuple):
    """How a formula may be hurt by the range of doubles."""

    may_leave: bool
    """A step may leave that range."""
    magnified: bool
    """A later step then magnifies the loss."""
    in_rows: bool
    """That may happen within the rows of a sum over data."""
    in_constant: bool
    """It has happened in a constant, and so does at every point."""


def _risks_of(roots: Sequence[Node]) -> tuple[bool, bool]:
    extreme: dict[Node, bool] = {}
    fold(roots, _is_extreme, extreme)
    magnified = any(_magnifies(node, [extreme[arg] for arg in node.args]) for node in extreme)
    return any(extreme.values()), magnified


class WideTape(Tape):
    """A tape in doubles that turns to extended exponents at the points where doubles fail."""

    hides_underflow = True
    """Whether an underflow that matters can leave all the outputs finite."""

    def __init__(self, outputs: Sequence[Node], *inputs: Sequence[Node]) -> None:
        super().__init__(outputs, *inputs)
        self._roots = outputs

    @cached_property
    def _risks(self) -> _Risks:
        own = _risks_of(self._roots) if any(map(_may_leave_range, self.steps)) else (False, False)
        sums = (r for step in self.steps for r in step.reductions if r.rows.data)
        in_rows = _risks_of([reduction.body for reduction in sums])[1]
        lost = (own[0] or not self.elementary) and self.has_lost_a_constant()
        return _Risks(own[0] or in_rows or lost, own[1], in_rows, lost)

    @property
    def magnifies(self) -> bool:
        """Whether a number that is out of range may still matter to an output."""
        return self._risks.magnified

    def __call__(self, *inputs: Floats) -> Floats:
        """The outputs in doubles, shaped (output, case, sample) like the inputs."""
        may_leave, magnified, in_rows, in_constant = self._risks
        if not may_leave:
            return super().__call__(*inputs)
        faults: list[str] = []
        with np.errstate(over="call", under="call", call=lambda kind, _: faults.append(kind)):
            out = super().__call__(*inputs)
        if faults or in_constant or not self.elementary:  # SciPy's functions raise no flags.
            bad = ~np.isfinite(out) if magnified or in_rows else np.isnan(out)
            hidden = magnified and self.hides_underflow and "underflow" in faults
            if (failed := bad.any(axis=0) | hidden | in_constant).any():
                out[:, failed] = self._extended(np.asarray(failed), inputs)
        return out

    def _extended(self, chosen: Bools, inputs: Sequence[Floats]) -> Floats:
        columns = [np.broadcast_to(a, (len(a), *chosen.shape))[:, chosen] for a in inputs]
        stride = max(1, WORKSPACE // (2 * self.size))
        parts = [
            self.run(_Extended(), *(_normalised(a[:, k : k + stride]) for a in columns))
            for k in range(0, int(chosen.sum()), stride)
        ]
        return _double(np.concatenate(parts, axis=2))


class SlopeTape(WideTape):
    """The same, with derivatives among its outputs.

    A logarithm or a root of a number that has underflowed has an infinite slope, so the points that
    need extended exponents show themselves, and a harmless underflow costs nothing.
    """

    hides_underflow = False


def _may_leave_range(step: Step) -> bool:
    if step.operation.name == "mul" and step.starts is not None:
        return len(step.starts) == 1 or bool(np.diff(step.starts).max() >= LONG_PRODUCT)
    return bool(step.operation.log_size) or (step.operation.name == "pow" and step.exponent is None)


def _is_extreme(node: Node, args: list[bool]) -> bool:
    """Whether a node's value may be far outside the range of doubles at ordinary points."""
    if not args:
        return bool(_exponent_of(node))
    if node.op == "pow":
        exponent = node.args[1]
        high = not exponent.constant or (
            exponent.op == "number" and abs(exponent.value) >= LONG_PRODUCT
        )
        return args[0] or high
    if node.op in ("mul", "add", "max", "where", "abs"):
        return any(args) or (node.op == "mul" and len(args) >= LONG_PRODUCT)
    return bool(operation_of(node).log_size)


def _magnifies(node: Node, extreme: list[bool]) -> bool:
    """Whether a node can turn a number that is out of range into one that matters.

    `extreme` tells which of its arguments may be such numbers.
    """
    if node.op == "mul":
        return sum(extreme) > 1
    if node.constant or not any(extreme[:1]):
        return False
    if node.op == "pow":
        exponent = node.args[1]
        return exponent.op != "number" or exponent.value < 1
    return node.op in ("log", "sign", "where")
