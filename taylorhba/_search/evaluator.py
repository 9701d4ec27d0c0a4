"""The evaluator, through which a search method sees a model, its box and its parameters."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._core.arrays import EPS, LARGEST, Bools, Floats, Ints, join
from .._core.numbers import Mpf
from .._core.workers import Map
from .._eval.intervals import enclose, pair
from .._eval.precise import Precise, context
from .._eval.rounding import with_noise
from .._eval.tape import Tape
from .._expr.graph import dependents
from .._expr.templates import terms_of
from .._line.limits import DIVERGING
from .._line.tally import Tally
from .._line.task import Task
from .._problem.box import Box
from .._problem.model import Model, value_tape

FEASIBLE = 1e-9
"""The most by which a constraint may be violated, unless rounding alone is larger."""

MOST_ROUNDING = 64.0
"""That rounding counts only up to this many last places of the constraint's typical size. An
exponential of 1e12 moves by about half as many from one double to the next."""

FEASIBLE_SHARE = 1e-12
"""The same as a share of the constraint's typical size, which serves tiny constraints."""

ROUNDINGS = 4000.0
VANISHING = 1e-18
"""Where its terms are smaller than is typical, a constraint may be off by only this many rounding
errors, which is again about 1e-12 of them; but by this share of its tolerance if they can all
vanish, as those of x**2 <= 0 do."""

NEARBY = np.array([1e-6, 1e-9, 1e-12])
DIRECTIONS = 4
"""A point at which doubles give -inf is approached from these relative distances, along this many
random diagonals from both sides."""

CHUNK_WORK = 400_000
"""Points go to workers in chunks of about this many operations per evaluation of all their
coordinates. The split ignores `workers`, and so does the answer."""


class Candidates(NamedTuple):
    """Points, their values, and for each the index of the point or line that it came from."""

    x: Floats
    fun: Floats
    source: Ints


class Mapper(Protocol):
    """Runs ``job(evaluator, *arguments)`` for each of `calls`, in order, here or elsewhere."""

    map: Map
    """The map that it uses."""

    def __call__(
        self, job: Callable[..., Candidates], evaluator: Evaluator, calls: list[tuple[Any, ...]]
    ) -> list[Candidates]: ...


def _precise(model: Model) -> Precise:
    return Precise([model.node], [*model.variables, *model.parameters])


def all_precise(model: Model) -> Precise:
    """The objective and then each constraint, in mpmath. Use it through ``model.keep``."""
    outputs = [model.node, *(constraint.node for constraint in model.constraints)]
    return Precise(outputs, [*model.variables, *model.parameters])


def _constant_terms(model: Model) -> Tape:
    """For each constraint, the sum of its terms that hold no variable."""
    roots, graph = [rule.node for rule in model.constraints], model.node.graph
    moving = dependents(roots, model.variables)
    parts = (terms_of(root, lambda node: node not in moving) for root in roots)
    sums = [graph.add(t for t in terms if not dependents([t], model.variables)) for terms in parts]
    return Tape(sums, model.parameters)


@dataclass
class Evaluator:
    """Evaluates a model in a box, and counts the evaluations. Points are rows."""

    model: Model
    box: Box
    parameters: Floats
    task: Task
    """How lines are solved."""
    mapper: Mapper | None = field(default=None, repr=False)
    tally: Tally = field(default_factory=Tally)
    """Counts evaluations. A copy made by `replace`, with another model or box, shares it."""

    @property
    def size(self) -> int:
        """The cost of one evaluation."""
        return self.model.keep(value_tape).size

    def raw(self, points: Floats) -> Floats:
        """The objective and then each constraint, a row each, NaN where not real."""
        self.tally.count += len(points)
        return self.evaluate(self.model.keep(value_tape), points)

    def evaluate(self, tape: Tape, points: Floats) -> Floats:
        """Any tape of the variables and parameters, shaped (output, point); it is not counted."""
        return tape(points.T[..., None], self.parameters[:, None, None])[..., 0]

    def __call__(self, points: Floats) -> Floats:
        """The objective; inf where it is not real or a constraint fails."""
        rows = self.raw(points)
        bad = np.isnan(rows[0])
        if len(rows) > 1:
            excess = self.violations(rows[1:])
            bad |= ~(excess <= self.ceilings[:, None]).all(axis=0)
            if (close := ~bad & excess.any(axis=0)).any():
                bad[close] = (excess[:, close] > self.allowed(points[close])).any(axis=0)
        values = np.where(bad, np.inf, rows[0])
        if (endless := values == -np.inf).any():
            values[endless] = self._where_doubles_give_minus_infinity(points[endless])
        return values

    def _where_doubles_give_minus_infinity(self, points: Floats) -> Floats:
        """-inf at a pole that feasible points fall into, or a true overflow; otherwise inf.

        The logarithm of an isolated zero is no such pole, and neither is -1/x at the end of x < 0.
        """
        n, rng = points.shape[1], np.random.default_rng(0)
        ways = rng.uniform(0.5, 1, (DIRECTIONS, n)) * rng.choice([-1, 1], (DIRECTIONS, n))
        moves = np.concatenate([ways, -ways])[:, None] * NEARBY[:, None]
        near = points[:, None, None] + moves * self.box.unit_at(points)[:, None, None]
        near = self.box.project(near.reshape(-1, n))
        rows = self.raw(near)
        feasible = (self.violations(rows[1:]) <= self.tolerances[:, None]).all(axis=0)
        far, middle, close = np.where(feasible, rows[0], np.nan).reshape(-1, len(NEARBY)).T
        falls = (middle < far) & (middle - close >= DIVERGING * (far - middle)) & (close > -np.inf)
        # One confirmation in mpmath stands for each kind in the batch.
        if falls.any():
            path = near.reshape(-1, len(NEARBY), n)[falls.argmax()]
            falls &= diverges([self.precisely(x) for x in path])
        overflows = (close == -np.inf).reshape(len(points), -1).any(axis=1)
        overflows &= ~(poles := falls.reshape(len(points), -1).any(axis=1))
        if overflows.any():
            overflows &= self.precisely(points[overflows.argmax()]) < -LARGEST
        return np.where(poles | overflows, -np.inf, np.inf)

    def precisely(self, x: Floats) -> Mpf:
        """The objective at one point, in mpmath."""
        point = [*map(context().mpf, [*x, *self.parameters])]
        return self.model.keep(_precise).accurate(point.copy)[0]

    def all_precisely(self, x: Floats) -> Floats:
        """The same as `exactly`, rounded to doubles."""
        return self.exactly(x).astype(float)

    def exactly(self, x: Floats) -> Floats:
        """The objective and then each constraint at one point, as an array of mpmath's numbers."""

        def point() -> list[Mpf]:
            return [*map(context().mpf, x), *self.typed_parameters()]

        return np.array(self.model.keep(all_precise).accurate(point), dtype=object)

    def typed_parameters(self) -> list[Mpf]:
        """Each parameter as the decimal that it prints as, at the mpmath precision in force."""
        return [context().mpf(repr(value)) for value in self.parameters.tolist()]

    def enclosure(self, tape: Tape, lo: Floats | None = None, hi: Floats | None = None) -> Floats:
        """The range of each output, shaped (output, 2), on a box that by default is the whole."""
        lo, hi = (self.box.lo, self.box.hi) if lo is None or hi is None else (lo, hi)
        fixed = self.parameters[:, None]
        return enclose(tape, pair(lo[:, None], hi[:, None]), pair(fixed, fixed))[..., 0]

    @cached_property
    def lower_bound(self) -> float:
        """A bound of the objective on the whole box, from intervals."""
        return float(self.enclosure(self.model.keep(value_tape))[0, 0])

    def noise(self, points: Floats, tape: Tape | None = None) -> Floats:
        """The rounding error of each entry of `raw`, or of the outputs of another tape."""
        return with_noise(tape or self.model.keep(value_tape), points.T, self.parameters[:, None])[
            1
        ]

    def allowed(self, points: Floats) -> Floats:
        """The violation allowed in each constraint at each point."""
        most = self.tolerances[:, None]
        noise = self.noise(points)[1:]
        local: Floats = np.fmax(
            np.fmin(ROUNDINGS * noise, most), np.fmin(noise, self.ceilings[:, None])
        )
        return local.clip(min=self._least_allowed)

    @cached_property
    def constants(self) -> Floats:
        """The size of each constraint's constant term."""
        return np.abs(self.model.keep(_constant_terms)(self.parameters[:, None, None]).ravel())

    @cached_property
    def _least_allowed(self) -> Floats:
        least, own = VANISHING * self.tolerances, FEASIBLE_SHARE * self.constants
        return np.where(own > 0, np.minimum(least, own), least)[:, None]

    @cached_property
    def equalities(self) -> Bools:
        """Which of the constraints are equations."""
        return np.array([rule.sign == "==" for rule in self.model.constraints], dtype=bool)

    def violations(self, rows: Floats) -> Floats:
        """By how much each constraint fails, given its values."""
        return np.where(self.equalities[:, None], np.abs(rows), np.maximum(rows, 0.0))

    @cached_property
    def probes(self) -> Floats:
        """A few fixed points spread over the box, from which typical sizes are taken."""
        return self.box.sample(15, np.random.default_rng(0))

    @cached_property
    def probes_by_decades(self) -> Floats:
        """As many more, whose sizes are spread evenly over the decades."""
        return self.box.sample(len(self.probes), np.random.default_rng(0), logarithmic=True)

    @cached_property
    def typical(self) -> Floats:
        """The typical size of the objective, and then of each constraint."""
        # Each worker repeats this, and the count must not depend on the workers.
        self.tally.count -= len(self.probes)
        return typical_sizes(self.raw(self.probes))

    @cached_property
    def tolerances(self) -> Floats:
        """The most violation that is allowed in each constraint, but for its rounding."""
        return (FEASIBLE_SHARE * self.typical[1:]).clip(max=FEASIBLE)

    @cached_property
    def ceilings(self) -> Floats:
        """The same, or more for a constraint so large that its rounding may exceed that."""
        return self.tolerances.clip(min=MOST_ROUNDING * EPS * self.typical[1:])

    def spread(
        self,
        job: Callable[..., Candidates],
        points: Floats,
        rng: np.random.Generator,
        *more: Any,
        fewest: int = 1,
    ) -> Candidates:
        """``job(evaluator, some points, a seed, *more)`` on each chunk of `points`, joined."""
        stride = max(1, CHUNK_WORK // (self.size * min(points.shape[1], 30)))
        count = max(math.ceil(len(points) / stride), min(fewest, len(points)))
        if 1 < count < len(points):  # An even number of equal chunks keeps a pair of workers busy.
            count += count % 2
        chunks = np.array_split(points, count) if count > 1 else [points]
        starts = itertools.accumulate(map(len, chunks[:-1]), initial=0)
        calls = [(chunk, int(rng.integers(2**63)), *more) for chunk in chunks]
        parts = self.mapper(job, self, calls) if self.mapper else [job(self, *c) for c in calls]
        return join([p._replace(source=p.source + k) for p, k in zip(parts, starts, strict=True)])


def diverges(values: Sequence[Mpf]) -> bool:
    """Whether three values, at distances that shrink by one ratio, fall as if without bound."""
    far, middle, close = values
    return bool(close < middle < far and middle - close >= DIVERGING * (far - middle))


def typical_sizes(rows: Floats) -> Floats:
    """The median size of the finite, non-zero entries of each row; 1 if it has none."""
    size = np.abs(rows)
    usable = np.isfinite(size) & (size > 0)
    ordered = np.sort(np.where(usable, size, np.inf), axis=1)
    middle = ordered[np.arange(len(rows)), usable.sum(axis=1) // 2]
    return np.where(np.isfinite(middle), middle, 1.0)


class Method(Protocol):
    """A search. After each iteration it yields the distinct optima known so far, best first."""

    def search(
        self, evaluator: Evaluator, x0: Floats | None, effort: float, rng: np.random.Generator
    ) -> Iterator[Candidates]: ...
