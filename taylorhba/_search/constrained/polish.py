"""Carry the best point on, where the interior-point method may have stopped short of a minimum.

That method measures the objective by its stiffest term, beside which the others may not count, as
in 1e12*(a - 1)**2 + b**2. And it lets constraints give a little, which takes it past the far corner
of two that are nearly parallel.
"""

from __future__ import annotations

import numpy as np

from ..._core.arrays import EPS, Floats, join
from .. import archive
from ..evaluator import Candidates, Evaluator
from ..local.constrained import MOST_STEPS, feasible_ends, restored
from ..local.interior import WARM, InteriorPoint
from ..local.sparse import SparseDerivatives
from .hops import degree_of

STIFF = 1e3
"""A descent is repeated if it measured the objective by more than this many times its value. Up to
that, its last barrier weight leaves an error of at most a millionth, before the crossover."""

MOST_DESCENTS = 4
"""It is repeated for as long as that gains, and at most this often."""


def polished(evaluator: Evaluator, known: Candidates, floor: float) -> Candidates:
    """The minima, led by a better point than the best if there is one. None lies below `floor`."""
    is_linear = evaluator.model.keep(degree_of) <= 1
    for _ in range(1 if is_linear else MOST_DESCENTS):
        value = known.fun.min(initial=np.inf)
        if not floor < (cutoff := value - archive.slack(evaluator, value)):
            break
        x = (_vertex if is_linear else _descended)(evaluator, known.x[:1], value)
        if not (fun := evaluator(x))[0] < cutoff:
            break
        known = archive.distinct(evaluator, join([Candidates(x, fun, known.source[:1]), known]))
    return known


def _descended(evaluator: Evaluator, x: Floats, value: float) -> Floats:
    """The end of a descent that measures the objective by its own value."""
    method = InteriorPoint(evaluator)
    state = method.start(x, *evaluator.box.around(x), np.array([WARM]))
    if not state.sizes[0, 0] > STIFF * abs(value):
        return x
    state.sizes[0, 0] = max(abs(value), EPS * state.sizes[0, 0])
    return feasible_ends(method, method.run(state, MOST_STEPS, None))[0].x


def _vertex(evaluator: Evaluator, x: Floats, value: float) -> Floats:
    """The solution of a linear model by HiGHS, within the pieces of the box that hold x."""
    from scipy.optimize import Bounds, LinearConstraint, milp  # here, as the import is slow
    from scipy.sparse import csr_array

    shape = evaluator.model.keep(SparseDerivatives)
    at = shape.expand(evaluator, x, np.zeros((1, shape.shape[0])), np.empty((0, 1)))
    slopes = csr_array((at.slopes[0], (shape.rows, shape.columns)), shape.shape)
    limits = (slopes @ x[0] - at.values[0])[1:]
    rules = LinearConstraint(slopes[1:], np.where(evaluator.equalities, limits, -np.inf), limits)
    (lo,), (hi,) = evaluator.box.around(x)
    found = milp(slopes[[0]].toarray()[0], constraints=rules, bounds=Bounds(lo, hi))
    return restored(evaluator, np.clip(found.x, lo, hi))[None] if found.success else x
