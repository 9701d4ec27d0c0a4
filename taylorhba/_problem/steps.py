"""Settle the steps and choices whose tests hold no variable, where doubles cannot.

With a = 0.3 and b = 0.1, floor(a/b) is 3, but in doubles it is 2.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._eval.precise import Precise
from .._eval.rounding import with_noise
from .._eval.tape import Tape
from .._expr.breaks import Break
from .._expr.graph import Node, dependents, rewrite, substitute, walk
from .._expr.pieces import is_step, kind_of
from .box import LARGEST_WHOLE
from .model import Model, Problem
from .rows import roots_of

IN_DOUBT = 4.0
"""A test is in doubt within this many rounding errors of a whole number, where any jump lies."""


def _fixed_jumps(model: Model) -> list[Node]:
    roots = roots_of(model)
    moving = dependents(roots, model.variables) if model.constraints else model.moving
    nodes = (node for node in walk(roots) if node not in moving or node.op == "where")
    return [node for node in nodes if kind_of(node) is Break.JUMP and node.args[0] not in moving]


def with_exact_steps(problem: Problem, rigorous: bool) -> Problem:
    """The problem for these parameter values alone, with each such test replaced by its outcome.

    If `rigorous`, only rational tests are settled. Otherwise mpmath decides the others.
    """
    model, graph = problem.model, problem.model.node.graph
    if not (jumps := model.keep(_fixed_jumps)):
        return problem
    with np.errstate(all="ignore"):
        tests = Tape([node.args[0] for node in jumps], model.parameters)
        u, noise = with_noise(tests, problem.values[:, None])
        doubtful = (np.abs(u - np.rint(u)) < IN_DOUBT * noise) & (np.abs(u) < LARGEST_WHOLE)
    if not (jumps := [node for node, chosen in zip(jumps, doubtful[:, 0], strict=True) if chosen]):
        return problem
    typed = (substitute(node, {}, graph) for node in problem.exact_parameters)
    steps = [node if is_step(node) else node.args[0].apply("sign") for node in jumps]
    steps = rewrite(steps, replacements=dict(zip(model.parameters, typed, strict=True)))
    if not rigorous:
        values = zip(steps, Precise(steps, []).accurate(list), strict=True)
        steps = [graph.number(int(value)) if abs(value) < np.inf else s for s, value in values]
    exact = {node: step for node, step in zip(jumps, steps, strict=True) if step.op == "number"}

    def settled(node: Node, args: list[Node]) -> Node | None:
        if node not in exact:
            return None
        return exact[node] if is_step(node) else graph.like(node, [exact[node], *args[1:]])

    node, *nodes = rewrite(roots_of(model), settled)
    rules = [rule._replace(node=g) for rule, g in zip(model.constraints, nodes, strict=True)]
    return replace(problem, model=Model(node, model.variables, model.parameters, rules))
