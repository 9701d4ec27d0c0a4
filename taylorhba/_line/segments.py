"""Cut lines at their breakpoints, innermost first, into segments on which all is analytic."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._core.arrays import (
    Bools,
    Floats,
    Ints,
    join,
    join_filled,
    positions,
    rank_in_group,
    starts_of_runs,
    take,
)
from .._core.numbers import Mpf
from .._eval.precise import Precise, context
from .._eval.rounding import with_noise
from .._eval.tape import Tape
from .domain import AtBreaks, guarded, reality
from .function import Family
from .lines import ROUNDED_END, SINGULAR, Lines
from .piecewise import Stage
from .steps import step_values
from .task import NO_POINTS, NO_STRETCHES, RESOLUTION, Points, Stretches, Task, renumbered
from .zeros import Zeros, zeros, zeros_of_wave

MOST_LISTED = 2000
"""Of endlessly many segments in a range, this many are solved: those widest for their place."""

SEARCH_SEGMENTS = 48
"""A search solves this many segments of a line, the lowest inside, or as many as it has panels."""

NARROW_RANGE = 1e-6
"""However far from 0 a range lies, breakpoints this share of it apart stay apart."""

SEARCH_CUTTING = 50_000
"""Each breakpoint adds a segment on which the whole formula is evaluated. Where their number times
its size exceeds this, as in a fit with a pole or kink per datum, a search does not cut (tuned)."""


MOST_SAMPLED = 200
_SHARES = np.sin(np.linspace(0, np.pi / 2, 48)) ** 2
"""On up to this many intervals, samples at these Chebyshev points cost less than an enclosure."""


class Segments(NamedTuple):
    """In order along each range; neighbours in one range share a breakpoint."""

    row: Ints
    """Which of the ranges it is part of."""
    lo: Floats
    hi: Floats
    known: Bools
    """False if it may hold breakpoints that could not be found."""
    live: Bools
    """Whether it has a length, and the function is known to be real and analytic inside."""

    @property
    def stretches(self) -> Stretches:
        """The segments as stretches, each on a line of its own."""
        return Stretches(np.arange(len(self.row)), self.lo, self.hi)


def cut(lines: Lines, ranges: Stretches, task: Task) -> tuple[Segments, Lines]:
    """The segments of each range, and the function's analytic form with a line for each."""
    segments, smooth, stuck = _cut(lines, ranges, task)
    if stuck:
        segments, smooth, _ = _cut(lines.of(guarded(lines.function, stuck)), ranges, task)
    return segments, smooth


def _cut(lines: Lines, ranges: Stretches, task: Task) -> tuple[Segments, Lines, AtBreaks]:
    function, count = lines.function, len(ranges.row)
    known = np.full(count, not (task.thorough and function.is_rough))
    segments = Segments(
        np.arange(count), ranges.lo, ranges.hi, known, known & (ranges.hi > ranges.lo)
    )
    was_rationed, on_segments = lines.tally.rationed, lines.select(ranges.row)
    if function.is_entire and not function.is_rough and np.isfinite(lines.values).all():
        return segments, on_segments, frozenset()
    too_costly = not task.thorough and function.breaks * function.tape.size > SEARCH_CUTTING
    may_break = function.has_steps and not too_costly
    if function.broken and not (function.has_steps or too_costly):
        may_break, clear = _clearance(lines, ranges, task.thorough)
        on_segments.clear = frozenset(function.switch_nodes if clear else ())
    if may_break:
        segments, on_segments = _by_stages(lines, ranges, segments, task)
    lines.tally.next_stage()
    known, live = segments.known.copy(), segments.known & (segments.hi > segments.lo)
    open_ = take(Stretches(ranges.row[segments.row], segments.lo, segments.hi), live)
    # A search's lines seldom have a node that stays at a break, unless a step holds it there.
    may_break = may_break and (task.thorough or function.has_steps)
    found = reality(lines, open_, may_break, task.thorough)
    known[live], live[live] = found.known, found.known & found.real
    if task.thorough and not known.all():
        # Where intervals show that there is no value, the breakpoints do not matter.
        row, lo, hi, *_ = take(segments, ~known)
        known[~known] = np.isnan(lines.enclose(ranges.row[row], lo, hi)[0, 0])
        if known.all() and not was_rationed:
            lines.tally.lift_ration()
    return Segments(*segments[:3], known, live), on_segments, found.stuck


def _by_stages(
    lines: Lines, ranges: Stretches, segments: Segments, task: Task
) -> tuple[Segments, Lines]:
    function, count = lines.function, len(ranges.row)
    smooth, stages = function.decomposition
    steps = np.zeros((len(smooth.slots) - len(lines.values), count))

    def current() -> Lines:
        base, fixed = lines.select(ranges.row[segments.row]), steps

        def exact(k: int) -> list[Mpf]:
            return [*base.slot_values(k), *map(context().mpf, fixed[:, k])]

        values = np.concatenate([base.values, fixed])
        return Lines(smooth, values, exact if base.exact else None, lines.tally)

    for stage, families in zip(stages, function.switch_families, strict=True):
        found = _switch_zeros(stage, families, current(), segments, task)
        if len(found.points.row) or len(found.unresolved.row):
            widths = (ranges.hi - ranges.lo)[segments.row]
            segments, parent = _divided(segments, found, widths)
            steps = steps[:, parent]
        if (wanted := _wanted(lines, ranges.row[segments.row], segments, task)) is not None:
            segments, parent = thinned(segments, wanted)
            steps = steps[:, parent]
        if stage.steps:
            slots = [slot - len(lines.values) for slot, _ in stage.steps]
            open_ = segments.stretches, segments.known
            steps[slots], known = step_values(stage, current(), *open_, task.thorough)
            segments = segments._replace(known=known)
    return segments, current()


def _clearance(lines: Lines, ranges: Stretches, thorough: bool) -> tuple[bool, bool]:
    """Whether a pole or an edge may lie in the ranges; and whether none is even near an end.

    A search overlooks a pair of them between two samples, and treats that as any rough stretch.
    """
    function, (_, lo, hi) = lines.function, ranges
    if thorough or not _are_few_and_finite(ranges):
        low, high = lines.enclose(*ranges, function.switches).swapaxes(0, 1)
    else:
        values = _sampled(function.switch_factor_tape, lines, ranges)
        low, high = np.minimum.reduce(values, axis=-1), np.maximum.reduce(values, axis=-1)
    least, most = np.maximum(low, -high), np.maximum(-low, high)
    if np.count_nonzero(least > 0) < least.size:
        return True, False
    share = SINGULAR + 4 * ROUNDED_END * np.maximum(-lo, hi) / (hi - lo)
    return False, np.count_nonzero(least > share * most) == least.size


def _may_vanish(tape: Tape, lines: Lines, stretches: Stretches, thorough: bool) -> Bools:
    """Whether each output may be 0 on each interval.

    A search tells from samples, and allows for twice the most that a parabola dips between two.
    """
    if thorough or not _are_few_and_finite(stretches):
        low, high = lines.enclose(*stretches, tape).swapaxes(0, 1)
        dip = 0.0
    else:
        values = _sampled(tape, lines, stretches)
        rise = values[..., 1:] - values[..., :-1]
        dip = np.fmax.reduce(np.abs(rise[..., 1:] - rise[..., :-1]), axis=-1, initial=0.0) / 4
        low, high = np.fmin.reduce(values, axis=-1), np.fmax.reduce(values, axis=-1)
    possible: Bools = (low <= dip) & (high >= -dip)
    return possible


def _are_few_and_finite(stretches: Stretches) -> bool:
    row, lo, hi = stretches
    return len(row) <= MOST_SAMPLED and np.count_nonzero(np.isfinite(hi - lo)) == len(row)


def _sampled(tape: Tape, lines: Lines, stretches: Stretches) -> Floats:
    row, lo, hi = stretches
    return tape(*lines.inputs(row, lo[:, None] + (hi - lo)[:, None] * _SHARES))


def _switch_zeros(
    stage: Stage, families: list[Family], lines: Lines, segments: Segments, task: Task
) -> Zeros:
    """Where the switches of a stage vanish, by segment."""
    points, unresolved = [NO_POINTS], [NO_STRETCHES]
    wanted = (segments.known & (segments.hi > segments.lo))[None].repeat(len(stage.factors), 0)
    if not all(family.function.is_linear for family in families):
        wanted &= _may_vanish(stage.factor_tape, lines, segments.stretches, task.thorough)
    for family in families:
        member, segment = wanted[family.members].nonzero()
        if len(segment):
            batch = _family_lines(family, lines, member, segment, task.thorough)
            lo, hi = segments.lo[segment], segments.hi[segment]
            found = zeros_of_wave(batch, lo, hi, task) or zeros(batch, lo, hi, task)
            points.append(renumbered(found.points, segment))
            unresolved.append(renumbered(found.unresolved, segment))
    return Zeros(join_filled(points), join_filled(unresolved))


def _family_lines(
    family: Family, lines: Lines, member: Ints, segment: Ints, thorough: bool
) -> Lines:
    """A line for each pair of a switch of the family and a segment."""

    def exact(k: int) -> list[Mpf]:
        program = Precise(family.fixed[member[k]], lines.function.slots)
        return program.accurate(lambda: lines.slot_values(segment[k]), context().prec)

    values = family.values(lines.values)[:, member, segment]
    if thorough and np.count_nonzero(values) < values.size:
        # A slot that has underflowed would pass for exactly 0, and so would its switch.
        noise = with_noise(family.fill, lines.values[:, segment])[1]
        noise = noise.reshape(len(family.members), -1, len(segment))
        values[(values == 0) & (noise[member, :, np.arange(len(segment))].T > 0)] = math.ulp(0.0)
    return Lines(family.function, values, exact, lines.tally)


def _divided(segments: Segments, found: Zeros, widths: Floats) -> tuple[Segments, Ints]:
    """The segments cut at the zeros and around what is unresolved, and the parent of each."""
    row, lo, hi = unresolved = merged(_with_room(found.unresolved, segments))
    cuts = join_filled([found.points, Points(row, lo), Points(row, hi)])
    row, x = take(cuts, np.lexsort((cuts.x, cuts.row)))
    near = np.minimum(RESOLUTION * np.abs(x), NARROW_RANGE * widths[row])
    keep = (x - segments.lo[row] > near) & (segments.hi[row] - x > near)
    keep[1:] &= (x[1:] - x[:-1] > near[1:]) | (row[1:] != row[:-1])
    starts = join([Points(np.arange(len(widths)), segments.lo), Points(row[keep], x[keep])])
    parent, lo = take(starts, starts.row.argsort(kind="stable"))
    hi = segments.hi[parent]
    np.copyto(hi[:-1], lo[1:], where=parent[1:] == parent[:-1])
    known = segments.known[parent]
    if len(unresolved.row):
        known &= ~covered(Points(parent, Stretches(parent, lo, hi).inside()), unresolved)
    return Segments(segments.row[parent], lo, hi, known, known), parent


def _with_room(unresolved: Stretches, segments: Segments) -> Stretches:
    """The intervals, with any at the end of its segment long enough not to pass for that end."""
    row, lo, hi = unresolved
    if not len(row):
        return unresolved
    start, stop = segments.lo[row], segments.hi[row]
    after = np.minimum(start + 4 * RESOLUTION * np.abs(start), stop)
    before = np.maximum(stop - 4 * RESOLUTION * np.abs(stop), start)
    new_lo = np.where(hi == stop, np.fmin(lo, before), lo)
    return Stretches(row, new_lo, np.where(lo == start, np.fmax(hi, after), hi))


def _wanted(lines: Lines, line: Ints, segments: Segments, task: Task) -> Bools | None:
    """The segments that are worth solving, if there are too many; each lies on its `line`."""
    row, known = segments.row, segments.known
    if not task.thorough and len(row) > (most := max(SEARCH_SEGMENTS, task.panels)):
        if np.bincount(row).max() > most:
            values = np.where(known, lines(line, segments.stretches.inside()), np.nan)
            return known & (rank_in_group(row, values) < most)
    elif lines.tally.rationed and len(row) > MOST_LISTED and not known.all():
        order = np.where(known, np.argsort(segments.stretches.by_priority()), np.inf)
        return known & ((rank_in_group(row, order) < MOST_LISTED) | ~np.isin(row, row[~known]))
    return None


def thinned(segments: Segments, wanted: Bools) -> tuple[Segments, Ints]:
    """The segments with each run of unwanted ones as one unknown segment; and their parents."""
    row, lo, hi, known, live = segments
    first = positions(starts_of_runs(row) | wanted | np.roll(wanted, 1))
    last = np.append(first[1:], len(row)) - 1
    known, live = (known & wanted)[first], (live & wanted)[first]
    return Segments(row[first], lo[first], hi[last], known, live), first


def merged(stretches: Stretches) -> Stretches:
    """The union of the stretches on each line, in order."""
    if not len(stretches.row):
        return stretches
    row = np.tile(stretches.row, 2)
    # Rounding may have reversed a part of an interval that is only a few doubles long.
    x = np.sort([stretches.lo, stretches.hi], axis=0).ravel()
    change = np.repeat([1, -1], len(stretches.row))
    order = np.lexsort((-change, x, row))
    row, x, change = row[order], x[order], change[order]
    depth = np.cumsum(change)
    opens = (depth == 1) & (change == 1)
    return Stretches(row[opens], x[opens], x[depth == 0])


def covered(points: Points, stretches: Stretches) -> Bools:
    """Whether each point lies in one of the stretches on its line."""
    count = len(stretches.row)
    row = np.concatenate([stretches.row, points.row, stretches.row])
    x = np.concatenate([stretches.lo, points.x, stretches.hi])
    order = np.lexsort((x, row))
    depth = np.empty(len(x), dtype=int)
    depth[order] = np.cumsum(np.repeat([1, 0, -1], [count, len(points.x), count])[order])
    return depth[count : count + len(points.x)] > 0
