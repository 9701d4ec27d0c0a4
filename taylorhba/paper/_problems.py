"""The paper's 24 problems as printed, and the standard forms of the three that it misprints."""

from __future__ import annotations

import math
import numbers
import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from .. import TaylorHBAError
from . import _formulas as f
from ._published import PUBLISHED, Published

DIMENSION = 30
"""The paper's, for the problems that can have any."""

SHIFT_SHARE = 0.4
SHIFT_DECIMALS = 4
"""A shift takes the minimiser up to this share of the way to a bound, and is an exact decimal."""

Point = tuple[float, ...]


@dataclass(frozen=True)
class Problem:
    """A test problem; ``minimize(p.formula, p.bounds)`` solves it."""

    __module__ = "taylorhba.paper"

    name: str
    title: str
    formula: Any
    """A SymPy expression in the real symbols x1, x2, ..."""
    bounds: dict[Any, tuple[float, float]]
    optimum: float
    """The true minimum, to the nearest double or so."""
    minimizers: tuple[Point, ...]
    """Each point where it is attained. For f6 it is the centre of a cube of such points."""
    published: Published | None
    """None if the paper did not run this form of the problem, or not in this dimension."""


@dataclass(frozen=True)
class _Entry:
    """A problem in the paper's dimension. If it `scales`, all variables are alike in these facts,
    and the optimum is in proportion to their number."""

    title: str
    formula: f.Formula
    ranges: Sequence[tuple[float, float]]
    minimizers: Sequence[Point]
    optimum: float
    scales: bool = False
    shifts: bool = True
    """False if the function is lower outside the box, so that a shift would change the optimum."""


def _cube(
    title: str, formula: f.Formula, reach: float, at: float = 0.0, each: float = 0.0, **facts: bool
) -> _Entry:
    """A problem on [-reach, reach] in any dimension, whose minimiser has all entries `at`."""
    ranges, minimizer = [(-reach, reach)] * DIMENSION, (at,) * DIMENSION
    return _Entry(title, formula, ranges, [minimizer], each * DIMENSION, scales=True, **facts)


# The irrational minimisers and optima are roots of the gradient, rounded from 40 digits or more.
_ENTRIES = {
    "f1": _cube("sphere", f.sphere, 100),
    "f2": _cube("Schwefel's sum and product", f.sum_and_product, 10),
    "f3": _cube("Schwefel's partial sums", f.partial_sums, 100),
    "f4": _cube("Schwefel's largest entry", f.largest, 100),
    "f5": _cube("cyclic Rosenbrock", f.cyclic_rosenbrock, 30, at=1.0),
    "f6": _cube("step", f.step, 100),
    "f7": _cube("quartic", f.quartic, 1.28),
    "f8": _cube(
        "Schwefel's sine", f.schwefel, 500, -420.96874635998205, -418.9828872724337, shifts=False
    ),
    "f9": _cube("Rastrigin", f.rastrigin, 5.12),
    "f10": _cube("Ackley", f.ackley, 32),
    "f11": _cube("Griewank", f.griewank, 600),
    "f12": _cube("modified Griewank 1", f.griewank_1, 100),
    "f13": _cube("modified Griewank 2", f.griewank_2, 600),
    "f14": _cube("modified Griewank 3", f.griewank_3, 150),
    "f15": _cube("modified Griewank 4", f.griewank_4, 200),
    "f16": _cube("modified Griewank 5", f.griewank_5, 150),
    "f17": _cube("penalized 1", f.penalized_1, 50, at=-1.0),
    "f18": _cube("penalized 2", f.penalized_2, 50, at=1.0),
    "f19": _Entry(
        "Shekel's foxholes, as printed",
        f.foxholes_as_printed,
        [(-66, 66)] * 2,
        [(-31.978543667815977, -31.978543667815977)],
        0.7300895679837442,
    ),
    "f20": _Entry(
        "six-hump camel",
        f.camel,
        [(-5, 5)] * 2,
        [(0.08984201310031806, -0.7126564030207396), (-0.08984201310031806, 0.7126564030207396)],
        -1.0316284534898774,
    ),
    "f21": _Entry(
        "Branin",
        f.branin,
        [(-5, 10), (0, 15)],
        [(math.pi, 2.275), (-math.pi, 12.275), (3 * math.pi, 2.475)],
        5 / (4 * math.pi),
    ),
    "f22": _Entry("Goldstein-Price", f.goldstein_price, [(-2, 2)] * 2, [(0.0, -1.0)], 3.0),
    "f23": _Entry(
        "Hartmann 3, as printed",
        f.hartmann_as_printed,
        [(0, 1)] * 3,
        [(0.1858186598995268, 0.20010562616165856, 0.5594016577015167)],
        -3.955191345203151,
    ),
    "f24": _Entry(
        "Hartmann 6, as printed",
        f.hartmann_as_printed,
        [(0, 1)] * 6,
        [
            (
                0.2017076178851548,
                0.14678094565327277,
                0.47674485123221866,
                0.27534239096212715,
                0.3116518752995117,
                0.6572751642210496,
            )
        ],
        -3.321995171584242,
    ),
    "f19-standard": _Entry(
        "Shekel's foxholes",
        f.foxholes,
        [(-66, 66)] * 2,
        [(-31.97833483565697, -31.978334837300796)],
        0.9980038377944502,
    ),
    "f23-standard": _Entry(
        "Hartmann 3",
        f.hartmann_3,
        [(0, 1)] * 3,
        [(0.11461433858967197, 0.5556488499718569, 0.8525469535208657)],
        -3.8627821478207554,
    ),
    "f24-standard": _Entry(
        "Hartmann 6",
        f.hartmann_6,
        [(0, 1)] * 6,
        [
            (
                0.20168951100670543,
                0.15001069182345797,
                0.476873974221897,
                0.2753324304940561,
                0.31165161660011326,
                0.6573005340656203,
            )
        ],
        -3.3223680114155147,
    ),
}

NAMES: tuple[str, ...] = tuple(_ENTRIES)
"""The names that `problem` takes."""


def problem(name: str, dimension: int | None = None, *, shift: int | None = None) -> Problem:
    """One of the paper's problems.

    Args:
        name: "f1" to "f24", or "f19-standard", "f23-standard" or "f24-standard".
        dimension: The number of variables, for f1 to f18. The paper's is 30.
        shift: A seed. The formula is then moved within the same bounds by a random vector, which
            takes the minimiser off the centre and the diagonal, and keeps the minimum. Only f8 is
            never moved: it is lower outside its bounds.

    >>> problem("f7", dimension=3).formula
    x1**4 + 2*x2**4 + 3*x3**4
    """
    require_known(name)
    entry = _ENTRIES[name]
    usual = len(entry.ranges)
    n = usual if dimension is None else whole(dimension, "dimension", least=1)
    if n != usual and not entry.scales:
        raise TaylorHBAError(f"{name} has {usual} variables; only f1 to f18 take any dimension")
    ranges = entry.ranges if n == usual else [entry.ranges[0]] * n
    points = entry.minimizers if n == usual else [entry.minimizers[0][:1] * n]
    offset = [sp.Integer(0)] * n
    if shift is not None:
        rng = random.Random(f"{name}-{whole(shift, 'shift', least=0)}")
        offset = _random_offset(ranges, points[0], rng) if entry.shifts else offset
    moved = [tuple(at + float(by) for at, by in zip(p, offset, strict=True)) for p in points]
    symbols = sp.symbols(f"x1:{n + 1}", real=True)
    return Problem(
        name=name,
        title=entry.title,
        formula=entry.formula([x - by for x, by in zip(symbols, offset, strict=True)]),
        bounds=dict(zip(symbols, ranges, strict=True)),
        optimum=entry.optimum * (n / usual),
        minimizers=tuple(point for point in moved if _is_within(point, ranges)),
        published=PUBLISHED.get(name) if n == usual else None,
    )


def require_known(name: Any) -> None:
    """Raise unless this is the name of a problem."""
    if name not in NAMES:
        raise TaylorHBAError(
            f"there is no problem {name!r:.40}; the names are f1 to f24, "
            "f19-standard, f23-standard and f24-standard"
        )


def whole(value: Any, argument: str, least: int) -> int:
    """`value`, which must be a whole number from `least` up."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise TaylorHBAError(
            f"{argument} must be a whole number, at least {least}, not {value!r:.40}"
        )
    return int(value)


def _random_offset(
    ranges: Sequence[tuple[float, float]], minimizer: Point, rng: random.Random
) -> list[Any]:
    moves = (rng.uniform(lo - at, hi - at) for (lo, hi), at in zip(ranges, minimizer, strict=True))
    return [sp.Rational(f"{SHIFT_SHARE * move:.{SHIFT_DECIMALS}f}") for move in moves]


def _is_within(point: Point, ranges: Sequence[tuple[float, float]]) -> bool:
    return all(lo <= at <= hi for at, (lo, hi) in zip(point, ranges, strict=True))
