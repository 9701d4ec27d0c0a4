"""Branch and bound on one batch: keep cutting the boxes with the lowest bounds."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from ..._core.arrays import Bools, Floats, Ints, join, take
from ..splitting import can_cut, centres, cuts
from .batch import Batch
from .bounds import Boxes
from .feasibility import is_exactly_infeasible
from .incumbent import Incumbent

POOL_SHARE = 8
"""A round cuts at least one box in this many, so that choosing them costs little."""

AFTER_STALL = 20_000
"""Once a box is stuck the proof has failed. This many more narrow down what is left open."""


CHUNK_WORK = 10**7
"""Costly boxes are bounded in smaller chunks, of about this much work, so that the clock is looked
at several times a second."""

JOBS = 4
JOB_WORK = 3 * 10**5
"""With workers, a round has at least this many chunks if each can get this much work, which is
some five times what it costs to send one."""

STUCK_TRIED = 16
"""The proof is given up once the lowest so many stuck boxes resist exact arithmetic."""

LARGEST_WHOLE = 2.0**52
"""Beyond this the next whole number may be no double, so the two parts of a cut share a face."""


class Bounding(Protocol):
    """A way to bound boxes, and to say where they should be cut."""

    chunk: int
    fewest: int
    """The most boxes to hand it at once, and the fewest that are worth its while."""

    def begin(self, boxes: Boxes, tolerance: float) -> Boxes:
        """The initial boxes, with whatever bounds it can give them."""

    def examine(self, boxes: Boxes, tolerance: float) -> Boxes:
        """The boxes with new bounds. Work on one ends once it is within `tolerance` of the best."""


Elsewhere: TypeAlias = Callable[[list[Boxes], float], list[Boxes]]
"""Does for each of several chunks at once what `Bounding.examine` does for one."""


class Branching:
    """The boxes that may still hold a value below the best, for each subproblem in a batch."""

    def __init__(self, batch: Batch, incumbent: Incumbent, bounder: Bounding) -> None:
        self.batch, self.incumbent, self.bounder = batch, incumbent, bounder
        self._grace, self._begun, self._work_per_box = AFTER_STALL, False, 1.0
        n, _, count = batch.outer.shape
        bound, cut = np.full(count, -np.inf), np.full(count, np.nan)
        ends = batch.outer.transpose(2, 0, 1)
        self.boxes = Boxes(ends, np.arange(count), bound, np.ones((count, n)), cut)

    @property
    def subproblems(self) -> Ints:
        """The subproblem of each box."""
        return self.batch.subproblem[self.boxes.origin]

    @property
    def lower(self) -> Floats:
        """A lower bound on each subproblem's minimum."""
        lower = self.incumbent.upper.copy()
        np.minimum.at(lower, self.subproblems, self.boxes.bound)
        return lower

    def open(self, tolerance: float) -> Bools:
        """Which boxes may hold a value that beats the best by more than `tolerance`."""
        return np.asarray(self.boxes.bound < self.incumbent.upper[self.subproblems] - tolerance)

    @property
    def stuck(self) -> Bools:
        """Which boxes no cut can help."""
        return np.asarray(~self.boxes.smear.any(axis=1))

    def advance(self, open_: Bools, tolerance: float, elsewhere: Elsewhere | None = None) -> bool:
        """Cut and bound some of the boxes marked. Returns False if that can no longer help."""
        if not self._begun:
            self._begun, self.boxes = True, self.bounder.begin(self.boxes, tolerance)
            return True
        stuck, budget, most = self.stuck, self.batch.budget, self.bounder.chunk
        size = int(np.clip(CHUNK_WORK / self._work_per_box, max(1, most // 8), most))
        chosen = np.flatnonzero(open_ & ~stuck)
        if not len(chosen) or (self._grace < 0 and (open_ & stuck).any()):
            return self._settles_exactly(np.flatnonzero(open_ & stuck))
        best = np.nan_to_num(self.incumbent.upper, posinf=0.0)
        shortfall = self.boxes.bound[chosen] - best[self.subproblems[chosen]]
        wanted = max(
            (JOBS * size if elsewhere else size) // 2, len(self.boxes.origin) // POOL_SHARE, 1
        )
        # Of equal bounds the newest go first, so that trouble is followed to its end.
        chosen = chosen[::-1][np.argsort(shortfall[::-1], kind="stable")[:wanted]]
        parts = take(self.boxes, chosen)
        while True:
            count, parts = len(parts.origin), _halved(parts, self.batch.whole)
            if not count < len(parts.origin) < min(self.bounder.fewest, size):
                break
        tables = [take(self.boxes, np.delete(np.arange(len(open_)), chosen))]
        before = budget.work
        count = len(parts.origin)
        jobs = max(
            math.ceil(count / size), min(JOBS, count, int(count * self._work_per_box / JOB_WORK))
        )
        if elsewhere and jobs > 1:
            jobs += jobs % 2 if jobs < count else 0  # An even number keeps a pair of workers busy.
            tables += elsewhere([take(parts, slice(k, None, jobs)) for k in range(jobs)], tolerance)
        else:
            for first in range(0, count, size):
                chunk = take(parts, slice(first, first + size))
                waits = first > 0 and budget.exhausted  # it keeps its parent's bound
                tables.append(chunk if waits else self.bounder.examine(chunk, tolerance))
        self._work_per_box = max((before - budget.work) / len(parts.origin), 1.0)
        if (open_ & stuck).any():
            self._grace -= len(parts.origin)
        self.boxes = join(tables)
        self.boxes = take(self.boxes, self.open(0.0))
        return True

    def _settles_exactly(self, stuck: Ints) -> bool:
        """Whether exact arithmetic rules out some stuck boxes, or finds a better point in one."""
        batch, boxes, before = self.batch, self.boxes, self.incumbent.upper.copy()
        stuck = stuck[np.argsort(boxes.bound[stuck])[:STUCK_TRIED]]
        for k in stuck.tolist() if batch.model.constraints else ():
            if is_exactly_infeasible(batch, boxes.ends[k]):
                boxes.bound[k] = np.inf
            elif boxes.bound[k] < self.incumbent.upper[0] and not batch.budget.exhausted:
                self.incumbent.try_feasible(centres(boxes.ends[k]), int(boxes.origin[k]), radii=())
        settled = (boxes.bound[stuck] == np.inf).any() or (self.incumbent.upper < before).any()
        return bool(settled)


def _halved(boxes: Boxes, whole: Bools) -> Boxes:
    """Each box cut in two across its variable of greatest smear, if it still can be."""
    smear = boxes.smear * can_cut(boxes.ends[..., 0], boxes.ends[..., 1])
    cuttable = smear.any(axis=1)
    left, right = take(boxes, cuttable), take(boxes, cuttable)
    variable = smear[cuttable].argmax(axis=1)
    place = np.arange(len(variable)), variable
    lo, hi = left.ends[place].T
    point = np.where((lo < left.cut) & (left.cut < hi), left.cut, cuts(lo, hi))
    apart = whole[variable, left.origin] & (np.abs(point) < LARGEST_WHOLE)
    point = np.where(apart, np.minimum(np.floor(point), hi - 1), point)
    left.ends[(*place, 1)], right.ends[(*place, 0)] = point, np.where(apart, point + 1, point)
    for part in (left, right):
        part.smear[place] /= 2
        part.cut[:] = np.nan
    return join([left, right, take(boxes, ~cuttable)._replace(smear=smear[~cuttable])])
