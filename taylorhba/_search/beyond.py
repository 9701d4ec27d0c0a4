"""Whether a fall towards a pole goes on far beyond the reach of doubles.

log(s) + 1e-100/s falls like a logarithm for a hundred decades, and then turns up. Likelihoods do
that wherever their other parameters are far from the best. No point in doubles need show it, so the
switch s is given values of its own, in mpmath, while the rest of the formula stays at the point.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from .._core.arrays import Floats, positions
from .._core.numbers import Mpf
from .._eval.precise import Precise, context
from .._eval.rounding import with_noise
from .._eval.tape import Tape
from .._expr.graph import Node, dependents, substitute
from .._expr.reductions import is_reduction, opened
from .._line.limits import BITS
from .._line.lines import CERTAIN
from .evaluator import Evaluator, diverges

HALVINGS = (500, 1000, 2**25, 2**50, 2**75)
"""The switch is given the values 2**-k, for these k. The first two serve where exp(-1/s) is too
small even for mpmath at the others."""


def fall_ends(evaluator: Evaluator, x: Floats, switch: Node, sign: float) -> bool:
    """Whether the objective turns up, or levels off, as a switch of this sign goes on towards 0.

    It is False if nothing can be told, as where terms cancel or no node is the switch.
    """
    model, graph = evaluator.model, switch.graph
    if any(_has_zero_sum(evaluator, x, node) for node in model.moving if is_reduction(node)):
        return False
    free = graph.symbol("#switch")
    changes = dict.fromkeys(_zero_sums(evaluator, x, switch), graph.zero) | {switch: free}
    program = Precise(
        [substitute(model.node, changes)], [*model.variables, *model.parameters, free]
    )

    def inputs(halvings: int) -> list[Mpf]:
        mp = context()
        return [*map(mp.mpf, x), *evaluator.typed_parameters(), mp.ldexp(sign, -halvings)]

    found = [program.settled(partial(inputs, k), BITS, 2 * BITS) for k in HALVINGS]
    values = [value for (value,), bits in found if bits < 3 * BITS and not context().isnan(value)]
    if len(values) < len(HALVINGS):
        return len(values) > 1 and bool(values[-1] > values[-2])
    middle, close = values[-2:]
    return bool(close > middle or (-np.inf < close < middle and not diverges(values[-3:])))


def _zero_sums(evaluator: Evaluator, x: Floats, switch: Node) -> list[Node]:
    """The sums that are 0 at x but for rounding, as a residual is on which a density collapses."""
    model = evaluator.model
    holding = dependents([model.node], [switch])
    sums = [node for node in model.moving if node.op == "add" and node not in holding]
    if not sums:
        return []
    tape = Tape(sums, model.variables, model.parameters)
    values, noise = evaluator.evaluate(tape, x[None]), evaluator.noise(x[None], tape)
    return [sums[k] for k in positions(np.abs(values[:, 0]) <= CERTAIN * noise[:, 0])]


def _has_zero_sum(evaluator: Evaluator, x: Floats, reduction: Node) -> bool:
    """Whether a row of data has such a sum. It cannot be set to 0 there, so nothing can be told."""
    model, (body, columns) = evaluator.model, opened(reduction)
    if not (sums := [node for node in dependents([body], columns) if node.op == "add"]):
        return False
    tape = Tape(sums, model.variables, model.parameters, [*columns])
    inputs = x[:, None], evaluator.parameters[:, None], np.array([*columns.values()])
    values, noise = with_noise(tape, *inputs)
    return bool(((np.abs(values) <= CERTAIN * noise) & np.isfinite(noise)).any())
