"""A model along lines: one template for any direction, or a small one for each axis."""

from __future__ import annotations

from dataclasses import replace

from .._core.arrays import Floats
from .._core.numbers import Mpf
from .._eval.extended import WideTape
from .._eval.precise import Precise, context
from .._expr.graph import dependents
from .._expr.templates import Templates, linear_nodes, slots
from .._line.function import Family, Function, families
from .._line.lines import Lines
from .._problem.model import Model, masked
from .._problem.structure import Structure

SPARSE = 0.4
"""Axes get their own templates if a slice touches under this share of the formula (tuned)."""

FEW_VARIABLES = 6
"""Up to this many variables, compiling those templates costs more than it saves (tuned)."""


class Directions:
    """The model along point + t*direction, cut to its inequalities. Use with ``model.keep``."""

    def __init__(self, model: Model) -> None:
        rates = slots(model.node.graph, len(model.variables), "d")
        root = masked(model.node, [c for c in model.constraints if c.sign != "=="])
        piece = Templates().along_direction(root, dict(zip(model.variables, rates, strict=True)))
        self.function = Function.of_template(piece.template, len(piece.fixed))
        self._fill = WideTape(piece.fixed, model.variables, rates, model.parameters)
        self._precise = Precise(piece.fixed, [*model.variables, *rates, *model.parameters])

    def lines(self, points: Floats, directions: Floats, parameters: Floats) -> Lines:
        """A line for each row of `points` and `directions`."""
        filled = self._fill(points.T[..., None], directions.T[..., None], parameters[:, None, None])
        return Lines(self.function, filled[..., 0])

    def exact_lines(self, points: Floats, directions: Floats, parameters: Floats) -> Lines:
        """The same for a thorough solve, which would take the rounding of a slot for a feature."""

        def exact(k: int) -> list[Mpf]:
            inputs = [*map(context().mpf, [*points[k], *directions[k], *parameters])]
            return self._precise.accurate(inputs.copy, context().prec)

        return replace(self.lines(points, directions, parameters), exact=exact)


def axis_families(model: Model) -> list[Family] | None:
    """The slice along each axis, without the terms that stay fixed; None if they save nothing."""
    structure, count = model.keep(Structure), len(model.variables)
    if count <= FEW_VARIABLES or model.constraints:
        return None
    moving = dependents(structure.terms, model.variables)
    curved = moving.keys() - linear_nodes(moving)
    if sum(len(structure.used[node]) for node in curved) > SPARSE * count * len(curved):
        return None
    terms = ([structure.terms[p] for p in positions] for positions in structure.terms_with)
    pieces = Templates().along_axes(dict(zip(model.variables, terms, strict=True)), structure.used)
    return families(pieces, model.variables, model.parameters)
