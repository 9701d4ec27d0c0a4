"""s-HBA as published (section III.D): line minima along each coordinate in turn, keep the best."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._arrays import EPS, Floats, Ints, join, take
from .._errors import TaylorHBAError
from .archive import distinct
from .landscape import Found, Landscape
from .moves import along_axes

STILL = 1e-13
"""A sweep that gains less than this share of the best value has converged: a few hundred EPS."""


@dataclass(frozen=True)
class SHBA:
    """The paper's s-HBA, with no further moves. The paper gives neither number; these are ours.

    `parents` points are kept after each coordinate. The run ends when a sweep over all the
    coordinates gains nothing, or after `sweeps` (times `effort`) of them.
    """

    __module__ = "taylorhba"

    parents: int = 8
    sweeps: int = 200

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, int) or value < 1:
                raise TaylorHBAError(f"SHBA's {name} must be a whole number, at least 1")

    def search(
        self, landscape: Landscape, x0: Floats | None, effort: float, rng: np.random.Generator
    ) -> Iterator[Found]:
        """Yield the parents after each sweep."""
        points = landscape.box.sample(self.parents, rng)
        if x0 is not None:
            points[0] = x0
        parents = Found(points, landscape(points), np.arange(self.parents))
        for _ in range(max(1, round(self.sweeps * effort))):
            before = parents.fun.min()
            for axis in range(points.shape[1]):
                offspring = landscape.spread(line_minima, parents.x, rng, axis, self.parents)
                parents = fittest(landscape, offspring, parents, self.parents)
            yield distinct(landscape, parents)
            best = parents.fun.min()
            if not best < before - STILL * abs(best) - EPS**2 * landscape.typical[0]:
                return


def line_minima(land: Landscape, parents: Floats, seed: int, axis: int, most: int) -> Found:
    """Step 1: the offspring are the minima along one coordinate through each parent."""
    source: Ints
    source, _, x, _ = along_axes(land, parents, np.array([axis]), most)
    points = parents[source]
    points[:, axis] = x
    points = land.box.project(points)
    return Found(points, land(points), source)


def fittest(land: Landscape, offspring: Found, parents: Found, count: int) -> Found:
    """Step 2: the best `count` become the parents. A parent stays only if it beats its offspring."""
    bettered = np.full(len(parents.fun), np.inf)
    np.minimum.at(bettered, offspring.source, offspring.fun)
    kept = distinct(land, join([offspring, take(parents, parents.fun < bettered)]), count)
    return kept if len(kept.fun) else parents
