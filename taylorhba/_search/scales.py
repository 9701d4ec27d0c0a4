"""Search again on the scale of the best point, if that is far below the scale of the box.

Samples, barriers and tolerances are all measured by the box, or by 1 where that is infinite. So
variables in units such as metres for atoms would be left at points that are no minima at all.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._core.arrays import Floats, join, take
from .._line.lines import CERTAIN
from .._problem.box import Box
from . import archive
from .evaluator import Candidates, Evaluator
from .tightening import within

TINY_SHARE = 1e-4
SMALL_SHARE = 1e-2
"""A coordinate below the first share of the box's unit may call for a closer look, which then takes
in all those below the second (tuned)."""

SHRINKING = 1e-3 ** np.arange(12)
MATTERS = 1e-7
"""Tiny coordinates stand for 0, unless the value turns up by this share as they shrink by these
factors."""

REACH = 30.0
MOST_LOOKS = 6
"""The new ranges reach this many times as far from 0 as the point; and they shrink this often."""

Rounds = Callable[[Evaluator, Floats | None], Iterator[Candidates]]
"""A search from an optional start, which yields its minima after each round."""


def on_any_scale(rounds: Rounds, evaluator: Evaluator, x0: Floats | None) -> Iterator[Candidates]:
    """The rounds on the whole box, and then on ever smaller ones while those bring a gain."""
    for known in rounds(evaluator, x0):
        yield known
    closer = evaluator
    for _ in range(MOST_LOOKS):
        if not (len(known.fun) and (look := _closer_look(closer, known.x[0], known.fun[0]))):
            return
        before, closer = known, replace(evaluator, box=look[0])
        for found in rounds(closer, look[1]):
            best = take(found, slice(1))
            best = best._replace(fun=evaluator(best.x))
            yield (known := archive.distinct(evaluator, join([before, best])))
        if not known.fun[0] < before.fun[0] - MATTERS * abs(before.fun[0]):
            return


def _closer_look(evaluator: Evaluator, x: Floats, value: float) -> tuple[Box, Floats] | None:
    """A box on the scale of the small coordinates and a start, unless the tiny ones stand for 0."""
    box = evaluator.box
    share = np.where(x != 0, np.abs(x) / box.unit_at(0 * x), np.inf)
    if not (np.count_nonzero(tiny := share < TINY_SHARE) and np.isfinite(value)):
        return None
    ladder = box.project(np.where(tiny, SHRINKING[:, None] * x, x))
    values, objective = evaluator(ladder), evaluator.raw(ladder)[0]
    if (best := int(values.argmin())) == len(values) - 1 or not values[best + 1] > values[best]:
        return None
    change = abs(objective[best + 1] - objective[best])
    if not change > MATTERS * abs(values[best]):
        return None
    if not change > CERTAIN * evaluator.noise(ladder[best : best + 2])[0].sum():
        return None
    reach = np.where(share < SMALL_SHARE, REACH * np.abs(ladder[best]), np.inf)
    return within(box, -reach, reach), ladder[best]
