"""Search a constraint in units of its constant term, if that is too small for a double.

In doubles, 0.5**n <= 1e-400 would read as 0.5**n <= 0, and hold within any tolerance far too soon.
"""

from __future__ import annotations

from dataclasses import replace

from .._core.arrays import TINY
from .._eval.precise import constant_value, context
from .._expr.templates import terms_of
from .._problem.model import Constraint, Model
from .evaluator import Evaluator


def _in_own_units(rule: Constraint) -> Constraint:
    graph = rule.node.graph
    constant = graph.add(term for term in terms_of(rule.node) if term.constant)
    if constant.op == "number" and not 0 < abs(constant.value) < TINY:  # This spares mpmath.
        return rule
    if not 0 < abs(value := constant_value(constant)) < TINY:
        return rule
    return rule._replace(node=rule.node * graph.number(2) ** -int(context().mag(value)))


def _rescaled(model: Model) -> Model:
    rules = [*map(_in_own_units, model.constraints)]
    if rules == model.constraints:
        return model
    return Model(model.node, model.variables, model.parameters, rules)


def with_rescaled_constraints(evaluator: Evaluator) -> Evaluator:
    """The evaluator of the same problem, with each such constraint divided by its constant."""
    if not (evaluator.model.constraints and (evaluator.constants < TINY).any()):
        return evaluator
    return replace(evaluator, model=evaluator.model.keep(_rescaled))
