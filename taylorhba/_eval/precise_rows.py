"""Reductions in mpmath. Like any other step, each is computed twice: cleanly, and disturbed."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.arrays import TINY, Floats
from .._core.numbers import Context, Mpf
from .._expr.graph import Node
from .._expr.reductions import Kind, Reduction, Rows, as_typed
from . import quadrature
from .extended import beyond_doubles
from .rounding import with_noise
from .rows import formula_of, sampled, totals
from .tape import Tape

Both: TypeAlias = tuple[Mpf, Mpf]
Block: TypeAlias = Callable[[], list[list[Mpf]]]
"""Gives the values of each column in some rows."""

FEW_ROWS = 2000
"""So many rows are taken at a time. A solve in doubles avoids mpmath for more than these."""

VERY_FEW_ROWS = 100
"""For more than these it does so where the value is beyond the range of doubles, as far out in the
tails of a density, since it needs hundreds of values there (measured)."""

CLEAR = 1e3
"""A value in doubles stands in for mpmath's if it is this many times its rounding error."""

SOUND = 1e-9
"""Doubles also stand in only if their rounding error is no more than this share of the terms."""

COARSE_REACH = (-4.0, 3.25)
"""The range of t for an integral that doubles lose in cancellation: s from 1e-37 to 1."""

MOST_HALVINGS = 8
"""How often the step of a quadrature is halved beyond what an entire integrand would need."""

FARTHEST = 64
"""A quadrature follows a singular end down to s = 2**-(FARTHEST * the precision)."""

SAMPLE = 32
"""The rows on which rounding is measured, besides the extreme ones."""

NOISE_BITS = 12
"""The last bits of the sum of the absolute values that count as noise, whatever the sample says."""

KEPT = 8
"""The evaluations remembered: enough for the parts of one integral."""

_local = threading.local()


class QuadratureError(ArithmeticError):
    """An integral cannot be computed to the precision in force."""


class Rules(NamedTuple):
    """How a node of a body follows from its arguments: once, and with its disturbed twin."""

    once: Callable[[Node, list[Mpf]], Mpf]
    twice: Callable[[Node, list[Both]], Both]


class _Evaluation:
    """The nodes of some bodies at one point, kept for the other derivatives there.

    Clean values come from all rows. The disturbed run, which only measures, takes a sample.
    """

    def __init__(self, mp: Context, rows: Rows, args: Sequence[Both], rules: Rules) -> None:
        self.key, self._rows, self._rules = (mp, mp.prec, rows, tuple(args)), rows, rules
        self._clean = {slot: arg[0] for slot, arg in zip(rows.slots, args, strict=True)}
        self._both = dict(zip(rows.slots, args, strict=True))
        self._blocks: dict[object, dict[Node, list[Mpf]]] = {}

    def clean(self, reduction: Reduction, columns: Block, name: object) -> list[Mpf]:
        """The body in each row of a block, which is kept unless its `name` is None."""
        return self._values(reduction, self._rules.once, self._clean, columns, name)

    def both(self, reduction: Reduction, columns: Block, name: str = "sample") -> list[Both]:
        """The same with the disturbed values."""
        return self._values(reduction, self._rules.twice, self._both, columns, name)

    def _values(
        self,
        reduction: Reduction,
        rule: Callable[[Node, list[Mpf]], Mpf],
        same: dict[Node, Mpf],
        columns: Block,
        name: object,
    ) -> list[Mpf]:
        known = self._blocks.get(name) or dict(zip(self._rows.columns, columns(), strict=True))
        if name is not None:
            self._blocks[name] = known
        count = len(known[self._rows.columns[0]])
        for node in reduction.order:
            if node in known or node in same:
                continue
            if all(arg in same for arg in node.args):
                same[node] = rule(node, [same[arg] for arg in node.args])
            else:
                args = (known.get(arg) or [same[arg]] * count for arg in node.args)
                known[node] = [rule(node, list(row)) for row in zip(*args, strict=True)]
        return known.get(reduction.body) or [same[reduction.body]] * count


def _evaluation(mp: Context, rows: Rows, args: Sequence[Both], rules: Rules) -> _Evaluation:
    recent: list[_Evaluation] = _local.__dict__.setdefault("evaluations", [])
    key = (mp, mp.prec, rows, tuple(args))
    if not any(each.key == key for each in recent):
        recent[:] = [_Evaluation(mp, rows, args, rules), *recent[: KEPT - 1]]
    return next(each for each in recent if each.key == key)


def reduced(mp: Context, reduction: Reduction, args: list[Both], rules: Rules) -> Both:
    """A reduction at the precision in force. Raises `QuadratureError` if that is out of reach."""
    evaluation = _evaluation(mp, reduction.rows, args, rules)
    if reduction.rows.kind is Kind.INTEGRAL:
        return _integral(mp, reduction, evaluation)
    data, count, graph = reduction.rows.data, reduction.rows.count, reduction.body.graph

    is_sum = reduction.rows.kind is Kind.SUM
    fold = Node(graph, "add" if is_sum else "max", (graph.one,), None)
    parts, size = [], mp.zero
    for start in range(0, count, FEW_ROWS):
        block = partial(
            _typed, reduction, rules.once, [column[start : start + FEW_ROWS] for column in data]
        )
        terms = evaluation.clean(reduction, block, start if count <= FEW_ROWS else None)
        parts.append(rules.once(fold, terms))
        size += mp.fsum(terms, absolute=True) if is_sum else 0
        if mp.isnan(parts[-1]):
            return mp.nan, mp.nan
    total = rules.once(fold, parts)
    pairs = evaluation.both(
        reduction, partial(_typed, reduction, rules.twice, sampled(reduction.rows, SAMPLE))
    )
    if not mp.isfinite(total) or (count <= SAMPLE and all(a == b for a, b in pairs)):
        return total, total
    noise = (
        mp.fsum((a - b for a, b in pairs), absolute=True) * (count if is_sum else 1) / len(pairs)
    )
    return total, total + noise + mp.ldexp(size or abs(total), NOISE_BITS - mp.prec)


def _typed(
    reduction: Reduction, rule: Callable[[Node, list[Mpf]], Mpf], data: Sequence[Floats]
) -> list[list[Mpf]]:
    """Data as the decimals that they stand for."""
    graph = reduction.body.graph
    return [[rule(Node(graph, "number", (), as_typed(v)), []) for v in column] for column in data]


@lru_cache(maxsize=256)
def _nodes(
    mp: Context, bits: int, first: int, last: int, level: int
) -> tuple[list[Mpf], list[Mpf]]:
    """s and ds/dt at the t that a level adds, between two multiples of the first step."""
    found, slopes = [], []
    for k in range(first * 2**level + min(level, 1), last * 2**level, 2 if level else 1):
        t = mp.ldexp(k * quadrature.FIRST_STEP, -level)
        odds = mp.exp(-mp.pi * mp.sinh(t))
        found.append(1 / (1 + odds))
        slopes.append(mp.pi * mp.cosh(t) * found[-1] ** 2 * odds)
    return found, slopes


def _terms(mp: Context, reduction: Reduction, evaluation: _Evaluation, *which: int) -> list[Mpf]:
    s, slopes = _nodes(mp, mp.prec, *which)
    values = evaluation.clean(reduction, lambda: [s], which)
    return [value * slope for value, slope in zip(values, slopes, strict=True)]


def _integral(mp: Context, reduction: Reduction, evaluation: _Evaluation) -> Both:
    """The tanh-sinh rule; see `quadrature`."""
    step, terms_at = quadrature.FIRST_STEP, partial(_terms, mp, reduction, evaluation)
    last = int(math.asinh(mp.prec * math.log(2) / math.pi) / step) + 3
    first, terms = -last, terms_at(-last, last, 0)
    while abs(terms[0]) > mp.ldexp(max(map(abs, terms)), -mp.prec):
        if math.pi * math.sinh(-first * step) > FARTHEST * mp.prec * math.log(2):
            raise QuadratureError("an integral diverges, or nearly so")
        first, terms = first - 2, terms_at(first - 2, first, 0) + terms
    size = step * mp.fsum(terms, absolute=True)
    s, slopes = (each[::4] for each in _nodes(mp, mp.prec, -last, last, 0))
    pairs = evaluation.both(reduction, lambda: [[(x, x) for x in s]])
    noise = 4 * step * mp.fdot((abs(a - b) for a, b in pairs), slopes)
    noise += mp.ldexp(size, NOISE_BITS - mp.prec)
    total, change = step * mp.fsum(terms), mp.inf
    for level in range(1, MOST_HALVINGS + max(0, mp.prec.bit_length() - 6)):
        if not mp.isfinite(total):
            return total, total
        before, earlier = total, change
        total = total / 2 + mp.ldexp(step, -level) * mp.fsum(terms_at(first, last, level))
        change = abs(total - before)
        # The digits double from level to level. If they grow by half again, these are enough.
        converging = earlier < mp.inf and change * size**0.5 <= earlier**1.5
        if change <= noise or (converging and change**1.5 <= size**0.5 * noise):
            return total, total + noise
    raise QuadratureError("an integral converges too slowly")


def _tapes(_: Rows) -> dict[Reduction, Tape]:
    return {}


def estimated(mp: Context, reduction: Reduction, args: list[Both], rules: Rules) -> Both:
    """The same for a solve in doubles, which turns to mpmath only where doubles have failed.

    Such a failure often lies outside the reduction, which then need not pay for it.
    """
    rows = reduction.rows
    if 0 < rows.count <= VERY_FEW_ROWS:
        return reduced(mp, reduction, args, rules)
    tapes: dict[Reduction, Tape] = rows.keep(_tapes)
    if reduction not in tapes:
        tapes[reduction] = Tape([reduction.on(rows.slots)], rows.slots)
    value = noise = size = math.nan
    if all(not clean or TINY < abs(clean) < 1 / TINY for clean, _ in args):
        doubles = tuple(float(clean) for clean, _ in args)
        value, noise, size = _in_doubles(reduction, tapes[reduction], doubles)
    is_integral = rows.kind is Kind.INTEGRAL
    if is_integral and noise < size and not _is_easy(reduction, doubles, value, noise):
        return mp.mpf(value), mp.mpf(value) + noise
    is_clear = rows.count > FEW_ROWS and abs(value) > CLEAR * noise
    if noise <= SOUND * size and (is_integral or is_clear):
        return mp.mpf(value), mp.mpf(value) + noise
    if math.isnan(noise):
        wide = _with_wide_exponents(mp, reduction, [clean for clean, _ in args])
        if wide is None or (wide and mp.isfinite(wide) and not TINY < abs(wide) < 1 / TINY):
            return (mp.nan, mp.nan) if wide is None else (wide, wide)
    # What is left is cancellation within the rows, or a row that is not real.
    evaluation = _evaluation(mp, rows, args, rules)
    if is_integral:
        return _coarse_integral(mp, reduction, evaluation) or (mp.mpf(value), mp.mpf(value + noise))
    extremes = partial(_typed, reduction, rules.once, sampled(rows, SAMPLE))
    if any(map(mp.isnan, evaluation.clean(reduction, extremes, "extremes"))):
        return mp.nan, mp.nan
    return reduced(mp, reduction, args, rules)


@lru_cache(maxsize=64)
def _in_doubles(
    reduction: Reduction, tape: Tape, args: tuple[float, ...]
) -> tuple[float, float, float]:
    """The value, its rounding error and its terms' size; NaN if beyond the range of doubles."""
    point = np.array(args)[:, None]
    with np.errstate(all="ignore"):
        size = totals((reduction,), list(point[:, None, None])).size.item()
        if not TINY**0.9 < size < math.inf:
            return math.nan, math.nan, math.nan
        value, noise = with_noise(tape, point)
    return value.item(), noise.item(), size


def _is_easy(reduction: Reduction, args: tuple[float, ...], value: float, noise: float) -> bool:
    """Whether the first level of the rule comes as close to an integral as its rounding allows."""
    s, slopes = quadrature.nodes(0)
    with np.errstate(all="ignore"):
        terms = formula_of((reduction,))(*np.array(args), s)[0] * slopes
    return bool(
        abs(terms[np.isfinite(terms)].sum() * quadrature.FIRST_STEP - value) < CLEAR * noise
    )


def _coarse_integral(mp: Context, reduction: Reduction, evaluation: _Evaluation) -> Both | None:
    """The first level of the rule alone, if that agrees with one of twice its step."""
    first, last = (round(t / quadrature.FIRST_STEP) for t in COARSE_REACH)
    s, slopes = _nodes(mp, mp.prec, first, last, 0)
    pairs = evaluation.both(reduction, lambda: [[(x, x) for x in s]], "coarse")
    terms = [a * slope * quadrature.FIRST_STEP for (a, _), slope in zip(pairs, slopes, strict=True)]
    total, size = mp.fsum(terms), mp.fsum(terms, absolute=True)
    if not mp.isfinite(total):  # A higher precision may mend this, as it does 1/(exp(u) - 1).
        return total, mp.fsum(disturbed for _, disturbed in pairs)
    noise = mp.fdot((abs(a - b) for a, b in pairs), slopes) * quadrature.FIRST_STEP
    if abs(total - 2 * mp.fsum(terms[::2])) + abs(terms[0]) > SOUND**0.5 * size + noise:
        return None
    return total, total + noise


def _with_wide_exponents(mp: Context, reduction: Reduction, args: list[Mpf]) -> Mpf | None:
    """A reduction beyond the range of doubles. An integral is rough, and None if it diverges."""
    parts = [mp.frexp(arg) if mp.isfinite(arg) else (arg, 0) for arg in args]
    operands = np.array([[float(m), float(max(-(10**300), min(e, 10**300)))] for m, e in parts])

    def total(columns: Sequence[Floats], weights: Floats | None) -> Mpf:
        with np.errstate(all="ignore"):
            m, e = beyond_doubles((reduction,), operands, columns, weights)
        return mp.ldexp(m, int(e)) if m and math.isfinite(m + e) else mp.mpf(m)

    if reduction.rows.kind is not Kind.INTEGRAL:
        return total(reduction.rows.data, None)
    s, slopes = quadrature.nodes(0)
    whole, tail = total([s], slopes), total([s[:1]], slopes[:1])
    diverges = abs(tail) > quadrature.DIVERGENT / len(s) * abs(whole)
    return None if diverges else whole * quadrature.FIRST_STEP
