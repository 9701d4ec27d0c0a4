"""Find a pole towards which the objective falls without bound, within the constraints.

No straight line need lead to such a pole: it may lie on a curved constraint, or matter only where
the other variables are far from their best values, as when a likelihood collapses. But it lies
where some switching function s vanishes. So many points are moved onto s = d and s = -d, for a
ladder of ever smaller d, and the objective is watched on the way.
"""

from __future__ import annotations

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._core.arrays import TINY, Bools, Floats, Ints, take
from .._eval.extended import WideTape
from .._eval.tape import Tape
from .._expr.breaks import Break
from .._expr.derivative import gradient
from .._expr.factors import factors_of
from .._expr.graph import Node, dependents
from .._expr.operations import operation_of
from .._expr.pieces import broken_among, domain_constraints, kind_of, switches_of
from .._line.limits import DIVERGING
from .._problem.model import Model, value_tape
from .beyond import fall_ends
from .constrained.elimination import reduced, reduced_evaluator
from .evaluator import Evaluator, diverges, typical_sizes

FIRST_RUNG = 1e-4
RUNG_RATIO = 1e-3
MOST_RUNGS = 18
"""The ladder starts at this share of a switch's typical size, and shrinks by this ratio until
rounding hides the objective's fall, or at most to 1e-55."""

LAST_RUNGS = 2
"""The rungs that are added to a path once its fall is confirmed."""

CLOSEST_RUNGS = 0.1
"""A noisy switch gets a ratio up to this, so that doubles can place three rungs."""

BESIDE_RUNG = np.linspace(0, 1, 64)[:, None] ** 0.9
"""Where a path is sampled between two levels; unevenly, so that no wave can keep in step."""

LATE_FALL = 0.3
"""At least this share of the fall to a rung comes after the geometric mean of the two levels. For a
logarithm it is a half, and for a formula with a finite slope about the root of their ratio."""

CLOSING = 0.9
"""A path's steps shrink at least to this share, as they do at a zero of order up to 20. A switch
that merely decays, as an exponential does, takes steps of about one length."""

CLEAR_FALL = 30.0
"""A fall counts if it is this many times the rounding error of the value."""

MOST_TARGETS = 8
MOST_STARTS = 32
MOST_WORK = 3_000_000
"""The switches that are tried, the points for each, and the most operations in one evaluation of
all their Jacobians. A model that would need more for a single point is not examined (tuned)."""

STEPS = 24
ON_TARGET = 1e-3
"""Gauss-Newton steps for each rung, and how near to it they aim. At a double zero of the switch
they converge only linearly."""

MOST_COMPANIONS = 2
"""How many numerators are tried for a switch that divides the argument of an exponential."""


class _Targets(NamedTuple):
    """Pairs of a switch and a formula that is held at 0 on the way, which is often just 0."""

    pairs: list[tuple[Node, Node]]
    tape: Tape
    """Each switch."""


def _targets(model: Model) -> _Targets:
    """The factors of each singular switch, alone and with the numerators that they divide.

    A normal density collapses as its width s goes to 0 only if its centre stays on a datum, where
    the numerator of (t - m)/s vanishes.
    """
    moving, zero = model.moving, model.node.graph.zero

    def vanishing(node: Node) -> list[Node]:
        return factors_of(node, dependents([node], model.variables)).vanishing

    def switches(root: Node) -> list[Node]:
        within = moving if root is model.node else dependents([root], model.variables)
        singular = [n for n in broken_among(within) if _is_singular(n)]
        return [factor for switch in switches_of(singular) for factor in vanishing(switch)]

    companions: dict[Node, list[Node]] = {switch: [zero] for switch in switches(model.node)}
    steep = (node.args[0] for node in moving if node.args and operation_of(node).steep)
    for argument in list(steep)[: MOST_TARGETS * MOST_COMPANIONS] if companions else ():
        for switch in switches(argument):
            companions.get(switch, []).extend(vanishing(argument)[:1])
    pairs = [(s, c) for s, each in companions.items() for c in each[: 1 + MOST_COMPANIONS]]
    return _Targets(pairs, Tape([s for s, _ in pairs], model.variables, model.parameters))


def _is_singular(node: Node) -> bool:
    return kind_of(node) is Break.SINGULARITY


class _Projection:
    """Moves points onto levels of some switches, while they keep to the constraints and domain."""

    def __init__(self, chosen: tuple[int, ...], model: Model) -> None:
        pairs = [model.keep(_targets).pairs[k] for k in chosen]
        roots = [model.node, *(constraint.node for constraint in model.constraints)]
        edges = domain_constraints(roots, model.variables)[:MOST_STARTS]
        self._rules = [*roots[1:], *edges]
        equal = [c.sign == "==" for c in model.constraints] + [False] * len(edges)
        self._equal = np.array(equal, dtype=bool)
        self._nodes = [*self._rules, *(node for each in pairs for node in each)]
        self._model = model

    @cached_property
    def _tape(self) -> Tape:
        model = self._model
        slopes = [slope for node in self._nodes for slope in gradient(node, model.variables)]
        return WideTape([*self._nodes, *slopes], model.variables, model.parameters)

    def __call__(
        self, evaluator: Evaluator, x: Floats, which: Ints, level: Floats, exactly: bool = True
    ) -> Floats:
        """Each point moved towards where its switch has its level. If `exactly`, a miss is NaN."""
        x, count, box = x.copy(), len(self._rules), evaluator.box
        own = count + 2 * which[:, None] + [0, 1]
        rows = np.hstack([np.tile(np.arange(count), (len(x), 1)), own])
        held = np.tile(np.append(self._equal, [True, True]).astype(bool), (len(x), 1))
        missed, todo, (lo, hi) = np.ones(len(x), dtype=bool), np.arange(len(x)), box.around(x)
        for _ in range(STEPS):
            evaluator.tally.count += len(todo)
            out = evaluator.evaluate(self._tape, x[todo]).T
            values, slopes = np.split(out, [len(self._nodes)], axis=1)
            picked = np.arange(len(todo))[:, None], rows[todo]
            values, slopes = values[picked], slopes.reshape(len(todo), -1, x.shape[1])[picked]
            values[:, -2] -= level[todo]
            missed[todo] = ~(np.abs(values[:, -2]) <= ON_TARGET * np.abs(level[todo]))
            if len(equal := np.flatnonzero(self._equal)):
                # To correct the rounding of an equality would only disturb the switch.
                noise = evaluator.noise(x[todo])[1 + equal].T
                values[:, equal] = np.where(np.abs(values[:, equal]) <= noise, 0, values[:, equal])
            violated = values > 0
            held[todo] |= violated
            slopes = _finite(slopes) * box.width * held[todo, :, None]
            norms = np.maximum(np.linalg.norm(slopes, axis=2), TINY)
            distance = _finite(values / norms) * held[todo]
            # An inequality is passed by a little of the switch's own distance from its pole.
            margin = np.abs(level[todo]) / norms[:, -2] * ON_TARGET
            inequality = distance[:, :count] + np.minimum(margin, FIRST_RUNG)[:, None]
            inequality *= violated[:, :count]
            distance[:, :count] = np.where(self._equal, distance[:, :count], inequality)
            step = _least_norm(
                _finite(slopes / norms[..., None]), -_finite(distance), x[todo], lo[todo], hi[todo]
            )
            moved = np.clip(x[todo] + step * box.width, lo[todo], hi[todo])
            exact = ~missed[todo] & ~distance[:, :count].any(axis=1) & (values[:, -1] == 0)
            going = ~exact & (np.abs(moved - x[todo]) > 4 * np.spacing(np.abs(moved))).any(axis=1)
            x[todo[~exact]] = moved[~exact]
            if not len(todo := todo[going]) or evaluator.task.out_of_time():
                break
        return np.where(missed[:, None] & exactly, np.nan, x)


def _finite(array: Floats) -> Floats:
    return np.where(np.isfinite(array), array, 0.0)


def _least_norm(jacobian: Floats, aim: Floats, x: Floats, lo: Floats, hi: Floats) -> Floats:
    """The shortest steps that meet linear equations, without the variables that a bound blocks."""
    step = (np.linalg.pinv(jacobian) @ aim[..., None])[..., 0]
    blocked = np.where(step < 0, x <= lo, x >= hi) & (step != 0)
    if blocked.any():
        step = (np.linalg.pinv(jacobian * ~blocked[:, None]) @ aim[..., None])[..., 0]
    return np.asarray(step)


class _Paths(NamedTuple):
    """Points on their way down the ladder, with their last few places and values."""

    which: Ints
    level: Floats
    ratio: Floats
    x: Floats
    """Shaped (path, rung, variable)."""
    fun: Floats


def falling_pole(
    evaluator: Evaluator, known: Floats | None = None, followed: bool = True
) -> Floats | None:
    """A feasible point next to a pole at which the objective tends to -inf, if one is found.

    The poles nearest to the first of the `known` points are preferred. If `followed`, the
    fall must also go on far beyond the doubles.
    """
    model = evaluator.model
    if (
        not model.keep(_targets).pairs
        or evaluator.enclosure(model.keep(value_tape))[0, 0] > -np.inf
    ):
        return None
    known = evaluator.probes if known is None else known
    if not evaluator.equalities.any():
        return _down_the_ladder(evaluator, known, followed)
    # Steps that must meet an equality too would aim at poles that do not lie on it.
    reduction = reduced(evaluator)
    pole = _down_the_ladder(reduced_evaluator(evaluator), known[:, reduction.kept], followed)
    return None if pole is None else reduction.within(evaluator, pole[None])[0]


def _down_the_ladder(evaluator: Evaluator, known: Floats, followed: bool) -> Floats | None:
    model, box = evaluator.model, evaluator.box
    sizes, chosen = _reachable(evaluator, known)
    work = 2 * len(chosen) * (evaluator.size + len(box.lo) * (len(model.constraints) + len(chosen)))
    count = min(MOST_STARTS, MOST_WORK // max(work * len(box.lo), 1))
    if not (chosen and count):
        return None
    rng = np.random.default_rng(0)
    samples = [box.sample(MOST_STARTS // 2, rng, logarithmic) for logarithmic in (False, True)]
    starts = np.concatenate([known[:2], rng.permutation(np.concatenate(samples))])[:count]
    which, side, start = np.indices((len(chosen), 2, len(starts))).reshape(3, -1)
    noise = np.fmin.reduce(evaluator.noise(starts, model.keep(_targets).tape), axis=1)
    ratios = np.sqrt(np.nan_to_num(noise) / (ON_TARGET * FIRST_RUNG * sizes))
    ratio = ratios.clip(RUNG_RATIO, CLOSEST_RUNGS)[list(chosen)][which]
    level = FIRST_RUNG / ratio * sizes[list(chosen)][which] * (1 - 2 * side)
    paths = _Paths(which, level, ratio, starts[start, None], np.empty((len(which), 0)))
    project = model.keep(partial(_Projection, chosen), ("poles", chosen))
    for rung in range(MOST_RUNGS):
        level = paths.level * paths.ratio
        x = project(evaluator, paths.x[:, -1], paths.which, level)
        fun = evaluator(x)
        ended = np.full(len(x), rung == MOST_RUNGS - 1)
        if rung > 2:  # A path ends where doubles cannot follow it; any other failure refutes it.
            fall = paths.fun[:, -2] - paths.fun[:, -1]
            ended |= _is_lost_in_rounding(evaluator, paths, fall, level, chosen)
            slowing = fall < DIVERGING * (paths.fun[:, -3] - paths.fun[:, -2])
            steepest = np.lexsort((-fall, slowing))
            for k in steepest[ended[steepest]][: len(chosen) * 2]:
                if _is_confirmed(evaluator, take(paths, k), chosen, followed):
                    return _closest(evaluator, project, take(paths, [k]))
        points = np.concatenate([paths.x[:, -2:], x[:, None]], axis=1)
        paths = paths._replace(level=level, x=points, fun=np.column_stack([paths.fun[:, -2:], fun]))
        going = ~ended & np.isfinite(x).all(axis=1) & ((fun < np.inf) | (rung == 0))
        if rung > 1:
            going &= paths.fun[:, -1] < paths.fun[:, -2]
        if not going.any() or evaluator.task.out_of_time():
            return None
        paths = take(paths, going)
    return None


def _closest(evaluator: Evaluator, project: _Projection, path: _Paths) -> Floats:
    """The end of one path, carried a little further if doubles allow, to show the pole's place."""
    x, fun, level = path.x[:, -1], path.fun[0, -1], path.level
    for _ in range(LAST_RUNGS):
        nearer = project(evaluator, x, path.which, level := level * path.ratio, exactly=False)
        if not (lower := evaluator(nearer)[0]) < fun:
            break
        x, fun = nearer, lower
    return np.asarray(x[0])


def _reachable(evaluator: Evaluator, known: Floats) -> tuple[Floats, tuple[int, ...]]:
    """The typical size of each switch, and some that can vanish, nearest to the best point."""
    tape = evaluator.model.keep(_targets).tape
    values = evaluator.evaluate(tape, np.concatenate([known[:1], evaluator.probes]))
    sizes, (lo, hi) = typical_sizes(values[:, 1:]), evaluator.enclosure(tape).T
    order = np.argsort(np.abs(values[:, 0]) / sizes, kind="stable")
    return sizes, tuple(sorted(order[((lo <= 0) & (hi >= 0))[order]][:MOST_TARGETS].tolist()))


def _is_lost_in_rounding(
    evaluator: Evaluator, paths: _Paths, fall: Floats, level: Floats, chosen: tuple[int, ...]
) -> Bools:
    """Whether doubles could not place the next rung, or could not show a fall as large there."""
    tape, x = evaluator.model.keep(_targets).tape, paths.x[:, -1]
    noise = evaluator.noise(x, tape)[np.array(chosen)[paths.which], np.arange(len(x))]
    unplaced = noise > ON_TARGET * np.abs(level)
    return np.asarray(unplaced | ~(evaluator.noise(x)[0] * CLEAR_FALL < paths.ratio**2 * fall))


def _is_confirmed(
    evaluator: Evaluator, path: _Paths, chosen: tuple[int, ...], followed: bool
) -> bool:
    """Whether the exact values diverge on one path, and its switch can vanish just beyond."""
    before, reach = np.abs(np.diff(path.x, axis=0))
    if not (reach / evaluator.box.width).max() <= CLOSING * (before / evaluator.box.width).max():
        return False
    lo, hi = evaluator.box.project(np.array([path.x[-1] - reach, path.x[-1] + reach]))
    tape = evaluator.model.keep(_targets).tape
    least, most = evaluator.enclosure(tape, lo, hi)[chosen[int(path.which)]]
    # The noise is NaN where a part of the formula sits on an edge. The exact values then decide.
    clear = not path.fun[-2] - path.fun[-1] <= CLEAR_FALL * evaluator.noise(path.x[-1:])[0, 0]
    if not (least <= 0 <= most and (clear or path.fun[-1] == -np.inf)):
        return False
    if evaluator.enclosure(evaluator.model.keep(value_tape), lo, hi)[0, 0] > -np.inf:
        return False
    if _falls_by_chance(evaluator, path, chosen):
        return False
    if not diverges([evaluator.precisely(x) for x in path.x]):
        return False
    switch, _ = evaluator.model.keep(_targets).pairs[chosen[int(path.which)]]
    return not (followed and fall_ends(evaluator, path.x[-1], switch, float(np.sign(path.level))))


def _falls_by_chance(evaluator: Evaluator, path: _Paths, chosen: tuple[int, ...]) -> bool:
    """Whether the values between the rungs belie a pole.

    Three values of a wave may fall by chance, but then it is as low beside the middle one. So may
    those of a smooth formula, but then nearly all of the last fall comes early.
    """
    (far, middle, close), (_, higher, lower) = path.x, path.fun
    beside = middle + BESIDE_RUNG * path.ratio * (far - middle)
    if (evaluator.raw(beside)[0] < (higher + lower) / 2).any():
        return True
    between = close + path.ratio ** (2 * BESIDE_RUNG) * (middle - close)
    switches = evaluator.evaluate(evaluator.model.keep(_targets).tape, between)
    misses = np.abs(np.log(switches[chosen[int(path.which)]] / path.level * np.sqrt(path.ratio)))
    halfway = between[[np.nan_to_num(misses, nan=np.inf).argmin()]]
    return bool(evaluator.raw(halfway)[0, 0] - lower < LATE_FALL * (higher - lower))
