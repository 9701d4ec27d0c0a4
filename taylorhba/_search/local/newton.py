"""The local method: damped Newton steps on the symbolic Hessian, for many points at once.

Each iteration tries several steps, from beyond Newton's down to a short gradient step, in one
evaluation, and takes the best.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.arrays import EPS, TINY, Bools, Floats, Ints, positions, take
from ..evaluator import Candidates, Evaluator
from .smooth import FIRST_ROUNDING, LAST_ROUNDING, Smooth, kink_sizes, with_duals

DAMPINGS = np.array([0, 0, 0, 0, 0, 0, 1e-10, 1e-7, 1e-5, 1e-3, 1e-2, 1e-1, 1, 10, 1e3])
LENGTHS = np.array([1, 3, 1.7, 0.5, 0.2, 0.03, 1, 1, 1, 1, 1, 1, 1, 1, 1])
"""The trial steps: each adds this share of the largest curvature to all, and is stretched by this.
Newton's own step comes first, so it wins ties; three times it solves a quartic."""

FLATTEST = 1e-15
"""The least curvature allowed for, as a share of the largest: a few EPS."""

RETREAT = 1e-3
RETREATS = 2
"""When all the trial steps fail, they are tried this much shorter, at most this often in a row."""

_ADDED = (DAMPINGS + FLATTEST)[:, None]
_LENGTHS_AFTER = RETREAT ** np.arange(RETREATS + 1)[:, None] * LENGTHS
NARROWING = 1e-3
"""How much narrower the kinks are made each time that a point has settled (tuned)."""

SETTLED = 4 * EPS
LEVEL = 16 * EPS
"""Relative to the value: a predicted gain that doubles cannot show, and a rise that is rounding."""

HOPELESS = 1e-4
HOPELESS_AT_KINKS = 1e-2
"""A point stops once the gain that Newton predicts is this share of its distance from the best.
Rounded kinks move the value too, and settle only linearly, so they get less (both tuned)."""

IMPATIENCE = 1.4
MOST_HOPELESS = 0.03
"""The first of those shares grows by this factor in each iteration, up to this. A small gain may
at first be a saddle that is soon left, but later it shows a long valley (tuned)."""

SAME_WAY = 1e-3
APPROACH = 1e-2
"""A point will end at a known minimum if it is no lower and this close to it, as a share both of
its own size and of the distance at which it started (tuned)."""

FEWEST_ROTATED = 12
"""From this many points, one rotation of them all is quicker than LAPACK on each (measured)."""

CRAWLING = 100
"""After this many iterations, a gain far below the rounding of a typical value ends a descent."""


class _Walkers(NamedTuple):
    """The descents that are still going."""

    start: Ints
    x: Floats
    lo: Floats
    hi: Floats
    retreats: Ints
    rounding: Floats
    radius: Floats
    """How close to the known minimum each coordinate must come."""


class _Step(NamedTuple):
    """The outcome of one iteration at each point. Values are those with the kinks rounded."""

    x: Floats
    value: Floats
    predicted_gain: Floats
    moved: Bools
    settled: Bools
    duals: Floats


def newton(
    evaluator: Evaluator,
    points: Floats,
    iterations: int,
    best: float | None,
    known: Candidates | None = None,
    leader_iterations: int = 0,
) -> Candidates:
    """Descend from each point. With `best`, any that trail it or the others stop early.

    A point that is bound for the first of the `known` minima is put there. A point that beats
    `best` and all the others may go on for `leader_iterations` more.
    """
    count, box, kinked = len(points), evaluator.box, evaluator.model.keep(Smooth).kinks
    sizes, ends, duals = kink_sizes(evaluator), points.copy(), None
    going = _Walkers(
        np.arange(count),
        points,
        *box.around(points),
        np.zeros(count, dtype=int),
        np.full(count, FIRST_ROUNDING),
        _radii(evaluator, points, known),
    )
    latest, to_beat = np.empty(count), np.inf if best is None else best
    hopeless, least_move = HOPELESS, EPS**1.5 * box.width
    for iteration in range(iterations + leader_iterations):
        step = _step(evaluator, going, sizes * going.rounding, duals)
        x, value, gain, moved, settled, duals = step
        retreats = np.maximum(going.retreats + np.where(moved, -1, 1), 0)
        if iteration > CRAWLING:
            settled |= gain <= EPS**2 * evaluator.typical[0]
        still = np.abs(x - going.x) <= EPS * np.abs(going.x) + least_move
        done = settled | still.all(axis=1) | (retreats > RETREATS)
        np.copyto(x, going.x, where=~moved[:, None])
        ends[going.start] = x
        latest[going.start] = actual = evaluator(x) if kinked else value
        best = None if best is None else min(best, actual[actual.argmin()])
        behind = 0.0 if best is None else actual - best
        done |= gain < hopeless * behind
        hopeless = min(hopeless * IMPATIENCE, MOST_HOPELESS)
        if kinked:
            done, sharpen = _at_kinks(step, done, actual, behind, going.rounding)
            going.rounding[sharpen] *= NARROWING
            retreats[sharpen] = 0
        if known is not None:
            arrived = (np.abs(x - known.x[0]) <= going.radius).all(axis=1)
            arrived &= actual >= known.fun[0]
            ends[going.start[arrived]] = known.x[0]
            done |= arrived
        if iteration == iterations - 1:
            done |= (going.start != latest.argmin()) | (actual >= to_beat)
        finished = np.count_nonzero(done)
        if finished == len(done) or evaluator.task.out_of_time():
            break
        going = _Walkers(going.start, x, going.lo, going.hi, retreats, *going[5:])
        if finished:
            rest = positions(~done)
            going, duals = take(going, rest), duals.take(rest, 0)
    if not kinked:
        return Candidates(ends, evaluator(ends), np.arange(count))
    before, after = evaluator(np.concatenate([points, ends])).reshape(2, -1)
    worse = after > before + LEVEL * np.abs(before)  # A rounded kink can lead off a sharp minimum.
    ends[worse] = points[worse]
    return Candidates(ends, np.where(worse, before, after), np.arange(count))


def _at_kinks(
    step: _Step, done: Bools, actual: Floats, behind: Floats | float, rounding: Floats
) -> tuple[Bools, Bools]:
    """Which descents end, and which are `done` only with this rounding of the kinks.

    They go on at the next while the rounding still changes their `actual` value enough to matter.
    """
    uncertainty, gain = np.abs(actual - step.value), step.predicted_gain
    sharpen = done | (gain < HOPELESS_AT_KINKS * uncertainty)
    beaten = np.maximum(gain, uncertainty) < HOPELESS_AT_KINKS * behind
    exact = step.settled & (uncertainty <= EPS * np.abs(actual))
    return exact | (sharpen & (beaten | (rounding < LAST_ROUNDING))), sharpen


def _radii(evaluator: Evaluator, points: Floats, known: Candidates | None) -> Floats:
    if known is None:
        return np.zeros(len(points))
    unit = evaluator.box.unit_at(known.x[0])
    distance = (np.abs(points - known.x[0]) / unit).max(axis=1, keepdims=True)
    radii: Floats = np.minimum(SAME_WAY, APPROACH * distance) * unit
    return radii


def _step(evaluator: Evaluator, going: _Walkers, widths: Floats, duals: Floats | None) -> _Step:
    """The best trial step from each point."""
    here, lo, hi, box = going.x, going.lo, going.hi, evaluator.box
    count, n = here.shape
    value, first, second = with_duals(evaluator, here, widths, duals)
    value, slope, duals = np.fmin(value, np.inf), first[:, :n], first[:, n:]
    pinned = np.where(slope > 0, here <= lo, here >= hi) | ~np.isfinite(slope)
    width = box.width + np.abs(here) * box.infinite if box.has_infinite else box.width
    steps, predicted_gain = _trial_steps(slope, second[:, :n], pinned, width)
    if duals.size:  # They take Newton's whole step, whichever step the point takes.
        duals = duals + (second[:, n:] @ steps[:, 0, :, None])[..., 0]
        duals = np.fmin(np.fmax(duals, -1.0), 1.0)
    # With the variables first, as a tape takes them, NumPy's inner loops are long.
    lengths = _LENGTHS_AFTER.take(going.retreats, 0)
    trials = np.ascontiguousarray(steps.transpose(2, 0, 1)) * lengths + here.T[..., None]
    trials = np.minimum(np.maximum(trials, lo.T[..., None]), hi.T[..., None])
    evaluator.tally.count += count * len(LENGTHS)
    smooth, parameters = evaluator.model.keep(Smooth), evaluator.parameters[:, None, None]
    outcomes = np.fmin(smooth.values(trials, parameters, widths[..., None])[0], np.inf)
    if np.count_nonzero(falls := outcomes == -np.inf):
        outcomes[falls] = evaluator(trials[:, falls].T)
    every, lowest = np.arange(count), outcomes.argmin(axis=1)
    gains = outcomes[every, lowest] < value
    settled, blind = _at_the_end(evaluator, here, value, outcomes[:, 0], predicted_gain, gains)
    chosen, moved = (every, np.where(blind, 0, lowest)), blind | gains
    there, reached = trials[:, *chosen].T, np.where(moved, outcomes[chosen], value)
    return _Step(there, reached, predicted_gain, moved, settled | np.isinf(reached), duals)


def _at_the_end(
    evaluator: Evaluator, here: Floats, value: Floats, after: Floats, gain: Floats, gains: Bools
) -> tuple[Bools, Bools]:
    """Where the predicted gain is lost in rounding; and where so is any rise `after` Newton's step.

    That step is then taken without regard to the values, as it still sharpens the point.
    """
    size, rise = np.abs(value), after - value
    size[size == np.inf] = 0.0
    settled = gain <= SETTLED * size
    blind = settled & (rise <= LEVEL * size)
    if np.count_nonzero(odd := (settled | ~gains) & ~blind):
        # Where terms cancel, the rounding error is more than the value's own last places.
        odd &= (gain <= SETTLED * evaluator.typical[0]) & np.isfinite(rise)
        if np.count_nonzero(odd) and not evaluator.model.keep(Smooth).kinks:
            size[odd] = np.fmax(size[odd], evaluator.noise(here[odd])[0] / EPS)
            settled = gain <= SETTLED * size
            blind = settled & (rise <= LEVEL * size)
    return settled, blind


def _trial_steps(
    slope: Floats, hessian: Floats, pinned: Bools, width: Floats
) -> tuple[Floats, Floats]:
    """The trial directions, shaped (point, trial, variable), and the gain that Newton predicts."""
    slope = np.where(pinned, 0.0, slope)
    hessian = np.where(np.isfinite(hessian), hessian, 0.0)
    # Scale each variable by its own curvature, or where it has little, by its slope across the box.
    own = np.abs(hessian.diagonal(0, 1, 2))
    own = np.maximum(np.maximum(own, np.abs(slope) / width), TINY**0.5)
    scale = ~pinned / np.sqrt(own)
    scaled = hessian * scale[:, :, None] * scale[:, None, :]
    curvature, axes = _eigenpairs(np.minimum(np.maximum(scaled, -1 / EPS), 1 / EPS))
    curvature = np.abs(curvature)  # so that a saddle repels
    largest = np.maximum(np.maximum(curvature[:, :1], curvature[:, -1:]), 1.0)
    axes *= scale[:, :, None]
    pull = slope[:, None, :] @ axes
    along = pull / (curvature[:, None, :] + largest[..., None] * _ADDED)
    return along @ -axes.swapaxes(1, 2), (along[:, :1] @ pull.swapaxes(1, 2))[:, 0, 0] / 2


def _eigenpairs(matrices: Floats) -> tuple[Floats, Floats]:
    """As `numpy.linalg.eigh`, but with either extreme first. One rotation serves for order 2."""
    if matrices.shape[1] != 2 or len(matrices) < FEWEST_ROTATED:
        return np.linalg.eigh(matrices)
    a, b, c = matrices[:, 0, 0], matrices[:, 1, 0], matrices[:, 1, 1]
    gap = (c - a) / 2
    tangent = b / (gap + np.copysign(np.hypot(gap, b) + TINY, gap))
    cosine, shift = 1 / np.sqrt(1 + tangent * tangent), tangent * b
    sine = tangent * cosine
    axes = np.array([cosine, sine, -sine, cosine]).T.reshape(-1, 2, 2)
    return np.array([a - shift, c + shift]).T, axes
