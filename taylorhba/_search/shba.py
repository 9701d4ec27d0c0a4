"""s-HBA as published (section III.D): line minima along each coordinate in turn, keep the best."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._core.arrays import EPS, Floats, Ints, join, rank_in_group, take
from .._core.errors import TaylorHBAError
from .._core.settings import require_count
from .._eval.tape import Tape
from .._line.solvers.taylor import Taylor
from .archive import distinct, nothing
from .evaluator import Candidates, Evaluator
from .local.descent import descend
from .moves import along_axes
from .polynomial_slices import minima_along_axis, slope_tape

STILL = 1e-13
"""A parent that gains less than this share of its value has converged: a few hundred EPS."""

SLIDE = 1e-6
SLIDE_STEPS = 30
"""A point is no local minimum if this many steps of the local method gain this share of its value,
or of 1. The share is that of the default `gap`."""

WEDGED = (
    "s-HBA stopped where no coordinate leads down but another direction does, as on a crease or "
    "a constraint; use method='auto' or 'ga-hba'"
)

MOST_PARENTS = 1000
MOST_SWEEPS = 10**9
"""The limits of the settings. Telling parents apart takes the square of their number."""

REPEATS = 4
"""The best P distinct points are sought among the best 2*REPEATS*P, of which many are repeats."""

UNSORTED = 64
"""Offspring that may gather in a sweep before the best are picked from them (tuned for speed)."""


@dataclass(frozen=True)
class SHBA:
    """The paper's s-HBA, with no further moves. The paper gives neither number; these are ours.

    In a sweep, each of the `parents` goes to the lowest minimum along each coordinate in turn.
    All the minima met on those lines are offspring, and the best become the next parents. The run
    ends when a sweep betters none of them. If `sweeps` (times `effort`) are not enough for that,
    or the run ends at a point that is not even a local minimum, the status is INACCURATE.

    >>> from taylorhba import SHBA, minimize
    >>> minimize("(x - 1)**2 - cos(9*(x - 1)) + abs(y)", (-5, 5), method=SHBA(parents=1)).x
    array([1., 0.])
    """

    __module__ = "taylorhba"

    parents: int = 24
    sweeps: int = 1000

    def __post_init__(self) -> None:
        require_count(self, "parents", 1, MOST_PARENTS)
        require_count(self, "sweeps", 1, MOST_SWEEPS)

    def search(
        self, evaluator: Evaluator, x0: Floats | None, effort: float, rng: np.random.Generator
    ) -> Iterator[Candidates]:
        """Yield the parents after each sweep."""
        if any(constraint.sign == "==" for constraint in evaluator.model.constraints):
            raise TaylorHBAError(
                "s-hba moves one variable at a time, which breaks an equality constraint; "
                "use method='auto' or 'ga-hba'"
            )
        parents, sweeps = nothing(len(evaluator.box.lo)), 0
        starts = evaluator.box.sample(self.parents, rng)
        if x0 is not None:
            starts[0] = x0
        while sweeps < self.sweeps * effort:
            offspring = evaluator.spread(
                sweep, starts, rng, self.parents, _cutoff(parents, self.parents)
            )
            before, parents = parents, fittest(evaluator, [offspring, parents], self.parents)
            sweeps += 1
            yield parents
            if not _bettered(evaluator, before.fun, parents.fun):
                if _is_wedged(evaluator, parents):
                    evaluator.task.caveats.add(WEDGED)
                return
            starts = parents.x
        evaluator.task.caveats.add(
            f"s-HBA was still gaining at sweep {sweeps}, its last; raise `effort` or SHBA's sweeps"
        )


def sweep(
    evaluator: Evaluator, parents: Floats, seed: int, count: int, cutoff: float = np.inf
) -> Candidates:
    """Step 1: the best `count` of the minima met as each parent moves along each axis in turn.

    Those above `cutoff` could not survive, and may be left out.
    """
    walkers, offspring = parents.copy(), [nothing(parents.shape[1])]
    slopes, met = _exact_expansion(evaluator), 0
    heights = evaluator(parents)
    for axis in range(parents.shape[1]):
        found = slopes and minima_along_axis(evaluator, slopes, walkers, axis)
        source, x = found or _on_lines(evaluator, walkers, axis, count, cutoff - heights)
        points = walkers[source]
        points[:, axis] = x
        points = evaluator.box.project(points)
        values = evaluator(points)
        lowest = rank_in_group(source, values) == 0 if len(x) > 1 else slice(None)
        walkers[source[lowest]], heights[source[lowest]] = points[lowest], values[lowest]
        offspring.insert(0, Candidates(points, values, source))
        if (met := met + len(x)) > UNSORTED:
            offspring, met = [fittest(evaluator, offspring, count)], 0
            cutoff = min(cutoff, _cutoff(offspring[0], count))
        if evaluator.task.out_of_time():
            break
    # A parent that no line could move, as in a box that is one point, stands for itself.
    unmoved = np.flatnonzero((walkers == parents).all(axis=1))
    standing = Candidates(parents[unmoved], heights[unmoved], unmoved)
    return join([fittest(evaluator, offspring, count), standing])


def _cutoff(best: Candidates, count: int) -> float:
    """The value to beat for a place among the `count` best, given the best so far in order."""
    return float(best.fun[-1]) if len(best.fun) == count else np.inf


def _exact_expansion(evaluator: Evaluator) -> Tape | None:
    """The model's `slope_tape`, if lines are solved by Taylor-HBA and one expansion is exact."""
    solver = evaluator.task.solver
    if not isinstance(solver, Taylor) or solver.order or evaluator.box.has_infinite:
        return None
    return evaluator.model.keep(slope_tape)


def _on_lines(
    evaluator: Evaluator, points: Floats, axis: int, count: int, rises: Floats
) -> tuple[Ints, Floats]:
    """The same as `minima_along_axis`, by the line solver, and at most `count` for each line.

    It leaves out what is neither the lowest of a line nor within `rises` of the line's point.
    """
    prune, wanted = count == 1 or bool(np.isfinite(rises).any()), rises if count > 1 else None
    source, _, x, change = along_axes(evaluator, points, np.array([axis]), count, prune, wanted)
    hopeful = ~(change > rises[source]) | (rank_in_group(source, change) == 0)
    return source[hopeful], x[hopeful]


def fittest(evaluator: Evaluator, groups: list[Candidates], count: int) -> Candidates:
    """Step 2: the best `count` distinct points. Ties go to the first group, the newest, so that
    a move to the middle of a plateau is kept."""
    return take(distinct(evaluator, join(groups), REPEATS * count), slice(count))


def _bettered(evaluator: Evaluator, before: Floats, after: Floats) -> bool:
    """Whether there are more parents than before, or the k-th best is lower for any k."""
    if len(after) > len(before):
        return True
    margin = STILL * np.abs(after) + EPS**2 * evaluator.typical[0]
    return bool((after < before[: len(after)] - margin).any())


def _is_wedged(evaluator: Evaluator, parents: Candidates) -> bool:
    """Whether a descent betters the best parent. It only judges: the method has no such move."""
    if not len(parents.fun) or np.isinf(parents.fun[0]):
        return False
    best, below = parents.fun[0], descend(evaluator, parents.x[:1], SLIDE_STEPS).fun[0]
    return bool(below < best - SLIDE * (abs(best) + min(evaluator.typical[0], 1.0)))
