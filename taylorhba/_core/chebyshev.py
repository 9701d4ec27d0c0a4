"""Kernels for batches of Chebyshev series on [-1, 1]: one row of coefficients per polynomial."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev as cheb

from .arrays import EPS, Bools, Floats, Ints

OVERSAMPLING = 3
"""Grid cells per coefficient, which puts six or more on the shortest wave (tuned for speed)."""

SHORTEST = 12
NEGLIGIBLE = 2.0
"""A series is chopped to no fewer coefficients, and loses at most this many times its error."""

FEWEST_CHOPPED = 12
"""For fewer series, chopping costs more than it saves (tuned)."""

AT_NODES = slice(1 + OVERSAMPLING // 2, -1, OVERSAMPLING)
"""The points of a grid that are the nodes of its series."""


@cache
def nodes(count: int) -> Floats:
    """Chebyshev points of the first kind, ascending. They avoid the ends, where poles sit."""
    return cheb.chebpts1(count)


@cache
def _transform(count: int) -> Floats:
    angles = np.pi * (np.arange(count, 0, -1) - 0.5) / count
    matrix: Floats = np.cos(np.outer(angles, np.arange(count)))
    matrix[:, 0] /= 2
    return matrix * (2 / count)


def coefficients(samples: Floats) -> Floats:
    """The series that interpolate each row of values at `nodes`."""
    return samples @ _transform(samples.shape[-1])


def tail(series: Floats) -> Floats:
    """The size of the last coefficients, which estimates the error of interpolation.

    It takes at least three, because an even or odd function has every other one zero.
    """
    size: Floats = np.add.reduce(np.abs(series[:, -max(3, series.shape[1] // 8) :]), axis=1)
    return size


def chopped(series: Floats, error: Floats) -> tuple[Floats, Floats]:
    """The series cut by as many quarters as possible, if all that goes is noise; and the errors."""
    count = series.shape[1]
    if count < 4 * SHORTEST or len(series) < FEWEST_CHOPPED:
        return series, error
    dropped = np.abs(series) @ _beyond(count)
    small = np.logical_and.reduce(dropped <= NEGLIGIBLE * error[:, None]).tolist()
    if not small[-1]:
        return series, error
    k = small.index(True)
    return series[:, : count * (k + 1) // 4], error + dropped[:, k]


@cache
def _beyond(count: int) -> Floats:
    """Sums the coefficients beyond the first quarter, the first half, and the third quarter."""
    return (np.arange(count)[:, None] >= count * np.arange(1, 4) // 4).astype(float)


class Grid(NamedTuple):
    """Points on [-1, 1], and matrices that take a row of coefficients to values there."""

    x: Floats
    jet: Floats
    """Three matrices, for p, p' and p''."""
    sag: Floats
    """Applied to |coefficients|: how far p'' can stray from its chord in each cell."""
    by_bend: Floats
    by_error: Floats
    """What p, and then p', must exceed in each cell for each unit of p'' and of the error."""


@cache
def grid(count: int) -> Grid:
    """The grid for series with `count` coefficients. It holds both ends and the `nodes`."""
    x = np.concatenate([[-1.0], nodes(OVERSAMPLING * count), [1.0]])
    step = np.diff(x)
    derive = np.zeros((count, count))
    derive[:, :-1] = cheb.chebder(np.eye(count), axis=1)[:, : count - 1]
    jet = [cheb.chebvander(x, count - 1).T]
    jet += [derive @ jet[0], derive @ derive @ jet[0]]
    fourth = np.abs(derive @ derive @ jet[2])
    sag = np.maximum(fourth[:, 1:], fourth[:, :-1]) * step**2 / 4  # twice the chord bound h**2/8
    # A slope too small to climb out of the error within one cell settles nothing.
    by_bend, by_error = np.array([[[step**2 / 8], [step / 2]], [[step**0], [2 / step]]])
    return Grid(x, np.array(jet), sag, by_bend, by_error)


class Isolation(NamedTuple):
    """Polynomials on their grid."""

    x: Floats
    jet: Floats
    """The values, slopes and second derivatives, shaped (3, polynomial, point)."""
    certain: Bools
    """Where the value is larger than the error, so that its sign is the function's."""
    doubtful: Bools
    """The cells in which the signs may not tell all. In any other there is at most one root."""


def isolate(series: Floats, error: Floats) -> Isolation:
    """Separate the roots of functions that each lie within `error` of their polynomial.

    A cell is settled if the polynomial keeps clear of zero across it, or is monotone on it.
    Both tests allow for the most that it can bend between the grid points.
    """
    on, error = grid(series.shape[1]), error[:, None]
    jet = series @ on.jet
    left, right = jet[..., :-1], jet[..., 1:]
    low, minus_high = np.minimum(left, right), -np.maximum(left, right)
    bend = np.abs(series) @ on.sag - np.minimum(low[2], minus_high[2])
    clear, monotone = np.maximum(low[:2], minus_high[:2]) > bend * on.by_bend + error * on.by_error
    return Isolation(on.x, jet, np.abs(jet[0]) > error, ~(clear | monotone))


_POWERS = np.arange(6.0)[:, None]


@cache
def _hermite() -> Floats:
    """Takes p, p' and p'' at 0 and 1 to the coefficients of a quintic, and then of its slope."""
    derive = np.diag(_POWERS[1:, 0], 1)
    at_ends = np.array([0.0, 1.0])[:, None] ** _POWERS.T
    quintic = np.linalg.inv(np.vstack([at_ends, at_ends @ derive, at_ends @ derive @ derive]))
    return np.vstack([quintic, derive @ quintic]).round(12)


def cell_roots(x: Floats, jet: Floats, rows: Ints, ends: Ints) -> tuple[Floats, Floats]:
    """The root between two grid points at which a polynomial differs in sign, and its slope.

    `ends` has a row of left points and one of right points. Two Newton steps are taken on the
    quintic that matches the `jet` at both.
    """
    left, right = x[ends]
    width, data = right - left, jet[:, rows, ends]
    s = data[0, 0] / (data[0, 0] - data[0, 1])
    data[1:] *= width
    data[2] *= width
    quintics = (_hermite() @ data.reshape(6, -1)).reshape(2, 6, -1)
    for _ in range(2):
        value, slope = np.add.reduce(quintics * s**_POWERS, axis=1)
        s = np.fmin(np.fmax(s - value / slope, 0.0), 1.0)
    return left + s * width, slope / width


def real_roots(series: Floats) -> Floats:
    """The real roots in [-1, 1] of one series, from its colleague matrix, sorted.

    A double root splits by about sqrt(EPS), perhaps off the axis, and is then given twice.
    """
    trimmed = cheb.chebtrim(series, EPS * np.abs(series).max())  # a tiny leader ruins the matrix
    roots = cheb.chebroots(trimmed)
    slack = 8 * np.sqrt(EPS)
    real = roots.real[(np.abs(roots.imag) <= slack) & (np.abs(roots.real) <= 1 + slack)]
    return np.sort(np.clip(real, -1.0, 1.0))
