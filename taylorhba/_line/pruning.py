"""Branch and bound: drop the intervals whose range cannot hold the minimum, or a root."""

from __future__ import annotations

import numpy as np

from .._core.arrays import Bools, Floats, Ints, join, take
from .layout import Panels, Side, graded, split
from .lines import Lines
from .task import FARTHEST, NO_STRETCHES, Stretches

TIE = 1e-9
"""Values this close, relative to their size, are tied, and a tie for the minimum is kept."""

CANCELLATION = 1e4
"""Near 0, values tie to within the rounding of the formula's typical size. A formula that is huge
far from its minimum is credited with at most this much cancellation (tuned)."""

MOST_PARTS = 256
MOST_ROUNDS = 150
"""Where the search for a root gives up. The rounds are enough to reach 1e300 from 1."""

SHORT = 1e-9
"""A part this short, relative to its place, is handed back to the line solver."""


class BestValues:
    """The lowest value known on each line, which falls as more stretches are shown to it.

    `owner` gives the line to which each row of `lines` belongs. If not `rigorous`, values are
    taken as doubles give them. Values up to a line's `ceiling` are wanted even if not the lowest.
    """

    def __init__(
        self,
        lines: Lines,
        owner: Ints,
        best: Floats,
        rigorous: bool,
        ceiling: Floats | float = -np.inf,
    ) -> None:
        self._lines, self._owner, self._rigorous, self._ceiling = lines, owner, rigorous, ceiling
        self.best = best.copy()

    def bounds(self, stretches: Stretches) -> tuple[Floats, Floats]:
        """A lower bound on each stretch, and the value at its inside point, which may be a best."""
        row, inside = stretches.row, stretches.inside()
        if self._rigorous:
            lo, hi = np.append(stretches.lo, inside), np.append(stretches.hi, inside)
            ranges = self._lines.enclose(np.tile(row, 2), lo, hi)[0]
            floor, reached = ranges[0, : len(row)], ranges[1, len(row) :]
        else:
            floor, reached = self._lines.enclose(*stretches)[0, 0], self._lines(row, inside)
        np.fmin.at(self.best, self._owner[row], reached)
        return floor, reached

    def __call__(self, stretches: Stretches) -> Bools:
        """Which stretches lie wholly above the best value, or hold no value at all."""
        floor, _ = self.bounds(stretches)
        best = np.maximum(self.best, self._ceiling)[self._owner[stretches.row]]
        hopeless: Bools = (floor > best + TIE * np.abs(best)) | np.isnan(floor)
        return hopeless


def subdivided(stretches: Stretches) -> Stretches:
    """Each interval in several parts; an infinite one in parts that grow towards its end."""
    up, down = np.isinf(stretches.hi), np.isinf(stretches.lo)
    # Parts can grow only from a point away from 0, so an interval is first cut at 1 or -1.
    near, unit = np.where(up, stretches.lo < 1, down & (stretches.hi > -1)), np.where(up, 1.0, -1.0)
    halves = [take(stretches._replace(hi=unit), near), take(stretches._replace(lo=unit), near)]
    side = np.select([up, down], [Side.RIGHT, Side.LEFT], Side.NEITHER)
    panels = take(Panels.of(stretches)._replace(side=side), ~near)
    parts = split(take(panels, ~panels.at_end)), graded(take(panels, panels.at_end))
    return join([*halves, *(part.stretches for part in parts)])


def within_reach(unresolved: Stretches) -> Stretches:
    """Without the intervals that lie wholly beyond `FARTHEST`, where intervals see inf - inf."""
    return take(unresolved, (unresolved.lo < FARTHEST) & (unresolved.hi > -FARTHEST))


def around_roots(lines: Lines, stretches: Stretches) -> Stretches | None:
    """The parts of the intervals that may hold a root, if they are few and short."""
    kept = [NO_STRETCHES]
    for _ in range(MOST_ROUNDS):
        low, high = lines.enclose(*stretches)[0]
        _, lo, hi = stretches = within_reach(take(stretches, (low <= 0) & (high >= 0)))
        short = hi - lo <= SHORT * np.minimum(np.abs(lo), np.abs(hi))
        kept.append(take(stretches, short))
        stretches = take(stretches, ~short)
        if not len(stretches.row) or sum(len(part.row) for part in (stretches, *kept)) > MOST_PARTS:
            break
        stretches = subdivided(stretches)
    return None if len(stretches.row) else join(kept)
