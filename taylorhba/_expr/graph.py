"""The formula graph, in which equal subexpressions are one node.

The graph folds rational constants and drops neutral elements, and does no other algebra:
``x/x`` and ``sqrt(x)**2`` keep their domains. Nothing here recurses, so depth is no limit.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias, TypeVar

from .._core.errors import TaylorHBAError

Rational: TypeAlias = int | Fraction
Value = TypeVar("Value")

HALF = Fraction(1, 2)

FOLD_BITS = 4096
"""Rationals are combined only while they stay this short, so that folding takes bounded time."""

MAX_DECADES = 100_000
"""The largest decimal exponent of a constant; doubles end at 308."""

FLATTEN_FACTORS = 6
"""Nested products merge up to this length; longer ones stay apart and so stay shared."""

KEPT_WALK = 300
"""A small formula is walked several times in a solve, so its order is kept up to this length."""

NAMED = {
    "pi": math.pi,
    "euler": 0.5772156649015329,
    "catalan": 0.915965594177219,
    "inf": math.inf,
    "nan": math.nan,
}
"""The irrational and non-finite constants, under their mpmath names."""

_ON_RATIONALS: dict[str, Callable[[Any], Rational]] = {
    "abs": abs,
    "floor": math.floor,
    "sign": lambda value: (value > 0) - (value < 0),
}


class Node:
    """One subexpression. Nodes are compared by identity and are made only by a `Graph`.

    ``op`` is "number", "named", "symbol" or the name of an operation. ``value`` holds the
    rational, the name, or the `Operation` of a function from outside the table.
    """

    __slots__ = ("args", "constant", "graph", "op", "order", "value")

    def __init__(self, graph: Graph, op: str, args: tuple[Node, ...], value: Any) -> None:
        self.graph = graph
        self.op = op
        self.args = args
        self.value = value
        self.order: list[Node] | None = None
        """What `walk` gave for this node alone, if that was short."""
        self.constant = op != "symbol"
        for arg in args:
            if not arg.constant:
                self.constant = False
                break

    def apply(self, op: str, *others: Node | Rational) -> Node:
        """The operation `op` with this node as its first argument."""
        return self.graph.make(op, (self, *map(self.graph.lift, others)))

    def __add__(self, other: Node | Rational) -> Node:
        return self.graph.add((self, self.graph.lift(other)))

    def __mul__(self, other: Node | Rational) -> Node:
        return self.graph.mul((self, self.graph.lift(other)))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Node:
        return self * -1

    def __sub__(self, other: Node | Rational) -> Node:
        return self + -other

    def __rsub__(self, other: Rational) -> Node:
        return -self + other

    def __truediv__(self, other: Node | Rational) -> Node:
        return self * self.graph.lift(other) ** -1

    def __rtruediv__(self, other: Rational) -> Node:
        return self**-1 * other

    def __pow__(self, other: Node | Rational) -> Node:
        return self.graph.power(self, self.graph.lift(other))

    def __repr__(self) -> str:
        return f"{self.op}({', '.join(map(repr, self.args))})" if self.args else str(self.value)


class Graph:
    """Makes nodes, and returns the existing one when asked for the same thing twice."""

    def __init__(self) -> None:
        self._nodes: dict[tuple[Any, ...], Node] = {}
        self.long_walk: list[Node] = []
        """The longest order that `walk` gave for one node. That is mostly the whole formula's."""
        self.zero = self.number(0)
        self.one = self.number(1)
        self.pi = self.named("pi")
        self.nan = self.named("nan")

    def __len__(self) -> int:
        return len(self._nodes)

    def _node(self, op: str, args: tuple[Node, ...], value: Any = None) -> Node:
        key = (op, args, value)
        return self._nodes.get(key) or self._nodes.setdefault(key, Node(self, op, args, value))

    def number(self, value: Rational) -> Node:
        """An exact rational. Whole numbers are held as `int`."""
        key = top, bottom = value.as_integer_ratio()  # hashing a Fraction is slow
        return self._nodes.get(key) or self._nodes.setdefault(
            key, Node(self, "number", (), top if bottom == 1 else value)
        )

    def named(self, name: str) -> Node:
        """One of the constants in `NAMED`."""
        return self._node("named", (), name)

    def symbol(self, name: str) -> Node:
        """A variable or parameter. The package's own start with "#", which no user's name does."""
        return self._node("symbol", (), name)

    def lift(self, value: Node | Rational) -> Node:
        """The node itself, or a number as a node."""
        return value if isinstance(value, Node) else self.number(value)

    def add(self, terms: Iterable[Node]) -> Node:
        """The sum, with its rational term first."""
        total = self.zero
        rest = []
        for term in terms:
            if term.op != "number":
                rest.append(term)
            elif total is self.zero:
                total = term
            elif _bits(total.value) + _bits(term.value) <= FOLD_BITS:
                total = self.number(total.value + term.value)
            else:
                rest.append(term)
        if total is not self.zero or not rest:
            rest.insert(0, total)
        return rest[0] if len(rest) == 1 else self._node("add", tuple(rest))

    def mul(self, factors: Iterable[Node]) -> Node:
        """The product, with its rational factor first. ``0*log(x)`` is not 0: it has a domain."""
        scale = self.one
        rest: list[Node] = []
        for outer in factors:
            merge = outer.op == "mul" and len(outer.args) + len(rest) <= FLATTEN_FACTORS
            for factor in outer.args if merge else (outer,):
                if factor.op != "number":
                    rest.append(factor)
                elif scale is self.one:
                    scale = factor
                elif _bits(scale.value) + _bits(factor.value) <= FOLD_BITS:
                    scale = self.number(scale.value * factor.value)
                else:
                    rest.append(factor)
        if scale is not self.one or not rest:
            rest.insert(0, scale)
        return rest[0] if len(rest) == 1 else self._node("mul", tuple(rest))

    def power(self, base: Node, exponent: Node) -> Node:
        """``base**exponent``: for a negative base, real only at whole exponents."""
        if exponent is self.one:
            return base
        if base.op == "exp" and base.args[0] is self.one:
            return exponent.apply("exp")
        if exponent.op == "number":
            p: Rational = exponent.value
            if base.op == "number" and base.value:
                size = math.log10(abs(base.value.numerator)) - math.log10(base.value.denominator)
                if size and max(p, -p) > MAX_DECADES / abs(size):
                    raise TaylorHBAError(
                        f"a power of numbers in the formula lies beyond 10**±{MAX_DECADES}; "
                        "rescale the formula"
                    )
                if isinstance(p, int) and abs(p) * _bits(base.value) <= FOLD_BITS:
                    return self.number(Fraction(base.value) ** p)
            if base.op == "gamma" and p < 0:  # 1/gamma is 0 at the poles, as in SymPy
                return base.args[0].apply("rgamma") ** -p
        return self._node("pow", (base, exponent))

    def make(self, op: str, args: Iterable[Node], value: Any = None) -> Node:
        """Any operation by name."""
        if op == "add":
            return self.add(args)
        if op == "mul":
            return self.mul(args)
        args = tuple(args)
        if op == "pow":
            return self.power(*args)
        if op == "max" and len(args) == 1:
            return args[0]
        if args and args[0].op == "number":
            if op == "where":
                return args[1] if args[0].value > 0 else args[2]
            if op in _ON_RATIONALS:
                return self.number(_ON_RATIONALS[op](args[0].value))
        return self._node(op, args, value)

    def like(self, node: Node, args: Iterable[Node]) -> Node:
        """A node of this graph with the operation of `node`, which may be another graph's."""
        if node.op == "number":
            return self.number(node.value)
        return self.make(node.op, args, node.value)


def _bits(value: Rational) -> int:
    return value.numerator.bit_length() + value.denominator.bit_length()


def to_double(leaf: Node) -> float:
    """The double nearest to a "number" or "named" node."""
    if leaf.op == "named":
        return NAMED[leaf.value]
    try:
        return float(leaf.value.numerator / leaf.value.denominator)
    except OverflowError:
        return math.inf if leaf.value > 0 else -math.inf


def walk(roots: Iterable[Node], enter: Callable[[Node], bool] | None = None) -> list[Node]:
    """Every node under `roots` once, arguments first; only those that `enter` accepts."""
    if enter is not None or not isinstance(roots, list) or len(roots) != 1:
        return _walk(roots, enter)
    root: Node = roots[0]
    if root.order is not None:
        return root.order.copy()
    if (kept := root.graph.long_walk) and kept[-1] is root:
        return kept.copy()
    order = _walk(roots, None)
    if len(order) <= KEPT_WALK:
        root.order = order.copy()
    elif len(order) >= len(kept):
        root.graph.long_walk = order.copy()
    return order


def _walk(roots: Iterable[Node], enter: Callable[[Node], bool] | None) -> list[Node]:
    order: list[Node] = []
    seen: set[Node] = set()
    stack: list[Any] = [(None, iter(roots))]
    while stack:
        for node in stack[-1][1]:
            if node not in seen:
                seen.add(node)
                if enter is None or enter(node):
                    if node.args:
                        stack.append((node, iter(node.args)))
                        break
                    order.append(node)
        else:
            order.append(stack.pop()[0])
    return order[:-1]


def dependents(roots: Iterable[Node], symbols: Iterable[Node]) -> dict[Node, None]:
    """The nodes under `roots` that depend on any of `symbols`, as a set in walking order."""
    sources = set(symbols)
    found: dict[Node, None] = {}
    keys = found.keys()
    for node in walk(roots):
        if node in sources or not keys.isdisjoint(node.args):
            found[node] = None
    return found


def symbols_of(roots: Iterable[Node]) -> list[Node]:
    """The symbols under `roots`, in order of appearance."""
    return [node for node in walk(roots) if node.op == "symbol"]


def flatten(roots: Sequence[Node]) -> tuple[list[tuple[str, list[int], Any]], list[int]]:
    """`roots` as plain lists, which pickle at any depth."""
    index = {node: k for k, node in enumerate(walk(roots))}
    rows = [(node.op, [index[arg] for arg in node.args], node.value) for node in index]
    return rows, [index[root] for root in roots]


def unflatten(rows: list[tuple[str, list[int], Any]], roots: list[int]) -> list[Node]:
    """The inverse of `flatten`, in a new graph."""
    graph = Graph()
    nodes: list[Node] = []
    for op, args, value in rows:
        made = (
            graph.number(value)
            if op == "number"
            else graph._node(op, tuple(nodes[k] for k in args), value)
        )
        nodes.append(made)
    return [nodes[k] for k in roots]


def fold(
    roots: Sequence[Node], rule: Callable[[Node, list[Value]], Value], known: dict[Node, Value]
) -> list[Value]:
    """The value of each root, where ``rule(node, values of its arguments)`` is that of a node.

    This is the one traversal under every arithmetic on single numbers, and under every rewrite.
    It stops at the nodes in `known`, and adds to `known` each value that it computes.
    """
    for node in walk(roots, lambda node: node not in known):
        known[node] = rule(node, [known[arg] for arg in node.args])
    return [known[root] for root in roots]


def rewrite(
    roots: Sequence[Node],
    rule: Callable[[Node, list[Node]], Node | None] = lambda node, args: None,
    replacements: Mapping[Node, Node] | None = None,
    graph: Graph | None = None,
) -> list[Node]:
    """`roots` rebuilt from the leaves up, in `graph` or else in their own.

    A node in `replacements` is replaced. Any other becomes ``rule(node, new arguments)``, or if
    that is None, the same operation on the new arguments.
    """

    def rebuilt(node: Node, args: list[Node]) -> Node:
        if new := rule(node, args):
            return new
        target = node.graph if graph is None else graph
        return (
            node if target is node.graph and tuple(args) == node.args else target.like(node, args)
        )

    return fold(roots, rebuilt, dict(replacements or {}))


def substitute(root: Node, replacements: Mapping[Node, Node], graph: Graph | None = None) -> Node:
    """`root` with nodes replaced, rebuilt in `graph` or else in its own."""
    return rewrite([root], replacements=replacements, graph=graph)[0]
