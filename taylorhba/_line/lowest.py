"""The global minimum on each line of a batch, without solving where it cannot lie."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.arrays import EPS, Floats, Ints, join, positions, rank_in_group, take
from .candidates import Ranges
from .domain import BESIDE
from .extrema import MAXIMUM, MINIMUM, PERHAPS_MINIMUM, ExtremumTable, Place
from .layout import NARROWEST
from .limits import plunges
from .lines import Lines
from .profile import profile
from .pruning import CANCELLATION, BestValues, subdivided, within_reach
from .segments import covered, merged
from .task import FARTHEST, NO_STRETCHES, RESOLUTION, Points, Stretches, Task
from .windows import as_ranges, clear_of_cuts, periodic_windows

FIRST_PANELS = 3000
FIRST_PANELS_PER_LINE = 100
"""The budget of the first attempt, after which intervals narrow down what it left open."""

MOST_BOXES = 2048
MOST_ROUNDS = 400
"""Where narrowing stops. The rounds are enough to reach 1e-300 from 1."""

MOST_ENDS = 6
"""The singular points of a line that are tested at a time for a fall without bound."""

REMOTE = 1e4
"""A point within this factor of `FARTHEST` was reached in one of the last rounds."""


class Lowest(NamedTuple):
    """The local minima found on each line, with all the lowest outside `unresolved`."""

    minima: ExtremumTable
    """Their values leave out the terms that are constant along the line, which are in `offset`."""
    offset: Floats
    unresolved: Stretches
    """Where something lower may yet lie."""


def lowest(lines: Lines, ranges: Ranges, task: Task) -> Lowest:
    """The lowest points of the function on the ranges; poles that fall count, with value -inf."""
    varying, constant = lines.function.without_offset
    every = np.arange(lines.values.shape[1])
    offset = lines.of(constant).constant()
    lines = lines.of(varying)
    best = np.full(len(every), np.inf)
    breakpoints: list[Points] = []

    def attempt(windows: Ranges, task: Task) -> tuple[ExtremumTable, ExtremumTable, Stretches]:
        """The minima; those and the points that may be minima too; and what is unresolved."""
        found = profile(lines, windows, task, best)
        minima = clear_of_cuts(take(found.extrema, found.extrema.kind == MINIMUM), windows, ranges)
        np.minimum.at(best, minima.row, minima.value)
        breakpoints.append(found.breakpoints)
        return minima, take(found.extrema, found.extrema.kind != MAXIMUM), found.unresolved

    first_panels = FIRST_PANELS + FIRST_PANELS_PER_LINE * len(every)
    brief = replace(task, panels=min(task.panels, first_panels))
    windows, _ = periodic_windows(lines, ranges, drifting=False)
    lines.tally.ration(len(every))  # What this attempt leaves open, intervals mostly rule out.
    minima, possible, unresolved = attempt(windows, brief)
    lines.tally.lift_ration()
    found, stand_ins = [minima], [take(possible, possible.kind == PERHAPS_MINIMUM)]
    if len(unresolved.row):
        found.append(_plunging(lines, unresolved, best, task))
        typical = np.zeros(len(every))
        sizes = np.abs(lines(windows.row, windows.stretches.inside()))
        typical[windows.row] = np.nan_to_num(sizes, posinf=0)
        unresolved, sampled = _narrowed(lines, unresolved, best, typical, task)
        stand_ins.append(sampled)
        if len(unresolved.row):
            endless = _singular_ends(lines, unresolved).row.size > 0  # no budget would finish those
            # A few doubles are too few to interpolate, and a needle may stand between two of them.
            _, lo, hi = unresolved
            specks = take(unresolved, hi - lo < 2 * NARROWEST * np.abs(lo))
            windows = as_ranges(unresolved, ranges)
            minima, more, unresolved = attempt(windows, brief if endless else task)
            unresolved, again = _narrowed(lines, join([unresolved, specks]), best, typical, task)
            lines.tally.lift_ration()
            found += [minima]
            stand_ins += [again, more]
            found.append(_plunging(lines, _beside(join(breakpoints), unresolved), best, task))
            unresolved = take(unresolved, best[unresolved.row] > -np.inf)
    minima = _within_enclosures(lines, _with_stand_ins(join(found), join(stand_ins), len(every)))
    return Lowest(take(minima, ~np.isnan(offset[minima.row])), offset, unresolved)


def _within_enclosures(lines: Lines, minima: ExtremumTable) -> ExtremumTable:
    """The minima, with no limit lower than intervals allow around its place.

    On the steep side of a kink, the rounding of the breakpoint can make a limit seem lower.
    """
    if not len(ask := positions(~minima.attained & np.isfinite(minima.x + minima.value))):
        return minima
    x, value = minima.x[ask], minima.value.copy()
    reach = BESIDE * np.abs(x) + 1 / FARTHEST
    least = lines.enclose(minima.row[ask], x - reach, x + reach)[0, 0]
    value[ask] = np.where(value[ask] < least, least, value[ask])
    return minima._replace(value=value)


def _with_stand_ins(minima: ExtremumTable, others: ExtremumTable, count: int) -> ExtremumTable:
    """The minima, and on each of `count` lines the lowest other point if no minimum is as low.

    That is a sample, or a point whose one side was pruned or could not be resolved.
    """
    if not len(others.row):
        return minima
    others = take(others, rank_in_group(others.row, others.value) == 0)
    least = np.full(count, np.inf)
    np.minimum.at(least, minima.row, minima.value)
    lower = others.value * (1 + RESOLUTION * np.sign(others.value)) < least[others.row]
    return join([minima, take(others, lower)])


def _points(row: Ints, x: Floats, value: Floats, place: Place) -> ExtremumTable:
    kind, places = np.full_like(row, MINIMUM), np.full_like(row, place)
    return ExtremumTable(row, x, value, kind, places, places != Place.POLE, x, x)


def _beside(points: Points, unresolved: Stretches) -> Stretches:
    """Short intervals on both sides of the first few points that lie in unresolved intervals."""
    row, x = take(take(points, covered(points, unresolved)), slice(MOST_ENDS))
    step = BESIDE * np.abs(x)
    return join([Stretches(row, x - step, x), Stretches(row, x, x + step)])


def _singular_ends(lines: Lines, parts: Stretches) -> Stretches:
    """From each singular or infinite end of an interval (as `lo`) to a point inside (as `hi`)."""
    inside = parts.inside()
    ends = join([Stretches(parts.row, end, inside) for end in (parts.lo, parts.hi)])
    return take(ends, lines.singular(*ends))


def _plunging(lines: Lines, unresolved: Stretches, best: Floats, task: Task) -> ExtremumTable:
    """The singular ends towards which the function swings ever lower, as x*sin(x) does."""
    ends = _singular_ends(lines, take(unresolved, lines.enclose(*unresolved)[0, 0] == -np.inf))
    ends = take(ends, np.lexsort((np.abs(ends.lo), np.isfinite(ends.lo))))
    falls, tried = np.zeros(len(ends.row), dtype=bool), np.zeros(len(best))
    for k, (line, *place) in enumerate(zip(*ends, strict=True)):
        tried[line] += 1
        hopeful = best[line] > -np.inf and tried[line] <= MOST_ENDS and not task.out_of_time()
        if hopeful and not lines.tally.mpmath.exhausted and plunges(lines, line, *place):
            best[line], falls[k] = -np.inf, True
    row, end, _ = take(ends, falls)
    return _points(row, end, np.full(len(row), -np.inf), Place.POLE)


def _narrowed(
    lines: Lines, unresolved: Stretches, best: Floats, typical: Floats, task: Task
) -> tuple[Stretches, ExtremumTable]:
    """Branch and bound on what is unresolved: what remains, and the best point met on each line.

    A part is dropped once it cannot beat `best` by more than rounding; `best` is kept up to date.
    """
    every = np.arange(len(best))
    incumbent, given = BestValues(lines, every, best, rigorous=True), unresolved
    where = np.full(len(best), np.nan)
    kept = [NO_STRETCHES]
    for _ in range(MOST_ROUNDS):
        if not 0 < len(unresolved.row) <= MOST_BOXES * len(best) or task.out_of_time():
            break
        floor, reached = incumbent.bounds(unresolved)
        better = reached == incumbent.best[unresolved.row]
        where[unresolved.row[better]] = unresolved.inside()[better]
        level = incumbent.best[unresolved.row]
        slack = RESOLUTION * np.abs(np.nan_to_num(level, posinf=0))
        # Only a part that may reach 0 needs more, as no share of a level of 0 would drop it.
        size = np.minimum(typical[unresolved.row], CANCELLATION * np.fmax(np.abs(level), 1))
        slack += np.where(floor <= 0, EPS**2 * size, 0.0)
        unresolved = take(unresolved, floor < level - slack)
        size = np.minimum(np.abs(unresolved.lo), np.abs(unresolved.hi))
        narrow = unresolved.hi - unresolved.lo <= RESOLUTION * size + 1 / FARTHEST
        last = narrow | (size > FARTHEST)
        kept.append(take(unresolved, last))
        unresolved = subdivided(take(unresolved, ~last))
    met = positions(~np.isnan(where))
    value, noise = lines.with_noise(met, where[met])
    for k in positions(~(noise <= RESOLUTION * np.abs(value)) | np.isinf(value)):
        value[k] = lines.precisely(met[k], where[met[k]])
    # An enclosure holds only if the function is defined. And a best point at the limit of doubles
    # is no minimum, but shows that the values go on falling.
    size = np.abs(where[met])
    false = np.isnan(value) | (size > FARTHEST / REMOTE)
    best[:] = np.where(np.isin(every, met[false]), best, incumbent.best)
    left = join(
        [within_reach(join([*kept, unresolved])), take(given, np.isin(given.row, met[false]))]
    )
    return merged(left), take(_points(met, where[met], value, Place.STATIONARY), ~np.isnan(value))
