"""What a line solve is asked to do, and the sign table that every line solver returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from .._core.arrays import Bools, Floats, Ints, Table
from .._core.budget import Budget
from .lines import Lines

RESOLUTION = 2.0**-42
"""Points closer than this, relative to their size, are one point: 1,000 units in the last place,
which leaves room for the rounding error of the formula that places them."""

INSIDE = 0.4871
"""Where in an interval to sample or to cut. It is off centre, where symmetry is often special."""

FARTHEST = 1e300
"""How far doubles are followed towards infinity. Towards 0 they are followed to its reciprocal."""

Approximant: TypeAlias = np.polynomial.Chebyshev | np.polynomial.Polynomial


class Stretches(NamedTuple):
    """Intervals [lo, hi], each on the line `row` of some batch."""

    row: Ints
    lo: Floats
    hi: Floats

    def inside(self) -> Floats:
        """A point within each, finite even if the interval is not."""
        lo, hi = self.lo, self.hi
        point = lo * (1 - INSIDE) + hi * INSIDE
        if np.count_nonzero(np.isfinite(point)) == point.size:
            return point
        reach = INSIDE + np.abs(np.nan_to_num(np.where(np.isinf(lo), hi, lo), posinf=0.0))
        beyond = np.where(np.isinf(hi), np.nan_to_num(lo, neginf=0.0) + reach, hi - reach)
        return np.where(np.isfinite(point), point, beyond)

    def by_priority(self) -> Ints:
        """Their order when not all can be solved: the widest for their distance from 0 first."""
        return np.argsort((self.lo - self.hi) / (1 + np.abs(self.inside())), kind="stable")


class Points(NamedTuple):
    """Points, each on the line `row` of some batch."""

    row: Ints
    x: Floats


class SignedPoints(NamedTuple):
    """Points at which the sign of a function is known. Sign 0 stands for an unexplored interval.

    The last three columns describe the root before the next point, and are NaN if unknown.
    """

    row: Ints
    x: Floats
    sign: Floats
    guess: Floats
    slope: Floats
    uncertainty: Floats
    """How far rounding error may move that root."""

    @staticmethod
    def plain(row: Ints, x: Floats, sign: Floats) -> SignedPoints:
        """Points that offer no guess."""
        unknown = np.full(len(x), np.nan)
        return SignedPoints(row, x, sign, unknown, unknown, unknown)

    @staticmethod
    def unexplored(stretches: Stretches) -> SignedPoints:
        """A point in each interval, which keeps a root from being sought across it."""
        return SignedPoints.plain(stretches.row, stretches.inside(), np.zeros(len(stretches.row)))

    @staticmethod
    def across(stretches: Stretches, sign: Floats) -> SignedPoints:
        """Both ends of intervals on each of which the sign is the same throughout."""
        row, lo, hi = stretches
        ends = np.minimum(np.maximum(np.concatenate([lo, hi]), -FARTHEST), FARTHEST)
        inward = np.nextafter(ends, np.concatenate([hi, lo]))
        return SignedPoints.plain(np.concatenate([row, row]), inward, np.concatenate([sign, sign]))


NO_INTS: Ints = np.empty(0, dtype=int)
NO_FLOATS: Floats = np.empty(0)
NO_STRETCHES = Stretches(NO_INTS, NO_FLOATS, NO_FLOATS)
NO_POINTS = Points(NO_INTS, NO_FLOATS)
NO_SIGNS = SignedPoints.plain(NO_INTS, NO_FLOATS, NO_FLOATS)


def renumbered(table: Table, rows: Ints) -> Table:
    """A table whose first column is `row`, moved from each line k to the line ``rows[k]``."""
    return type(table)(rows[table[0]], *table[1:]) if len(table[0]) else table


class SignTable(NamedTuple):
    """The sign of a function along lines, from which its roots follow.

    Outside `unresolved`, the function changes sign once between neighbouring points of opposite
    sign, and nowhere else. On a line that has no entry at all, the function is zero.
    """

    signs: SignedPoints
    """In any order."""
    touches: Points
    """Multiple roots, and at least those that the signs do not show."""
    unresolved: Stretches


class Pruner(Protocol):
    """Tells which intervals cannot hold the minimum, so that their signs are not needed."""

    def __call__(self, stretches: Stretches) -> Bools: ...


class LineSolver(Protocol):
    """A way to find the signs of a function that is analytic between lo[k] and hi[k] on line k."""

    def sign_table(
        self, lines: Lines, lo: Floats, hi: Floats, task: Task, prune: Pruner | None
    ) -> SignTable:
        """The sign table of the function of `lines`."""

    def polynomials(self, lines: Lines, lo: Floats, hi: Floats, task: Task) -> list[Approximant]:
        """The polynomials that the signs would be read from, if there are any."""


@dataclass(frozen=True)
class Task:
    """How hard to look."""

    solver: LineSolver
    thorough: bool = True
    """Miss nothing, and use mpmath where doubles fail. Otherwise make a search's quick pass."""
    panels: int = 400_000
    """Panels allowed: in all if thorough (about five million extrema), else for each line."""
    budget: Budget = field(default_factory=Budget)
    caveats: set[str] = field(default_factory=set)
    """Where a solver says, as a message for the user, that its signs are not accurate."""

    def out_of_time(self) -> bool:
        """Whether the deadline has passed."""
        return self.budget.out_of_time()
