"""Where the default strategy descends from: its first points, and its hops into new basins."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._core.arrays import LARGEST, Floats, join, rank_in_group
from .._problem.structure import Structure
from . import archive
from .archive import Archive
from .chain import recombined, tree_of
from .edges import into_domain
from .evaluator import Candidates, Evaluator
from .local.descent import DENSE
from .local.smooth import FIRST_ROUNDING, derivatives, kink_sizes
from .moves import along, along_axes, sweep
from .slices import FEW_VARIABLES, axis_families
from .trend import trend_bottom
from .wells import well_centres

# All of these are tuned.

STARTS = 24
PARENTS = 4
LINES = 12
"""In each round, at most: descents from line minima; minima expanded; lines of each kind."""

MINIMA_PER_LINE = 4

ROUND_WORK = 600_000
"""Costly formulas get fewer of each, to keep (points x variables x formula size) near this."""

AT_ONCE = 3
"""The most rounds that are made as one, where NumPy's calls cost more than their arithmetic."""

FIRST_STARTS = 2
"""In few variables, the first round takes this many times as many random points and no sweeps,
which is both quicker and more often right."""

RESTART_SHARE = 1 / 3
"""Fresh starts in each later round, for each start from a line."""

SAMPLES_PER_START = 16
"""Fresh starts are partly the best of this many random points each."""

SWEEPS = 4
SWEPT_AXES = 60
SETTLED = 0.01
"""The most sweeps before the first descent; the lines in one; and the move, as a share of the
box, below which no more are made."""

UNSWEPT_VARIABLES = 10
"""In more variables than this, a random point is too poor a start unless it is swept first."""

FEW_COLOURS = 3
"""With more groups of independent variables than this, a sweep solves all axes together."""

FATIGUE = 8.0
"""Each time that a minimum is expanded, its rank for the next time grows by this factor."""


def breadth(evaluator: Evaluator) -> int:
    """How many starts a round can afford."""
    return max(2, min(STARTS, ROUND_WORK // (evaluator.size * min(len(evaluator.box.lo), DENSE))))


def _is_small(evaluator: Evaluator) -> bool:
    """Whether the variables are few and form no chain, whose recombination needs every round."""
    return len(evaluator.box.lo) <= FEW_VARIABLES and not evaluator.model.keep(tree_of)


def rounds_at_once(evaluator: Evaluator) -> int:
    """How many rounds can be made as one, which takes fewer calls for the same lines and starts."""
    count = len(evaluator.box.lo)
    affordable = ROUND_WORK // (evaluator.size * count * STARTS)
    return max(1, min(AT_ONCE, affordable)) if _is_small(evaluator) else 1


def openings(evaluator: Evaluator, x0: Floats | None, rng: np.random.Generator) -> Iterator[Floats]:
    """The first starts, in parts, of which the first may make the later ones needless.

    They are the bottom of the trend; random points, swept along their axes; and then some points
    unswept, with those that the formula's shape suggests.
    """
    width, count = breadth(evaluator), len(evaluator.box.lo)
    few = _is_small(evaluator)
    points = _fresh(evaluator, FIRST_STARTS * width if few else width, rng)
    if np.isnan(evaluator.raw(points)[0]).all():
        points = into_domain(evaluator, points)
    if x0 is not None:
        points = np.concatenate([x0[None], points])
    yield trend_bottom(evaluator, points[0])
    parents = points[: max(1, min(width // 2, SWEPT_AXES // count))]
    if not few:
        parents = evaluator.spread(_sweeps, parents, rng).x
        yield parents
    guided = well_centres(evaluator, parents[0]), _recombinations(evaluator, parents, rng)
    yield np.concatenate([points if count <= UNSWEPT_VARIABLES else points[:1], *guided])


def hops(evaluator: Evaluator, known: Archive, rounds: int, rng: np.random.Generator) -> Floats:
    """Starts in other basins, from lines through the best minima that are not yet expanded.

    Some fresh points join them, unless the first round has just descended from many.
    """
    width = rounds * breadth(evaluator)
    sampled = len(evaluator.box.lo) <= UNSWEPT_VARIABLES and not known.expansions.any()
    rank = np.arange(1, len(known.fun) + 1) * FATIGUE**known.expansions
    chosen = np.argsort(rank, kind="stable")[: max(1, width * PARENTS // STARTS)]
    known.expansions[chosen] += 1
    each = max(1, min(known.x.shape[1], rounds * LINES // len(chosen)))
    parents, others = known.x[chosen], known.x[:STARTS]
    # Rounds that are made side by side have lines enough for two workers, if the formula is costly.
    fewest = 2 if rounds > 1 and breadth(evaluator) < STARTS else 1
    found = evaluator.spread(_neighbours, parents, rng, others, each, fewest=fewest)
    found = archive.unknown(evaluator, found, others)
    by_turns = np.argsort(rank_in_group(found.source, found.fun), kind="stable")
    # Fresh points go first, as their descents are the longest, and so no worker waits at the end.
    return np.concatenate(
        [
            known.x[:0] if sampled else _restarts(evaluator, width, rng),
            found.x[by_turns[:width]],
            _recombinations(evaluator, known.x, rng),
        ]
    )


def _restarts(evaluator: Evaluator, width: int, rng: np.random.Generator) -> Floats:
    return _fresh(evaluator, max(1, round(RESTART_SHARE * width)), rng)


def _fresh(evaluator: Evaluator, count: int, rng: np.random.Generator) -> Floats:
    """Random points: half of them the best of many, and half as they come, where they are real."""
    many = count * SAMPLES_PER_START // 2
    points = np.concatenate(
        [evaluator.box.sample(many, rng), evaluator.box.sample(many, rng, True)]
    )
    values = evaluator(points)
    undefined = values > LARGEST
    # The best of each small group, not of all, so that they do not crowd into one basin.
    groups = rng.permutation(len(points)).reshape(count, -1)
    winners = groups[np.arange(count), values[groups].argmin(axis=1)]
    others = np.argsort(undefined, kind="stable")
    return points[np.append(winners[: (count + 1) // 2], others[: count // 2])]


def _sweeps(evaluator: Evaluator, points: Floats, seed: int) -> Candidates:
    count, colours = points.shape[1], evaluator.model.keep(Structure).colours
    groups = colours if len(colours) <= FEW_COLOURS else [np.arange(count)]
    found = sweep(evaluator, points, groups)
    for _ in range(SWEEPS - 1):
        before, found = found, sweep(evaluator, found.x, groups)
        if (np.abs(found.x - before.x) < SETTLED * evaluator.box.width).all():
            break
    return found


def _recombinations(evaluator: Evaluator, parents: Floats, rng: np.random.Generator) -> Floats:
    tree = evaluator.model.keep(tree_of)
    return recombined(evaluator, tree, parents, rng)[None] if tree else parents[:0]


def _neighbours(
    evaluator: Evaluator, parents: Floats, seed: int, others: Floats, each: int
) -> Candidates:
    """The lowest few minima on lines through each parent.

    The lines run along axes, towards other good minima (the paper's crossover), and along the
    Hessian's eigenvectors; there are `each` of a kind.
    """
    rng = np.random.default_rng(seed)
    (count, n), width = parents.shape, evaluator.box.width
    kinds = [
        _towards(others, parents, each, rng),
        _eigenvectors(evaluator, parents, each, rng),
    ]
    sparse = evaluator.model.keep(axis_families) is not None
    if not sparse:
        axes = np.arange(n) == rng.permutation(n)[:each, None]
        kinds.append(np.tile(axes * width, (count, 1, 1)))
    directions = np.concatenate(kinds, axis=1)
    length = np.abs(directions / width).max(axis=2)
    parent, which = np.nonzero(length > 0)
    directions = directions[parent, which] / length[parent, which, None]
    found, _ = along(evaluator, parents[parent], directions, keep=MINIMA_PER_LINE)
    found = found._replace(source=parent[found.source])
    return join([_axis_neighbours(evaluator, parents), found]) if sparse else found


# Each of these gives some directions for each parent, shaped (parent, direction, variable).


def _towards(others: Floats, parents: Floats, each: int, rng: np.random.Generator) -> Floats:
    picks = rng.random((len(parents), len(others))).argsort(axis=1)[:, :each]
    return others[picks] - parents[:, None]


def _eigenvectors(
    evaluator: Evaluator, parents: Floats, each: int, rng: np.random.Generator
) -> Floats:
    count, n = parents.shape
    if n > DENSE:
        return np.empty((count, 0, n))
    return eigenvectors(evaluator, parents, n)[:, rng.permutation(n)[:each]]


def eigenvectors(evaluator: Evaluator, points: Floats, moving: int) -> Floats:
    """Those of the Hessian in the first `moving` variables, with the box as the unit of length."""
    width, rounding = evaluator.box.width[:moving], np.full(len(points), FIRST_ROUNDING)
    _, _, hessian = derivatives(evaluator, points, kink_sizes(evaluator) * rounding)
    scaled = hessian[:, :moving, :moving] * width[:, None] * width
    vectors = np.zeros((len(points), moving, points.shape[1]))
    axes = np.linalg.eigh(np.nan_to_num(scaled, posinf=0, neginf=0))[1]
    vectors[..., :moving] = axes.swapaxes(1, 2) * width
    return vectors


def _axis_neighbours(evaluator: Evaluator, parents: Floats) -> Candidates:
    """When each axis touches few terms, all are solved, and the cheapest moves are kept."""
    every = np.arange(parents.shape[1])
    point, axis, x, change = along_axes(evaluator, parents, every, MINIMA_PER_LINE - 1)
    moved = np.abs(x - parents[point, axis]) > archive.SAME_POINT * evaluator.box.width[axis]
    pick = np.flatnonzero(moved)[rank_in_group(point[moved], change[moved]) < STARTS]
    points = parents[point[pick]]
    points[np.arange(len(pick)), axis[pick]] = x[pick]
    return Candidates(points, evaluator(points), point[pick])
