"""Read a long sum by its few kinds of term, and not term by term.

Like terms differ only in their numbers and numbered names. Each kind is parsed once, with slots in
those places, and its nodes are then built a column at a time. If only numbers differ, as when data
are written into a formula, they become the columns of one sum over rows.

Whatever is unusual is left to the parser, and so is every error.
"""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from .._core.errors import TaylorHBAError
from .._eval.extended import WideTape
from .._eval.steps import small_exponent
from .._expr.graph import Node, dependents, symbols_of
from .._expr.reductions import Kind, broken_in_rows, reduce_rows
from .parser import Parser, has_imaginary_number
from .scope import Scope
from .tokens import canonical_name, decimal

FEWEST_TERMS = 100
FEWEST_ALIKE = 8
"""A shorter sum, or a rarer kind of term, is parsed as quickly in the ordinary way (measured)."""

FEWEST_ROWS = 1000
FEWEST_ROWS_ALIKE = 100
"""From this many terms, each kind that has so many becomes a sum over rows. Searches, digits and
proofs are then all quicker than on the terms written out (measured)."""

EXACT_LENGTH = 15
"""A decimal with no more characters than this is the shortest one that rounds to its double."""

_ARITHMETIC = re.compile(r"[\w \n.+\-*/^()\[\]]*", re.ASCII)
_SIGN_BETWEEN_TERMS = re.compile(r"[\w.)\]](?!(?<=[0-9.][eE])[-+][0-9])[ \n]*[-+]")
_ATOM = re.compile(
    r"(?<![\w.\[])"
    r"([0-9]+\.?[0-9]*(?:[eE][-+]?[0-9][0-9]?)?|[A-Za-z_]+(?:[0-9]+|\[[0-9]+\]))"
    r"(?![\w.]|\s*[(\[])"
)
"""A number or a numbered name that stands by itself."""

_SLOT = "þ{}"
"""The name of a slot, which no text in ASCII can hold."""


class _Unusual(Exception):
    """The terms of a kind do not follow from their template."""


def long_sum(text: str, scope: Scope) -> Node | None:
    """The formula that a plain text states, if that is a long sum; otherwise None."""
    if len(text) < 2 * FEWEST_TERMS or len(terms := _terms(text)) < FEWEST_TERMS:
        return None
    if scope.complex_values or has_imaginary_number(text):  # Their reading depends on the whole.
        return None
    parts = [*map(_ATOM.split, terms)]
    kinds: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for k, pieces in enumerate(parts):
        kinds[tuple(pieces[::2])].append(k)
    nodes: dict[int, Node] = {}
    is_data = len(terms) >= FEWEST_ROWS and not scope.arrays  # A fit's model has rows of its own.
    try:
        for members in kinds.values():
            as_rows = is_data and len(members) >= FEWEST_ROWS_ALIKE
            found = _like_terms([parts[k] for k in members], scope, as_rows)
            nodes.update(zip(members, found, strict=False))
    except (TaylorHBAError, _Unusual):
        return None
    return scope.graph.add(nodes[k] for k in sorted(nodes))


def _terms(text: str) -> list[str]:
    """The terms outside all brackets, each with its sign; none if the text is more than a sum."""
    if not _ARITHMETIC.fullmatch(text) or "//" in text:
        return []
    change = np.zeros(256, dtype=np.int8)
    change[list(b"([")], change[list(b")]")] = 1, -1
    depths = np.cumsum(change[np.frombuffer(text.encode(), dtype=np.uint8)], dtype=np.int32)
    signs = np.array([match.end() - 1 for match in _SIGN_BETWEEN_TERMS.finditer(text)], dtype=int)
    edges = [0, *signs[depths[signs] == 0].tolist(), len(text)]
    return [text[a:b].removeprefix("+").strip() for a, b in itertools.pairwise(edges)]


def _parsed(pieces: Sequence[str], scope: Scope) -> Node:
    node = Parser("".join(pieces), scope).parse()
    if not isinstance(node, Node):
        raise _Unusual
    return node


def _like_terms(terms: list[list[str]], scope: Scope, as_rows: bool) -> list[Node]:
    """The node of each term, or one for their sum. The odd pieces of a term are its atoms."""
    if len(terms) < FEWEST_ALIKE:
        return [_parsed(pieces, scope) for pieces in terms]
    slots: dict[tuple[str, ...], str] = {}
    template = _parsed(
        [
            slots.setdefault(column, _SLOT.format(len(slots))) if len({*column}) > 1 else column[0]
            for column in zip(*terms, strict=True)
        ],
        scope,
    )
    columns = {scope.graph.symbol(name): column for column, name in slots.items()}
    ends = {slot: (column[0], column[-1]) for slot, column in columns.items()}
    if _filled(template, ends, 2, scope) != [_parsed(terms[k], scope) for k in (0, -1)]:
        raise _Unusual
    exact = as_rows and columns and all(map(_is_double, itertools.chain(*slots)))
    if exact and _suits_rows(template, columns):
        data = {slot: np.array(column, dtype=float) for slot, column in columns.items()}
        return [reduce_rows(Kind.SUM, template, data)]
    return _filled(template, columns, len(terms), scope)


def _suits_rows(template: Node, slots: Collection[Node]) -> bool:
    """Whether doubles can compute a term row by row, as they do the columns of data.

    The graph computes floor(49/49) exactly, and a tape works round an overflow; rows do neither.
    """
    symbols = [symbol for symbol in symbols_of([template]) if symbol not in slots]
    moving = dependents([template], symbols)
    for node in dependents([template], slots):
        plain_power = node.op == "pow" and node.args[0] in slots and small_exponent(node)
        if node.args and node not in moving and not (node.op in ("add", "mul") or plain_power):
            return False
    with np.errstate(all="ignore"):
        risky = WideTape([template], symbols, [*slots]).magnifies
    return not (risky or broken_in_rows(template, slots))


def _is_double(atom: str) -> bool:
    """Whether an atom is a number that a column of doubles holds exactly as it is typed."""
    return atom[0].isdigit() and (len(atom) <= EXACT_LENGTH or repr(float(atom)) == atom)


def _filled(
    template: Node, columns: Mapping[Node, Sequence[str]], count: int, scope: Scope
) -> list[Node]:
    """The template with the atoms of each term in its slots."""
    graph, made = scope.graph, {slot: _leaves(atoms, scope) for slot, atoms in columns.items()}
    for node in dependents([template], columns):
        if node.args:
            args = (made.get(arg) or [arg] * count for arg in node.args)
            made[node] = [graph.make(node.op, each, node.value) for each in zip(*args, strict=True)]
    return made.get(template) or [template] * count


def _leaves(atoms: Sequence[str], scope: Scope) -> list[Node]:
    numbers = {atom for atom in atoms if atom[0].isdigit()}
    if not numbers:
        return [scope.symbol(canonical_name(atom)) for atom in atoms]
    if not numbers.issuperset(atoms):  # A product without a sign may hold for one kind alone.
        raise _Unusual
    return [*map({atom: scope.graph.number(decimal(atom)) for atom in numbers}.__getitem__, atoms)]
