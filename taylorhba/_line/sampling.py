"""Sample a function on panels, in mpmath where doubles have nothing to say."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._core.arrays import LARGEST, TINY, Bools, Floats, Ints
from .._core.numbers import Mpf
from .._eval.precise import working_bits
from .._eval.rounding import noise_of
from .._expr.depths import hides_needle, hides_step
from .layout import Panels
from .lines import Lines, displaced

NOISY = 1e-4
"""A panel whose rounding error exceeds this share of its values is sampled in mpmath."""

LOST_BITS = 1500
"""The cancellation that a panel's samples are followed through; it bounds their cost."""

FEWEST_CYCLES = 4
_EVEN = np.linspace(-1, 1, 8)
"""A part oscillates on a panel if it has this many cycles, as measured between these points."""

_TRIAL = [0, 17, -2, -1]
"""The samples that go first in mpmath, to learn a panel's precision, or that it is void."""


class Samples(NamedTuple):
    """A row of samples for each panel, divided by the row's largest."""

    values: Floats
    logs: Floats
    """log|value|, which holds values that are too small for doubles."""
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
    scale = np.maximum.reduce(np.abs(values), axis=1)
    divisor = np.maximum(scale, TINY)
    noise = np.zeros(len(rows))
    if thorough:
        noise = noise_of(values, lines.function.tape, *inputs)[0] / divisor
    hiding = hides_needle(watched[1:]) if len(watched) > 1 else np.zeros(len(rows), dtype=bool)
    if thorough and len(watched) > 1:
        hiding |= hides_step(watched[1:])
    if thorough and lines.function.row_depths:
        hiding |= lines.function.row_depths.hide_needle(inputs)
    values = values / divisor[:, None]
    return Samples(values, np.log(np.abs(values)), scale, noise, hiding, ~(noise <= NOISY))


def make_precise(samples: Samples, k: int, lines: Lines, panel: Panels, nodes: Floats) -> None:
    """Take row k of `samples` again in mpmath, exactly at the nodes of its one panel."""
    row, mid, offsets = int(panel.row), float(panel.mid), panel.half * nodes
    program, cost = lines.function.precise, lines.function.precise_cost
    samples.noise[k] = 0.0
    trials = [lines.precise_inputs(row, mid, offsets[j % len(nodes)]) for j in _TRIAL]
    outputs, needed = zip(*(program.settled(at, 53, LOST_BITS) for at in trials), strict=True)
    lines.tally.spend(2 * len(trials) * cost, max(needed))
    with working_bits(max(needed)) as mp:
        if all(mp.isnan(value) for (value,) in outputs) or outputs.count([0]) > 1:
            samples.values[k] = samples.scale[k] = 0.0
            return
        fixed = lines.slot_values(row)
        exact = [program([displaced(mid, step), *fixed])[0] for step in offsets]
        lines.tally.spend(len(nodes) * cost, mp.prec)
        largest = max(map(abs, exact)) or mp.one
        shares = [value / largest for value in exact]
    samples.values[k], samples.scale[k] = [*map(float, shares)], np.nan
    samples.logs[k] = [_log(share) for share in shares]


def cycles(lines: Lines, panels: Panels) -> Floats:
    """About how often the slowest part that oscillates on each panel does so; 0 if none does."""
    if not lines.function.phases.count:
        return np.zeros(len(panels.row))
    phases = lines.function.phases(*lines.inputs(panels.row, panels.at(_EVEN)))
    steps = np.nan_to_num(np.abs(np.diff(phases, axis=-1)), nan=LARGEST)
    counts = np.median(steps, axis=-1) * (len(_EVEN) - 1)
    slowest: Floats = np.where(counts >= FEWEST_CYCLES, counts, np.inf).min(axis=0)
    return np.where((counts >= FEWEST_CYCLES).any(axis=0), slowest, 0.0)


def _log(value: Mpf) -> float:
    """log|value| as a double, however small the value; NaN for 0 and for what is not finite."""
    _, mantissa, exponent, _ = value._mpf_
    in_range = mantissa and abs(exponent) < 1e300
    return math.log(int(mantissa)) + exponent * math.log(2) if in_range else math.nan
