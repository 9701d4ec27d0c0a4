"""Branch and bound on continuous relaxations, many of which are solved as one batch.

A relaxation is solved only locally, so its value is a true bound only for a convex model. For any
other, the search grows further trees from other starts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats, Ints, join, take
from ..local.barrier import Iterates, Outcome
from ..local.interior import COLD, InteriorPoint
from .evaluation import LatticeEvaluator
from .nodes import Nodes, next_rows, propagated, spans, split, without

# All of these are tuned.

BATCH_WORK = 400_000
FEWEST_NODES = 4
MOST_NODES = 48
"""A batch has so many nodes that an iteration takes this many operations, within these limits."""

MOST_BATCHES = 4
"""The most small batches in one round."""

BARRIER = 1e-2
FINAL = 1e-8
STEPS = 50
"""A child's first and last barrier weight, and its most iterations."""

UNMET = 1e-3
"""A relaxation that ends with a greater scaled violation is taken to be infeasible."""

WHOLE = 1e-4
"""A relaxed variable this close to one of its values has that value."""

AHEAD = 3
"""While a batch has room, a node is split on up to this many variables at once. An iteration costs
little more for eight nodes than for two."""


class _Origins(NamedTuple):
    """For each node: its parent's solution, and the branch that made it."""

    x: Floats
    branch: Ints
    """Twice the axis, and one more for an upper child; -1 if the node comes of several splits."""
    distance: Floats
    """How far that branch moves the variable."""


class RelaxationTree:
    """The open nodes, and what branching on each variable has cost so far."""

    def __init__(self, evaluator: LatticeEvaluator, rng: np.random.Generator) -> None:
        self.evaluator, self.lattice, self.rng = evaluator, evaluator.lattice, rng
        self.method = InteriorPoint(evaluator.plain(evaluator.box.relaxed))
        self.batch = min(max(FEWEST_NODES, BATCH_WORK // self.method.shape.size), MOST_NODES)
        self.trees = 0
        """How many trees have been finished."""
        self.open = take(Nodes.root(self.lattice), [])
        self._origins = _Origins(self.open.lo, self.open.depth, self.open.bound)
        self._gains, self._trials = np.zeros((2, 2 * len(self.lattice.columns)))

    def advance(self, cutoff: float, starts: Floats) -> Floats:
        """Solve about one batch of nodes, in several if few are open. Returns the solutions.

        If none is open, a new tree is begun with a root that is solved from each of `starts`.
        """
        solutions = [self._advanced(cutoff, starts)]
        while len(self.open.bound) and len(solutions) < MOST_BATCHES:
            if sum(map(len, solutions)) + len(self.open.bound) > self.batch:
                break
            solutions.append(self._advanced(cutoff, starts))
        return np.concatenate(solutions)

    def _advanced(self, cutoff: float, starts: Floats) -> Floats:
        if len(self.open.bound):
            nodes, state = self._solved_batch(cutoff, starts)
        else:
            nodes, state = self._solved_root(cutoff, starts[: self.batch // 2])
        if state is not None:
            self._branch(nodes, state.x, cutoff)
        kept = self.open.bound < cutoff
        self.open, self._origins = take(self.open, kept), take(self._origins, kept)
        self.trees += not len(self.open.bound)
        return starts[:0] if state is None else state.x

    def _solved(self, nodes: Nodes, x: Floats, barrier: float) -> tuple[Nodes, Iterates]:
        """The nodes with the bounds of their relaxations, which are inf for infeasible ones."""
        method, box, discrete = self.method, self.evaluator.box, self.evaluator.box.discrete
        # The bounds that propagation gave the continuous variables would only be degenerate.
        lo, hi = np.where(discrete, nodes.lo, box.lo), np.where(discrete, nodes.hi, box.hi)
        state = method.start(x, lo, hi, np.full(len(x), barrier))
        state = method.run(state, STEPS, None, max(FINAL, method.final))
        solved = np.where(state.outcome == Outcome.CONVERGED, state.value, -np.inf)
        bound = np.fmax(nodes.bound, solved - method.margins(state))
        met = (state.violation <= UNMET) | (state.outcome == Outcome.DIVERGED)
        return nodes._replace(bound=np.where(met, bound, np.inf)), state

    def _solved_root(self, cutoff: float, starts: Floats) -> tuple[Nodes, Iterates | None]:
        root, _ = propagated(self.evaluator, Nodes.root(self.lattice), cutoff)
        if not len(root.bound):
            return root, None
        nodes, state = self._solved(take(root, [0] * len(starts)), starts, COLD)
        order = np.argsort(np.where(nodes.bound < np.inf, state.value, np.inf), kind="stable")
        nodes.bound[order[1:]] = np.inf  # One is branched on, and the others are only rounded.
        return take(nodes, order), take(state, order)

    def _solved_batch(self, cutoff: float, starts: Floats) -> tuple[Nodes, Iterates | None]:
        rows = next_rows(self.open, self.batch, 0.5 if cutoff < np.inf else 1.0)
        nodes, origins = take(self.open, rows), take(self._origins, rows)
        self.open, self._origins = without(self.open, rows), without(self._origins, rows)
        nodes, rows = propagated(self.evaluator, nodes, cutoff)
        if not len(rows):
            return nodes, None
        origins = take(origins, rows)
        anew = self.trees % 2 == 1
        x = starts[self.rng.integers(len(starts), size=len(rows))] if anew else origins.x
        solved, state = self._solved(nodes, x, COLD if anew else BARRIER)
        gains = (solved.bound - nodes.bound) / origins.distance
        known = (origins.branch >= 0) & np.isfinite(gains)
        np.add.at(self._gains, origins.branch[known], gains[known])
        np.add.at(self._trials, origins.branch[known], 1)
        return solved, state

    def _scores(self, fractions: Floats) -> Floats:
        """The product of the gains that the two branches promise, by their pseudo-costs."""
        mean = self._gains.sum() / max(self._trials.sum(), 1) or 1.0
        down, up = ((self._gains + mean) / (self._trials + 1)).reshape(-1, 2).T
        fractional = (fractions > WHOLE) & (fractions < 1 - WHOLE)
        return np.where(fractional, fractions * down * (1 - fractions) * up, 0.0)

    def _branch(self, nodes: Nodes, x: Floats, cutoff: float) -> None:
        """Add the children of the nodes whose solutions are fractional."""
        live = nodes.bound < cutoff
        nodes, x, lattice = take(nodes, live), x[live], self.lattice
        for level in range(AHEAD):
            first, last = spans(lattice, nodes)
            numbers = lattice.numbers(x).clip(first, last)
            scores = self._scores(numbers % 1)
            rows = np.flatnonzero(scores.max(axis=1) > 0)
            crowded = len(self.open.bound) + 2 * len(x) > self.batch // 2
            if level and (crowded or len(rows) < len(x)):
                break
            axis = scores[rows].argmax(axis=1)
            below, fraction = np.divmod(numbers[rows, axis], 1)
            nodes, x = split(lattice, take(nodes, rows), axis, below), np.tile(x[rows], (2, 1))
            branch = np.append(2 * axis, 2 * axis + 1) if level == 0 else np.full(len(x), -1)
            origins = _Origins(x, branch, np.append(fraction, 1 - fraction))
        self.open, self._origins = join([self.open, nodes]), join([self._origins, origins])
