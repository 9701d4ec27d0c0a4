"""The default strategy with constraints.

Each round descends, as one batch, from three kinds of start: fresh points within the bounds that
the constraints imply, the lowest points on lines through the best minima (`hops`), and those minima
with some variables drawn anew. No start needs to be feasible. While no feasible point is known, the
points that violate the constraints least take the place of the minima.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._core.arrays import Floats, join, take
from ..._problem.box import Box
from .. import archive
from ..archive import Archive
from ..edges import along_edges, into_domain
from ..escape import FAR, along_valley
from ..evaluator import Candidates, Evaluator
from ..local.barrier import Outcome
from ..local.constrained import MOST_STEPS, constrained_descents, feasible_ends
from ..local.interior import COLD, WARM, InteriorPoint
from ..moves import sweep
from ..rounding import has_poles, with_true_values
from ..starts import FATIGUE
from ..tightening import tightened
from ..trend import trend_bottom
from ..wells import well_centres
from .hops import Hops, degree_of
from .polish import polished
from .violation import violation_of

# All of these are tuned.

STARTS = 24
FEWEST_STARTS = 3
ROUND_WORK = 200_000
"""A round has so many starts that an iteration takes this many operations, within these limits."""

PARENTS = 3
STEPS = 120
"""The minima that are expanded in a round, and the most iterations of a descent."""

BARRIERS = np.array([COLD, COLD, COLD / 10, COLD / 100])
"""The first barrier weights of fresh starts. A high one finds feasible points best, but leads
many starts to one minimum."""

HOP = 1e-3
REDRAWN = np.array([1e-2, 1e-3])
"""The same for the starts from lines, and for those that are partly drawn anew."""

TARGETED = 2 / 3
BINDING = 1e-6
"""The share of the partly new starts that aim at a constraint at its limit, which it is within this
share of its typical size."""
SAMPLES_PER_START = 8
"""Points are drawn this many times over, as the model may be undefined at most of them."""

SAME_VALUE = 1e-6
"""Minima whose values agree to this share count as one in the stopping rule."""

HITS = 6
"""The search may stop once the best value was reached from this many fresh starts, and from one
more for every two values that minima have."""

DOUBT = 3
"""It also waits one idle round, and up to this many more as the share of such starts falls."""

MOST_PATIENCE = 16
INFEASIBLE_PATIENCE = 30
"""The most idle rounds before stopping, at effort 1: with a feasible point, and without."""


def constrained_rounds(
    evaluator: Evaluator, x0: Floats | None, effort: float, rng: np.random.Generator
) -> Iterator[Candidates]:
    """Yield the distinct feasible minima after each round."""
    search = _Search(evaluator, rng)
    stopping = _Stopping(evaluator, effort, search.floor)
    starts = search.openings(x0)
    while True:
        independent = search.descend(starts)
        yield search.known.candidates
        if stopping.is_done(search.known, independent):
            known = search.known.candidates
            if (better := polished(evaluator, known, search.floor)) is not known:
                yield better
            return
        starts = search.next_starts()


def _with_barrier(points: Floats, barrier: float | Floats) -> Floats:
    """Starts: points, with each one's first barrier weight as a last column."""
    return np.column_stack([points, np.broadcast_to(barrier, len(points))])


def _descents(evaluator: Evaluator, starts: Floats, seed: int, box: Box, best: float) -> Candidates:
    """Where each start leads. The value is inf unless that is a minimum, or the best point."""
    points, method = starts[:, :-1], InteriorPoint(evaluator)
    state = method.run(method.start(points, *box.around(points), starts[:, -1]), STEPS, best)
    (found, exact), before = feasible_ends(method, state), evaluator(points)
    settled = state.outcome == Outcome.CONVERGED
    if before.min() < min(best, found.fun.min()) - archive.slack(evaluator, before.min()):
        k = before.argmin()  # The barrier has pushed it out of a narrow basin, or over a jump.
        found.x[k], found.fun[k], exact[k] = points[k], before[k], False
    leader = found.fun.argmin()
    if not exact[leader] and found.fun[leader] < best:
        end = constrained_descents(evaluator, found.x[[leader]], MOST_STEPS, np.inf)
        found.x[leader], found.fun[leader], settled[leader] = end.x[0], end.fun[0], True
    return found._replace(fun=np.where(settled, found.fun, np.inf))


class _Search:
    """The minima that are known, and the starts that follow from them."""

    def __init__(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        self.evaluator, self.rng = evaluator, rng
        self.inner, self.outer, self.floor = tightened(evaluator)
        self.hops = Hops(evaluator, self.outer)
        self.known = self.misses = Archive.of(archive.nothing(len(evaluator.box.lo)))
        self.fresh_count = 0
        """How many of the latest starts, counted from the end, owe nothing to earlier minima."""
        self.shape = InteriorPoint(evaluator).shape
        self.breadth = min(max(FEWEST_STARTS, ROUND_WORK // self.shape.size), STARTS)

    def descend(self, starts: Floats) -> Floats:
        """Add the minima below the starts. Returns the values that the fresh ones reached."""
        evaluator = self.evaluator
        best = self.known.fun[0] if len(self.known.fun) else np.inf
        news = evaluator.spread(_descents, starts, self.rng, self.outer, best)
        independent = news.fun[len(starts) - self.fresh_count :]
        leader = take(news, [news.fun.argmin()])
        if leader.fun[0] < best - archive.slack(evaluator, leader.fun[0]):
            news = join([along_edges(evaluator, leader, MOST_STEPS), news])
            news = with_true_values(evaluator, news) if evaluator.model.keep(has_poles) else news
        self.known = archive.distinct(evaluator, join([self.known, Archive.of(news)]))
        if not len(self.known.fun):
            misses = news._replace(fun=violation_of(evaluator)(news.x))
            self.misses = archive.distinct(evaluator, join([self.misses, Archive.of(misses)]))
        return independent

    def openings(self, x0: Floats | None) -> Floats:
        evaluator = self.evaluator
        fresh = self._fresh(self.breadth)
        guided = [self.hops.openings(fresh[: max(1, self.breadth // 8), :-1])]
        if self.hops.solves_lines:
            guided += [
                well_centres(evaluator, fresh[0, :-1]),
                trend_bottom(evaluator, fresh[0, :-1]),
            ]
        if x0 is not None:
            guided.insert(0, x0[None])
        near = _with_barrier(np.concatenate(guided), WARM)
        self.fresh_count = max(self.breadth // 2, self.breadth - len(near))
        return np.concatenate([near, fresh[: self.fresh_count]])

    def next_starts(self) -> Floats:
        pool, third = self.known if len(self.known.fun) else self.misses, self.breadth // 3
        if not len(pool.fun):
            self.fresh_count = self.breadth
            return self._fresh(self.breadth)
        rank = np.arange(1, len(pool.fun) + 1) * FATIGUE**pool.expansions
        chosen = np.argsort(rank, kind="stable")[:PARENTS]
        pool.expansions[chosen] += 1
        hopped = self._hopped(pool.x[chosen], third)
        if len(self.known.fun) and chosen[0] == 0 and pool.expansions[0] == 1:
            # A descent may stall on a ripple in one variable, and leave the others unfinished.
            hopped = np.concatenate([self.hops.swept(pool.x[:1]), hopped])
        redrawn = self._redrawn(pool.x[:PARENTS], third)
        self.fresh_count = max(1, self.breadth - len(hopped) - len(redrawn))
        fresh = self._fresh(self.fresh_count)
        return np.concatenate([_with_barrier(hopped, HOP), redrawn, fresh])

    def _hopped(self, parents: Floats, count: int) -> Floats:
        if len(self.known.fun):
            return self.hops(parents, self.known.x[:STARTS], count, self.rng)
        if not self.hops.solves_lines:
            return parents[:0]
        violation = replace(violation_of(self.evaluator), box=self.outer)
        return sweep(violation, parents, [np.arange(parents.shape[1])]).x[:count]

    def _redrawn(self, parents: Floats, count: int) -> Floats:
        """Parents with some of their variables drawn anew.

        Mostly these belong to one constraint that holds the parent back: one that fails if there is
        any, and otherwise one at its limit. For the other starts they are up to half of all.
        """
        evaluator, shape, rng = self.evaluator, self.shape, self.rng
        origins = parents[rng.integers(len(parents), size=count)]
        number = np.ceil((parents.shape[1] / 2) ** rng.random((count, 1)))
        anew = np.argsort(rng.random(origins.shape), axis=1) < number
        rows, margins = evaluator.raw(origins)[1:], BINDING * evaluator.typical[1:, None]
        urgency = np.where(evaluator.violations(rows) > margins, 2, rows > -margins)
        chosen = 1 + (urgency + rng.random(rows.shape)).argmax(axis=0)
        for k in np.flatnonzero(rng.random(count) < TARGETED):
            columns = rng.permutation(shape.columns[shape.rows == chosen[k]])
            anew[k] = False
            anew[k, columns[: rng.integers(len(columns)) + 1]] = True
        points = np.where(anew, self._fresh(count)[:, :-1], origins)
        return _with_barrier(points, rng.choice(REDRAWN, count))

    def _fresh(self, count: int) -> Floats:
        """Random starts, spread evenly or over the decades, where the model is defined."""
        evaluator, rng, many = self.evaluator, self.rng, count * SAMPLES_PER_START // 2
        points = np.concatenate([self.inner.sample(many, rng), self.inner.sample(many, rng, True)])
        points = rng.permutation(points)
        if self.hops.solves_lines and evaluator.equalities.any():
            reduced = self.hops.reduced
            lifted = self.inner.project(reduced.lifted(evaluator, points[::2, reduced.kept]))
            points[::2] = np.where(np.isfinite(lifted), lifted, points[::2])
        defined = np.isfinite(evaluator.raw(points)).all(axis=0)
        points = points[np.argsort(~defined, kind="stable")[:count]]
        if not defined.any():
            points = into_domain(evaluator, points)
        return _with_barrier(points, rng.choice(BARRIERS, count))


class _Stopping:
    """The stopping rule. The more different values the minima have, the longer it waits."""

    def __init__(self, evaluator: Evaluator, effort: float, floor: float) -> None:
        self.evaluator, self.effort, self.floor = evaluator, effort, floor
        freedom = max(1, len(evaluator.box.lo) - int(evaluator.equalities.sum()))
        self.patience = min(2 * freedom + 1, MOST_PATIENCE)
        self.best, self.idle, self.reached = np.inf, 0, np.empty(0)

    def is_done(self, known: Archive, independent: Floats) -> bool:
        evaluator, self.reached = self.evaluator, np.append(self.reached, independent)
        if not len(known.fun):
            self.idle += 1
            return self.floor == np.inf or self.idle > INFEASIBLE_PATIENCE * self.effort
        value = float(known.fun[0])
        if value == -np.inf or evaluator.model.keep(degree_of) <= 1:
            return True
        slack = archive.slack(evaluator, value)
        margins = SAME_VALUE * np.abs(known.fun) + slack
        improved, self.best = value < self.best - margins[0], value
        # Creeping out along a valley could go on for ever; `finish` follows it in strides.
        far_out = improved and np.abs(known.x[0]).max() > FAR
        if far_out and (way_out := along_valley(evaluator, known.x[0], value)):
            if way_out[1] == -np.inf:
                return True
            improved = False
        self.idle = 0 if improved else self.idle + 1
        levels = 1 + int(np.count_nonzero(np.diff(known.fun) > margins[1:]))
        hits = np.count_nonzero(self.reached <= value + margins[0])
        if value <= self.floor + slack + evaluator.tolerances.max():
            return self.idle > 0 or len(known.fun) == 1
        # The more often fresh starts fail or end elsewhere, the more may still be hidden.
        rounds = 1 + round(DOUBT * (1 - hits / len(self.reached)))
        confirmed = hits >= self.effort * (HITS + levels / 2) and self.idle >= self.effort * rounds
        patience = self.patience if hits < HITS / 2 else min(1 + 2 * levels, self.patience)
        return confirmed or self.idle >= self.effort * patience
