"""One-sided limits, at poles, at 0/0 and at infinity."""

from __future__ import annotations

import itertools
import math
import operator
from fractions import Fraction

import numpy as np

from .._core.arrays import Floats, Ints, positions
from .._core.numbers import Mpf
from .._eval.precise import context, working_bits
from .._expr.graph import substitute
from .._expr.templates import terms_of
from .domain import NEARBY
from .lines import CERTAIN, Lines
from .refinement import precise_root

CLOSEST = 1e-12
"""How near a limit is approached, relative to its place; that place is itself only a double."""

STRIDE = 100.0
"""The ratio of the four distances from which such a limit is extrapolated."""

FAR_STRIDES = (1e75, 1e18, 1e4)
"""The same at 0 and at infinity, where the distances can run to 1e-300 and 1e300. The shorter ones
serve where mpmath cannot follow that far, as with cos(x**2)."""

FAR_EXPONENTS = [2**25, 2**50, 2**75, 2**100]
"""The binary exponents of the distances for a limit that is approached logarithmically."""

EXACT_STRIDE_BITS = 80
FEW_LIMITS = 8
"""Once a singular point is placed in mpmath, the distances from it shrink by this many bits each.
That is done for this many limits in a batch, and for any others that follow no power law."""

SAME_GROWTH = 0.1
SAME_DECAY = 1e-4
"""Differences follow a power law if their ratios agree to these shares. The second is strict, since
a small term that diverges could hide behind one that converges."""

HIDING = 1.0
"""Behind a last difference this large, even a pole of ordinary strength may pass that test."""

ABSORBING = 1e15
"""A limit this large may hide the pole of a logarithm, so the terms with breaks are asked alone."""

BITS = 120
"""Twice those of a double and more, as extrapolation takes differences of differences."""

DIVERGING = 0.98
"""Differences that shrink less than this from one distance to the next have no finite sum."""

FAST = 0.1
"""Differences that shrink to this share are taken to follow a power law, without a test."""

SLOWLY_DIVERGING = 0.66
"""The same, if they fit no law of convergence: log(log(x)) has 0.71 and 1/log(x) has 0.5."""

SINKING = 4.0
_SPREAD = np.linspace(1, 1.3, 24) ** 1.1
"""Troughs, each sought at these multiples of a distance, sink if each is this much deeper."""

MANY_CYCLES = 16
"""A wave that goes through this many on the way to an end has shown what it can do."""

AT_REST = 1e-4
"""A phase that moves by fewer cycles on the last part of that way has reached its limit."""

ACCURACY = 1e-13
"""The relative error claimed for an extrapolated limit."""


def _distances(end: Floats, inside: Floats, far: float = FAR_STRIDES[0]) -> tuple[Floats, Floats]:
    """An origin for each end, and four offsets from it that close in on the end from inside."""
    steps = np.arange(1, 5)
    reach = np.abs(inside - end)
    closest = np.minimum(CLOSEST * np.abs(end), reach / STRIDE)
    stride = np.minimum(STRIDE, np.cbrt(reach / closest / 10))
    ordinary = closest[:, None] * stride[:, None] ** (4 - steps)
    at_zero = np.minimum(reach, 1.0)[:, None] ** (1 - steps / 4) * far**-steps
    offsets = np.where(end[:, None] == 0, at_zero, ordinary) * np.sign(inside - end)[:, None]
    infinite = np.isinf(end)
    beyond = np.maximum(inside * np.sign(end), 1.0)[:, None]
    outward = np.sign(end)[:, None] * beyond ** (1 - steps / 4) * far**steps
    return np.where(infinite, 0.0, end), np.where(infinite[:, None], outward, offsets)


def _approaches(end: float, inside: float) -> list[tuple[float, Floats]]:
    """The origin and the offsets of each way to approach one end, the closest first."""
    strides = FAR_STRIDES if end == 0 or math.isinf(end) else FAR_STRIDES[:1]
    ways = (_distances(np.array([end]), np.array([inside]), far) for far in strides)
    found = [(origin[0], offsets[0]) for origin, offsets in ways]
    return found[:1] + [way for way in found[1:] if end == 0 or abs(way[1][0]) > abs(inside)]


def one_sided(lines: Lines, rows: Ints, end: Floats, inside: Floats) -> tuple[Floats, Floats]:
    """The limit at each end, from inside, and its error; NaN if it cannot be found.

    The function must be monotone there; towards 0 or infinity, all the way from `inside`.
    """
    origin, offsets = _distances(end, inside)
    points = (origin[:, None] + offsets).ravel()
    value, noise = (a.reshape(-1, 4) for a in lines.with_noise(rows.repeat(4), points))
    change = np.diff(value, axis=1)
    early, ratio = (change[:, 1:] / change[:, :-1]).T
    growing = (np.minimum(early, ratio) >= DIVERGING) & (
        np.abs(change[:, 2]) > CERTAIN * noise[:, 3]
    )
    growing &= (origin == 0) | (np.abs(ratio / early - 1) < SAME_GROWTH)
    limit, error = np.copysign(np.inf, change[:, 2]), np.zeros(len(rows))
    for count, k in enumerate(positions(~growing)):
        limit[k], error[k] = _precise_limit(lines, rows[k], end[k], inside[k], count < FEW_LIMITS)
    if lines.function.tape.elementary:
        slow = (origin == 0) & ~(growing & (ratio > STRIDE))
        size = np.fmax(np.abs(value[:, 3]), np.abs(change[:, 0]))
        overflowed = np.isnan(change[:, 2]) & np.isinf(limit)
        slow &= overflowed | (np.abs(change[:, 2]) > ACCURACY * size)
        for k in positions(slow):
            limit[k], error[k] = _from_afar(lines, rows[k], offsets[k, 3]) or (limit[k], error[k])
    return limit, error


def bounded_limits(lines: Lines, rows: Ints, end: Floats, inside: Floats) -> tuple[Floats, Floats]:
    """The same, with each finite limit kept within an enclosure, as extrapolation may overshoot."""
    limit, error = one_sided(lines, rows, end, inside)
    if len(ask := positions(np.isfinite(limit + end) & (np.abs(limit) > ABSORBING))):
        function = lines.function
        terms = terms_of(function.node)
        broken = [term for term in terms if not function.sibling(term).is_entire]
        if 0 < len(broken) < len(terms):
            part = lines.of(function.sibling(function.node.graph.add(broken)))
            own, spread = one_sided(part, rows[ask], end[ask], inside[ask])
            poles = np.isinf(own) & np.isfinite(spread)
            limit[ask[poles]], error[ask[poles]] = own[poles], 0.0
    if len(ask := positions(np.isfinite(limit) & (limit != 0))):
        outside = end + np.sign(end - inside) * NEARBY * np.abs(end)
        low, high = lines.enclose(rows[ask], *np.sort([outside, inside], axis=0)[:, ask])[0]
        limit[ask] = np.fmin(np.fmax(limit[ask], low), high)
    return limit, error


def _precise_limit(
    lines: Lines, row: int, end: float, inside: float, closely: bool
) -> tuple[float, float]:
    mp, values = context(), [context().nan]
    for origin, offsets in _approaches(end, inside):
        if any(map(mp.isnan, values)) and not lines.tally.mpmath.exhausted:
            values = [lines.precisely(row, origin, offset, bits=BITS) for offset in offsets]
    if len(values) == 1:
        return math.nan, 0.0
    # At the distances of doubles, a steep factor can pass for a pole, and a weak pole can hide.
    doubtful = origin and (closely or not _follows_power_law(values))
    if doubtful and (exact := _singular_point(lines, row, end, abs(inside - end))) is not None:
        steps = enumerate(_closely(end, inside), 1)  # The argument must not round onto its pole.
        closer = [
            lines.precisely(row, exact, step, BITS, expected=k * EXACT_STRIDE_BITS)
            for k, step in steps
        ]
        values = values if any(map(mp.isnan, closer)) else closer
    return _extrapolated(values)


def _closely(end: float, inside: float) -> Floats:
    """Four offsets from the exact point for which `end` stands."""
    return math.copysign(end, inside - end) * 2.0 ** (-EXACT_STRIDE_BITS * np.arange(1.0, 5))


def _follows_power_law(values: list[Mpf]) -> bool:
    with working_bits(BITS):
        first, second, third = (b - a for a, b in itertools.pairwise(values))
        grows = abs(third) >= DIVERGING * abs(second)
        fits = abs(third * first - second**2) <= (SAME_GROWTH if grows else SAME_DECAY) * second**2
        return bool(fits and (grows or abs(third) < HIDING))


def _singular_point(lines: Lines, row: int, near: float, room: float) -> Mpf | None:
    """The zero of a switch for which the double `near` stands, to many bits."""
    reach, bits = min(10 * CLOSEST * abs(near), room), 5 * EXACT_STRIDE_BITS
    lo, hi = near - reach, near + reach
    for switch in lines.function.switch_factors:
        here, away = lines.of(switch)(np.array([row, row]), np.array([near, near + room]))
        if abs(here) > abs(away) / STRIDE:
            continue
        for each in map(lines.of, (switch, switch.derivative)):  # The zero may be a double one.
            if not each.precisely(row, near, bits=10):
                return context().mpf(near)
            if each.precisely(row, lo, bits=10) * each.precisely(row, hi, bits=10) < 0:
                return precise_root(each, row, lo, hi, bits)
    return None


def sign_at_limit(lines: Lines, rows: Ints, end: Floats, inside: Floats) -> Floats:
    """The sign of the limit at finite ends; 0 if it is within its error of 0, or is unknown."""
    value, error = lines.with_noise(rows, end, snap=True)
    if len(ask := positions(~np.isfinite(value + error))):
        value[ask], error[ask] = one_sided(lines, rows[ask], end[ask], inside[ask])
    return np.where(np.abs(value) > CERTAIN * error, np.sign(value), 0.0)


def _from_afar(lines: Lines, row: int, offset: float) -> tuple[float, float] | None:
    """A limit at 0 or infinity from far beyond doubles, where even logarithms have settled.

    None if terms cancel there; and NaN if the values turn back beyond `offset`.
    """
    mp, outward = context(), 1 if abs(offset) > 1 else -1
    places = [offset, *(mp.ldexp(math.copysign(1, offset), outward * e) for e in FAR_EXPONENTS)]
    values = []
    for place in places:
        at = lines.precise_inputs(row, place)
        (value,), bits = lines.function.precise.settled(at, BITS, 2 * BITS)
        if bits >= 3 * BITS or not mp.isfinite(value):
            return None
        values.append(value)
    before = lines.precisely(row, offset / FAR_STRIDES[0] ** outward, bits=BITS)
    onward = (values[0] - before) * (values[1] - values[0])
    return _extrapolated(values[1:]) if onward > 0 else (math.nan, 0.0) if onward < 0 else None


def _extrapolated(values: list[Mpf]) -> tuple[float, float]:
    """The limit of four values taken at distances in geometric progression, and its error."""
    with working_bits(BITS) as mp:
        if any(map(mp.isinf, values)):
            return float(next(filter(mp.isinf, values))), 0.0
        first, second, third = (b - a for a, b in itertools.pairwise(values))
        last = values[-1]
        settled = not (first and second) or abs(third) <= mp.ldexp(abs(last), -100)
        if settled or any(map(mp.isnan, values)):
            return float(last), ACCURACY * abs(float(last))
        early, ratio = second / first, third / second
        if ratio < -FAST:  # The values turn back, so they have not come near their limit.
            return math.nan, 0.0
        if ratio < FAST or abs(ratio - early) < 0.01 * ratio < 0.01 * DIVERGING:
            tail = third * ratio / (1 - ratio)  # a power of the distance: Aitken's rule
        elif ratio < SLOWLY_DIVERGING:
            tail = third * (1 + ratio) / (1 - ratio)  # a + b/log(distance): Thiele's rule
        else:
            return math.copysign(math.inf, mp.sign(third)), 0.0
        error = abs(tail) / 100 + abs(third * ratio) + ACCURACY * abs(last)
        vanishes = abs(last + tail) < abs(last) / 100 or abs(last) < abs(values[-2]) / STRIDE**3
        return (0.0 if vanishes else float(last + tail)), float(error)


def plunges(lines: Lines, row: int, end: float, inside: float) -> bool:
    """Whether a function that oscillates towards `end` has troughs that sink without bound."""
    mp, ways = context(), _approaches(end, inside)
    if ways[0][0] and (exact := _singular_point(lines, row, end, abs(inside - end))) is not None:
        ways.insert(0, (exact, _closely(end, inside)))
    for origin, offsets in ways:
        waves: list[list[Mpf]] = []
        for offset in offsets[::-1]:  # The closest to the end is the likeliest to have no value.
            values = (lines.precisely(row, origin, step, bits=BITS) for step in offset * _SPREAD)
            if not (wave := [value for value in values if not mp.isnan(value)]):
                break
            waves.insert(0, wave)
        else:
            ends = np.sort(float(origin) + offsets[:, None] * _SPREAD[[0, -1]], axis=1)
            if not _sinks(waves, lines.enclose(np.full(len(ends), row), *ends.T)[0, 0]):
                return False
            steady = _without_slow_waves(lines, row, ends[:, 0])
            return steady is lines or plunges(steady, row, end, inside)
    return False


def _without_slow_waves(lines: Lines, row: int, points: Floats) -> Lines:
    """The function with each wave that has not shown its cycles at these points held still.

    Such a wave, as sin(log(log(x))), can fall all the way and yet turn back later.
    """
    function, held = lines.function, {}
    phases = function.phases(*lines.inputs(np.array([row]), points[None]))[:, 0]
    for wave, phase in zip(function.waves, phases, strict=True):
        if abs(phase[-1] - phase[0]) < MANY_CYCLES and abs(phase[-1] - phase[-2]) > AT_REST:
            value = lines.of(function.sibling(wave)).precisely(row, points[-1])
            held[wave] = wave.graph.number(Fraction(float(value)))
    return lines.of(function.sibling(substitute(function.node, held))) if held else lines


def _sinks(waves: list[list[Mpf]], floors: Floats) -> bool:
    """Whether four groups of values fall without bound; `floors` bounds the function near each."""
    troughs = [min(wave) for wave in waves]
    if all(b < SINKING * a < 0 or b == -math.inf for a, b in itertools.pairwise(troughs)):
        return True
    # Slow sinking could be chance, unless each group reaches below all that came before it.
    if all(max(wave) < min(last) for last, wave in itertools.pairwise(waves)):
        return _extrapolated(troughs)[0] == -math.inf
    if np.isfinite(floors).all() and all(map(operator.lt, troughs[1:], floors)):
        return _extrapolated([*map(context().mpf, floors)])[0] == -math.inf
    return False
