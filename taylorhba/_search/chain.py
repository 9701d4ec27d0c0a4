"""Recombine coordinates by dynamic programming, when each term joins at most two neighbours.

Given a list of candidate values for each variable, the best of all their combinations is found
exactly, in time linear in the number of variables, if the neighbours form a chain or a tree.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .._formula.graph import Node
from .._formula.tape import Tape
from .._problem import Model
from .landscape import Landscape
from .structure import Structure

TABLE_SIZE = 12_000_000
"""The most entries in all the tables of pairs together (96 MB)."""

MOST_CANDIDATES = 160
FEWEST_CANDIDATES = 24
"""Candidates for each variable: as many as `TABLE_SIZE` allows, within these limits."""


class Tree(NamedTuple):
    """The variables as a tree, with a table of values for each edge."""

    children: list[int]
    """Every variable but the root, variable 0, with parents before their children."""
    parent: Ints
    odd: Ints
    """1 for the variables at odd depth, which vary along the tables' second axis."""
    tables: Tape
    """For each child, the terms that join it to its parent or are its own."""


def tree_of(model: Model) -> Tree | None:
    """The model's tree, if it is one; the edge that closes a ring is left out."""
    structure, count = model.keep(Structure), len(model.variables)
    edges = {tuple(clique) for clique in structure.cliques if len(clique) > 1}
    if model.constraints or count < 3 or len(edges) > count or any(len(e) > 2 for e in edges):
        return None
    parent, odd, order = np.full(count, -1), np.zeros(count, dtype=int), [0]
    for k in order:
        for other in (v for p in structure.terms_with[k] for v in structure.cliques[p]):
            if other and parent[other] < 0 and other != k:
                parent[other], odd[other] = k, 1 - odd[k]
                order.append(other)
    if len(order) < count:
        return None
    owned: dict[int, list[Node]] = {k: [] for k in order[1:]}
    for term, clique in zip(structure.terms, structure.cliques, strict=True):
        if len(clique) == 1:
            owned[clique[0] or order[1]].append(term)
        for child, other in (clique, clique[::-1]) if len(clique) == 2 else ():
            owned.get(child, []).extend([term] * int(parent[child] == other))
    groups = (
        [v for v, o in zip(model.variables, odd, strict=True) if o == side] for side in (0, 1)
    )
    tables = Tape(
        [model.node.graph.add(terms) for terms in owned.values()], *groups, model.parameters
    )
    return Tree(order[1:], parent, odd, tables)


def recombined(land: Landscape, tree: Tree, parents: Floats, rng: np.random.Generator) -> Floats:
    """The best point whose coordinates come from the parents' and from an even, shifted grid."""
    box, count = land.box, len(tree.parent)
    size = int(np.clip(np.sqrt(TABLE_SIZE / count), FEWEST_CANDIDATES, MOST_CANDIDATES))
    parents = parents[: size // 4]
    steps = size - len(parents)
    share = np.clip((np.arange(steps)[:, None] + rng.random(count) - 1) / (steps - 2), 0, 1)
    grid = np.where(box.infinite, box.sample(steps, rng), box.lo * (1 - share) + box.hi * share)
    values = box.project(np.concatenate([parents, grid])).T
    land.evaluations += size**2
    tables = tree.tables(
        values[tree.odd == 0][:, :, None],
        values[tree.odd == 1][:, None],
        land.parameters[:, None, None],
    )
    tables[np.isnan(tables)] = np.inf
    cost, reply = np.zeros((count, size)), np.zeros((count, size), dtype=int)
    for child, table in zip(tree.children[::-1], tables[::-1], strict=True):
        total = (table if tree.odd[child] else table.T) + cost[child]
        reply[child] = total.argmin(axis=1)
        cost[tree.parent[child]] += total.min(axis=1)
    choice = np.full(count, cost[0].argmin())
    for child in tree.children:
        choice[child] = reply[child, choice[tree.parent[child]]]
    point: Floats = values[np.arange(count), choice]
    return point
