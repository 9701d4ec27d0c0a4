"""Search for many values of the parameters at once.

In one variable, each set of values is one more line of a batch. In a few variables, each parameter
that changes becomes a variable whose range is the finite set of its values. No descent and no line
moves such a variable, so the points of all the entries share every step. Each entry makes the moves
of `auto`, and also starts from its neighbours' leading minima. Neighbours that have nearly the same
formula and agree on the best point count each other's idle rounds, as they search for one another.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.arrays import Bools, Floats, Ints, join, rank_in_group, take
from .._eval.tape import Tape
from .._expr.breaks import Break
from .._expr.pieces import broken_nodes, kind_of, switches_of
from .._line.candidates import Ranges
from .._line.from_problem import line_of, ranges_of
from .._line.lines import Lines
from .._line.task import Task
from .._problem.box import Box, Piece
from .._problem.model import Model, Problem, value_tape
from .._problem.structure import blocks_of
from . import archive, auto, starts
from .driver import SEARCH_PANELS
from .evaluator import Candidates, Evaluator, typical_sizes
from .local.newton import newton
from .moves import along, sweep
from .scales import has_extreme_constant
from .single import Optima, optima_on
from .trend import FEWEST_VARIABLES
from .troughs import fast_waves
from .wells import well_centres

LINES_AT_ONCE = 1250
SEARCHES_AT_ONCE = 75
"""Entries in one batch. Larger batches are no faster, as they leave the cache (tuned)."""

LARGEST_MODEL = starts.ROUND_WORK // (starts.STARTS * FEWEST_VARIABLES)
"""A single search of a larger formula takes fewer starts, and spends its time on arithmetic."""

KEPT = 24
"""The most minima that are remembered for each entry."""

LENT = 4
"""The leading minima that an entry lends to each neighbour (tuned)."""

ALIKE = 0.1
SAME_WELL = 0.02
"""Neighbours search for one another if their values at the probes differ by less than this share of
their spread, and their best points by less than this share of the box (tuned)."""

TURNS = 3
"""An entry and its two neighbours each expand a different third of the minima in one round."""


class Swept(NamedTuple):
    """A problem, and a column of parameter values for each entry."""

    problem: Problem
    values: Floats
    entry: Callable[[int], Problem]
    """The problem of one entry, whose parameters are exact."""


def batch_size(problem: Problem) -> int:
    """How many entries to solve at once; 0 if this kind of problem needs single solves."""
    box, model = problem.box, problem.model
    if box.discrete.any() or (box.lo == box.hi).any():
        return 0
    if len(box.lo) == 1:
        return LINES_AT_ONCE
    closed = all(piece.lo_closed and piece.hi_closed for each in box.pieces for piece in each)
    plain = closed and not (box.split or box.has_infinite or model.constraints)
    small = len(box.lo) < FEWEST_VARIABLES and model.keep(value_tape).size <= LARGEST_MODEL
    return SEARCHES_AT_ONCE if plain and small and len(model.keep(blocks_of).blocks) == 1 else 0


def search_together(swept: Swept, task: Task, rng: np.random.Generator) -> tuple[list[Optima], int]:
    """The optima of each entry, or none at all if a batch will not do; and the evaluations."""
    if len(swept.problem.labels) > 1:
        evaluator, marks = _joint(swept, task)
        needs_finish = _can_break(evaluator) or fast_waves(evaluator).any()
        if needs_finish or has_extreme_constant(evaluator, swept.values):
            return [], 0
        return _Rounds(evaluator, marks, rng).run(), evaluator.tally.count
    lines, ranges = lines_of(swept)
    return optima_on(lines, ranges, task), lines.tally.take()


def lines_of(swept: Swept) -> tuple[Lines, Ranges]:
    """A problem in one variable as a line for each entry, and the ranges on those lines."""
    problem, values, entry = swept
    lines = Lines(line_of(problem).function, values, lambda k: entry(k).precise_parameters())
    count, one = values.shape[1], ranges_of(problem.box)
    ranges = take(one, np.tile(np.arange(len(one.row)), count))
    return lines, ranges._replace(row=np.arange(count).repeat(len(one.row)))


def separated(problem: Problem, optima: Optima, task: Task) -> Bools:
    """Which of an entry's minima to list, as those on one plateau count as one."""
    if len(problem.labels) == 1:
        return np.ones(len(optima.fun), dtype=bool)
    found = Candidates(optima.x, optima.fun, np.arange(len(optima.fun)))
    return archive.separated(Evaluator(problem.model, problem.box, problem.values, task), found)


def _with_variables(chosen: tuple[int, ...], model: Model) -> Model:
    fixed = [parameter for k, parameter in enumerate(model.parameters) if k not in chosen]
    return Model(model.node, [*model.variables, *(model.parameters[k] for k in chosen)], fixed, [])


def _joint(swept: Swept, task: Task) -> tuple[Evaluator, Floats]:
    """The evaluator whose last variables are the changing parameters, and each entry's values."""
    problem, values, _ = swept
    changes = (values != values[:, :1]).any(axis=1)
    chosen = tuple(np.flatnonzero(changes).tolist())
    model = problem.model.keep(partial(_with_variables, chosen), ("swept", chosen))
    sets = [[Piece(v, v, True, True, (v, v)) for v in sorted(set(row))] for row in values[changes]]
    quick = Task(task.solver, False, SEARCH_PANELS, task.budget, task.caveats)
    box = Box([*problem.box.pieces, *sets])
    return Evaluator(model, box, values[~changes, 0], quick), values[changes].T


def _sharp_switches(model: Model) -> Tape:
    broken = broken_nodes([model.node], model.variables)
    switches = switches_of(node for node in broken if kind_of(node) is not Break.KINK)
    return Tape([model.node, *switches], model.variables, model.parameters)


def _can_break(evaluator: Evaluator) -> bool:
    """Whether the box may hold an overflow, a jump, a pole or an edge, which need `finish`."""
    bounds = evaluator.enclosure(evaluator.model.keep(_sharp_switches))
    lo, hi = bounds[1:].T
    return not (np.isfinite(bounds[0]).all() and ((lo > 0) | (hi < 0)).all())


class _Minima(NamedTuple):
    """The archives of all the entries as one table, by entry and then best first."""

    x: Floats
    fun: Floats
    entry: Ints
    expansions: Ints


class _Rounds:
    """The rounds of `auto`, for all the entries in step."""

    def __init__(self, evaluator: Evaluator, marks: Floats, rng: np.random.Generator) -> None:
        self.evaluator, self.marks, self.rng = evaluator, marks, rng
        self.count = len(evaluator.box.lo) - marks.shape[1]
        """The number of true variables."""
        self.every = np.arange(len(marks))
        probes = np.tile(evaluator.probes, (len(marks), 1))
        values = evaluator(self._marked(probes, self.every.repeat(len(evaluator.probes))))
        values = values.reshape(len(marks), -1)
        self.typical = typical_sizes(values)
        change = np.abs(np.diff(values, axis=0)).max(axis=1)
        self.alike = change <= ALIKE * values.std(axis=1)[1:]
        """Whether each entry has nearly the same formula as the next."""

    def run(self) -> list[Optima]:
        """The minima of each entry; none if the time runs out."""
        going, idle = self.every, np.zeros_like(self.every)
        known = self._passed_on(self._distinct(self._descended(*self._openings())), going)
        for turn in itertools.count():
            if self.evaluator.task.out_of_time():
                return []
            best, ties = self._best(known)
            known = self._distinct(join([known, self._descended(*self._hops(known, going, turn))]))
            known = self._passed_on(known, going)
            now, now_ties = self._best(known)
            idle[going] += 1
            idle[self._gains(best, now)] = 0
            one_basin = np.bincount(known.entry) == now_ties
            patience = np.where(one_basin, 1, auto.patience_for(self.count))
            more_ties = (now_ties > ties) & (idle <= auto.TIE_ROUNDS)
            going = np.flatnonzero((self._with_neighbours(idle, known) < patience) | more_ties)
            if not len(going):
                break
        leading = np.flatnonzero(
            known.fun <= (now + archive.slacks(self.typical, now))[known.entry]
        )
        known.x[leading], known.fun[leading], _ = newton(
            self.evaluator, known.x[leading], auto.FULL_STEPS, None
        )
        known = self._distinct(known)
        edges = np.flatnonzero(np.diff(known.entry)) + 1
        parts = zip(
            np.split(known.x[:, : self.count], edges), np.split(known.fun, edges), strict=True
        )
        done = not self.evaluator.task.out_of_time()
        return [Optima(x, fun, fun < np.inf, complete=done) for x, fun in parts]

    def _marked(self, points: Floats, entry: Ints) -> Floats:
        return np.column_stack([points[:, : self.count], self.marks[entry]])

    def _gains(self, before: Floats, after: Floats) -> Bools:
        return after < before - auto.PROGRESS * archive.slacks(self.typical, after)

    def _passed_on(self, known: _Minima, lenders: Ints) -> _Minima:
        """With descents from the leading minima of neighbours. An entry that gains lends again."""
        while len(lenders) and len(self.every) > 1 and not self.evaluator.task.out_of_time():
            leads = rank_in_group(known.entry, known.fun) < LENT
            lent = np.flatnonzero(leads & np.isin(known.entry, lenders))
            lent, entry = np.tile(lent, 2), np.append(known.entry[lent] - 1, known.entry[lent] + 1)
            exists = (entry >= 0) & (entry < len(self.every))
            found = self._descended(
                self._marked(known.x[lent[exists]], entry[exists]), entry[exists]
            )
            before, known = self._best(known)[0], self._distinct(join([known, found]))
            lenders = np.flatnonzero(self._gains(before, self._best(known)[0]))
        return known

    def _with_neighbours(self, idle: Ints, known: _Minima) -> Ints:
        """The idle rounds of each entry, with those of the neighbours that search for it."""
        best = known.x[np.searchsorted(known.entry, self.every), : self.count]
        near = np.abs(np.diff(best, axis=0)) <= SAME_WELL * self.evaluator.box.width[: self.count]
        agree, total = self.alike & near.all(axis=1), idle.copy()
        total[1:] += np.where(agree, idle[:-1], 0)
        total[:-1] += np.where(agree, idle[1:], 0)
        return total

    def _best(self, known: _Minima) -> tuple[Floats, Ints]:
        """The best value of each entry, and how many minima tie with it."""
        best = known.fun[np.searchsorted(known.entry, self.every)]
        tied = known.fun <= (best + archive.slacks(self.typical, best))[known.entry]
        return best, np.bincount(known.entry[tied], minlength=len(best))

    def _fresh(self, entries: Ints, each: int) -> tuple[Floats, Ints]:
        """Random points for the entries. Every other one is the best of a group of samples."""
        entry, size, box = entries.repeat(each), starts.SAMPLES_PER_START, self.evaluator.box
        part = box.part(range(self.count))
        samples = [part.sample(len(entry) * size // 2, self.rng, log) for log in (False, True)]
        groups = np.stack(samples, axis=1).reshape(-1, self.count)
        groups = self._marked(groups, entry.repeat(size))
        choice = self.evaluator(groups).reshape(len(entry), size).argmin(axis=1)
        choice[1::2] = 0
        return groups[np.arange(len(entry)) * size + choice], entry

    def _openings(self) -> tuple[Floats, Ints]:
        each = starts.STARTS // 2
        points, entry = self._fresh(self.every, each)
        swept = sweep(self.evaluator, points, [np.array([k]) for k in range(self.count)]).x
        centres = well_centres(self.evaluator, swept[::each])
        owners = self.every.repeat(len(centres) // len(self.every))
        return np.concatenate([swept, points, centres]), np.concatenate([entry, entry, owners])

    def _hops(self, known: _Minima, going: Ints, turn: int) -> tuple[Floats, Ints]:
        """Starts from lines through each entry's leading minima, and restarts."""
        rank = rank_in_group(known.entry, known.fun) + 1
        waits = (rank + known.entry + turn) % TURNS != 0
        fatigue = starts.FATIGUE ** np.where(waits, known.expansions + 1, known.expansions)
        priority = rank_in_group(known.entry, rank * fatigue)
        chosen = np.flatnonzero((priority < starts.PARENTS) & np.isin(known.entry, going))
        known.expansions[chosen] += 1
        parents, entry = known.x[chosen], known.entry[chosen]
        first, sizes = np.searchsorted(known.entry, self.every), np.bincount(known.entry)
        picks = self.rng.integers(sizes[entry, None], size=(len(entry), self.count))
        directions = self._directions(parents, known.x[first[entry, None] + picks])
        length = np.abs(directions / self.evaluator.box.width).max(axis=2)
        parent, which = np.nonzero(length > 0)
        unit = directions[parent, which] / length[parent, which, None]
        found, _ = along(self.evaluator, parents[parent], unit, keep=starts.MINIMA_PER_LINE)
        parent = parent[found.source]
        new = self._unknown(_Minima(found.x, found.fun, entry[parent], parent), known)
        place = rank_in_group(new.expansions, new.fun)  # Each parent gets its share of the starts.
        new = take(new, rank_in_group(new.entry, place.astype(float)) < starts.STARTS)
        fresh, owners = self._fresh(going, round(starts.RESTART_SHARE * starts.STARTS))
        return np.concatenate([new.x, fresh]), np.concatenate([new.entry, owners])

    def _directions(self, parents: Floats, others: Floats) -> Floats:
        """Along the axes, towards other minima, and along the Hessian's eigenvectors."""
        axes = np.eye(self.count, parents.shape[1]) * self.evaluator.box.width
        principal = starts.eigenvectors(self.evaluator, parents, self.count)
        towards = others - parents[:, None]
        return np.concatenate([np.tile(axes, (len(parents), 1, 1)), towards, principal], axis=1)

    def _descended(self, points: Floats, entry: Ints) -> _Minima:
        x, fun, _ = newton(self.evaluator, points, auto.ROUGH_STEPS, None)
        return _Minima(x, fun, entry, np.zeros_like(entry))

    def _repeats(self, found: _Minima) -> Bools:
        """Whether each point is the same as an earlier one of its entry; they come by entry."""
        x = found.x[:, : self.count]
        reach = archive.SAME_POINT * self.evaluator.box.unit_at(found.x)[:, : self.count]
        place = np.arange(len(x)) - np.searchsorted(found.entry, found.entry)
        repeats, open_ = np.zeros(len(x), dtype=bool), np.flatnonzero(place > 0)
        for earlier in range(place.max()):
            other = open_ - place[open_] + earlier
            same = (np.abs(x[open_] - x[other]) <= reach[open_]).all(axis=1)
            repeats[open_[same]] = True
            if not len(open_ := open_[~same & (place[open_] > earlier + 1)]):
                break
        return repeats

    def _distinct(self, found: _Minima) -> _Minima:
        found = take(found, np.lexsort((found.fun, found.entry)))
        found = take(found, ~self._repeats(found))
        return take(found, rank_in_group(found.entry, found.fun) < KEPT)

    def _unknown(self, found: _Minima, known: _Minima) -> _Minima:
        """The distinct points of `found` that are not yet known."""
        both = join([known, found])
        is_new = np.arange(len(both.fun)) >= len(known.fun)
        order = np.lexsort((both.fun, is_new, both.entry))
        return take(both, order[~self._repeats(take(both, order)) & is_new[order]])
