"""Where a formula can hide a needle: a peak so narrow that it stands between two samples.

A depth counts e-folds from where a subexpression is at its most active: |u| for exp(u). Depths
are tame where the subexpression is not, so samples do see their dips.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._core.arrays import Bools, Floats
from .graph import Node
from .operations import operation_of
from .templates import linear_nodes

STEEP_POWER = 16
"""From this exponent on, a power can rise and fall between two samples, as exp can."""

NEEDLE_RISE = 4.0
"""A depth that climbs this many e-folds from one sample to the next is under-sampled."""

UNDERFLOW_DEPTH = 745.0
"""exp(-745) is the smallest double, so a deeper subexpression adds nothing."""


def depths_of(moving: Mapping[Node, None]) -> list[Node]:
    """The depth of each of the moving nodes that could hide a needle."""
    depths = []
    linear: set[Node] | None = None
    for node in moving:
        if node.op in ("symbol", "add", "mul"):
            continue
        u = node.args[0]
        p = node.args[1].value if node.op == "pow" and node.args[1].op == "number" else None
        if operation_of(node).steep:
            depths.append(u.apply("abs"))
        elif node.op == "pow" and (p is None or p >= STEEP_POWER):
            depths.append((node.args[1] * u.apply("abs").apply("log")).apply("abs"))
        elif node.op == "log" or (p is not None and p < 0):
            linear = linear or linear_nodes(moving)
            if u not in linear:
                depths.append(4 * u.apply("abs").apply("log"))  # a dip of u by the factor e
    return list(dict.fromkeys(depths))


def hides_needle(depths: Floats, at_ends: bool = True) -> Bools:
    """Whether any depth, shaped (node, panel, sample), dips sharply to where it matters."""
    climb = depths[..., 1:] - depths[..., :-1]
    if not np.fmax.reduce(np.abs(climb), axis=None) > NEEDLE_RISE:
        return np.zeros(depths.shape[1], dtype=bool)
    edge = np.full_like(depths[..., :1], 0.0 if at_ends else -1.0)
    before, after = np.concatenate([edge, -climb], -1), np.concatenate([climb, edge], -1)
    rise = np.maximum(before, after)
    dips = (np.minimum(before, after) >= 0) & (rise > NEEDLE_RISE)
    found: Bools = (dips & (depths < UNDERFLOW_DEPTH + rise)).any(axis=(0, 2))
    return found


def hides_step(depths: Floats) -> Bools:
    """Whether any depth goes from active to deep between two samples, with no dip to show it.

    The subexpression then switches on or off there, and its slope is a needle.
    """
    before, after = depths[..., :-1], depths[..., 1:]
    least, most = np.minimum(before, after), np.maximum(before, after)
    leaps = (least >= 0) & (least <= 1) & (most > 1 + NEEDLE_RISE)
    return np.asarray(leaps.any(axis=(0, 2)))
