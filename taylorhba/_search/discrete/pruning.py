"""Branch and prune on intervals alone. A node costs so little that thousands go in one batch.

This finishes where the constraints are tight and the variables few, even if the relaxation says
nothing. Its bounds are rigorous, so when it does finish, no assignment has been missed.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._core.arrays import Floats, join, take
from .evaluation import LatticeEvaluator
from .nodes import Nodes, next_rows, propagated, spans, split, without

BATCH_WORK = 40_000
FEWEST_NODES = 16
MOST_NODES = 2048
"""A batch has so many nodes that their formulas take this many operations, within these limits."""

DEEP_SHARE = 0.75
"""The share of a batch that is taken from the deepest nodes, which keeps the tree small."""

FIRST_CREDIT = 2.0
CREDIT = 0.25
PROGRESS = 0.02
MOST_TURNS = 8
"""The batches that the tree may run in the first round, and those that each round adds. A batch
that closes this share of the open tree is free, up to this many in a round (all tuned)."""

WIDE = 1024
"""A range with more values is split at the geometric mean of its ends, or at 0."""


class IntervalTree:
    """The boxes that propagation has not ruled out yet."""

    def __init__(self, evaluator: LatticeEvaluator) -> None:
        self.evaluator, self.lattice = evaluator, evaluator.lattice
        self.open = Nodes.root(self.lattice)
        self.batch = min(max(FEWEST_NODES, BATCH_WORK // evaluator.size), MOST_NODES)
        self._credit = FIRST_CREDIT

    @property
    def exhausted(self) -> bool:
        """Whether every assignment that may beat the cutoff has been handed out."""
        return not len(self.open.bound)

    def turns(self) -> Iterator[None]:
        """Yields once for each batch that this round may run: often, if the tree is closing."""
        self._credit += CREDIT
        for _ in range(MOST_TURNS):
            if self.exhausted or self._credit < 1:
                return
            before = self._weight()
            yield
            self._credit -= self._weight() > (1 - PROGRESS) * before

    def _weight(self) -> float:
        """The share of the whole tree that is open, if the halves of a node are alike."""
        return float(np.exp2(-self.open.depth).sum())

    def advance(self, cutoff: float) -> tuple[Floats, Floats]:
        """Work on one batch. Returns the numbers of its leaves, and of its other nodes' middles."""
        self.open = take(self.open, self.open.bound <= cutoff)
        rows = next_rows(self.open, self.batch, DEEP_SHARE)
        nodes, self.open = take(self.open, rows), without(self.open, rows)
        while 0 < 2 * len(nodes.bound) <= self.batch and (more := self._halves(nodes)):
            nodes = more
        if len(nodes.bound):
            nodes, _ = propagated(self.evaluator, nodes, cutoff)
        first, last = spans(self.lattice, nodes)
        leaves = (first == last).all(axis=1)
        if halves := self._halves(take(nodes, ~leaves)):
            self.open = join([self.open, halves])
        return first[leaves], _middles(first[~leaves], last[~leaves])

    def _halves(self, nodes: Nodes) -> Nodes | None:
        """The nodes, each split in its variable with the most values. None if all are leaves."""
        first, last = spans(self.lattice, nodes)
        inner = (first < last).any(axis=1)
        if not inner.any():
            return None
        first, last = first[inner], last[inner]
        axis = (last - first).argmax(axis=1)
        below = _middles(first, last)[np.arange(len(axis)), axis]
        return join([split(self.lattice, take(nodes, inner), axis, below), take(nodes, ~inner)])


def _middles(first: Floats, last: Floats) -> Floats:
    """A number from `first` on, and below `last` unless they are equal."""
    middle = np.floor(first / 2 + last / 2)
    geometric = np.sign(middle) * np.floor(np.sqrt(np.abs(first) + 1) * np.sqrt(np.abs(last) + 1))
    geometric = np.where((first < 0) & (last > 0), 0.0, geometric)
    return np.maximum(np.minimum(np.where(last - first > WIDE, geometric, middle), last - 1), first)
