"""The real roots of a polynomial with whole coefficients, in exact arithmetic.

A polynomial is a list of its coefficients, the leading one first. Points are doubles, each of which
is a whole number over a power of 2, so every sign here is the true one.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple, TypeAlias

Coefficients: TypeAlias = list[int]

MOST_WORK = 200_000
OVERHEAD = 1000
DOUBLING_BITS = 2000
"""Roots are given up after so many products in Descartes' rule, some tens of milliseconds. Each use
of it counts for this many more, and a product of this length counts double (measured)."""

MOST_STEPS = 120
"""The steps towards one root after which it is given up, as too close to 0 for its bracket."""


class Root(NamedTuple):
    """A root in doubles, and the doubles on its two sides."""

    before: float
    x: float
    after: float


def add(p: Coefficients, q: Coefficients) -> Coefficients:
    """p + q."""
    if len(p) < len(q):
        p, q = q, p
    split = len(p) - len(q)
    return p[:split] + [a + b for a, b in zip(p[split:], q, strict=True)]


def multiply(p: Coefficients, q: Coefficients) -> Coefficients:
    """p*q."""
    if len(p) < len(q):
        p, q = q, p
    product = [a * q[0] for a in p]
    for shift, factor in enumerate(q[1:], 1):
        product.append(0)
        product[shift:] = [c + a * factor for c, a in zip(product[shift:], p, strict=True)]
    return product


def primitive(p: Coefficients) -> Coefficients:
    """A positive multiple of p with no leading zero and no common factor; empty if p is 0."""
    content = math.gcd(*p)
    return [c // content for c in itertools.dropwhile((0).__eq__, p)]


def sign_at(p: Coefficients, x: float) -> int:
    """The sign of p(x)."""
    top, bottom = x.as_integer_ratio()
    value, power = 0, 1
    for c in p:
        value, power = value * top + c * power, power * bottom
    return (value > 0) - (value < 0)


def root_bound(p: Coefficients) -> float:
    """A power of 2 beyond the size of every root, by Fujiwara's bound; infinite past doubles."""
    lead = p[0].bit_length() - 1
    bits = max((-((lead - c.bit_length()) // k) for k, c in enumerate(p[1:], 1) if c), default=0)
    return math.ldexp(1.0, max(bits + 1, 0)) if bits < 1000 else math.inf


def real_roots(p: Coefficients, lo: float, hi: float) -> list[Root] | None:
    """The distinct roots of a `primitive` p strictly between two finite points, in order.

    The answer is None if doubles cannot part them, or only with too much work.
    """
    p = _without_repeated_roots(p)
    roots: list[Root | None] = []
    # A root at 0 would only be approached, so 0 is always one of the cuts.
    todo = [(lo, 0.0), (0.0, hi)] if lo < 0 < hi and not p[-1] else [(lo, hi)]
    if len(todo) > 1:
        roots.append(_exactly_at(0.0))
    work = 0.0
    while todo:
        a, b = todo.pop()
        bits = max(part.bit_length() for x in (a, b) for part in x.as_integer_ratio())
        work += OVERHEAD + len(p) ** 2 * (1 + len(p) * bits / DOUBLING_BITS) ** 2
        if work > MOST_WORK:
            return None
        if not (most := _most_roots(p, a, b)):
            continue
        cuts = _cuts(a, b, 2 * most)
        if len(cuts) < 3:
            return None
        signs = [sign_at(p, x) for x in cuts]
        hits = [x for x, sign in zip(cuts[1:-1], signs[1:-1], strict=True) if not sign]
        changes = [k for k in range(len(cuts) - 1) if signs[k] * signs[k + 1] < 0]
        if len(hits) + len(changes) == most:
            roots += [_by_newton(p, cuts[k], cuts[k + 1], signs[k]) for k in changes]
            roots += map(_exactly_at, hits)
        else:
            middle = cuts[len(cuts) // 2]
            todo += [(a, middle), (middle, b)]
            roots += [_exactly_at(middle)] if middle in hits else []
    found = [root for root in roots if root]
    return sorted(found) if len(found) == len(roots) else None


def _cuts(a: float, b: float, parts: int) -> list[float]:
    """The ends, and points between them that make about so many parts. They have few digits."""
    step = max(math.ldexp(0.5, math.frexp(b / parts - a / parts)[1]), math.ulp(max(-a, b)))
    return [a, *(k * step for k in range(math.floor(a / step) + 1, math.ceil(b / step))), b]


def _exactly_at(x: float) -> Root:
    return Root(math.nextafter(x, -math.inf), x, math.nextafter(x, math.inf))


def _most_roots(p: Coefficients, a: float, b: float) -> int:
    """A bound on the number of roots strictly between a and b, by Descartes' rule of signs.

    It counts the sign changes in the coefficients of (1 + x)**n * p(a + (b - a)/(1 + x)).
    """
    (left, below), (right, above) = a.as_integer_ratio(), b.as_integer_ratio()
    bottom = max(below, above)
    start = left * (bottom // below)
    width = right * (bottom // above) - start
    rising = _about([c * bottom**k for k, c in enumerate(p)], start)
    signs = [c > 0 for c in _about([c * width**k for k, c in enumerate(rising)], 1) if c]
    return sum(first != second for first, second in itertools.pairwise(signs))


def _about(p: Coefficients, centre: int) -> list[int]:
    """The coefficients of p(centre + x), the constant first, by repeated use of Horner's rule."""
    step = None if centre == 1 else lambda total, c: total * centre + c
    rising = []
    while p:
        p = [*itertools.accumulate(p, step)]
        rising.append(p.pop())
    return rising


def _by_newton(p: Coefficients, a: float, b: float, sign: int) -> Root | None:
    """The one root between a and b, where p has `sign` at a; with bisection as a safeguard."""
    x, earlier, last = a / 2 + b / 2, math.inf, math.inf
    for _ in range(MOST_STEPS):
        top, bottom = x.as_integer_ratio()
        value, slope, power = 0, 0, 1
        for c in p:
            value, slope, power = value * top + c * power, slope * top + value, power * bottom
        if not value:
            return _exactly_at(x)
        a, b = (x, b) if value * sign > 0 else (a, x)
        try:
            target = x - value / (slope * bottom)
        except ArithmeticError:
            target = math.inf
        if math.nextafter(a, b) == b:
            return Root(a, min(max(target, a), b), b)
        if target == x:
            target = math.nextafter(x, b if x == a else a)
        elif not (a < target < b and abs(target - x) < earlier / 2):
            target = a / 2 + b / 2
        x, earlier, last = target, last, abs(target - x)
    return None


def _without_repeated_roots(p: Coefficients) -> Coefficients:
    """p over its common factor with p', which has the same roots, each of them simple.

    The factor is read from the digits of the common factor of two large values, as in the heuristic
    of Char, Geddes and Gonnet. In the rare case that this fails, p is returned as it is.
    """
    slope = [c * (len(p) - k) for k, c in enumerate(p[:-1], 1)]
    if len(slope) < 2:
        return p
    bits = 2 * max(map(abs, slope + p)).bit_length() + len(p)
    values = (sum(c << (bits * k) for k, c in enumerate(reversed(q))) for q in (p, slope))
    common, half, digits = math.gcd(*values), 1 << (bits - 1), []
    while common:
        common, digit = divmod(common + half, 2 * half)
        digits.append(digit - half)
    factor = primitive(digits[::-1])
    return (len(factor) > 1 and _quotient(slope, factor) and _quotient(p, factor)) or p


def _quotient(p: Coefficients, q: Coefficients) -> Coefficients | None:
    """p/q, if that leaves no remainder."""
    rest, quotient = p, []
    while len(rest) >= len(q):
        quotient.append(c := rest[0] // q[0])
        head = [a - c * b for a, b in zip(rest, q, strict=False)]
        if head[0]:
            return None
        rest = head[1:] + rest[len(q) :]
    return None if any(rest) else quotient
