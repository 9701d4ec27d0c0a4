"""The values of the discrete variables of a block, and their numbering."""

from __future__ import annotations

import numpy as np

from ..._core.arrays import Floats
from ..._problem.box import LARGEST_WHOLE, Box

MOST_LISTED = 100_000
"""An integer range in several pieces is held as a list if it has at most this many values."""


class Lattice:
    """Numbers the values of each discrete variable, so that neighbouring values differ by 1.

    The number of an integer is the integer itself. Arrays of numbers have a column for each of
    `columns`, and a row for each point.
    """

    def __init__(self, box: Box) -> None:
        self.box = box
        self.columns = np.flatnonzero(box.discrete)
        self.mixed = bool(((box.lo < box.hi) & ~box.discrete).any())
        """Whether some continuous variable is free as well."""
        self.lo, self.hi = box.lo[self.columns], box.hi[self.columns]
        # An infinite range is searched as far as doubles tell whole numbers apart.
        self.lo, self.hi = (
            np.where(np.isinf(self.lo), np.minimum(self.hi, 0) - LARGEST_WHOLE, self.lo),
            np.where(np.isinf(self.hi), np.maximum(self.lo, 0) + LARGEST_WHOLE, self.hi),
        )
        self._tables: dict[int, Floats] = {}
        for k, column in enumerate(self.columns.tolist()):
            pieces = box.pieces[column]
            if len(pieces) > 1 and sum(p.hi - p.lo for p in pieces) < MOST_LISTED:
                table = np.unique(
                    np.concatenate([p.lo + np.arange(p.hi - p.lo + 1) for p in pieces])
                )
                self._tables[k], self.lo[k], self.hi[k] = table, 0, len(table) - 1
        self.counts = self.hi - self.lo + 1
        self.size = float(np.prod(self.counts))
        """How many combinations of values there are."""

    def numbers(self, points: Floats) -> Floats:
        """The numbers of the points' discrete coordinates; fractional between two values."""
        numbers = points[:, self.columns]
        for k, table in self._tables.items():
            numbers[:, k] = np.interp(numbers[:, k], table, np.arange(len(table)))
        return numbers

    def values(self, numbers: Floats) -> Floats:
        """The values that have these whole numbers, or the nearest ones in range."""
        values = np.minimum(np.maximum(numbers, self.lo), self.hi)
        for k, table in self._tables.items():
            values[:, k] = table[values[:, k].astype(int)]
        return values

    def points(self, numbers: Floats, rest: Floats) -> Floats:
        """Points with these numbers, and with their continuous coordinates from `rest`."""
        points = np.empty((len(numbers), len(self.box.lo)))
        points[:] = rest
        points[:, self.columns] = self.values(numbers)
        return points if len(self.box.split) == len(self._tables) else self.box.project(points)

    def combinations(self, first: int, last: int) -> Floats:
        """The numbers of the combinations from the `first` up to the `last`, in a fixed order."""
        strides = np.append(1, np.cumprod(self.counts[:-1])).astype(np.int64)
        digits = np.arange(first, last)[:, None] // strides % self.counts.astype(np.int64)
        return np.asarray(self.lo + digits)
