"""The search of a block with discrete variables.

A small space is enumerated. Otherwise three methods take turns and share the best point: branch and
bound on relaxations, branch and prune on intervals, and local search. If there are continuous
variables too, each promising assignment is completed by a descent, and the best by a whole search.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..._core.arrays import Floats, join, take
from .. import archive
from ..constrained.hops import degree_of
from ..evaluator import Candidates, Evaluator
from ..tightening import tightened
from .branching import WHOLE, RelaxationTree
from .completion import Completions, continuous_part
from .evaluation import LatticeEvaluator, on_lattice
from .neighbours import LatticeDescent, joint_moves, merits, single_moves
from .pruning import IntervalTree
from .substitution import substitution

ENUMERATION_WORK = 30_000_000
"""A space is enumerated if that takes at most this many operations, times the effort."""

CHUNK_WORK = 4_000_000
"""The operations between two looks at the clock."""

# The others are tuned.

GAP = 1e-9
"""A node is dropped unless it may beat the best value by this share of it."""

SURELY = 0.99
"""If all values are multiples of one number, a better one is lower by at least this share of it."""

STARTS = 24
NEIGHBOURS = 200
"""In a round: the random points, and the neighbours of the best assignment that are screened."""

DESCENTS = 4
DESCENT_WORK = 20_000_000
"""The most descents on the lattice in a round. None is begun after this many operations."""

KICKED = 0.2
KICK = 2
"""One descent starts from the best point with this share of its variables drawn anew, and another
with them moved by up to this many steps."""

MOST_LEAVES = 2000
"""The interval tree rests while so many assignments wait for their continuous variables."""

TREES = 2
PATIENCE = 4
MOST_PATIENCE = 40
"""The search ends after the first number of idle rounds, once this many trees of relaxations were
finished; or else after the second. Both are for an effort of 1. A linear model needs one tree."""

Rounds = Callable[[Evaluator, Floats | None, float, np.random.Generator], Iterator[Candidates]]
"""A search of continuous variables."""


def discrete_rounds(
    evaluator: Evaluator,
    x0: Floats | None,
    effort: float,
    rng: np.random.Generator,
    continuous: Rounds,
) -> Iterator[Candidates]:
    """Yield the best points after each round."""
    whole = given = on_lattice(evaluator)
    if not _is_small(whole, effort):
        whole = whole.within(tightened(whole).outer)
    solved = substitution(given, whole.box) if whole.lattice.mixed else None
    if solved is not None:
        x0 = None if x0 is None else x0[solved.reduced.kept]
        yield from map(solved.carried_back, _pure_rounds(solved.pure, whole, x0, effort, rng))
    elif whole.lattice.mixed:
        yield from _rounds(_Mixed(whole, rng, continuous, effort), x0, effort)
    else:
        yield from _pure_rounds(whole, whole, x0, effort, rng)


def _is_small(evaluator: LatticeEvaluator, effort: float) -> bool:
    lattice = evaluator.lattice
    return not lattice.mixed and lattice.size * evaluator.size <= ENUMERATION_WORK * max(effort, 1)


def _pure_rounds(
    pure: LatticeEvaluator,
    whole: LatticeEvaluator,
    x0: Floats | None,
    effort: float,
    rng: np.random.Generator,
) -> Iterator[Candidates]:
    if _is_small(pure, effort):
        return _enumerated(pure)
    return _rounds(_Pure(pure, whole, rng), x0, effort)


def _enumerated(evaluator: LatticeEvaluator) -> Iterator[Candidates]:
    """The best points so far, after each part of the list of all combinations."""
    lattice, known = evaluator.lattice, archive.nothing(len(evaluator.box.lo))
    total, stride = int(lattice.size), max(1, CHUNK_WORK // evaluator.size)
    for first in range(0, total, stride):
        numbers = lattice.combinations(first, min(first + stride, total))
        known = _with_points(evaluator, known, lattice.points(numbers, evaluator.box.lo))
        yield known


def _with_points(evaluator: LatticeEvaluator, known: Candidates, points: Floats) -> Candidates:
    if not len(points):
        return known
    values = evaluator(points)
    found = Candidates(points, values, np.zeros(len(values), dtype=int))
    if len(values) > archive.KEPT:
        found = take(found, np.sort(np.argpartition(values, archive.KEPT)[: archive.KEPT]))
    return archive.distinct(evaluator, join([known, found]))


def _rounds(search: _Search, x0: Floats | None, effort: float) -> Iterator[Candidates]:
    """Rounds until the stopping rule is met."""
    if x0 is not None:
        search.start_from(x0)
    idle = trees = 0
    needed = 1 if search.whole.model.keep(degree_of) <= 1 else TREES
    while True:
        before = search.cutoff
        search.advance()
        yield search.known
        # Far out, waves give ever new gains. The last stage follows those to their limit.
        gained = search.best < before and not search.whole.is_far(search.known.x[:1]).any()
        idle = 0 if gained else idle + 1
        trees = trees if idle else search.relaxations.trees
        grown = search.relaxations.trees - trees >= needed * effort and idle >= PATIENCE * effort
        if search.is_complete or grown or idle >= MOST_PATIENCE * effort:
            before = search.cutoff
            yield from search.deepened()
            if search.is_complete or not search.best < before:
                return
            idle = 0


class _Search:
    """The two trees, and the best points that are known.

    The trees work on `whole`, whose lattice is that of `evaluator` too.
    """

    def __init__(
        self, evaluator: LatticeEvaluator, whole: LatticeEvaluator, rng: np.random.Generator
    ) -> None:
        self.evaluator, self.whole, self.rng = evaluator, whole, rng
        self.lattice, self.known = evaluator.lattice, archive.nothing(len(evaluator.box.lo))
        self.intervals, self.relaxations = IntervalTree(whole), RelaxationTree(whole, rng)

    @property
    def best(self) -> float:
        return float(self.known.fun[0]) if len(self.known.fun) else np.inf

    @property
    def cutoff(self) -> float:
        """The value that a point must beat to count as better."""
        if not np.isfinite(self.best):
            return self.best
        least = GAP * abs(self.best) + archive.slack(self.evaluator, self.best)
        return self.best - max(least, SURELY * self.whole.spacing - least)

    @property
    def is_complete(self) -> bool:
        """Whether every assignment was tried or ruled out."""
        return self.best == -np.inf or self.intervals.exhausted

    def start_from(self, x: Floats) -> None:
        self.known = _with_points(self.evaluator, self.known, x[None])

    def advance(self) -> None:
        """One round."""
        box, rng = self.whole.box.relaxed, self.rng
        fresh = [box.sample(STARTS // 2, rng, logarithmic) for logarithmic in (False, True)]
        starts = rng.permutation(np.concatenate(fresh))
        relaxed = self.relaxations.advance(self.cutoff, starts)
        self.use(relaxed[np.isfinite(relaxed).all(axis=1)], starts)

    def use(self, relaxed: Floats, fresh: Floats) -> None:
        """The rest of a round, given solutions of relaxations and random points of `whole`."""
        raise NotImplementedError

    def deepened(self) -> Iterator[Candidates]:
        """The best points, as a last effort goes into the best assignment."""
        yield from ()


class _Pure(_Search):
    """The search if all variables are discrete, so that a point is simply evaluated."""

    def _points(self, numbers: Floats) -> Floats:
        return self.lattice.points(np.rint(numbers), self.evaluator.box.lo)

    def _take(self, points: Floats) -> None:
        self.known = _with_points(self.evaluator, self.known, points)

    def start_from(self, x: Floats) -> None:
        self._take(LatticeDescent(self.evaluator, self.rng)(x[None]).x)

    def use(self, relaxed: Floats, fresh: Floats) -> None:
        rounded, fresh = (self._points(self.whole.lattice.numbers(x)) for x in (relaxed, fresh))
        self._take(rounded)
        violation, value = merits(self.evaluator, rounded)
        promising = rounded[np.lexsort((value, violation))[:1]]
        descent = LatticeDescent(self.evaluator, self.rng)
        for start in np.concatenate([promising, self._kicked(fresh[-1:]), fresh])[:DESCENTS]:
            if descent.work < DESCENT_WORK:
                self._take(descent(start[None], self.known.x[:STARTS]).x)
        for _ in self.intervals.turns():
            self._take(self._points(np.concatenate(self.intervals.advance(self.cutoff))))

    def _kicked(self, fresh: Floats) -> Floats:
        numbers, rng = self.lattice.numbers(self.known.x[:1]), self.rng
        chosen = rng.random(numbers.shape) < max(KICKED, 2 / numbers.shape[1])
        moved = numbers + chosen * rng.integers(-KICK, KICK + 1, numbers.shape)
        redrawn = np.where(chosen, self.lattice.numbers(fresh), numbers)
        return self._points(np.concatenate([moved, redrawn]))


class _Mixed(_Search):
    """The search if an assignment has a value only once its continuous variables are found."""

    def __init__(
        self, whole: LatticeEvaluator, rng: np.random.Generator, continuous: Rounds, effort: float
    ) -> None:
        super().__init__(whole, whole, rng)
        self.completions = Completions(whole, rng)
        self._continuous, self._effort = continuous, effort
        self._deepened: set[bytes] = set()

    @property
    def is_complete(self) -> bool:
        waiting = (self.completions.waiting.fun <= self.cutoff).any()
        return super().is_complete and not waiting

    def start_from(self, x: Floats) -> None:
        super().start_from(x)
        self.completions.offer(x[None], np.zeros(1, dtype=int), np.inf)

    def use(self, relaxed: Floats, fresh: Floats) -> None:
        lattice, rng, completions = self.lattice, self.rng, self.completions
        numbers = lattice.numbers(relaxed)
        distances = np.abs(numbers - np.rint(numbers)).max(axis=1)
        order = np.argsort(distances, kind="stable")
        rounded, exact = lattice.points(np.rint(numbers), relaxed)[order], distances[order] <= WHOLE
        offers = [rounded[exact], rounded[~exact][: max(1, completions.batch // 4)]]
        if len(self.known.fun):
            numbers = lattice.numbers(self.known.x[:1])
            moves = single_moves(lattice, 1, NEIGHBOURS // 2, rng)
            moves = np.concatenate([moves, joint_moves(lattice, numbers[0], NEIGHBOURS // 2, rng)])
            offers.append(lattice.points(numbers + moves, self.known.x[0]))
        if len(completions.waiting.fun) < MOST_LEAVES:
            for _ in self.intervals.turns():
                leaves, _ = self.intervals.advance(self.cutoff)
                offers.append(lattice.points(leaves, fresh[rng.integers(STARTS, size=len(leaves))]))
        priorities = np.arange(len(offers)).clip(max=2).repeat([*map(len, offers)])
        completions.offer(np.concatenate(offers), priorities, self.cutoff)
        self._add(completions.advance(self.cutoff))

    def _add(self, found: Candidates) -> None:
        self.known = archive.distinct(self.evaluator, join([self.known, found]))

    def deepened(self) -> Iterator[Candidates]:
        discrete = self.evaluator.box.discrete
        while np.isfinite(self.best) and self.known.x[0, discrete].tobytes() not in self._deepened:
            x = self.known.x[0]
            self._deepened.add(x[discrete].tobytes())
            part = continuous_part(self.evaluator, x)
            for found in self._continuous(part, x[~discrete], self._effort, self.rng):
                points = np.tile(x, (len(found.fun), 1))
                points[:, ~discrete] = found.x
                self._add(found._replace(x=points))
                yield self.known
