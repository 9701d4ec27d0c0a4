"""Sample a function on panels, in mpmath where doubles have nothing to say."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._arrays import TINY, Bools, Floats, Ints
from .._formula.precise import context
from .._formula.rounding import disturbed
from .function import Lines

NOISY = 1e-4
"""A panel whose rounding error exceeds this share of its values is sampled in mpmath."""

NEEDLE_RISE = 4.0
"""A depth that climbs this many e-folds from one sample to the next is under-sampled."""

UNDERFLOW_DEPTH = 745.0
"""exp(-745) is the smallest double, so a deeper subexpression adds nothing."""

_TRIAL = [0, 17, -1]
"""The samples that are tried first in mpmath, to learn cheaply that a panel is zero or void."""


class Samples(NamedTuple):
    """A row of samples for each panel, divided by the row's largest."""

    values: Floats
    logs: Floats | None
    """log|value|, if some were too small for `values` to hold."""
    scale: Floats
    """The divisor: 0 if the function is zero or undefined there, NaN if it is not a double."""
    noise: Floats
    """The rounding error of `values`."""
    hiding: Bools
    """Whether something may be hidden between the samples."""
    precise: Bools
    """Whether they came from mpmath, or would have had to."""


def in_doubles(lines: Lines, rows: Ints, t: Floats, thorough: bool) -> Samples:
    """Samples at the points `t`. If `thorough`, those marked `precise` are not to be trusted."""
    inputs = lines.inputs(rows, t)
    watched = lines.function.watch(*inputs)
    values = watched[0]
    scale = np.abs(values).max(axis=1)
    divisor = np.maximum(scale, TINY)
    noise = np.zeros(len(rows))
    if thorough:
        noise = np.abs(disturbed(lines.function.tape, *inputs)[0] - values).max(axis=1) / divisor
    hiding = hides_needle(watched[1:]) if len(watched) > 1 else np.zeros(len(rows), dtype=bool)
    return Samples(values / divisor[:, None], None, scale, noise, hiding, ~(noise <= NOISY))


def hides_needle(depths: Floats, at_ends: bool = True) -> Bools:
    """Whether any depth, shaped (node, panel, sample), dips sharply to where it matters."""
    climb = np.diff(depths, axis=-1)
    if not np.fmax.reduce(np.abs(climb), axis=None) > NEEDLE_RISE:
        return np.zeros(depths.shape[1], dtype=bool)
    edge = np.full_like(depths[..., :1], 0.0 if at_ends else -1.0)
    before, after = np.concatenate([edge, -climb], -1), np.concatenate([climb, edge], -1)
    rise = np.maximum(before, after)
    dips = (np.minimum(before, after) >= 0) & (rise > NEEDLE_RISE)
    found: Bools = (dips & (depths < UNDERFLOW_DEPTH + rise)).any(axis=(0, 2))
    return found


def made_precise(samples: Samples, lines: Lines, rows: Ints, mid: Floats, offsets: Floats) -> Samples:
    """`samples`, with the untrustworthy rows taken again in mpmath, at exactly mid + offsets."""
    mp = context()
    logs = np.log(np.abs(samples.values))
    for k in np.flatnonzero(samples.precise):
        samples.noise[k] = 0.0
        trial = [lines.precisely(rows[k], mid[k], offsets[k, j % offsets.shape[1]]) for j in _TRIAL]
        if all(map(mp.isnan, trial)) or not any(trial):
            samples.values[k] = samples.scale[k] = 0.0
            continue
        exact = [lines.precisely(rows[k], mid[k], offset) for offset in offsets[k]]
        largest = max(map(abs, exact))
        samples.values[k] = [float(value / largest) for value in exact]
        logs[k] = [float(mp.log(abs(value / largest))) for value in exact]
        samples.scale[k] = np.nan
    return samples._replace(logs=logs)
