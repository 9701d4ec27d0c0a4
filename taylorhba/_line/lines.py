"""A batch of lines that share one function, and its values along them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._core.arrays import EPS, Bools, Floats, Ints, positions
from .._core.numbers import Mpf
from .._eval.intervals import EVERYTHING, enclose, pair
from .._eval.precise import GUARD_BITS, MAX_LOST_BITS, Inputs, context, working_bits
from .._eval.rounding import with_noise
from .._eval.tape import Tape
from .._expr.graph import Node, to_double
from .function import Function
from .tally import Tally

CERTAIN = 4.0
"""A value has a certain sign when it is this many times its estimated rounding error."""

SINGULAR = 1e-9
ROUNDED_END = 64 * EPS
"""An end is singular if a switch has shrunk there by this factor from its size inside, or would
reach 0 within this relative distance."""

_WAYS_IN = np.array([1.0, 1e-3])
"""That size is taken at these shares of the way from the end to a point inside."""
UNDERFLOW_BITS = 1150
"""With this many more bits, a rounding error of 1 shrinks to well below the smallest double."""

LONG_STEP = 2.0**20
DITHER_BITS = 50
"""A step this long is changed by an irrational share of about this many bits; see `displaced`."""


def displaced(t: Mpf | float, step: float) -> Mpf:
    """t + step in mpmath, without rounding.

    Large doubles are all even numbers, at which sin(pi*x) looks constant. So a long step is given
    digits all the way down to the point.
    """
    mp = context()
    if not LONG_STEP < abs(step) < math.inf:
        return mp.fadd(t, step, exact=True)
    with working_bits(math.frexp(step)[1] + 2 * DITHER_BITS):
        return mp.fadd(t, step * (1 + mp.ldexp(mp.sqrt(0.5), -DITHER_BITS)), exact=True)


@dataclass(slots=True)
class Lines:
    """One function on several lines: column k of `values` fills the slots on line k."""

    function: Function
    values: Floats
    exact: Callable[[int], list[Mpf]] | None = None
    """The slots of a line at the mpmath precision in force, if the doubles are not exact."""
    tally: Tally = field(default_factory=Tally)
    clear: frozenset[Node] = frozenset()
    """Switches that are known to stay well away from 0 wherever the lines are solved."""

    @property
    def is_regular(self) -> bool:
        """Whether the function is known to be analytic there, the finite ends included."""
        return not self.function.breaks or self.clear.issuperset(self.function.switch_nodes)

    def of(self, function: Function) -> Lines:
        """The same lines, for another function of the same slots."""
        return Lines(function, self.values, self.exact, self.tally, self.clear)

    def select(self, rows: Ints) -> Lines:
        """Some of the lines, in any order and with repeats."""
        exact = self.exact
        chosen = exact and (lambda k: exact(rows[k]))
        return Lines(self.function, self.values[:, rows], chosen, self.tally, self.clear)

    def inputs(self, rows: Ints, t: Floats) -> tuple[Floats, Floats]:
        """What a tape takes, for a row of points `t` on each of the lines `rows`."""
        self.tally.count += t.size
        shared = self.values.shape[1] == 1 or not len(self.values)
        return t[None], self.values[:, :1, None] if shared else self.values[:, rows, None]

    def __call__(self, rows: Ints, t: Floats) -> Floats:
        """The function at one point on each of the lines `rows`."""
        return self.function.tape(*self.inputs(rows, t[:, None]))[0, :, 0]

    def constant(self) -> Floats:
        """The value on each line of a function that does not depend on t."""
        node, count = self.function.node, self.values.shape[1]
        if node.op == "number":
            return np.full(count, to_double(node))
        if node in self.function.slots:
            slot: Floats = self.values[self.function.slots.index(node)]
            return slot
        values = self(np.arange(count), np.zeros(count))
        for k in positions(~np.isfinite(values)):  # It may have overflowed only on the way.
            values[k] = self.precisely(k, 0.0)
        return values

    def with_noise(self, rows: Ints, t: Floats, snap: bool = False) -> tuple[Floats, Floats]:
        """The same, with its rounding error; see `rounding.with_noise`."""
        self.tally.count += t.size
        value, noise = with_noise(self.function.tape, t[None], self.values[:, rows], snap=snap)
        return value[0], noise[0]

    def enclose(self, rows: Ints, lo: Floats, hi: Floats, tape: Tape | None = None) -> Floats:
        """An interval register for the function, or for `tape`, on the intervals [lo, hi]."""
        fixed = self.values[:, None, rows].repeat(2, axis=1)
        if self.exact:
            fixed = np.nextafter(fixed, np.where(fixed == np.rint(fixed), fixed, EVERYTHING))
        return enclose(tape or self.function.interval_tape, pair(lo[None], hi[None]), fixed)

    def slot_values(self, row: int) -> list[Mpf]:
        """The slots of one line, at the mpmath precision in force."""
        return self.exact(row) if self.exact else [*map(context().mpf, self.values[:, row])]

    def precise_inputs(self, row: int, t: Mpf | float, offset: float = 0.0) -> Inputs:
        """What `Function.precise` takes, for t + offset on one line."""
        point = displaced(t, offset)
        return lambda: [point, *self.slot_values(row)]

    def precisely(
        self,
        row: int,
        t: Mpf | float,
        offset: float = 0.0,
        bits: int = 53,
        lost: int = MAX_LOST_BITS,
        expected: int = 0,
    ) -> Mpf:
        """The function at t + offset on one line; see `Precise.settled`."""
        (value,), used = self.function.precise.settled(
            self.precise_inputs(row, t, offset), bits, lost, expected
        )
        self.tally.spend(2 * self.function.precise_cost, used)
        return value

    def corrected(self, row: int, t: float, error: float) -> float:
        """The nearest double to the value at t, where the value in doubles has this error.

        Cancellation is followed only until what is left would underflow.
        """
        known = self.function.tape.elementary and 0 < error < 1
        lost = (
            max(UNDERFLOW_BITS + math.frexp(error)[1], 2 * GUARD_BITS) if known else MAX_LOST_BITS
        )
        return float(self.precisely(row, t, lost=lost))

    def signs(self, rows: Ints, t: Floats) -> Floats:
        """The true sign at each point, or NaN; mpmath decides where doubles cannot."""
        value, noise = self.with_noise(rows, t)
        signs = np.sign(value)
        for k in positions(~(np.abs(value) >= CERTAIN * noise)):
            signs[k] = context().sign(self.precisely(rows[k], t[k]))
        return signs

    def singular(self, rows: Ints, end: Floats, inside: Floats) -> Bools:
        """Whether the function may fail to be analytic at `end`, given a point inside."""
        infinite, switches = np.isinf(end), self.function.switches if not self.is_regular else None
        if switches is None:
            return infinite
        # A switch may be tiny inside for another reason, so a point near the end is asked too.
        points = np.array([end, inside, end + _WAYS_IN[1] * (inside - end)]).T
        size = np.abs(switches(*self.inputs(rows, points)))
        # On a short segment, the rounding of its end leaves more of the switch.
        share = np.maximum(ROUNDED_END * np.abs(end / (inside - end)), SINGULAR)
        share = np.minimum(share[:, None] / _WAYS_IN, 1 / CERTAIN)
        vanishes = ~(size[..., :1] > share * size[..., 1:]) & np.isfinite(size[..., 1:])
        found: Bools = infinite | np.logical_or.reduce(vanishes, axis=(0, 2))
        return found
