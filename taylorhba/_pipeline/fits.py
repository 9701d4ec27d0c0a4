"""A fit's own search, then the usual stages, and at last its standard errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace
from functools import partial

import numpy as np

from .._core.arrays import Floats
from .._core.errors import TaylorHBAError
from .._core.watchdog import within_time
from .._output.covariance import errors_of
from .._output.fit_result import FitResult
from .._problem.build_fit import Stated
from .._problem.fits import Fit
from .._problem.losses import SQUARES
from .._problem.model import Problem
from .._problem.presolve import Presolved
from .._problem.rows import with_breaks_in_view
from .._problem.solution import Ending, Minimum
from .._results import OptimizeResult
from .._search.auto import Auto
from .._search.driver import Settings
from .._search.evaluator import Evaluator
from .._search.fitting.constrained import constrained_fit
from .._search.fitting.driver import MOST_LISTED, search_fit
from .._search.fitting.polish import triangular_factor
from .._search.fitting.rounds import RIVAL
from .._search.fitting.separable import Separable
from .._search.fitting.symmetry import Symmetries
from .._search.fitting.twins import ALIKE, are_alike
from .._search.nearness import OVERFLOWING
from . import overrun, run

NOWHERE_REAL = (
    "no values were found at which the model is real and finite in every row; check the bounds, "
    "or give an x0 at which it is"
)

OVERFLOW = (
    "the fit has reached the end of the range of doubles, and a better one may lie beyond; "
    "shift or rescale the inputs, as in exp(b*(t - 2000))"
)

MISFIT = 1e-3
"""A loss near 0 is checked in units of that which residuals of this share of the data give."""

SAME_LOSS = 1e-9
"""A fit that meets the constraints is the best if its loss is this close to the best of all."""

TIED = 1e-6
EXACT = 1e-12
"""Two fits tie if their losses differ by the first share, or by that of residuals that are the
second share of the data."""


def fitted(
    stated: Stated, settings: Settings, digits: int | None, gap: float | None, absolute: bool
) -> FitResult:
    """The best fit. If `absolute`, sigma is not scaled to match the residuals."""
    problem, fit = stated.problem, stated.fit
    restricted = bool(problem.model.constraints or problem.box.split or problem.box.integer.any())
    unit = fit.loss.total(MISFIT * fit.data.response * fit.data.precision)
    problem = replace(problem, unit=min(unit or 1.0, 1.0))
    general = not isinstance(settings.method, Auto)
    if digits is not None or gap is not None or restricted or general:
        problem = with_breaks_in_view(problem)
    search = None if general else partial(_search, stated, settings, restricted)
    result = run.minimum(problem, settings, digits, gap, search)

    x, free = result.x.astype(float), problem.box.lo < problem.box.hi
    residuals = fit.curve.residuals(x, fit.data) / fit.data.precision
    if stated.compare and len(result.xl):
        stated.compare(x, fit.data.response - residuals)
    smooth = fit._replace(loss=SQUARES) if fit.loss.linear else fit
    factor, total = triangular_factor(smooth, x, for_errors=True)
    freedom = len(residuals) - int(free.sum())
    variance = 1.0 if absolute else total / freedom if freedom > 0 else np.inf
    names = [name for name, is_free in zip(problem.names, free, strict=True) if is_free]
    covariance, stderr, notes = np.zeros((len(x), len(x))), np.zeros(len(x)), list[str]()
    errors = errors_of(factor[:, :-1][:, free], variance, x[free], names)
    covariance[np.ix_(free, free)], stderr[free] = errors.covariance, errors.stderr
    if len(result.xl):
        notes += errors.notes
    if len(result.xl) and errors.notes and stated.unused:  # An input may have the wrong name.
        notes.append(f"columns that the model does not use: {', '.join(stated.unused):.100}")
    if len(result.xl) and variance == np.inf:
        notes.append("there are too few rows to estimate errors")
    twins, rivals = _twins_and_rivals(result, fit) if len(result.xl) > 1 else ([], [])
    if twins and not errors.notes:
        notes.append(_note_on_twin(problem.names, x, result.xl[twins[0]].astype(float)))
    listed = [0, *(() if errors.notes else twins), *rivals][: min(len(result.xl), MOST_LISTED)]
    common = {field.name: getattr(result, field.name) for field in fields(result)}
    common["xl"], common["funl"] = result.xl[listed], result.funl[listed]
    common["message"] = "; ".join([result.message, *notes])
    return FitResult(
        **common,
        covariance=covariance,
        stderr=stderr,
        residuals=residuals,
        _fit=fit,
        _response=stated.response,
        _inputs=tuple(stated.inputs),
        _weighted=stated.weighted,
    )


def _twins_and_rivals(result: OptimizeResult, fit: Fit) -> tuple[list[int], list[int]]:
    """The rows of `xl` that tie with the best and are unlike it; and the others worth listing."""
    xl, funl = result.xl.astype(float), result.funl.astype(float)
    exact = fit.loss.total(EXACT * fit.data.response * fit.data.precision)
    is_new = np.diff(funl, prepend=-np.inf) > TIED * funl + exact
    rivals = np.flatnonzero(is_new & (funl <= RIVAL * funl[0])).tolist()
    tied, kept = np.flatnonzero(is_new.cumsum() == 1).tolist(), [0]
    model = Separable(fit.curve, result._problem.box) if len(tied) > 1 else None
    for k in tied[1:]:
        if model and not any(are_alike(model, xl[k], xl[other]) for other in kept):
            kept.append(k)
    return kept[1:], rivals[1:]


def _note_on_twin(names: Sequence[str], best: Floats, twin: Floats) -> str:
    differs = ~np.isclose(twin, best, rtol=ALIKE, atol=0)
    values = ", ".join(f"{names[k]} = {twin[k]:.4g}" for k in np.flatnonzero(differs).tolist())
    return f"{values:.200} fits equally well (see xl; bounds, a constraint or x0 can choose)"


def _search(
    stated: Stated, settings: Settings, restricted: bool, presolved: Presolved, reduced: Settings
) -> Minimum:
    """The solution of the presolved problem, whose settings are `reduced`."""
    problem, budget = presolved.original, settings.task.budget
    found = _relaxed(stated, problem, replace(settings, report=None) if restricted else settings)
    if not len(found.funl) and found.ending is Ending.STOPPING_RULE:
        raise TaylorHBAError(NOWHERE_REAL)
    if restricted and len(found.funl):
        least = found.funl[0]
        feasible = within_time(budget, partial(_feasible, stated, problem, settings, found))
        nearest = problem.box.project(found.xl[:1])[0]
        found = feasible or replace(found, xl=found.xl[:0], funl=found.funl[:0], ending=Ending.TIME)
        if not (len(found.funl) and found.funl[0] <= least * (1 + SAME_LOSS)):
            x0 = (found.xl[0] if len(found.funl) else nearest)[presolved.free]
            other = overrun.search_in_time(presolved, replace(reduced, x0=x0))
            if not len(found.funl) or (other.funl[:1] < found.funl[0] * (1 - SAME_LOSS)).any():
                return other
            found = replace(found, ending=other.ending, doubts=())
    if len(found.funl) and not stated.fit.largest_value(found.xl[0]) < OVERFLOWING:
        found = replace(found, doubts=(*found.doubts, OVERFLOW))
    return replace(found, xl=found.xl[:, presolved.free])


def _relaxed(stated: Stated, problem: Problem, settings: Settings) -> Minimum:
    """The best fit within the bounds alone; or the last one reported, if the search overruns."""
    latest: Floats = np.empty((0, len(problem.labels)))

    def record(x: Floats, fun: float, nit: int, nfev: int) -> None:
        nonlocal latest
        latest = x[None].copy()
        if settings.report:
            settings.report(x, fun, nit, nfev)

    search = partial(search_fit, stated.fit, problem.box, replace(settings, report=record))
    if found := within_time(settings.task.budget, search):
        return found
    funl = np.array([stated.fit.value(x) for x in latest])
    remark = "" if len(funl) else f"{overrun.TOO_LATE} before any point was found"
    return Minimum(xl=latest, funl=funl, attained=True, ending=Ending.TIME, remark=remark)


def _feasible(stated: Stated, problem: Problem, settings: Settings, found: Minimum) -> Minimum:
    """The fits that meet the constraints, as they are or after a descent."""
    fit, box = stated.fit, problem.box
    evaluator = Evaluator(problem.model, box, problem.values, settings.task)
    points: Floats = box.project(found.xl)
    if (
        not evaluator(points[:1])[0] <= found.funl[0] * (1 + SAME_LOSS)
        and problem.model.constraints
    ):
        copies = Symmetries(Separable(fit.curve, box), fit.data).copies(found.xl[0])
        points = box.project(np.concatenate([copies, found.xl[1:]]))
        if not (evaluator(points) <= found.funl[0] * (1 + SAME_LOSS)).any():
            smooth = fit._replace(loss=SQUARES) if fit.loss.linear else fit
            points = box.project(np.array([constrained_fit(smooth, evaluator, x) for x in points]))
    values = evaluator(points)
    order = np.argsort(values, kind="stable")[: np.isfinite(values).sum()]
    # Ties keep their order, in which a first guess has had its say.
    tied = values[order] <= values[order[:1]] * (1 + TIED)
    order[tied] = np.sort(order[tied])
    funl, history = values[order], tuple(values[order[:1]].tolist())
    return replace(found, xl=points[order], funl=funl, history=history)
