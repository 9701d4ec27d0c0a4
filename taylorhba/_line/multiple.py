"""Decide what doubles cannot: is this a double root, two close roots, or none?"""

from __future__ import annotations

import numpy as np

from .._core.arrays import EPS, Bools, positions, take
from .._eval.precise import context
from .lines import Lines
from .refinement import NEGLIGIBLE, precise_root
from .task import RESOLUTION, Points, SignedPoints, SignTable, Stretches, Task

TURNING_BITS = 170
"""A turning point is placed to this many bits, which gives its value to twice as many."""

TOUCHING = 2.0**-150
"""Two roots this close, relative to their size, are one, as far as those bits can tell."""

STRAIGHT = 0.05
"""How far the derivative may stray from its chord, for the function to pass as a parabola."""

DIP = 0.01
"""At a multiple root, the function is below this share of its value `RESOLUTION` away."""


def double_roots(lines: Lines, stretches: Stretches, task: Task) -> tuple[Bools, SignTable]:
    """Settle the intervals on which the function is a parabola, from its value at the vertex.

    This takes a few mpmath evaluations, where zooming in would take hundreds.
    """
    row, lo, hi = stretches
    slopes = lines.of(lines.function.derivative)
    share = np.linspace(0, 1, 6)
    slope = slopes.function.tape(*slopes.inputs(row, lo[:, None] + np.outer(hi - lo, share)))[0]
    rise = slope[:, -1:] - slope[:, :1]
    bent = np.abs(slope - slope[:, :1] - rise * share).max(axis=1)
    done = (bent < STRAIGHT * np.abs(rise[:, 0])) & (np.sign(slope[:, 0]) == -np.sign(slope[:, -1]))
    x, sign = np.stack([lo, lo, hi], axis=1), np.zeros((len(row), 3))
    touching, unseparated = np.zeros((2, len(row)), dtype=bool)
    mp = context()
    for k in positions(done):
        if task.out_of_time() or lines.tally.mpmath.exhausted:
            done[k:] = False
            break
        vertex = precise_root(slopes, row[k], lo[k], hi[k], TURNING_BITS)
        left, right = (lines.precisely(row[k], end, bits=10) for end in (lo[k], hi[k]))
        depth = lines.precisely(row[k], vertex, bits=10) / max(abs(left), abs(right), key=abs)
        x[k, 1], sign[k] = vertex, [mp.sign(left), mp.sign(depth), mp.sign(right)]
        crosses = sign[k, 1] * rise[k, 0] < 0
        half_gap = mp.sqrt(abs(depth)) * (hi[k] / 2 - lo[k] / 2)
        double = half_gap <= max(TOUCHING * abs(x[k, 1]), NEGLIGIBLE)
        unseparated[k] = crosses and not double and half_gap < 2 * EPS * abs(x[k, 1])
        touching[k] = unseparated[k] or double
    sign[touching, 1] = sign[~done] = 0.0
    signs = SignedPoints.plain(row.repeat(3), x.ravel(), sign.ravel())
    vertices = x[:, 1]
    around = Stretches(row, np.nextafter(vertices, -np.inf), np.nextafter(vertices, np.inf))
    touches = take(Points(row, vertices), touching)
    return done, SignTable(take(signs, signs.sign != 0), touches, take(around, unseparated))


def confirmed(lines: Lines, spots: Points) -> Points:
    """Those of the spots, left by zooming as far as doubles go, where the function is zero."""
    keep = []
    for row, x in zip(*spots, strict=True):
        here = abs(lines.precisely(row, x, bits=10))
        sides = (lines.precisely(row, x, side * RESOLUTION * x, bits=10) for side in (-1, 1))
        keep.append(not here or all(here < DIP * abs(value) for value in sides))
    return take(spots, np.array(keep, dtype=bool))
