"""A lower bound of the formula from intervals. A search that reaches it has nothing left to find.

Sums of squares, and sums of terms that all reach their least values together, often get there.
"""

from __future__ import annotations

import numpy as np

from .._core.arrays import EPS, Floats
from .._eval.rounding import with_noise
from .._line.task import RESOLUTION
from .._problem.model import value_tape
from . import archive
from .evaluator import Evaluator
from .local.smooth import LAST_ROUNDING, Smooth, kink_sizes


class Floor:
    """The lower bound on the evaluator's box."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.value = evaluator.lower_bound

    def is_met(self, x: Floats, value: float) -> bool:
        """Whether nothing can be lower than the value at x, but for rounding."""
        evaluator = self.evaluator
        excess = value - self.value - archive.slack(evaluator, value)
        # At a jump the enclosure is wide, so it counts only as far as rounding could reach.
        reach = max(RESOLUTION, evaluator.size * EPS) * evaluator.typical[0]
        if not 0 < excess <= reach:
            return excess <= 0
        low, high = evaluator.enclosure(evaluator.model.keep(value_tape), x, x)[0]
        return bool(excess <= high - low)

    def is_reached_exactly(self, value: float) -> bool:
        """Whether a value is as close to the bound as the square of a rounding error."""
        return bool(value - self.value <= EPS**2 * self.evaluator.typical[0])

    def needs_descent(self, x: Floats, value: float) -> bool:
        """Whether a descent could still sharpen a point that meets the bound.

        Near a smooth minimum, a value that is right to rounding fixes only half the digits of x.
        """
        evaluator = self.evaluator
        if self.is_reached_exactly(value):
            return False
        if evaluator.model.keep(Smooth).adjoint:  # The descent costs less than this test would.
            return True
        tape, widths = evaluator.model.keep(Smooth).first_order, kink_sizes(evaluator)
        inputs = x[:, None], evaluator.parameters[:, None], widths * LAST_ROUNDING
        slopes, noise = with_noise(tape, *inputs)
        return not (np.abs(slopes[1:]) <= noise[1:]).all()
