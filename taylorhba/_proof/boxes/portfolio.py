"""Two kinds of branch and bound for one batch, which share an incumbent and take turns.

Interval forms are cheap, and do best in few variables. Linear relaxations cost far more for each
box, but see how constraints combine, and that a model is convex. Either tree bounds the minimum.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._core.arrays import Floats
from ..._core.budget import Budget
from ..relaxation.relaxation import Relaxation
from .batch import Batch
from .bounds import Bounder, Boxes
from .branch import Branching
from .incumbent import Incumbent
from .least_squares import LeastSquares, residuals_of
from .relaxed import RelaxedBounder

EVEN_SHARES = 4
"""With this many variables, both trees get the same work. The interval tree's share falls with the
square of their number (tuned)."""

HEAD_START = 3 * 10**7
SHARE_WITHOUT_CONSTRAINTS = 0.2
"""Without constraints or integers, the interval tree first gets this much work to itself, and the
other then gets this much for each unit of its work (tuned)."""

SHORT_HEAD_START = 5 * 10**6
"""With them, but in few variables, it gets this much, which is less than loading HiGHS costs."""

BEFORE_RESIDUALS = 4 * 10**6
"""A sum of squares is bounded by its residuals once it has had this much work without (tuned)."""
AFTER_STALL = 10**8
"""Once the interval tree is stuck, the other gets as much work as both have had, and this too."""

BEFORE_WORKERS = 3 * 10**6
"""Workers join in after this much work, a fifth of a second's, as each must build its own copy."""


class Job(NamedTuple):
    """Some boxes to bound, and all that a fresh portfolio of the same batch needs to know."""

    positions: list[int]
    """The variables of the batch's one part."""
    turn: int
    boxes: Boxes
    tolerance: float
    upper: Floats
    point: Floats
    spent: list[float]
    tightened: Floats | None


class Outcome(NamedTuple):
    """The boxes of a job with their new bounds, the incumbent after it, and the work it took."""

    boxes: Boxes
    upper: Floats
    point: Floats
    work: float


Workers: TypeAlias = Callable[[list[Job], Budget], list[Outcome]]
"""Has each job done by `Portfolio.do` on a copy of the problem, and keeps their order."""


class Portfolio:
    """The trees of one batch."""

    def __init__(self, batch: Batch, start: Floats, workers: Workers | None = None) -> None:
        """`start` is the search's best point, in all the variables of the problem."""
        self._batch, self.incumbent = batch, Incumbent(batch, start)
        self._workers = workers if len(batch.parts) == 1 else None
        model, n = batch.model, len(batch.outer)
        self._restricted = bool(model.constraints) or bool(batch.whole.any())
        self._bounder = Bounder(batch, self.incumbent)
        self.trees = [Branching(batch, self.incumbent, self._bounder)]
        self.trees[0].boxes = self._bounder.by_values(self.trees[0].boxes)[0]
        self._spent = [0.0, 0.0]
        self._share, self._head_start = SHARE_WITHOUT_CONSTRAINTS, HEAD_START
        if self._restricted:
            self._share = (n / EVEN_SHARES) ** 2
            self._head_start = SHORT_HEAD_START if n < EVEN_SHARES else 0
        self._stalled: dict[int, float] = {}
        """For each tree that is stuck, the total work at which the relaxed one is given up."""

    @cached_property
    def _relaxable(self) -> bool:
        batch = self._batch
        return len(batch.outer) > 1 and batch.tractable  # In several variables, a part is alone.

    @cached_property
    def _relaxation(self) -> Relaxation:
        return Relaxation(self._batch.model, self._batch.whole[:, 0], self._batch.budget)

    @cached_property
    def _least_squares(self) -> LeastSquares | None:
        model, budget = self._batch.model, self._batch.budget
        residuals = residuals_of(model, budget)
        return LeastSquares(residuals, model.variables, budget) if residuals else None

    @property
    def best(self) -> Branching:
        """The tree with the highest bound."""
        return max(self.trees, key=lambda tree: float(np.min(tree.lower)))

    def begin(self, tolerance: float) -> None:
        """Look around the start, if the simplest bounds have not already closed the gap."""
        if self.best.open(tolerance).any():
            self.incumbent.try_around_start(tolerance)

    def advance(self, tolerance: float) -> bool:
        """Give one tree a turn. Returns False if the gap is closed, or no turn can help."""
        if not self.best.open(tolerance).any():
            return False
        budget, turn = self._batch.budget, self._next()
        if turn is None:
            return False
        before, elsewhere = budget.work, None
        if self._workers and sum(self._spent) > BEFORE_WORKERS:
            elsewhere = partial(self._on_workers, self._workers, turn)
        tree = self._tree(turn)
        if not tree.advance(tree.open(tolerance), tolerance, elsewhere):
            self._stalled[turn] = 2 * sum(self._spent) + AFTER_STALL
        self._spent[turn] += before - budget.work
        return True

    def _tree(self, turn: int) -> Branching:
        """The tree whose turn it is, with the means that the work so far has earned it."""
        if self._restricted and self._relaxable:
            self._bounder.relaxation = self._relaxation
        elif not self._restricted and self._spent[0] > BEFORE_RESIDUALS and self._relaxable:
            self._bounder.least_squares = self._least_squares
        if turn == len(self.trees):
            bounder = RelaxedBounder(self._batch, self.incumbent, self._relaxation)
            self.trees.append(Branching(self._batch, self.incumbent, bounder))
        return self.trees[turn]

    def _on_workers(
        self, workers: Workers, turn: int, chunks: list[Boxes], tolerance: float
    ) -> list[Boxes]:
        """The chunks with new bounds.

        A worker drops only what cannot beat its own incumbent. That is adopted here, so nothing
        that was dropped can beat ours.
        """
        ((positions, _),), bounder = self._batch.parts, self.trees[turn].bounder
        tightened = bounder.initial if isinstance(bounder, RelaxedBounder) else None
        known = self.incumbent.upper.copy(), self.incumbent.point.copy(), self._spent.copy()
        jobs = [Job(positions, turn, boxes, tolerance, *known, tightened) for boxes in chunks]
        outcomes = workers(jobs, self._batch.budget)
        for outcome in outcomes:
            self.incumbent.adopt(outcome.upper, outcome.point)
            self._batch.budget.spend(outcome.work)
        return [outcome.boxes for outcome in outcomes]

    def do(self, job: Job) -> Outcome:
        """On a worker: bound the boxes that another portfolio of the same batch has sent."""
        budget, incumbent = self._batch.budget, self.incumbent
        before, self._spent = budget.work, job.spent
        incumbent.adopt(job.upper, job.point)
        bounder = self._tree(job.turn).bounder
        if isinstance(bounder, RelaxedBounder) and job.tightened is not None:
            bounder.initial = job.tightened
        boxes = bounder.examine(job.boxes, job.tolerance)
        return Outcome(boxes, incumbent.upper.copy(), incumbent.point.copy(), before - budget.work)

    def _next(self) -> int | None:
        """Whose turn it is: 0 for the interval tree, and 1 for the relaxed one."""
        intervals, relaxed = self._spent
        if 0 in self._stalled:
            goes_on = self._restricted and self._relaxable and 1 not in self._stalled
            return 1 if goes_on and intervals + relaxed < self._stalled[0] else None
        due = relaxed <= self._share * (intervals - self._head_start)
        due &= self._bounder.least_squares is None
        return 1 if due and self._relaxable and 1 not in self._stalled else 0
