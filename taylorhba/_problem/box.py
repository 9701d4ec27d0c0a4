"""The region to search: for each variable, one or more intervals."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Bools, Floats, Ints

WIDEST = 1e300
"""Stands for an infinite width where a finite one is needed."""

UNIT_REACH = 10.0
"""The length that counts as typical for a variable with an infinite range."""

NEAR_ZERO = 0.01
"""No coordinate counts as smaller than this share of its range (tuned)."""

LARGEST_WHOLE = 2.0**53
"""Up to here, every whole number is a double."""

DECADES = 6.0
"""Log-uniform samples of a range that reaches 0 or infinity cover this many decades."""


class Piece(NamedTuple):
    """One interval of a variable's range."""

    lo: float
    hi: float
    lo_closed: bool
    hi_closed: bool
    given: tuple[Any, Any]
    """The ends as the user gave them, from which `reading.constant` makes exact nodes."""


class RoundedEnd(NamedTuple):
    """An end of an integer's range that is no plain rational, and the whole number that it gave."""

    given: Any
    closed: bool
    side: int
    """1 for a lower end, which is rounded up, and -1 for an upper one."""
    whole: int


class Box:
    """Each variable's pieces, in order and apart. `lo` and `hi` span them. Points are rows.

    A variable that is marked in `integer` takes only the whole numbers of its pieces, whose finite
    ends are whole and closed.
    """

    def __init__(
        self,
        pieces: Sequence[Sequence[Piece]],
        integer: Bools | None = None,
        rounded: Sequence[RoundedEnd] = (),
    ) -> None:
        self.pieces = pieces
        self.rounded = rounded
        """The user's ends that were rounded by numerical evaluation, which a proof must confirm."""
        self.lo: Floats = np.array([each[0].lo for each in pieces], dtype=float)
        self.hi: Floats = np.array([each[-1].hi for each in pieces], dtype=float)
        self.integer: Bools = np.zeros(len(pieces), dtype=bool) if integer is None else integer
        self.split = [k for k, each in enumerate(pieces) if len(each) > 1]
        """The variables that have several pieces."""
        self._any_integer = bool(np.count_nonzero(self.integer))

    def part(self, variables: Sequence[int] | Ints) -> Box:
        """The box of some of the variables."""
        return Box([self.pieces[k] for k in variables], self.integer[np.array(variables, int)])

    @cached_property
    def discrete(self) -> Bools:
        """Which variables are integers, or range over a finite set of several points."""
        discrete = self.integer.copy()
        discrete[[k for k in self.split if all(p.lo == p.hi for p in self.pieces[k])]] = True
        return discrete

    @cached_property
    def has_infinite(self) -> bool:
        """Whether any range is infinite."""
        return bool(self.infinite.any())

    @cached_property
    def relaxed(self) -> Box:
        """The box in which each discrete variable takes all values between its ends."""
        pieces = [*self.pieces]
        for k in np.flatnonzero(self.discrete):
            first, last = pieces[k][0], pieces[k][-1]
            given = first.given[0], last.given[1]
            pieces[k] = [Piece(first.lo, last.hi, first.lo_closed, last.hi_closed, given)]
        return Box(pieces)

    def held(self, point: Floats, variables: Bools) -> Box:
        """The box in which some variables keep their values at a point."""
        pieces = [*self.pieces]
        for k in np.flatnonzero(variables):
            at = float(point[k])
            exact = int(at) if self.integer[k] else at
            listed = (piece for piece in pieces[k] if piece.lo == at == piece.hi)
            pieces[k] = [next(listed, Piece(at, at, True, True, (exact, exact)))]
        return Box(pieces, self.integer & ~variables)

    @cached_property
    def infinite(self) -> Bools:
        """Which variables have an infinite range."""
        return np.isinf(self.lo) | np.isinf(self.hi)

    @cached_property
    def width(self) -> Floats:
        """A positive, finite length for each variable, by which distances are measured."""
        span = np.minimum(self.hi / 2 - self.lo / 2, WIDEST) * 2
        return np.where(self.infinite | (span == 0), UNIT_REACH, span)

    @property
    def outer(self) -> tuple[tuple[float, float], ...]:
        """For each variable, an interval of doubles that holds its exact range."""
        lo, hi = np.nextafter(self.lo, -np.inf), np.nextafter(self.hi, np.inf)
        return tuple(zip(lo.tolist(), hi.tolist(), strict=True))

    def unit_at(self, points: Floats) -> Floats:
        """The length by which small moves are judged: a coordinate's own size, within limits."""
        size = np.abs(points)
        return np.where(
            self.infinite, 1 + size, np.minimum(self.width, size + NEAR_ZERO * self.width)
        )

    def around(self, points: Floats) -> tuple[Floats, Floats]:
        """The ends of the piece nearest to each coordinate of each point.

        Each whole value of an integer is a piece by itself, so a descent leaves it where it is.
        """
        lo, hi = self.lo[None].repeat(len(points), 0), self.hi[None].repeat(len(points), 0)
        for k in self.split:
            ends = np.array([piece[:2] for piece in self.pieces[k]])
            nearest = np.searchsorted(ends[:-1, 1] / 2 + ends[1:, 0] / 2, points[:, k])
            lo[:, k], hi[:, k] = ends[nearest].T
        if self._any_integer:
            whole = np.minimum(np.maximum(np.rint(points), lo), hi)
            return np.where(self.integer, whole, lo), np.where(self.integer, whole, hi)
        return lo, hi

    def project(self, points: Floats) -> Floats:
        """The nearest points of the closed box."""
        lo, hi = self.around(points) if self.split or self._any_integer else (self.lo, self.hi)
        return np.minimum(np.maximum(points, lo), hi)

    def holds(self, point: Floats) -> bool:
        """Whether a point of the closed box is on none of its open faces."""
        return not any(
            (x == piece.lo and not piece.lo_closed) or (x == piece.hi and not piece.hi_closed)
            for x, each in zip(point.tolist(), self.pieces, strict=True)
            for piece in each
        )

    def sample(self, count: int, rng: np.random.Generator, logarithmic: bool = False) -> Floats:
        """Random points: uniform, or with magnitudes spread evenly over the decades.

        An infinite range is always sampled by decades, around its finite end or 0.
        """
        share = rng.random((count, len(self.lo)))
        points = self.lo * (1 - share) + self.hi * share
        if logarithmic or self.has_infinite:
            anchor = np.where(np.isinf(self.lo), np.where(np.isinf(self.hi), 0, self.hi), self.lo)
            anchor = np.where(
                self.infinite & (not logarithmic), anchor, np.clip(0, self.lo, self.hi)
            )
            below, above = anchor - self.lo, self.hi - anchor
            upward = (below == 0) | ((above > 0) & (rng.random(share.shape) < 0.5))
            reach = np.where(upward, above, -below)
            far = np.sign(reach) * (1 + np.abs(anchor)) * 10 ** (DECADES / 2)
            # Cubing gathers the samples of an infinite range near 1, where most answers lie.
            depth = np.where(
                np.isinf(reach), 0.5 + 4 * (share - 0.5) ** 3 * (1 + logarithmic), share
            )
            scaled = anchor + np.where(np.isinf(reach), far, reach) * 10 ** (-DECADES * depth)
            points = np.where(self.infinite | logarithmic, scaled, points)
        return self.project(points)

    def chords(self, points: Floats, directions: Floats) -> tuple[Floats, Floats]:
        """The least and greatest t for which each point + t*direction lies between lo and hi."""
        to_lo, to_hi = (self.lo - points) / directions, (self.hi - points) / directions
        moving = directions != 0
        least = np.minimum(to_lo, to_hi).max(axis=1, where=moving, initial=-np.inf)
        return least, np.maximum(to_lo, to_hi).min(axis=1, where=moving, initial=np.inf)
