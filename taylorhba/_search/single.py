"""Blocks of one variable, each solved outright by one thorough line solve; like ones in a batch."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.arrays import EPS, Bools, Floats, Ints, positions, starts_of_runs, take
from .._core.numbers import Mpf
from .._eval.precise import Precise, context
from .._expr.graph import dependents
from .._expr.templates import Templates
from .._line.candidates import Ranges
from .._line.extrema import TRUSTED, ExtremumTable, Place
from .._line.from_problem import line_of, ranges_of
from .._line.function import Family, families
from .._line.lines import Lines
from .._line.lowest import lowest
from .._line.profile import with_offset
from .._line.task import Task
from .._line.zeros import is_short
from .._problem.model import Model, Problem, masked
from .._problem.solution import Interval, LineMinima
from .._problem.structure import Block, blocks_of

SAME_SIDE = 1e-5
"""Values this close are on one side of a break. A square root is that steep a few EPS from 0."""

_NUDGES = np.append(0, np.outer(2.0 ** np.arange(11), [1, -1]))
"""Moves, in units of the last place, as far as a breakpoint may be off; none comes first."""


class Optima(NamedTuple):
    """The local minima of one block, best first."""

    x: Floats
    fun: Floats
    attained: Bools
    complete: bool = True
    """False if something lower may lie in a stretch that could not be resolved."""
    unbounded: bool = False
    line: LineMinima | None = None


def singles_of(model: Model) -> list[Block]:
    """The blocks that have one variable."""
    return [block for block in model.keep(blocks_of).blocks if len(block.variables) == 1]


def _families(model: Model) -> list[Family]:
    templates, pieces = Templates(), []
    for _, part in model.keep(singles_of):
        root = masked(part.node, part.constraints)
        moves = dependents([root], part.variables).__contains__
        pieces.append(templates.along_axis(root, part.variables[0], moves))
    return families(pieces, model.parameters)


def solve_singles(problem: Problem, task: Task) -> tuple[dict[int, Optima], int]:
    """The optima in each real variable that is a block of its own, and the evaluations spent."""
    blocks = problem.model.keep(singles_of)
    real = np.array([not problem.box.integer[block.variables[0]] for block in blocks], dtype=bool)
    batches: list[tuple[Sequence[int] | Ints, Lines]]
    if len(blocks) <= 1:
        batches = [([0], line_of(problem, block.model)) for block in blocks if real[0]]
    else:
        kept = [(f, np.flatnonzero(real[f.members])) for f in problem.model.keep(_families)]
        batches = [(f.members[k], _lines(problem, f, k)) for f, k in kept if len(k)]
    solved: dict[int, Optima] = {}
    for members, lines in batches:
        box = problem.box.part([blocks[k].variables[0] for k in members])
        solved.update(zip(members, optima_on(lines, ranges_of(box), task), strict=True))
    optima = {block.variables[0]: solved[k] for k, block in enumerate(blocks) if real[k]}
    return optima, sum(lines.tally.take() for _, lines in batches)


def _lines(problem: Problem, family: Family, members: Ints) -> Lines:
    def exact(row: int) -> list[Mpf]:
        program = Precise(family.fixed[members[row]], problem.model.parameters)
        return program.accurate(problem.precise_parameters, context().prec)

    return Lines(family.function, family.values(problem.values[:, None])[:, members, 0], exact)


def optima_on(lines: Lines, ranges: Ranges, task: Task) -> list[Optima]:
    """The minima on each line. Of those that tie to rounding, an attained one nearest 0 leads."""
    minima, offset, unresolved = lowest(lines, ranges, task)
    best = np.full(len(offset), np.inf)
    np.minimum.at(best, minima.row, minima.value)
    level = best[minima.row]
    ranked = np.where(minima.value <= level + 4 * EPS * np.abs(level), level, minima.value)
    minima = take(
        minima, np.lexsort((-minima.x, np.abs(minima.x), ~minima.attained, ranked, minima.row))
    )
    edges = np.searchsorted(minima.row, np.arange(len(offset) + 1)).tolist()
    minima = _off_steep_sides(lines, minima)
    x, fun = _on_the_right_side(lines, minima, ranges)[:, None], with_offset(lines, minima, offset)
    falls = set(minima.row[minima.place == Place.POLE.value].tolist())
    gaps: dict[int, tuple[Interval, ...]] = defaultdict(tuple)
    for row, lo, hi in zip(*(column.tolist() for column in unresolved), strict=True):
        gaps[row] += ((lo, hi),)

    def on_line(k: int, rows: slice) -> Optima:
        line = LineMinima(minima.start[rows], minima.stop[rows], minima.value[rows], gaps[k])
        return Optima(x[rows], fun[rows], minima.attained[rows], not gaps[k], k in falls, line)

    return [on_line(k, slice(*ends)) for k, ends in enumerate(itertools.pairwise(edges))]


def _off_steep_sides(lines: Lines, minima: ExtremumTable) -> ExtremumTable:
    """The minima; the first of a line is moved if it is a kink, and the next double is much lower.

    Beside a pole, one side of a kink can be so steep that its last place costs several digits.
    """
    kinks = (minima.place == Place.KINK.value) & minima.attained & (minima.value != 0)
    if not len(ask := positions(kinks & starts_of_runs(minima.row))):
        return minima
    varying = lines.of(lines.function.without_offset[0])
    x, value = minima.x.copy(), minima.value.copy()
    trials = x[ask, None] + np.spacing(x[ask, None]) * _NUDGES[1:7]
    values = np.fmin(varying.function.tape(*varying.inputs(minima.row[ask], trials))[0], np.inf)
    level = value - TRUSTED * np.abs(value)
    for j in positions(values.min(axis=1) < level[ask]):
        k, trial = ask[j], trials[j, values[j].argmin()]
        if (exact := float(varying.precisely(minima.row[k], trial))) < level[k]:
            x[k], value[k] = trial, exact
    return minima._replace(x=x, value=value)


def _on_the_right_side(lines: Lines, minima: ExtremumTable, ranges: Ranges) -> Floats:
    """Each x; the first of a line is moved by a few last places if it would miss its value.

    The double nearest to a jump, or to the edge of a domain, may lie on the wrong side of it.
    """
    at_break = (minima.place == Place.JUMP.value) | (minima.place == Place.ENDPOINT.value)
    if not len(ask := positions(at_break & minima.attained & starts_of_runs(minima.row))):
        return minima.x
    ends = {*ranges.lo.tolist(), *ranges.hi.tolist()}
    ask = ask[[x not in ends for x in minima.x[ask].tolist()]]
    varying, moved = lines.of(lines.function.without_offset[0]), minima.x.copy()
    for k in ask:
        row, x, value = minima.row[k], minima.x[k], minima.value[k]
        trials = x + np.spacing(abs(x)) * _NUDGES
        slack = SAME_SIDE * max(abs(value), 1)
        for trial in trials[np.abs(varying(np.full(len(trials), row), trials) - value) <= slack]:
            typed = trial == x and is_short(x)
            if typed or abs(varying.precisely(row, trial) - value) <= slack:
                moved[k] = trial
                break
        else:
            moved[k] = _last_defined(varying, row, trials.min(), x, trials.max())
    return moved


def _last_defined(lines: Lines, row: int, below: float, x: float, above: float) -> float:
    """The last double of the domain, if that ends between the points around x; or else x."""

    def is_defined(t: float) -> bool:
        return not context().isnan(lines.precisely(row, t, bits=10))

    inside, outside = (below, above) if (from_below := is_defined(below)) else (above, below)
    if is_defined(above) == from_below:
        return x
    while (middle := inside / 2 + outside / 2) not in (inside, outside):
        inside, outside = (middle, outside) if is_defined(middle) else (inside, middle)
    return inside
