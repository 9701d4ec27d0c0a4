"""Settle a singular end panel: the last interval before a pole, a branch point or infinity.

No polynomial converges there. But close enough to such an end, a function without further roots
behaves like a power of the distance (or faster). So it is sampled on a ladder: at distances, called
rungs, that run to the limit of doubles. The panel is settled if log|f| is straight against
log(distance).
"""

from __future__ import annotations

import numpy as np

from .._core.arrays import EPS, Bools, Floats, join, positions, take
from .._eval.precise import context
from .._expr.depths import UNDERFLOW_DEPTH, hides_needle, hides_step
from .layout import Panels
from .limits import sign_at_limit
from .lines import Lines
from .task import FARTHEST, RESOLUTION, SignedPoints, Task

RUNGS = 24
FEWEST_RUNGS = 5
"""A ladder may break off where even mpmath cannot follow, but not before this rung."""

SLOPE_SPREAD = 0.5
"""How much the power may vary along a ladder. Each root that it passed would add 1."""

EXPONENTIAL = 30.0
"""A power beyond this is exponential growth or decay. Such a power varies too much to betray
roots, so it settles only a panel that is already short, or that cancellation hides from view."""

RUNG_NOISE = 0.02
"""The relative rounding error of a rung that leaves the power good to a tenth."""

BESIDE_END = 4 * EPS
"""A root too close to an end for doubles is put this far from it, relative to its size."""


def geometry(panels: Panels) -> tuple[Floats, Floats, Floats]:
    """Each panel's origin, its signed distance from there, and the halvings left in doubles."""
    end, far = panels.ends()
    infinite = np.isinf(end)
    origin = np.where(infinite, 0.0, end)
    limit = np.where(infinite, FARTHEST, np.maximum(RESOLUTION * np.abs(origin), 1 / FARTHEST))
    octaves = np.log2(limit) - np.log2(np.abs(far - origin))
    return origin, far - origin, np.where(infinite, np.maximum(octaves, 0), np.minimum(octaves, 0))


def too_short(panels: Panels) -> Bools:
    """Whether doubles leave no room to shorten the panel."""
    return np.abs(geometry(panels)[2]) < FEWEST_RUNGS


def is_placed(panels: Panels) -> Bools:
    """Whether the singular end is neither 0 nor infinite, so that doubles cannot come close."""
    end = panels.ends()[0]
    placed: Bools = np.isfinite(end) & (end != 0)
    return placed


def _last_rung(panels: Panels) -> Floats:
    end, far = panels.ends()
    rung: Floats = end + np.sign(far - end) * np.minimum(RESOLUTION * np.abs(end), panels.half)
    return rung


def is_monotone(lines: Lines, panels: Panels, ask: Bools) -> Bools:
    """Whether intervals show that the function is monotone up to the last rung, where asked."""
    monotone = ask & is_placed(panels) & too_short(panels)
    if monotone.any() and not lines.tally.mpmath.exhausted:
        chosen = take(panels, monotone)
        lo, hi = np.sort([_last_rung(chosen), chosen.ends()[1]], axis=0)
        low, high = lines.enclose(chosen.row, lo, hi, lines.function.derivative.tape)[0]
        monotone[monotone] = (low > 0) | (high < 0)
        return monotone
    return np.zeros_like(ask)


def last_signs(lines: Lines, panels: Panels, sign: Floats) -> SignedPoints:
    """The signs on settled panels; `sign` is NaN where the function is only known to be monotone.

    A root may lie beyond the last rung, as that of 40 + log(1 - x) does. The limit shows it.
    """
    row, (end, far), rung = panels.row, panels.ends(), _last_rung(panels)
    far, outer, inner = np.nextafter(far, end), sign.copy(), sign.copy()
    if (ask := np.isnan(sign)).any():
        outer[ask], inner[ask] = lines.signs(row[ask], far[ask]), lines.signs(row[ask], rung[ask])
    low, high = lines.enclose(row, *np.sort([rung, 2 * end - rung], axis=0))[0]
    ask = positions(~np.where(inner > 0, low >= 0, high <= 0))
    limit = np.zeros(len(row))
    if len(ask):
        limit[ask] = sign_at_limit(lines, row[ask], end[ask], far[ask])
    signs = join([SignedPoints.plain(row, x, s) for x, s in ((far, outer), (rung, inner))])
    if (crosses := limit * inner < 0).any():
        gap = np.minimum(BESIDE_END * np.abs(end), panels.half / 2)
        row, beside = row[crosses], (end + np.sign(far - end) * gap)[crosses]
        last = SignedPoints.plain(row, np.nextafter(beside, end[crosses]), limit[crosses])
        signs = join([signs, SignedPoints.plain(row, beside, lines.signs(row, beside)), last])
    return take(signs, np.abs(signs.sign) > 0)


def steady_sign(lines: Lines, panels: Panels, task: Task) -> Floats:
    """The sign on each panel that is settled, 0 if the function is zero there, or else NaN."""
    origin, distance, octaves = geometry(panels)
    # The rungs start an octave apart, one of them outside the panel, and then spread out.
    share = np.arange(-1, RUNGS) / (RUNGS - 1)
    even = np.clip(octaves, 1 - RUNGS, RUNGS - 1)[:, None]
    heights = even * share + (octaves[:, None] - even) * np.maximum(share, 0) ** 4
    offsets = distance[:, None] * np.exp2(heights / 2) * np.exp2(heights / 2)
    inputs = lines.inputs(panels.row, origin[:, None] + offsets)
    depths = lines.function.watch(*inputs)[1:]
    hopeful = np.abs(octaves) >= 1
    if len(depths):
        hopeful &= ~(hides_needle(depths, at_ends=False) | hides_step(depths[..., 1:]))
    if task.thorough and lines.function.wavy_depths:
        # Rungs fall between the needles of erf(x*sin(x)), but show that its argument passes 0.
        factors, sizes = np.split(lines.function.wavy_depths(*inputs)[..., 1:], 2)
        crosses = (factors > 0).any(axis=2) & (factors < 0).any(axis=2)
        hopeful &= ~np.any(crosses & (np.abs(sizes) > UNDERFLOW_DEPTH).any(axis=2), axis=0)
    if task.thorough and lines.function.row_depths:
        hopeful &= ~lines.function.row_depths.hide_needle(inputs, at_ends=False)
    offsets, heights = offsets[:, 1:], heights[:, 1:]
    points = (origin[:, None] + offsets).ravel()
    value, noise = np.reshape(lines.with_noise(panels.row.repeat(RUNGS), points), (2, -1, RUNGS))
    trusted = (noise <= RUNG_NOISE * np.abs(value)) & np.isfinite(value)
    sign = np.where(trusted, np.sign(value), np.nan)
    size = np.where(trusted, np.log2(np.abs(value)), np.nan)
    hopeful &= _steady(sign, size, heights) | (~trusted[:, 3] & _steady(sign, size * 0, heights))
    for k in positions(hopeful & ~trusted.all(axis=1)):
        mp = context()
        for j in positions(~trusted[k]):
            if task.out_of_time() or lines.tally.mpmath.exhausted:
                hopeful[k] = False
                break
            exact = lines.precisely(panels.row[k], origin[k], offsets[k, j], bits=10)
            if not (exact and mp.isfinite(exact)):
                sign[k, j:] = size[k, j:] = np.nan
                sign[k, 0] = 0.0 if j == 0 else sign[k, 0]
                hopeful[k] = j == 0 or j >= FEWEST_RUNGS
                break
            sign[k, j], size[k, j] = mp.sign(exact), min(mp.log(abs(exact), 2), FARTHEST)
            if j and sign[k, j] != sign[k, j - 1]:
                break
            now_and_then = j % 4 == 3 and j > FEWEST_RUNGS
            if now_and_then and not _steady(sign[[k]], size[[k]], heights[[k]]):
                break
    remote = (panels.gradings > 0) | np.isnan(sign[:, -1])
    return np.where(hopeful & _steady(sign, size, heights, remote), sign[:, 0], np.nan)


def _steady(sign: Floats, size: Floats, heights: Floats, remote: Bools | bool = True) -> Bools:
    """Whether the known rungs of each ladder agree on one sign and one power."""
    power = np.diff(size, axis=1) / np.diff(heights, axis=1)
    low, high = np.fmin.reduce(power, axis=1), np.fmax.reduce(power, axis=1)
    steepening = ~(np.fmin.reduce(np.diff(np.abs(power), axis=1), axis=1) < -SLOPE_SPREAD)
    exponential = steepening & ((low > 1) | (high < -1)) & (np.maximum(high, -low) > EXPONENTIAL)
    lawful = ~(high - low > SLOPE_SPREAD) | (exponential & remote)
    one_sign = ~(np.fmin.reduce(sign, axis=1) < np.fmax.reduce(sign, axis=1))
    steady: Bools = lawful & one_sign
    return steady
