"""What can be known about a primitive operation. The table itself is in `operations`."""

from __future__ import annotations

import enum
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from .._core.arrays import Floats
from .._core.numbers import Ball, Mpf
from .breaks import REALS, Breaks
from .graph import Node, Rational


class Accuracy(enum.Enum):
    """How far an operation's value in doubles can be trusted."""

    EXACT = enum.auto()
    """It adds no rounding error."""
    ELEMENTARY = enum.auto()
    """NumPy computes it to within a few units in the last place. Proofs rely on that."""
    SPECIAL = enum.auto()
    """It is good enough to guide a search. Proofs use Arb instead."""


class Shape(enum.Enum):
    """What bounds an operation's range on an interval."""

    UNKNOWN = enum.auto()
    INCREASING = enum.auto()
    DECREASING = enum.auto()
    EVEN = enum.auto()
    """It depends on |u| alone, and increases with that."""
    SINE = enum.auto()
    COSINE = enum.auto()


class Period(NamedTuple):
    """The operation's value grows by `drift` when its argument grows by `length`."""

    length: float
    drift: float


@dataclass(frozen=True, eq=False)
class Operation:
    """One primitive. Outside its real domain it gives NaN in every arithmetic.

    The fields up to `breaks` must be given. Each of the others claims nothing by default, so to
    leave one out may cost time or a proof, but cannot make a proof false.
    """

    name: str
    double: Callable[..., Floats]
    """Its value on NumPy arrays."""
    slope: Callable[..., Node] | None
    """``slope(node, *args)`` is the derivative by the first argument."""
    accuracy: Accuracy
    breaks: Breaks | None
    """Where it is not analytic, and its domain."""
    shape: Shape = Shape.UNKNOWN
    precise: Callable[..., Mpf] | None = None
    """``precise(context, *args)`` in mpmath; by default the context's function of this name."""
    ball: Callable[..., Ball] | None = None
    """``ball(*args)`` in Arb."""
    ball_ranges: Callable[..., list[Ball]] | None = None
    """``ball_ranges(lo, hi, *orders)`` gives balls that each hold its range on [lo, hi]."""
    partials: Callable[[Node, int], Node] | None = None
    """The derivative by any argument, if more than the first may vary."""
    regular_orders: Callable[[Rational], bool] | None = None
    """The values of its second argument for which it has no breaks after all."""
    bounds: tuple[float, float] = REALS
    """All its values lie in this interval."""
    positive: bool = False
    never_zero: bool = False
    """It changes sign only at its poles."""
    odd: bool = False
    """It has the sign of its argument."""
    exact_value: Callable[..., Rational | None] | None = None
    """``exact_value(*args)`` for rational arguments: its value if that is known and rational."""
    inverse: Callable[[Floats], Floats] | None = None
    """For a monotone or even shape, roughly the argument that gives each value. It only suggests
    where propagation may cut an interval."""
    period: Period | None = None
    envelope: Callable[..., tuple[Floats | float, Floats]] | None = None
    """For a wave that dies away, ``envelope(u, *orders)`` gives a level, and how far the function
    can be from that level at u and at all points further from 0."""
    turning_point: float | None = None
    """For positive arguments, it is monotone to either side of this one. Only searches use that."""
    steep: bool = False
    """It or its slope changes exponentially away from 0, so it can hide between samples."""
    log_size: Callable[..., Floats] | None = None
    """The logarithm of its size in doubles, which is needed where the value is out of range."""
    takes_huge: bool = False
    """mpmath computes it quickly at arguments far beyond the range of doubles."""
    slowness: int = 1
    """How many times longer mpmath takes for it than for most special functions (measured)."""

    exact: bool = field(init=False)
    elementary: bool = field(init=False)
    """Whether its accuracy is exact or elementary."""
    trend: int = field(init=False)
    """+1 if it increases over its whole domain, -1 if it decreases, and otherwise 0."""
    domain: tuple[float, float] = field(init=False)

    def __post_init__(self) -> None:
        derived = {
            "exact": self.accuracy is Accuracy.EXACT,
            "elementary": self.accuracy is not Accuracy.SPECIAL,
            "trend": {Shape.INCREASING: 1, Shape.DECREASING: -1}.get(self.shape, 0),
            "domain": self.breaks.domain if self.breaks else REALS,
        }
        for name, value in derived.items():
            object.__setattr__(self, name, value)

    @property
    def is_wave(self) -> bool:
        """Whether it is the sine or the cosine."""
        return self.shape in (Shape.SINE, Shape.COSINE)

    @property
    def vanishes_at_zero(self) -> bool:
        """Whether an operation of one argument is known to be 0 at 0."""
        return self.odd or self.shape is Shape.SINE


FULL_TURN = Period(2 * math.pi, 0.0)
