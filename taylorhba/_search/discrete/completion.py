"""Find the continuous variables that go with assignments of the discrete ones."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..._core.arrays import Floats, Ints, join, take
from ..._problem.model import Model
from .. import archive
from ..constrained.hops import MOST_MASKS, solves_lines
from ..evaluator import Candidates, Evaluator
from ..local.constrained import feasible_ends
from ..local.descent import descend
from ..local.interior import COLD, WARM, InteriorPoint
from ..moves import sweep
from .evaluation import LatticeEvaluator
from .nodes import Nodes, propagated

# All of these are tuned.

BATCH_WORK = 200_000
FEWEST_STARTS = 4
MOST_STARTS = 48
"""A batch has so many starts that an iteration takes this many operations, within these limits."""

REPEATS = 4
"""The most random starts for each assignment."""

STEPS = 60
SWEPT_AXES = 4
"""The most iterations of a descent. With up to this many continuous variables, a start is first
moved to the lowest point along each."""

MOST_WAITING = 10_000
"""Beyond this, the assignments with the highest bounds are dropped."""


class Completions:
    """The assignments that wait for their continuous variables, and those that have had them."""

    def __init__(self, evaluator: LatticeEvaluator, rng: np.random.Generator) -> None:
        self.evaluator, self.rng = evaluator, rng
        self.plain = evaluator.plain(evaluator.box)
        self.method = InteriorPoint(self.plain) if evaluator.model.constraints else None
        cost = self.method.shape.size if self.method else evaluator.size * len(evaluator.box.lo)
        self.batch = min(max(FEWEST_STARTS, BATCH_WORK // cost), MOST_STARTS)
        self.waiting = archive.nothing(len(evaluator.box.lo))
        """Starts, with a lower bound as their value and their priority as their source."""
        self._seen: set[bytes] = set()

    def offer(self, points: Floats, priorities: Ints, cutoff: float) -> None:
        """Let the assignments of these points wait, unless they are known or cannot win.

        Those of least priority number go first.
        """
        box, discrete = self.evaluator.box, self.evaluator.box.discrete
        rows = []
        for row, values in enumerate(points[:, discrete] + 0.0):
            if (key := values.tobytes()) not in self._seen:
                self._seen.add(key)
                rows.append(row)
        if rows:
            lo, hi = (np.where(discrete, points[rows], ends) for ends in (box.lo, box.hi))
            nodes = Nodes(lo, hi, np.full(len(rows), -np.inf), priorities[rows])
            nodes, kept = propagated(self.evaluator, nodes, cutoff)
            starts = points[rows][kept].clip(nodes.lo, nodes.hi)
            self.waiting = join([self.waiting, Candidates(starts, nodes.bound, nodes.depth)])

    def advance(self, cutoff: float) -> Candidates:
        """Complete one batch. What room is left goes to random starts in the same assignments."""
        waiting, box = take(self.waiting, self.waiting.fun <= cutoff), self.evaluator.box
        order = np.lexsort((waiting.fun, waiting.source))
        starts = waiting.x[order[: self.batch]]
        self.waiting = take(waiting, order[self.batch : MOST_WAITING])
        if not len(starts):
            return archive.nothing(len(box.lo))
        room = max(0, min(self.batch - len(starts), REPEATS * len(starts)))
        again = starts[np.arange(room) % len(starts)]
        again = np.where(box.discrete, again, box.sample(room, self.rng))
        return self._descended(box.project(np.concatenate([starts, again])))

    def _descended(self, starts: Floats) -> Candidates:
        plain, barrier = self.plain, np.full(len(starts), COLD)
        axes = np.flatnonzero(~plain.box.discrete)
        few = len(axes) <= SWEPT_AXES and len(plain.model.constraints) <= MOST_MASKS
        if few and not plain.equalities.any() and solves_lines(plain):
            swept = sweep(plain, starts, [axes])
            starts, barrier[swept.fun < np.inf] = swept.x, WARM
        if self.method is None:
            return descend(plain, starts, STEPS)
        state = self.method.start(starts, *plain.box.around(starts), barrier)
        return feasible_ends(self.method, self.method.run(state, STEPS, None))[0]


def _with_parameters(discrete: tuple[bool, ...], model: Model) -> Model:
    pairs = list(zip(model.variables, discrete, strict=True))
    free, held = ([v for v, flag in pairs if flag is wanted] for wanted in (False, True))
    return Model(model.node, free, [*model.parameters, *held], model.constraints)


def continuous_part(evaluator: LatticeEvaluator, x: Floats) -> Evaluator:
    """The problem in the continuous variables, with the discrete values of x as parameters."""
    box, flags = evaluator.box, tuple(evaluator.box.discrete.tolist())
    part = replace(
        evaluator.plain(box.part(np.flatnonzero(~box.discrete))),
        model=evaluator.model.keep(partial(_with_parameters, flags), ("continuous", flags)),
        parameters=np.append(evaluator.parameters, x[box.discrete]),
    )
    part.typical = evaluator.typical
    return part
