"""Turn a mixed model into a pure one, where the discrete variables determine all the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats
from ..._eval.tape import Tape
from ..._expr.derivative import derivative
from ..._expr.graph import Node, Rational, dependents
from ..._expr.templates import linear_nodes
from ..._problem.box import Box, Piece
from ..._problem.model import Model
from ..._problem.structure import Structure
from .. import archive
from ..constrained.elimination import Reduced, reduced
from ..evaluator import Candidates, Evaluator
from ..local.active import projected
from .evaluation import LatticeEvaluator


class Substitution(NamedTuple):
    """A model, and the same in its discrete variables alone."""

    original: Evaluator
    pure: LatticeEvaluator
    reduced: Reduced

    def carried_back(self, found: Candidates) -> Candidates:
        """Points of the pure model as points of the original."""
        original = self.original
        if not len(found.fun):
            return archive.nothing(len(original.box.lo))
        x: Floats = original.box.project(self.reduced.lifted(original, found.x))
        x = projected(original, x, np.stack(original.box.around(x), axis=1))
        return archive.distinct(original, found._replace(x=x, fun=original(x)))


def substitution(evaluator: LatticeEvaluator, tight: Box) -> Substitution | None:
    """The pure model, if every continuous variable can be solved for without losing a point.

    Its box is a part of `tight`, in which all feasible points lie.
    """
    box = evaluator.box
    continuous = np.flatnonzero(~box.discrete).tolist()
    if not evaluator.model.constraints or not all(
        map(_is_closed_interval, box.part(continuous).pieces)
    ):
        return None
    sides = tuple((k, bool(np.isinf(box.lo[k])), bool(np.isinf(box.hi[k]))) for k in continuous)
    model = evaluator.model.keep(partial(_with_levels_fixed, sides), ("levels", sides))
    found = reduced(replace(evaluator, model=model))
    if not box.discrete[found.kept].all():
        return None
    lo, hi = evaluator.enclosure(Tape(found.divisors, model.variables, model.parameters)).T
    if not ((lo > 0) | (hi < 0)).all():
        return None
    inner, rules = found.model, found.model.constraints + found.limits(box)
    pure = model.keep(
        lambda _: Model(inner.node, inner.variables, inner.parameters, rules), ("pure", *rules)
    )
    on_pure = replace(evaluator, model=pure, box=tight.part(found.kept))
    return Substitution(evaluator, on_pure, found)


def _is_closed_interval(pieces: Sequence[Piece]) -> bool:
    lo, hi, lo_closed, hi_closed, _ = pieces[0]
    return len(pieces) == 1 and (lo_closed or lo == -np.inf) and (hi_closed or hi == np.inf)


def _with_levels_fixed(sides: tuple[tuple[int, bool, bool], ...], model: Model) -> Model:
    """The model in which "minimise t subject to g <= t" has become "subject to g == t".

    Each of `sides` is a continuous variable, and whether it is free below and above.
    """
    structure, rules = model.keep(Structure), [*model.constraints]
    for k, below, above in sides:
        rows = [p - len(structure.terms) for p in structure.terms_with[k]]
        rows = [row for row in rows if row >= 0]
        if len(rows) == 1 and rules[rows[0]].sign == "<=":
            cost, rate = (_slope(n, model.variables[k]) for n in (model.node, rules[rows[0]].node))
            if cost * rate < 0 and (below if cost > 0 else above):
                rules[rows[0]] = rules[rows[0]]._replace(sign="==")
    return Model(model.node, model.variables, model.parameters, rules)


def _slope(node: Node, variable: Node) -> Rational:
    """The slope of a formula in a variable, if that is a number; otherwise 0."""
    if node not in linear_nodes(dependents([node], [variable])):
        return 0
    slope = derivative(node, variable)
    return slope.value if slope.op == "number" else 0
