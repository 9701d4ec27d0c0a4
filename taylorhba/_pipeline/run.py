"""The order of the stages: presolve, search, refine to digits or else check, prove, publish.

The digits and the proof are imported only when they are asked for, as most calls need neither.
Each stage runs under the watchdog, so that none can overrun a time limit.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from .._core import stages
from .._core.budget import Budget, OutOfTime
from .._core.watchdog import within_time
from .._core.workers import Map
from .._line.task import Task
from .._problem.model import Problem
from .._problem.presolve import Presolved
from .._problem.rows import has_rough
from .._problem.solution import Minimum
from .._problem.steps import with_exact_steps
from .._results import ExtremaResult, OptimizeResult, RootsResult
from .._search.driver import Settings
from .._search.many_breaks import narrowed, without_cuts
from . import lists, overrun, publish
from .check import checked_minimum, without_false_fall
from .check_integrals import suited_task, with_integrals_checked
from .check_lists import checked_extrema, checked_roots
from .constraints import with_least_violating
from .lists import Listed

SEARCH_SHARE = 0.6
"""The share of a time limit that a search within constraints may use, if a proof follows."""


def minimum(
    problem: Problem,
    settings: Settings,
    digits: int | None,
    gap: float | None,
    search: Callable[[Presolved, Settings], Minimum] | None = None,
) -> OptimizeResult:
    """The optimum of a problem. With a `gap`, a proof is attempted."""
    stages.begin("search")
    presolved = Presolved(with_exact_steps(problem, rigorous=True))
    if presolved.fixed:
        settings = _without_fixed_variables(presolved, settings)
    task = suited_task(presolved.problem, settings.task)
    settings = replace(settings, task=task)
    searching = settings if gap is None else _leaving_time_to_prove(presolved.problem, settings)
    found = (search or _search)(presolved, searching)
    found = with_least_violating(presolved, found, settings)
    found = with_integrals_checked(presolved.problem, found, found.xl[:1])
    found = without_false_fall(presolved.problem, found)
    if digits is not None:
        stages.begin("digits")
        found = _refined(presolved, found, digits, task)
    else:
        found = overrun.checked_in_time(checked_minimum, presolved.problem, found, task.budget)
    if gap is not None:
        stages.begin("proof")
        map_ = settings.mapper.map if settings.mapper else None
        verify = partial(verified_minimum, presolved, found, gap, task, map_)
        found = within_time(task.budget, verify) or overrun.unproved(presolved.problem, found)
    return publish.optimum(presolved, found)


def _leaving_time_to_prove(problem: Problem, settings: Settings) -> Settings:
    """With constraints or integers the proof finds points too, so the search leaves it a share."""
    task = settings.task
    if not (problem.model.constraints or problem.box.integer.any()):
        return settings
    budget = Budget(SEARCH_SHARE * task.budget.seconds_left, task.budget.work)
    return replace(settings, task=replace(task, budget=budget))


def _search(presolved: Presolved, settings: Settings) -> Minimum:
    """The usual search, on a narrower range if data have too many breaks within the whole."""
    problem, budget = presolved.problem, settings.task.budget
    if len(problem.labels) > 1 or not problem.model.keep(has_rough):
        return overrun.search_in_time(presolved, settings)
    part = within_time(budget, partial(narrowed, problem, budget)) or problem
    found = overrun.search_in_time(Presolved(part), replace(settings, x0=None))
    rows = without_cuts(found.xl, part.box, problem.box)
    return replace(found, xl=found.xl[rows], funl=found.funl[rows])


def _refined(presolved: Presolved, found: Minimum, digits: int, task: Task) -> Minimum:
    from .discrete import refined_with_discrete

    refine = partial(refined_with_discrete, presolved, found, digits, task)
    return within_time(task.budget, refine) or overrun.unrefined(found, digits, OutOfTime())


def verified_minimum(
    presolved: Presolved, found: Minimum, gap: float, task: Task, map_: Map | None = None
) -> Minimum:
    """The solution with its certificate. A better point from the proof becomes a candidate."""
    from .._search.counterexample import with_counterexample
    from .verify import MinimumProof

    proof, digits = MinimumProof(presolved, found, gap, task.budget, map_), found.digits
    if proof.refutes(found):
        found = with_counterexample(presolved.problem, found, proof.counterexample, task)
        if digits is not None:
            refined = _refined(presolved, found, digits, task)
            lost = overrun.unrefined(found, digits, ValueError("the refinement lost the point"))
            found = lost if proof.refutes(refined) else refined
    return proof.certified(found)


def _without_fixed_variables(presolved: Presolved, settings: Settings) -> Settings:
    x0, report = settings.x0, settings.report
    return replace(
        settings,
        x0=None if x0 is None else x0[presolved.free],
        report=report and (lambda x, *rest: report(presolved.widened(x[None])[0], *rest)),
    )


def extrema(problem: Problem, task: Task, digits: int | None, certify: bool) -> ExtremaResult:
    """Every extremum of a problem."""
    problem = with_exact_steps(problem, rigorous=True)
    if len(problem.labels) > 1:
        from . import systems

        return systems.extrema(problem, task.budget, digits, certify)
    stages.begin("search")
    presolved, budget = Presolved(problem), task.budget
    find = partial(lists.find_extrema, problem, suited_task(problem, task))
    found = within_time(budget, find) or overrun.no_extrema(problem)
    found = with_integrals_checked(problem, found, found.table.x[:, None])
    if digits is not None:
        from .refine import refined_extrema

        stages.begin("digits")
        refine = partial(refined_extrema, presolved, found, digits, budget)
        found = within_time(budget, refine) or overrun.unrefined_extrema(found, digits)
    else:
        found = overrun.checked_in_time(checked_extrema, problem, found, budget)
    return publish.extrema(problem, _verified(presolved, found, budget, certify), task.solver)


def roots(problem: Problem, task: Task, digits: int | None, certify: bool) -> RootsResult:
    """Every root of an equation, or of a system."""
    problem = with_exact_steps(problem, rigorous=True)
    if problem.box.integer.any():
        from . import whole_roots

        stages.begin("search")
        return whole_roots.roots(problem, task, digits, certify)
    if len(problem.labels) > 1 or problem.model.constraints:
        from . import systems

        return systems.roots(problem, task.budget, digits, certify)
    stages.begin("search")
    presolved, budget = Presolved(problem), task.budget
    find = partial(lists.find_roots, problem, suited_task(problem, task))
    found = within_time(budget, find) or overrun.no_roots(problem)
    found = with_integrals_checked(problem, found, found.x[:, None])
    if digits is not None:
        from .refine import refined_roots

        stages.begin("digits")
        refine = partial(refined_roots, presolved, found, digits, budget)
        found = within_time(budget, refine) or overrun.unrefined_roots(found, digits)
    else:
        found = overrun.checked_in_time(checked_roots, problem, found, budget)
    return publish.roots(problem, _verified(presolved, found, budget, certify))


def _verified(presolved: Presolved, found: Listed, budget: Budget, certify: bool) -> Listed:
    if not certify:
        return found
    from .verify_lists import certified_list

    stages.begin("proof")
    verified = within_time(budget, lambda: certified_list(presolved, found, budget))
    return verified or overrun.unproved_list(presolved.problem, found)
