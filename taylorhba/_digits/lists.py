"""The extrema, the roots, or the lowest minima of a formula in one variable, as `Real`s."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import itemgetter
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from .._core.arrays import Bools, Floats, take
from .._core.budget import OutOfTime
from .._line.extrema import ExtremumTable, Place
from .._line.function import Function
from .._line.task import INSIDE
from .._problem.solution import Interval, LineMinima
from .active_set import Optimum
from .enclosures import may_vanish
from .local import ExactExtremum, LocalSolver
from .neighbourhoods import ExactRange, covering, grouped, in_range, split_by_width
from .point import Point
from .ranking import MOST_TIES, ExactOptima, TieLimit, chosen, optional_work, settled
from .reals import Real, Target, Undecided, compare, total

Entry = TypeVar("Entry")
Group = Sequence[Interval]

MOST_POLES = 20
"""No more points at which the formula falls to -inf are refined, since each takes long."""

LIST_WORK = 40_000
FEWEST_LISTED = 100
"""A list that is incomplete in any case may take this many operations once it has this many
entries, unless there is a time limit. The rest of it joins what is unresolved (tuned)."""

MOST_LIST_WORK = 2 * LIST_WORK
"""It may take no more than this, however few its entries are."""

FAR = (1.0, 1e2, 1e4, 1e8, 1e16, 1e32, 1e64, 1e150, 1e300)
"""The distances beyond which a formula is tried for falling towards infinity."""


class Listing(NamedTuple, Generic[Entry]):
    """A list in order, and what it may lack."""

    entries: list[Entry]
    unresolved: list[Interval]
    """Where doubles could not tell, if that is too wide to be searched again."""
    failures: list[Exception]
    """Why some entries are only as doubles found them, or may be missing."""


class LineRefiner:
    """A formula in one variable on its range. Each method takes what doubles found."""

    def __init__(self, target: Target, function: Function, pieces: ExactRange) -> None:
        self._target, self._function, self._pieces = target, function, pieces
        self._solver = LocalSolver(target, function)

    def extrema(
        self, table: ExtremumTable, suspects: Floats, gaps: Iterable[Interval]
    ) -> Listing[ExactExtremum]:
        """Every extremum. More may hide at `suspects`: breakpoints and multiple roots of f'."""
        narrow, wide = split_by_width(gaps)
        suspects = _outside(np.append(suspects, [ends for ends, _ in self._pieces]), wide)
        points = np.concatenate([table.start, table.stop, suspects, np.ravel(narrow)])

        def exact(group: Group) -> Iterator[ExactExtremum]:
            return (e for e in self._extrema(group, points) if e.place is not Place.POLE)

        def rough(group: Group) -> Iterator[ExactExtremum]:
            for values in zip(*take(table, _within(table.x, group)), strict=True):
                row = ExtremumTable(*values)
                x, value, *ends = map(self._rough, (row.x, row.value, row.start, row.stop))
                kind, place = int(row.kind), Place(int(row.place))
                yield ExactExtremum(x, value, kind, place, bool(row.attained), *ends)

        groups = grouped(covering(points, narrow, self._pieces), table.start, table.stop)
        return _listing(self._target, groups, exact, rough, wide)

    def roots(self, x: Floats, breakpoints: Floats, gaps: Iterable[Interval]) -> Listing[Real]:
        """Every root."""
        narrow, wide = split_by_width(gaps)
        intervals = covering(np.append(x, _outside(breakpoints, wide)), narrow, self._pieces)
        intervals = [*itertools.compress(intervals, may_vanish(self._function, intervals))]

        def exact(group: Group) -> Iterator[Real]:
            for parts in in_range(group, self._pieces, x):
                yield from (root for around in parts for root in self._solver.roots(around))

        def rough(group: Group) -> Iterator[Real]:
            return map(self._rough, x[_within(x, group)])

        return _listing(self._target, [[interval] for interval in intervals], exact, rough, wide)

    def minima(self, line: LineMinima, typical: float, extras: int, bound: Real) -> ExactOptima:
        """The minima that may be the lowest, and up to `extras` of the next lowest.

        `bound` is a lower bound. If many minima attain it, those nearest 0 are enough.
        """
        narrow, wide = split_by_width(line.unresolved)
        order = np.lexsort((-line.start, np.abs(line.start), line.value))
        ends = np.array([line.start, line.stop])[:, order]
        contenders, others = (ends[:, rows] for rows in chosen(line.value[order], typical, extras))
        crucial = np.append(contenders, narrow)
        optima: list[Optimum] = []

        def within(group: Group) -> list[Optimum]:
            # A minimum at infinity lies beyond the last maximum, whose place is not known here.
            for far in FAR if np.isinf(group).any() else FAR[:1]:
                extrema = self._extrema(group, np.append(ends, far))
                if found := [Optimum([e.x], e.value, e.attained) for e in extrema if e.kind < 0]:
                    break
            return found

        groups = grouped(covering(np.append(crucial, others), narrow, self._pieces), *ends)
        groups.sort(key=lambda group: abs(np.clip(0.0, group[0][0], group[-1][1])))
        needed = [bool(_within(crucial, group).any()) for group in groups]
        poles = bool(np.isinf(line.value).any())
        most = MOST_POLES if poles else MOST_TIES
        limit = TieLimit(bound, most, poles or sum(needed) > most)
        for count, group in enumerate(itertools.compress(groups, needed)):
            if limit.is_reached(count, optima):
                return ExactOptima(optima, complete=not wide)
            optima += within(group)
        for group in itertools.compress(groups, np.logical_not(needed)):
            with optional_work(self._target):
                optima += map(settled, within(group))
        return ExactOptima(optima, complete=not wide)

    def _extrema(self, group: Group, points: Floats) -> Iterator[ExactExtremum]:
        for parts in in_range(group, self._pieces, points):
            for found in self._solver.extrema(parts):
                yield self._centred(found) if found.place is Place.FLAT else found

    def _centred(self, flat: ExactExtremum) -> ExactExtremum:
        """The flat stretch at its middle, unless the formula has another value there, or none."""
        for x in _inner_points(flat.start, flat.stop):
            value = Point(self._target, {self._function.t: x}).value(self._function.node)
            if value.defined and not compare(value, flat.value):
                return flat._replace(x=x)
        raise Undecided("the formula is constant on a stretch only to within rounding")

    def _rough(self, value: float | Floats) -> Real:
        return Real.roughly(self._target, float(value))


def _listing(
    target: Target,
    groups: Sequence[Group],
    exact: Callable[[Group], Iterable[Entry]],
    rough: Callable[[Group], Iterable[Entry]],
    unresolved: list[Interval],
) -> Listing[Entry]:
    """The entries of every group, for which those in doubles stand in if need be."""
    entries: dict[int, list[Entry]] = {}
    failures: list[Exception] = []
    limited = bool(unresolved) and target.budget.seconds_left == math.inf
    order = _farthest_first(groups, unresolved) if limited else [*range(len(groups))]
    budget = target.budget.limited(MOST_LIST_WORK if limited else math.inf)
    for count, k in enumerate(order):
        if limited and count >= FEWEST_LISTED and target.work > LIST_WORK:
            unresolved = _with_groups(unresolved, groups, set(order[count:]))
            break
        try:
            with target.within(budget):
                entries[k] = [*exact(groups[k])]
        except Undecided as failure:
            if limited and budget.work < 0:
                unresolved = _with_groups(unresolved, groups, set(order[count:]))
                break
            failures.append(failure)
            entries[k] = [*rough(groups[k])]
        except OutOfTime as failure:
            failures.append(failure)
            entries |= {left: [*rough(groups[left])] for left in order[count:]}
            break
    return Listing([entry for k in sorted(entries) for entry in entries[k]], unresolved, failures)


def _farthest_first(groups: Sequence[Group], gaps: Sequence[Interval]) -> list[int]:
    """The groups by how many others lie between each and the nearest gap, the most first."""
    places = np.unique(np.searchsorted([group[0][0] for group in groups], np.ravel(gaps))) - 0.5
    places, every = np.concatenate([[-np.inf], places, [np.inf]]), np.arange(len(groups))
    after = np.searchsorted(places, every)
    distance = np.minimum(places[after] - every, every - places[after - 1])
    order: list[int] = np.argsort(-distance, kind="stable").tolist()
    return order


def _with_groups(gaps: list[Interval], groups: Sequence[Group], left: set[int]) -> list[Interval]:
    """The gaps, joined with the groups that are left and with all that lies between those."""
    parts = [(lo, hi, True) for lo, hi in gaps]
    parts += [(group[0][0], group[-1][1], k in left) for k, group in enumerate(groups)]
    runs = ([*run] for is_left, run in itertools.groupby(sorted(parts), itemgetter(2)) if is_left)
    return [(run[0][0], max(hi for _, hi, _ in run)) for run in runs]


def _within(x: Floats, group: Group) -> Bools:
    return (x >= group[0][0]) & (x <= group[-1][1])


def _outside(suspects: Floats, unresolved: Sequence[Interval]) -> Floats:
    """The finite points, and 0, unless they lie in an unresolved interval."""
    points = np.append(suspects[np.isfinite(suspects)], 0.0)
    for gap in unresolved:
        points = points[~_within(points, [gap])]
    return points


def _inner_points(start: Real, stop: Real) -> Iterator[Real]:
    """The middle of an interval, or some plain point if it has none; and then an irregular one."""
    for share in (0.5, INSIDE):
        if start.infinite and stop.infinite:
            yield Real.exactly(start.target, 0.5 - share)
        elif start.infinite or stop.infinite:
            end, side = (stop, -1) if start.infinite else (start, 1)
            yield end + Real.exactly(end.target, side * 2 * share * (1 + abs(float(end))))
        else:
            yield total([(1 - share, start), (share, stop)])
