"""When a search's answer deserves doubt, and the attempt to find a better point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats, join, take
from ..._eval.tape import Tape
from ..._expr.factors import factors_of
from ..._expr.graph import Node
from ..._problem.model import Model
from .. import archive
from ..constrained.elimination import reduced, reduced_evaluator
from ..constrained.hops import degree_of
from ..edges import along_edges
from ..evaluator import Candidates, Evaluator, typical_sizes
from ..floor import Floor
from ..local.descent import descend
from ..local.guards import ZERO
from ..nearness import AT_BREAK, Hazard, hazards_of, is_near, is_small
from ..rounding import with_true_values
from .branching import leading, open_boxes
from .incumbent import Incumbent
from .random_steps import walk_downhill

NEAR_SINGULARITY = 1e-3
"""A point is near a singularity within this share of its switch's typical size (tuned)."""

FAST_WAVE = 1e5
"""A wave whose argument ranges over more than this is only sampled by a search's line solves."""

TOO_FAST = 1e10
"""Beyond this argument, rounding may shift a wave by more than a millionth of its height."""
KNOWN_STARTS = 4
BOX_STARTS = 3
"""Random steps start from so many known minima, and from this many boxes of each leading kind."""

MOST_CLAIMS = 3
"""So many of the points that are better only in doubles are computed again in mpmath."""

DESCENT_STEPS = 50
"""Newton steps from a better point."""


def deserves_doubt(evaluator: Evaluator, known: Floats) -> bool:
    """Whether a small model has constraints and is no polynomial, or has a hazard within its box.

    A singularity counts only if the values may fall there without bound, or the best point is near.
    """
    model = evaluator.model
    if not is_small(evaluator):
        return False
    if model.constraints:
        return model.keep(degree_of) == np.inf
    if len(known) and _is_on_a_branching_kink(evaluator, known[0]):
        return True
    tape, kinds = model.keep(hazards_of)
    if not tape.count:
        return False
    lo, hi = evaluator.enclosure(tape).T
    vanishes = (lo <= 0) & (hi >= 0)
    if (
        vanishes[kinds == Hazard.JUMP].any()
        or ((lo < -ZERO) & (hi > ZERO))[kinds == Hazard.EDGE].any()
        or (hi - lo > FAST_WAVE)[kinds == Hazard.WAVE].any()
    ):
        return True
    if not vanishes[kinds == Hazard.SINGULARITY].any():
        return False
    if not len(known) or evaluator.lower_bound == -np.inf:
        return True
    return is_near(evaluator, known[0], NEAR_SINGULARITY, Hazard.SINGULARITY)


def _branching_kinks(model: Model) -> list[Node]:
    kinks = (node.args[0] for node in model.broken if node.op == "abs")
    return [u for u in kinks if len(factors_of(u, model.moving).vanishing) > 1]


def _is_on_a_branching_kink(evaluator: Evaluator, x: Floats) -> bool:
    """Whether x is on a kink like that of |u*v|, whose one crease can hide the other."""
    model = evaluator.model
    if not (kinks := model.keep(_branching_kinks)):
        return False
    tape = Tape(kinks, model.variables, model.parameters)
    values = evaluator.evaluate(tape, np.concatenate([x[None], evaluator.probes]))
    is_on = (np.abs(values[:, 0]) <= AT_BREAK * typical_sizes(values[:, 1:])).any()
    return bool(is_on) and not Floor(evaluator).is_met(x, evaluator(x[None])[0])


class Refutation(NamedTuple):
    """What an attempt has found."""

    better: Candidates
    """Points that are better than the answer, best first."""
    lowest: float
    """A value that the formula is known to reach. On a wave that is too fast for doubles, it may
    do so at no point that could be reported."""


def refutation(
    evaluator: Evaluator, known: Floats, value: float, rng: np.random.Generator
) -> Refutation:
    """Look for points that are better than `value`, near the known minima and everywhere else."""
    reduction = reduced(evaluator)
    incumbent = Incumbent(reduced_evaluator(evaluator), value, known[:1, reduction.kept])
    cutoff, boxes = incumbent.cutoff, open_boxes(incumbent, rng)
    starts = boxes.x[leading(boxes, BOX_STARTS, incumbent.evaluator.box.width)]
    # No random point meets an equality, so if any is left, only descents can lead further.
    if not incumbent.evaluator.equalities.any():
        if len(starts):
            starts = np.vstack([known[:KNOWN_STARTS, reduction.kept], starts])
            walk_downhill(incumbent, starts, rng)
        starts = _confirmed(incumbent)
    found = archive.nothing(len(evaluator.box.lo))
    if len(starts):
        found = _descended(evaluator, reduction.within(evaluator, starts))
    lowest = min(incumbent.value, _lowest_on_waves(incumbent))
    return Refutation(take(found, found.fun < cutoff), lowest)


def _confirmed(incumbent: Incumbent) -> Floats:
    """The best point. Intervals cannot confirm one that is right on a jump, but mpmath can."""
    evaluator = incumbent.evaluator
    claims = take(incumbent.unconfirmed, incumbent.unconfirmed.fun < incumbent.cutoff)
    claims = with_true_values(evaluator, archive.distinct(evaluator, claims, MOST_CLAIMS))
    if claims.fun.min(initial=np.inf) < incumbent.cutoff:
        return claims.x[[claims.fun.argmin()]]
    return claims.x[:0] if incumbent.x is None else incumbent.x[None]


def _descended(evaluator: Evaluator, points: Floats) -> Candidates:
    """The points themselves, and the best end of the descents from them."""
    ends = descend(evaluator, points, DESCENT_STEPS)
    end = along_edges(evaluator, take(ends, [ends.fun.argmin()]), DESCENT_STEPS)
    return join([end, Candidates(points, evaluator(points), ends.source)])


def _lowest_on_waves(incumbent: Incumbent) -> float:
    evaluator, (points, values, _) = incumbent.evaluator, incumbent.unconfirmed
    if not len(points):
        return np.inf
    tape, kinds = evaluator.model.keep(hazards_of)
    arguments = evaluator.evaluate(tape, points)[kinds == Hazard.WAVE]
    too_fast = (np.abs(arguments) > TOO_FAST).any(axis=0)
    return float(values.min(where=too_fast, initial=np.inf))
