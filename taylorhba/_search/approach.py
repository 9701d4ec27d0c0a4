"""Follow a best point that lies beside singularities closer to them than doubles can, in mpmath.

A search ends a last place away from a singularity, where exp(floor(atanh(u))) is still 1e-8 and
log(u)**2 only 1,300. So the nearest point of the singularity is found to many digits, and the
values are watched on the straight way there.
"""

from __future__ import annotations

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, positions
from .._core.numbers import Mpf
from .._eval.precise import MAX_LOST_BITS, Precise, context, working_bits
from .._eval.tape import Tape
from .._expr.breaks import Break
from .._expr.derivative import gradient
from .._expr.factors import factors_of
from .._expr.graph import Node, dependents
from .._expr.pieces import kind_of, switches_of
from .._problem.model import Model
from . import archive
from .constrained.elimination import reduced, reduced_evaluator
from .evaluator import Evaluator, all_precise, diverges, typical_sizes
from .local.active import AIM
from .nearness import AT_BREAK, Hazard, is_near, is_small, least_near

RUNGS = (32, 64, 128, 256, 512)
"""The distance to the singularity is halved this often, for each value that is looked at."""

BITS = 800
PLACED = 2.0**-700
"""The working precision, and the step, as a share of a coordinate's unit, at which the singularity
counts as found. That is far closer than the last rung."""

STEPS = 24
"""The most Newton steps. With slopes in doubles, each gains about 50 bits at a simple zero."""

MOST_SWITCHES = 3
"""The most singularities that are approached, each alone and then all at once (tuned)."""


class Approach(NamedTuple):
    """How the objective falls towards a singularity."""

    x: Floats
    value: float
    """-inf if the values diverge, and otherwise the lowest of them."""
    settled: bool
    """Whether that is their limit, to rounding."""


def _switches(model: Model) -> tuple[list[Node], Tape]:
    """The factors of the singular switches, whose zeros are more often simple ones."""
    singular = switches_of(node for node in model.broken if kind_of(node) is Break.SINGULARITY)
    moving = dependents(singular, model.variables)
    factors = (f for switch in singular for f in factors_of(switch, moving).vanishing)
    nodes = [*dict.fromkeys(f.args[0] if f.op == "abs" else f for f in factors)]
    return nodes, Tape(nodes, model.variables, model.parameters)


class _Way(NamedTuple):
    """The straight way from a point to a singularity."""

    end: Floats
    """The singular point, in doubles."""
    values: list[Mpf]
    """The objective at the start, and at each rung for as long as the constraints hold."""


def approach(evaluator: Evaluator, x: Floats, value: float) -> Approach | None:
    """The steepest fall below `value` towards the singularities beside x, if there is any."""
    if not (is_small(evaluator) and is_near(evaluator, x, AT_BREAK, Hazard.SINGULARITY)):
        return None
    cutoff = value - archive.slack(evaluator, value)
    if not least_near(evaluator, x, AT_BREAK * evaluator.box.width) < cutoff:
        return None
    falls = (_fall(evaluator, way) for way in _ways(evaluator, x) if len(way.values) > 1)
    return min((f for f in falls if f.value < cutoff), key=lambda f: f.value, default=None)


def is_minimum_beside(evaluator: Evaluator, x: Floats) -> bool | None:
    """Whether x is a minimum in its own right, and not on its way into the singularities beside it.

    None if the straight ways cannot tell, as when they may leave a kink or an inequality behind.
    """
    ways = [way.values for way in _ways(evaluator, x)] if is_small(evaluator) else []
    whole = (values for values in ways if len(values) > len(RUNGS))
    if any(all(a > b for a, b in itertools.pairwise(values[:3])) for values in whole):
        return False
    is_smooth = all(kind_of(n) in (None, Break.SINGULARITY) for n in evaluator.model.moving)
    active = evaluator.raw(x[None])[1:, 0] >= -AT_BREAK * evaluator.typical[1:]
    if not (ways and is_smooth) or (active & ~evaluator.equalities).any():
        return None
    return all(len(values) > 1 and min(values[1:]) > values[0] for values in ways) or None


def _fall(evaluator: Evaluator, way: _Way) -> Approach:
    end, values = way.end, way.values[1:]
    if len(values) < len(RUNGS) or values != sorted(values, reverse=True):
        return Approach(end, float(min(values)), False)
    endless = all(diverges(values[k : k + 3]) for k in range(len(values) - 2))
    if endless and least_near(evaluator, end, np.spacing(np.abs(end))) == -np.inf:
        return Approach(end, -np.inf, True)
    last, fall = float(values[-1]), values[-2] - values[-1]
    if np.isfinite(last) and 0 < fall <= archive.slack(evaluator, last):
        return Approach(end, 0.0 if abs(last) <= fall else last, True)
    return Approach(end, last, False)


def _ways(evaluator: Evaluator, x: Floats) -> list[_Way]:
    """The ways to each singularity beside x, and to where they all meet."""
    if evaluator.equalities.any():
        reduction, kept = reduced(evaluator), reduced_evaluator(evaluator)
        ways = [] if kept.equalities.any() else _ways(kept, x[reduction.kept])
        ends = (reduction.within(evaluator, way.end[None])[0] for way in ways)
        # A defined variable may itself be singular there.
        ends = (np.where(np.isfinite(end), end, x) for end in ends)
        return [way._replace(end=end) for way, end in zip(ways, ends, strict=True)]
    nodes, tape = evaluator.model.keep(_switches)
    values = evaluator.evaluate(tape, np.concatenate([x[None], evaluator.probes]))
    shares = np.abs(values[:, 0]) / typical_sizes(values[:, 1:])
    near = [nodes[k] for k in np.argsort(shares)[:MOST_SWITCHES] if shares[k] <= AT_BREAK]
    choices = dict.fromkeys([*((node,) for node in near), tuple(near)] if near else [])
    return [way for switches in choices if (way := _towards(evaluator, x, switches))]


def _towards(evaluator: Evaluator, x: Floats, switches: tuple[Node, ...]) -> _Way | None:
    """The way to a point where all these switches vanish, and the constraints hold."""
    target = _common_zero(evaluator, x, switches, np.empty(0, dtype=int))
    if target and len(held := positions(_rows(evaluator, x, target, RUNGS[0])[1:] > 0)):
        target = _common_zero(evaluator, x, switches, held)
    if target is None:
        return None
    values = [_rows(evaluator, x, target, 0)[0]]
    for halvings in RUNGS:
        value, *rules = _rows(evaluator, x, target, halvings)
        if context().isnan(value) or not all(rule <= 0 for rule in rules):
            break
        values.append(value)
    return _Way(np.array(target, dtype=float), values)


def _program(nodes: tuple[Node, ...], model: Model) -> tuple[Precise, Tape]:
    """Some formulas in mpmath, and their gradients in doubles."""
    slopes = itertools.chain(*(gradient(node, model.variables) for node in nodes))
    return (
        Precise(nodes, [*model.variables, *model.parameters]),
        Tape([*slopes], model.variables, model.parameters),
    )


def _common_zero(
    evaluator: Evaluator, x: Floats, switches: tuple[Node, ...], held: Ints
) -> list[Mpf] | None:
    """A point near x at which the switches vanish, and the `held` constraints only just hold.

    A variable on a bound stays there, since the exact bound may lie to either side of its double.
    """
    model, box = evaluator.model, evaluator.box
    nodes = (*switches, *(model.constraints[k].node for k in held))
    precise, slopes = model.keep(partial(_program, nodes), ("approach", nodes))
    aims = np.append(np.zeros(len(switches)), -AIM * evaluator.tolerances[held])
    (lo,), (hi,) = box.around(x[None])
    unit = box.unit_at(x) * ((lo < x) & (x < hi))
    with working_bits(BITS) as mp:
        point, fixed = np.array([*map(mp.mpf, x.tolist())]), evaluator.typed_parameters()
        for _ in range(STEPS):
            misses = (np.array(precise([*point, *fixed])) - aims).astype(float)
            jacobian = evaluator.evaluate(slopes, point.astype(float)[None]).reshape(len(nodes), -1)
            norms = np.linalg.norm(jacobian * unit, axis=1)
            if not np.abs(distances := misses / norms).max() < np.inf or not norms.max() < np.inf:
                return None
            if np.abs(distances).max() <= PLACED:
                inside = (lo <= point.astype(float)) & (point.astype(float) <= hi)
                near = np.abs(point.astype(float) - x) <= np.sqrt(AT_BREAK) * box.width
                return [*point] if (inside & near).all() else None
            point = point - unit * (np.linalg.pinv(jacobian * unit / norms[:, None]) @ distances)
    return None


def _rows(evaluator: Evaluator, x: Floats, target: list[Mpf], halvings: int) -> Floats:
    """The objective and each constraint as mpmath's numbers, on the way from x to the target."""
    with working_bits(BITS) as mp:
        point = [t + mp.ldexp(start - t, -halvings) for start, t in zip(x, target, strict=True)]

    def inputs() -> list[Mpf]:
        return [*map(context().mpf, point), *evaluator.typed_parameters()]

    program = evaluator.model.keep(all_precise)
    return np.array(program.settled(inputs, 53, MAX_LOST_BITS, expected=BITS)[0])
