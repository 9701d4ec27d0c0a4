"""The geometry of panels: where the first ones lie, and how they are divided."""

from __future__ import annotations

import enum
from functools import cache
from typing import NamedTuple

import numpy as np

from .._core.arrays import EPS, Bools, Floats, Ints, join, take
from .lines import Lines
from .task import INSIDE, Stretches

FULL_ROUND = 24
FIRST_ROUND = 8
"""A round costs about the same for one panel as for this many; and the same for the first round,
which often turns out to be the only one (tuned)."""

GRADING = 8.0
GRADES = 3
"""The ratio of distances from a singular end across one panel, and the panels that are cut from an
end panel at a time. Coefficients shrink by 2.09 each, which resolves a pole or a branch point."""

END_SHARE = 1 / 64
"""The share of a line that a singular end panel starts with."""

NEAR = 8.3
"""An infinite line has ordinary panels this far out, and an end panel beyond."""

NARROWEST = 16 * EPS
"""The width, relative to its position, below which a panel is not split."""


class Side(enum.IntEnum):
    """Which end of a panel is singular or infinite."""

    LEFT = -1
    NEITHER = 0
    RIGHT = 1


class Panels(NamedTuple):
    """Intervals whose signs are not known yet. An end panel reaches a singular or infinite end."""

    row: Ints
    lo: Floats
    hi: Floats
    side: Ints
    depth: Ints
    """How many rounds led to it."""
    zooms: Ints
    """How many of those zoomed in on a doubt."""
    gradings: Ints
    """How many of those shortened an end panel."""

    @staticmethod
    def of(stretches: Stretches) -> Panels:
        """Ordinary panels, whose parts will have depth 0."""
        zero = np.zeros(len(stretches.row), dtype=int)
        return Panels(*stretches, zero, zero - 1, zero, zero)

    @property
    def stretches(self) -> Stretches:
        """Just the intervals."""
        return Stretches(self.row, self.lo, self.hi)

    @property
    def mid(self) -> Floats:
        """The centres."""
        return self.lo / 2 + self.hi / 2

    @property
    def half(self) -> Floats:
        """Half the widths."""
        return self.hi / 2 - self.lo / 2

    @property
    def at_end(self) -> Bools:
        """Whether it is an end panel."""
        return np.not_equal(self.side, Side.NEITHER.value)

    @property
    def in_tail(self) -> Bools:
        """Whether it lies so near a singular end that two gradings were needed to reach it."""
        return self.gradings > 1

    def at(self, nodes: Floats) -> Floats:
        """A row of points on each panel, from points on [-1, 1]."""
        lo, hi = self.lo[:, None] / 2, self.hi[:, None] / 2
        return (lo + hi) + (hi - lo) * nodes

    def ending(self, side: Side) -> Panels:
        """The same intervals as end panels."""
        return self._replace(side=np.full_like(self.side, side.value))

    def ends(self) -> Floats:
        """The singular end of each end panel, and its other end."""
        return np.where(self.side == Side.LEFT.value, [self.lo, self.hi], [self.hi, self.lo])


def first_panels(lines: Lines, lo: Floats, hi: Floats, thorough: bool, ways: int = 0) -> Panels:
    """Each line as `ways` ordinary panels (a few, by default), and its singular end panels."""
    whole = Stretches(np.arange(len(lo)), lo, hi)
    ways = ways or max(1, (FIRST_ROUND if thorough else FULL_ROUND) // len(lo))
    if lines.is_regular and np.count_nonzero(np.isfinite(hi - lo)) == len(lo):
        return _first(whole, ways)
    twice = join([whole, whole])
    left, right = lines.singular(twice.row, np.concatenate([lo, hi]), twice.inside()).reshape(2, -1)
    if not np.count_nonzero(left | right):
        return _first(whole, ways)
    start = np.where(np.isinf(lo), np.minimum(-NEAR, 2 * hi), lo)
    stop = np.where(np.isinf(hi), np.maximum(NEAR, 2 * lo), hi)
    margin = (stop / 2 - start / 2) * (2 * END_SHARE)
    start = np.where(left & np.isfinite(lo), start + margin, start)
    stop = np.where(right & np.isfinite(hi), stop - margin, stop)
    before = Panels.of(take(whole._replace(hi=start), left)).ending(Side.LEFT)
    after = Panels.of(take(whole._replace(lo=stop), right)).ending(Side.RIGHT)
    return join([_first(Stretches(whole.row, start, stop), max(ways, 2)), before, after])


@cache
def _shares(ways: int) -> tuple[Floats, Floats]:
    """The weights of the two ends in each edge of a division."""
    even = np.linspace(0, 1, ways + 1)
    share = even + (INSIDE - 0.5) * 4 * even * (1 - even)
    return 1 - share, share


def _edges(lo: Floats, hi: Floats, ways: int) -> Floats:
    of_lo, of_hi = _shares(ways)
    return lo[:, None] * of_lo + hi[:, None] * of_hi


def _first(whole: Stretches, ways: int) -> Panels:
    row, lo, hi = whole
    if ways > 1:
        edges = _edges(lo, hi, ways)
        row, lo, hi = row.repeat(ways), edges[:, :-1].ravel(), edges[:, 1:].ravel()
    zero = np.zeros(len(row), dtype=int)
    return Panels(row, lo, hi, zero, zero, zero, zero)


def _between(panels: Panels, edges: Floats) -> Panels:
    """The panels between each row of edges."""
    ways = edges.shape[1] - 1
    row, side, depth, zooms, gradings = (
        column.repeat(ways) for column in (panels.row, *panels[3:])
    )
    return Panels(
        row, edges[:, :-1].ravel(), edges[:, 1:].ravel(), side, depth + 1, zooms, gradings
    )


def _divide(panels: Panels, ways: int) -> Panels:
    return _between(panels, _edges(panels.lo, panels.hi, ways))


def split(panels: Panels) -> Panels:
    """Each panel in four to eight parts; more parts if the panels are few, which saves a round."""
    return _divide(panels, min(8, max(4, 2 * FULL_ROUND // max(len(panels.row), 1))))


def graded(panels: Panels, grades: int = GRADES) -> Panels:
    """Each end panel as a shorter one, and the ordinary panels that it leaves behind."""
    end, far = panels.ends()[..., None]
    ratios = GRADING ** np.arange(grades + 1)
    cuts = np.where(np.isinf(end), far * ratios, end + (far - end) / ratios)
    cuts[:, :1] = far
    parts = _between(panels._replace(gradings=panels.gradings + 1), np.concatenate([cuts, end], 1))
    parts.side.reshape(-1, grades + 1)[:, :grades] = Side.NEITHER.value
    lo, hi = np.minimum(parts.lo, parts.hi), np.maximum(parts.lo, parts.hi)
    return take(parts._replace(lo=lo, hi=hi), hi > lo)


def zoomed(panels: Panels, x: Floats, doubtful: Bools) -> Panels:
    """A panel for each run of doubtful cells of the grid `x`; a wide run is split as well."""
    padded = np.zeros((len(doubtful), len(x) + 1), dtype=bool)
    padded[:, 1:-1] = doubtful
    which, at = (padded[:, 1:] != padded[:, :-1]).nonzero()
    start, stop = x[at[0::2]], x[at[1::2]]
    parent = take(panels, which[0::2])
    lo = np.where(start == -1, parent.lo, parent.mid + parent.half * start)
    hi = np.where(stop == 1, parent.hi, parent.mid + parent.half * stop)
    runs = parent._replace(lo=lo, hi=hi, depth=parent.depth + 1, zooms=parent.zooms + 1)
    if not np.count_nonzero(wide := stop - start > 1):
        return runs
    return join([take(runs, ~wide), _divide(take(runs, wide), 3)])
