"""Examine a search's best point before it is reported.

A search works in doubles and sees only finite values. Near a pole, a jump or infinity, the truth
may be that there is no minimum, or one that is only approached; and where a formula cancels badly,
a low value may be mere rounding. Descents also stall at such places, so a better point is sought.
"""

from __future__ import annotations

import numpy as np

from .._core.arrays import EPS, LARGEST, Floats, join, take
from .._line.pruning import TIE
from . import archive
from .approach import approach
from .escape import FAR, along_valley, is_only_approached
from .evaluator import Candidates, Evaluator
from .limits import after_line_solves, lowest_limit, without_false_limits
from .local.descent import descend
from .nearness import AT_OPEN_EDGE, Hazard, is_near
from .poles import falling_pole
from .refutation.attempt import DESCENT_STEPS, deserves_doubt, refutation
from .rounding import with_true_values
from .scales import falls_across_decades
from .single import Optima
from .troughs import with_lowest_trough

NEGLIGIBLE = EPS**4
"""Newton's method nears a coordinate of 0 quadratically, and stops anywhere below this share of
the box. Lines through a point like 1e-258 would have features on that scale."""

ACTIVE = 100.0
"""A point within this many tolerances of a constraint's limit is on it (tuned)."""

MOST_REFUTATIONS = 4
SETTLED = 1e-7
"""An answer is no success if it is refuted this often, the last time by more than this share of its
size; nor if the formula is known to go lower by as much."""


def finish(evaluator: Evaluator, found: Candidates) -> Optima:
    """The optima to report, from the archive of a search."""
    optima = _refuted(evaluator, found)
    if not len(optima.fun) or _is_final(evaluator, optima):
        return optima
    fall = approach(evaluator, optima.x[0], optima.fun[0])
    if fall is None:
        return optima
    if fall.value == -np.inf and fall.settled:
        return _unbounded(fall.x)
    if not fall.settled:
        return _in_doubt(evaluator, optima, optima.fun[0] - fall.value)
    # No search has compared the limits along the singularity, so another may be lower still.
    doubt = min(optima.fun[0] - fall.value, fall.value - evaluator.lower_bound)
    limit = Optima(fall.x[None], np.array([fall.value]), np.array([False]), optima.complete)
    return _in_doubt(evaluator, limit, doubt)


def _refuted(evaluator: Evaluator, found: Candidates) -> Optima:
    """The examined optima, after any attempts to find a better point that they deserve."""
    count, found = len(found.fun), without_false_limits(evaluator, found)
    misled, found = len(found.fun) < count, with_lowest_trough(evaluator, found)
    optima = _examined(evaluator, found)
    if _is_final(evaluator, optima) or not (misled or deserves_doubt(evaluator, found.x)):
        return optima
    rng, lowest = np.random.default_rng(0), np.inf
    for _ in range(MOST_REFUTATIONS):
        value = optima.fun.min(initial=np.inf)
        better, met = refutation(evaluator, found.x, value, rng)
        lowest = min(lowest, met)
        if not len(better.fun):
            break
        found = without_false_limits(evaluator, archive.distinct(evaluator, join([better, found])))
        again = _examined(evaluator, found := with_lowest_trough(evaluator, found))
        if not again.fun.min(initial=np.inf) < value:
            break
        if _is_final(evaluator, optima := again):
            return optima
    best = optima.fun.min(initial=np.inf)
    if best == np.inf:
        return optima._replace(complete=optima.complete and lowest == np.inf)
    return _in_doubt(evaluator, optima, max(value - best, best - lowest))


def _in_doubt(evaluator: Evaluator, optima: Optima, doubt: float) -> Optima:
    """The optima, marked as incomplete if it matters that the best may be too high by so much."""
    size = max(abs(optima.fun[0]), min(evaluator.typical[0], 1))
    return optima._replace(complete=optima.complete and not doubt > SETTLED * size)


def _is_final(evaluator: Evaluator, optima: Optima) -> bool:
    return -np.inf in optima.fun[:1] or evaluator.task.out_of_time()


def _is_least_possible(evaluator: Evaluator, optima: Optima) -> bool:
    """Whether the best point is an exact zero of a formula that is nowhere negative."""
    if not (optima.fun[0] == 0 and optima.attained[0] and evaluator.lower_bound == 0):
        return False
    x = optima.x[0]
    return bool(evaluator.precisely(x) == 0) and not is_only_approached(evaluator, x)


def _examined(evaluator: Evaluator, found: Candidates, may_descend: bool = True) -> Optima:
    """The optima, with true values, and with the pole or the limit that the best one is beside."""
    if (corrected := with_true_values(evaluator, found)) is not found:
        first, found = found.x[0], archive.distinct(evaluator, corrected)
        if not len(found.fun) and evaluator.precisely(first) > LARGEST:
            # The formula has values, but rounding has hidden all that doubles can hold.
            return Optima(found.x, found.fun, np.empty(0, dtype=bool), complete=False)
    found = _with_zeros(evaluator, take(found, archive.separated(evaluator, found)))
    attained = np.array([_is_attained(evaluator, x) for x in found.x], dtype=bool)
    optima = Optima(found.x, found.fun, attained)
    if not len(found.fun) or evaluator.task.out_of_time() or _is_least_possible(evaluator, optima):
        return optima
    if found.fun[0] == -np.inf and not evaluator.precisely(found.x[0]) < -LARGEST:
        return _unbounded(found.x[0])  # It is no overflow, so the evaluator has confirmed a pole.
    if (pole := falling_pole(evaluator, found.x)) is not None:
        return _unbounded(pole)
    optima = lowest_limit(evaluator, after_line_solves(evaluator, optima), DESCENT_STEPS)
    if may_descend and optima.attained[0] and -np.inf < optima.fun[0] < found.fun[0]:
        # The lines have led into a new basin, but only along the axes.
        end = with_true_values(evaluator, descend(evaluator, optima.x[:1], DESCENT_STEPS))
        if end.fun.min(initial=np.inf) < optima.fun[0] - TIE * abs(optima.fun[0]):
            again = _examined(evaluator, archive.distinct(evaluator, join([end, found])), False)
            return again if again.fun[0] < optima.fun[0] else optima
    return _followed_outwards(evaluator, optima, found.x[0])


def _followed_outwards(evaluator: Evaluator, optima: Optima, start: Floats) -> Optima:
    """The optima, once the best has been followed to any limit. Its lines ran through `start`."""
    x, value, attained = optima.x[0], optima.fun[0], optima.attained[0]
    if value == -np.inf:
        overflows = attained and not evaluator.box.has_infinite
        return optima if overflows else _unbounded(x)
    is_finite = np.isfinite(x).all()
    if is_finite and (way_out := along_valley(evaluator, x, value)):
        there, limit = way_out
        if limit == -np.inf:
            return _unbounded(there)
        if attained or limit < value - archive.slack(evaluator, value):
            return Optima(there[None], np.array([limit]), np.array([False]))
    if attained:
        optima.attained[0] = not is_only_approached(evaluator, x)
        return optima
    return _unbounded(x) if _is_no_limit(evaluator, x if is_finite else start) else optima


def _is_no_limit(evaluator: Evaluator, x: Floats) -> bool:
    """Whether a search that has crept up to a singularity would go on falling without bound.

    Each fall towards the pole may end, and yet the other variables put that end ever further off.
    """
    if not is_near(evaluator, x, AT_OPEN_EDGE, Hazard.SINGULARITY):
        return False
    if falls_across_decades(evaluator, x):
        return True
    is_far = (np.abs(x[evaluator.box.infinite]) > FAR).any()
    return bool(is_far) and falling_pole(evaluator, x[None], followed=False) is not None


def _with_zeros(evaluator: Evaluator, found: Candidates) -> Candidates:
    """The points, with 0 for each negligible coordinate if the value is no higher there."""
    negligible = (np.abs(found.x) < NEGLIGIBLE * evaluator.box.width) & (found.x != 0)
    if not negligible.any():
        return found
    x = np.where(negligible, 0.0, found.x)
    inside = (evaluator.box.project(x) == x).all(axis=1) & [*map(evaluator.box.holds, x)]
    values = evaluator(x)
    better = inside & (values <= found.fun) & np.isfinite(values)
    x, values = np.where(better[:, None], x, found.x), np.where(better, values, found.fun)
    return take(found._replace(x=x, fun=values), np.argsort(values, kind="stable"))


def _unbounded(x: Floats) -> Optima:
    return Optima(x[None], np.array([-np.inf]), np.array([False]), unbounded=True)


def _is_attained(evaluator: Evaluator, x: Floats) -> bool:
    strict = np.array([constraint.sign == "<" for constraint in evaluator.model.constraints])
    if strict.any():
        active = evaluator.raw(x[None])[1:, 0] >= -ACTIVE * evaluator.tolerances
        if (strict & active).any():
            return False
    return evaluator.box.holds(x)
