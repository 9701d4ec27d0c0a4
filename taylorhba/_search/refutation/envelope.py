"""Follow the troughs of a fast wave, by a descent on the formula with that wave held still.

Among millions of cycles every trough is a local minimum, and the best one lies wherever the rest of
the formula is least. A descent with the wave at its present value leads straight there.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..._core.arrays import Floats
from ..._eval.tape import Tape
from ..._expr.graph import Node, rewrite
from ..._expr.operations import operation_of
from ..._problem.model import Model
from ..evaluator import Evaluator
from ..local.descent import descend

FAST_WAVE = 1e5
"""A wave whose argument ranges over more than this is only sampled by a search's line solves."""

STEPS = 50
"""Newton steps with the waves held still."""

PHASES = np.linspace(0, 4 * np.pi, 64)
"""From where they end, a trough is sought at these changes of each wave's argument."""

SHARES = 2.0 ** -np.arange(52)
"""The shares of the way back among which those changes are looked up."""


def _waves(model: Model) -> tuple[list[Node], Tape]:
    """The waves of the objective, and their arguments."""
    nodes = [node for node in model.moving if node.args and operation_of(node).is_wave]
    return nodes, Tape([node.args[0] for node in nodes], model.variables, model.parameters)


def _held_still(waves: tuple[Node, ...], model: Model) -> tuple[Model, Tape]:
    """The model with one more parameter in place of each wave, and the values of the waves."""
    names = [model.node.graph.symbol(f"#wave{k}") for k in range(len(waves))]
    (root,) = rewrite([model.node], replacements=dict(zip(waves, names, strict=True)))
    still = Model(root, model.variables, [*model.parameters, *names], model.constraints)
    return still, Tape([*waves], model.variables, model.parameters)


def lowest_trough(evaluator: Evaluator, known: Floats) -> Floats:
    """A start near the lowest of the troughs that continue that of `known[0]`, or else no row."""
    nodes, arguments = evaluator.model.keep(_waves)
    if not (nodes and len(known)):
        return known[:0]
    lo, hi = evaluator.enclosure(arguments).T
    if not (fast := hi - lo > FAST_WAVE).any():
        return known[:0]
    waves = tuple(node for node, chosen in zip(nodes, fast, strict=True) if chosen)
    model, tape = evaluator.model.keep(partial(_held_still, waves), ("held still", waves))
    x = known[:1]
    parameters = np.append(evaluator.parameters, evaluator.evaluate(tape, x))
    end = descend(replace(evaluator, model=model, parameters=parameters), x, STEPS).x
    phases = evaluator.evaluate(arguments, end + np.append(0, SHARES)[:, None] * (x - end))[fast]
    changes = np.abs(phases[:, 1:] - phases[:, :1])
    # Each wave's rate is taken from the longest way over which it turns by less than a radian.
    short = (changes < 1).argmax(axis=1)
    rates = changes[np.arange(len(waves)), short] / SHARES[short]
    shares = np.nan_to_num(PHASES / rates[:, None]).clip(max=1).reshape(-1, 1)
    points: Floats = evaluator.box.project(end + shares * (x - end))
    return points[[evaluator(points).argmin()]]
