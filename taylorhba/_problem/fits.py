"""A fit: a problem whose objective is a loss, with the curve and the data that it came from."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints
from .._eval.formula import Formula
from .._eval.rows import BLOCK
from .._expr.derivative import derivative
from .._expr.graph import Node, flatten, unflatten, walk
from .losses import Loss


class Data(NamedTuple):
    """Rows of data."""

    inputs: tuple[Floats, ...]
    response: Floats
    precision: Floats
    """1/sigma."""
    share: Floats
    """How many rows of the whole each row stands for; 1 unless this is a sample."""

    def take(self, rows: Ints | slice) -> Data:
        """Some of the rows."""
        inputs = tuple(column[rows] for column in self.inputs)
        return Data(inputs, self.response[rows], self.precision[rows], self.share[rows])

    def blocks(self) -> Iterator[Data]:
        """All rows, a few thousand at a time."""
        return (self.take(slice(k, k + BLOCK)) for k in range(0, len(self.response), BLOCK))


@dataclass(frozen=True)
class Curve:
    """A model's formula, in the `variables` that are fitted and the input `columns`."""

    node: Node
    variables: list[Node]
    columns: list[Node]

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (
            flatten([self.node, *self.variables, *self.columns]),
            len(self.variables),
        )

    @cached_property
    def slopes(self) -> list[Node]:
        """The derivative by each variable."""
        return [derivative(self.node, variable) for variable in self.variables]

    @cached_property
    def _value(self) -> Formula:
        return Formula([self.node], [*self.variables, *self.columns])

    @cached_property
    def _linearised(self) -> Formula:
        return Formula([*self.slopes, self.node], [*self.variables, *self.columns])

    def __call__(self, x: Floats, inputs: tuple[Floats, ...]) -> Floats:
        """The curve's values at one point of the variables."""
        return self._value(*x, *inputs)[0]

    def residuals(self, x: Floats, data: Data) -> Floats:
        """The response less the curve, in units of sigma."""
        parts = [(part.response - self(x, part.inputs)) * part.precision for part in data.blocks()]
        return np.concatenate(parts)

    def linearised(self, x: Floats, data: Data) -> Floats:
        """A row for the curve's slope in each variable, and one of residuals; all over sigma."""
        out = np.empty((len(x) + 1, len(data.response)))
        for k, values in enumerate(self._linearised(*x, *data.inputs)):
            out[k] = values
        out[-1] = data.response - out[-1]
        without_indeterminates(out[:-1])
        out *= data.precision
        return out


def _received(flat: Any, count: int) -> Curve:
    node, *symbols = unflatten(*flat)
    return Curve(node, symbols[:count], symbols[count:])


def without_indeterminates(slopes: Floats) -> None:
    """Put 0 for slopes that are not finite. (t/s)**b has 0*inf at t = 0, where it does not move."""
    if not np.isfinite(slopes.sum()):
        slopes[~np.isfinite(slopes)] = 0.0


class Fit(NamedTuple):
    """What is fitted to what."""

    curve: Curve
    data: Data
    loss: Loss

    def value(self, x: Floats) -> float:
        """The loss at a point; inf where the curve is not real in some row."""
        total = self.loss.total(self.curve.residuals(x, self.data))
        return total if total < np.inf else np.inf

    def largest_value(self, x: Floats) -> float:
        """The largest finite number that the curve forms on the way to its values at a point."""
        curve = self.curve
        parts = Formula(walk([curve.node]), [*curve.variables, *curve.columns])
        values = (np.abs(v) for rows in self.data.blocks() for v in parts(*x, *rows.inputs))
        return max(float(np.max(v, where=v < np.inf, initial=0.0)) for v in values)
