"""Taylor series of a formula, by arithmetic on its graph.

Sums and products of series are sums and convolutions. Every other node v is the integral of its
own symbolic derivative, ``v[k] = v'[k - 1] / k``, and that derivative is one more node to expand.
The nodes needed soon close up (sin needs cos, which needs sin), so the slopes in the table of
operations are all it takes to expand any function, in O(order**2) operations for each node.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from .derivative import directional
from .graph import Node, walk
from .tape import WORKSPACE, Tape


def degrees_of(nodes: Iterable[Node], t: Node) -> dict[Node, float]:
    """A bound on the degree in `t` of each node under `nodes`; infinite if it is no polynomial."""
    degree: dict[Node, float] = {}
    for node in walk(nodes):
        parts = [degree[arg] for arg in node.args]
        if not any(parts):
            degree[node] = int(node is t)
        elif node.op == "add" or (node.op == "where" and not parts[0]):
            degree[node] = max(parts)
        elif node.op == "mul":
            degree[node] = sum(parts)
        elif _is_whole_power(node):
            degree[node] = parts[0] * node.args[1].value
        else:
            degree[node] = math.inf
    return degree


def _is_whole_power(node: Node) -> bool:
    exponent = node.args[-1].value
    return node.op == "pow" and isinstance(exponent, int) and exponent > 0


def _rates(nodes: Sequence[Node], t: Node) -> list[Node]:
    """The derivative of each node by `t`, in a form that leads to few new nodes.

    The usual rule for u**p leads to u**(p - 1) and on without end, unless p is a whole number.
    Written as u**p * (p log u)' it needs only 1/u, whose own derivative then needs nothing new.
    """
    endless = {node for node in nodes if node.op == "pow" and not _is_whole_power(node)}
    inner = [
        node.args[1] * node.args[0].apply("log") if node in endless else node for node in nodes
    ]
    rates = directional(inner, {t: t.graph.one})
    return [node * r if node in endless else r for node, r in zip(nodes, rates, strict=True)]


class _Rule(NamedTuple):
    """How one series follows from others; all are known by their place in a table."""

    op: str
    """"add", "mul" (of two), "where", or "integral"."""
    target: int
    operands: list[int]


class Series:
    """Expands `root` in the variable `t`, as far as the power `order`; `slots` are held fixed.

    The formula must be analytic at the centre: no step or kink may depend on `t`.
    """

    def __init__(self, root: Node, t: Node, slots: Sequence[Node], order: int) -> None:
        self.order = order
        last, rates = _needs(root, t, order)
        degree = degrees_of(last, t)
        nodes = list(dict.fromkeys([t, *last]))
        self._place = {node: k for k, node in enumerate(nodes)}
        self._root = self._place[root]
        self._values = Tape(nodes, [t], slots)
        self._top = [int(min(degree.get(node, 1), last.get(node, order))) for node in nodes]
        """For each series, the highest power that is needed and may not be zero."""
        self._rules: list[_Rule] = []
        for node in last:
            if node is not t and self._top[self._place[node]]:
                self._add_rules(node, rates)

    def _add_rules(self, node: Node, rates: Mapping[Node, Node]) -> None:
        target, top = self._place[node], self._top
        if node in rates:
            self._rules.append(_Rule("integral", target, [self._place[rates[node]]]))
            return
        operands = [self._place[arg] for arg in node.args]
        if node.op == "add":
            operands = [k for k in operands if top[k]]
        while node.op == "mul" and len(operands) > 2:  # each partial product is a series too
            first, second, *rest = operands
            self._rules.append(_Rule("mul", len(top), [first, second]))
            operands = [*rest, len(top)]
            top.append(min(top[first] + top[second], top[target]))
        self._rules.append(_Rule(node.op, target, operands))

    def __call__(self, centre: Floats, radius: Floats, fixed: Floats) -> Floats:
        """The coefficients of root(centre + radius*s) in powers of s, a row for each centre.

        `fixed` holds the slots, a column for each centre. Callers set NumPy's error state.
        """
        stride = max(1, WORKSPACE // (len(self._top) * (self.order + 1)))
        parts = [slice(k, k + stride) for k in range(0, len(centre) or 1, stride)]
        return np.concatenate([self._expand(centre[k], radius[k], fixed[:, k]) for k in parts])

    def _expand(self, centre: Floats, radius: Floats, fixed: Floats) -> Floats:
        table, top = np.zeros((len(self._top), self.order + 1, len(centre))), self._top
        count = self._values.count
        table[:count, 0] = self._values(centre[None, :, None], fixed[..., None])[..., 0]
        table[0, 1:2] = radius
        for _, target, operands in self._rules:
            if target >= count:
                table[target, 0] = table[operands, 0].prod(axis=0)
        for k in range(1, self.order + 1):
            for op, target, operands in self._rules:
                if k > top[target]:
                    continue
                if op == "add":
                    term = table[operands, k].sum(axis=0)
                elif op == "mul":
                    a, b = operands
                    low, high = max(0, k - top[b]), min(k, top[a])
                    pairs = table[a, low : high + 1], table[b, k - high : k - low + 1][::-1]
                    term = np.einsum("jc,jc->c", *pairs)
                elif op == "where":
                    test, above, otherwise = operands
                    term = np.where(table[test, 0] > 0, table[above, k], table[otherwise, k])
                else:
                    term = table[operands[0], k - 1] * (radius / k)
                table[target, k] = term
        coefficients: Floats = table[self._root].T
        return coefficients


def _needs(root: Node, t: Node, order: int) -> tuple[dict[Node, int], dict[Node, Node]]:
    """The highest power needed of each node, and the derivative of each that is an integral.

    The nodes come in an order in which arguments precede what is made of them. An integral needs
    one power fewer of its derivative, so even a chain that never closes, such as that of the
    polygamma functions, ends after `order` links.
    """
    last: dict[Node, int] = {}
    rates: dict[Node, Node] = {}
    wanted = [root]
    for power in range(order, -1, -1):
        new = walk(wanted, lambda node: node not in last)
        last.update(dict.fromkeys(new, power))
        degree = degrees_of(new, t)
        integrals = [n for n in new if n.args and degree[n] and n.op not in ("add", "mul", "where")]
        if not (integrals and power):
            break
        wanted = _rates(integrals, t)
        rates.update(zip(integrals, wanted, strict=True))
    return last, rates
