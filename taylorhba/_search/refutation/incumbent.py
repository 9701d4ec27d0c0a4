"""The best point so far, which only a point that is better beyond rounding can replace."""

from __future__ import annotations

import numpy as np

from ..._core.arrays import Floats, join
from ..._eval.pointwise import enclosed_at
from ..._problem.model import value_tape
from .. import archive
from ..evaluator import Candidates, Evaluator

MOST_FAILURES = 8
"""Once mpmath has refuted this many claims, it is asked no more."""


class Incumbent:
    """A value to beat, and the best point that has beaten it."""

    def __init__(self, evaluator: Evaluator, value: float, known: Floats) -> None:
        """`known` holds the answer so far as a row, or no row. Rivals may be as infeasible."""
        self.evaluator, self.value = evaluator, value
        excess = evaluator.violations(evaluator.raw(known)[1:]) * ~evaluator.equalities[:, None]
        self._allowed = np.fmin(np.fmax.reduce(excess, axis=1, initial=0.0), evaluator.ceilings)
        self._failures = 0
        self.x: Floats | None = None
        self.unconfirmed = archive.nothing(len(evaluator.box.lo))
        """Points that were better in doubles, but not in intervals."""

    @property
    def cutoff(self) -> float:
        """Values below this are better, and not just tied."""
        if np.isinf(self.value):
            return self.value
        return self.value - archive.slack(self.evaluator, self.value)

    def values(self, points: Floats) -> Floats:
        """The objective in doubles; inf unless it is real and as feasible as the answer."""
        rows = self.evaluator.raw(points)
        feasible = (self.evaluator.violations(rows[1:]) <= self._allowed[:, None]).all(axis=0)
        return np.where(feasible & ~np.isnan(rows[0]), rows[0], np.inf)

    def offer(self, points: Floats, values: Floats) -> Floats:
        """The values, with each that claims to be better raised to its bound in intervals."""
        claims, evaluator = np.flatnonzero(values < self.cutoff), self.evaluator
        if not len(claims):
            return values
        tape = evaluator.model.keep(value_tape)
        most = enclosed_at(tape, points[claims], evaluator.parameters)[:, 1]
        holds = (most[1:] <= evaluator.ceilings[:, None]).all(axis=0) & ~np.isnan(most[0])
        failed = claims[holds & (most[0] >= self.cutoff)]
        self.unconfirmed = join(
            [self.unconfirmed, Candidates(points[failed], values[failed], failed)]
        )
        leader, claimed = claims[values[claims].argmin()], values[claims].min()
        values = values.copy()
        values[claims] = np.where(holds, most[0], np.inf)
        if values[leader] >= self.cutoff and self._holds_exactly(points[leader], claimed):
            values[leader] = claimed
        if values[best := values.argmin()] < self.cutoff:
            self.x, self.value = points[best].copy(), float(values[best])
        return values

    def _holds_exactly(self, x: Floats, value: float) -> bool:
        """Whether mpmath confirms a claim, as intervals cannot on a jump or at a domain's edge."""
        if self._failures >= MOST_FAILURES:
            return False
        evaluator = self.evaluator
        exact = evaluator.all_precisely(x)
        holds = (evaluator.violations(exact[1:, None])[:, 0] <= evaluator.ceilings).all()
        holds &= exact[0] < self.cutoff and abs(exact[0] - value) <= archive.slack(evaluator, value)
        self._failures += not holds
        return bool(holds)
