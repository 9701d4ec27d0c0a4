"""A formula in one variable, with the forms that are derived from it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.caching import cached
from .._eval.precise import Precise
from .._eval.row_depths import RowDepths
from .._eval.tape import Tape
from .._expr.breaks import REALS, Breaks
from .._expr.depths import depths_of
from .._expr.derivative import derivative
from .._expr.factors import Factors, factors_of
from .._expr.graph import Node, dependents, rewrite, to_double, walk
from .._expr.operations import operation_of
from .._expr.pieces import breaks_of, broken_nodes, domain_of, is_piecewise, switches_of
from .._expr.reductions import is_reduction, is_rough
from .._expr.templates import Slice, T, Templates, group_by_template, linear_nodes, slots, terms_of
from .piecewise import Decomposition, Stage
from .tally import SPECIAL_COST
from .taming import with_bounded_sinc, without_log_of_exp


class Function:
    """A formula in the variable `t` and some fixed `slots`, with all that is derived from it.

    Each derived form is made on first use and kept, so a second solve does no symbolic work.
    """

    def __init__(self, node: Node, t: Node, slots: Sequence[Node]) -> None:
        self.node = node
        self.t = t
        self.slots = slots
        self.guarded: dict[frozenset[tuple[Node, float]], Function] = {}
        """What `domain.guarded` has made of it."""

    @staticmethod
    def of_template(template: Node, count: int) -> Function:
        """The function of a template that has `count` slots."""
        return Function(template, template.graph.symbol(T), slots(template.graph, count))

    def sibling(self, node: Node) -> Function:
        """Another formula in the same symbols."""
        return self if node is self.node else Function(node, self.t, self.slots)

    def tape_of(self, nodes: Sequence[Node]) -> Tape:
        """A tape for any formulas in the same symbols."""
        return Tape(nodes, [self.t], self.slots)

    @cached
    def moving(self) -> dict[Node, None]:
        """The nodes that depend on t."""
        return dependents([self.node], [self.t])

    @cached
    def is_linear(self) -> bool:
        """Whether it is a + b*t, with b perhaps 0."""
        if not {"symbol", "add", "mul"}.issuperset(map(attrgetter("op"), self.moving)):
            return False
        return len(linear_nodes(self.moving)) == len(self.moving)

    @cached
    def vanishes_at_origin(self) -> bool:
        """Whether its form shows it to be 0 at t = 0, provided that it is analytic there."""
        zeros = {self.t}
        for node in self.moving:
            if node.op == "add":
                vanishes = zeros.issuperset(node.args)
            elif node.op == "mul":
                vanishes = not zeros.isdisjoint(node.args)
            else:
                through_0 = len(node.args) == 1 and operation_of(node).vanishes_at_zero
                vanishes = through_0 and node.args[0] in zeros
            if vanishes:
                zeros.add(node)
        return self.node in zeros

    @cached
    def tape(self) -> Tape:
        """Its value."""
        return self.tape_of([self.node])

    @cached
    def interval_tape(self) -> Tape:
        """Its value, in a form that has tighter enclosures."""
        has_sine = self.breaks and any(node.op == "sin" for node in self.moving)
        root = rewrite([self.node], with_bounded_sinc)[0] if has_sine else self.node
        return self.tape if root is self.node else self.tape_of([root])

    @cached
    def precise(self) -> Precise:
        """Its value in mpmath, from t and then the slots."""
        return Precise([self.node], [self.t, *self.slots])

    @cached
    def precise_cost(self) -> int:
        """The work of one value in mpmath, at a low precision."""
        operations = (operation_of(node) for node in walk([self.node]) if node.args)
        return 1 + sum(1 if each.elementary else SPECIAL_COST for each in operations)

    @cached
    def derivative(self) -> Function:
        """Its derivative by t."""
        return self.sibling(derivative(self.node, self.t))

    @cached
    def _factors(self) -> Factors:
        return factors_of(self.node, self.moving)

    @cached
    def core(self) -> Function:
        """A tamer function that changes sign where this one does."""
        return self.sibling(self._factors.core)

    @cached
    def vanishing(self) -> list[Function]:
        """Tamer functions whose zeros, together, are this one's."""
        return [self.sibling(node) for node in self._factors.vanishing]

    @cached
    def without_offset(self) -> tuple[Function, Function]:
        """The terms that depend on t, and the others, which would only drown them in rounding."""
        has_logarithm = any(node.op == "log" for node in self.moving)
        root = rewrite([self.node], without_log_of_exp)[0] if has_logarithm else self.node
        graph, terms = root.graph, terms_of(root)
        known = all(term.constant or term in self.moving for term in terms)
        moving = self.moving if known else dependents(terms, [self.t])
        offset = [term for term in terms if term not in moving]
        rest = graph.add([term for term in terms if term in moving]) if offset else root
        return self.sibling(rest), self.sibling(graph.add(offset))

    @cached
    def breaks(self) -> int:
        """How many of its nodes can have a kink, a jump, a pole or an edge."""
        return len([node for node in self.moving if breaks_of(node)])

    @cached
    def broken(self) -> list[Node]:
        """Those whose first argument moves, and so can reach a break; innermost first."""
        return broken_nodes([self.node], [self.t]) if self.breaks else []

    @cached
    def broken_by_kind(self) -> dict[Breaks, list[int]]:
        """The positions in `broken` of the nodes that have the same breaks."""
        places = defaultdict(list)
        for k, node in enumerate(self.broken):
            if breaks := breaks_of(node):
                places[breaks].append(k)
        return places

    @cached
    def domains(self) -> Floats:
        """Two columns, between which the arguments of the `broken` nodes must lie for a value.

        A node in a branch sets no limit, since the branch may not be taken.
        """
        branches = [arg for node in self.moving if node.op == "where" for arg in node.args[1:]]
        optional = set(walk(branches))
        limits = [REALS if node in optional else domain_of(node) for node in self.broken]
        return np.array(limits).T[..., None]

    @cached
    def argument_tape(self) -> Tape:
        """Its value, then the first argument of each `broken` node."""
        return self.tape_of([self.node, *(node.args[0] for node in self.broken)])

    @cached
    def decomposition(self) -> tuple[Function, list[Stage]]:
        """Its analytic form between breakpoints, and the stages in which those are found."""
        form = Decomposition(self.node, self.t, self.slots)
        grown = len(form.slots) > len(self.slots)
        return Function(form.root, self.t, form.slots) if grown else self, form.stages

    @cached
    def has_steps(self) -> bool:
        """Whether it, or one of its switches, may have a kink or a jump."""
        nodes = self.moving | dependents(self.switch_nodes, [self.t])
        return any(
            is_piecewise(node) and (node.op == "max" or node.args[0] in nodes) for node in nodes
        )

    @cached
    def switch_families(self) -> list[list[Family]]:
        """For each stage, the factors of its switches, grouped by shape."""
        templates, found = Templates(), []
        for stage in self.decomposition[1]:
            moves = dependents(stage.factors, [self.t]).__contains__
            pieces = [templates.along_axis(factor, self.t, moves) for factor in stage.factors]
            found.append(families(pieces, stage.slots))
        return found

    @cached
    def switch_nodes(self) -> list[Node]:
        """Formulas that vanish where it is not analytic."""
        return switches_of(self.broken)

    @cached
    def switches(self) -> Tape | None:
        """Their values, if it has any."""
        return self.tape_of(self.switch_nodes) if self.broken else None

    @cached
    def is_entire(self) -> bool:
        """Whether it is real and finite everywhere, for any finite slots."""
        if self.breaks or not self.tape.elementary:
            return False
        if any(step.breaks or step.operation.name == "max" for step in self.tape.steps):
            return False
        return all(
            math.isfinite(to_double(leaf)) for leaf in self.tape.leaves if leaf.op == "named"
        )

    @cached
    def switch_factors(self) -> list[Function]:
        """Tamer functions with the same zeros, innermost first."""
        return [f for node in self.switch_nodes for f in self.sibling(node).vanishing]

    @cached
    def switch_factor_tape(self) -> Tape:
        """Their values."""
        return self.tape_of([factor.node for factor in self.switch_factors])

    @cached
    def wave_argument(self) -> Function | None:
        """For the sine or the cosine of a + b*t, that argument."""
        if not (self.node.args and operation_of(self.node).is_wave):
            return None
        argument = self.sibling(self.node.args[0])
        return argument if argument.is_linear else None

    @cached
    def waves(self) -> list[Node]:
        """The parts that oscillate."""
        calls = ((node, operation_of(node)) for node in self.moving if node.args)
        return [node for node, each in calls if each.is_wave or each.envelope]

    @cached
    def phases(self) -> Tape:
        """For each of those, roughly how many cycles it has been through."""
        return self.tape_of([node.args[0] / (2 * node.graph.pi) for node in self.waves])

    @cached
    def watch(self) -> Tape:
        """Its value, then its `depths`."""
        return self.tape_of([self.node, *self.depths]) if self.depths else self.tape

    @cached
    def depths(self) -> list[Node]:
        """The depth of each subexpression that could hide a needle."""
        return depths_of(self.moving)

    @cached
    def wavy_depths(self) -> Tape | None:
        """The factors of depths that hold a wave, and then those depths; None if there is none."""
        signed = [depth.args[0] for depth in self.depths if depth.op == "abs" and self.waves]
        moving = dependents(signed, [self.t])
        pairs = [(factor, u) for u in signed for factor in factors_of(u, moving).vanishing]
        pairs = [pair for pair in pairs if dependents(pair[:1], self.waves)]
        return self.tape_of([pair[k] for k in (0, 1) for pair in pairs]) if pairs else None

    @cached
    def row_depths(self) -> RowDepths | None:
        """The same within its sums over data and its integrals, if it has any."""
        has_rows = any(map(is_reduction, self.moving))
        return RowDepths(self.moving, [self.t], self.slots) if has_rows else None

    @cached
    def is_rough(self) -> bool:
        """Whether a sum over data may have breaks that cannot be found."""
        return self.row_depths is not None and any(map(is_rough, self.moving))


class Family(NamedTuple):
    """Slices of one shape, which are solved as one batch."""

    members: Ints
    """Their positions in the list that was grouped."""
    function: Function
    fixed: list[list[Node]]
    """For each member, what fills the slots of `function`."""
    fill: Tape

    def values(self, *inputs: Floats) -> Floats:
        """The slots, shaped (slot, member, case), from inputs shaped (symbol, case)."""
        filled = self.fill(*(array[..., None] for array in inputs))
        return filled.reshape(len(self.members), -1, filled.shape[1]).swapaxes(0, 1)


def families(pieces: Sequence[Slice], *inputs: Sequence[Node]) -> list[Family]:
    """Group slices by shape; what fills their slots depends on `inputs`."""
    found = []
    for template, members in group_by_template(pieces).items():
        fixed = [pieces[k].fixed for k in members]
        fill = Tape([node for nodes in fixed for node in nodes], *inputs)
        function = Function.of_template(template, len(fixed[0]))
        found.append(Family(np.array(members), function, fixed, fill))
    return found
