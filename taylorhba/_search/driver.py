"""Run a method on each independent block, and put the blocks' answers together."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core.arrays import Floats
from .._core.errors import TaylorHBAError
from .._eval.tape import Tape
from .._line.pruning import TIE
from .._line.task import Task
from .._problem.model import Model, Problem
from .._problem.presolve import Presolved
from .._problem.solution import Ending, Minimum
from .._problem.steps import with_exact_steps
from .._problem.structure import Block, blocks_of, combinations
from .auto import Auto
from .discrete.finishing import finish_any
from .evaluator import FEASIBLE, Candidates, Evaluator, Mapper, Method
from .restating import restated
from .single import Optima, solve_singles

SEARCH_PANELS = 48
"""Panels that a search may split on one line before it makes do with samples (tuned)."""

MOST_LISTED = 1000
MOST_ENTRIES = 100_000
"""The optima of several blocks multiply; the list stops at this many, or this many numbers."""


@dataclass(frozen=True)
class Settings:
    """How to search."""

    method: Method
    task: Task
    rng: np.random.Generator
    x0: Floats | None = None
    effort: float = 1.0
    mapper: Mapper | None = None
    report: Callable[[Floats, float, int, int], None] | None = None
    """Called with (x, fun, nit, nfev) after each iteration; it may raise StopIteration."""


def search(presolved: Presolved, settings: Settings) -> Minimum:
    """The global minimum, as far as a heuristic can tell."""
    if (settled := with_exact_steps(presolved.problem, rigorous=False)) is not presolved.problem:
        presolved = Presolved(settled)
    problem, task = presolved.problem, settings.task
    if isinstance(settings.method, Auto):
        singles, spent = solve_singles(problem, task)
        searched = [block for block in presolved.blocks.blocks if block.variables[0] not in singles]
        offset = _offset(presolved)
    elif problem.box.integer.any():
        raise TaylorHBAError("only method='auto' takes integers")
    else:  # The paper's methods take the problem whole.
        singles, spent, offset = {}, 0, 0.0
        searched = [Block(list(range(len(problem.labels))), problem.model)]
    columns = [*([k] for k in singles), *(block.variables for block in searched)]
    evaluators, runs = _start(problem, searched, settings)

    def nfev() -> int:
        return spent + sum(evaluator.tally.count for evaluator in evaluators)

    history: list[float] = []
    ending, latest = Ending.STOPPING_RULE, list[Candidates]()
    for latest in _in_step(runs):
        parts: list[Candidates | Optima] = [*singles.values(), *latest]
        feasible = all(len(part.fun) for part in parts)
        history.append(math.fsum([offset, *(p.fun[0] for p in parts)]) if feasible else math.inf)
        if task.out_of_time():
            ending = Ending.TIME
        if settings.report and feasible:
            x = _assembled(columns, parts, [(0,) * len(parts)])[0]
            try:
                settings.report(x, history[-1], len(history), nfev())
            except StopIteration:
                ending = Ending.CALLBACK
        if ending is not Ending.STOPPING_RULE:
            break
    found = _combined(columns, [*singles.values(), *map(finish_any, evaluators, latest)], offset)
    if len(found.funl):
        history[-1] = float(found.funl[0])
    # The last checks of a searched block stop short when the time runs out.
    if ending is Ending.STOPPING_RULE and (evaluators or not found.complete) and task.out_of_time():
        ending = Ending.TIME
    return replace(
        found,
        ending=ending,
        doubts=(*found.doubts, *sorted(task.caveats)),
        nfev=nfev(),
        history=tuple(history),
        lines={k: optima.line for k, optima in singles.items() if optima.line},
    )


def _start(
    problem: Problem, blocks: list[Block], settings: Settings
) -> tuple[list[Evaluator], list[Iterator[Candidates]]]:
    """An evaluator for each block, and the method's run on it."""
    quick = replace(settings.task, thorough=False, panels=SEARCH_PANELS)
    evaluators, runs = [], []
    for (variables, model), rng in zip(blocks, settings.rng.spawn(len(blocks)), strict=True):
        box = problem.box.part(variables)
        x0 = None if settings.x0 is None else settings.x0[variables]
        evaluator = Evaluator(model, box, problem.values, quick, settings.mapper)
        evaluators.append(restated(evaluator))
        runs.append(settings.method.search(evaluators[-1], x0, settings.effort, rng))
    return evaluators, runs


def _in_step(runs: list[Iterator[Candidates]]) -> Iterator[list[Candidates]]:
    """Advance all the searches together, so that each has an answer whenever the time runs out."""
    latest = [next(run) for run in runs]
    going = dict(enumerate(runs))
    while True:
        yield latest
        for k, run in list(going.items()):
            if (found := next(run, None)) is None:
                del going[k]
            else:
                latest[k] = found
        if not going:
            return


def _constant_tape(model: Model) -> Tape:
    parts = model.keep(blocks_of)
    return Tape([parts.constant, *(rule.node for rule in parts.conditions)], model.parameters)


def _offset(presolved: Presolved) -> float:
    """The terms that hold no variable; NaN if they are not real or such a constraint fails."""
    parts, problem = presolved.blocks, presolved.problem
    if parts.constant is parts.constant.graph.zero and not parts.conditions:
        return 0.0
    offset, *values = problem.model.keep(_constant_tape)(problem.values[:, None, None]).ravel()
    for value, (_, sign) in zip(values, parts.conditions, strict=True):
        if not {"<": value < 0, "<=": value <= FEASIBLE, "==": abs(value) <= FEASIBLE}[sign]:
            return math.nan
    return float(offset)


def _assembled(
    columns: list[list[int]], parts: Sequence[Candidates | Optima], picks: list[tuple[int, ...]]
) -> Floats:
    """The point made of the picked optimum of each block, for each row of picks."""
    x = np.empty((len(picks), sum(map(len, columns))))
    for variables, part, picked in zip(columns, parts, np.array(picks).T, strict=True):
        x[:, variables] = part.x[picked]
    return x


def _picks(optima: list[Optima], variables: int) -> list[tuple[int, ...]]:
    """Which optimum to take from each block, for each point of the list."""
    if len(optima) == 1:
        return [(k,) for k in range(len(optima[0].fun))]
    most = max(1, min(MOST_LISTED, MOST_ENTRIES // variables))
    ties = [_count_ties(part.fun) for part in optima]
    changes = sorted(
        (float(part.fun[k] - part.fun[0]), block, k)
        for block, (part, tied) in enumerate(zip(optima, ties, strict=True))
        for k in range(tied, min(len(part.fun), tied + most * 4 // len(optima) + 1))
    )
    return combinations(ties, most, [change[1:] for change in changes[:most]])[:most]


def _count_ties(values: Floats) -> int:
    if len(values) == 1:
        return 1
    return max(1, int((values <= values[0] + TIE * np.abs(values[:3]).max()).sum()))


def _combined(columns: list[list[int]], optima: list[Optima], offset: float) -> Minimum:
    """The minima of the whole model, from those of its blocks."""
    count, complete = sum(map(len, columns)), all(part.complete for part in optima)
    if math.isnan(offset) or not all(len(part.fun) for part in optima):
        return Minimum(xl=np.empty((0, count)), funl=np.empty(0), complete=complete)
    picks = _picks(optima, count)
    values = [part.fun[picked] for part, picked in zip(optima, np.array(picks).T, strict=True)]
    funl, unbounded = np.sum(values, axis=0) + offset, any(part.unbounded for part in optima)
    if unbounded:
        funl[0] = -math.inf
    elif math.isfinite(funl[0]):
        funl[0] = math.fsum([offset, *(value[0] for value in values)])
    xl, attained = _assembled(columns, optima, picks), all(part.attained[0] for part in optima)
    return Minimum(xl=xl, funl=funl, attained=attained, unbounded=unbounded, complete=complete)
