"""Sines and cosines from the tangent of half the angle, for values that only guide a search.

With AVX-512, NumPy computes a tangent of doubles eight at a time, but a sine one by one. These
are then three to four times quicker on long arrays, and are off by a few times 1e-16.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from .._core.arrays import Floats

SHORTEST = 1000
"""On a shorter array, the further calls cost more than they save (measured)."""


def sine(u: Floats) -> Floats:
    """2t/(1 + t**2), with t = tan(u/2)."""
    if np.size(u) < SHORTEST:
        return np.sin(u)
    t = np.tan(0.5 * u)
    values: Floats = (t + t) / (1 + t * t)
    return values


def cosine(u: Floats) -> Floats:
    """2/(1 + t**2) - 1, with t = tan(u/2)."""
    if np.size(u) < SHORTEST:
        return np.cos(u)
    values: Floats = 2 / (1 + np.square(np.tan(0.5 * u))) - 1
    return values


@cache
def quick_waves() -> Mapping[str, Callable[..., Floats]]:
    """These two by the names of their operations, if NumPy's tangent is vectorised here."""
    try:
        from numpy.lib.introspect import opt_func_info
    except ImportError:  # It came with NumPy 2.
        return {}
    targets = opt_func_info("^tan$", "float64").get("tan", {}).values()
    vectorised = any(target["current"].startswith(("AVX512", "X86_V4")) for target in targets)
    return {"sin": sine, "cos": cosine} if vectorised else {}
