"""Whether a point is so near a jump, a pole or an edge that its value in doubles is in doubt."""

from __future__ import annotations

import enum
import itertools

import numpy as np

from .._core.arrays import EPS, Floats, Ints
from .._eval.precise import Precise, context
from .._eval.tape import Tape
from .._expr.breaks import Break
from .._expr.factors import factors_of
from .._expr.graph import dependents, rewrite
from .._expr.operations import operation_of
from .._expr.pieces import breaks_of, kind_of, switches_of
from .._line.task import RESOLUTION
from .._problem.model import Model, value_tape
from . import archive
from .escape import may_escape
from .evaluator import Evaluator, typical_sizes

AT_BREAK = 1e-7
"""A point is at a break if a switch is under this share of its typical size; about sqrt(EPS),
which is as close as a search comes to a smooth minimum's place by values alone."""

AT_OPEN_EDGE = 1e-10
"""Where no line can tell, a point this close to a singularity is taken to be a limit there."""

MOST_VARIABLES = 6
MOST_OPERATIONS = 600
"""Beyond these, a few thousand boxes and points would show little, and thorough line solves along
equalities would cost too much (tuned)."""

OVERFLOWING = 1e300
"""A descent that has come to a value this large was stopped by the end of the doubles."""

LAST_PLACES = 4.0
STEEP = 10.0
"""Rounding matters at an edge if so many last places of a point may hide a fall of this many times
the margin of a tie."""


def is_small(evaluator: Evaluator) -> bool:
    """Whether a model is small enough for the costly checks."""
    return len(evaluator.box.lo) <= MOST_VARIABLES and evaluator.size <= MOST_OPERATIONS


class Hazard(enum.IntEnum):
    """What may stop a descent, or hide from a line."""

    JUMP = enum.auto()
    SINGULARITY = enum.auto()
    EDGE = enum.auto()
    WAVE = enum.auto()


def hazards_of(model: Model) -> tuple[Tape, Ints]:
    """The switches of the breaks and the arguments of the waves, and the kind of each."""
    roots = [model.node, *(constraint.node for constraint in model.constraints)]
    parts = {
        Hazard[kind.name]: switches_of(node for node in model.broken if kind_of(node) is kind)
        for kind in (Break.JUMP, Break.SINGULARITY, Break.EDGE)
    }
    moving = dependents([*roots, *parts[Hazard.SINGULARITY]], model.variables)
    # An exponential is no singular switch, however small it may become.
    singular = parts[Hazard.SINGULARITY]
    parts[Hazard.SINGULARITY] = [s for s in singular if factors_of(s, moving).vanishing]
    calls = (node for node in dependents(roots, model.variables) if node.args)
    parts[Hazard.WAVE] = [node.args[0] for node in calls if operation_of(node).is_wave]
    tape = Tape([*itertools.chain(*parts.values())], model.variables, model.parameters)
    return tape, np.repeat([*parts], [*map(len, parts.values())])


def is_exposed(evaluator: Evaluator, x: Floats, value: float) -> bool:
    """Whether the point is at a break, overflows in doubles, or could leave for infinity."""
    if not abs(evaluator.raw(x[None])[0, 0]) < OVERFLOWING:
        return True
    if evaluator.box.has_infinite and may_escape(evaluator, x):
        return True
    if is_near(evaluator, x, AT_BREAK, Hazard.SINGULARITY, Hazard.JUMP):
        return True
    return is_near(evaluator, x, AT_BREAK, Hazard.EDGE) and _is_steep(evaluator, x, value)


def _is_steep(evaluator: Evaluator, x: Floats, value: float) -> bool:
    """Whether the last places of x matter to the value, as they do at the edge of a root."""
    least = least_near(evaluator, x, LAST_PLACES * EPS * np.abs(x))
    # Large terms that cancel, as Ackley's do at 0, widen the enclosure without any steepness,
    # and the more so in a long sum.
    cancelled = max(RESOLUTION / EPS, evaluator.size) * archive.slack(evaluator, 0.0)
    return bool(value - least > max(STEEP * archive.slack(evaluator, value), cancelled))


def is_beside_a_hole(evaluator: Evaluator, x: Floats) -> bool:
    """Whether x is next to a singularity at which the objective or a constraint is undefined."""
    if not is_near(evaluator, x, AT_OPEN_EDGE, Hazard.SINGULARITY):
        return False
    model, graph = evaluator.model, evaluator.model.node.graph
    roots = [model.node, *(constraint.node for constraint in model.constraints)]
    nodes = [n for n in model.broken if kind_of(n) is Break.SINGULARITY]
    tape = Tape([node.args[0] for node in nodes], model.variables, model.parameters)
    values = evaluator.evaluate(tape, np.concatenate([x[None], evaluator.probes]))
    levels = {}
    for node, u, size in zip(nodes, values[:, 0], typical_sizes(values[:, 1:]), strict=True):
        breaks = breaks_of(node)
        if breaks and abs(u - (level := float(breaks.nearest(u)))) <= AT_OPEN_EDGE * size:
            levels[node.args[0]] = breaks.level(graph, level)
    point = [*map(context().mpf, [*x, *evaluator.parameters])]
    at_break = Precise(rewrite(roots, replacements=levels), [*model.variables, *model.parameters])
    return any(map(context().isnan, at_break.accurate(point.copy, lost=0)))


def is_cornered(evaluator: Evaluator, x: Floats) -> bool:
    """Whether a constraint or a closed edge holds x, so that no axis can lead on to a limit."""
    rules = evaluator.raw(x[None])[1:, 0]
    active = evaluator.equalities | (rules >= -AT_BREAK * evaluator.typical[1:])
    return bool(active.any()) or is_near(evaluator, x, AT_BREAK, Hazard.EDGE)


def is_near(evaluator: Evaluator, x: Floats, share: float, *kinds: Hazard) -> bool:
    """Whether a switch of these kinds is below this share of its typical size at x."""
    if not evaluator.model.broken:
        return False
    tape, kind = evaluator.model.keep(hazards_of)
    small = np.array([each in kinds for each in kind.tolist()], dtype=bool)
    if small.any():
        values = evaluator.evaluate(tape, np.concatenate([x[None], evaluator.probes]))
        small &= np.abs(values[:, 0]) <= share * typical_sizes(values[:, 1:])
    if small.any():  # One that cannot vanish, such as x**2 + 1e-30, does not count.
        lo, hi = evaluator.enclosure(tape).T
        small &= (lo <= 0) & (hi >= 0)
    return bool(small.any())


def least_near(evaluator: Evaluator, x: Floats, reach: Floats) -> float:
    """A lower bound of the objective within some distance of each coordinate."""
    ends = evaluator.box.project(np.array([x - reach, x + reach]))
    return float(evaluator.enclosure(evaluator.model.keep(value_tape), *ends)[0, 0])
