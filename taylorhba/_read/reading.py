"""The one door by which formulas, conditions and numbers enter: as text, as SymPy, or plain."""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple, TypeGuard

import numpy as np

from .._core.errors import TaylorHBAError
from .._eval.precise import MPMATH_LOCK
from .._expr.conditions import Condition
from .._expr.graph import Graph, Node, symbols_of
from .complex_parts import UNIT
from .dialects import PLAIN, dialect_of, is_latex
from .like_terms import long_sum
from .parser import Parser
from .scalars import exact_number, is_number
from .scalars import is_sympy as is_sympy
from .scope import Scope
from .tokens import canonical_name, without_colours


class Reading(NamedTuple):
    """A formula or condition in the graph."""

    content: Node | Condition
    scope: Scope
    signature: Sequence[str] = ()
    """The names of the arguments in order, if the formula came as f(x, y) or as a Lambda."""


def is_function(source: object) -> TypeGuard[Callable[..., object]]:
    """Whether `source` is a Python function, or another callable that is to be traced."""
    return callable(source) and not is_sympy(source) and not _is_sympy_class(source)


def _is_sympy_class(source: object) -> bool:
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(source, sympy.FunctionClass)


def read(source: object, graph: Graph, declared: Collection[str] | None, role: str) -> Reading:
    """Read `source`, given the names of its variables if they are known."""
    return read_in(Scope(graph, declared or (), complete=declared is not None), source, role)


def read_in(scope: Scope, source: object, role: str) -> Reading:
    """Read a text, a SymPy expression or a number; `role` is what to call it in a message."""
    if isinstance(source, Reading):
        return source
    if isinstance(source, str):
        content, signature = _of_text(without_colours(source), scope)
    elif is_sympy(source):
        content, signature = _of_sympy(source, scope, role)
    elif is_number(source):
        content, signature = exact_number(source, scope.graph), []
    else:
        raise TaylorHBAError(f"{role} cannot be a {type(source).__name__}: {_hint(source)}")
    if isinstance(content, Node):
        # An I within abs, re, im or arg was surely meant as the imaginary unit.
        if scope.bare_constants and all(s.value != UNIT for s in symbols_of([content])):
            scope.bare_constants &= {"e", "E"}
        content = scope.real(content, role)
    return Reading(content, scope, signature)


def _of_text(text: str, scope: Scope) -> tuple[Node | Condition, list[str]]:
    if is_latex(text):
        from .latex import LatexParser  # here, as few calls need it

        latex = LatexParser(text, scope)
        return latex.parse(), latex.signature
    parser = Parser(text, scope, dialect_of(text))
    if parser.dialect is PLAIN and (total := long_sum(text, scope)):
        return total, []
    return parser.parse(), parser.signature


def _of_sympy(source: object, scope: Scope, role: str) -> tuple[Node | Condition, list[str]]:
    import sympy  # here, so that text alone never imports SymPy

    from .from_sympy import SympyReader

    arguments = source.variables if isinstance(source, sympy.Lambda) else ()
    hashable = source.as_immutable() if isinstance(source, sympy.MatrixBase) else source
    with MPMATH_LOCK:  # SymPy may set and restore mpmath's global precision
        return SympyReader(scope).read(hashable, role), [
            name_of(argument) for argument in arguments
        ]


def _hint(source: object) -> str:
    if isinstance(source, bool | np.bool_):
        return "Python's == compares at once; write Eq(a, b) or the text 'a == b'"
    if _is_sympy_class(source):
        return f"apply it to a symbol, as in {source}(x)"
    if hasattr(source, "__len__"):
        return "give one formula. Use fit(), or sum over the data, as in sum((y - m)^2)"
    return "give a Python function, a SymPy expression, or a text such as 'x**2 + sin(x)'"


def constant(value: object, role: str = "a number") -> Node:
    """An exact constant, from a number, a SymPy constant or a text such as "2*pi"."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if is_number(value):
        return exact_number(value, Graph())
    if not (isinstance(value, str) or is_sympy(value)):
        raise TaylorHBAError(f"{role} must be a real number, not {value!r:.60}")
    node = read(value, Graph(), (), role).content
    if not isinstance(node, Node) or not node.constant:
        raise TaylorHBAError(f"{role} must be a constant, not {value}")
    return node


def name_of(key: object) -> str:
    """The name by which a text or a SymPy symbol matches a symbol of the formula."""
    if isinstance(key, str):
        return canonical_name(key.strip())
    if is_sympy(key) and (getattr(key, "is_symbol", False) or type(key).__name__ == "MatrixSymbol"):
        return canonical_name(key.name if key.is_Symbol else str(key))
    raise TaylorHBAError(f"a variable is given by its name or its SymPy symbol, not by {key!r:.60}")
