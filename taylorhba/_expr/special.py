"""Adapters that give special functions one convention: real arguments in, real or NaN out."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._core.numbers import Context, Mpf

MAX_EXPONENT_BITS = 1100
"""mpmath's exponentials are cut off beyond exp(2**1100), which is past exp of any double."""

ZETA_TERMS = 24
ZETA_CORRECTIONS = 10
"""Terms summed and Bernoulli corrections added; the remainder is below 1e-17 for Re s >= 0."""

CAUCHY_POINTS = 32
CAUCHY_RADIUS = 0.25
"""The circle for zeta's derivatives; on an entire function of this growth it aliases below EPS."""


J01_REACH = 500.0
"""SciPy's j0 and j1 round their phase, which up to here costs under 1e-13 of their amplitude."""

LAMBERT_SERIES = (-1, 1, -1 / 3, 11 / 72, -43 / 540, 769 / 17280, -221 / 8505, 680863 / 43545600)
LAMBERT_RADIUS = 0.01
"""Lambert's W in powers of p = sqrt(2*(e*u + 1)), and the p below which these terms are enough."""


def _scipy() -> Any:
    import scipy.special  # here, because importing it takes longer than most solves

    return scipy.special


def scipy_function(name: str, place: int | None = None) -> Callable[..., Floats]:
    """A function of scipy.special, or one of the several that it returns."""
    if place is None:
        return lambda *args: getattr(_scipy(), name)(*args)
    return lambda *args: getattr(_scipy(), name)(*args)[place]


def rgamma(u: Floats) -> Floats:
    """1/gamma. Where that underflows, NumPy's exp computes it, and so raises the usual flag."""
    value: Floats = _scipy().rgamma(u)
    if np.count_nonzero(tiny := (value == 0) & (u > 0)):
        return np.where(tiny, np.exp(-_scipy().gammaln(np.where(tiny, u, 1.0))), value)
    return value


def order_last(name: str) -> Callable[[Floats, Floats], Floats]:
    """A Bessel function of scipy.special, which takes its order first."""
    function = scipy_function(name)
    return lambda u, order: function(order, u)


def besselj(u: Floats, order: Floats) -> Floats:
    """Bessel's J. SciPy's own functions for the orders 0 and 1 take a tenth of the time."""
    scipy, size = _scipy(), np.abs(order)
    if np.count_nonzero((size != 0) & (size != 1)):
        return np.asarray(scipy.jv(order, u))
    odd = np.count_nonzero(size)
    value: Floats = order * scipy.j1(u) if odd else scipy.j0(u) + size
    if 0 < odd < size.size:
        value = np.where(size == 0, scipy.j0(u), value)
    if np.count_nonzero(far := np.abs(u) > J01_REACH):
        value = np.where(far, scipy.jv(order, u), value)
    return value


def right_of_zero(function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    """`function`, but NaN for negative arguments, where SciPy drops an imaginary part."""
    return lambda u: np.where(u >= 0, function(u), np.nan)


loggamma = right_of_zero(scipy_function("gammaln"))


def lambertw(u: Floats, branch: Floats) -> Floats:
    """A branch of Lambert's W where it is real."""
    w = _scipy().lambertw(u, branch.astype(int))
    # SciPy's iteration stalls near -1/e, where W is a power series in p.
    p = np.sqrt(2 * math.e * (u + 1 / math.e)) * np.where(branch == 0, 1.0, -1.0)
    series = np.polynomial.polynomial.polyval(p, LAMBERT_SERIES)
    return np.where(np.abs(p) < LAMBERT_RADIUS, series, np.where(w.imag == 0, w.real, np.nan))


@cache
def _bernoulli_weights() -> list[float]:
    numbers = _scipy().bernoulli(2 * ZETA_CORRECTIONS)
    return [numbers[2 * k] / math.factorial(2 * k) for k in range(1, ZETA_CORRECTIONS + 1)]


def _zeta_minus_one(s: Any) -> Any:
    """zeta(s) - 1 for complex s: Euler-Maclaurin summation, reflected into Re s >= 1/2."""
    left = s.real < 0.5
    z = np.where(left, 1 - s, s)
    n = ZETA_TERMS
    last = np.exp(-z * math.log(n))
    total = sum(np.exp(-z * math.log(k)) for k in range(2, n)) + last * (n / (z - 1) + 0.5)
    rising = last * z / n
    for k, weight in enumerate(_bernoulli_weights(), 1):
        total = total + weight * rising
        rising = rising * (z + 2 * k - 1) * (z + 2 * k) / n**2
    size = np.exp(_scipy().loggamma(z) - z * math.log(2 * math.pi))
    return np.where(left, 2 * size * np.cos(np.pi * z / 2) * (1 + total) - 1, total)


def zeta(u: Floats, order: Floats) -> Floats:
    """Riemann's zeta, or its derivative by Cauchy's integral; SciPy has only the former."""
    if not order.any():
        return np.asarray(_scipy().zeta(u + order))
    turn = np.exp(2j * np.pi * (np.arange(CAUCHY_POINTS) + 0.5) / CAUCHY_POINTS)
    s = u[..., None] + CAUCHY_RADIUS * turn
    near_pole = np.abs(u - 1) < 8 * CAUCHY_RADIUS
    circle = _zeta_minus_one(s) - near_pole[..., None] / (s - 1)
    regular = (circle * turn ** -order[..., None]).mean(axis=-1).real / CAUCHY_RADIUS**order
    pole = np.where(near_pole, (-1.0) ** order / (u - 1) ** (order + 1), 0.0)
    return np.asarray(_scipy().gamma(order + 1) * (regular + pole) + (order == 0))


def precise_power(mp: Context, base: Mpf, exponent: Mpf) -> Mpf:
    """``base**exponent`` in mpmath, without trying to write out a tower of exponents."""
    if base > 0 and mp.mag(exponent) > 64 and base != 1:
        scale = exponent * mp.log(base)
        if mp.mag(scale) > MAX_EXPONENT_BITS:
            return mp.inf if scale > 0 else mp.zero
        return mp.exp(scale)
    return base**exponent


def besselj_envelope(u: Floats, order: Floats) -> tuple[Floats | float, Floats]:
    """Landau's bound, 0.7858/cbrt|u|, which holds for every order from 0 up."""
    return 0.0, np.where(order >= 0, 0.7858 / np.cbrt(np.abs(u)), np.inf)


def bessely_envelope(u: Floats, order: Floats) -> tuple[Floats | float, Floats]:
    """Beyond the order, the modulus sqrt(J**2 + Y**2) is below sqrt(2/(pi*(u - order)))."""
    beyond = np.sqrt(np.maximum(u - np.abs(order), 0))
    return 0.0, math.sqrt(2 / math.pi) / beyond


def airyai_envelope(u: Floats) -> tuple[Floats | float, Floats]:
    """To the left the modulus is below 1/(sqrt(pi)*|u|**(1/4)); to the right Ai falls to 0."""
    half = np.exp(-(np.abs(u) ** 1.5) * (2 / 3)) / 4
    return half * (u > 0), np.where(u > 0, half, np.abs(u) ** -0.25 / math.sqrt(math.pi))


def fresnel_envelope(u: Floats) -> tuple[Floats | float, Floats]:
    """Both integrals lie within 1/(pi*|u|) of their limit."""
    return np.copysign(0.5, u), 1 / (np.pi * np.abs(u))
