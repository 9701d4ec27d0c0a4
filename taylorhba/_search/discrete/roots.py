"""Every whole solution of some equations, by branch and prune on intervals."""

from __future__ import annotations

import numpy as np

from ..._core.arrays import Floats
from ..._core.budget import Budget
from ..._core.numbers import Mpf
from ..._eval.pointwise import LOST_BITS, exact_values
from ..._eval.precise import Precise, context
from ..._expr.graph import Node, substitute, walk
from ..._expr.operations import operation_of
from ..._line.task import INSIDE, Task
from ..._problem.box import LARGEST_WHOLE
from ..._problem.model import Constraint, Model, Problem
from ..._problem.system import equations_of
from .evaluation import LatticeEvaluator
from .pruning import IntervalTree

CHECK_COST = 2000
"""An operation in mpmath takes as long as about this many on intervals in a batch (measured)."""


MOST_LOST_BITS = 100_000
"""Cancellation is followed no deeper than this."""


def _levels_off(root: Node) -> bool:
    return any(operation_of(node).steep for node in walk([root]) if node.args and not node.constant)


class WholeRoots:
    """The roots so far, and the boxes in which others may lie."""

    def __init__(self, problem: Problem, task: Task) -> None:
        model, self._problem = problem.model, problem
        self._equations = equations_of(model)
        self._levelling = [node for node in self._equations if _levels_off(node)]
        rules = [Constraint(node, "==") for node in self._equations]
        system = Model(model.node.graph.zero, model.variables, model.parameters, rules)
        self._evaluator = LatticeEvaluator(system, problem.box, problem.values, task)
        self._tree = IntervalTree(self._evaluator)
        self._roots: set[tuple[float, ...]] = set()
        self._unchecked: Floats = np.empty((0, len(model.variables)))
        self._beyond = self._unchecked

    def searched(self, budget: Budget) -> WholeRoots:
        """Go on until no box is left, or no budget."""
        evaluator, box = self._evaluator, self._problem.box
        while not (self._tree.exhausted or budget.exhausted):
            self._unchecked = evaluator.lattice.points(self._tree.advance(np.inf)[0], box.lo)
            budget.spend(self._tree.batch * evaluator.size)
            # From here on doubles skip whole numbers, so such a point stands for all beyond it.
            far = (np.abs(self._unchecked) >= LARGEST_WHOLE).any(axis=1)
            self._beyond = np.concatenate([self._beyond, self._unchecked[far]])
            self._unchecked = self._unchecked[~far]
            while len(self._unchecked) and not budget.exhausted:
                if (is_root := self._is_root(self._unchecked[0])) is None:
                    self._beyond = np.concatenate([self._beyond, self._unchecked[:1]])
                elif is_root:
                    self._roots.add(tuple((self._unchecked[0] + 0.0).tolist()))
                self._unchecked = self._unchecked[1:]
                budget.spend(CHECK_COST * evaluator.size)
        return self

    def _is_root(self, x: Floats) -> bool | None:
        """Whether the equations hold in mpmath, which tells 1e18 + 1 from 1e18; None if unknown.

        A function that levels off, as erf does, seems to reach its limit. Then the equation seems
        to hold between the whole numbers too.
        """
        if not all(self._vanishes(node, x) for node in self._equations):
            return False
        return None if any(self._vanishes(node, x + INSIDE) for node in self._levelling) else True

    def _vanishes(self, node: Node, x: Floats) -> bool:
        model, mp = self._problem.model, context()
        symbols = [*model.variables, *model.parameters]

        def point() -> list[Mpf]:
            return [*map(mp.mpf, x.tolist()), *self._problem.precise_parameters()]

        # At a whole number, the argument of a floor is often whole too, but rounds to either side.
        if floors := [part for part in walk([node]) if part.op == "floor"]:
            steps = zip(floors, exact_values(floors, symbols, point, 0), strict=True)
            whole = {part: int(v.at_break) for part, v in steps if mp.isint(v.at_break)}
            node = substitute(node, {part: node.graph.number(k) for part, k in whole.items()})
        # The largest part may cancel, and leave the smallest.
        parts = Precise(walk([node]), symbols)(point())
        sizes = [0, *(mp.mag(part) for part in parts if part and mp.isfinite(part))]
        lost = int(min(LOST_BITS + max(sizes) - min(sizes), MOST_LOST_BITS))
        return bool(Precise([node], symbols).accurate(point, lost=lost)[0] == 0)

    @property
    def x(self) -> Floats:
        """The roots, sorted, a row each."""
        return np.array(sorted(self._roots)).reshape(-1, self._unchecked.shape[1])

    @property
    def unresolved(self) -> tuple[tuple[float, float], ...] | None:
        """One box around all that is still open, as an interval for each variable."""
        box, nodes = self._problem.box, self._tree.open
        far = np.abs(self._beyond) >= LARGEST_WHOLE
        lo = [nodes.lo, self._unchecked, np.where(far & (self._beyond < 0), box.lo, self._beyond)]
        hi = [nodes.hi, self._unchecked, np.where(far & (self._beyond > 0), box.hi, self._beyond)]
        if not sum(map(len, lo)):
            return None
        ends = np.concatenate(lo).min(axis=0), np.concatenate(hi).max(axis=0)
        return tuple(zip(*(end.tolist() for end in ends), strict=True))
