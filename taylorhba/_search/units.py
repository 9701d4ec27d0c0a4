"""Search a constraint in logarithms, if both its sides are too small for doubles.

In doubles, 0.5**n <= 1e-400 would read as 0.5**n <= 0, and hold within any tolerance far too soon.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from .._core.arrays import TINY
from .._eval.precise import constant_value, context
from .._eval.tape import Tape
from .._expr.factors import factors_of
from .._expr.graph import Node, dependents
from .._expr.operations import operation_of
from .._expr.templates import terms_of
from .._problem.model import Constraint, Model
from .evaluator import Evaluator


def _never_vanishes(evaluator: Evaluator, term: Node) -> bool:
    """Whether a term can be 0 only by underflow. A gamma function is judged by its argument."""
    model = evaluator.model
    factors = factors_of(term, dependents([term], model.variables)).vanishing
    signs = [f.args[0] if f.args and operation_of(f).turning_point else f for f in factors]
    return bool((evaluator.enclosure(Tape(signs, model.variables, model.parameters)) > 0).all())


def _in_logarithms(evaluator: Evaluator, rule: Constraint) -> Constraint:
    model, graph, terms = evaluator.model, rule.node.graph, terms_of(rule.node)
    constant = graph.add(term for term in terms if term.constant)
    if constant.op == "number" and not 0 < abs(constant.value) < TINY:  # This spares mpmath.
        return rule
    if not 0 < abs(value := constant_value(constant)) < TINY:
        return rule
    side = 1 if value < 0 else -1
    others = [side * term for term in terms if not term.constant]
    least = evaluator.enclosure(Tape(others, model.variables, model.parameters))[:, 0]
    if not ((least > -2 * TINY).all() and all(_never_vanishes(evaluator, t) for t in others)):
        return rule
    excess = graph.add(others).apply("log") - Fraction(float(context().log(abs(value))))
    return rule._replace(node=side * excess)


def with_logarithmic_constraints(evaluator: Evaluator) -> Evaluator:
    """The evaluator of the same problem, with each such constraint in logarithms."""
    model = evaluator.model
    if not (model.constraints and (evaluator.constants < TINY).any()):
        return evaluator
    rules = [_in_logarithms(evaluator, rule) for rule in model.constraints]
    if rules == model.constraints:
        return evaluator
    return replace(evaluator, model=Model(model.node, model.variables, model.parameters, rules))
