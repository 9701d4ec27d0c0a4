"""Find from the formula the narrow wells that no sample, and no line, is likely to meet.

A term such as exp(-u), or 1/u with u a sum of squares, is all but zero except where u is small.
But u itself varies slowly, so a descent on it leads there from anywhere.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats
from .._eval.tape import Tape
from .._expr.graph import HALF, Node, dependents
from .._expr.operations import operation_of
from .._expr.pieces import is_norm
from .._problem.box import Box, Piece
from .._problem.model import Model
from .._problem.structure import Structure
from .evaluator import Evaluator
from .local.descent import DENSE
from .local.newton import newton

MOST_WELLS = 32
"""A formula with more such terms is a fit or a cluster, and its terms are not each a well."""

HIDDEN = 8.0
"""A term is a narrow well if, in most of the box, it lies more e-folds than this below its peak."""

STEPS = 12
"""Newton iterations towards each centre; a quadratic u needs two."""


class _Wells(NamedTuple):
    depths: Tape
    """For each term, the sum of the squares of its arguments u."""
    is_pole: list[bool]
    chooser: Model
    """The depth of the term whose number is the last variable, so that one batch serves all."""


def _argument(node: Node) -> Node | None:
    if node.op == "pow":
        base, exponent = node.args
        if base.constant:
            return exponent * base.apply("log")
        return base if exponent.op == "number" and exponent.value < 0 and is_norm(base) else None
    return node.args[0] if node.args and operation_of(node).steep else None


def _wells(model: Model) -> _Wells | None:
    graph, depths, is_pole = model.node.graph, [], []
    for term in model.keep(Structure).terms:
        found = {node: u for node in dependents([term], model.variables) if (u := _argument(node))}
        if found:
            depths.append(graph.add(u**2 for u in found.values()))
            is_pole.append(any(n.op == "pow" and not n.args[0].constant for n in found))
        if len(depths) > MOST_WELLS:
            return None
    if not depths:
        return None
    number = graph.symbol("#well")
    chosen = graph.add(
        ((number - k) ** 2 - HALF).apply("where", 0, d) for k, d in enumerate(depths)
    )
    chooser = Model(chosen, [*model.variables, number], model.parameters, [])
    return _Wells(Tape(depths, model.variables, model.parameters), is_pole, chooser)


def well_centres(evaluator: Evaluator, starts: Floats) -> Floats:
    """From each start, the point where each term that hides from the samples is most active."""
    starts = np.atleast_2d(starts)
    wells = evaluator.model.keep(_wells) if starts.shape[1] < DENSE else None
    if wells is None:
        return starts[:0]
    # A descent leaves the discrete variables alone, so a well is judged at those of each start.
    probes = np.where(evaluator.box.discrete, starts[:, None], evaluator.probes)
    depths = evaluator.evaluate(wells.depths, probes.reshape(-1, starts.shape[1]))
    typical = np.median(depths.reshape(len(depths), len(starts), -1), axis=2)
    hidden = np.flatnonzero(~(typical.max(axis=1) < HIDDEN**2) | wells.is_pole)
    points = np.column_stack([starts.repeat(len(hidden), axis=0), np.tile(hidden, len(starts))])
    if len(hidden):
        numbers = Piece(0, MOST_WELLS, True, True, (0, MOST_WELLS))
        box = Box([*evaluator.box.pieces, [numbers]])
        guide = replace(evaluator, model=wells.chooser, box=box)
        points = newton(guide, points, STEPS, np.inf).x
    return points[:, :-1]
