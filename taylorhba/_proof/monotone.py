"""A second way to bound a minimum in one variable, for where branch and bound is stuck.

No box around 0 bounds x*log(x) from below, and none that reaches infinity bounds x**4 - x**3. But
if it is known where a function rises and where it falls, only its turning points need bounds.
"""

from __future__ import annotations

import numpy as np

from .._arrays import Floats, Ints
from .branch import Branching
from .budget import NotCoveredError
from .cover import Cells, Cover
from .decorated import Program
from .line import Line, cells_of
from .lists import MINIMUM, turns_in
from .splitting import centres
from .statement import Span

MOST_REFINEMENTS = 18
"""Each narrows a cell eightfold, so these use up the digits of a double."""


def bound_by_monotonicity(tree: Branching, spans: list[list[Span]], tolerance: float) -> None:
    """Raise the bounds of those parts of a family that are still open, if possible."""
    family = tree.family
    if len(family.outer) > 1 or family.model.constraints:
        return
    for owner in np.unique(tree.owners[tree.open(tolerance)]).tolist():
        if family.budget.exhausted:
            return
        (position,), model = family.parts[owner]
        try:
            cover = Cover(
                Line(model.node, model.variables[0], True, family.budget), spans[position]
            )
            lower = _least_turn(cover, tree, owner, tolerance)
        except NotCoveredError:
            continue
        bound = tree.boxes.bound
        np.maximum(bound, lower, out=bound, where=tree.owners == owner)


def _least_turn(cover: Cover, tree: Branching, owner: int, tolerance: float) -> float:
    line, witness = cover.line, tree.witness
    values = Program([line.function], [line.x], line.budget)
    first_home = int(np.searchsorted(tree.family.owner, owner))
    cells, lower = cover.cells(), -np.inf
    for _ in range(MOST_REFINEMENTS):
        rows, levels = _minima(cells)
        points = centres(cells.lo[rows], cells.hi[rows])
        witness.try_points(points[None], first_home + cells.span[rows])
        unknown = ~cells.decided
        elsewhere = values(cells_of(cells.lo[unknown], cells.hi[unknown])).lo
        floor = float(np.fmin.reduce(elsewhere, axis=None, initial=np.inf))
        lower = max(lower, min(floor, float(levels.min(initial=np.inf))))
        loose = rows[levels < min(floor, witness.upper[owner] - tolerance)]
        if not len(loose) or line.budget.exhausted:
            break
        cells = cover.refined(cells, np.unique(loose))
    return lower


def _minima(cells: Cells) -> tuple[Ints, Floats]:
    """The cell of each local minimum, attained or not, and a lower bound on its value."""
    turns, moves = turns_in(cells)
    rows, move = np.divmod(moves[turns.kind == MINIMUM], 4)
    # Move k ends at station k of its cell, except that the last stays on the point's far side.
    return rows, np.nan_to_num(cells.levels[rows, np.minimum(move, 2)], nan=-np.inf, neginf=-np.inf)
