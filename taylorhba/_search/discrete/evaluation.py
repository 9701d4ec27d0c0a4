"""How a model is evaluated where its discrete variables are exact."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..._core.arrays import EPS, Bools, Floats, Ints, positions
from ..._eval.rounding import with_noise
from ..._expr.breaks import Break
from ..._expr.graph import Node, fold
from ..._expr.operations import operation_of
from ..._expr.pieces import kind_of
from ..._problem.box import LARGEST_WHOLE, Box
from ..._problem.model import Constraint, Model, value_tape
from ..._problem.structure import Structure
from ..evaluator import Evaluator, typical_sizes
from .lattice import Lattice

STRICTLY = 4.0
"""A strict inequality on a discrete variable must hold by this many of its tolerances."""

LEAST_MARGIN = 16 * EPS
IN_DOUBT = 1024 * EPS
MOST_EXACT = 32
"""One on discrete variables alone must hold by the first share of its constant term, if that is
less. Within the second share of its limit it is taken from mpmath, at so many points at once."""

FAR_OUT = 2.0**30
BLURRED = 1e-3
"""Beyond this whole number on an infinite range, a value with waves is dropped if rounding error
makes up this share of it, and of a typical one."""


def _spacing(node: Node, spacings: list[Fraction | None]) -> Fraction | None:
    """A number of which all the values of a node are whole multiples, if one is known."""
    known = [spacing for spacing in spacings if spacing is not None]
    if node.op == "number":
        return Fraction(abs(node.value))
    if len(known) < len(spacings):
        return None
    if node.op == "add":
        top = math.gcd(*(spacing.numerator for spacing in known))
        return Fraction(top, math.lcm(*(spacing.denominator for spacing in known)))
    if node.op == "pow" and node.args[1].op == "number" and node.args[1].value in range(9):
        return known[0] ** int(node.args[1].value)
    return math.prod(known, start=Fraction(1)) if node.op == "mul" else None


def _has_jumps(model: Model) -> bool:
    return any(kind_of(node) is Break.JUMP for node in model.broken)


def _has_waves(model: Model) -> bool:
    return any(node.args and operation_of(node).is_wave for node in model.moving)


@dataclass
class LatticeEvaluator(Evaluator):
    """An evaluator for points that often lie exactly on a jump or a pole.

    In doubles, floor(49*(1/49)) is 0. Here an argument that is within rounding of a jump is at the
    jump, and a pole is outside the domain, since a discrete variable cannot approach it.
    """

    def raw(self, points: Floats) -> Floats:
        """The objective and then each constraint, a row each, NaN where not real."""
        rows = super().raw(points)
        doubtful = np.isinf(rows).any(axis=0) | self.model.keep(_has_jumps)
        if doubtful.any():
            rows[:, doubtful] = self._at_breaks(points[doubtful], rows[:, doubtful])
        if len(far := positions(self.is_far(points))):
            size = np.maximum(np.abs(rows[0, far]), self._plain_sizes[0])
            blurred = self.noise(points[far])[0] > BLURRED * size
            rows[0, far[blurred & np.isfinite(size)]] = np.nan
        if len(exact := self.exact):
            close = np.abs(rows[1 + exact]) < IN_DOUBT * self.constants[exact, None]
            for k in np.flatnonzero(close.any(axis=0))[:MOST_EXACT]:
                rows[1 + exact, k] = self.all_precisely(points[k])[1 + exact]
        return rows

    def _at_breaks(self, points: Floats, rows: Floats) -> Floats:
        """The `rows` at these points, but for the values that change if arguments are snapped.

        The others are kept, as they may have come through an overflow that snapping cannot follow.
        """
        inputs = self.model.keep(value_tape), points.T, self.parameters[:, None]
        snapped = with_noise(*inputs, snap=True)[0]
        if np.isfinite(snapped).all() and np.isfinite(rows).all() and (snapped != 0).all():
            return snapped
        plain = with_noise(*inputs)[0]
        same = (snapped == plain) | (np.isnan(snapped) & np.isnan(plain))
        return np.where(same | (np.isfinite(rows) & ~np.isfinite(plain)), rows, snapped)

    def is_defined(self, points: Floats) -> Bools:
        """Whether no pole hides at each point, as one does in 1/(1/n) at 0."""
        rows = self.evaluate(self.model.keep(value_tape), points)
        return np.asarray(~np.isnan(self._at_breaks(points, rows)).any(axis=0))

    def is_far(self, points: Floats) -> Bools:
        """Whether a wave of the objective may be out of step at each point, for rounding."""
        if not self.model.keep(_has_waves):
            return np.zeros(len(points), dtype=bool)
        endless = self.box.integer & self.box.infinite
        return np.asarray((np.abs(points[:, endless]) > FAR_OUT).any(axis=1))

    def allowed(self, points: Floats) -> Floats:
        """The violation allowed in each constraint at each point; none if it is `exact`."""
        allowed = super().allowed(points)
        allowed[self.exact] = 0.0
        return allowed

    @cached_property
    def exact(self) -> Ints:
        """The inequalities on discrete variables alone that are strict, or finer than doubles."""
        if not (rules := self.model.constraints):
            return np.empty(0, dtype=int)
        signs = np.array([rule.sign for rule in rules], dtype=str)
        huge = self.constants > LARGEST_WHOLE / 8
        chosen = positions((signs == "<") | ((signs == "<=") & huge))
        cliques = self.model.keep(Structure).cliques[-len(rules) :] if len(chosen) else []
        return chosen[[bool(self.box.discrete[cliques[k]].all()) for k in chosen]]

    @cached_property
    def lattice(self) -> Lattice:
        """The numbering of the discrete variables."""
        return Lattice(self.box)

    @cached_property
    def spacing(self) -> float:
        """The least difference between two values of the objective; 0 if that is not known."""
        return self.spacing_of(self.model.node)

    def spacing_of(self, node: Node) -> float:
        """The same for any formula."""
        pairs = zip(self.model.variables, self.box.integer.tolist(), strict=True)
        known: dict[Node, Fraction | None] = {v: Fraction(1) for v, whole in pairs if whole}
        return float(min(fold([node], _spacing, known)[0] or 0, LARGEST_WHOLE))

    @cached_property
    def _plain_sizes(self) -> Floats:
        return typical_sizes(super().raw(self.probes))

    @cached_property
    def scales(self) -> Floats:
        """The size of each constraint within this box, which may be far below `typical`."""
        return self._plain_sizes[1:].clip(min=self.tolerances)

    def within(self, box: Box) -> LatticeEvaluator:
        """The same on a part of the box. What counts as feasible stays as it is on the whole."""
        part = replace(self, box=box)
        part.typical = self.typical
        return part

    def plain(self, box: Box) -> Evaluator:
        """The ordinary evaluator of the same model on another box."""
        plain = Evaluator(self.model, box, self.parameters, self.task, self.mapper, self.tally)
        plain.typical = self.typical
        return plain


def on_lattice(evaluator: Evaluator) -> LatticeEvaluator:
    """The evaluator for a discrete search. In its model, n < 3 excludes n = 3."""
    model, box = evaluator.model, evaluator.box
    rest = box, evaluator.parameters, evaluator.task, None, evaluator.tally
    whole = LatticeEvaluator(model, *rest)
    if not any(rule.sign == "<" for rule in model.constraints):
        return whole
    margins = STRICTLY * evaluator.tolerances
    for k in whole.exact:
        least = min(margins[k], LEAST_MARGIN * evaluator.constants[k]) or margins[k]
        margins[k] = whole.spacing_of(model.constraints[k].node) / 2 or least
    cliques = model.keep(Structure).cliques[-len(model.constraints) :]
    rules = [
        Constraint(node + Fraction(margin), sign)
        if sign == "<" and box.discrete[clique].any()
        else Constraint(node, sign)
        for (node, sign), clique, margin in zip(
            model.constraints, cliques, margins.tolist(), strict=True
        )
    ]
    return LatticeEvaluator(Model(model.node, model.variables, model.parameters, rules), *rest)
