"""The last check of a list before a success: each entry against the formula on both sides of it.

Intervals confirm nearly all entries at once. An entry is dropped only if mpmath refutes it, and
its neighbourhood is then unresolved.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._core.arrays import TINY, Bools, Floats, take
from .._core.numbers import Mpf
from .._eval.pointwise import enclosed_at
from .._eval.precise import Precise, context
from .._expr.graph import to_double
from .._line.extrema import ExtremumTable, Place
from .._line.from_problem import line_of
from .._line.function import Function
from .._problem.model import Problem
from .check import AGREEMENT, MISLED, exactly_at, typical_size
from .lists import ExtremaSolution, Listed, RootsSolution
from .status import succeeded

REACH = 1e-4
ROOM = 0.25
"""An entry's neighbours lie this share of its size away, but no more than this share of the way to
the next entry, breakpoint or end. The formula is monotone that far, so any distance would do."""

CROWDED = 1e-11
"""An entry with less room than this share of its size is known too roughly to have neighbours."""

LEVEL = AGREEMENT**1.5
"""A neighbour refutes an extremum only by more than this share of its value. The rounding of a
value to 53 bits must not decide, as it would on a very level stretch."""

POLE = 10.0
"""A sign change is a pole if the value there is this many times those of its neighbours."""

NEAR_ZERO = 1e-3
"""Beside a pole or an edge, a root's value must be below this share of its other neighbour's."""

MOST_EXACT = 16
"""So many of the entries that intervals leave in doubt are checked in mpmath, evenly spread."""

FAILED = "an entry failed the last check in exact arithmetic, and its place is in `unresolved`"
SQUEEZED = (
    "every root in the range is listed, but that at {:.15g} lies closer to a pole or an edge than "
    "doubles can tell, so the formula is not near 0 at the listed x; ask for digits"
)


def checked_extrema(problem: Problem, found: ExtremaSolution) -> ExtremaSolution:
    """The list without any extremum that the true values refute; a rounded value is corrected."""
    table = found.table
    if not (len(table.x) and succeeded(found)):
        return found
    marks = np.concatenate([table.start, table.stop, found.breakpoints])
    points, has_room = around = neighbourhoods(problem, table.x, _gaps(problem, table.x, marks))
    size, values = np.abs(table.value), table.value.copy()
    largest = np.maximum.reduce(size, where=size < np.inf, initial=0.0)
    allowed = allowed_errors(size, largest)
    if not np.count_nonzero(
        doubtful := extrema_in_doubt(problem, table, around, allowed, problem.values)
    ):
        return found

    def fails(k: int) -> bool:
        left, _, right = _exact_values(problem, points[:, k], has_room[:, k])
        here, reported = exactly_at(problem, table.x[[k]])[0], table.value[k]
        value = min(
            here[:2], key=lambda each: np.nan_to_num(float(abs(each - reported)), nan=np.inf)
        )
        if not abs(value - reported) <= MISLED * max(largest, typical_size(problem)):
            return True
        if abs(value - reported) > allowed[k]:
            values[k] = value
        if (table.x == table.x[k]).sum() > 1:  # Across a jump, a side leads to another value.
            return False
        margin = LEVEL * abs(value) + TINY
        return any(table.kind[k] * (side - value) > margin for side in (left, right))

    failed = _failures(doubtful, fails)
    found = replace(found, table=take(table._replace(value=values), ~failed))
    return _without(found, points, failed) if failed.any() else found


def checked_roots(problem: Problem, found: RootsSolution) -> RootsSolution:
    """The list without any root at which the formula neither changes sign nor dips to 0."""
    if not (len(found.x) and succeeded(found)):
        return found
    gaps = _gaps(problem, found.x, found.breakpoints)
    points, has_room = around = neighbourhoods(problem, found.x, gaps)
    if not np.count_nonzero(doubtful := roots_in_doubt(problem, around, problem.values)):
        return found

    squeezed: list[float] = []

    def fails(k: int) -> bool:
        left, here, right = _exact_values(problem, points[:, k], has_room[:, k])
        sides = [abs(side) for side in (left, right) if not context().isnan(side)]
        at_break = exactly_at(problem, found.x[[k]])[0].at_break
        if not (sides and at_break):  # It is hemmed in, or is the tip of a cusp.
            return False
        gaps = np.abs(found.breakpoints - found.x[k])
        if context().isnan(here) or ((gaps > 0) & (gaps < CROWDED * abs(found.x[k]))).any():
            # It lies within rounding of a pole or an edge, where no double can refute it.
            if not any(abs(value) <= NEAR_ZERO * max(sides) for value in (here, at_break)):
                squeezed.append(found.x[k])
            return False
        return bool(
            abs(here) > (POLE * max(sides) if left * right < 0 else (1 - ROOM) * max(sides))
        )

    failed = _failures(doubtful, fails)
    if squeezed:
        found = replace(found, doubts=(*found.doubts, SQUEEZED.format(squeezed[0])))
    return _without(replace(found, x=found.x[~failed]), points, failed) if failed.any() else found


def allowed_errors(size: Floats, largest: Floats | float) -> Floats:
    """The error allowed in values of these sizes, given the largest finite one of their list."""
    return AGREEMENT * np.maximum(size, np.minimum(largest, 1.0))


def extrema_in_doubt(
    problem: Problem,
    table: ExtremumTable,
    around: tuple[Floats, Bools],
    allowed: Floats,
    parameters: Floats,
) -> Bools:
    """Which extrema the intervals on their `neighbourhoods` fail to confirm.

    The parameters are one vector, or have a column for each extremum.
    """
    (points, has_room), size = around, np.abs(table.value)
    # The constant terms are kept apart, as their rounding would hide a small rise.
    varying, constant = line_of(problem).function.without_offset
    lo, hi = _enclosures(varying, points, parameters)
    if constant.node.op == "number":  # Its rounding is far below what is checked.
        offset = np.full(2, to_double(constant.node))
    else:
        offset = _enclosures(constant, points[1:2], parameters)[:, 0]
    error = np.maximum(hi[1] + offset[1] - table.value, table.value - lo[1] - offset[0])
    # The most by which a side may be lower than a minimum, or higher than a maximum.
    excess = np.where(table.kind < 0, hi[1] - lo[::2], hi[::2] - lo[1])
    left, right = (excess < LEVEL * size) | ~has_room
    checkable = table.attained & (table.place != Place.FLAT.value) & (size < np.inf)
    return np.asarray(checkable & ~(left & right & (error <= allowed)))


def roots_in_doubt(problem: Problem, around: tuple[Floats, Bools], parameters: Floats) -> Bools:
    """The same for roots."""
    points, has_room = around
    lo, hi = _enclosures(line_of(problem).function, points, parameters)
    least, most = np.maximum(np.maximum(lo, -hi), 0.0), np.maximum(-lo, hi)
    share = np.where(has_room[0] & has_room[1], ROOM, NEAR_ZERO)
    left, right = (most[1] < share * least[::2]) | ~has_room
    return np.asarray(~(left & right))


def ends_of(problem: Problem) -> list[float]:
    """The ends of the pieces of the range, in order."""
    return [end for piece in problem.box.pieces[0] for end in piece[:2]]


def _gaps(problem: Problem, x: Floats, others: Floats) -> Floats:
    """The distance from each x to the next x, other point or end: a row for each side."""
    marks = np.concatenate([x, others, [-np.inf, *ends_of(problem), np.inf]])
    marks.sort()
    places = np.array([marks.searchsorted(x) - 1, marks.searchsorted(x, side="right")])
    return np.asarray(np.abs(marks.take(places, mode="clip") - x))


def neighbourhoods(problem: Problem, x: Floats, gaps: Floats) -> tuple[Floats, Bools]:
    """The points before, at and after each x, as three rows; and which of the two sides exist.

    Where `gaps` leave no room for a side, x itself stands in.
    """
    ends, size = ends_of(problem), np.abs(x)
    steps = np.minimum(ROOM * gaps, REACH * np.maximum(size, np.minimum(gaps, 1.0)))
    sides = x + steps * _OUTWARD
    # A side that lies within a piece has an odd number of ends below it.
    has_room = (steps > CROWDED * size) & (np.array(ends).searchsorted(sides) % 2 == 1)
    left, right = np.where(has_room, sides, x)
    return np.array([left, x, right]), has_room


_OUTWARD = np.array([[-1.0], [1.0]])


def _enclosures(function: Function, points: Floats, parameters: Floats) -> Floats:
    """The lower and the upper ends of a function's values, each shaped like `points`."""
    fixed = parameters if parameters.ndim == 1 else np.tile(parameters, len(points))
    return enclosed_at(function.tape, points.reshape(-1, 1), fixed).reshape(2, *points.shape)


def _exact_values(problem: Problem, points: Floats, has_room: Bools) -> list[Mpf]:
    """The values at the three points of a neighbourhood; NaN for a side that does not exist."""
    model = problem.model
    program = Precise([model.node], [*model.variables, *model.parameters])

    def value(x: float) -> Mpf:
        return program.accurate(lambda: [context().mpf(x), *problem.precise_parameters()])[0]

    exist = has_room[0], True, has_room[1]
    return [value(x) if e else context().nan for x, e in zip(points.tolist(), exist, strict=True)]


def _failures(doubtful: Bools, fails: Callable[[int], bool]) -> Bools:
    rows, failed = np.flatnonzero(doubtful), np.zeros(len(doubtful), dtype=bool)
    for k in rows[:: len(rows) // MOST_EXACT + 1].tolist():
        failed[k] = fails(k)
    return failed


def _without(found: Listed, points: Floats, failed: Bools) -> Listed:
    lo, hi = points[::2, failed]
    return found.leaving(tuple(zip(lo.tolist(), hi.tolist(), strict=True)), False, FAILED)
