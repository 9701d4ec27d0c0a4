"""Search a very long sum of like terms, such as a fit to much data, on a sample of its terms."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._core.arrays import Floats, Ints
from .._expr.graph import Node, rewrite
from .._expr.reductions import Kind, closed, is_reduction, opened
from .._problem.model import Model, value_tape
from .._problem.structure import Structure
from .evaluator import Evaluator

SAMPLE = 400
"""Terms kept of each kind, at effort 1. A mean of this many is good to about 5%."""

ROWS_PER_TERM = 4
"""A row of a sum over data costs less than a term does, so this many more of them are kept."""

WORTHWHILE = 4
"""A sample is used if the whole sum has at least this many times as many terms."""

AGREEMENT = 0.25
NEGLIGIBLE = 1e-12
"""A sample stands for the whole if their values differ by less than the first share of the sum,
which is five times the expected error, plus the second share of its typical size."""


def _kinds(model: Model) -> list[list[Node]]:
    """The terms, grouped by their variables and outermost operation."""
    structure = model.keep(Structure)
    kinds: dict[object, list[Node]] = {}
    for term in structure.terms:
        kinds.setdefault((structure.used[term], term.op), []).append(term)
    return list(kinds.values())


def spread_over(count: int, size: int, rng: np.random.Generator) -> Ints:
    """One index from each stretch. That covers ordered data evenly, and cannot alias a wave."""
    edges = np.linspace(0, count, min(count, size) + 1).astype(int)
    return rng.integers(edges[:-1], edges[1:])


def _fewer_rows(size: int, model: Model) -> Model | None:
    """The model with its long reductions taken over a sample of their rows, `size` in all."""
    counts = {node: node.value.rows.count for node in model.moving if is_reduction(node)}
    if sum(counts.values()) < WORTHWHILE * size:
        return None
    share = size / sum(counts.values())

    def rule(node: Node, args: list[Node]) -> Node | None:
        count = counts.get(node, 0)
        if count < WORTHWHILE * (kept := max(round(share * count), size // ROWS_PER_TERM)):
            return None
        rows, (body, columns) = node.value.rows, opened(node.graph.like(node, args))
        picked = spread_over(count, kept, np.random.default_rng(0))
        some = {name: values[picked] for name, values in columns.items()}
        sample = closed(rows.kind, body, some, rows.rough, is_sample=True)
        return sample * count / kept if rows.kind is Kind.SUM else sample

    (node,) = rewrite([model.node], rule)
    if node is model.node:
        return None
    return Model(node, model.variables, model.parameters, model.constraints)


def _sampled(size: int, model: Model) -> Model | None:
    tape = model.keep(value_tape)
    if tape.size > tape.nodes and (fewer := _fewer_rows(ROWS_PER_TERM * size, model)):
        return fewer
    kinds = model.keep(_kinds)
    if sum(map(len, kinds)) < WORTHWHILE * sum(min(len(kind), size) for kind in kinds):
        return None
    graph, parts, rng = model.node.graph, [], np.random.default_rng(0)
    for kind in kinds:
        picked = [kind[k] for k in spread_over(len(kind), size, rng)]
        parts.append(graph.add(picked) * len(kind) / len(picked))
    return Model(graph.add(parts), model.variables, model.parameters, model.constraints)


def subsampled(evaluator: Evaluator, effort: float) -> Evaluator | None:
    """The evaluator of a weighted sample of the terms, if that saves much."""
    size = SAMPLE * max(1, round(effort))
    model = evaluator.model.keep(partial(_sampled, size), ("sample", size))
    return None if model is None else replace(evaluator, model=model)


def represents(sample: Evaluator, whole: Evaluator, points: Floats) -> bool:
    """Whether the sample has missed no terms that matter, at these points or across the box."""
    points = np.concatenate([points, whole.probes])
    ours, true = sample.raw(points)[0], whole.raw(points)[0]
    allowed = AGREEMENT * np.abs(true) + NEGLIGIBLE * whole.typical[0]
    close = (np.abs(ours - true) <= allowed) | ~np.isfinite(true)
    # Far from a fit, a few extreme terms may rule the sum; that must only be the exception.
    return bool(close[0] and close.mean() > 0.5)
