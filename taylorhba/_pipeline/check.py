"""The last check before a success. It is independent of the search, and trusts no double.

An answer that was refined to digits has been through a stricter check, and does not come here.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._core.arrays import EPS, Bools, Floats
from .._core.numbers import Mpf
from .._eval.intervals import enclose, pair
from .._eval.pointwise import ROUNDED_BITS, ExactValue, enclosed_at, exact_values
from .._eval.precise import context
from .._expr.breaks import Break
from .._expr.pieces import broken_nodes, kind_of
from .._line.zeros import is_short
from .._problem.model import Problem, value_tape
from .._problem.solution import Minimum
from .._search.evaluator import FEASIBLE, typical_sizes
from .status import succeeded

AGREEMENT = 1e-8
"""A value passes if it is right to this share of its size, or of the formula's typical size up to
1. That is a hundredth of the default gap."""

MISLED = 1e-6
"""A value that is off by less than this share is just corrected. Beyond it, rounding has misled
the search as much as a proof's default gap, so its point cannot be trusted to be the best."""

VIOLATION = 2 * FEASIBLE
"""A constraint passes if it is off by no more than this. That is the search's own tolerance, and as
much again for the rounding of its doubles."""

ROUNDINGS = 16 * EPS * 2.0**ROUNDED_BITS
"""A constraint with large terms also passes if 16 units in the last place of x would explain it.
This is that distance as a share of the one over which `ExactValue.variation` is taken."""

MOST_RANKED = 8
"""When the best point fails, so many of the listed ones are evaluated to find the best."""

STEPS_INWARD = np.outer(2.0 ** np.arange(-50, 5 - ROUNDED_BITS, 2), [1, -1]).ravel()
MOST_MOVED = 8
"""The relative moves that are tried, in so many coordinates, to bring a point into the domain."""

NEAR_POLE = 1e-2
"""A pole lies within this share of each finite range from the point that is reported for it."""

NO_LIMIT = "the limit in doubles fails in interval arithmetic, so rounding has misled the search"

PROBES = 15
"""The points from which a formula's typical size is taken."""


def checked_minimum(problem: Problem, found: Minimum) -> Minimum:
    """The solution, with its value corrected or with a doubt if its best point does not hold."""
    if not succeeded(found):
        return found
    if not found.attained:
        return _checked_limit(problem, found)
    x, fun = found.xl[0], float(found.funl[0])
    (confirmed,), (size,) = in_intervals(problem, x[None], found.funl[:1], problem.values[:, None])
    if confirmed:
        return found
    value, *rules = exactly_at(problem, x)
    if _is_too_sharp(problem, value, size):
        doubt = "the optimum is so sharp that the nearest double misses its value; ask for digits"
        return replace(found, doubts=(*found.doubts, doubt))
    if _is_feasible(problem, rules):
        if any(abs(each - fun) <= AGREEMENT * size for each in value[:2]):
            return _into_domain(problem, found) if context().isnan(value.at_point) else found
        if abs(value.at_point - fun) <= MISLED * size:
            return _reranked(problem, found, 1)
    doubt = "the best point in doubles fails in exact arithmetic, so rounding has misled the search"
    return replace(_reranked(problem, found, MOST_RANKED), doubts=(*found.doubts, doubt))


def without_false_fall(problem: Problem, found: Minimum) -> Minimum:
    """The solution, unresolved if it is unbounded at a place where intervals show a lower bound.

    With z = -log(y), the fall of -z seems endless in doubles, even if z has a bound of 1,000.
    """
    if not (found.unbounded and problem.model.constraints and np.isfinite(found.xl[0]).all()):
        return found
    x, box = found.xl[0], problem.box
    reach = np.where(box.infinite, np.inf, NEAR_POLE * box.width)
    if not _ranges_near(problem, x, reach)[0, 0] > -np.inf:
        return found
    funl = np.array([float(exactly_at(problem, x)[0].at_point)])
    return replace(found, xl=x[None], funl=funl, attained=True, unbounded=False, complete=False)


def _ranges_near(problem: Problem, x: Floats, reach: Floats) -> Floats:
    """Enclosures of the objective and then each constraint, within some distance of a point."""
    box, fixed = problem.box, problem.values[:, None]
    around = pair(np.maximum(x - reach, box.lo)[:, None], np.minimum(x + reach, box.hi)[:, None])
    return enclose(problem.model.keep(value_tape), around, pair(fixed, fixed))[..., 0]


def _checked_limit(problem: Problem, found: Minimum) -> Minimum:
    """The same for a value that is said to be only approached, if that is at a finite point.

    On an infinite range in several variables, the point may only show the way along a valley.
    """
    box, x, limit = problem.box, found.xl[0], float(found.funl[0])
    if not np.isfinite(x).all() or (len(x) > 1 and box.has_infinite):
        return found
    lo, hi = _ranges_near(problem, x, MISLED * box.unit_at(x)).T
    excess = np.where(_equalities(problem), np.maximum(lo, -hi)[1:], lo[1:])
    error = max(lo[0] - limit, limit - hi[0])
    if error > MISLED * max(abs(limit), typical_size(problem)) or (excess > VIOLATION).any():
        return replace(found, doubts=(*found.doubts, NO_LIMIT))
    return found


def _into_domain(problem: Problem, found: Minimum) -> Minimum:
    """The solution, with its best point moved across an edge that rounding has let it overstep.

    A coordinate that is a short decimal stays, as it is meant exactly.
    """
    x, fun = found.xl[0], found.funl[:1]
    axes = np.flatnonzero(~(is_short(x) | (x == 0) | problem.box.discrete))[:MOST_MOVED]
    moves = (STEPS_INWARD[:, None, None] * np.eye(len(x))[axes] * x).reshape(-1, len(x))
    if len(points := problem.box.project(x + moves)):
        values = problem.values[:, None].repeat(len(points), axis=1)
        confirmed, _ = in_intervals(problem, points, fun.repeat(len(points)), values)
        x = points[confirmed.argmax()] if confirmed.any() else x
    return replace(found, xl=np.concatenate([x[None], found.xl[1:]]))


def _is_too_sharp(problem: Problem, value: ExactValue, size: float) -> bool:
    """Whether one last place of x matters to the value, even if that changes like a square."""
    model, last_place = problem.model, EPS * 2.0**ROUNDED_BITS
    if not value.variation * last_place**2 > MISLED * max(size, 1):
        return False
    return all(kind_of(n) is not Break.JUMP for n in broken_nodes([model.node], model.variables))


def in_intervals(problem: Problem, x: Floats, fun: Floats, values: Floats) -> tuple[Bools, Floats]:
    """Whether intervals confirm each point's value and feasibility; and the size it is held to.

    Each point has a column of `values` for its parameters.
    """
    lo, hi = enclosed_at(problem.model.keep(value_tape), x, values).swapaxes(0, 1)
    error, size = np.maximum(hi[0] - fun, fun - lo[0]), np.abs(fun)
    excess = np.where(np.reshape(_equalities(problem), (-1, 1)), np.maximum(-lo, hi)[1:], hi[1:])
    if (small := ~(error <= AGREEMENT * size)).any():
        size[small] = np.maximum(size[small], _typical_sizes(problem, values[:, small]))
    return (error <= AGREEMENT * size) & (excess <= VIOLATION).all(axis=0), size


def typical_size(problem: Problem) -> float:
    """The size of the objective across the box, or 1 if that is less."""
    return float(_typical_sizes(problem, problem.values[:, None])[0])


def _typical_sizes(problem: Problem, values: Floats) -> Floats:
    points = problem.box.sample(PROBES, np.random.default_rng(0))
    sampled = problem.model.keep(value_tape)(points.T[:, None], values[..., None])[0]
    return np.minimum(problem.unit, typical_sizes(sampled))


def exactly_at(problem: Problem, x: Floats) -> list[ExactValue]:
    """The objective and then each constraint, in mpmath."""
    model = problem.model

    def point() -> list[Mpf]:
        return [*map(context().mpf, x.tolist()), *problem.precise_parameters()]

    outputs = [model.node, *(constraint.node for constraint in model.constraints)]
    return exact_values(outputs, [*model.variables, *model.parameters], point, len(x))


def _equalities(problem: Problem) -> list[bool]:
    return [constraint.sign == "==" for constraint in problem.model.constraints]


def _is_feasible(problem: Problem, rules: list[ExactValue]) -> bool:
    def holds(value: Mpf, variation: Mpf, equality: bool) -> bool:
        allowed = VIOLATION + (ROUNDINGS * variation if variation < math.inf else 0)
        return bool((abs(value) if equality else value) <= allowed)

    return all(
        holds(rule.at_point, rule.variation, equality) or holds(rule.at_break, 0, equality)
        for rule, equality in zip(rules, _equalities(problem), strict=True)
    )


def _reranked(problem: Problem, found: Minimum, count: int) -> Minimum:
    """The solution with exact values for its first points. Those that fail go to the end."""
    funl, failed = found.funl.copy(), np.zeros(len(found.funl), dtype=bool)
    for k, x in enumerate(found.xl[:count]):
        value, *rules = exactly_at(problem, x)
        failed[k] = context().isnan(value.at_point) or not _is_feasible(problem, rules)
        funl[k] = funl[k] if failed[k] else float(value.at_point)
    kept = np.flatnonzero(~failed) if not failed.all() else np.arange(1)
    order = kept[np.argsort(funl[kept], kind="stable")]
    return replace(found, xl=found.xl[order], funl=funl[order])
