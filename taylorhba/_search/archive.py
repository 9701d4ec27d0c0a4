"""The distinct local minima met so far."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from .._core.arrays import EPS, TINY, Bools, Floats, Ints, take
from .._line.pruning import CANCELLATION, TIE
from .evaluator import Candidates, Evaluator
from .local.smooth import FIRST_ROUNDING, SHARPENING, derivatives, kink_sizes

SAME_POINT = 1e-4
"""Points this close in every variable, as a share of the box or of their size, are one minimum.
It is the accuracy to which a descent that cannot win is carried."""

KEPT = 200
"""The most minima remembered."""

SINGULAR = 1e-6
"""A Hessian with a unit diagonal is singular if its eigenvalues span more than this (tuned)."""

BETWEEN = np.array([0.23, 0.5, 0.81])
"""Where a segment is probed for a hill that separates its ends."""


class Archive(NamedTuple):
    """Distinct local minima, best first, and how often lines were solved through each."""

    x: Floats
    fun: Floats
    expansions: Ints

    @staticmethod
    def of(found: Candidates) -> Archive:
        """Points through which no line has been solved yet."""
        return Archive(found.x, found.fun, np.zeros(len(found.fun), dtype=int))

    @property
    def candidates(self) -> Candidates:
        """The same points, each as its own source."""
        return Candidates(self.x, self.fun, np.arange(len(self.fun)))


Points = TypeVar("Points", Archive, Candidates)


def distinct(evaluator: Evaluator, found: Points, most: int = KEPT) -> Points:
    """The `most` best of the feasible points, best first. Of two equal ones, the first stays."""
    return take(found, _distinct_rows(evaluator, found.x, found.fun, most))


def _distinct_rows(evaluator: Evaluator, points: Floats, values: Floats, most: int) -> Ints:
    rows = np.argsort(values, kind="stable")[: 2 * most]
    rows = rows[values[rows] < np.inf]
    if len(rows) < 2:
        return rows
    x = points[rows]
    reach = np.where(evaluator.box.discrete, 0.0, SAME_POINT * evaluator.box.unit_at(x))
    return rows[~_repeats(x, reach)][:most]


def _repeats(x: Floats, reach: Floats) -> Bools:
    """Whether each point lies within its `reach` of an earlier one, in every variable."""
    # Points that are close in every variable are close along any one direction too.
    weights = _weights(x.shape[1]) / np.maximum(reach[0], SAME_POINT * np.abs(x).max(axis=0) + TINY)
    along, margin = x @ weights, reach @ weights + EPS * x.shape[1] ** 2 / SAME_POINT
    suspects: Bools = ~(np.abs(along[:, None] - along) > margin[:, None])
    suspects &= np.tri(len(x), k=-1, dtype=bool)

    def are_close(later: Ints, earlier: Ints) -> Bools:
        return np.asarray((np.abs(x[later] - x[earlier]) <= reach[later]).all(axis=1))

    # In a crowd of repeats, the first suspect settles nearly every point.
    repeats = np.zeros(len(x), dtype=bool)
    if len(later := np.flatnonzero(suspects.any(axis=1))):
        first = suspects[later].argmax(axis=1)
        repeats[later] = are_close(later, first)
        suspects[later, first] = suspects[repeats] = False
        later, earlier = np.divmod(np.flatnonzero(suspects), len(x))
        repeats[later[are_close(later, earlier)]] = True
    return repeats


@lru_cache(maxsize=16)
def _weights(count: int) -> Floats:
    """Uneven weights, so that points which differ by a symmetry have different sums."""
    return 1 - np.arange(count) * math.sqrt(0.5) % 0.5


def unknown(evaluator: Evaluator, found: Candidates, known: Floats, most: int = KEPT) -> Candidates:
    """The distinct points of `found` that are not among the `known` ones."""
    # The known points go first, as if they were the lowest, so that their repeats drop out.
    values = np.append(np.full(len(known), -np.inf), found.fun)
    rows = _distinct_rows(evaluator, np.concatenate([known, found.x]), values, most) - len(known)
    return take(found, rows[rows >= 0])


def slack(evaluator: Evaluator, value: float) -> float:
    """How far above `value` another value still ties with it."""
    return float(slacks(evaluator.typical[0], value))


def slacks(typical: Floats | float, values: Floats | float) -> Floats:
    """The same for several values, each with the typical size of its formula."""
    scale = np.fmin(typical, CANCELLATION * np.maximum(np.abs(values), 1))
    return np.asarray(TIE * np.abs(values) + EPS * scale)


def separated(evaluator: Evaluator, found: Archive | Candidates) -> Bools:
    """Whether a hill parts each minimum from the nearest better one; `found` is best first.

    Points on one plateau, or scattered about one very flat minimum, are not separated.
    """
    count = len(found.fun)
    apart = np.ones(count, dtype=bool)
    if count > 1:
        scaled = found.x / evaluator.box.width
        scaled = scaled - scaled[0]
        squares = (scaled**2).sum(axis=1)
        distance = squares[:, None] + squares - 2 * scaled @ scaled.T
        nearest = np.where(np.tri(count, k=-1, dtype=bool), distance, np.inf)[1:].argmin(axis=1)
        here, there = found.x[1:], found.x[nearest]
        probes = here + BETWEEN[:, None, None] * (there - here)
        inside = evaluator.box.project(probes.reshape(-1, here.shape[1]))
        heights = np.where(
            (inside == probes.reshape(inside.shape)).all(axis=1), evaluator(inside), np.inf
        )
        margin = slack(evaluator, found.fun[0]) + TIE * np.abs(found.fun[1:])
        apart[1:] = heights.reshape(len(BETWEEN), -1).max(axis=0) > found.fun[1:] + margin
    return apart


def form_a_valley(evaluator: Evaluator, ties: Floats) -> bool:
    """Whether most of these minima have a singular Hessian, as along a level valley that curves."""
    widths = kink_sizes(evaluator) * np.full(len(ties), FIRST_ROUNDING * SHARPENING**2)
    hessian = np.nan_to_num(derivatives(evaluator, ties, widths)[2], posinf=0, neginf=0)
    own = np.sqrt(np.abs(hessian.diagonal(0, 1, 2))) + TINY**0.25
    curvatures = np.abs(np.linalg.eigvalsh(hessian / own[:, :, None] / own[:, None, :]))
    singular = curvatures.min(axis=1) < SINGULAR * curvatures.max(axis=1)
    return bool(2 * np.count_nonzero(singular) > len(ties))


def nothing(variables: int) -> Candidates:
    """No candidates."""
    return Candidates(np.empty((0, variables)), np.empty(0), np.empty(0, dtype=int))
