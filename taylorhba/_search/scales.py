"""Go on searching where the scale of the answer is not that of the box.

Samples, barriers and tolerances are all measured by the box, or by 1 where that is infinite. So
variables in units such as metres for atoms, or seconds since 1970, would be left at points that are
no minima at all. Three things guard against that: samples over all the decades, a new search in a
box on the scale of tiny coordinates, and new descents in short ranges about large ones.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._core.arrays import Floats, join, take
from .._line.lines import CERTAIN
from .._problem.model import value_tape
from . import archive
from .escape import along_valley
from .evaluator import FEASIBLE, Candidates, Evaluator, diverges
from .local.constrained import MOST_STEPS, constrained_descents
from .nearness import least_near
from .tightening import within

# All of these are tuned.

DECADES = 40
PROBES = 2000
PROBE_WORK = 200_000
"""Samples reach from 1e-40 to 1e40. There are this many, or as many as take so many operations."""

FARTHEST = 300
"""One sample in eight is moved further out, by up to this many decades in all."""

EXTREME = 1e9
"""On finite ranges they are taken only if a constant is this many times above or below 1."""

TINY_SHARE = 1e-4
SMALL_SHARE = 1e-2
"""A coordinate below the first share of the box's unit may call for a closer look, which then takes
in all those below the second."""

SHRINKING = 1e-3 ** np.arange(12)
MATTERS = 1e-7
"""Tiny coordinates stand for 0, unless the value turns up by this share as they shrink by these
factors. A smaller gain ends the search."""

REACH = 30.0
MOST_LOOKS = 10
MOST_SCALED = 100
"""The new ranges reach this many times as far from 0 as the point. At most so many boxes are
searched, each with so many new ranges."""

LARGE = 1e3
"""A descent within constraints is repeated in ranges that are this many times shorter than its
coordinates are large, and so on down to about 1."""

Rounds = Callable[[Evaluator, Floats | None], Iterator[Candidates]]
"""A search from an optional start, which yields its minima after each round."""


def on_any_scale(rounds: Rounds, evaluator: Evaluator, x0: Floats | None) -> Iterator[Candidates]:
    """The rounds on the whole box, and then on others for as long as those bring a gain."""
    for known in rounds(evaluator, x0):
        yield known
    start = _next_start(evaluator, known)
    for _ in range(MOST_LOOKS):
        if start is None:
            break
        reach, before = _reach(evaluator, start), known
        known = first = _with_points(evaluator, known, start[None])
        for found in rounds(replace(evaluator, box=within(evaluator.box, -reach, reach)), start):
            yield (known := _with_points(evaluator, first, found.x[:1]))
        start = known.x[0] if reach.min() < np.inf and _has_gained(before, known) else None
    if evaluator.model.constraints and len(known.fun) and np.isfinite(known.fun[0]):
        yield from _in_short_ranges(evaluator, known)


def _next_start(evaluator: Evaluator, known: Candidates) -> Floats | None:
    """A point on another scale from which to search again, if there is cause to."""
    value = known.fun.min(initial=np.inf)
    start = _better_sample(evaluator, value)
    if not len(known.fun):
        return start
    start = _tiny_start(evaluator, known.x[0], value) if start is None else start
    # A valley that falls for ever is for `finish` to follow.
    return None if start is None or along_valley(evaluator, known.x[0], value) else start


def _with_points(evaluator: Evaluator, known: Candidates, points: Floats) -> Candidates:
    news = Candidates(points, evaluator(points), np.arange(len(points)))
    return archive.distinct(evaluator, join([known, news]))


def _has_gained(before: Candidates, after: Candidates) -> bool:
    value = after.fun.min(initial=np.inf)
    return bool(value + MATTERS * abs(value) < before.fun.min(initial=np.inf))


def _shares(evaluator: Evaluator, x: Floats) -> Floats:
    """The size of each coordinate as a share of the box's unit; infinite for 0."""
    return np.where(x != 0, np.abs(x) / evaluator.box.unit_at(0 * x), np.inf)


def _reach(evaluator: Evaluator, x: Floats) -> Floats:
    """How far from 0 to search in each small coordinate: well past the size at which it is felt."""
    reach, factors = np.full(len(x), np.inf), 10.0 ** np.arange(DECADES)
    for k in np.flatnonzero(_shares(evaluator, x) < SMALL_SHARE)[:MOST_SCALED]:
        points = np.tile(x, (len(factors), 1))
        points[:, k] *= factors
        rows = evaluator.raw(points)
        sizes = np.abs(rows[:, :1]) + np.append(0.0, evaluator.constants)[:, None]
        felt = ~(np.abs(rows - rows[:, :1]) <= sizes / REACH).all(axis=0)
        if felt.any():
            reach[k] = REACH * abs(points[max(felt.argmax() - 1, 0), k])
    return reach


def _better_sample(evaluator: Evaluator, value: float) -> Floats | None:
    """A large or tiny point that beats the value beyond rounding, from samples of all sizes.

    In half of them all the coordinates are of about one size.
    """
    box, rng = evaluator.box, np.random.default_rng(0)
    cause = box.has_infinite or has_extreme_constant(evaluator, evaluator.parameters)
    if value == -np.inf or not cause:
        return None
    shape = max(2, min(PROBES, PROBE_WORK // evaluator.size)), len(box.lo)
    exponents = rng.uniform(-DECADES, DECADES, shape)
    exponents[::2] = exponents[::2, :1] + exponents[::2] / DECADES
    exponents[::8] += rng.uniform(0, FARTHEST - DECADES, (len(exponents[::8]), 1))
    signs = np.where(box.lo >= 0, 1, np.where(box.hi <= 0, -1, rng.choice([-1, 1], shape)))
    points = box.project(signs * 10**exponents)
    found = Candidates(points, evaluator(points), np.arange(len(points)))
    found = take(found, np.isfinite(found.fun) & (found.fun + MATTERS * np.abs(found.fun) < value))
    if not len(found.fun):
        return None
    noise = evaluator.noise(found.x)
    margins = evaluator.raw(found.x)[1:] + CERTAIN * noise[1:]
    sure = (margins <= 0).all(axis=0) & (found.fun + CERTAIN * noise[0] < value)
    sure &= noise[0] < MATTERS * np.abs(found.fun)
    if not sure.any():
        return None
    best: Floats = found.x[sure][found.fun[sure].argmin()]
    if np.abs(best).max() > LARGE:
        return best
    return _tiny_start(evaluator, best, found.fun[sure].min())


def has_extreme_constant(evaluator: Evaluator, parameters: Floats) -> bool:
    """Whether a constant of the model, or one of these values, hints at another scale."""
    sizes = np.abs(np.append(evaluator.model.keep(value_tape).doubles, parameters))
    return bool(np.count_nonzero((sizes > EXTREME) | ((sizes < 1 / EXTREME) & (sizes > 0))))


def _tiny_start(evaluator: Evaluator, x: Floats, value: float) -> Floats | None:
    """The best of x with its tiny coordinates ever smaller, unless they stand for 0."""
    if not (np.count_nonzero(tiny := _shares(evaluator, x) < TINY_SHARE) and np.isfinite(value)):
        return None
    ladder = evaluator.box.project(np.where(tiny, SHRINKING[:, None] * x, x))
    values, objective = evaluator(ladder), evaluator.raw(ladder)[0]
    if (best := int(values.argmin())) == len(values) - 1 or not values[best + 1] > values[best]:
        return None
    change = abs(objective[best + 1] - objective[best])
    if not change > MATTERS * abs(values[best]):
        return None
    start: Floats = ladder[best]
    return start if change > CERTAIN * evaluator.noise(ladder[best : best + 2])[0].sum() else None


def falls_across_decades(evaluator: Evaluator, x: Floats) -> bool:
    """Whether the values diverge as the tiny coordinates of x shrink and its huge ones grow."""
    tiny = _shares(evaluator, x) < TINY_SHARE
    huge = evaluator.box.infinite & (np.abs(x) > 1 / TINY_SHARE)
    if not tiny.any():
        return False
    least = np.append(np.abs(x[tiny]), 1 / np.abs(x[huge])).min()
    factors = (10.0**-FARTHEST / least) ** np.linspace(0, 1, 4)
    ladder = x * factors[:, None] ** np.select([tiny, huge], [1, -1], 0)
    inside = (evaluator.box.project(ladder) == ladder).all()
    if not (inside and factors[-1] < 1 and evaluator(ladder[1:2])[0] < evaluator(x[None])[0]):
        return False
    # A violation must shrink with the coordinates, or only its tolerance would let them through.
    rows = np.array([*map(evaluator.exactly, ladder)]).T
    if (evaluator.violations(rows[1:]) > FEASIBLE * factors * np.abs(x[tiny]).max()).any():
        return False
    return diverges([*rows[0, 1:]]) and least_near(evaluator, x, np.abs(x) * tiny) == -np.inf


def _in_short_ranges(evaluator: Evaluator, known: Candidates) -> Iterator[Candidates]:
    """The minima, after each gain from a descent that measures large coordinates more finely."""
    sizes = np.minimum(np.abs(known.x[0]), evaluator.box.hi - evaluator.box.lo)
    radius = np.where(sizes > LARGE, sizes / LARGE, np.inf)
    for _ in range(MOST_LOOKS if radius.min() < np.inf else 0):
        x, before = known.x[0], known
        near = replace(evaluator, box=within(evaluator.box, x - radius, x + radius))
        # A descent would take a coordinate that is all but 0 for one in tiny units.
        start = near.box.project(np.where(_shares(near, x) < SMALL_SHARE, 0.0, x)[None])
        end = constrained_descents(near, start, MOST_STEPS, np.inf).x
        known = _with_points(evaluator, known, end)
        if gained := _has_gained(before, known):
            yield known
        if gained and (np.abs(end - x) > radius / 2).any():  # It may have further to go.
            continue
        if not (long := (radius > LARGE) & (radius < np.inf)).any() or near.task.out_of_time():
            return
        radius[long] /= LARGE
