"""The stage that takes a solution from doubles to any number of digits."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._core.arrays import Floats
from .._core.budget import Budget, OutOfTime
from .._core.numbers import Mpf
from .._digits.blocks import refined_minima
from .._digits.exact import ExactValues
from .._digits.output import Rounding, bits_for, for_caller
from .._digits.reals import WORD, Target, Undecided, ordered
from .._eval.precise import constant_value, working_bits
from .._line.extrema import ExtremumTable
from .._line.task import Task
from .._problem.presolve import Presolved
from .._problem.solution import Ending, Interval, Minimum, Shortfall
from .._search.single import solve_singles
from .lists import ExtremaSolution, Listed, RootsSolution
from .overrun import unrefined

MOST_EXTRAS = 20
EXTRA_DIGITS = 4000
"""Besides those that may be the best, so many local optima are refined and listed, as long as their
coordinates come to no more digits than this. The others are dropped."""

POLE_WORK = 50_000
"""Without a time limit, so many operations may go into the place where a formula is unbounded."""

MOST_RANKED = 64
"""So many of the lowest minima in a list get the digits that it takes for `best` to rank them."""


def refined_minimum(presolved: Presolved, found: Minimum, digits: int, task: Task) -> Minimum:
    """The solution with `mpmath.mpf` numbers that are correct to `digits` significant digits."""
    if not len(found.funl):
        return replace(found, digits=digits)
    if not found.lines:  # The paper's methods do not solve the blocks of one variable apart.
        singles, _ = solve_singles(presolved.problem, task)
        found = replace(found, lines={k: each.line for k, each in singles.items() if each.line})
    extras = min(MOST_EXTRAS, EXTRA_DIGITS // (digits * found.xl.shape[1]))
    with working_bits(WORD):
        exact = ExactValues(presolved.exact, Target(bits_for(digits), task.budget))
        try:
            with exact.target.within(_budget_for(found, task.budget)):
                rows, complete = refined_minima(exact, found, extras)
        except (Undecided, OutOfTime) as failure:
            return unrefined(found, digits, failure)
        rounding = Rounding(exact.target)
        rounding.keep_apart([row.value for row in rows])
        numbers = rounding(number for row in rows for number in (*row.x, row.value))
    settled = complete and not ((found.complete and np.isfinite(found.funl[0])) or found.unbounded)
    return replace(
        found,
        xl=_array([numbers[x] for x in row.x] for row in rows),
        funl=_array(numbers[row.value] for row in rows),
        attained=rows[0].attained,
        complete=complete,
        remark="a higher precision settled what doubles could not" if settled else found.remark,
        digits=digits,
        shortfall=_shortfall(rounding, digits),
    )


def _budget_for(found: Minimum, budget: Budget) -> Budget:
    endless = found.unbounded and budget.seconds_left == np.inf
    return budget.limited(POLE_WORK) if endless else budget


def fixed_values(presolved: Presolved, digits: int) -> Floats:
    """The values of the variables that the presolve took out."""
    constants = presolved.problem.exact_parameters[len(presolved.original.given) :]
    with working_bits(bits_for(digits)) as mp:
        return _array(for_caller(constant_value(node), mp.prec) for node in constants)


def _with_digits(found: Listed, gaps: list[Interval], rounding: Rounding, digits: int) -> Listed:
    if rounding.failures:  # Then the short intervals may not have been settled.
        before: tuple[Interval, ...] = found.unresolved
        gaps = sorted([*gaps, *(g for g in before if not any(lo <= g[0] <= hi for lo, hi in gaps))])
    if tuple(gaps) != found.unresolved:
        found = found.leaving(tuple(gaps), found.ending is Ending.TIME)
    return replace(found, digits=digits, shortfall=_shortfall(rounding, digits))


@working_bits(WORD)
def refined_roots(
    presolved: Presolved, found: RootsSolution, digits: int, budget: Budget
) -> RootsSolution:
    """The roots to `digits` digits. A short unresolved interval may be settled on the way."""
    exact = ExactValues(presolved.exact, Target(bits_for(digits), budget))
    listing = exact.line(exact.problem.model).roots(found.x, found.breakpoints, found.unresolved)
    rounding = Rounding(exact.target, listing.failures)
    rounding.keep_apart(listing.entries)
    x = _array(rounding(listing.entries).values())
    return _with_digits(replace(found, x=x), listing.unresolved, rounding, digits)


@working_bits(WORD)
def refined_extrema(
    presolved: Presolved, found: ExtremaSolution, digits: int, budget: Budget
) -> ExtremaSolution:
    """The extrema to `digits` digits. A short unresolved interval may be settled on the way."""
    exact = ExactValues(presolved.exact, Target(bits_for(digits), budget))
    suspects = np.append(found.touches, found.breakpoints)
    listing = exact.line(exact.problem.model).extrema(found.table, suspects, found.unresolved)
    entries, rounding = listing.entries, Rounding(exact.target, listing.failures)
    rounding.keep_apart([entry.x for entry in entries])
    with suppress(Undecided, OutOfTime):
        lowest = sorted((e.value for e in entries if e.kind < 0), key=lambda value: value.to(WORD))
        rounding.keep_apart(ordered(lowest[:MOST_RANKED], lambda value: value))
    numbers = rounding(n for e in entries for n in (e.x, e.value, e.start, e.stop))
    table = ExtremumTable(
        row=np.zeros(len(entries), dtype=int),
        x=_array(numbers[e.x] for e in entries),
        value=_array(numbers[e.value] for e in entries),
        kind=np.array([e.kind for e in entries], dtype=int),
        place=np.array([e.place for e in entries], dtype=int),
        attained=np.array([e.attained for e in entries], dtype=bool),
        start=_array(numbers[e.start] for e in entries),
        stop=_array(numbers[e.stop] for e in entries),
    )
    return _with_digits(replace(found, table=table), listing.unresolved, rounding, digits)


def _array(numbers: Iterable[Mpf]) -> Floats:
    return np.array([*numbers], dtype=object)


def _shortfall(rounding: Rounding, digits: int) -> Shortfall | None:
    if not rounding.failures:
        return None
    late = (failure for failure in rounding.failures if isinstance(failure, OutOfTime))
    return Shortfall(min(rounding.good_digits, digits - 1), next(late, rounding.failures[0]))
