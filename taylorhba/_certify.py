"""Attach a certificate to a result, and correct the result if the proof shows it wrong."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ._arrays import EPS, Floats
from ._line.task import Task
from ._problem import Model, Problem
from ._proof import balls, lists
from ._proof.budget import Budget, NotCoveredError
from ._proof.certificate import Certificate
from ._proof.cover import Cover
from ._proof.family import Part
from ._proof.line import Line
from ._proof.optimum import Bracket, allowance, bracket_minimum
from ._proof.statement import statement_of
from ._results import ExtremaResult, OptimizeResult, Result, RootsResult
from ._search.landscape import Landscape
from ._search.local import descend
from ._search.structure import blocks_of
from ._status import Status

POLISH_ITERATIONS = 50
"""Newton steps from a better point that the proof has found."""

CLEARLY_BETTER = 1e-11
"""A point replaces the search's if it is lower by this share of max(1, |fun|), or by the whole
gap; a smaller gain is the search's own rounding."""

SAME_BASIN = 1e-3
"""An optimum within this share of each range of a better point is dropped from the list."""


def certified(result: Result, task: Task, gap: float) -> Result:
    """The result with its certificate."""
    finished: Any = (
        _certified_optimum(result, task, gap)
        if isinstance(result, OptimizeResult)
        else _certified_list(result, task)
    )
    return cast(Result, finished)


def _certified_optimum(result: OptimizeResult, task: Task, gap: float) -> OptimizeResult:
    problem = result._problem
    # A run that was stopped, or has no finite answer, gets only the cheapest bounds.
    brief = result.status in (Status.STOPPED, Status.UNBOUNDED)
    budget = Budget(-math.inf if brief else task.deadline)
    try:
        model, spans = statement_of(problem, budget)
        bracket = bracket_minimum(_parts(model), spans, result.x.astype(float), gap, budget)
    except NotCoveredError as error:
        whole = tuple(zip(*_outward(problem.box.lo, problem.box.hi), strict=True))
        bracket = Bracket(-math.inf, math.inf, result.x, (whole,), str(error))
    if result.status is Status.UNBOUNDED:
        bracket = bracket._replace(obstacle="that there is no finite optimum cannot be proved")
    elif result.status is Status.STOPPED:
        bracket = bracket._replace(obstacle="the run was stopped")
    if _is_refuted(result, bracket, gap):
        result = _corrected(result, bracket, task)
    certificate = _certificate(result, bracket, gap)
    if certificate.proved and result.status in (Status.TIME_LIMIT, Status.UNRESOLVED):
        feasible = bracket.lower < math.inf
        status = Status.CONVERGED if feasible else Status.INFEASIBLE
        result = replace(result, status=status, message="the proof finished what the search began")
    return replace(result, certificate=certificate)


def _outward(lo: Floats, hi: Floats) -> tuple[list[float], list[float]]:
    return np.nextafter(lo, -np.inf).tolist(), np.nextafter(hi, np.inf).tolist()


def _parts(model: Model) -> list[Part]:
    """The independent parts; the first also takes whatever holds no variable."""
    (positions, first), *others = (split := blocks_of(model)).blocks
    constraints = [*first.constraints, *split.conditions]
    return [
        (positions, Model(first.node + split.constant, first.variables, [], constraints)),
        *others,
    ]


def _is_refuted(result: OptimizeResult, bracket: Bracket, gap: float) -> bool:
    """Whether the proof has a point that is better, or shows the search's value to be too good."""
    fun, allowed = result._problem.sense * result.fun, allowance(gap, bracket.upper)
    if not bracket.upper < math.inf or (fun == -math.inf and bracket.lower == -math.inf):
        return False
    rounding = _rounding(result)
    clearly = min(allowance(CLEARLY_BETTER, bracket.upper), allowed / 10)
    too_good = bracket.upper - bracket.lower <= allowed < bracket.upper - fun - rounding
    return bool(fun - bracket.upper > clearly + rounding or too_good)


def _rounding(result: OptimizeResult) -> Any:
    """How far `fun` may be from the value that it stands for, just by having few digits."""
    if not abs(result.fun) < math.inf:
        return 0.0
    return abs(result.fun) * (4 * EPS if result.digits is None else 10.0 ** (1 - result.digits))


def _corrected(result: OptimizeResult, bracket: Bracket, task: Task) -> OptimizeResult:
    """The result, led by the proof's point."""
    problem = result._problem
    x, fun = _polished(problem, bracket, task)
    xl, funl = result.xl.astype(float), problem.sense * result.funl.astype(float)
    kept = (funl >= fun) & (np.abs(xl - x) > SAME_BASIN * problem.box.width).any(axis=1)
    found = result.status in (Status.INFEASIBLE, Status.UNBOUNDED, Status.CONVERGED)
    corrected = replace(
        result,
        xl=np.vstack([x, xl[kept]]) + 0.0,
        funl=problem.sense * np.append(fun, funl[kept]) + 0.0,
        attained=problem.box.holds(x),
        nit=result.nit + 1,
        history=np.append(result.history.astype(float), problem.sense * fun),
        status=Status.CONVERGED if found else result.status,
        message="the proof found this point, which the search had missed",
        digits=None,
    )
    if result.digits is None:
        return corrected
    from ._digits import with_digits

    return with_digits(corrected, result.digits, task)


def _polished(problem: Problem, bracket: Bracket, task: Task) -> tuple[Floats, float]:
    """The local minimum below the proof's point, unless its value in doubles cannot be true."""
    land = Landscape(problem.model, problem.box, problem.values, replace(task, thorough=False))
    start, upper = problem.box.project(bracket.point[None]), float(bracket.upper)
    found = descend(land, start, POLISH_ITERATIONS)
    lower = float(bracket.lower) - allowance(CLEARLY_BETTER, upper)
    for x, fun in (*zip(found.x, found.fun, strict=True), (start[0], land(start)[0])):
        if lower <= fun <= upper and math.isfinite(fun):
            return x, float(fun)
    return start[0], upper


def _certificate(result: OptimizeResult, bracket: Bracket, gap: float) -> Certificate:
    sense, lower, upper = result._problem.sense, bracket.lower, bracket.upper
    noun, fun = "minimum" if sense > 0 else "maximum", _signed(sense, result.fun)
    allowed = allowance(gap, upper)
    if lower == math.inf:
        proved = not len(result.funl)
        message = "no point meets the constraints" + " exactly" * (not proved)
    elif upper - lower <= allowed:
        proved = bool(max(upper - fun, fun - lower) <= allowed + _rounding(result))
        message = f"the {noun} is global" if proved else "fun is not accurate enough for this gap"
    else:
        proved, message = False, bracket.obstacle
        if upper == math.inf and lower > -math.inf:
            message = f"no point was shown to be exactly feasible, and {message}"
    lower, upper = _presented(lower, upper, allowed, result.digits)
    lower, upper = (_signed(sense, bound) for bound in (lower, upper)[::sense])
    undecided = () if proved else bracket.undecided
    return Certificate(
        proved=proved, message=message, lower=lower, upper=upper, undecided=undecided
    )


def _presented(lower: Any, upper: Any, allowed: Any, digits: int | None) -> tuple[Any, Any]:
    """Doubles, unless digits were asked for or the gap is finer than doubles."""
    if digits is None and not isinstance(lower, float):
        low, high = math.nextafter(lower, -math.inf), math.nextafter(upper, math.inf)
        if high - low <= allowed or upper - lower > allowed:
            return low, high
    if digits is None and isinstance(lower, float):
        return lower, upper
    return _public(lower), _public(upper)


def _public(number: Any) -> Any:
    """The same number as an `mpmath.mpf`, whatever the caller's precision."""
    import mpmath

    raw = getattr(number, "_mpf_", None) or mpmath.libmp.from_float(number)
    return mpmath.mp.make_mpf(raw)


def _signed(sense: int, number: Any) -> Any:
    """sense*number, with no rounding."""
    if isinstance(number, float):
        return sense * number + 0.0
    return number if sense > 0 else number.context.fneg(number, exact=True)


def _entries(result: ExtremaResult | RootsResult) -> list[lists.Entry]:
    if isinstance(result, RootsResult):
        return [lists.Entry(lists.ROOT, x, x, True) for x in result.x.tolist()]
    return [
        lists.Entry(kind, *(each.extent or (each.x, each.x)), each.attained)
        for kind, extrema in ((lists.MINIMUM, result.minima), (lists.MAXIMUM, result.maxima))
        for each in extrema
    ]


def _certified_list(result: ExtremaResult | RootsResult, task: Task) -> ExtremaResult | RootsResult:
    problem, extrema = result._problem, isinstance(result, ExtremaResult)
    budget, entries = Budget(task.deadline), _entries(result)
    try:
        model, (spans,) = statement_of(problem, budget)
        cover = Cover(Line(model.node, model.variables[0], extrema, budget), spans)
        audit = lists.audit(cover, entries, result.digits)
        message = _list_message(audit, "extremum" if extrema else "root", result.digits, budget)
    except NotCoveredError as error:
        whole = list(zip(*_outward(problem.box.lo, problem.box.hi), strict=True))
        audit, message = lists.Audit([None] * len(entries), whole, [], False), str(error)
    enclosures = audit.enclosures
    if result.digits is not None:
        enclosures = [each and (_public(each[0]), _public(each[1])) for each in enclosures]
    certificate = Certificate(
        proved=all(enclosures) and not audit.unknown and not audit.missed,
        message=message,
        enclosures=tuple(enclosures),
        undecided=_merged([*audit.unknown, *audit.missed]),
    )
    if audit.missed and result.status is Status.CONVERGED:
        result = replace(
            result,
            status=Status.UNRESOLVED,
            message="the proof does not agree with the list within `unresolved`",
            unresolved=_merged(audit.missed),
        )
    return replace(result, certificate=certificate)


def _list_message(audit: lists.Audit, noun: str, digits: int | None, budget: Budget) -> str:
    if (audit.unknown or not all(audit.enclosures)) and budget.exhausted:
        return budget.reason
    if audit.missed:
        return f"the list lacks or misplaces at least one {noun}, within `undecided`"
    if audit.unknown:
        advice = "" if balls.available() else f"; to go beyond doubles, {balls.INSTALL}"
        return f"singularities, crowded zeros or rounding hide what is in `undecided`{advice}"
    if not all(audit.enclosures):
        return "an entry of the list could not be confirmed; its enclosure is None"
    message = f"each {noun} is alone in its enclosure, and there is no other"
    if digits is None or audit.to_digits:
        return message
    advice = "" if balls.available() else f"; {balls.INSTALL}"
    return f"{message}, but some enclosures have only the accuracy of doubles{advice}"


def _merged(intervals: list[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    """The union, as sorted intervals that do not touch."""
    merged: list[tuple[float, float]] = []
    for lo, hi in sorted(intervals):
        if merged and lo <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(hi, merged[-1][1]))
        else:
            merged.append((lo, hi))
    return tuple(merged)
