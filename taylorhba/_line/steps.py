"""The value that each sign or floor takes on a segment, along which it is constant."""

from __future__ import annotations

import numpy as np

from .._core.arrays import Bools, Floats, take
from .._eval.precise import context
from .._eval.rounding import with_noise
from .._expr.operations import operation_of
from .domain import from_break
from .lines import CERTAIN, Lines
from .piecewise import Stage
from .task import Stretches

_WAYS_IN = np.array([0.3, 0.03, 1e-3, 1e-5])
"""Further places to look at a segment, as shares of the way from an end to its inside point."""


def step_values(
    stage: Stage, lines: Lines, segments: Stretches, known: Bools, thorough: bool
) -> tuple[Floats, Bools]:
    """The value of each step of the stage on each segment, and which are still `known`."""
    inside, known = segments.inside(), known.copy()
    if thorough:
        u, noise = with_noise(stage.argument_tape, inside[None], lines.values)
    else:
        u = stage.argument_tape(inside[None, :, None], lines.values[..., None])[..., 0]
    values, levels = np.empty_like(u), np.empty_like(u)
    operations = [operation_of(node) for _, node in stage.steps]
    for operation in set(operations):
        assert operation.breaks
        rows = np.array([each is operation for each in operations])
        values[rows], levels[rows] = operation.double(u[rows]), operation.breaks.nearest(u[rows])
    if thorough:
        lines.tally.next_stage()
        unsure = np.argwhere(~(np.abs(u - levels) >= CERTAIN * noise) & known)
        for step, k in unsure[take(segments, unsure[:, 1]).by_priority()]:
            known[k] &= not lines.tally.mpmath.exhausted
            if known[k]:
                node = stage.steps[step][1]
                level, _, distance = from_break(lines, node, node.args[0], k, inside[k])
                if not distance:
                    distance = _near_ends(stage, step, level, lines, segments, k)
                # A step is constant up to its next break, which is at least 1 away.
                values[step, k] = operations[step].double(
                    level + float(context().sign(distance)) / 2
                )
    return values, known


def _near_ends(
    stage: Stage, step: int, level: float, lines: Lines, segments: Stretches, k: int
) -> float:
    """The side of a break on which a step's argument clearly is elsewhere on segment k, or else 0.

    Inside, it may have been too small even for mpmath, as exp(-4**(x**2)) soon is.
    """
    ends = np.array([segments.lo[k], segments.hi[k]])
    ends, inside = ends[np.isfinite(ends), None], segments.inside()[k]
    t = (ends + (inside - ends) * _WAYS_IN).ravel()
    u, noise = with_noise(stage.argument_tape, t[None], lines.values[:, [k]])
    distance = u[step] - level
    sides = np.sign(distance[np.abs(distance) > CERTAIN * noise[step]])
    return float(sides[0]) if len(sides) and (sides == sides[0]).all() else 0.0
