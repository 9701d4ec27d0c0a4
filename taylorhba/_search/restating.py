"""Restate a model in a form that is the same in exact arithmetic, and that doubles can search.

- A long product, such as a likelihood, leaves the range of doubles nearly everywhere, and its
  derivatives are costly. Its logarithm becomes a sum of logarithms.
- No tolerance suits 0.5**n <= 1e-30 at all n. Such a constraint is taken in logarithms.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from .._eval.extended import LONG_PRODUCT
from .._eval.precise import Precise, context
from .._eval.tape import Tape
from .._expr.graph import Node, dependents, rewrite
from .._expr.operations import operation_of
from .._expr.templates import terms_of
from .._problem.model import Constraint, Model
from .evaluator import Evaluator

SMALL_LIMIT = 1e-6
"""A constraint's constant counts as tiny below this, where its tolerance of up to 1e-9 matters."""


def restated(evaluator: Evaluator) -> Evaluator:
    """The evaluator of the same problem, in the form that is searched."""
    return _with_logarithmic_constraints(_with_sums_of_logarithms(evaluator))


def _factors(node: Node) -> list[Node]:
    """The factors of a product, however it is nested."""
    factors, waiting = [], [node]
    while waiting:
        part = waiting.pop()
        if part.op == "mul":
            waiting += reversed(part.args)
        else:
            factors.append(part)
    return factors


def _logarithm(factor: Node) -> Node:
    if factor.op == "exp":
        return factor.args[0]
    return factor.apply("log")


def _as_sums(model: Model) -> tuple[Model, Tape] | None:
    """The model with sums of logarithms, and the factors that must not be negative for that."""
    moving = model.moving
    logarithms = (node for node in moving if node.op == "log" and node.args[0].op == "mul")
    long = {node for node in logarithms if len(_factors(node.args[0])) >= LONG_PRODUCT}
    if not long:
        return None
    factors: list[Node] = []

    def as_sum(node: Node, args: list[Node]) -> Node | None:
        if node not in long:
            return None
        factors.extend(own := _factors(args[0]))
        return node.graph.add(map(_logarithm, own))

    (root,) = rewrite([model.node], as_sum)
    summed = Model(root, model.variables, model.parameters, model.constraints)
    return summed, Tape(factors, model.variables, model.parameters)


def _with_sums_of_logarithms(evaluator: Evaluator) -> Evaluator:
    """The evaluator of the same function written so, if intervals show that it is the same."""
    found = evaluator.model.keep(_as_sums)
    if found is None or not (evaluator.enclosure(found[1])[:, 0] >= 0).all():
        return evaluator
    return replace(evaluator, model=found[0])


def _expanded_logarithm(node: Node, needs: list[Node]) -> Node:
    """The logarithm as a sum, provided that all that this adds to `needs` is positive."""
    graph, terms = node.graph, []
    for factor in _factors(node):
        u = factor.args[0] if factor.op in ("exp", "pow", "gamma", "rgamma") else factor
        needs += [] if factor.op == "exp" else [u]
        if factor.op == "pow":
            terms.append(factor.args[1] * u.apply("log"))
        elif factor.op in ("gamma", "rgamma"):
            terms.append((1 if factor.op == "gamma" else -1) * u.apply("loggamma"))
        else:
            terms.append(_logarithm(factor))
    return graph.add(terms)


def _in_logarithms(evaluator: Evaluator, rule: Constraint) -> Constraint:
    """The same constraint, if it holds terms of one sign, which decay quickly, to a tiny limit."""
    model, graph = evaluator.model, rule.node.graph
    moving = dependents([rule.node], model.variables)
    if not any(
        node.args and (operation_of(node).log_size or (node.op == "pow" and node.args[1] in moving))
        for node in moving
    ):
        return rule
    terms = terms_of(rule.node, lambda node: node not in moving)
    moving = dependents(terms, model.variables)
    constant = graph.add(term for term in terms if term not in moving)
    (limit,) = Precise([constant], model.parameters).accurate(evaluator.typed_parameters)
    if not abs(limit) > 0:
        return rule
    side, needs = 1 if limit < 0 else -1, list[Node]()
    sizes = [_expanded_logarithm(side * term, needs) for term in terms if term in moving]
    positive = evaluator.enclosure(Tape(needs, model.variables, model.parameters))[:, 0] > 0
    if not (positive.all() and abs(limit) < SMALL_LIMIT):
        return rule
    size = sizes[0] if len(sizes) == 1 else graph.add(s.apply("exp") for s in sizes).apply("log")
    return rule._replace(node=side * (size - Fraction(float(context().log(abs(limit))))))


def _with_logarithmic_constraints(evaluator: Evaluator) -> Evaluator:
    model = evaluator.model
    if not model.constraints:
        return evaluator
    rules = [
        _in_logarithms(evaluator, rule) if size < SMALL_LIMIT else rule
        for rule, size in zip(model.constraints, evaluator.constants, strict=True)
    ]
    if rules == model.constraints:
        return evaluator
    return replace(evaluator, model=Model(model.node, model.variables, model.parameters, rules))
