"""Treat a formula's jumps and the edges of its domain as constraints.

A descent stops dead at such an edge, and lines only touch a curved one. But on the point's own side
the formula is smooth, and to stay on that side is a constraint, along which a descent slides.
"""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, take
from .._eval.tape import Tape
from .._expr.breaks import REALS, Break
from .._expr.graph import HALF, Node, rewrite
from .._expr.operations import operation_of
from .._expr.pieces import domain_constraints, domain_of, is_closed, kind_of
from .._problem.model import Constraint, Model
from .evaluator import Candidates, Evaluator, typical_sizes
from .local.constrained import restored
from .local.descent import descend
from .rounding import with_true_values

AT_EDGE = 1e-6
"""An argument is at an edge within this share of its typical size; descents come that near."""

NEAR_JUMP = 1e-3
"""The same for a jump. A descent that keeps stepping over one gives up further from it (tuned)."""

OPEN_EDGE = 1e-12
"""An edge that is not in the domain is followed this far inside, as a share of the same size."""

RETREATS = np.append(0.0, np.geomspace(1e-15, 1e-6, 10))
"""Shares of the way back from the end of a descent along edges to its start."""

NEIGHBOURS = 32
LAST_PLACES = (3000, 300, 30, 6, 2)
"""How many doubles around that end are tried in each round, and in how many units in the last
place. The first covers the tolerance to which a constraint is met."""

MOST_CORNERS = 3
"""How often a descent along some edges is followed by one along those that it has run into."""

MOST_EDGES = 64
"""The most that are held at once; each new set of them is compiled anew."""


class _Edges(NamedTuple):
    nodes: list[Node]
    """Each node that jumps or has a limited domain, innermost first."""
    arguments: Tape


def _jumps(node: Node) -> bool:
    return kind_of(node) is Break.JUMP


def _edges(model: Model) -> _Edges:
    nodes = [node for node in model.broken if _jumps(node) or domain_of(node) != REALS]
    return _Edges(nodes, Tape([node.args[0] for node in nodes], model.variables, model.parameters))


def _arguments(evaluator: Evaluator, points: Floats) -> Floats:
    return evaluator.evaluate(evaluator.model.keep(_edges).arguments, points)


def _domains(count: int, model: Model) -> Model:
    """The constraints for the first `count` edges, all but the last of which are met already."""
    sides = domain_constraints(model.keep(_edges).nodes[:count], model.variables)
    rules = [Constraint(side, "<=") for side in sides]
    return Model(model.node.graph.zero, model.variables, model.parameters, rules[-MOST_EDGES:])


def into_domain(evaluator: Evaluator, points: Floats) -> Floats:
    """Each point moved to where the formula is real, if Gauss-Newton steps lead there."""
    nodes, points = evaluator.model.keep(_edges).nodes[:MOST_EDGES], points.copy()
    for k, node in enumerate(nodes):
        (lo, hi), u = domain_of(node), _arguments(evaluator, points)[k]
        for outside in np.flatnonzero((u < lo) | (u > hi)):
            guide = replace(
                evaluator, model=evaluator.model.keep(partial(_domains, k + 1), ("domain", k))
            )
            points[outside] = restored(guide, points[outside])
    return points


class _Sides(NamedTuple):
    """Where a point lies among the edges."""

    held: tuple[tuple[int, float, bool], ...]
    """For each edge that it is at: its number, its level, and whether the point is above that."""
    sizes: tuple[float, ...]
    """The typical size of each edge's argument."""


def _cell(sides: _Sides, model: Model) -> tuple[Model, Model]:
    """The model as it is along some edges; and the same, with only the need to keep beside them."""
    nodes = model.keep(_edges).nodes
    held = {nodes[k]: (level, above) for k, level, above in sides.held}
    sizes = dict(zip(nodes[:MOST_EDGES], sides.sizes, strict=False))
    along: list[Constraint] = []
    beside: list[Constraint] = []

    def at_edge(node: Node, args: list[Node]) -> Node | None:
        if node not in held:
            # The descent is told of the other edges too, so that it can turn at a corner.
            along.extend(_inside(node, args[0], sizes[node]) if node in sizes else ())
            return None
        level, above = Fraction(held[node][0]), held[node][1]
        side = Constraint(level - args[0] if above else args[0] - level, "<=")
        beside.append(side)
        # The edge of a domain may be a cusp that holds the point, but a jump only bounds it.
        # The zeros of |u| are those of u, which unlike it has a slope there.
        at_zero = abs(level) <= 2 * OPEN_EDGE * sizes.get(node, 0.0)
        smooth = args[0].args[0] if args[0].op == "abs" and at_zero else side.node
        along.append(side if _jumps(node) else Constraint(smooth, "=="))
        if _jumps(node):
            level += HALF if above else -HALF
        return node.graph.like(node, [node.graph.number(level), *args[1:]])

    roots = rewrite([model.node, *(constraint.node for constraint in model.constraints)], at_edge)
    signs = (constraint.sign for constraint in model.constraints)
    rules = list(map(Constraint, roots[1:], signs))
    return (
        Model(roots[0], model.variables, model.parameters, rules + along),
        Model(roots[0], model.variables, model.parameters, rules + beside),
    )


def _inside(node: Node, u: Node, size: float) -> list[Constraint]:
    """That u lies in the domain of a node, and not quite on an edge that is open."""
    margin = Fraction(0 if is_closed(node) else AT_EDGE / 2 * size)
    ends = [
        (way, end) for way, end in zip((-1, 1), domain_of(node), strict=True) if math.isfinite(end)
    ]
    return [Constraint(way * (u - Fraction(end)) + margin, "<=") for way, end in ends]


def along_edges(evaluator: Evaluator, found: Candidates, iterations: int) -> Candidates:
    """One point, carried on along any edges that it has stopped at."""
    tried: set[object] = set()
    while np.isfinite(found.fun[0]) and len(tried) < MOST_CORNERS:
        sides = _sides(evaluator, found.x)
        if not 0 < len(sides.held) <= MOST_EDGES or sides in tried:
            break
        tried.add(sides)
        x = _descended(evaluator, sides, found.x, iterations)
        # Rounding may have left the point outside, so some just short of it are tried as well.
        short = x + RETREATS[:, None] * (found.x[0] - x)
        nearer = _lowest(evaluator, short)
        # A root is steep at its edge, so the last few places of the point matter.
        rng = np.random.default_rng(0)
        for places in LAST_PLACES:
            moves = np.rint(rng.uniform(-places, places, (NEIGHBOURS, len(x)))) * (x != 0)
            around = evaluator.box.project(nearer.x + moves * np.spacing(nearer.x))
            nearer = _lowest(evaluator, np.concatenate([nearer.x, around]))
        if any(_jumps(evaluator.model.keep(_edges).nodes[k]) for k, *_ in sides.held):
            # Doubles may see the low side of a jump from a point that lies just beyond it.
            points = np.concatenate([nearer.x, short])
            trials = Candidates(points, evaluator(points), np.arange(len(points)))
            trials = with_true_values(evaluator, trials)
            nearer = take(trials, [trials.fun.argmin()])
        if nearer.fun[0] < found.fun[0]:
            found = nearer._replace(source=found.source)
    return found


def slid(evaluator: Evaluator, x: Floats, iterations: int) -> Floats | None:
    """Where a descent along the edges at x ends, whatever the value there; None if x is at none."""
    sides = _sides(evaluator, x[None])
    holds = 0 < len(sides.held) <= MOST_EDGES
    return _descended(evaluator, sides, x[None], iterations) if holds else None


def _descended(evaluator: Evaluator, sides: _Sides, start: Floats, iterations: int) -> Floats:
    along, beside = evaluator.model.keep(partial(_cell, sides), sides)
    end = descend(replace(evaluator, model=along), start, iterations).x[0]
    return restored(replace(evaluator, model=beside), end, strictly=True)


def _lowest(evaluator: Evaluator, points: Floats) -> Candidates:
    values = evaluator(points)
    best = np.argsort(values, kind="stable")[:1]
    return Candidates(points[best], values[best], best)


def _sides(evaluator: Evaluator, x: Floats) -> _Sides:
    nodes = evaluator.model.keep(_edges).nodes
    if not nodes:
        return _Sides((), ())
    values = _arguments(evaluator, np.concatenate([x, evaluator.probes]))
    sides, sizes = [], typical_sizes(values[:, 1:]).tolist()
    for k, size in enumerate(sizes):
        u, node = float(values[k, 0]), nodes[k]
        operation = operation_of(node)
        assert operation.breaks
        level = float(operation.breaks.nearest(np.array(u)))
        reach = NEAR_JUMP if _jumps(node) else AT_EDGE
        if abs(u - level) <= reach * size and (_jumps(node) or level in domain_of(node)):
            # A point exactly at the level counts to the side that has its value.
            periodic = operation.period is not None
            above = u > level or (u == level and (periodic or level == domain_of(node)[0]))
            if kind_of(node) is Break.SINGULARITY:  # The edge itself is not in the domain.
                level += OPEN_EDGE * max(size, abs(level)) * (1 if above else -1)
            sides.append((k, level, above))
    return _Sides(tuple(sides), tuple(sizes))
