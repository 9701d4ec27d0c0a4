"""The nodes of a branch-and-bound tree: boxes, which shrink by propagation and by splitting."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats, Ints, Table, join, take
from ..tightening import narrowed
from .evaluation import LatticeEvaluator
from .lattice import Lattice

ROUNDS = 2
"""The passes of propagation at each node. Its children get more (tuned)."""


class Nodes(NamedTuple):
    """Boxes, a row each."""

    lo: Floats
    hi: Floats
    bound: Floats
    """A lower bound of the objective in each, or an estimate of one."""
    depth: Ints

    @staticmethod
    def root(lattice: Lattice) -> Nodes:
        """The whole box."""
        lo, hi = lattice.box.lo[None].copy(), lattice.box.hi[None].copy()
        return Nodes(lo, hi, np.array([-np.inf]), np.zeros(1, dtype=int))


def spans(lattice: Lattice, nodes: Nodes) -> tuple[Floats, Floats]:
    """The numbers of the first and of the last value that each discrete variable has in each."""
    first, last = np.ceil(lattice.numbers(nodes.lo)), np.floor(lattice.numbers(nodes.hi))
    return np.maximum(first, lattice.lo), np.minimum(last, lattice.hi)


def propagated(evaluator: LatticeEvaluator, nodes: Nodes, cutoff: float) -> tuple[Nodes, Ints]:
    """The nodes that may hold a feasible point up to `cutoff`, narrowed; and which they were."""
    lattice, found = evaluator.lattice, narrowed(evaluator, nodes.lo, nodes.hi, cutoff, ROUNDS)
    bound = np.fmax(nodes.bound, found.values[0, 0])
    nodes = Nodes(found.boxes[:, 0].T, found.boxes[:, 1].T, bound, nodes.depth)
    first, last = spans(lattice, nodes)
    rows = np.flatnonzero(~found.empty & (first <= last).all(axis=1))
    nodes = take(nodes, rows)
    for ends, numbers in ((nodes.lo, first[rows]), (nodes.hi, last[rows])):
        kept = ends[:, lattice.columns]
        ends[:, lattice.columns] = np.where(np.isinf(kept), kept, lattice.values(numbers))
    return nodes, rows


def split(lattice: Lattice, nodes: Nodes, axis: Ints, below: Floats) -> Nodes:
    """The lower children, up to the value numbered `below` on each node's axis; then the upper."""
    rows, column = np.arange(len(axis)), lattice.columns[axis]
    numbers = np.broadcast_to(below[:, None], (len(axis), len(lattice.columns)))
    lo, hi = nodes.lo.copy(), nodes.hi.copy()
    hi[rows, column] = lattice.values(numbers)[rows, axis]
    lo[rows, column] = lattice.values(numbers + 1)[rows, axis]
    deeper = nodes._replace(depth=nodes.depth + 1)
    return join([deeper._replace(hi=hi), deeper._replace(lo=lo)])


def next_rows(nodes: Nodes, count: int, deep_share: float) -> Ints:
    """The nodes to work on: the deepest, which reach points soonest, and those of lowest bound."""
    order = np.lexsort((nodes.bound, -nodes.depth))
    deep, rest = np.split(order, [int(count * deep_share)])
    return np.append(deep, rest[np.argsort(nodes.bound[rest], kind="stable")[: count - len(deep)]])


def without(table: Table, rows: Ints) -> Table:
    """The other rows of a table."""
    return take(table, np.delete(np.arange(len(table[0])), rows))
