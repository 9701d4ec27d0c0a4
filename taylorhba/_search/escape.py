"""Tell whether a point with infinite bounds is a minimum, or only on its way out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core.arrays import Floats
from .._expr.pieces import is_piecewise
from .._line.limits import DIVERGING
from .._problem.box import Box, Piece
from .._problem.structure import Structure
from . import archive
from .evaluator import Evaluator
from .local.descent import descend, suits_newton
from .local.smooth import FIRST_ROUNDING, derivatives, kink_sizes

NEAR = 2.0
LEVEL = 1e-8
"""Beyond this size, a variable may be in a valley that falls like exp(-x**4). That is suspected if
a curvature is under this share of the largest."""

FAR = 1e3
"""Beyond this, a variable with an infinite range may be on its way out."""

LADDER = 10.0 ** np.geomspace(0.5, 290, 24)
CLEARLY = 1e3
"""The distances at which a way out is probed, and the ties by which it must then be worse."""

MOST_AXES = 64
"""The most axes that are probed, or solved thoroughly."""

STRIDE = 2.0
STRIDES = 12
STEPS = 50
"""A valley is followed by doubling a variable, this often, with this many Newton steps for each."""

OUTWARD = np.array([[1.0], [2.0], [1e3], [1e12]])
"""The multiples of a far point at which doubles must show no change. The first two go to mpmath."""

FEWEST_STRIDES = 3
"""Rounding may hide a valley's floor far out, but it must have fallen this often by then."""


def may_escape(evaluator: Evaluator, x: Floats) -> bool:
    """Whether going far out along some axis fails to make things clearly and lastingly worse."""
    axes = np.flatnonzero(evaluator.box.infinite)
    if len(axes) > MOST_AXES or (np.abs(x[axes]) > FAR).sum() > 1:
        return True
    points = np.tile(x, (len(axes), 2, len(LADDER), 1))
    steps = (1 + np.abs(x[axes]))[:, None, None] * np.outer([-1, 1], LADDER)
    points[np.arange(len(axes)), :, :, axes] += steps
    open_ = np.isinf(np.stack([evaluator.box.lo[axes], evaluator.box.hi[axes]], axis=1))
    values = evaluator(points[open_].reshape(-1, len(x))).reshape(-1, len(LADDER))
    value = float(evaluator(x[None])[0])
    margin = CLEARLY * archive.slack(evaluator, value)
    return bool((values <= value + margin).any() or (values[:, -1] < values[:, -2] - margin).any())


def is_only_approached(evaluator: Evaluator, x: Floats) -> bool:
    """Whether things go on improving on the ray out through x, by too little for doubles to show.

    So log(1 + exp(-x)) seems to reach 0, and y = 0 to meet y >= exp(-x).
    """
    box, model = evaluator.box, evaluator.model
    if not box.has_infinite:
        return False
    far = np.isinf(np.where(x < 0, box.lo, box.hi)) & (np.abs(x) > NEAR)
    if not far.any():
        return False
    points = np.where(far, OUTWARD * x, x)
    value, *beyond = evaluator(points)
    if not np.max(np.abs(beyond - value)) <= archive.slack(evaluator, value) < np.inf:
        return False
    rows = np.array([*map(evaluator.exactly, points[:2])]).T
    rows[1:] = evaluator.violations(rows[1:])
    improving = (rows[:, 1] < rows[:, 0] / STRIDE) & (rows[:, 1] > 0)
    # A constraint that has a variable to spare could be met by that at no cost.
    costly = far | [variable in model.moving for variable in model.variables]
    structure = model.keep(Structure)
    cliques = structure.cliques[len(structure.terms) :]
    return bool((improving & [True, *(costly[clique].all() for clique in cliques)]).any())


def along_valley(evaluator: Evaluator, x: Floats, value: float) -> tuple[Floats, float] | None:
    """If a valley falls all the way out from a point: a point further out, and the infimum.

    No straight line finds a valley that curves, as that of (x*y - 1)**2 + x**2 does.
    """
    box = evaluator.box
    size = np.abs(x) * np.isinf(np.where(x < 0, box.lo, box.hi))
    if not size.max() > NEAR or np.isinf(value):
        return None
    axes = [int(size.argmax())] if size.max() > FAR else []
    for axis in dict.fromkeys([*axes, *_level_axis(evaluator, x, value, size)]):
        if way_out := _outwards(evaluator, x, value, axis):
            return way_out
    return None


def _level_axis(evaluator: Evaluator, x: Floats, value: float, size: Floats) -> list[int]:
    """The axis of a valley that is too level for a descent to follow, if there may be one."""
    if not suits_newton(evaluator):
        return [int(size.argmax())] if len(x) <= MOST_AXES else []
    _, _, hessian = derivatives(evaluator, x[None], kink_sizes(evaluator) * FIRST_ROUNDING)
    scale = evaluator.box.unit_at(x) * ((x > evaluator.box.lo) & (x < evaluator.box.hi))
    free = np.flatnonzero(scale)
    scaled = np.nan_to_num(hessian[0] * scale * scale[:, None], posinf=0, neginf=0)
    curvatures, vectors = np.linalg.eigh(scaled[np.ix_(free, free)])
    level = curvatures <= LEVEL * (curvatures[-1] + abs(value))
    weights = np.abs(vectors[:, level]).sum(axis=1) * (size[free] > NEAR)
    return [int(free[weights.argmax()])] if weights.any() else []


def _outwards(
    evaluator: Evaluator, x: Floats, value: float, axis: int
) -> tuple[Floats, float] | None:
    """Follow the floor of a valley by doubling one variable."""
    start, values, growth = x, [value], np.where(np.arange(len(x)) == axis, STRIDE, 1.0)
    for _ in range(STRIDES):
        there, lower = _floor_at(evaluator, x * growth, axis)
        uncertainty = CLEARLY * evaluator.noise(there[None])[0, 0]
        if not lower < values[-1] - uncertainty or evaluator.task.out_of_time():
            break
        # The other variables are expected to go on as powers of this one.
        x, growth = there, np.clip(np.nan_to_num(there / x, nan=1.0), STRIDE**-8, STRIDE**8)
        values.append(lower)
    falls = -np.diff(values)
    if len(falls) < STRIDES and not lower <= values[-1] + uncertainty:
        return None  # The floor rises again.
    if len(falls) < FEWEST_STRIDES:
        approached = _levels_off(evaluator, start, there, values[-1] + uncertainty, axis)
        return (there, min(lower, values[-1])) if approached else None
    ratio = falls[-1] / falls[-2]
    if ratio >= DIVERGING and falls[-2] >= DIVERGING * falls[-3]:
        return x, -np.inf
    return x, values[-1] - (falls[-1] * ratio / (1 - ratio) if ratio < DIVERGING else 0.0)


def _levels_off(evaluator: Evaluator, x: Floats, further: Floats, level: float, axis: int) -> bool:
    """Whether a floor that is level to rounding beyond x is still falling, by too little to see.

    An analytic floor that is higher further in cannot become constant. Where the formula has kinks
    or jumps it can, so there the exact values must fall.
    """
    model, inwards = evaluator.model, np.where(np.arange(len(x)) == axis, 1 / STRIDE, 1.0)
    nodes = model.moving
    analytic = not (model.constraints or any(map(is_piecewise, nodes)))
    if not (analytic or evaluator.precisely(further) < evaluator.precisely(x)):
        return False
    while abs(x[axis]) > 1 and not evaluator.task.out_of_time():
        inwards[axis] = min(inwards[axis], abs(x[axis]) ** -0.5)
        before, (x, higher) = (
            x,
            _floor_at(evaluator, evaluator.box.project((x * inwards)[None])[0], axis),
        )
        if level + CLEARLY * evaluator.noise(x[None])[0, 0] < higher < np.inf:
            return True
        if x[axis] == before[axis]:
            break
    return False


def _floor_at(evaluator: Evaluator, start: Floats, axis: int) -> tuple[Floats, float]:
    """The minimum below `start` with one variable held, and its value."""
    at = float(start[axis])
    pieces = [*evaluator.box.pieces]
    pieces[axis] = [Piece(at, at, True, True, (at, at))]
    held = replace(evaluator, box=Box(pieces))
    found = descend(held, held.box.project(start[None]), STEPS)
    return found.x[0], float(found.fun[0])
