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
from .family import Family
from .line import Line, cells_of
from .lists import MINIMUM, turns_in
from .splitting import centres

MOST_REFINEMENTS = 18
"""Each narrows a cell eightfold, so these use up the digits of a double."""


def bound_by_monotonicity(tree: Branching, tolerance: float) -> None:
    """Raise the bounds of those parts of a family that are still open, if possible."""
    for owner in np.unique(tree.owners[tree.open(tolerance)]).tolist():
        if cover := _cover_of(tree.family, owner):
            bound, lower = tree.boxes.bound, _least_turn(cover, tree, owner, tolerance)
            np.maximum(bound, lower, out=bound, where=tree.owners == owner)


def has_no_limit_in(family: Family, owner: int, boxes: Floats) -> bool:
    """Whether each local minimum of a part within these boxes is certainly attained."""
    if not (cover := _cover_of(family, owner)):
        return False
    cells = cover.cells()
    turns, suspect = turns_in(cells)[0], ~cells.decided
    suspect[turns.first[(turns.kind == MINIMUM) & ~turns.attained]] = True
    lo, hi = boxes[0]
    passed = np.searchsorted(cells.hi[suspect], lo)
    return bool((np.searchsorted(cells.lo[suspect], hi, side="right") <= passed).all())


def _cover_of(family: Family, owner: int) -> Cover | None:
    """None unless the part is a function of one variable that can be differentiated."""
    model = family.parts[owner][1]
    if len(model.variables) > 1 or model.constraints or family.budget.exhausted:
        return None
    try:
        line = Line(model.node, model.variables[0], True, family.budget)
        return Cover(line, family.ranges[owner][0])
    except NotCoveredError:
        return None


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
