"""Take a point that refutes a solution as one more candidate."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._core.arrays import Floats
from .._line.task import Task
from .._problem.model import Problem
from .._problem.solution import Counterexample, Ending, LineMinima, Minimum
from .discrete.finishing import finish_any
from .evaluator import Evaluator
from .local.descent import descend
from .nearness import is_exposed

DESCENT_STEPS = 50
"""Newton steps from the new point."""

SAME_BASIN = 1e-3
"""An optimum within this share of each range of the new point is dropped from the list."""


def with_counterexample(
    problem: Problem, found: Minimum, better: Counterexample, task: Task
) -> Minimum:
    """The solution in doubles, led by the local minimum below the new point."""
    evaluator = Evaluator(problem.model, problem.box, problem.values, replace(task, thorough=False))
    x, fun, attained = _descended(evaluator, better)
    # Beside a pole or a jump, the point needs checks for which there may have been no time.
    unchecked = task.out_of_time() and is_exposed(evaluator, x, fun)
    xl, funl = found.xl.astype(float), found.funl.astype(float)
    kept = (funl >= fun) & (np.abs(xl - x) > SAME_BASIN * problem.box.width).any(axis=1)
    return Minimum(
        xl=np.vstack([x, xl[kept]]),
        funl=np.append(fun, funl[kept]),
        attained=attained,
        unbounded=fun == -math.inf,
        ending=Ending.TIME if unchecked else found.ending,
        complete=found.complete,
        remark="the proof found this point, which the search had missed",
        nfev=found.nfev,
        history=(*found.history, fun),
        lines={k: _with_point(line, x[k]) for k, line in found.lines.items()},
    )


def _with_point(line: LineMinima, x: float) -> LineMinima:
    """The minima of a line and one more, which may tie with the lowest."""
    value = np.append(line.value.min() if len(line.value) else 0.0, line.value)
    return LineMinima(np.append(x, line.start), np.append(x, line.stop), value, line.unresolved)


def _descended(evaluator: Evaluator, better: Counterexample) -> tuple[Floats, float, bool]:
    """The local minimum below the point, its value, and whether it is attained.

    If doubles give an answer that the bounds rule out, the point stays as it is.
    """
    start = evaluator.box.project(better.point[None])
    found = finish_any(evaluator, descend(evaluator, start, DESCENT_STEPS))
    for x, fun, attained in zip(found.x, found.fun.tolist(), found.attained.tolist(), strict=True):
        if better.lower <= fun <= better.upper and better.allows(x, attained):
            return x, fun, attained
    fun = float(evaluator(start)[0])
    possible = better.lower <= fun <= better.upper and math.isfinite(fun)
    return start[0], fun if possible else better.upper, True
