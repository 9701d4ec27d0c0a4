"""Vectorised evaluation: a graph laid out as a short list of array operations.

Nodes that apply the same operation to arguments from the same registers share one register, a
row each. A sum of 10,000 like terms therefore takes as many NumPy calls as one of its terms.
Registers have three axes, (node, case, sample), and broadcast along the last two.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from operator import attrgetter, itemgetter, methodcaller
from typing import Any

import numpy as np

from .._core.arrays import TINY, Floats, Ints
from .._core.caching import cached
from .._expr.graph import Node, to_double
from .._expr.operations import FOLDS
from .layout import Layout
from .rows import in_doubles
from .steps import Arithmetic, Rows, Step, double_function

__all__ = ["WORKSPACE", "Arithmetic", "Rows", "Step", "Tape", "double_function"]
WORKSPACE = 2**20
"""Numbers held at once (8 MB); larger batches are evaluated in parts, which suits the cache."""
_Call = tuple[int, Callable[..., Floats], Callable[[list[Floats]], Sequence[Floats]]]
"""The register to fill, the function that fills it, and what fetches that function's operands."""


class Tape:
    """Evaluates `outputs` as functions of `inputs`, which are lists of symbols.

    Each list of inputs is passed as one array, a row per symbol. Callers set NumPy's error state.
    """

    def __init__(self, outputs: Sequence[Node], *inputs: Sequence[Node]) -> None:
        layout = Layout(outputs, inputs)
        self.leaves, self.steps, self.count = layout.leaves, layout.steps, len(outputs)
        self._first, self._widths = 1 + len(inputs), layout.widths
        self._outputs = layout.gather(outputs)
        self.nodes = max(sum(self._widths), self.count, 1)
        self.size = self.nodes + layout.cost_of_reductions
        """Numbers computed for each point, the measure of this tape's cost."""

    @cached
    def doubles(self) -> Floats:
        """The register of the constants, in doubles."""
        return np.array([*map(to_double, self.leaves)])[:, None, None]

    @cached
    def elementary(self) -> bool:
        """Whether NumPy computes every step, from constants that are within its range."""
        for leaf, value in zip(self.leaves, self.doubles.ravel().tolist(), strict=True):
            if not TINY < abs(value) < math.inf and leaf.op != "named" and leaf.value:
                return False
        return all(map(attrgetter("operation.elementary"), self.steps))

    def _collect(self, registers: list[Any], shape: tuple[int, ...], dtype: Any) -> Any:
        out = np.empty((self.count, *shape), dtype)
        for targets, register, rows in self._outputs:
            out[targets] = registers[register] if rows is None else registers[register][rows]
        return out

    def run(self, arithmetic: Arithmetic, *inputs: Any) -> Any:
        """The outputs in any arithmetic, a row each."""
        registers = [arithmetic.constants(self.leaves), *inputs]
        shape = np.broadcast(*[register[:0] for register in registers]).shape[1:]
        for step in self.steps:
            operands = []
            for register, rows in step.operands:
                operands.append(registers[register] if rows is None else registers[register][rows])
            registers.append(arithmetic.apply(step, operands))
        return self._collect(registers, shape, registers[0].dtype)

    @cached
    def _plan(self) -> tuple[list[Floats | None], list[_Call]]:
        """For doubles: the registers that never change, and the calls that fill the others."""
        known: list[Floats | None] = [self.doubles] + [None] * (len(self._widths) - 1)
        spare: dict[int, int] = {}
        """For the first operand of any step, and for each further one, a place for its rows."""
        calls: list[_Call] = []
        for target, step in enumerate(self.steps, self._first):
            function = in_doubles(step.reductions) if step.reductions else double_function(step)
            places: list[int] = []
            fixed = []
            for register, rows in step.operands if step.exponent is None else step.operands[:1]:
                if (value := known[register]) is not None:
                    fixed.append(value := value if rows is None else value[rows])
                    # NumPy broadcasts an array with no axes sooner than one with three.
                    lone = value.size == 1 and step.operation.name in FOLDS
                    register = len(known)
                    known.append(value.reshape(()) if lone else value)
                elif rows is not None:
                    if (place := spare.setdefault(len(places), len(known))) == len(known):
                        known.append(None)
                    calls.append((place, _picker(rows), itemgetter(slice(register, register + 1))))
                    register = place
                places.append(register)
            if len(fixed) == len(places):
                known[target] = function(*fixed)
            elif len(places) > 1:
                calls.append((target, function, itemgetter(*places)))
            else:
                calls.append((target, function, itemgetter(slice(register, register + 1))))
        return known, calls

    def has_lost_a_constant(self) -> bool:
        """Whether a step on constants alone has no finite value in doubles, as in log(200!)."""
        fixed = self._plan[0][self._first : len(self._widths)]
        return not all(np.isfinite(value).all() for value in fixed if value is not None)

    def _doubles(self, shape: tuple[int, int], *inputs: Floats) -> Floats:
        known, calls = self._plan
        registers: list[Any] = known.copy()
        registers[1 : self._first] = inputs
        for target, function, fetch in calls:
            registers[target] = function(*fetch(registers))
        out: Floats = self._collect(registers, shape, float)
        return out

    def __call__(self, *inputs: Floats) -> Floats:
        """The outputs in doubles, shaped (output, case, sample) like the inputs."""
        return self.in_parts(self._doubles, inputs)

    def in_parts(self, evaluate: Callable[..., Floats], inputs: Sequence[Floats]) -> Floats:
        """``evaluate(shape, *inputs)``, a few cases at a time if all would overfill `WORKSPACE`."""
        cases = samples = 1
        for array in inputs:
            _, rows, columns = array.shape
            cases = cases if rows == 1 else rows
            samples = samples if columns == 1 else columns
        stride = WORKSPACE // (self.size * samples or 1) or 1
        if cases <= stride:
            return evaluate((cases, samples), *inputs)
        parts = [
            evaluate(
                (min(stride, cases - k), samples),
                *(array if array.shape[1] == 1 else array[:, k : k + stride] for array in inputs),
            )
            for k in range(0, cases, stride)
        ]
        return np.concatenate(parts, axis=1)


def _picker(rows: slice | Ints) -> Callable[[Floats], Floats]:
    """The quickest way to get some rows of an array."""
    return itemgetter(rows) if isinstance(rows, slice) else methodcaller("take", rows, 0)
