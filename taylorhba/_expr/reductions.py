"""Sums and maxima over the rows of data, and integrals, each as one node.

The node's operation owns the formula of one row, its body. The node's arguments are the parts of
that formula that are the same in all rows, and they fill the body's slots. So the graph does not
grow with the data, and whatever walks it sees a function of a few arguments, whose partial
derivatives are again reductions.

A kink, jump, pole or edge that differs from row to row cannot be seen from outside. A reduction
that may have one is `rough`: a search can use it, but no list, digit or proof may rest on it.
"""

from __future__ import annotations

import enum
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, NoReturn, TypeAlias

from .._core.arrays import Floats
from .breaks import ANALYTIC
from .derivative import derivative
from .graph import Graph, Node, dependents, flatten, rewrite, substitute, unflatten, walk
from .operation import Accuracy, Operation
from .operations import FOLDS
from .pieces import breaks_of, kind_of
from .templates import slots, terms_of

Columns: TypeAlias = Mapping[Node, Floats]
"""The values of each symbol that stands for a column. They are finite, and equally many."""

TOO_MANY_BREAKS = "too many rows of the data have a kink, a pole or an edge within the bounds"

NEAR_MAXIMUM = Fraction(1, 10**11)
"""Rows within this share of a maximum share its slope, so that rounding leaves at least one."""


class Kind(enum.Enum):
    """How the rows are combined."""

    SUM = "sum"
    MAX = "max"
    LEVEL = "level"
    """A maximum that counts as a constant in derivatives."""
    INTEGRAL = "integral"
    """The one column runs from 0 to 1, and has no values of its own."""


class Rows:
    """A body with its data: all that a reduction and its derivatives have in common."""

    def __init__(
        self,
        kind: Kind,
        body: Node,
        arity: int,
        data: Sequence[Floats],
        rough: bool,
        is_sample: bool = False,
        tag: str = "",
    ) -> None:
        self.kind, self.body, self.data, self.rough = kind, body, tuple(data), rough
        self.is_sample = is_sample
        """Whether these rows stand for many more, and so only guide a search."""
        self.slots = slots(body.graph, arity)
        self.columns = slots(body.graph, len(data) or 1, "c")
        self.count = len(data[0]) if data else 0
        self.tag = tag or uuid.uuid4().hex
        """Part of the `op` of its nodes, so that no two reductions are taken for each other."""
        self._reductions: dict[tuple[int, ...], Reduction] = {}
        self._made: dict[Callable[[Rows], Any], Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        state = self.kind, flatten([self.body]), len(self.slots), self.data, self.rough
        return _received, (*state, self.is_sample, self.tag)

    def keep(self, make: Callable[[Rows], Any]) -> Any:
        """``make(self)``, computed once."""
        if make not in self._made:
            self._made[make] = make(self)
        return self._made[make]

    def reduction(self, places: tuple[int, ...] = ()) -> Reduction:
        """The reduction of the body's derivative by the slots at `places`, which are in order."""
        if places not in self._reductions:
            body = self.body
            if places:
                body = derivative(self.reduction(places[:-1]).body, self.slots[places[-1]])
            self._reductions[places] = Reduction(
                self.kind.value,
                _needs_rows,
                None,
                Accuracy.SPECIAL,
                ANALYTIC,
                partials=_partial,
                rows=self,
                places=places,
                body=body,
            )
        return self._reductions[places]


def _received(kind: Kind, flat: Any, *rest: Any) -> Rows:
    return Rows(kind, unflatten(*flat)[0], *rest)


@dataclass(frozen=True, eq=False, kw_only=True)
class Reduction(Operation):
    """The operation of a reduction. Each arithmetic evaluates `body` on the rows."""

    rows: Rows
    places: tuple[int, ...]
    body: Node

    def __reduce__(self) -> tuple[Any, ...]:
        return Rows.reduction, (self.rows, self.places)

    @cached_property
    def order(self) -> list[Node]:
        """The nodes of the body, arguments first."""
        return walk([self.body])

    def on(self, args: Sequence[Node]) -> Node:
        """The node that has these arguments in its slots."""
        return args[0].graph.make(f"{self.name}:{self.rows.tag}{self.places}", args, self)


def _needs_rows(*_: Floats) -> NoReturn:
    raise AssertionError("a reduction is evaluated through its body")


def _partial(node: Node, place: int) -> Node:
    reduction: Reduction = node.value
    rows, graph = reduction.rows, node.graph
    if rows.kind is Kind.LEVEL:
        return graph.zero
    if rows.kind is Kind.MAX:
        return _mean_at_maximum(node, derivative(rows.body, rows.slots[place]))
    slope = rows.reduction(tuple(sorted((*reduction.places, place))))
    return graph.zero if slope.body is slope.body.graph.zero else slope.on(node.args)


def _mean_at_maximum(node: Node, formula: Node) -> Node:
    """The mean of a formula of the body's graph over the rows that attain a maximum."""
    (body, columns), (slope, _) = opened(node), opened(node, formula)
    shortfall = node - NEAR_MAXIMUM * node.apply("abs") - body
    total, ties = (
        closed(Kind.SUM, shortfall.apply("where", 0, each), columns, rough=True)
        for each in (slope, 1)
    )
    return total / ties


def is_reduction(node: Node) -> bool:
    """Whether the node is a sum, a maximum or an integral over rows."""
    return isinstance(node.value, Reduction)


def is_rough(node: Node) -> bool:
    """Whether the node is a reduction that may have breaks which the graph does not show."""
    return isinstance(node.value, Reduction) and node.value.rows.rough


def reductions_in(roots: Iterable[Node]) -> list[Node]:
    """The reductions under `roots`, innermost first."""
    return [node for node in walk(roots) if isinstance(node.value, Reduction)]


def reduce_rows(kind: Kind, body: Node, columns: Columns) -> Node:
    """The sum or the maximum of `body` over the rows.

    Terms and factors that are the same in all rows are taken out of a sum.
    """
    varying = dependents([body], columns)
    count = len(next((columns[n] for n in varying if n in columns), next(iter(columns.values()))))
    if not varying:
        return body if kind is Kind.MAX else body * count
    if kind is Kind.MAX and body in columns:
        return body.graph.number(as_typed(columns[body].max()))
    if kind is Kind.MAX and len(varying) == 2 and -body in columns:
        return body.graph.number(-as_typed(columns[-body].min()))
    if kind is Kind.MAX:
        return closed(kind, body, columns, rough=True)
    graph, terms = body.graph, terms_of(body, lambda node: node not in varying)
    varying = dependents(terms, columns)
    inner = graph.add(term for term in terms if term in varying)
    factors = inner.args if inner.op == "mul" else (inner,)
    outside = [factor for factor in factors if factor not in varying and inner.op == "mul"]
    inner = graph.mul(factor for factor in factors if factor not in outside)
    total = closed(kind, inner, columns, rough=bool(broken_in_rows(inner, columns)))
    return graph.add(
        [graph.mul([*outside, total]), *(count * term for term in terms if term not in varying)]
    )


def broken_in_rows(body: Node, columns: Iterable[Node]) -> list[Node]:
    """The nodes whose breaks would be hidden inside a reduction of `body`."""
    varying = dependents([body], columns)
    others = [node for node in walk([body]) if node.op == "symbol" and node not in varying]
    moving = dependents([body], others)
    return [
        node
        for node in varying
        if node in moving
        and (node.op in ("max", "where") or (breaks_of(node) and _may_move(node, moving)))
        and kind_of(node)
    ]


def _may_move(node: Node, moving: Mapping[Node, None]) -> bool:
    """Whether the argument can reach a break. An exponent matters if the base is 0 or less."""
    return node.args[0] in moving or node.op == "pow"


def closed(kind: Kind, body: Node, columns: Columns, rough: bool, is_sample: bool = False) -> Node:
    """The node of a sum or a maximum of `body` just as it stands."""
    varying, graph = dependents([body], columns), Graph()
    used = [node for node in varying if node in columns] or [next(iter(columns))]
    copies = dict(zip(used, slots(graph, len(used), "c"), strict=True))
    filled: dict[Node, Node] = {}

    def copy(node: Node) -> Node:
        if node in varying:
            return copies[node]
        if node.op in ("number", "named"):
            return graph.like(node, ())
        return filled.setdefault(node, graph.symbol(f"#p{len(filled)}"))

    for node in varying:
        args = list(node.args)
        if node.op in FOLDS and (same := [arg for arg in args if arg not in varying]):
            args = [body.graph.make(node.op, same), *(arg for arg in args if arg in varying)]
        if args:
            copies[node] = graph.like(node, map(copy, args))
    inner = copy(body)
    args = list(filled) or [body.graph.one]  # A node without arguments would be a leaf.
    rows = Rows(kind, inner, len(args), [columns[c] for c in used], rough, is_sample)
    return rows.reduction().on(args)


def opened(node: Node, formula: Node | None = None) -> tuple[Node, dict[Node, Floats]]:
    """The body of a reduction, or another formula in its slots, in the graph of the node."""
    reduction: Reduction = node.value
    rows = reduction.rows
    args = dict(zip(rows.slots, node.args, strict=True))
    body = substitute(formula or reduction.body, args, node.graph)
    return body, dict(zip(slots(node.graph, len(rows.data), "c"), rows.data, strict=True))


def written_out(body: Node, columns: Columns, rows: Iterable[int]) -> list[Node]:
    """`body` in each of these rows. A double stands for the shortest decimal that gives it."""
    graph, varying = body.graph, dependents([body], columns)
    same = {arg: arg for node in varying for arg in node.args if arg not in varying}
    in_row = partial(rewrite, [body], _without_zero_products)
    return [
        in_row(same | {c: graph.number(as_typed(values[k])) for c, values in columns.items()})[0]
        for k in rows
    ]


def _without_zero_products(node: Node, args: list[Node]) -> Node | None:
    """(0*u)**p as 0**p, whose derivative is not 0*inf. A term 0*u keeps the domain of u."""
    graph = node.graph
    if node.op == "pow" and args[0].op == "mul" and args[0].args[0] is graph.zero:
        return graph.zero ** args[1] + args[0]
    return None


def as_typed(value: float) -> Fraction:
    """The shortest decimal that rounds to a double."""
    return Fraction(repr(float(value)))
