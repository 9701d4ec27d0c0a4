"""Special functions at large arguments, where SciPy gives NaN or mpmath fails or takes minutes.

Each asymptotic series is used only so far out that its terms fall below the working precision
long before they start to grow.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._core.arrays import Floats
from .._core.numbers import Context, Mpf
from .special import MAX_EXPONENT_BITS, scipy_function

AIRY_RIGHT = 100.0
AIRY_LEFT = -1e6
"""SciPy's Airy functions give NaN from 103, where Bi overflows, and beyond about 2**20 in size.
To the left of that, the first term of the series is as accurate as its rounded phase."""

FRESNEL_LIMIT = 1e100
"""Beyond this the Fresnel integrals equal 1/2 in doubles, and SciPy's square would overflow."""

REFLECTED_BELOW = -30
"""Further left, mpmath and SciPy would recur step by step, so a reflection formula is used."""


def _series(mp: Context, ratio: Callable[[int], Mpf]) -> Mpf:
    """1 + t[1] + t[2] + ..., where t[k] = t[k - 1]*ratio(k)."""
    terms = [mp.one]
    while abs(terms[-1]) > mp.eps:
        terms.append(terms[-1] * ratio(len(terms)))
    return mp.fsum(terms)


def _hankel(mp: Context, u: Mpf, order: Mpf, unit: Mpf) -> Mpf:
    return _series(mp, lambda k: unit * (4 * order**2 - (2 * k - 1) ** 2) / (8 * k * u))


def _is_far(mp: Context, u: Mpf, order: Mpf = 0) -> bool:
    return bool(mp.prec + order**2 < u < mp.inf)


def precise_besseli(mp: Context, u: Mpf, order: Mpf) -> Mpf:
    """Bessel's I in mpmath."""
    if not _is_far(mp, u, order):
        return mp.besseli(order, u)
    return mp.exp(u) / mp.sqrt(2 * mp.pi * u) * _hankel(mp, u, order, -1)


def precise_besselk(mp: Context, u: Mpf, order: Mpf) -> Mpf:
    """Bessel's K in mpmath."""
    if not _is_far(mp, u, order):
        return mp.zero if u == mp.inf else mp.besselk(order, u)
    return mp.exp(-u) * mp.sqrt(mp.pi / (2 * u)) * _hankel(mp, u, order, 1)


def precise_bessely(mp: Context, u: Mpf, order: Mpf) -> Mpf:
    """Bessel's Y in mpmath, as the imaginary part of Hankel's function."""
    if not _is_far(mp, u, order):
        return mp.bessely(order, u)
    with mp.extraprec(mp.prec):  # The imaginary part cancels near a zero.
        wave = mp.expj(u) * mp.expjpi(-order / 2 - 0.25)
        value = (mp.sqrt(2 / (mp.pi * u)) * wave * _hankel(mp, u, order, mp.j)).imag
    return +value


def _gaussian_tail(mp: Context, u: Mpf, sign: int) -> Mpf:
    square = sign * mp.fmul(u, u, exact=True)
    return mp.exp(square) / (u * mp.sqrt(mp.pi)) * _series(mp, lambda k: (k - 0.5) / square)


def precise_erfc(mp: Context, u: Mpf) -> Mpf:
    """The complementary error function in mpmath."""
    return _gaussian_tail(mp, u, -1) if _is_far(mp, u) else mp.erfc(u)


def precise_erfi(mp: Context, u: Mpf) -> Mpf:
    """The imaginary error function in mpmath."""
    return _gaussian_tail(mp, u, 1) if _is_far(mp, abs(u)) else mp.erfi(u)


def log_erfc(u: Floats) -> Floats:
    """log(erfc(u)), from the normal distribution."""
    return scipy_function("log_ndtr")(-math.sqrt(2) * u) + math.log(2)


def log_besseli(u: Floats, order: Floats) -> Floats:
    """log|I(u)|, from the exponentially scaled function."""
    return np.asarray(np.log(np.abs(scipy_function("ive")(order, u))) + np.abs(u))


def log_besselk(u: Floats, order: Floats) -> Floats:
    """log(K(u)), likewise."""
    return np.asarray(np.log(scipy_function("kve")(order, u)) - u)


def airy(place: int) -> Callable[[Floats], Floats]:
    """Ai, Ai', Bi or Bi', in the order of SciPy's `airy`."""
    plain, scaled = scipy_function("airy", place), scipy_function("airye", place)
    is_bi, is_slope = divmod(place, 2)

    def function(u: Floats) -> Floats:
        value = plain(u)
        if not np.isnan(value).any():
            return value
        size = np.abs(u)
        phase = 2 / 3 * size * np.sqrt(size)
        # Bi is a quarter wave ahead of Ai, and a slope is a quarter wave behind its function.
        wave = np.cos(phase + math.pi * (is_bi - is_slope - 0.5) / 2)
        left = wave * size ** (0.25 if is_slope else -0.25) / math.sqrt(math.pi)
        right = scaled(np.minimum(size, -AIRY_LEFT)) * np.exp(phase if is_bi else -phase)
        return np.where(u < AIRY_LEFT, left, np.where(u > AIRY_RIGHT, right, value))

    return function


def fresnel(place: int) -> Callable[[Floats], Floats]:
    """The Fresnel integral S or C, in the order of SciPy's `fresnel`."""
    plain = scipy_function("fresnel", place)
    return lambda u: plain(np.clip(u, -FRESNEL_LIMIT, FRESNEL_LIMIT))


def polygamma(u: Floats, order: Floats) -> Floats:
    """The derivative of log(gamma) of order `order` + 1."""
    if not order.any():
        return scipy_function("psi")(u + order)
    psi, n = scipy_function("polygamma"), order.astype(int)
    far = u < REFLECTED_BELOW
    if not far.any():
        return psi(n, u)
    # psi(u) - (-1)**n*psi(1 - u) has the period 1.
    near = np.where(far, u - np.rint(u), u)
    reflected = psi(n, np.where(far, 1 - u, 1.0)) - psi(n, np.where(far, 1 - near, 1.0))
    return np.asarray(psi(n, near) + (-1.0) ** n * reflected)


def precise_polygamma(mp: Context, u: Mpf, order: Mpf) -> Mpf:
    """The same in mpmath."""
    n = int(order)
    if mp.mag(u) > max(MAX_EXPONENT_BITS, mp.prec + n):  # Only the first term shows.
        first = (-1) ** (n + 1) * mp.factorial(n - 1) / u**n if n else mp.log(abs(u))
        return first if u > 0 else mp.nan
    if not (n and -mp.inf < u < REFLECTED_BELOW):
        return mp.psi(n, u)
    with mp.extraprec(mp.prec):  # The terms cancel near a zero.
        near = mp.fsub(u, mp.nint(u, prec=0), exact=True)
        value = mp.psi(n, near) + (-1) ** n * (mp.psi(n, 1 - u) - mp.psi(n, 1 - near))
    return +value


def precise_zeta(mp: Context, u: Mpf, order: Mpf) -> Mpf:
    """Riemann's zeta or its derivative in mpmath, which reflects only the function itself."""
    n = int(order)
    if u > mp.prec + n:  # A few terms of the defining sum are enough.
        return int(n == 0) + mp.fsum((-mp.log(k)) ** n * mp.power(k, -u) for k in range(2, 5))
    if n and -mp.inf < u < REFLECTED_BELOW:
        return mp.diff(mp.zeta, u, n, addprec=10 + mp.mag(u))
    return mp.zeta(u, 1, n) if n else mp.zeta(u)
