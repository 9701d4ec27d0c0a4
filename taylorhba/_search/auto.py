"""The default strategy: hop from minimum to minimum along globally solved lines.

It starts from random points, sweeps their coordinates and descends. Each later round takes the
best minima that have not been expanded yet and solves lines through them: along axes, along the
Hessian's eigenvectors, towards other good minima, and at random. The other minima on those lines
lie over a hill, in new basins; the lowest of them, and some fresh points, are descended from.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._arrays import Floats, join, rank_in_group, take
from .._formula.intervals import enclose
from . import archive
from .chain import recombined, tree_of
from .landscape import Found, Landscape, value_tape
from .local import DENSE, descend
from .moves import along, along_axes, sweep
from .newton import FIRST_ROUNDING, derivatives, kink_sizes
from .slices import axis_families
from .structure import Structure

STARTS = 24
PARENTS = 4
LINES = 12
"""In each round, at most: descents from line minima; minima expanded; lines of each kind."""

ROUND_WORK = 600_000
"""Costly formulas get fewer of each, to keep (points x variables x formula size) near this."""

SAMPLES_PER_START = 16
"""Fresh starts are partly the best of this many random points each."""

SWEEPS = 4
"""The most sweeps before the first descent."""

FEW_COLOURS = 3
"""With more groups of independent variables than this, a sweep solves all axes together."""

ROUGH_STEPS = 25
FULL_STEPS = 1000
"""Newton iterations for every start, and for a new best point."""

PATIENCE = 3
"""Rounds without improvement before stopping, at effort 1, when there are several minima."""

TIE_ROUNDS = 6
"""The most rounds that are added because they keep finding points tied with the best."""


class Auto:
    """See the module's description."""

    def search(
        self, landscape: Landscape, x0: Floats | None, effort: float, rng: np.random.Generator
    ) -> Iterator[Found]:
        """Yield the archive after each round. In it, `source` counts a minimum's expansions."""
        land, n = landscape, len(landscape.box.lo)
        width = max(2, min(STARTS, ROUND_WORK // (land.size * min(n, DENSE))))
        floor = _floor(land)
        known = archive.nothing(n)
        stalled = tie_rounds = ties = 0
        while True:
            best = known.fun[0] if len(known.fun) else np.inf
            if len(known.fun):
                starts = _hops(land, known, width, rng)
            else:
                starts = _openings(land, x0, width, rng)
            news = land.spread(_descents, starts, rng, best)
            news = _finished(land, news, best)
            known = archive.merged(land, known, news._replace(source=news.source * 0))
            yield known
            if not len(known.fun):
                stalled += 1
                if stalled > PATIENCE * effort:
                    return
                continue
            lowest = known.fun[0]
            margin = archive.slack(land, lowest)
            tied = take(known, known.fun <= lowest + margin)
            ties, earlier = int(archive.separated(land, tied).sum()), ties
            improved = lowest < best - 100 * margin
            stalled = 0 if improved else stalled + 1
            at_floor = lowest <= floor + margin
            more_ties = (ties > earlier or improved) and n <= 6 and tie_rounds < TIE_ROUNDS
            tie_rounds += ties > earlier
            lonely = len(known.fun) == ties
            if lowest == -np.inf or (
                not more_ties
                and (at_floor or stalled >= effort * (1 if lonely else PATIENCE * math.sqrt(n / 2)))
            ):
                return


def _floor(land: Landscape) -> float:
    """A lower bound on the objective. Sums of squares and the like reach it, and can stop there."""
    box = np.stack([land.box.lo, land.box.hi], axis=1)[..., None]
    fixed = land.parameters[:, None, None].repeat(2, axis=1)
    return float(enclose(land.model.keep(value_tape), box, fixed)[0, 0, 0])


def _fresh(land: Landscape, count: int, rng: np.random.Generator) -> Floats:
    """Random points: half of them the best of many, and half as they come, where they are real."""
    many = count * SAMPLES_PER_START // 2
    points = np.concatenate(
        [land.box.sample(many, rng), land.box.sample(many, rng, logarithmic=True)]
    )
    values = land(points)
    if land.model.constraints:
        undefined = np.isnan(land.raw(points)).any(axis=0)
    else:
        undefined = np.isinf(values)
    # The best of a small group, not of all, so that they do not crowd into one basin.
    groups = np.argsort(undefined, kind="stable")
    winners = rng.permutation(len(points)).reshape(count, -1)
    winners = winners[
        np.arange(count),
        np.where(undefined, np.inf, np.minimum(values, 1e308))[winners].argmin(axis=1),
    ]
    return points[np.append(winners[: (count + 1) // 2], groups[: count // 2])]


def _openings(land: Landscape, x0: Floats | None, width: int, rng: np.random.Generator) -> Floats:
    """The first starts: random points, some of them swept until that stops paying."""
    points = _fresh(land, width, rng)
    if x0 is not None:
        points = np.concatenate([x0[None], points])
    swept = land.spread(_sweeps, points[: max(1, min(width // 2, 60 // points.shape[1]))], rng).x
    return np.concatenate(
        [
            swept,
            points[: 1 + width // 2 if points.shape[1] <= 10 else 1],
            _recombinations(land, swept, rng),
        ]
    )


def _sweeps(land: Landscape, points: Floats, seed: int) -> Found:
    colours = land.model.keep(Structure).colours
    groups = colours if len(colours) <= FEW_COLOURS else [np.arange(points.shape[1])]
    found = sweep(land, points, groups)
    for _ in range(SWEEPS - 1 if points.shape[1] > 6 else 0):
        before, found = found, sweep(land, found.x, groups)
        if (np.abs(found.x - before.x) < land.box.width / 100).all():
            break
    return found


def _recombinations(land: Landscape, parents: Floats, rng: np.random.Generator) -> Floats:
    tree = land.model.keep(tree_of)
    return recombined(land, tree, parents, rng)[None] if tree else parents[:0]


def _hops(land: Landscape, known: Found, width: int, rng: np.random.Generator) -> Floats:
    """Starts in other basins, from lines through the best minima not yet expanded."""
    count = max(1, width * PARENTS // STARTS)
    chosen = np.argsort((1 + np.arange(len(known.fun))) * 8.0**known.source, kind="stable")[:count]
    known.source[chosen] += 1
    found = land.spread(_neighbours, known.x[chosen], rng, known.x[: 2 * LINES])
    # Drop the minima that are known already, and give each parent its share of the rest.
    found = archive.distinct(
        land,
        join(
            [
                take(known, slice(STARTS))._replace(
                    fun=known.fun[:STARTS] * 0 - np.inf, source=known.source[:STARTS] * 0 - 1
                ),
                found,
            ]
        ),
    )
    found = take(found, found.source >= 0)
    order = np.argsort(rank_in_group(found.source, found.fun), kind="stable")
    return np.concatenate(
        [
            found.x[order[:width]],
            _fresh(land, max(1, width // 3), rng),
            _recombinations(land, known.x, rng),
        ]
    )


def _neighbours(land: Landscape, parents: Floats, seed: int, others: Floats) -> Found:
    """The lowest few minima on lines through each parent."""
    rng = np.random.default_rng(seed)
    count, n = parents.shape
    each = max(1, min(n, LINES // count))
    axes = rng.permutation(n)[: each if land.model.keep(axis_families) is None else n]
    kinds = [
        others[rng.integers(len(others), size=(count, each))] - parents[:, None],
        rng.standard_normal((count, each, n)) * land.box.width,
    ]
    if n <= DENSE:
        _, _, hessian = derivatives(
            land, parents, kink_sizes(land) * np.full(count, FIRST_ROUNDING)
        )
        scaled = np.nan_to_num(
            hessian * land.box.width[:, None] * land.box.width, posinf=0, neginf=0
        )
        vectors = np.linalg.eigh(scaled)[1].swapaxes(1, 2) * land.box.width
        kinds.append(vectors[:, rng.permutation(n)[:each]])
    parts = []
    if land.model.keep(axis_families) is None:
        kinds.append(np.tile(np.eye(n)[axes] * land.box.width, (count, 1, 1)))
    else:
        point, axis, x, change = along_axes(land, parents, axes, 3)
        moved = np.abs(x - parents[point, axis]) > archive.SAME_POINT * land.box.width[axis]
        pick = np.flatnonzero(moved)[rank_in_group(point[moved], change[moved]) < STARTS]
        points = parents[point[pick]]
        points[np.arange(len(pick)), axis[pick]] = x[pick]
        parts.append(Found(points, land(points), point[pick]))
    directions = np.concatenate(kinds, axis=1)
    source = np.arange(count).repeat(directions.shape[1])
    directions = directions.reshape(-1, n)
    usable = np.abs(directions).max(axis=1) > 0
    directions = (
        directions[usable] / np.abs(directions[usable] / land.box.width).max(axis=1)[:, None]
    )
    found, _ = along(land, parents[source[usable]], directions, keep=4)
    return join([*parts, found._replace(source=source[usable][found.source])])


def _descents(land: Landscape, points: Floats, seed: int, best: float) -> Found:
    return descend(land, points, ROUGH_STEPS, best)


def _finished(land: Landscape, news: Found, best: float) -> Found:
    """Carry the leading descent to its end if it is a new best."""
    leader = int(news.fun.argmin())
    if not news.fun[leader] < best - archive.slack(land, news.fun[leader]):
        return news
    return join([descend(land, news.x[[leader]], FULL_STEPS), news])
