"""One-sided limits to any precision: at an open end, a jump, 0/0, a pole, or infinity."""

from __future__ import annotations

import math
from functools import cache

from .._core.numbers import Mpf
from .._eval.precise import context
from .._expr.graph import Node
from .point import Point, spread_of
from .reals import WORD, Estimate, Real, Undecided, between, whole_words

FIRST_DEPTH = 8
"""The first samples lie 2**-8 of the way from the end."""

SLOWEST_POWER = 16
"""A limit is followed if it is approached as fast as this root of the distance."""

SETTLED_FROM = 256
"""Changes that still grow at a distance of 2**-256 go on growing: the limit is infinite."""


def limit(node: Node, point: Point, inside: Real) -> Real:
    """The limit of a formula at a point, from the side of `inside`. It must be monotone there."""
    mp, target, ((t, end),) = context(), point.target, point.at.items()
    if not end.infinite and (value := point.value(node)).defined:
        return value

    @cache
    def near(depth: int) -> tuple[Point, Node]:
        """The point at a distance of about 2**-depth, and the formula as it stands there."""
        if end.infinite:
            x = end.sign * mp.ldexp(1 + abs(inside.to(4)), depth)
        else:
            x = between(end, inside, mp.ldexp(1, -depth)).known.mid
        # Its spread keeps so short a distance from being taken for zero.
        there = Point(target, {t: Real.exactly(target, x, 0 if end.infinite else depth)})
        return there, there.branch(node).node

    def sample(depth: int, bits: int) -> Mpf:
        there, smooth = near(depth)
        if not end.infinite and end.sign:
            # With fewer bits, both runs may fall on the wrong side of a pole, and agree there.
            there[smooth].estimate(whole_words(bits + depth + WORD))
        return there[smooth].to(bits)

    def spread(depth: int) -> int:
        """Only those parts of the formula count whose size has settled."""
        before, after = (there.sizes([smooth]) for there, smooth in map(near, (depth // 2, depth)))
        steady = {u: size for u, size in after.items() if abs(size - before.get(u, math.inf)) <= 1}
        return max(spread_of(steady), end.known.spread)

    def approximate(bits: int) -> Estimate:
        """Square the distance until the value stands still."""
        depth = FIRST_DEPTH
        change = first = abs(sample(depth, bits) - sample(depth // 2, bits))
        while depth < SLOWEST_POWER * bits:
            depth *= 2
            value, last = sample(depth, bits), change
            step = value - sample(depth // 2, bits)
            change = abs(step)
            if change <= mp.ldexp(max(abs(value), first), -bits):
                return Estimate(value, change + mp.ldexp(abs(value), -bits), spread(depth))
            if mp.isinf(value) or (depth >= SETTLED_FROM and change >= last):
                return Estimate(mp.inf * mp.sign(step), mp.zero)
        raise Undecided("a limit is approached too slowly")

    return Real(target, approximate)
