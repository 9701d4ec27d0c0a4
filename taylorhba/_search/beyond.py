"""Whether a fall towards a pole goes on far beyond the reach of doubles.

log(s) + 1e-100/s falls like a logarithm for a hundred decades, and then turns up. Likelihoods do
that wherever their other parameters are far from the best. No point in doubles need show it, so the
switch s is given values of its own, in mpmath, while the rest of the formula stays at the point.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from .._core.arrays import EPS, Floats
from .._core.numbers import Mpf
from .._eval.intervals import enclose, pair
from .._eval.precise import Precise, context
from .._eval.rows import around
from .._eval.tape import Tape
from .._expr.graph import Node, dependents, substitute
from .._expr.operations import operation_of
from .._expr.reductions import is_reduction, opened
from .._line.limits import BITS
from .evaluator import Evaluator, diverges
from .local.guards import ZERO

HALVINGS = (500, 1000, 2**25, 2**50, 2**75)
"""The switch is given the values 2**-k, for these k. The first two serve where exp(-1/s) is too
small even for mpmath at the others."""

NEAR_ZERO = 64 * EPS
"""A descent ends within about this share of a point at which a residual vanishes."""


def fall_ends(evaluator: Evaluator, x: Floats, switch: Node, sign: float) -> bool:
    """Whether the objective turns up, or levels off, as a switch of this sign goes on towards 0.

    It is False if nothing can be told, as where terms cancel or no node is the switch.
    """
    model = evaluator.model
    if _has_residual_at_zero(evaluator, x):
        return False
    free = switch.graph.symbol("#switch")
    symbols = [*model.variables, *model.parameters, free]
    program = Precise([substitute(model.node, {switch: free})], symbols)

    def inputs(halvings: int) -> list[Mpf]:
        mp = context()
        return [*map(mp.mpf, x), *evaluator.typed_parameters(), mp.ldexp(sign, -halvings)]

    found = [program.settled(partial(inputs, k), BITS, 2 * BITS) for k in HALVINGS]
    values = [value for (value,), bits in found if bits < 3 * BITS and not context().isnan(value)]
    if len(values) < len(HALVINGS):
        return len(values) > 1 and bool(values[-1] > values[-2])
    middle, close = values[-2:]
    return bool(close > middle or (-np.inf < close < middle and not diverges(values[-3:])))


def _has_residual_at_zero(evaluator: Evaluator, x: Floats) -> bool:
    """Whether a part of the formula, or of a row of its data, changes sign within rounding of x.

    A density collapses on such a residual. The nearest double would only seem to miss it.
    """
    model, fixed = evaluator.model, evaluator.parameters[:, None]
    reach = NEAR_ZERO * np.abs(x)
    lo, hi = evaluator.box.project(np.array([x - reach, x + reach]))[..., None]
    bodies = [opened(node) for node in model.moving if is_reduction(node)]
    for root, columns in [(model.node, {}), *(each for each in bodies if each[1])]:
        calls = (node for node in dependents([root], model.variables) if node.args)
        parts = [node for node in calls if node.op in ("add", "log") or operation_of(node).is_wave]
        tape = Tape(parts, model.variables, model.parameters, [*columns])
        data = np.array([around(v)[..., 0].T for v in columns.values()] or np.empty((0, 2, 1)))
        least, most = enclose(tape, pair(lo, hi), pair(fixed, fixed), data).swapaxes(0, 1)
        if ((least < -ZERO) & (most > ZERO) & (most - least < np.inf)).any():
            return True
    return False
