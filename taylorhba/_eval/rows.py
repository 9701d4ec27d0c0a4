"""Reductions on arrays: in doubles, in blocks that fit the cache, and in any other arithmetic."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.arrays import Floats
from .._expr.operations import OPERATIONS
from .._expr.reductions import Kind, Reduction, Rows
from . import quadrature
from .formula import Formula
from .quick_waves import quick_waves
from .steps import Arithmetic, Step

BLOCK = 8192
"""Numbers in one array (64 kB), so that the few arrays in use stay in the second-level cache."""

BINS = 256
"""A loose enclosure takes the rows of a sum in this many bins."""

Reductions: TypeAlias = tuple[Reduction, ...]


def _formulas(_: Rows) -> dict[Reductions, Formula]:
    return {}


def formula_of(reductions: Reductions) -> Formula:
    """The bodies of reductions over the same rows, as functions of the slots and the columns."""
    rows = reductions[0].rows
    known: dict[Reductions, Formula] = rows.keep(_formulas)
    if reductions not in known:
        bodies = [reduction.body for reduction in reductions]
        functions = quick_waves() if rows.is_sample else None
        known[reductions] = Formula(bodies, [*rows.slots, *rows.columns], functions)
    return known[reductions]


def cost_of(reductions: Reductions) -> int:
    """The numbers computed for each point."""
    count = reductions[0].rows.count or quadrature.TYPICAL_NODES
    return count * len(formula_of(reductions).steps)


class Totals(NamedTuple):
    """The value of each reduction, and its error as far as that is known."""

    value: Floats
    size: Floats
    """The same reduction of the absolute values, which the rounding error is in proportion to."""
    error: Floats
    """The error of a quadrature rule."""


def in_doubles(reductions: Reductions) -> Callable[..., Floats]:
    """The function that fills a register of a tape."""
    return partial(_values, reductions)


def _values(reductions: Reductions, *operands: Floats) -> Floats:
    return totals(reductions, operands, sizes=False).value


def totals(
    reductions: Reductions,
    operands: Sequence[Floats],
    sizes: bool = True,
    data: Sequence[Floats] | None = None,
) -> Totals:
    """The reductions, a row each, for operands of one row each; over other `data` if given."""
    rows, formula = reductions[0].rows, formula_of(reductions)
    shape = np.broadcast_shapes(*(operand.shape for operand in operands))
    points = np.array([np.broadcast_to(operand, shape).ravel() for operand in operands])
    if rows.kind is Kind.INTEGRAL:
        found = quadrature.integrals(rows, formula, len(reductions), points)
    else:
        found = np.zeros((3, len(reductions), points.shape[1]))
        combine = np.add if rows.kind is Kind.SUM else np.maximum
        _accumulate(found[: 2 if sizes else 1], formula, combine, points, data or rows.data)
    return Totals(*found.reshape(3, len(reductions), *shape[1:]))


def _accumulate(
    out: Floats, formula: Formula, combine: np.ufunc, points: Floats, data: Sequence[Floats]
) -> None:
    """Fill `out` with the totals, and with those of the absolute values if it has room for them."""
    count = len(data[0])
    stride = max(1, BLOCK // count)
    for first in range(0, points.shape[1], stride):
        here = points[:, first : first + stride, None]
        starts = range(0, count, BLOCK)
        parts = np.empty((*out.shape[:2], here.shape[1], len(starts)))
        for block, start in enumerate(starts):
            columns = [column[start : start + BLOCK] for column in data]
            for k, values in enumerate(formula(*here, *columns)):
                if values.shape[-1:] != columns[0].shape:
                    values = np.broadcast_to(values, (here.shape[1], len(columns[0])))
                parts[0, k, :, block] = combine.reduce(values, axis=-1)
                if len(out) > 1:
                    parts[1, k, :, block] = combine.reduce(np.abs(values), axis=-1)
        out[..., first : first + stride] = combine.reduce(parts, axis=-1)


def in_arithmetic(
    reductions: Reductions,
    arithmetic: Arithmetic,
    constants: Floats,
    operands: Sequence[Floats],
    columns: Sequence[Floats],
    weights: Floats | None = None,
) -> Floats:
    """The reductions in any arithmetic, whose registers `columns` and `weights` have the rows.

    The rows lie along the axis on which a tape has like nodes, so each is treated just as it would
    be if the reduction were written out.
    """
    formula, count = formula_of(reductions), len(columns[0])
    shape = np.broadcast_shapes(*(array.shape[1:] for array in (*operands, *columns)))
    name = "add" if reductions[0].rows.kind in (Kind.SUM, Kind.INTEGRAL) else "max"
    combine = Step(OPERATIONS[name], [], starts=np.zeros(1, dtype=int))
    stride = max(1, 4 * BLOCK // max(1, int(np.prod(shape))))
    parts: list[list[Floats]] = [[] for _ in reductions]
    for start in range(0, count, stride):
        block = [column[start : start + stride] for column in columns]
        values = formula.run(arithmetic, constants, [*operands, *block])
        for part, value in zip(parts, values, strict=True):
            value = np.broadcast_to(value, (len(block[0]), *value.shape[1:]))
            if weights is not None:
                factors = [weights[start : start + stride], value]
                value = arithmetic.apply(Step(OPERATIONS["mul"], []), factors)
            part.append(arithmetic.apply(combine, [value]))
    found = [p[0] if len(p) == 1 else arithmetic.apply(combine, [np.concatenate(p)]) for p in parts]
    return np.concatenate(np.broadcast_arrays(*found))


def around(values: Floats) -> Floats:
    """The interval register of the decimals that doubles stand for, a row for each."""
    exact = (values == np.rint(values)) & (np.abs(values) < 2.0**53)
    ends = [np.where(exact, values, np.nextafter(values, side)) for side in (-np.inf, np.inf)]
    return np.stack(ends, axis=1)[..., None]


def exactly(rows: Rows) -> list[Floats]:
    """The interval register of each column. Use it through ``rows.keep``."""
    return [around(column) for column in rows.data]


def binned(rows: Rows) -> tuple[list[Floats], Floats | None]:
    """Interval registers for the columns of a few bins that hold all rows, and the bins' weights.

    Use it through ``rows.keep``.
    """
    if rows.kind is Kind.INTEGRAL:
        edges = np.linspace(0, 1, BINS // 8 + 1)
        ends = np.stack([edges[:-1], edges[1:]], axis=1)[..., None]
        return [ends], np.full_like(ends, edges[1])
    if rows.count <= BINS:
        return exactly(rows), None
    order = np.argsort(rows.data[0])
    starts = np.arange(BINS) * rows.count // BINS
    columns = []
    for column in rows.data:
        low, high = (around(f.reduceat(column[order], starts)) for f in (np.minimum, np.maximum))
        columns.append(np.stack([low[:, 0], high[:, 1]], axis=1))
    counts = np.diff(starts, append=rows.count).astype(float)
    return columns, around(counts) if rows.kind is Kind.SUM else None


def sampled(rows: Rows, size: int = BINS) -> list[Floats]:
    """About `size` rows, spread over the data, with the extremes of each column among them."""
    if rows.count <= size:
        return list(rows.data)
    extremes = [find(column) for column in rows.data for find in (np.argmin, np.argmax)]
    picked = np.union1d(np.arange(size) * rows.count // size, extremes)
    return [column[picked] for column in rows.data]
