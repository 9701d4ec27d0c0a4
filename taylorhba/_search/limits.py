"""Settle a best point at a jump, a pole or far out, by thorough line solves through it.

There the truth may be that there is no minimum, or one that is only approached.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._core.arrays import Floats, join, take
from .._core.numbers import Mpf
from .._eval.precise import context
from .._line.candidates import Ranges
from .._line.from_problem import ranges_of
from .._line.tally import Tally
from .._line.task import RESOLUTION
from . import archive
from .approach import is_minimum_beside
from .constrained.elimination import reduced, reduced_evaluator
from .edges import slid
from .escape import FAR, MOST_AXES
from .evaluator import Candidates, Evaluator, all_precise
from .local.guards import ZERO
from .nearness import (
    AT_BREAK,
    AT_OPEN_EDGE,
    Hazard,
    is_beside_a_hole,
    is_cornered,
    is_exposed,
    is_near,
    is_small,
    least_near,
)
from .rounding import with_true_values
from .single import Optima, optima_on
from .slices import Directions

NEARER = 0.9
"""Values tend to a limit if their distance from it shrinks to this share, a million times closer to
its place. That lets through 1/log(t), and even 1/log(-log(t))."""

CENTRED = 0.01
"""A value is rounding error if it is below this share of those a thousand last places away."""

SPOILT = 1e-6
"""A limit is in doubt if rounding its place changes it by this share, a proof's usual gap."""

MOST_PASSES = 3
CHECK_PANELS = 20_000
"""Limits on the work: passes of line solves, and the panels in each."""


def after_line_solves(evaluator: Evaluator, optima: Optima) -> Optima:
    """The optima, once the lines through an exposed best point have nothing better to offer."""
    creeping = False
    for _ in range(MOST_PASSES):
        x = optima.x[0]
        if not (optima.attained[0] and is_exposed(evaluator, x, optima.fun[0])):
            break
        better = _best_through(evaluator, x, optima.fun[0])
        creeping = better is not None and better.fun[0] < optima.fun[0]
        if better is None:
            break
        rest = optima.fun[1:] >= better.fun[0]
        optima = better._replace(
            x=np.concatenate([better.x, optima.x[1:][rest]]),
            fun=np.concatenate([better.fun, optima.fun[1:][rest]]),
            attained=np.concatenate([better.attained, optima.attained[1:][rest]]),
        )
    if optima.attained[0] and is_beside_a_hole(evaluator, optima.x[0]):
        x, value = optima.x[0], optima.fun[0]
        if (attained := is_minimum_beside(evaluator, x)) is None:
            undefined = is_small(evaluator) and _is_undefined(evaluator, x)
            limit = creeping or is_cornered(evaluator, x)
            attained = not (limit or (undefined and _is_approached(evaluator, x, value, evaluator)))
            if not attained and _is_spoilt_by_rounding(evaluator, x, value):
                optima = optima._replace(complete=False)
        optima.attained[0] = attained
    return optima


def _is_spoilt_by_rounding(evaluator: Evaluator, x: Floats, value: float) -> bool:
    """Whether the decimal point that x stands for is clearly lower, as beside (x - 0.1)**2/y."""
    size = max(abs(value), min(evaluator.typical[0], 1))
    program, mp = evaluator.model.keep(all_precise), context()

    def typed() -> list[Mpf]:
        return [*(mp.mpf(f"{v:.15g}") for v in x.tolist()), *evaluator.typed_parameters()]

    there, *rules = program.accurate(typed)
    return bool(there < value - SPOILT * size and all(rule <= 0 for rule in rules))


def lowest_limit(evaluator: Evaluator, optima: Optima, iterations: int) -> Optima:
    """The optima, or a lower limit along the edge at which the best value is approached.

    Where values near their limit slowly, doubles rank points by how close to the edge they lie.
    """
    x, value = optima.x[0], optima.fun[0]
    if optima.attained[0] or not (np.isfinite([*x, value]).all() and is_small(evaluator)):
        return optima
    if (end := slid(evaluator, x, iterations)) is None:
        return optima
    there = with_true_values(evaluator, Candidates(end[None], evaluator(end[None]), np.arange(1)))
    if not np.isfinite(there.fun[0]):
        return optima
    again = after_line_solves(evaluator, Optima(there.x, there.fun, np.array([True])))
    return again if again.fun[0] < value - archive.slack(evaluator, value) else optima


def without_false_limits(evaluator: Evaluator, found: Candidates) -> Candidates:
    """The points, without leading ones that have a value only in doubles.

    Doubles may reach a limit by way of infinity, as they do for exp(-1/x**2) at 0. But they also
    give sqrt(x/log(x)) a value there, which no point beside it has.
    """
    count = 0
    while count < len(found.fun) and _is_false_limit(evaluator, found.x[count], found.fun[count]):
        count += 1
    return take(found, slice(count, None))


def _is_false_limit(evaluator: Evaluator, x: Floats, value: float) -> bool:
    if not (np.isfinite(value) and is_small(evaluator)):
        return False
    if not (is_near(evaluator, x, 0.0, Hazard.SINGULARITY) and _is_undefined(evaluator, x)):
        return False
    return not _is_approached(evaluator, x, value, lambda points: evaluator.raw(points)[0])


def _is_undefined(evaluator: Evaluator, x: Floats) -> bool:
    return bool(np.isnan(float(evaluator.precisely(x))))


def _is_approached(
    evaluator: Evaluator, x: Floats, value: float, in_doubles: Callable[[Floats], Floats]
) -> bool:
    """Whether the exact values tend to `value` along some axis on which `in_doubles` is finite."""
    lengths = np.maximum(RESOLUTION * np.abs(x), ZERO), AT_BREAK * evaluator.box.unit_at(x)
    for way in (*np.eye(len(x)), *-np.eye(len(x))):
        beside = evaluator.box.project(x + way * np.array(lengths))
        if np.isfinite(in_doubles(beside)[0]):
            near, far = (abs(float(evaluator.precisely(point)) - value) for point in beside)
            if near <= archive.slack(evaluator, value) or near < NEARER * far < np.inf:
                return True
    return False


def _best_through(evaluator: Evaluator, x: Floats, value: float) -> Optima | None:
    """The best point on each axis through x and on the ray outward, if it says anything new."""
    if not evaluator.equalities.any():
        return _best_on_lines(evaluator, x, value)
    if not is_small(evaluator):
        return None
    reduction, kept = reduced(evaluator), reduced_evaluator(evaluator)
    if kept.equalities.any() or not (best := _best_on_lines(kept, x[reduction.kept], value)):
        return None
    # A defined variable may jump just there, so it is taken from the side that has the value.
    moves = RESOLUTION * kept.box.unit_at(best.x) * np.eye(len(reduction.kept))
    around = np.concatenate([best.x, best.x + moves, best.x - moves])
    whole, misses = reduction.within(evaluator, around), np.abs(kept.raw(around)[0] - best.fun[0])
    side = whole[np.nan_to_num(misses, nan=np.inf).argmin()]
    jumped = ~(np.abs(side - whole[0]) <= AT_BREAK * evaluator.box.width) & np.isfinite(side)
    # One that passes through 0 there is 0, which rounding would put on either side.
    lowest, highest = np.fmin.reduce(whole), np.fmax.reduce(whole)
    vanishes = np.abs(whole[0]) < CENTRED * np.minimum(-lowest, highest)
    vanishes &= (highest - lowest <= AT_BREAK * evaluator.box.width) & ~best.attained[0]
    point = np.where(jumped, side, np.where(vanishes, 0.0, whole[:1]))
    return None if np.isnan(point).any() else best._replace(x=point)


def _best_on_lines(evaluator: Evaluator, x: Floats, value: float) -> Optima | None:
    box, n = evaluator.box, len(x)
    task = replace(evaluator.task, thorough=True, panels=CHECK_PANELS)
    axes = np.sort(np.argsort(-np.abs(x) * box.infinite, kind="stable")[:MOST_AXES])
    directions = (np.arange(n) == axes[:, None]) * 1.0
    origins, ranges = x * (1 - directions), ranges_of(box.part(axes))
    outward = x * (box.infinite & (np.abs(x) > FAR))
    if np.count_nonzero(outward) > 1:
        origins = np.concatenate([origins, [x - outward]])
        directions = np.concatenate([directions, [outward / np.abs(outward).max()]])
        ray = Ranges.closed(np.array([len(axes)]), *box.chords(origins[-1:], directions[-1:]))
        ranges = join([ranges, ray])
    lines = evaluator.model.keep(Directions).exact_lines(origins, directions, evaluator.parameters)
    lines = replace(lines, tally=Tally(optional=True))
    results = [
        (k, o._replace(x=origins[k] + np.where(directions[k] == 0, 0.0, o.x * directions[k])))
        for k, o in enumerate(optima_on(lines, ranges, task))
    ]
    overflows = np.isinf(lines.values).sum(axis=0)  # A slot that has one misstates its line.
    results = [(k, o) for k, o in results if len(o.fun) and not overflows[k]]
    results = [(k, o) for k, o in results if _is_possible(evaluator, o)]
    evaluator.tally.count += lines.tally.take()
    margin = archive.slack(evaluator, value) if np.isfinite(value) else 0.0
    # A point that is approached and no worse matters, unless the line also attains that value.
    news = [
        (k, o)
        for k, o in results
        if o.fun[0] < value - margin or (not o.attained[0] and o.fun[0] <= value + margin)
    ]
    news = news or [
        (k, o) for k, o in results if o.fun[0] <= value and (o.x[0] != x).any() and k < len(axes)
    ]
    if not news:
        return None
    line = min((o for _, o in news), key=lambda o: (o.fun[0], bool(o.attained[0])))
    return Optima(line.x[:1], line.fun[:1], line.attained[:1], unbounded=line.unbounded)


def _is_possible(evaluator: Evaluator, line: Optima) -> bool:
    """Whether the lowest value of a line is attained, or is a limit that intervals allow there."""
    x, value = line.x[0], line.fun[0]
    if line.attained[0] or not np.isfinite(x).all():
        return True
    least = least_near(evaluator, x, AT_OPEN_EDGE * evaluator.box.unit_at(x))
    return not value < least - archive.slack(evaluator, least)
