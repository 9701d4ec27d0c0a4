"""Follow the troughs of a fast wave, by a descent on the formula with that wave held still.

Among thousands of cycles every trough is a local minimum, and the best one lies wherever the rest
of the formula is least. A descent with the wave at its present value leads straight there.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._core.arrays import Bools, Floats, join, positions
from .._eval.tape import Tape
from .._expr.graph import Node, rewrite
from .._expr.operations import operation_of
from .._problem.model import Model
from . import archive
from .constrained.elimination import reduced, reduced_evaluator
from .evaluator import Candidates, Evaluator
from .local.descent import descend
from .nearness import is_small
from .rounding import with_true_values

FAST = 500.0
"""A search's line resolves about a hundred cycles, so a wave whose argument ranges over more than
this may have its best trough missed."""

MOST_ALONE = 3
"""So many of the fast waves are also held one at a time, as another may be slow where x is."""

STEPS = 50
"""Newton steps with the waves held still, and then from the trough."""

PHASES = np.linspace(-4 * np.pi, 4 * np.pi, 129)
MOST_TROUGHS = 8
"""From where they end, troughs are sought at these changes of each wave's argument, and so
many are descended into."""

SHARES = 2.0 ** -np.arange(52)
"""The shares of the way back among which those changes are looked up."""


def _waves(model: Model) -> list[Node]:
    return [node for node in model.moving if node.args and operation_of(node).is_wave]


def _arguments(model: Model) -> Tape:
    return Tape([node.args[0] for node in model.keep(_waves)], model.variables, model.parameters)


def _held_still(waves: tuple[Node, ...], model: Model) -> tuple[Model, Tape]:
    """The model with one more parameter in place of each wave, and the values of the waves."""
    names = [model.node.graph.symbol(f"#wave{k}") for k in range(len(waves))]
    (root,) = rewrite([model.node], replacements=dict(zip(waves, names, strict=True)))
    still = Model(root, model.variables, [*model.parameters, *names], model.constraints)
    return still, Tape([*waves], model.variables, model.parameters)


def with_lowest_trough(evaluator: Evaluator, found: Candidates) -> Candidates:
    """The minima, led by the lowest trough that continues the best of them, if that is lower."""
    if not (len(found.fun) and is_small(evaluator) and evaluator.model.keep(_waves)):
        return found
    cutoff = found.fun[0] - archive.slack(evaluator, found.fun[0])
    if not evaluator.lower_bound < cutoff:
        return found
    if evaluator.equalities.any():
        reduction = reduced(evaluator)
        start = _starts(reduced_evaluator(evaluator), found.x[:1, reduction.kept])
        start = reduction.within(evaluator, start)
    else:
        start = _starts(evaluator, found.x[:1])
    if not (len(start) and np.isfinite(start).all()):
        return found
    end = with_true_values(evaluator, descend(evaluator, start, STEPS))
    return archive.distinct(evaluator, join([end, found])) if end.fun.min() < cutoff else found


def fast_waves(evaluator: Evaluator) -> Bools:
    """Which of the objective's waves are too fast for a search's lines."""
    lo, hi = evaluator.enclosure(evaluator.model.keep(_arguments)).T
    return np.asarray(hi - lo > FAST)


def _starts(evaluator: Evaluator, x: Floats) -> Floats:
    """Starts in the troughs to which the row x leads, with all fast waves held or each alone."""
    fast = positions(fast_waves(evaluator)).tolist()
    choices = dict.fromkeys([(*fast,), *((k,) for k in fast[:MOST_ALONE])] if fast else [])
    return np.concatenate([x[:0], *(_in_troughs(evaluator, x, [*held]) for held in choices)])


def _in_troughs(evaluator: Evaluator, x: Floats, held: list[int]) -> Floats:
    nodes, arguments = evaluator.model.keep(_waves), evaluator.model.keep(_arguments)
    waves = tuple(nodes[k] for k in held)
    model, tape = evaluator.model.keep(partial(_held_still, waves), ("held still", waves))
    parameters = np.append(evaluator.parameters, evaluator.evaluate(tape, x))
    end = descend(replace(evaluator, model=model, parameters=parameters), x, STEPS).x
    phases = evaluator.evaluate(arguments, end + np.append(0, SHARES)[:, None] * (x - end))[held]
    changes = np.abs(phases[:, 1:] - phases[:, :1])
    # Each wave's rate is taken from the longest way over which it turns by less than a radian.
    short = (changes < 1).argmax(axis=1)
    rates = changes[np.arange(len(waves)), short] / SHARES[short]
    shares = np.nan_to_num(PHASES / rates[:, None]).clip(-1, 1).reshape(-1, 1)
    points: Floats = evaluator.box.project(end + shares * (x - end))
    values = np.concatenate([[np.inf], evaluator(points), [np.inf]])
    troughs = positions((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))
    return points[troughs[np.argsort(values[1:-1][troughs])[:MOST_TROUGHS]]]
