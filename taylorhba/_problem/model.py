"""A problem as the solvers see it: a model that can be kept and reused, and this call's numbers."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from .._core.arrays import Floats
from .._core.numbers import Mpf, Sympy
from .._eval.extended import WideTape
from .._eval.precise import constant_value
from .._eval.tape import Tape
from .._expr.graph import Node, dependents, flatten, unflatten
from .._expr.pieces import broken_among
from .._read.reading import constant
from .box import Box

Made = TypeVar("Made")


class Constraint(NamedTuple):
    """``node <= 0``, ``node < 0`` or ``node == 0``."""

    node: Node
    sign: str


def masked(node: Node, constraints: list[Constraint]) -> Node:
    """`node`, undefined wherever a constraint fails, which cuts a line into feasible pieces."""
    nan = node.graph.nan
    for rule, sign in constraints:
        if sign == "<":
            node = (-rule).apply("where", node, nan)
        else:
            node = (rule.apply("abs") if sign == "==" else rule).apply("where", nan, node)
    return node


class Model:
    """The symbolic part: minimise `node` over `variables`, subject to `constraints`."""

    def __init__(
        self,
        node: Node,
        variables: list[Node],
        parameters: list[Node],
        constraints: list[Constraint],
    ) -> None:
        self.node = node
        self.variables = variables
        self.parameters = parameters
        self.constraints = constraints
        self._made: dict[Hashable, Any] = {}

    def keep(self, make: Callable[[Model], Made], key: Hashable = None) -> Made:
        """``make(self)``, computed once, so that a second solve repeats no symbolic work."""
        key = key or make
        if key not in self._made:
            self._made[key] = make(self)
        made: Made = self._made[key]
        return made

    @property
    def moving(self) -> dict[Node, None]:
        """The nodes of the objective that depend on a variable, as a set in walking order."""
        return self.keep(_moving)

    @property
    def broken(self) -> list[Node]:
        """The `broken_nodes` of the objective and the constraints."""
        return self.keep(_broken)

    def __reduce__(self) -> tuple[Any, ...]:
        nodes = [self.node, *self.variables, *self.parameters, *(c.node for c in self.constraints)]
        signs = [c.sign for c in self.constraints]
        return _rebuilt, (flatten(nodes), len(self.variables), len(self.parameters), signs)


def _moving(model: Model) -> dict[Node, None]:
    return dependents([model.node], model.variables)


def _broken(model: Model) -> list[Node]:
    rules = [constraint.node for constraint in model.constraints]
    return broken_among(
        model.moving | dependents(rules, model.variables) if rules else model.moving
    )


def value_tape(model: Model) -> Tape:
    """The objective, then each constraint. Use it through ``model.keep``."""
    outputs = [model.node, *(constraint.node for constraint in model.constraints)]
    return WideTape(outputs, model.variables, model.parameters)


def _rebuilt(flat: Any, variables: int, parameters: int, signs: list[str]) -> Model:
    node, *rest = unflatten(*flat)
    constraints = list(map(Constraint, rest[variables + parameters :], signs))
    return Model(node, rest[:variables], rest[variables : variables + parameters], constraints)


@dataclass(frozen=True)
class Problem:
    """A model with its bounds and parameter values. For `maximize`, the model is negated."""

    model: Model
    box: Box
    values: Floats
    """The parameters as doubles."""
    given: tuple[Any, ...]
    """The parameters as the user gave them."""
    labels: tuple[Any, ...]
    """For each variable, the user's SymPy symbol, or else its name."""
    sense: int = 1
    """-1 if the user's formula is minus that of the model."""
    notes: tuple[str, ...] = ()
    """What the user should know of how the call was read. It is added to the result's message."""
    confirm: Callable[[Floats], None] | None = None
    """If Python functions were traced, this raises an error unless they agree with their traces at
    some points, which are rows."""
    adjustable: Mapping[str, list[Sympy]] = field(default_factory=dict)
    """The parameters for whose other values the model holds too, each with its SymPy symbols."""
    spare: frozenset[str] = frozenset()
    """The names that were given a value, though they certainly occur nowhere."""
    rows_estimated: bool = False
    """Whether rows were left out of a maximum on the strength of SciPy's special functions."""
    unit: float = 1.0
    """A value near 0 is checked in units of the objective's typical size, up to this."""
    sources: tuple[tuple[object, int, int], ...] = ()
    """For each constraint: the text or SymPy relation that states it, or else a name for the rule;
    which of that rule's parts it is; and how many there are."""

    @cached_property
    def exact_parameters(self) -> list[Node]:
        """The parameters as exact constants."""
        return [constant(value) for value in self.given]

    def precise_parameters(self) -> list[Mpf]:
        """The parameters at the mpmath precision in force."""
        return [constant_value(node) for node in self.exact_parameters]

    @property
    def names(self) -> list[str]:
        """The names of the variables."""
        return [str(label) for label in self.labels]

    def __getstate__(self) -> dict[str, Any]:
        state = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return state | {"confirm": None}  # a user's function need not pickle
