"""Take factors out of a formula, so that its sign and zeros come from something tamer.

``exp(-x**2)*sin(x)`` underflows long before it stops oscillating, and ``(x - 1)**9`` is lost in
rounding near its root. Their signs are those of ``sin(x)`` and ``x - 1``.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from .graph import Node, Rational, dependents, walk
from .operations import operation_of
from .pieces import is_step

MOST_BASES = 64
"""A longer product inside a formula stays whole. Its derivative holds as many products of the same
length, so opening them all would take quadratic time."""

Powers = dict[Node, Rational]
"""A product, as the exponent of each base."""


class Factors(NamedTuple):
    """What decides the sign of a formula, wherever it is defined and analytic."""

    core: Node
    """Has the formula's sign, except at zeros of even order."""
    vanishing: list[Node]
    """The formula is zero exactly where one of these is."""


def factors_of(root: Node, moving: Mapping[Node, None]) -> Factors:
    """Factor `root`; `moving` holds the nodes that depend on the variable."""
    powers = powers_of(root, moving)
    if any(_opens(base) and base not in moving for base in powers):  # what a sum left behind
        moving = dependents(powers, [node for node in moving if not node.args])
    graph = root.graph
    signs, vanishing = [], []
    for base, p in powers.items():
        while base in moving and base.args and operation_of(base).odd and not is_step(base):
            base = base.args[0]
        if base.op == "number":
            signs.append(graph.number((base.value > 0) - (base.value < 0)) ** p)
        elif base not in moving:
            signs.append(base.apply("sign") ** p)
        elif not (base.args and operation_of(base).positive):
            # A fractional power is defined only where its base is positive.
            signs += [base] * (isinstance(p, int) and p % 2)
            vanishing += [base] * (p > 0 and _may_vanish(base, moving))
    return Factors(graph.mul(signs), list(dict.fromkeys(vanishing)))


def _may_vanish(node: Node, moving: Mapping[Node, None]) -> bool:
    if node.op == "pow":
        return node.args[1] not in moving
    return not (node.args and operation_of(node).never_zero)


def _opens(node: Node) -> bool:
    return node.op in ("add", "mul") or (node.op == "pow" and node.args[1].op == "number")


def powers_of(root: Node, moving: Mapping[Node, None]) -> Powers:
    """`root` as a product, with what all terms of a sum share taken out of that sum."""
    found: dict[Node, Powers] = {}
    for node in walk([root], lambda node: node in moving and _opens(node)):
        parts = [found.get(arg) or {arg: 1} for arg in node.args]
        if node is not root and max(map(len, parts)) > MOST_BASES:
            parts = [
                p if len(p) <= MOST_BASES else {a: 1} for a, p in zip(node.args, parts, strict=True)
            ]
        if node.op == "mul":
            product = found.setdefault(node, {})
            for part in parts:
                if product.keys().isdisjoint(part):
                    product.update(part)
                    continue
                for base, p in part.items():
                    product[base] = product.get(base, 0) + p
        elif node.op == "add":
            found[node] = _common_out(node, parts)
        elif isinstance(p := node.args[1].value, int):
            found[node] = {base: q * p for base, q in parts[0].items()}
        else:
            found[node] = {node.args[0]: p}
    # Whole exponents that came from fractions, as in sqrt(u)**2, must count as whole.
    whole = found.get(root) or {root: 1}
    return {base: int(p) if p.denominator == 1 else p for base, p in whole.items()}


def _common_out(node: Node, terms: list[Powers]) -> Powers:
    common = set(terms[0]).intersection(*terms[1:])
    shared = {
        base: min(term[base] for term in terms)
        for base in (terms[0] if common else ())
        if base in common and base.op != "number"
    }
    if not shared:
        return {node: 1}
    rest = node.graph.add(
        node.graph.mul(base**q for base, p in term.items() if (q := p - shared.get(base, 0)))
        for term in terms
    )
    return {**shared, rest: shared.get(rest, 0) + 1}
