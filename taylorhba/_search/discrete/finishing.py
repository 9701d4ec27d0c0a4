"""Check the best point of a discrete search before it is reported."""

from __future__ import annotations

import numpy as np

from ..._core.arrays import Bools, Floats, take
from ..._problem.box import LARGEST_WHOLE
from .. import archive
from ..evaluator import Candidates, Evaluator
from ..finish import finish
from ..single import Optima
from .completion import continuous_part
from .evaluation import LatticeEvaluator, on_lattice
from .neighbours import are_local_minima

OUT_OF_REACH = LARGEST_WHOLE / 8
"""The moves of a search end about here. An integer that gets so far is on its way to infinity."""

GROWN = 100.0
"""So is one that the continuous problem takes this many times as far out."""

BACK = np.rint(1.9 ** np.arange(16))
"""Steps back from the farthest whole number. They are uneven, so as to meet any wave's troughs."""

LISTING_WORK = 10_000_000
"""The operations spent on telling which of the other points are local minima."""

MOST_COMPARED = 8
"""So many of the best assignments of a pure problem are compared in mpmath, if they nearly tie."""


def finish_any(evaluator: Evaluator, found: Candidates) -> Optima:
    """The optima to report, whether or not some variables are discrete."""
    if not evaluator.box.discrete.any():
        return finish(evaluator, found)
    whole = on_lattice(evaluator)
    found = take(found, whole.is_defined(found.x)) if len(found.fun) else found
    if len(found.fun) and not whole.lattice.mixed:
        found = _without_rounding(whole, found)
    if not len(found.fun):
        return Optima(found.x, found.fun, np.empty(0, dtype=bool))
    found = _listed(whole, found)
    optima = Optima(found.x, found.fun, np.ones(len(found.fun), dtype=bool))
    if whole.lattice.mixed:
        optima = _with_continuous_checked(whole, optima)
    return _with_escape(whole, optima) if optima.attained[0] else optima


def _without_rounding(evaluator: LatticeEvaluator, found: Candidates) -> Candidates:
    """The points in the order of their true values, if rounding may have changed the best."""
    top, fun = found.x[:MOST_COMPARED], found.fun.copy()
    noise = evaluator.noise(top)[0]
    for k in np.flatnonzero(noise > archive.slack(evaluator, fun[0])):
        exact = float(evaluator.precisely(top[k]))
        fun[k] = exact if abs(exact - fun[k]) <= MOST_COMPARED * noise[k] else fun[k]
    return archive.distinct(evaluator, found._replace(fun=fun))


def _listed(evaluator: LatticeEvaluator, found: Candidates) -> Candidates:
    """The best point, and those of the others that are local minima in different assignments."""
    columns = evaluator.lattice.columns
    _, first = np.unique(found.x[:, columns], axis=0, return_index=True)
    most = LISTING_WORK // (2 * len(columns) * evaluator.size)
    if most < 2:
        return take(found, [0])
    found = take(found, np.sort(first)[:most])
    ties = found.fun <= found.fun[0] + archive.slack(evaluator, found.fun[0])
    ties[0] = True
    return found if ties.all() else take(found, ties | are_local_minima(evaluator, found))


def _with_continuous_checked(evaluator: LatticeEvaluator, optima: Optima) -> Optima:
    """The best point checked as that of a continuous problem, with its discrete values held."""
    box, x = evaluator.box, optima.x[0]
    optima = optima._replace(attained=np.array([box.holds(point) for point in optima.x]))
    part = optima._replace(x=optima.x[:, ~box.discrete])
    best = _finished_on(continuous_part(evaluator, x), part)
    if not len(best.fun):
        return optima
    points = np.tile(x, (len(best.x), 1))
    points[:, ~box.discrete] = best.x
    return _led_by(best._replace(x=points), optima)


def _finished_on(evaluator: Evaluator, optima: Optima) -> Optima:
    return finish(evaluator, Candidates(optima.x[:1], optima.fun[:1], np.zeros(1, dtype=int)))


def _led_by(best: Optima, others: Optima) -> Optima:
    rest = np.flatnonzero(others.fun[1:] >= best.fun[0]) + 1
    return best._replace(
        x=np.concatenate([best.x[:1], others.x[rest]]),
        fun=np.append(best.fun[0], others.fun[rest]),
        attained=np.append(best.attained[0], others.attained[rest]),
    )


def _may_escape(evaluator: LatticeEvaluator, x: Floats, value: float) -> Bools:
    """Which integers are out of reach already, or are no worse there."""
    box = evaluator.box
    escapes = box.integer & box.infinite & (np.abs(x) > OUT_OF_REACH)
    for ends in (box.lo, box.hi):
        axes = np.flatnonzero(box.integer & np.isinf(ends))
        points = np.tile(x, (len(axes), 1))
        points[np.arange(len(axes)), axes] = np.sign(ends[axes]) * LARGEST_WHOLE
        level, values = value + archive.slack(evaluator, value), evaluator(points)
        for k in np.flatnonzero((values == np.inf) & evaluator.is_far(points)):
            values[k] = _lowest_exactly(evaluator, points[k], axes[k])
        escapes[axes] |= values <= level
    return escapes


def _lowest_exactly(evaluator: LatticeEvaluator, x: Floats, axis: int) -> float:
    """The least value at some whole numbers a little nearer than x, where waves blur doubles."""
    points = np.tile(x, (len(BACK), 1))
    points[:, axis] -= np.sign(x[axis]) * BACK
    rows = np.array([*map(evaluator.all_precisely, points)]).T
    feasible = (evaluator.violations(rows[1:]) <= evaluator.tolerances[:, None]).all(axis=0)
    return float(np.fmin.reduce(rows[0, feasible], initial=np.inf))


def _with_escape(evaluator: LatticeEvaluator, optima: Optima) -> Optima:
    """The limit, if the best value is only approached as some integers grow without end.

    Far out the integers are as dense as doubles, so the continuous problem has the same limit.
    """
    box, x = evaluator.box, optima.x[0]
    if not (box.integer & box.infinite).any():
        return optima
    escapes = _may_escape(evaluator, x, optima.fun[0])
    if not escapes.any():
        return optima
    limit = _finished_on(evaluator.plain(box.held(x, box.discrete & ~escapes).relaxed), optima)
    if not len(limit.fun) or limit.attained[0]:
        return optima
    # A pole between two whole numbers, or at one, is no limit of the integers.
    far = np.abs(limit.x[0]) > np.minimum(GROWN * (GROWN + np.abs(x)), OUT_OF_REACH)
    if (far & escapes).any() and (far | (limit.x[0] == x))[escapes].all():
        return _led_by(limit._replace(x=np.where(escapes, np.rint(limit.x), limit.x)), optima)
    return optima
