"""The complete list of extrema, or of roots, of one function."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.arrays import Bools, Floats, Ints, join, join_filled, positions, starts_of_runs, take
from .._eval.precise import context
from .candidates import Ranges
from .domain import DIP, NEARBY, at_breakpoints
from .extrema import ExtremumTable, Place
from .limits import sign_at_limit
from .lines import CERTAIN, Lines
from .profile import profile
from .pruning import around_roots
from .segments import Segments, cut, merged
from .task import (
    NO_POINTS,
    NO_STRETCHES,
    RESOLUTION,
    Points,
    Stretches,
    Task,
    renumbered,
)
from .windows import as_ranges, clear_of_cuts, periodic_windows
from .zeros import zeros


class ExtremumList(NamedTuple):
    """The extrema in order, and the intervals that the list does not cover."""

    extrema: ExtremumTable
    unresolved: Stretches
    undefined: Stretches
    feasible: bool
    """Whether the function is real anywhere, as far as is known."""
    breakpoints: Floats
    touches: Floats
    """Multiple roots of the derivative. At a higher precision one may prove to be a close pair."""


def all_extrema(lines: Lines, ranges: Ranges, task: Task) -> ExtremumList:
    """Every extremum. If they repeat for ever, those of two periods; the rest is unresolved."""
    windows, rest = periodic_windows(lines, ranges, drifting=True)
    extrema, unresolved, breakpoints, touches, segments = profile(lines, windows, task)
    extrema = clear_of_cuts(extrema, windows, ranges)
    if np.count_nonzero(poles := extrema.place == Place.POLE.value):
        extrema = take(extrema, ~poles)
    if len(rest.row):
        at_real_end = np.isin(extrema.x, np.append(ranges.lo, ranges.hi))
        constant = np.isin(extrema.start, windows.lo) & np.isin(extrema.stop, windows.hi)
        if len(unresolved.row) or not (at_real_end | constant).all():
            unresolved = merged(join([unresolved, rest]))
        else:
            start = np.where(constant, ranges.lo[0], extrema.start)
            stop = np.where(constant, ranges.hi[-1], extrema.stop)
            extrema = extrema._replace(start=start, stop=stop)
    feasible = bool(len(extrema.row) or len(unresolved.row) or segments.live.any())
    undefined = undefined_on(lines, windows, segments)
    return ExtremumList(extrema, unresolved, undefined, feasible, breakpoints.x, touches.x)


def undefined_on(lines: Lines, ranges: Ranges, segments: Segments) -> Stretches:
    """The longest intervals inside which the function has no real value."""
    if np.count_nonzero(segments.live) == len(segments.live):
        return NO_STRETCHES
    row, lo, hi, *_ = take(segments, segments.known & ~segments.live & (segments.hi > segments.lo))
    if not len(row):
        return NO_STRETCHES
    line, inside = ranges.row[row], Stretches(row, lo, hi).inside()
    joined = np.append(False, (row[1:] == row[:-1]) & (lo[1:] == hi[:-1]))
    lines.tally.next_stage()
    joined[joined] = np.isnan(at_breakpoints(lines, line[joined], lo[joined], inside[joined]).value)
    return Stretches(line[~joined], lo[~joined], hi[~np.roll(joined, -1)])


class Roots(NamedTuple):
    """The roots in order, each once, and the stretches that the list does not cover."""

    points: Points
    unresolved: Stretches
    undefined: Stretches
    vanishing: Stretches
    """Where the function is zero throughout."""
    feasible: Bools
    """For each line, whether the function is real anywhere, as far as is known."""
    breakpoints: Points
    """The ends of all the segments into which the ranges were cut, in order."""


def all_roots(lines: Lines, ranges: Ranges, task: Task) -> Roots:
    """Every root. If they repeat for ever, those of two periods; the rest is unresolved."""
    windows, rest = periodic_windows(lines, ranges, drifting=False)
    found = roots_in(lines, windows, task)
    # Intervals may show that the roots, if any, lie in a small part of what is left.
    if len(found.unresolved.row) and (parts := around_roots(lines, found.unresolved)) is not None:
        found = found._replace(unresolved=NO_STRETCHES)
        if len(parts.row):
            lines.tally.ration()
            more = roots_in(lines, as_ranges(merged(parts), ranges), task)
            found = found._replace(
                points=_distinct(join([found.points, more.points]), _SAME_ROOT),
                unresolved=more.unresolved,
                vanishing=merged(join([found.vanishing, more.vanishing])),
                breakpoints=_distinct(join([found.breakpoints, more.breakpoints]), 0.0),
            )
    if len(found.points.x) or len(found.unresolved.row) or len(found.vanishing.row):
        return found._replace(unresolved=merged(join_filled([found.unresolved, rest])))
    return found


def roots_in(lines: Lines, ranges: Ranges, task: Task) -> Roots:
    """The roots in ranges that may lie on several lines, with no second attempt at what is left."""
    segments, smooth = cut(lines, ranges.stretches, task)
    every, flat, line = segments.stretches, segments.live.copy(), ranges.row[segments.row]
    for probe in (every, every._replace(hi=every.inside())):
        flat[flat] = smooth.signs(every.row[flat], probe.inside()[flat]) == 0
    open_ = take(every, segments.live & ~flat)
    inner, beside_poles = [NO_POINTS], [NO_POINTS]
    unresolved = [renumbered(take(every, ~segments.known), line)]
    for function in smooth.function.vanishing if len(open_.row) else ():
        factor, on_line = smooth.of(function).select(open_.row), line[open_.row]
        found = zeros(factor, open_.lo, open_.hi, task)
        inner.append(renumbered(found.points, on_line))
        beside_poles.append(renumbered(_beside_singular_ends(factor, open_, found.points), on_line))
        unresolved.append(renumbered(found.unresolved, on_line))

    # Each breakpoint and end is judged by its own value, which overrules a zero found beside it.
    first, last = starts_of_runs(segments.row), np.roll(starts_of_runs(segments.row), -1)
    rows, x = ends = Points(np.append(line, ranges.row), np.append(every.lo, ranges.hi))
    inside = np.append(every.inside(), every.inside()[last])
    closed = np.append(~first | ranges.lo_closed[segments.row], ranges.hi_closed)
    lines.tally.next_stage()
    value, noise, lost = at_breakpoints(lines, rows, x, inside)
    unresolved.append(take(Stretches(rows, *np.sort([x, inside], axis=0)), lost))
    is_root = closed & _vanishes(lines, rows, x, value, noise)
    is_breakpoint = np.append(~first, np.zeros_like(ranges.hi_closed))
    kinks = positions(is_breakpoint & ~is_root & np.isfinite(value))
    if len(kinks := kinks[~_beside(take(ends, kinks), join_filled(beside_poles))]):
        is_root[kinks] = _crosses_beside(lines, take(ends, kinks), value[kinks])
    judged = take(ends, (is_root | ~closed | np.isnan(value) | is_breakpoint) & np.isfinite(x))
    within = join_filled(inner)
    overruled = _beside(within, judged)
    if len(ask := positions(overruled & ~_beside(within, take(ends, is_root)))):
        overruled[ask] = ~_crosses_at(lines, take(within, ask))
    roots = join([take(within, ~overruled), take(ends, is_root), *beside_poles])
    feasible = np.zeros(lines.values.shape[1], dtype=bool)
    feasible[line[segments.live | ~segments.known]] = True
    feasible[rows[closed & ~np.isnan(value)]] = True
    return Roots(
        points=_distinct(roots, _SAME_ROOT),
        unresolved=merged(join_filled(unresolved)),
        undefined=undefined_on(lines, ranges, segments),
        vanishing=merged(renumbered(take(every, flat), line)),
        feasible=feasible,
        breakpoints=_distinct(ends, 0.0),
    )


def _beside_singular_ends(lines: Lines, segments: Stretches, found: Points) -> Points:
    """Those of the zeros that doubles can hardly tell from a singular end, which is not one."""
    row, x = found
    lo, hi = segments.lo[row], segments.hi[row]
    end = np.where(x - lo < hi - x, lo, hi)
    if not (close := np.abs(x - end) <= RESOLUTION * np.abs(x)).any():
        return NO_POINTS
    at = row[close], end[close], segments.inside()[row[close]]
    return take(take(found, close), lines.singular(*at) & (sign_at_limit(lines, *at) != 0))


def _crosses_beside(lines: Lines, points: Points, value: Floats) -> Bools:
    """Whether a root lies within `RESOLUTION` of each breakpoint, as for |x - 1| - 1e-30.

    Then the function has the other sign that far away, and shrinks towards the breakpoint.
    """
    row, x = points
    steps = RESOLUTION * np.array([[-1, 1], [-1 / 16, 1 / 16]])[..., None] * x
    found = lines.with_noise(np.broadcast_to(row, steps.shape).ravel(), (x + steps).ravel())
    (far, near), (noise, _) = np.reshape(found, (2, *steps.shape))
    slack = CERTAIN * noise
    maybe = (far * np.sign(value) <= slack) & (np.abs(near) <= np.abs(far) / 2 + slack)
    maybe &= np.abs(value) <= np.abs(far) + slack
    for side, k in np.argwhere(maybe):
        outer, inner = (lines.precisely(row[k], x[k], step, bits=10) for step in steps[:, side, k])
        maybe[side, k] = outer * value[k] < 0 and abs(inner) <= abs(outer) / 2
        if maybe[side, k] and inner * outer < 0:
            # A jump that lies a little off its double looks the same, but is level further out.
            beyond = lines.precisely(0, x[k], 16 * steps[0, side, k], bits=10)
            maybe[side, k] = not abs(beyond - outer) < abs(outer - inner) / 2
    crosses: Bools = maybe.any(axis=0)
    return crosses


def _crosses_at(lines: Lines, points: Points) -> Bools:
    """Whether the whole function passes straight through 0 at each point, clear of any break.

    So does Min(sin(x), 2**x) at -12*pi, though it has a kink 5e-12 away.
    """
    row, x = points
    steps = RESOLUTION / 8 * np.array([[-1.0], [1.0]]) * x
    found = lines.with_noise(np.tile(row, 2), (x + steps).ravel())
    (before, after), noise = np.reshape(found, (2, 2, -1))
    straight = np.abs(before + after) < np.abs(before - after) / 2
    crosses: Bools = straight & (np.abs(before - after) > CERTAIN * noise.sum(axis=0))
    for k in positions(crosses):  # A jump from -1 to 1 has the same two sides.
        crosses[k] = abs(lines.precisely(row[k], x[k], bits=10)) < abs(before[k] - after[k]) / 4
    return crosses


def _distinct(points: Points, share: float) -> Points:
    """The points in order, but for those within this share of their size of the one before."""
    row, x = points = take(points, np.lexsort((points.x, points.row)))
    keep = starts_of_runs(row)
    keep[1:] |= (x[1:] - x[:-1] > share * np.abs(x[1:])) | np.isinf(x[1:])
    return take(points, keep)


_SAME_ROOT = 2.0**-46
"""Two factors, or a sign change and a touch, give one root twice to within 64 last places."""


def sort_keys(row: Ints, x: Floats) -> NDArray[np.complex128]:
    """Numbers that NumPy sorts and searches by line, and then by place."""
    keys = np.empty(len(x), dtype=complex)
    keys.real, keys.imag = row, x
    return keys


def _beside(points: Points, others: Points) -> Bools:
    """Whether each point is, to `RESOLUTION`, one of the others on its line."""
    row, x = points
    if not (len(x) and len(others.x)):
        return np.zeros(len(x), dtype=bool)
    known, reach = np.sort(sort_keys(*others)), RESOLUTION * np.abs(x)
    above = known.searchsorted(sort_keys(row, x + reach), side="right")
    return np.asarray(above > known.searchsorted(sort_keys(row, x - reach)))


def _vanishes(lines: Lines, rows: Ints, x: Floats, value: Floats, noise: Floats) -> Bools:
    """Whether the function is zero at each point, and not just too small for doubles."""
    small: Bools = (np.abs(value) <= CERTAIN * noise) & np.isfinite(x) & np.isfinite(noise)
    small |= value == 0
    unsure = positions(small & ~(noise == 0) & np.isfinite(x))
    if len(unsure):  # Intervals may show that it only comes close, as 1e-40 + (x - 0.1)**2 does.
        ends = np.sort(np.outer([1 - NEARBY, 1 + NEARBY], x[unsure]), axis=0)
        lowest, highest = lines.enclose(rows[unsure], *ends)[0]
        small[unsure[(lowest > 0) | (highest < 0)]] = False
        unsure = unsure[small[unsure]]
    sides = np.outer(x[unsure], [1 - NEARBY, 1 + NEARBY]).ravel()
    nearby, error = lines.with_noise(rows[unsure].repeat(2), sides)
    clear = np.abs(nearby) > CERTAIN * (error + noise[unsure].repeat(2))
    vague, either = ~clear & ~np.isnan(nearby), clear[0::2] | clear[1::2]
    ask = vague[0::2] | vague[1::2] | ~either
    for k, one_clear in zip(unsure[ask], either[ask], strict=True):
        here = lines.precisely(rows[k], x[k], bits=10)
        around = [lines.precisely(rows[k], x[k], side * NEARBY * x[k], bits=10) for side in (-1, 1)]
        # One side may lie across a jump or a pole, and the other keep a small value.
        stays = any(abs(each - here) < DIP * abs(here) for each in around)
        if one_clear:
            small[k] = not (stays and abs(here) <= CERTAIN * noise[k])
        else:
            dips = not stays and any(abs(here) < DIP * abs(each) for each in around)
            small[k] = dips or context().isnan(here) or not (here or x[k])
    return small
