"""Taylor-HBA with Chebyshev interpolants, the default line solver."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._core.arrays import EPS, Floats
from ..._core.chebyshev import coefficients, tail
from ..._core.errors import TaylorHBAError
from ..lines import Lines
from ..panels import Fit, polynomials, sign_table_by_panels
from ..polynomial import polynomial_signs
from ..sampling import Samples
from ..straight import straight_signs
from ..task import Approximant, Pruner, SignTable, Stretches, Task

TOLERANCE = 1e-10
"""The tail at which a panel is resolved, relative to the panel's own largest value. Roots are
refined on the function itself, so this only sets how close a pair is seen without zooming in."""

SEARCH_TOLERANCE = 1e-4
"""The same in a search, which can afford to miss a shallow pair of extrema (tuned)."""

UNSEEN = 256.0
"""A wiggle may be this many times the tail. One that only the last of 64 samples meets, as that
of sin(1/x) + x**6 does on (0.001, 100), puts a 36th of its height there; the rest is a margin."""

DEGREE = 63
SEARCH_DEGREE = 23
"""Both tuned for speed: a higher degree takes fewer rounds, and more work per round."""


@dataclass(frozen=True)
class Chebyshev:
    """Interpolate the derivative at Chebyshev points, splitting until each piece converges.

    `degree` is the degree of each piece: by default 63, and 23 within a search.
    """

    __module__ = "taylorhba"

    degree: int | None = None

    def __post_init__(self) -> None:
        degree = DEGREE if self.degree is None else self.degree
        if not (isinstance(degree, int) and 7 <= degree <= 256):
            raise TaylorHBAError("the degree of Chebyshev must be a whole number from 7 to 256")

    def sign_table(
        self, lines: Lines, lo: Floats, hi: Floats, task: Task, prune: Pruner | None
    ) -> SignTable:
        """The sign table of the function of `lines`."""
        if lines.function.is_linear and (table := straight_signs(lines, lo, hi, task.thorough)):
            return table
        if task.thorough and not self.degree and (table := polynomial_signs(lines, lo, hi)):
            return table
        degree = self.degree or (DEGREE if task.thorough else SEARCH_DEGREE)
        return sign_table_by_panels(interpolate, degree + 1, lines, lo, hi, task, prune)

    def polynomials(self, lines: Lines, lo: Floats, hi: Floats, task: Task) -> list[Approximant]:
        """The interpolants, as `numpy.polynomial.Chebyshev` objects."""
        return polynomials(interpolate, (self.degree or DEGREE) + 1, lines, lo, hi, task)


def interpolate(lines: Lines, panels: Stretches, samples: Samples, thorough: bool) -> Fit:
    """The interpolant of each row of samples, resolved if its tail is down to the noise."""
    series = coefficients(samples.values)
    size = tail(series)
    resolved = size <= (TOLERANCE if thorough else SEARCH_TOLERANCE) + 2 * samples.noise
    error = 2 * (size + samples.noise) + series.shape[1] * EPS
    if thorough:
        error += UNSEEN * np.minimum(size, TOLERANCE)
    return Fit(series, error, resolved)
