"""From a sign table to the roots, each refined on the function itself."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from .._core.arrays import EPS, TINY, Floats, Ints, positions, take
from .._core.numbers import Mpf
from .._eval.precise import GUARD_BITS, working_bits
from .lines import CERTAIN, Lines
from .task import NO_STRETCHES, Pruner, SignedPoints, Stretches, Task

ACCURACY = 1e-12
"""The relative error that rounding may leave in a root before mpmath takes over."""

SAME_SLOPE = 0.01
"""At a simple root, a short chord has the polynomial's slope to within this share."""

NEAR_ROOT = 56
"""The bits that cancel in a value at a root that was found in doubles."""

NEGLIGIBLE = 1e-280
"""A root this close to 0 is 0. Values there are still clear of underflow."""

SEARCH_ACCURACY = 1e-7
"""A search stops at a step this small, relative to the bracket. It still takes that step, and
the error after it is about the square."""

CURVED = 16.0
"""A margin on the bound for how much the slope changes across a cell, which is 2."""

SECANT_STEPS = 4
SHORTEST_CHORD = 1e3
"""The steps after which the secant method gives a root up; and the length, in rounding errors,
below which a chord has no reliable slope."""

MOST_SECTIONS = 30
"""Each leaves at most a quarter of a bracket, so these are enough to exhaust a double."""

FEW_BRACKETS = 64
"""Up to this many brackets, more points in each cost next to nothing."""

RUNGS = 2.0 ** -np.array([5, 9, 14, 21, 32])
"""Distances from the chord's root, as shares of the bracket, at which the root may be caught."""

SEARCH_WORK = 2e6
"""After this many operations, a search leaves its roots as they are. That takes lines that
oscillate too fast to resolve, and on those one root is as good as another (tuned)."""

AT_ONCE = 2**15
"""Roots refined together, which bounds the memory."""


class Crossings(NamedTuple):
    """The points where a function changes sign, in order along each line."""

    row: Ints
    x: Floats
    sign_after: Ints


def in_order(signs: SignedPoints) -> SignedPoints:
    """The points sorted by line and position. Of two at one place, one with a guess comes last.

    Points on both sides of a root may round to one double. There the sign changes only once.
    """
    signs = take(signs, np.lexsort((np.isfinite(signs.guess), signs.x, signs.row)))
    row, x, sign = signs[:3]
    same_place = (x[1:] == x[:-1]) & (row[1:] == row[:-1])
    if not np.count_nonzero(same_place & (sign[1:] * sign[:-1] < 0)):
        return signs
    first = np.maximum.accumulate(np.where(np.append(False, same_place), 0, np.arange(len(x))))
    before = np.where((first > 0) & (row[first - 1] == row), first - 1, first)
    return take(signs, np.lexsort((sign != sign[before], first)))


def crossings(
    lines: Lines, signs: SignedPoints, task: Task, prune: Pruner | None = None
) -> tuple[Crossings, Stretches]:
    """The root between each pair of neighbouring points, given `in_order`, that differ in sign.

    Those that need mpmath when its budget is spent are left out, and their brackets returned.
    With `prune`, only minima matter, so a search leaves out the roots at which the sign falls.
    """
    before, after = signs.sign[:-1], signs.sign[1:]
    opposite = (before < 0) & (after > 0) if prune and not task.thorough else before * after < 0
    changes = positions(opposite & (signs.row[:-1] == signs.row[1:]))
    roots, ends = np.empty(len(changes)), signs.x[1:][changes]
    lines.tally.next_stage()
    for start in range(0, len(changes), AT_ONCE):
        part = slice(start, start + AT_ONCE)
        roots[part] = refined(lines, take(signs, changes[part]), ends[part], task.thorough, prune)
    found = Crossings(signs.row[changes], roots, after[changes].astype(int))
    if not np.count_nonzero(lost := np.isnan(roots)):
        return found, NO_STRETCHES
    return take(found, ~lost), take(Stretches(found.row, signs.x[changes], ends), lost)


def refined(
    lines: Lines, left: SignedPoints, right: Floats, thorough: bool, prune: Pruner | None = None
) -> Floats:
    """The root between each point and `right`; NaN if that needs mpmath, whose budget is spent.

    The secant method is quick. Where it fails, the method of sections is sure.
    """
    size, width = np.fmin(np.abs(left.guess), np.abs(right)), right - left.x
    rounding = 4 * EPS * np.maximum(size, width) + TINY
    if np.count_nonzero(width <= rounding) == len(width) and np.isfinite(left.guess).all():
        return left.guess  # The brackets are as short as rounding allows, as exact ones are.
    tolerance = rounding if thorough else np.maximum(rounding, SEARCH_ACCURACY * width)
    # In a cell where the slope keeps its sign, a chord's is off by the last step over the cell.
    cell = np.where(np.isfinite(left.uncertainty), width / CURVED, 0.0)
    roots = _by_secant(lines, left, np.array([tolerance, SHORTEST_CHORD * rounding, cell]))
    if len(rest := positions(~((roots >= left.x) & (roots <= right)))):
        work = np.inf if thorough else SEARCH_WORK
        roots[rest] = _by_sections(lines, take(left, rest), right[rest], tolerance[rest], work)
    roots = _exact_zeros(lines, left, right, roots)
    if not thorough:
        return roots
    suspect = ~(left.uncertainty <= ACCURACY * np.abs(roots))
    suspects = positions(suspect & (left.sign < 0) if prune else suspect)
    if len(suspects):
        suspects = _unconfirmed(lines, left, right, roots, suspects)
    if len(suspects) > 1 and prune:  # A minimum that cannot be the lowest needs no more digits.
        reach = CERTAIN * left.uncertainty
        lo, hi = np.fmax(roots - reach, left.x), np.fmin(roots + reach, right)
        hopeless = prune(take(Stretches(left.row, lo, hi), suspects))
        suspects = suspects[~(hopeless & np.isfinite(reach[suspects]))]
    for k in suspects:
        spent = lines.tally.mpmath.exhausted
        roots[k] = np.nan if spent else _corrected(lines, take(left, k), right[k], roots[k])
    return roots


def _by_secant(lines: Lines, left: SignedPoints, lengths: Floats) -> Floats:
    """The secant method from the polynomial's root and slope; NaN where it does not converge.

    `lengths` has three rows: the tolerance, the shortest chord, and the length of a chord whose
    slope may be all wrong.
    """
    roots, todo = np.full(len(left.row), np.nan), positions(np.isfinite(left.slope))
    row, x, slope = left.row, left.guess, left.slope
    if len(todo) < len(row):
        if not len(todo):
            return roots
        row, x, slope, lengths = row[todo], x[todo], slope[todo], lengths[:, todo]
    value = lines(row, x)
    target = x - value / slope
    for _ in range(SECANT_STEPS):
        tolerance, shortest, cell = lengths
        last = np.abs(step := target - x)
        if np.count_nonzero(last <= tolerance) == len(todo):
            roots[todo] = target
            break
        new_value, is_short = lines(row, target), last <= shortest
        slope = np.where(is_short, slope, (new_value - value) / step)
        x, value, step = target, new_value, new_value / slope
        size, target = np.abs(step), x - step
        converging = (size + size < last) | is_short
        done = converging & (size * np.fmin(last / cell, 1.0) <= tolerance)
        roots[todo] = np.where(done, target, np.nan)
        if not len(going := positions(converging ^ done)):
            break
        todo, row, lengths = todo[going], row[going], lengths[:, going]
        x, value, target, slope = x[going], value[going], target[going], slope[going]
    return roots


@cache
def _sections(parts: int) -> tuple[Floats, Floats]:
    """The points in a bracket: an offset, and 1 where that is counted from the chord's root."""
    offsets = np.concatenate([np.linspace(0, 1, parts + 1), RUNGS, -RUNGS])
    return offsets, np.repeat([0.0, 1.0], [parts + 1, 2 * len(RUNGS)])


def _by_sections(
    lines: Lines, left: SignedPoints, right: Floats, tolerance: Floats, work: float
) -> Floats:
    """Shrink each bracket to one of many sections, which are shortest around its chord's root."""
    row, a, b, sign = left.row, left.x, right, left.sign
    roots, todo = np.empty(len(row)), np.arange(len(row))
    share: Floats = (left.guess - a) / (b - a)
    share = np.where((share >= 0) & (share <= 1), share, 0.5)
    for _ in range(MOST_SECTIONS):
        offsets, relative = _sections(16 if len(row) <= FEW_BRACKETS else 4)
        shares = np.maximum(share[:, None] * relative + offsets, 0.0)
        shares.sort()
        t = np.minimum(a[:, None] + (b - a)[:, None] * shares, b[:, None])
        values = lines.function.tape(*lines.inputs(row, t))[0] * sign[:, None]
        before = values > 0
        before[:, 0], before[:, -1] = True, False
        at = before.argmin(axis=1) + np.arange(0, t.size, t.shape[1])
        t, values, below = t.ravel(), values.ravel(), at - 1
        a, b, at_a, at_b = t[below], t[at], values[below], values[at]
        share = at_a / (at_a - at_b)
        share = np.where((share >= 0) & (share <= 1), share, 0.5)
        roots[todo] = np.where(at_b == 0, b, np.minimum(a + (b - a) * share, b))
        work -= t.size * lines.function.tape.size
        if work < 0 or not len(going := positions((b - a > tolerance) & (at_b != 0))):
            break
        if len(going) < len(row):
            a, b, sign, share, tolerance = (c[going] for c in (a, b, sign, share, tolerance))
            todo, row = todo[going], row[going]
    return roots


def _exact_zeros(lines: Lines, left: SignedPoints, right: Floats, x: Floats) -> Floats:
    """Put a root at exactly 0 if it is there; iteration only ever approaches it."""
    near = positions((np.abs(x) <= SEARCH_ACCURACY * (right - left.x) + TINY) & (x != 0))
    if len(near):
        x[near[lines(left.row[near], np.zeros(len(near))) == 0]] = 0.0
    return x


def _unconfirmed(
    lines: Lines, left: SignedPoints, right: Floats, x: Floats, suspects: Ints
) -> Ints:
    """Those of the roots that rounding may have moved at which doubles show no sure sign change."""
    if lines.function.vanishes_at_origin:
        simple = (left.uncertainty <= ACCURACY * (right - left.x)) & (left.x < 0) & (right > 0)
        suspects = suspects[~(simple & (x == 0))[suspects]]
    if not len(suspects):
        return suspects
    at, sign, row = x[suspects], left.sign[suspects], left.row[suspects]
    reach = np.maximum(ACCURACY * np.abs(at), NEGLIGIBLE)
    value, noise = lines.with_noise(np.append(row, row), np.append(at - reach, at + reach))
    below, above = (value * np.append(sign, -sign) > CERTAIN * noise).reshape(2, -1)
    unsure: Ints = suspects[~(below & above)]
    return unsure


def _corrected(lines: Lines, left: SignedPoints, right: float, x: float) -> float:
    """One root again in mpmath. At a simple root, two values and their chord are enough."""
    row, lo = int(left.row), float(left.x)
    a, b = x - left.uncertainty, x + left.uncertainty
    # The slope keeps its sign across the bracket, so a chord is off by (b - a)**2/bracket at most.
    # That must be small beside the root, which may be much nearer to 0 than x is.
    if lo < a < b < right and (b - a) ** 2 < ACCURACY * max(a, -b) * (right - lo):
        at_a, at_b = (lines.precisely(row, end, expected=NEAR_ROOT) for end in (a, b))
        if at_a * at_b < 0 and abs((at_b - at_a) / (b - a) / left.slope - 1) < SAME_SLOPE:
            return float(a - at_a * (b - a) / (at_b - at_a))
    return float(precise_root(lines, row, lo, right, 56))


def precise_root(lines: Lines, row: int, lo: Mpf | float, hi: Mpf | float, bits: int) -> Mpf:
    """The root between `lo` and `hi`, where the signs differ, to `bits` bits, by Dekker's method.

    Brent's rule forces a bisection when steps stop shrinking, so multiple roots do no harm.
    """
    with working_bits(bits + GUARD_BITS) as mp:

        def at(x: Mpf) -> tuple[Mpf, Mpf]:
            return x, lines.precisely(row, x, bits=bits // 2, expected=NEAR_ROOT)

        best, other = at(mp.mpf(lo)), at(mp.mpf(hi))
        if lo <= 0 <= hi:  # iteration only ever approaches 0, so look there first
            below, above = at(mp.mpf(max(lo, -NEGLIGIBLE))), at(mp.mpf(min(hi, NEGLIGIBLE)))
            if not below[1] * above[1] > 0:
                return mp.zero
            best, other = (best, below) if best[1] * below[1] < 0 else (above, other)
        previous, steps = other, [mp.inf, mp.inf]
        while best[1] * other[1] < 0:
            if abs(other[1]) < abs(best[1]):
                previous, best, other = best, other, best
            (x, value), middle = best, (other[0] - best[0]) / 2
            tolerance = mp.ldexp(abs(x), -bits)
            if abs(middle) <= tolerance:
                break
            change = previous[1] - value
            step = value * (x - previous[0]) / change if change else middle
            if not (0 <= step / middle < 1.5 and abs(step) < steps[0] / 2):
                step = middle
            steps = [steps[1], abs(step) if abs(step) > tolerance or steps[1] > tolerance else 0]
            previous, best = best, at(x + max(abs(step), tolerance) * mp.sign(middle))
            if best[1] * other[1] > 0:
                other = previous
        return min(best, other, key=lambda point: abs(point[1]))[0]
