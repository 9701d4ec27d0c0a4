"""Evaluation in mpmath, in a context of our own, which leaves the caller's precision alone."""

from __future__ import annotations

import itertools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.numbers import Context, Mpf
from .._expr.breaks import Break
from .._expr.graph import Node, fold
from .._expr.operations import operation_of
from .._expr.pieces import breaks_of, domain_of, kind_of
from .._expr.reductions import Reduction
from .._expr.special import MAX_EXPONENT_BITS
from . import precise_rows

Inputs: TypeAlias = Callable[[], Sequence[Mpf]]
"""Gives the input values at whatever precision is in force when it is called."""

GUARD_BITS = 32
"""Carried beyond the bits wanted, so that ordinary rounding needs no second attempt."""

STALLED_BITS = 33
"""Ten digits, which a quadrature in doubles gives. With these, no gain ends the attempt."""

MAX_LOST_BITS = 6000
"""Cancellation deeper than this counts as exactly zero. It lets x**5 be seen at x = 1e-300."""

CLEAR = 16
"""A number has a sign if it is this many times its estimated error."""

TOWERING = 2**20
"""A binary exponent beyond this comes from an exponential, and not from cancellation."""

_LARGEST_EXPONENT = 2**MAX_EXPONENT_BITS

_DISTURBANCES = [(-1) ** (k * k // 3) * (1024 + pow(7, k, 3067)) for k in range(5, 66)]
"""In units of the last place: large and irregular, so that no two paths are moved alike."""

MPMATH_LOCK = threading.RLock()
"""mpmath's contexts share their tables of constants, and fill them without a lock of their own."""

_local = threading.local()


def context() -> Context:
    """This thread's private mpmath context."""
    if not hasattr(_local, "mp"):
        import mpmath  # here, because most solves never need it

        _local.mp = mpmath.mp.clone()
        _local.mp.prec = 53
    return _local.mp


@contextmanager
def working_bits(bits: int) -> Iterator[Context]:
    """The private context, set to `bits` for the length of the block."""
    mp = context()
    usual, mp.prec = mp.prec, bits
    try:
        yield mp
    finally:
        mp.prec = usual


class Pair(NamedTuple):
    """A number computed twice: with care, and with every inexact input and step disturbed."""

    clean: Mpf
    disturbed: Mpf

    @property
    def noise(self) -> Mpf:
        """How far apart the two are, which estimates the rounding error generously."""
        return abs(self.clean - self.disturbed)

    @property
    def significant(self) -> bool:
        """Whether the number stands clear of its noise."""
        return bool(abs(self.clean) > CLEAR * self.noise)


def evaluate_twice(
    mp: Context, node: Node, args: list[Pair], factor: Callable[[], Mpf], quick: bool = False
) -> Pair:
    """A constant or an operation. If it is inexact, ``factor()``, which is near 1, disturbs it.

    If `quick`, a costly reduction may come from doubles, with their rounding error as its noise.
    """
    if isinstance(node.value, Reduction):

        def in_row(inner: Node, values: list[precise_rows.Both]) -> Pair:
            return evaluate_twice(mp, inner, [Pair(*value) for value in values], factor)

        rules = precise_rows.Rules(partial(_evaluate, mp), in_row)
        method = precise_rows.estimated if quick else precise_rows.reduced
        return Pair(*method(mp, node.value, list(args), rules))
    clean, disturbed = [arg.clean for arg in args], [arg.disturbed for arg in args]
    if args and clean[0]._mpf_[3] > mp.prec and not operation_of(node).elementary:
        disturbed[0] *= factor()  # mpmath's special functions round so long an argument.
    value, alike = _evaluate(mp, node, clean), clean == disturbed
    other = value if alike else apply_operation(mp, node, disturbed)
    if quick and not alike and _is_noise_at_a_pole(node, args[0]):
        # It may be of either sign, as decides atan(1/u), and far closer to the pole than it seems.
        close = -mp.ldexp(clean[0], -MAX_LOST_BITS)
        other = apply_operation(mp, node, [close, *disturbed[1:]])
    elif quick and not alike and _hides_a_break(mp, node, args[0], Pair(value, other)):
        other = apply_operation(mp, node, [2 * clean[0] - disturbed[0], *disturbed[1:]])
    if node.op in ("mul", "pow", "exp") and _lost_its_size(value, other):
        return Pair(value, 1 / value)  # One of the two is huge, so that no sum can absorb both.
    if not _rounds(mp, node, clean, value) and (alike or operation_of(node).exact):
        return Pair(value, other)
    if node.op == "add" and len(args) > 2:
        sizes = [mp.mag(term) for term in clean if term]
        if sizes and mp.prec < max(sizes) - min(sizes) < mp.inf:
            # The sum may have dropped a small term before its large ones cancelled.
            return Pair(value, other + mp.ldexp(factor() - 1, max(sizes)))
    return Pair(value, other * factor())


def _lost_its_size(clean: Mpf, disturbed: Mpf) -> bool:
    """Whether even the exponent of a number is noise, as that of exp(u**2)*erfc(u) may be."""
    exponent = int(clean._mpf_[2])
    return abs(exponent) > TOWERING and CLEAR * abs(exponent - disturbed._mpf_[2]) > abs(exponent)


def _hides_a_break(mp: Context, node: Node, u: Pair, result: Pair) -> bool:
    """Whether only a disturbance of `u` to the other side could show that nothing is known yet.

    It may have been rounded onto a break, as tanh(100) is onto that of floor or atanh.
    """
    if not (breaks_of(node) and mp.isfinite(u.noise)):
        return False
    return result.clean == result.disturbed or all(map(mp.isnan, result))


def _is_noise_at_a_pole(node: Node, u: Pair) -> bool:
    """Whether the node has a pole at 0, from which rounding cannot tell its argument `u`."""
    if not (kind_of(node) is Break.SINGULARITY and 0 < abs(u.clean) < u.noise < math.inf):
        return False
    breaks = breaks_of(node)
    return bool(breaks and breaks.nearest(np.zeros(1))[0] == 0)


class Precise:
    """Evaluates `outputs` at one point, given a value for each of the symbols in `inputs`."""

    def __init__(self, outputs: Sequence[Node], inputs: Sequence[Node]) -> None:
        self._outputs = outputs
        self._inputs = inputs

    def __call__(self, inputs: Sequence[Mpf]) -> list[Mpf]:
        """The outputs at the precision in force; NaN where they are not real."""
        values = dict(zip(self._inputs, inputs, strict=True))
        return fold(self._outputs, partial(_evaluate, context()), values)

    def are_beyond_reach(self, inputs: Sequence[Mpf]) -> list[bool]:
        """Whether each output is NaN only because an argument is too large even for mpmath."""
        mp, values = context(), dict(zip(self._inputs, inputs, strict=True))
        fold(self._outputs, partial(_evaluate, mp), values)

        def rule(node: Node, beyond: list[bool]) -> bool:
            args = [values[arg] for arg in node.args]
            if not (args and mp.isnan(values[node])):
                return False
            if node.op == "where" and not mp.isnan(args[0]):
                return beyond[1 if args[0] > 0 else 2]
            if causes := [each for each, u in zip(beyond, args, strict=True) if mp.isnan(u)]:
                return all(causes)
            lo, hi = domain_of(node)
            return lo <= args[0] <= hi and any(mp.mag(u) > MAX_EXPONENT_BITS for u in args)

        return fold(self._outputs, rule, {})

    def _pairs(self, mp: Context, inputs: Sequence[Mpf]) -> list[Pair]:
        """The same, and again with every inexact step off by a few thousand last places."""
        changes = _changes(mp, mp.prec)
        known = {
            symbol: Pair(x, x * changes[-1 - k % len(changes)] if _is_rounded(mp, x) else x)
            for k, (symbol, x) in enumerate(zip(self._inputs, inputs, strict=True))
        }
        rule = partial(evaluate_twice, mp, factor=itertools.cycle(changes).__next__, quick=True)
        return fold(self._outputs, rule, known)

    def accurate(self, inputs: Inputs, bits: int = 53, lost: int = MAX_LOST_BITS) -> list[Mpf]:
        """The outputs with `bits` correct bits each, raising the precision as cancellation asks.

        An output that is still all rounding error after `lost` more bits is returned as 0.
        """
        return self.settled(inputs, bits, lost)[0]

    def settled(
        self, inputs: Inputs, bits: int, lost: int, expected: int = 0
    ) -> tuple[list[Mpf], int]:
        """What `accurate` returns, and the precision that it took.

        The first attempt allows for the `expected` number of bits to cancel.
        """
        extra, worst = GUARD_BITS + expected, 0
        while True:
            with working_bits(bits + extra) as mp:
                pairs = self._pairs(mp, inputs())
                good = [_agreeing_bits(mp, *pair) for pair in pairs]
                # A reduction that is taken from doubles gains nothing from more bits.
                stalled = STALLED_BITS <= min(good, default=bits) == worst
                if min(good, default=bits) >= bits or extra >= lost or stalled:
                    return [
                        a
                        if g > 0 or mp.isnan(a) or mp.isnan(b) or mp.mag(a - b) > -bits
                        else mp.zero
                        for (a, b), g in zip(pairs, good, strict=True)
                    ], bits + extra
            worst = min(good)
            extra = min(lost, extra + bits - worst + GUARD_BITS if worst > 0 else 4 * (extra + 40))


@lru_cache(maxsize=64)
def _changes(mp: Context, bits: int) -> list[Mpf]:
    return [1 + mp.ldexp(k, 1 - bits) for k in _DISTURBANCES]


@lru_cache(maxsize=1024)
def _rational(mp: Context, bits: int, top: int, bottom: int) -> Mpf:
    """A rounded ratio fills the precision, even if it is 1 + 1e-400, and so is disturbed."""
    value = mp.fdiv(top, bottom, prec=bits)
    if (bottom.bit_count() == 1 and top.bit_length() <= bits) or _is_rounded(mp, value):
        return value
    return mp.fadd(value, mp.ldexp(1, mp.mag(value) - bits), prec=bits)


def _is_rounded(mp: Context, value: Mpf) -> bool:
    """Whether a given number fills the precision; a shorter one is exact."""
    return bool(value._mpf_[3] > mp.prec - GUARD_BITS // 2)


def _rounds(mp: Context, node: Node, args: list[Mpf], value: Mpf) -> bool:
    """Whether a step is inexact. A computed exponent or order, such as n - 1, must stay whole.

    A whole result is not enough to tell: 1 + x is 1 if x is small. So the arguments must also be
    short, with no more than a few bits after the point.
    """
    if not args:
        return _is_rounded(mp, value)
    if node.op in ("add", "mul") and mp.isint(value) and mp.mag(value) < mp.prec - GUARD_BITS:
        return any(_is_rounded(mp, arg) or arg._mpf_[2] < -GUARD_BITS // 4 for arg in args)
    return not operation_of(node).exact


def _agreeing_bits(mp: Context, clean: Mpf, disturbed: Mpf) -> int:
    if clean == disturbed or (mp.isnan(clean) and mp.isnan(disturbed)):
        return int(mp.prec)
    if not (clean and mp.isfinite(clean) and mp.isfinite(disturbed)):
        return 0
    return int(max(0, mp.mag(clean) - mp.mag(clean - disturbed) - 4))


def _evaluate(mp: Context, node: Node, args: list[Mpf]) -> Mpf:
    """An operation on `args`, or a constant."""
    if args:
        return apply_operation(mp, node, args)
    if node.op == "number":
        return _rational(mp, mp.prec, node.value.numerator, node.value.denominator)
    return +getattr(mp, node.value)


def apply_operation(mp: Context, node: Node, args: list[Mpf]) -> Mpf:
    """The operation of `node` on `args`, at the precision in force; NaN where it is not real."""
    operation = operation_of(node)
    if isinstance(operation, Reduction):
        factor = itertools.cycle(_changes(mp, mp.prec)).__next__
        return evaluate_twice(mp, node, [Pair(x, x) for x in args], factor, quick=True).clean
    if node.op not in ("add", "mul", "where"):
        if any(map(mp.isnan, args)):
            return mp.nan
        if operation.breaks and not operation.domain[0] <= args[0] <= operation.domain[1]:
            return mp.nan
        towering = not operation.exact and mp.mag(args[0]) > MAX_EXPONENT_BITS
        if towering and not operation.takes_huge:
            args = [mp.inf * mp.sign(args[0]), *args[1:]]  # mpmath would hold all its digits
    try:
        if operation.precise:
            value = operation.precise(mp, *args)
        else:
            value = getattr(mp, operation.name)(*args)
    except (ArithmeticError, ValueError, mp.NoConvergence):
        return mp.nan
    except TypeError:  # how mpmath's Bessel functions fail at infinity
        if all(map(mp.isfinite, args)):
            raise
        return mp.nan
    if type(value) is not mp.mpf:
        value = mp.convert(value)
        value = mp.nan if value.imag else value.real
    if abs(exponent := value._mpf_[2]) > _LARGEST_EXPONENT:
        # All functions end where exp does, or exp(u**2)*erfc(u) would be infinite, not unknown.
        return mp.inf * mp.sign(value) if exponent > 0 else mp.zero
    return mp.nan if mp.isinf(value) and all(map(mp.isfinite, args)) and node.op != "pow" else value


def constant_value(node: Node) -> Mpf:
    """A formula without symbols, to the precision in force."""
    program = Precise([node], [])
    return program([])[0] if not node.args else program.accurate(list, context().prec)[0]
