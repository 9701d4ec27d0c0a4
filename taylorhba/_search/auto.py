"""The default strategy: hop from minimum to minimum along globally solved lines.

The first round descends from the points in `starts.openings`. Each later round solves lines
through the best minima that have not been expanded yet. The other minima on those lines lie over
a hill, in new basins, and the round descends from the lowest of them (`starts.hops`). The search
ends when it reaches a lower bound of the formula, or when some rounds in a row bring nothing.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from .._core.arrays import Floats, join, take
from . import archive, starts
from .archive import Archive
from .chain import tree_of
from .constrained.rounds import constrained_rounds
from .discrete.search import discrete_rounds
from .edges import along_edges
from .escape import FAR, along_valley
from .evaluator import Candidates, Evaluator
from .floor import Floor
from .local.descent import descend, suits_newton
from .local.newton import newton
from .poles import falling_pole
from .rounding import has_poles, with_true_values
from .scales import on_any_scale
from .subsampling import AGREEMENT, represents, subsampled
from .trend import down_the_ramp

ROUGH_STEPS = 25
FULL_STEPS = 1000
"""Newton iterations for every start, and for a new best point."""

PATIENCE = 3
MOST_PATIENCE = 12
"""Idle rounds before stopping, at effort 1: the first in two variables, and then growing with the
root of their number up to the second (tuned)."""

MOST_SIDE_BY_SIDE = 16
"""At a high effort, rounds are made side by side, so that workers can share them. They are no more
than the effort, nor than have been idle, so that a gain is soon built on."""

PROGRESS = 100.0
"""A round is idle unless it gains this many times the margin within which values tie."""

TIE_ROUNDS = 6
TIE_VARIABLES = 6
"""Rounds that find points tied with the best earn another, this often and in this few variables.
In more, ties are mostly symmetric copies, of which there are too many to list."""

MANY_TIES = 8
"""More ties than this may all lie in one curved valley, whose points nobody wants listed."""

RECHECKED = 3
"""The most minima of a sample of the terms that are descended from again on the whole formula."""


class Auto:
    """See the module's description."""

    def search(
        self, evaluator: Evaluator, x0: Floats | None, effort: float, rng: np.random.Generator
    ) -> Iterator[Candidates]:
        """Yield the distinct minima after each round."""
        if evaluator.box.discrete.any():
            yield from discrete_rounds(evaluator, x0, effort, rng, self.search)
            return
        if (pole := falling_pole(evaluator)) is not None:  # Descents would creep into it.
            yield Candidates(pole[None], np.array([-np.inf]), np.zeros(1, dtype=int))
            return
        if evaluator.model.constraints:
            rounds = partial(constrained_rounds, effort=effort, rng=rng)
            yield from on_any_scale(rounds, evaluator, x0)
            return
        sample = subsampled(evaluator, effort)
        if sample is not None:
            for rough in _rounds(sample, x0, effort, rng):
                known = archive.distinct(evaluator, rough._replace(fun=evaluator(rough.x)))
                yield known
            if len(known.fun) and represents(sample, evaluator, known.x[:RECHECKED]):
                rivals = known.fun <= known.fun[0] + AGREEMENT * abs(known.fun[0])
                none = take(known, slice(0))
                news = _descents(evaluator, known.x[rivals][:RECHECKED], 0, none)
                yield archive.distinct(evaluator, _finished(Floor(evaluator), news, none))
                return
        yield from on_any_scale(partial(_rounds, effort=effort, rng=rng), evaluator, x0)


def _rounds(
    evaluator: Evaluator, x0: Floats | None, effort: float, rng: np.random.Generator
) -> Iterator[Candidates]:
    known = Archive.of(archive.nothing(len(evaluator.box.lo)))
    stopping = _Stopping(evaluator, effort)
    while True:
        if len(known.fun):
            points = starts.hops(evaluator, known, stopping.rounds, rng)
        else:
            points = known.x
            for more in starts.openings(evaluator, x0, rng):
                if not stopping.seeks_ties and (found := _on_the_floor(stopping.floor, more)):
                    yield found
                    return
                points = np.concatenate([points, more])
        if len(points):
            leader = take(known.candidates, slice(1))
            news = evaluator.spread(_descents, points, rng, leader)
            news = _finished(stopping.floor, news, leader)
            known = archive.distinct(evaluator, join([known, Archive.of(news)]))
        if stopping.is_done(known):
            yield _tidied(evaluator, known.candidates)
            return
        yield known.candidates


def _on_the_floor(floor: Floor, points: Floats) -> Candidates | None:
    """The best of some starts, if nothing can be lower."""
    evaluator = floor.evaluator
    found = Candidates(points, evaluator(points), np.arange(len(points)))
    found = archive.distinct(evaluator, found, most=1)
    if not (len(found.fun) and floor.is_met(found.x[0], found.fun[0])):
        return None
    if floor.needs_descent(found.x[0], found.fun[0]):
        found = descend(evaluator, found.x, FULL_STEPS)
    return found


def _descents(evaluator: Evaluator, points: Floats, seed: int, leader: Candidates) -> Candidates:
    """A descent from each point. One that beats the others and `leader` may go on to its end."""
    best = leader.fun.min(initial=np.inf)
    if not suits_newton(evaluator):
        return descend(evaluator, points, ROUGH_STEPS, best)
    known = leader if len(leader.fun) else None
    return newton(evaluator, points, ROUGH_STEPS, best, known, FULL_STEPS)


def _finished(floor: Floor, news: Candidates, leader: Candidates) -> Candidates:
    """Carry a new best point on, past the jumps and edges at which its descent may have halted."""
    evaluator, end = floor.evaluator, take(news, [news.fun.argmin()])
    if not end.fun[0] < leader.fun.min(initial=np.inf) - archive.slack(evaluator, end.fun[0]):
        return news
    if not suits_newton(evaluator):
        end = descend(evaluator, end.x, FULL_STEPS)
    if not floor.is_reached_exactly(end.fun[0]):
        end = along_edges(evaluator, down_the_ramp(evaluator, end), FULL_STEPS)
    news = join([end, news])
    return with_true_values(evaluator, news) if evaluator.model.keep(has_poles) else news


def _tidied(evaluator: Evaluator, known: Candidates) -> Candidates:
    """The ties and the next few minima, whose descents were cut short, each carried to its end."""
    if len(known.fun) < 2 or not suits_newton(evaluator) or not np.isfinite(known.fun[0]):
        return known
    ties = int((known.fun <= known.fun[0] + archive.slack(evaluator, known.fun[0])).sum())
    others = known.x[ties : ties + starts.breadth(evaluator)]
    if not len(others):
        return known
    return archive.distinct(
        evaluator,
        join([take(known, slice(ties)), newton(evaluator, others, ROUGH_STEPS, None, known)]),
    )


def patience_for(variables: int) -> float:
    """The idle rounds before stopping, at effort 1."""
    return min(PATIENCE * math.sqrt(variables / 2), MOST_PATIENCE)


class _Stopping:
    """The stopping rule, which is shown the archive after each round."""

    def __init__(self, evaluator: Evaluator, effort: float) -> None:
        self.evaluator, self.effort = evaluator, effort
        self.best = np.inf
        self.idle = self.ties = self.tie_rounds = 0
        self.rounds = 1
        """How many rounds to make next, as one."""
        count = len(evaluator.box.lo)
        # On a chain, one round of dynamic programming does the work of many hops.
        self.patience = PATIENCE if evaluator.model.keep(tree_of) else patience_for(count)
        self.seeks_ties = count <= TIE_VARIABLES
        self.floor = Floor(evaluator)

    def is_done(self, known: Archive) -> bool:
        if not len(known.fun):
            self.idle += 1
            return self.idle > PATIENCE * self.effort
        value = float(known.fun[0])
        if value == -np.inf:
            return True
        margin = archive.slack(self.evaluator, value)
        improved, self.best = value < self.best - PROGRESS * margin, value
        # Creeping out along a valley could go on for ever; `finish` follows it in strides.
        far_out = improved and np.abs(known.x[0]).max() > FAR
        if far_out and (way_out := along_valley(self.evaluator, known.x[0], value)):
            if way_out[1] == -np.inf:
                return True
            improved = False
        self.idle = 0 if improved else self.idle + self.rounds
        ties = int(
            archive.separated(self.evaluator, take(known, known.fun <= value + margin)).sum()
        )
        more_ties, self.ties = ties > self.ties, ties
        one_basin = len(known.fun) == ties
        left = math.ceil(self.effort * (1 if one_basin else self.patience) - self.idle)
        if left > 0 and self.floor.is_met(known.x[0], value):
            if len(known.fun) == 1 and self.effort <= 1:  # No descent has seen another basin.
                return True
            left = 0
        side_by_side = min(int(self.effort), MOST_SIDE_BY_SIDE, max(2, self.idle))
        self.rounds = max(1, min(left, max(starts.rounds_at_once(self.evaluator), side_by_side)))
        seeks = self.seeks_ties and (more_ties or improved) and self.tie_rounds < TIE_ROUNDS
        if seeks and ties > MANY_TIES:
            seeks = not archive.form_a_valley(self.evaluator, known.x[:ties])
        if seeks:
            self.tie_rounds += self.rounds
            return False
        return left <= 0
