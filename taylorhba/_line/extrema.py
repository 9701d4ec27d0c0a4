"""From the signs of a derivative to the extrema.

An extremum is one of the `candidates`, or a level run of them, at which the function's direction
changes. So minima and maxima alternate by construction.
"""

from __future__ import annotations

import enum
from typing import NamedTuple

import numpy as np

from .._core.arrays import EPS, Bools, Floats, Ints, join, positions, take
from .candidates import Chain, Direction, Monotonicity, Ranges, Role, chain_of, with_directions
from .domain import NEARBY, Values, at_breakpoints, may_have_pole, with_variation
from .limits import bounded_limits, one_sided
from .lines import CERTAIN, Lines
from .sampling import NOISY
from .segments import Segments
from .task import FARTHEST, NO_INTS, NO_STRETCHES, RESOLUTION, Stretches, Task

TRUSTED = 1e-9
"""The rounding error, relative to it and its neighbours, past which a value is redone in mpmath."""

NUDGE = 1e-12
"""A search takes the value this far from a breakpoint, relative to its size, as the limit."""

MINIMUM, MAXIMUM = -1, 1

PERHAPS_MINIMUM = 0
"""The kind of a point that is a minimum unless a side that could not be resolved is lower."""


class Place(enum.IntEnum):
    """Where an extremum lies."""

    STATIONARY = 0
    KINK = 1
    JUMP = 2
    FLAT = 3
    ENDPOINT = 4
    POLE = 5
    """Not an extremum: the function tends to infinity there."""


class ExtremumTable(NamedTuple):
    """Extrema and poles, in order along each range."""

    row: Ints
    x: Floats
    value: Floats
    kind: Ints
    """MINIMUM or MAXIMUM."""
    place: Ints
    attained: Bools
    start: Floats
    stop: Floats
    """The extent of a flat stretch; otherwise both are x."""


def extrema_of(
    lines: Lines,
    smooth: Lines,
    ranges: Ranges,
    segments: Segments,
    slopes: Monotonicity,
    task: Task,
    perhaps: bool = False,
) -> tuple[ExtremumTable, Stretches]:
    """The extrema, and the intervals around values that could not be found; rows are segments.

    `smooth` is `lines` as it is on each segment. With `perhaps`, the table is followed by the
    points that may be minima.
    """
    live = segments.live
    lines.tally.next_stage()
    analytic = smooth.function is lines.function and smooth.is_regular
    closed = (ranges.lo_closed & ranges.hi_closed)[segments.row]
    if analytic and np.count_nonzero(slopes.first[live & closed]) == len(live):  # None is LEVEL.
        extrema = _ends_and_roots(smooth, segments, slopes, task.thorough)
        if not task.thorough:
            return extrema, NO_STRETCHES
        lost = np.isnan(extrema.value)
        return extrema, _around(extrema.row, extrema.x, lost, segments)
    chain = chain_of(ranges, segments, live, slopes)
    limit = chain.has(Role.LIMIT_AT_START, Role.LIMIT_AT_END)
    inside = segments.stretches.inside()[chain.segment]
    line = ranges.row[segments.row[chain.segment]]
    if task.thorough:
        value, error, lost = _values(lines, smooth, line, chain, inside, take(ranges, segments.row))
        monotone = (chain.before != Direction.UNKNOWN.value) | (
            chain.after != Direction.UNKNOWN.value
        )
        lines.tally.next_stage()
        pole = limit & monotone & np.isnan(value)
        if len(ask := positions(pole)):
            ask = ask[take(segments.stretches, chain.segment[ask]).by_priority()]
            rows, start = chain.segment[ask], _past_the_last_turn(chain, ask, inside[ask])
            value[ask], error[ask] = bounded_limits(smooth, rows, chain.x[ask], start)
        if len(ask := positions(np.isinf(value) & pole)):
            value[ask[_is_capped(lines, line[ask], chain.x[ask], value[ask])]] = np.nan
        lost = np.isnan(value) & (monotone | lost)
        # A limit that is finite but beyond doubles has an infinite error, or lies at a mere jump.
        pole, attained = pole & np.isinf(value) & np.isfinite(error), ~limit
        pole[pole] = smooth.singular(chain.segment[pole], chain.x[pole], inside[pole])
        pole[pole] = may_have_pole(smooth, chain.segment[pole], chain.x[pole], inside[pole])
    else:
        if not analytic:
            x, gap = chain.x[limit], (inside - chain.x)[limit]
            step = np.minimum(NUDGE * (np.abs(x) + np.abs(gap)), np.abs(gap))
            chain.x[limit] += np.copysign(step, gap)
        value, error = lines(line, chain.x), np.zeros(len(line))
        value[np.isinf(value) & ~live[chain.segment]] = np.nan  # It is a division by 0.
        lost = pole = np.zeros_like(limit)
        attained = ~lost
    unresolved = _around(chain.segment, chain.x, lost, segments)
    keep = lost | ~(np.isnan(value) & chain.has(Role.START, Role.END))
    chain = with_directions(take(chain, keep), value[keep], error[keep], segments)
    for direction in (chain.before, chain.after):  # A pole is one whatever lies beyond it.
        direction[pole[keep] & (direction == Direction.UNKNOWN.value)] = Direction.OUTSIDE.value
    extrema, sides = _classified(chain, value[keep], attained[keep], pole[keep])
    if task.thorough and len(kinks := positions(extrema.place == Place.KINK.value)):
        level = _is_level(smooth, segments, take(chain, sides[:, kinks].ravel()))
        extrema.place[kinks[level.reshape(2, -1).all(axis=0)]] = Place.STATIONARY.value
    unknown = Direction.UNKNOWN.value
    if perhaps and (unknown in chain.before or unknown in chain.after):
        for direction in (chain.before, chain.after):
            direction[direction == unknown] = Direction.OUTSIDE.value
        more, _ = _classified(chain, value[keep], attained[keep], pole[keep])
        more = take(more, more.kind == MINIMUM)
        extrema = join([extrema, more._replace(kind=np.full_like(more.kind, PERHAPS_MINIMUM))])
    return extrema, unresolved


def _past_the_last_turn(chain: Chain, limits: Ints, inside: Floats) -> Floats:
    """The points `inside`; but for a limit at 0 or infinity, any root of the slope that is nearer.

    Such a limit is approached over hundreds of decades, within which the function may still turn.
    """
    inward = np.where(chain.role[limits] == Role.LIMIT_AT_START.value, 1, -1)
    end, turn = chain.x[limits], chain.x[limits + inward]
    nearer = (chain.role[limits + inward] == Role.ROOT.value) & (inward * (inside - turn) > 0)
    return np.where(nearer & (turn != end) & ((end == 0) | np.isinf(end)), turn, inside)


def _is_capped(lines: Lines, rows: Ints, x: Floats, limit: Floats) -> Bools:
    """Whether intervals rule out a limit that was extrapolated to be infinite.

    It may be approached too slowly, as that of erf(log(x)/1000) is. Or another branch takes over
    closer to a pole than doubles can tell, as in Min(-log(1 - x), 50).
    """
    centre = np.clip(x, -FARTHEST, FARTHEST)
    reach = NEARBY * np.abs(centre) + 1 / FARTHEST
    low, high = lines.enclose(rows, np.fmin(x, centre - reach), np.fmax(x, centre + reach))[0]
    capped: Bools = np.isfinite(np.where(limit < 0, low, high))
    return capped


def _around(segment: Ints, x: Floats, lost: Bools, segments: Segments) -> Stretches:
    """The intervals from the lost candidates to their neighbours, within their segments."""
    if not np.count_nonzero(lost):
        return NO_STRETCHES
    places, row = np.concatenate([[-np.inf], np.unique(x), [np.inf]]), segment[lost]
    at = np.searchsorted(places[1:], x[lost]) + 1
    lo = np.maximum(places[at - 1], segments.lo[row])
    hi = np.minimum(places[at + 1], segments.hi[row])
    return Stretches(row, lo, hi)


def _ends_and_roots(
    lines: Lines, segments: Segments, slopes: Monotonicity, thorough: bool
) -> ExtremumTable:
    """The usual case: with no breakpoint, flat stretch or open end, every candidate counts."""
    every, roots = np.arange(len(segments.row)), slopes.roots
    row = np.concatenate([every, every, roots.row])
    x = np.concatenate([segments.lo, segments.hi, roots.x])
    # A point is a maximum if the function rises before it, or falls after it.
    kind = np.concatenate([-slopes.first, slopes.last, -roots.sign_after])
    order = np.lexsort((x, row))
    order = order[np.abs(kind[order]) != Direction.UNKNOWN.value]
    row, x, is_root = row[order], x[order], order >= 2 * len(every)
    if thorough:
        value, error = lines.with_noise(row, x)
        for k in positions(~_is_trusted(row, x, value, error, is_root)):
            spent = lines.tally.mpmath.exhausted
            value[k] = np.nan if spent else lines.corrected(row[k], x[k], error[k])
    else:
        value = lines(row, x)
    place = np.where(is_root, Place.STATIONARY.value, Place.ENDPOINT.value)
    return ExtremumTable(row, x, value, kind[order], place, np.isfinite(x), x, x)


def _is_trusted(row: Ints, x: Floats, value: Floats, error: Floats, is_root: Bools) -> Bools:
    """Whether each error is small beside its value or, at a root, beside that at the next ones.

    So is one that the rounding of the root itself explains, as at the vertex of (x - 0.1)**2.
    """
    size = np.abs(value)
    trusted = (error <= TRUSTED * size) & (size < np.inf)
    if np.count_nonzero(trusted) == len(x) or len(x) < 3:
        return trusted
    inner = is_root[1:-1] & (row[:-2] == row[2:]) & (size[1:-1] < np.inf)
    of_roots = np.where(is_root, size, 0.0)
    beside = TRUSTED * np.maximum(of_roots[:-2], of_roots[2:])
    bends = np.abs(value[1:] - value[:-1]) / (x[1:] - x[:-1]) ** 2
    of_vertex = np.minimum(np.minimum(bends[1:], bends[:-1]) * (RESOLUTION * x[1:-1]) ** 2, EPS)
    trusted[1:-1] |= inner & (error[1:-1] <= np.fmax(beside, of_vertex))
    return trusted


def _values(
    lines: Lines, smooth: Lines, line: Ints, chain: Chain, inside: Floats, bounds: Ranges
) -> Values:
    """The value at each candidate and its error; NaN at a singular end that has no plain value.

    `bounds` holds the range of each segment.
    """
    segment, x = chain.segment, chain.x
    point, is_root = chain.has(Role.START, Role.END), chain.role == Role.ROOT.value
    (value, error), lost = np.empty((2, len(x))), np.zeros_like(point)
    if smooth.function is lines.function:
        parts = [(smooth, segment, ~is_root)]
    else:
        parts = [(lines, line, point), (smooth, segment, ~point & ~is_root)]
    for source, rows, part in parts:
        found = at_breakpoints(source, rows[part], x[part], inside[part])
        value[part], error[part], lost[part] = found
    if is_root.any():
        value[is_root], error[is_root] = smooth.with_noise(segment[is_root], x[is_root])
    on_bound = (x == bounds.lo[segment]) | (x == bounds.hi[segment])
    doubtful = ~_is_trusted(segment, x, value, error, is_root) | np.isinf(x)
    if len(ask := positions(doubtful & ~is_root)):
        # mpmath would be at the double, and not at the true breakpoint that snapping has reached.
        place = segment[ask], x[ask], inside[ask]
        singular = smooth.singular(*place) & may_have_pole(smooth, *place)
        finite = np.isfinite(value[ask]) & np.isfinite(x[ask])
        # That matters only if the error comes from the place, and not from underflow or the like.
        beside = smooth(segment[ask], x[ask] + NEARBY * np.copysign(x[ask], inside[ask] - x[ask]))
        unexplained = np.abs(beside - value[ask]) < error[ask]
        doubtful[ask] = ~singular & (on_bound[ask] | ~finite | unexplained)
        doubtful[ask[point[ask] & np.isnan(value[ask])]] &= not lines.function.broken
        error[ask] = np.where(np.isfinite(error[ask]), error[ask], EPS * np.abs(value[ask]))
        value[ask[np.abs(value[ask]) <= error[ask]]] = 0.0
        value[ask[~finite]] = np.nan
    for k in positions(doubtful):
        source, row = (lines, line[k]) if point[k] else (smooth, segment[k])
        lost[k] = lines.tally.mpmath.exhausted
        is_rough = NOISY * abs(value[k]) < error[k] < abs(value[k]) and np.isfinite(x[k])
        if lost[k]:
            value[k] = np.nan
        elif is_rough and not is_root[k]:  # So large an error would hide a jump.
            value[k], error[k] = with_variation(source, row, x[k])
        else:
            value[k] = source.corrected(row, x[k], error[k])
    # The noise takes a whole number to be exact, but a breakpoint may have been rounded to one.
    if len(whole := positions((x == np.rint(x)) & (x != 0) & ~(point | is_root | on_bound))):
        beside = smooth(segment[whole], np.nextafter(x[whole], inside[whole]))
        error[whole] += np.nan_to_num(np.abs(beside - value[whole]), posinf=0.0)
    return Values(value, error, lost)


def _classified(
    chain: Chain, value: Floats, attained: Bools, pole: Bools
) -> tuple[ExtremumTable, Ints]:
    """The extrema, and the first and the last candidate of each."""
    first = positions(chain.before != Direction.LEVEL.value)
    last = positions(chain.after != Direction.LEVEL.value)
    before, after = chain.before[first], chain.after[last]
    opens, closes = before == Direction.OUTSIDE.value, after == Direction.OUTSIDE.value
    lowest = (opens | (before == Direction.FALLING.value)) & (
        closes | (after == Direction.RISING.value)
    )
    highest = (opens | (before == Direction.RISING.value)) & (
        closes | (after == Direction.FALLING.value)
    )
    run, is_maximum = np.array([lowest, highest]).T.nonzero()
    first, last = first[run], last[run]

    def first_in_run(flags: Bools) -> Ints:
        """The first flagged candidate from each run's start on, which may lie past its end."""
        flagged = np.append(positions(flags), len(flags))
        return flagged[np.searchsorted(flagged, first)]

    taken = first_in_run(attained)
    is_taken = taken <= last
    chosen = np.where(is_taken, taken, first)
    starts_flat = (chain.role == Role.LIMIT_AT_START.value) & (chain.after == Direction.LEVEL.value)
    flat = first_in_run(starts_flat) < last
    at, start, stop = chain.x[chosen], chain.x[first], chain.x[last]
    padded = np.concatenate([[np.nan], chain.x, [np.nan]])
    place = np.where(chain.role[first] == Role.ROOT.value, Place.STATIONARY, Place.KINK)
    shares_x = (padded[first] == start) | (padded[last + 2] == stop)
    place[(place == Place.KINK.value) & shares_x] = Place.JUMP.value
    place[(opens | closes)[run]] = Place.ENDPOINT.value
    place[flat] = Place.FLAT.value
    place[pole[first] & ~is_taken] = Place.POLE.value
    if flat.any():
        middle, within = start / 2 + stop / 2, Stretches(run, start, stop).inside()
        at = np.where(flat, np.where(np.isfinite(middle), middle, within), at)
        may_have_holes = flat & (chain.segment[last] > chain.segment[first]) & ~attained.all()
        for k in positions(may_have_holes):
            rows = slice(first[k], last[k] + 1)
            at[k] = _clear_of_holes(at[k], chain.x[rows], attained[rows])
    start, stop = np.where(flat, start, at), np.where(flat, stop, at)
    kind = np.where(is_maximum, MAXIMUM, MINIMUM)
    columns = chain.segment[chosen], at, value[chosen], kind, place, is_taken | flat, start, stop
    return ExtremumTable(*columns), np.array([first, last])


def _clear_of_holes(at: float, x: Floats, attained: Bools) -> float:
    """A point of a flat stretch with these candidates: `at`, unless that is outside the domain."""
    finite = x[np.isfinite(x)]
    holes = np.setdiff1d(finite, x[attained])
    hit = holes[(np.abs(holes - at) <= NUDGE * np.abs(finite).max()) & (holes < x[-1])]
    if not len(hit):
        return at
    lo, hi = hit[-1:], x[x > hit[-1]][:1]
    middle = lo / 2 + hi / 2 if hi[0] < np.inf else Stretches(NO_INTS, lo, hi).inside()
    return float(middle[0])


def _is_level(smooth: Lines, segments: Segments, limits: Chain) -> Bools:
    """Whether the slope tends to 0 at these candidates, as it does at x*|x| and sin(x)/x."""
    slopes = smooth.of(smooth.function.derivative)
    slope, error = slopes.with_noise(limits.segment, limits.x, snap=True)
    if len(ask := positions(~np.isfinite(slope + error))):
        rows, inside = limits.segment[ask], segments.stretches.inside()
        slope[ask], error[ask] = one_sided(slopes, rows, limits.x[ask], inside[rows])
    return np.abs(slope) <= CERTAIN * error
