"""Read formula text into the graph. Nothing in the text is ever executed.

Brackets are matched with an explicit stack, so nesting does not recurse. When a bracket closes,
its contents are a flat list, which `OperatorParser` reads.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from .._core.errors import TaylorHBAError
from .._expr.conditions import Condition
from .._expr.graph import Node
from . import names
from .dialects import CELL, MATLAB, PLAIN, Rule
from .precedence import COMPARISONS, OperatorParser
from .signature import without_heading
from .source import Source
from .tokens import MAX_NESTING, TOO_DEEP, Group, Parsed, Token, decimal, tokenize

MAX_CELLS = 100_000
"""Cells in all the ranges of one formula."""

LONGEST_REPEAT = 1000
"""A bracket of up to this many characters is read only once, however often the text has it."""
_CLOSES = {"(": ")", "[": "]", "{": "}", "（": "）"}
_DIGIT_AND_UNIT = re.compile(r"[0-9.](?:[ij]|[^\0-\x7f])")
_BRACKETS = frozenset("()|")
_ENDS = frozenset({"value", "name", "number", "!"})


class Parser(Source):
    """Reads plain text, and that of the programs in `dialects`."""

    def parse(self) -> Node | Condition:
        """The formula or condition that the text states."""
        self._plain = self.dialect.respelled(self.text)
        tokens, self.signature = without_heading(tokenize(self._plain))
        if not tokens:
            raise TaylorHBAError("the formula is empty")
        tokens = self._with_cells(tokens) if self.dialect.has_cells else tokens
        self._indexed: set[str] = set()
        self._operators = OperatorParser(self)
        self._brackets: dict[str, list[Parsed]] = {}
        items: list[Token] = []
        stack: list[tuple[Token, list[Token]]] = []
        for token in self._with_imaginary_numbers(tokens):
            kind = token.kind
            if kind not in _BRACKETS:
                items.append(token)
                continue
            if kind == "|":  # a bar closes |...| after an operand, or else joins conditions
                follows = bool(items) and items[-1].kind in _ENDS
                if follows and stack and stack[-1][0].kind == "|":
                    kind = ")"
                elif not (follows and self._ends_in_a_condition(items)):
                    kind = "("
            if kind == "(":
                if len(stack) >= MAX_NESTING:
                    raise self.fail(token.at, TOO_DEEP)
                stack.append((token, items))
                items = []
            elif kind == ")":
                if not stack or _CLOSES.get(stack[-1][0].text, "|") != token.text:
                    raise self.fail(token.at, f"this {token.text!r} closes no matching bracket")
                opening, outer = stack.pop()
                self._close(opening, items, token.at, outer)
                items = outer
            else:
                items.append(token)
        if stack:
            raise self.fail(stack[-1][0].at, f"this {stack[-1][0].text!r} is never closed")
        if self.dialect.index_opener:
            self._check_has_no_vector(tokens)
        end = len(self.text.rstrip())
        result = _sole(self._operators.arguments(items, end), items, end)
        return result if isinstance(result, Condition) else self.number(result, 0)

    def _check_has_no_vector(self, tokens: list[Token]) -> None:
        """Where x(1) is an entry, x alone is the whole vector, and no variable of its own."""
        for token, after in itertools.pairwise([*tokens, tokens[-1]]):
            if token.kind == "name" and token.text in self._indexed and after.kind != "(":
                raise self.fail(token.at, f"{token.text} is a vector; write out each entry")

    def _ends_in_a_condition(self, items: list[Token]) -> bool:
        """In plain text, 1 < 2|x| is possible, so a condition before a bar needs its brackets."""
        is_bare = self.dialect is not PLAIN and any(item.kind in COMPARISONS for item in items)
        return is_bare or isinstance(items[-1].value, Condition)

    def _with_imaginary_numbers(self, tokens: list[Token]) -> list[Token]:
        """Make one value of 2j, unless there is a sign that j is a variable. The same for 2i."""
        if not has_imaginary_number(self._plain):
            return tokens
        letters = [k for k, token in enumerate(tokens) if token.text in ("i", "j")]
        attached = {
            k
            for k in letters
            if k and (last := tokens[k - 1]).kind == "number"
            if last.at + len(last.text) == tokens[k].at
        }
        alone = {tokens[k].text for k in letters if k not in attached}
        merged = set()
        for k in attached:
            number, letter = tokens[k - 1], tokens[k].text
            usual = letter not in alone and (letter == "j" or self.scope.complete)
            if (usual or number.text == "1" or self.dialect is MATLAB) and not self.declares(
                letter
            ):
                value = decimal(number.text) * self.scope.imaginary_unit()
                tokens[k - 1] = Token("value", "", number.at, value)
                merged.add(k)
        return [token for k, token in enumerate(tokens) if k not in merged] if merged else tokens

    def _with_cells(self, tokens: list[Token]) -> list[Token]:
        """Write each range such as A1:B3 as its cells, with commas between."""
        spelt: list[Token] = []
        for token in tokens:
            if len(spelt) > 1 and spelt[-1].kind == ":":
                colon, first = spelt.pop(), spelt.pop()
                for cell in self._cells(first.text, token.text, colon.at):
                    spelt += [Token("name", cell, first.at), Token(",", ",", colon.at)]
                    if len(spelt) > len(tokens) + 2 * MAX_CELLS:
                        raise self.fail(colon.at, f"the ranges have more than {MAX_CELLS:,} cells")
                spelt.pop()
            else:
                spelt.append(token)
        return spelt

    def _cells(self, first: str, last: str, at: int) -> Iterator[str]:
        start, stop = CELL.fullmatch(first), CELL.fullmatch(last)
        if not (start and stop):
            raise self.fail(at, "a range needs a cell on each side, as in A1:A5")
        columns = sorted([start[1], stop[1]], key=lambda column: (len(column), column))
        letters = [chr(code) for code in range(ord("A"), ord("Z") + 1)]
        every = ("".join(c) for n in (1, 2, 3) for c in itertools.product(letters, repeat=n))
        low, high = sorted([int(start[2]), int(stop[2])])
        for column in itertools.dropwhile(columns[0].__ne__, every):
            yield from (f"{column}{row}" for row in range(low, high + 1))
            if column == columns[1]:
                return

    def _close(self, opening: Token, inside: list[Token], end: int, outer: list[Token]) -> None:
        """Put a finished bracket, or the call that it completes, at the end of `outer`."""
        values = self._values(inside, opening, end)
        if opening.kind == "|":
            size = self.call("Abs", [_sole(values, inside, end)], opening.at, "|")
            outer.append(Token("value", "", opening.at, size))
            return
        # In sin^2(x) the power stands between the name and its bracket.
        powered = len(outer) > 2 and outer[-2].kind == "**" and self._function(outer[-3])
        named = bool(outer) and outer[-1].kind == "name"
        function = powered or (named and self.function_named(outer[-1].text))
        if not function:
            if named:
                if entry := self._entry(outer[-1], opening, values):
                    outer[-1] = Token("value", "", outer[-1].at, entry)
                    return
                self._check_is_a_factor(outer[-1], opening, inside)
            outer.append(Token("value", "", opening.at, _sole(values, inside, end)))
            return
        power = self._operators.arguments(outer[-1:], opening.at)[0] if powered else None
        name = outer[-3 if powered else -1]
        del outer[-3 if powered else -1 :]
        if function == "log":
            self._check_has_one_base(name, opening, inside, len(values))
        result = self.call(function, values, name.at, name.text)
        if power is not None:
            if not (isinstance(power, Node) and power.op == "number" and power.value > 0):
                hint = f"write {name.text}(x)^n for a power; an inverse is like asin(x)"
                raise self.fail(name.at, hint)
            result = self.number(result, name.at) ** power
        outer.append(Token("value", "", name.at, result))

    def _values(self, inside: list[Token], opening: Token, end: int) -> list[Parsed]:
        """The comma-separated values in the bracket that closes at the place `end`."""
        # All the tokens of a superscript have one place, so the text would not show its contents.
        typed = self._plain[opening.at] == opening.text and self._plain[end] in ")]}）|"
        short = end - opening.at <= LONGEST_REPEAT
        spelling = self._plain[opening.at : end] if typed and short else ""
        if values := self._brackets.get(spelling):
            return values
        values = self._operators.arguments(inside, end)
        if spelling and len(values) == 1 and isinstance(values[0], Node):
            self._brackets[spelling] = values
        return values

    def _function(self, item: Token) -> Rule | None:
        return self.function_named(item.text) if item.kind == "name" else None

    def _entry(self, name: Token, opening: Token, values: list[Parsed]) -> Node | None:
        """MATLAB's x(2) or Mathematica's x[[2]]. Plain text has the former once x[2] is known."""
        opener = self.dialect.index_opener or "("
        if not self.text.startswith(opener, opening.at) or name.text in names.CONSTANTS:
            return None
        if len(values) == 1 and isinstance(values[0], Group):
            values = values[0].values
        indices = [v.value for v in values if isinstance(v, Node) and isinstance(v.value, int)]
        if not values or len(indices) < len(values) or min(indices) < 1:
            return None

        def spelt(shift: int) -> str:
            return f"{name.text}[{','.join(str(index - shift) for index in indices)}]"

        # The entries of an array of parameters are named from 0.
        is_array = self.scope.declares(f"{name.text}[{','.join('0' for _ in indices)}]")
        entry = spelt(1 if is_array else 0)
        is_known = any(map(self.scope.declares, (entry, f"{name.text}[1]")))
        if self.dialect.index_opener or (is_known and not is_array):
            self._indexed.add(name.text)
            return self.scope.symbol(entry)
        return None

    def _check_is_a_factor(self, name: Token, opening: Token, inside: list[Token]) -> None:
        """A name before a bracket is a factor, but foo(x), x(2) and x[k] were hardly meant so."""
        short = not self.scope.complete and (len(name.text) == 1 or not name.text.isalpha())
        known = name.text in names.CONSTANTS or name.text in self.dialect.imaginary_units
        spaced = self.text[opening.at - 1].isspace()
        if self.dialect.juxtaposition_is_times and self.text[opening.at] == "(":
            return
        if self.dialect.has_cells or not (short or known or self.declares(name.text)):
            raise self.fail(name.at, names.unknown_function(name.text, self.scope.declared))
        lone_number = len(inside) == 1 and inside[0].kind == "number" and inside[0].text.isdigit()
        if lone_number or (opening.text == "[" and not spaced):
            hint = f"write an index as a whole number, {name.text}[2], and a product with *"
            raise self.fail(opening.at, hint)

    def _check_has_one_base(
        self, name: Token, opening: Token, inside: list[Token], count: int
    ) -> None:
        if opening.text == "[" and count == 2:
            raise self.fail(name.at, "which of these is the base? Write log(x)/log(base)")
        of_a_cell = any(CELL.fullmatch(token.text) for token in inside)
        if name.text == "LOG" and count == 1 and of_a_cell and self.dialect is PLAIN:
            hint = "write LN or LOG10, or start the formula with = if it is a spreadsheet's"
            raise self.fail(name.at, f"which base has this logarithm? To say, {hint}")


def has_imaginary_number(text: str) -> bool:
    """Whether a text may hold a number such as 2j."""
    return bool(_DIGIT_AND_UNIT.search(text))


def _sole(values: list[Parsed], items: list[Token], end: int) -> Parsed:
    """The one value that the tokens, which end at the place `end`, have; or else their group."""
    if len(values) == 1:
        return values[0]
    return Group(values, next((item.at for item in items if item.kind == ","), end))
