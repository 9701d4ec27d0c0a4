"""Check the quadrature of a formula's integrals: at the answer, and across the bounds."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np

from .._core.arrays import TINY, Bools, Floats
from .._eval.intervals import enclose, pair
from .._eval.rows import totals
from .._eval.tape import Tape
from .._expr.derivative import gradient
from .._expr.graph import Node
from .._expr.reductions import Kind, Reduction, reductions_in
from .._line.task import Task
from .._problem.model import Model, Problem, value_tape
from .._problem.rows import roots_of
from .._problem.solution import Minimum, Solution
from .._search.driver import SEARCH_PANELS
from .._search.evaluator import diverges as falls_without_bound

AT_ANSWER = 1e-10
ELSEWHERE = 1e-6
"""The error allowed, as a share of the integral of the absolute value. Elsewhere, an integral only
needs to be good enough not to hide an answer; this is a proof's default gap."""

PROBES = 32
MOST_ANSWERS = 64

FEW = 3
"""If an integral diverges at no more probes than this, as near one bound, a solve may go on."""
MOST_PANELS = 2000
"""The panels of a thorough line solve, which are enough for some 20,000 extrema."""

ON_THE_WAY = np.array([1e2, 1e4, 1e6])
"""Limits are taken far beyond these points, where a quadrature may miss a peak and not notice."""

NO_LIMIT = "an integral cannot be computed far enough out to find the limit; give finite bounds"

Found = TypeVar("Found", bound=Solution)


def _integrals(model: Model) -> list[tuple[Reduction, Tape]]:
    """Those of the model and of its slopes, with their arguments."""
    found: list[Node] = reductions_in(roots_of(model))
    if any(node.value.rows.kind is Kind.INTEGRAL for node in found):
        found = reductions_in([*found, *gradient(model.node, model.variables)])
    return [
        (node.value, Tape(node.args, model.variables, model.parameters))
        for node in found
        if node.value.rows.kind is Kind.INTEGRAL
    ]


def has_integrals(problem: Problem) -> bool:
    """Whether the problem holds an integral that is taken by quadrature."""
    return bool(problem.model.keep(_integrals))


def suited_task(problem: Problem, task: Task) -> Task:
    """A task that ends soon, though each value may take thousands of nodes.

    Where a quadrature fails, a thorough solve would split its panels without end.
    """
    if not has_integrals(problem):
        return task
    errors, diverges = _errors(problem, _probes(problem))
    if errors.max() > ELSEWHERE or diverges.sum() > FEW:
        return replace(task, thorough=False, panels=SEARCH_PANELS)
    return replace(task, panels=min(task.panels, MOST_PANELS))


def with_integrals_checked(problem: Problem, found: Found, answers: Floats) -> Found:
    """The solution, with a doubt if a quadrature fails. `answers` are its points, a row each."""
    if not has_integrals(problem):
        return found
    answers = answers[:: len(answers) // MOST_ANSWERS + 1].astype(float)
    if isinstance(found, Minimum) and not _is_borne_out(problem, found):
        return replace(found, unbounded=False, doubts=(*found.doubts, NO_LIMIT))
    answers = answers[np.isfinite(answers).all(axis=1)]
    points = np.concatenate([answers, _probes(problem)])
    errors, diverges = _errors(problem, points, len(answers))
    failed = errors > np.where(np.arange(len(points)) < len(answers), AT_ANSWER, ELSEWHERE)
    if 0 < diverges.sum() <= FEW and isinstance(found, Minimum) and len(found.funl):
        fixed = problem.values[:, None]
        ends = enclose(problem.model.keep(value_tape), pair(points.T, points.T), pair(fixed, fixed))
        diverges &= ~(ends[0, 0] > found.funl[0])  # An integral that runs off upwards is no rival.
    if not (failed | diverges).any():
        return found
    at = zip(problem.names, points[(failed | diverges).argmax()], strict=True)
    doubt = (
        f"an integral diverges, or cannot be computed accurately, at "
        f"{', '.join(f'{name} = {x:.6g}' for name, x in at):.200}; narrow the bounds, or split "
        "its range where the integrand is singular"
    )
    # If the integral has a value somewhere, the lack of an answer does not show that none exists.
    empty = isinstance(found, Minimum) and not (len(found.funl) or diverges.all())
    return replace(found, doubts=(*found.doubts, doubt), complete=found.complete and not empty)


def _is_borne_out(problem: Problem, found: Minimum) -> bool:
    """Whether the values on the way bear out a best point at infinity; true of any other."""
    if not np.isinf(found.xl[:1]).any():
        return True
    x, limit = found.xl[0], float(found.funl[0])
    way = np.where(np.isinf(x), np.sign(x) * ON_THE_WAY[:, None], x)
    way, tape = problem.box.project(way), problem.model.keep(value_tape)
    values = tape(way.T[..., None], problem.values[:, None, None])[0, :, 0]
    if limit == -np.inf:
        return bool(values[-1] == limit or falls_without_bound(values.tolist()))
    far, _, close = np.abs(values - limit)
    return bool(close < far or close <= ELSEWHERE * abs(limit))


def _probes(problem: Problem) -> Floats:
    return problem.box.sample(PROBES, np.random.default_rng(0))


def _errors(problem: Problem, points: Floats, answers: int = 0) -> tuple[Floats, Bools]:
    """The relative error of the integrals at each point, and whether one diverges there.

    The first points are `answers`. One may lie at a singular end, so its slopes do not count.
    """
    error, size = np.zeros((2, len(points)))
    diverges = np.zeros(len(points), dtype=bool)
    for reduction, arguments in problem.model.keep(_integrals):
        operands = arguments(points.T[..., None], problem.values[:, None, None])
        each = totals((reduction,), list(operands[:, None]))
        if reduction.places:
            each.error[:, :answers] = each.size[:, :answers] = 0.0
        usable = np.isfinite(each.value)
        error += np.where(usable, each.error, 0.0).ravel()
        size += np.where(usable, each.size, 0.0).ravel()
        diverges |= (~usable & np.isinf(each.error) & np.isfinite(each.size)).ravel()
    return error / (size + TINY), diverges
