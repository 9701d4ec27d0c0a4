"""Local search on the lattice: move discrete variables while the continuous ones stay.

Of two points the better one violates the constraints less, or else has the lower value. So the
same moves first repair a point and then improve it.
"""

from __future__ import annotations

import numpy as np

from ..._core.arrays import Bools, Floats
from ..._problem.box import LARGEST_WHOLE
from ..evaluator import Candidates
from .evaluation import LatticeEvaluator
from .lattice import Lattice

STEP_WORK = 1_500_000
FEWEST_MOVES = 64
MOST_MOVES = 2048
"""One step tries so many moves that it takes about this many operations, within these limits."""

NEAR = 8
"""Along an axis, every move up to this length is tried at each step, and then powers of two."""

MOST_STEPS = 60
"""The most steps of one descent. Moves combine and stretch, so few descents need more (tuned)."""

STRETCHES = 2.0 ** np.arange(54)
"""The multiples of a good move that are tried next, up to where doubles skip whole numbers."""


def merits(evaluator: LatticeEvaluator, points: Floats) -> tuple[Floats, Floats]:
    """The violation of the constraints at each point, in their typical sizes, and the value."""
    rows = evaluator.raw(points)
    excess = evaluator.violations(rows[1:])
    allowed = evaluator.tolerances.copy()
    allowed[evaluator.exact] = 0.0
    excess[excess <= allowed[:, None]] = 0
    violation = (1 / evaluator.scales) @ excess
    undefined = np.isnan(violation) | np.isnan(rows[0])
    return np.where(undefined, np.inf, violation), np.where(undefined, np.inf, rows[0])


def _axis_moves(lattice: Lattice, reach: float) -> tuple[Floats, Floats]:
    """The axis and the length of each move: all lengths up to `reach`, then powers of two."""
    lengths = np.union1d(np.arange(1, reach + 1), STRETCHES)
    axis, which = np.nonzero(lengths < lattice.counts[:, None])
    return np.tile(axis, 2), np.append(lengths[which], -lengths[which])


def single_moves(lattice: Lattice, reach: float, most: int, rng: np.random.Generator) -> Floats:
    """Moves of one variable, a row each; a random choice of them if there are too many."""
    axis, length = _axis_moves(lattice, reach)
    chosen = rng.permutation(len(axis))[:most] if len(axis) > most else np.arange(len(axis))
    moves = np.zeros((len(chosen), len(lattice.columns)))
    moves[np.arange(len(chosen)), axis[chosen].astype(int)] = length[chosen]
    return moves


def joint_moves(lattice: Lattice, numbers: Floats, most: int, rng: np.random.Generator) -> Floats:
    """Moves of several variables from one point: pairs by one step each, then random ones."""
    count = len(numbers)
    units = np.concatenate(
        [np.flatnonzero(numbers < lattice.hi), count + np.flatnonzero(numbers > lattice.lo)]
    )
    if not len(units):
        return np.zeros((1, count))
    if len(units) ** 2 <= most:
        pairs = np.column_stack(np.triu_indices(len(units), 1))
    else:
        pairs = rng.integers(len(units), size=(most // 2, 2))
    # Two to six steps, of which several may be of one variable, follow a slanted constraint.
    several = rng.integers(len(units), size=(min(most // 2, 4 * len(units) ** 2), 6))
    moves = np.zeros((len(pairs) + len(several), count))
    for first, picks in ((0, pairs), (len(pairs), several)):
        lengths = rng.integers(3, 7, len(picks))
        for k, unit in enumerate(units[picks].T):
            rows = np.flatnonzero(lengths > k)
            moves[first + rows, unit[rows] % count] += np.where(unit[rows] < count, 1, -1)
    return moves


class LatticeDescent:
    """Descents on the lattice. `work` counts their operations."""

    def __init__(self, evaluator: LatticeEvaluator, rng: np.random.Generator) -> None:
        self.evaluator, self.lattice, self.rng = evaluator, evaluator.lattice, rng
        self.most = min(max(FEWEST_MOVES, STEP_WORK // evaluator.size), MOST_MOVES)
        self.work = 0

    def __call__(self, points: Floats, guides: Floats | None = None) -> Candidates:
        """Where no move improves each point. Lines to the `guides` are searched as well."""
        ends = np.array([self._descended(point, guides) for point in points]).reshape(points.shape)
        return Candidates(ends, self.evaluator(ends), np.arange(len(ends)))

    def _descended(self, x: Floats, guides: Floats | None) -> Floats:
        lattice, rng = self.lattice, self.rng
        merit = tuple(float(each[0]) for each in merits(self.evaluator, x[None]))
        near = single_moves(lattice, NEAR, self.most, rng)
        for _ in range(MOST_STEPS):
            if self.evaluator.task.out_of_time():
                break
            numbers = lattice.numbers(x[None])[0]
            if len(near) == self.most:
                near = single_moves(lattice, NEAR, self.most, rng)
            moves = self._improving(x, numbers, merit, near)
            if not len(moves):
                moves = self._improving(x, numbers, merit, self._wide_moves(numbers, guides))
            if not len(moves):
                break
            trials = lattice.points(numbers + self._extended(moves), x)
            violation, value = self._merits(trials)
            best = np.lexsort((value, violation))[0]
            x, merit = trials[best], (violation[best], value[best])
        return x

    def _merits(self, points: Floats) -> tuple[Floats, Floats]:
        self.work += len(points) * self.evaluator.size
        return merits(self.evaluator, points)

    def _wide_moves(self, numbers: Floats, guides: Floats | None) -> Floats:
        """Whole axes as far as the work allows, joint moves, and lines through the guides."""
        lattice, count = self.lattice, len(numbers)
        moves = [joint_moves(lattice, numbers, self.most, self.rng)]
        if lattice.counts.max() > NEAR:
            reach = min(lattice.counts.max(), self.most // (4 * count))
            moves.append(single_moves(lattice, reach, self.most, self.rng))
        if guides is not None and len(guides):
            ways = (lattice.numbers(guides) - numbers).clip(-LARGEST_WHOLE, LARGEST_WHOLE)
            ways /= np.gcd.reduce(ways.astype(np.int64), axis=1, keepdims=True).clip(min=1)
            moves += [ways * multiple for multiple in range(-NEAR, NEAR + 1) if multiple]
        return np.concatenate(moves)

    def _improving(
        self, x: Floats, numbers: Floats, merit: tuple[float, ...], moves: Floats
    ) -> Floats:
        """Those of the moves that lead to a better point, best first."""
        targets = numbers + moves
        inside = ((targets >= self.lattice.lo) & (targets <= self.lattice.hi)).all(axis=1)
        moves = moves[inside]
        violation, value = self._merits(self.lattice.points(targets[inside], x))
        better = (violation < merit[0]) | ((violation == merit[0]) & (value < merit[1]))
        order = np.lexsort((value[better], violation[better]))
        return np.asarray(moves[better][order[: self.most]])

    def _extended(self, moves: Floats) -> Floats:
        """The best move, its multiples, and its sums with the next best in other variables."""
        touches = moves != 0
        first = touches.argmax(axis=0)[touches.any(axis=0)]
        apart = np.bincount(first, minlength=len(moves)) == touches.sum(axis=1)
        stretches = STRETCHES[self.lattice.counts.max() > STRETCHES]
        return np.concatenate([np.cumsum(moves[apart], axis=0), stretches[1:, None] * moves[0]])


def are_local_minima(evaluator: LatticeEvaluator, found: Candidates) -> Bools:
    """Whether no step of one variable to a neighbouring value gives a lower feasible point."""
    lattice = evaluator.lattice
    numbers, lowest = lattice.numbers(found.x), found.fun.copy()
    for axis in range(len(lattice.columns)):
        for step in (-1, 1):
            moved = numbers.copy()
            moved[:, axis] += step
            lowest = np.minimum(lowest, evaluator(lattice.points(moved, found.x)))
    return lowest >= found.fun
