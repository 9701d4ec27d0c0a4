"""The local method: damped Newton steps on the symbolic Hessian, for many points at once.

Each iteration tries a fan of steps, from beyond Newton's down to a short gradient step, in one
evaluation, and takes the best. Kinks are rounded off and then sharpened again as the points
settle, which lets them slide along a crease that would stop any coordinate move.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._arrays import EPS, TINY, Bools, Floats
from .._formula.derivative import directional, gradient
from .._formula.graph import Node, dependents
from .._formula.operations import HALF
from .._formula.restrict import slots, terms_of
from .._formula.tape import Tape
from .._problem import Model
from .landscape import Found, Landscape, typical_sizes

DAMPINGS = np.array([0, 0, 0, 0, 0, 0, 1e-10, 1e-7, 1e-5, 1e-3, 1e-2, 1e-1, 1, 10, 1e3])
LENGTHS = np.array([1, 3, 1.7, 0.5, 0.2, 0.03, 1, 1, 1, 1, 1, 1, 1, 1, 1])
"""The fan: each step adds this share of the largest curvature to all, and is stretched by this.
Newton's own step comes first, so it wins ties; three times it solves a quartic."""

FLATTEST = 1e-15
"""The least curvature allowed for, as a share of the largest: a few EPS."""

FIRST_ROUNDING = 1e-2
SHARPENING = 1e-2
LAST_ROUNDING = 1e-15
"""How wide a kink is rounded, as a share of its argument's typical size, and how that shrinks."""

RETREAT = 1e-3
RETREATS = 2
"""When the whole fan fails, it is tried this much shorter, at most this often in a row."""

DIFFERENCES_FROM = 30_000
"""From this size on, a formula's symbolic Hessian takes longer to build than the whole descent."""

HOPELESS = 1e-4
"""A point stops once the gain that Newton predicts is this share of its distance from the best."""


class Smooth:
    """The model with its kinks rounded, and its derivatives. Use with ``model.keep``."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.kinks: list[Node] = []
        """The argument of each kink. Its width is an input of the tapes, after the parameters."""
        new: dict[Node, Node] = {}
        for node in dependents([model.node], model.variables):
            args = [new.get(arg, arg) for arg in node.args]
            if self.kinks or node.op in ("abs", "max", "pow"):
                new[node] = self._rounded(node, args)
        self.node = new.get(model.node, model.node)
        self._inputs = (
            model.variables,
            model.parameters,
            slots(model.node.graph, len(self.kinks), "w"),
        )

    def _width(self, original: Node) -> Node:
        self.kinks.append(original)
        return original.graph.symbol(f"#w{len(self.kinks) - 1}")

    def _rounded(self, node: Node, args: list[Node]) -> Node:
        if node.op == "abs":
            return (args[0] ** 2 + self._width(node.args[0]) ** 2) ** HALF
        if node.op == "max":
            width = self._width(node.args[0] - node.args[1]) ** 2
            while len(args) > 1:
                a, b, *args = args
                args.append((a + b + ((a - b) ** 2 + width) ** HALF) / 2)
            return args[0]
        if (
            node.op == "pow"
            and args[1].op == "number"
            and 0 < args[1].value < 1
            and is_norm(args[0])
        ):
            return (args[0] + self._width(node.args[0] ** HALF) ** 2) ** args[1]
        return node.graph.like(node, args) if args else node

    @cached_property
    def kink_tape(self) -> Tape:
        """The arguments of the kinks, unrounded."""
        return Tape(self.kinks, *self._inputs[:2])

    @cached_property
    def value(self) -> Tape:
        """The rounded objective."""
        return Tape([self.node], *self._inputs)

    @cached_property
    def _gradient(self) -> list[Node]:
        return gradient(self.node, self.model.variables)

    @cached_property
    def first_order(self) -> Tape:
        """The rounded objective, then its gradient."""
        return Tape([self.node, *self._gradient], *self._inputs)

    @cached_property
    def second_order(self) -> Tape:
        """The same, then the Hessian times a direction, which is the last input."""
        rates = slots(self.node.graph, len(self.model.variables), "d")
        curvature = directional(self._gradient, dict(zip(self.model.variables, rates, strict=True)))
        return Tape([self.node, *self._gradient, *curvature], *self._inputs, rates)


def is_norm(node: Node) -> bool:
    """Whether this is a sum of squares, so that its root has a cone and not a domain edge."""
    terms = terms_of(node)
    factors = [f for term in terms for f in (term.args if term.op == "mul" else [term])]
    return all(
        (f.op == "number" and f.value > 0)
        or (f.op == "pow" and f.args[1].op == "number" and f.args[1].value % 2 == 0)
        for f in factors
    )


def kink_sizes(land: Landscape) -> Floats:
    """The typical size of each kink's argument, as a column."""
    smooth = land.model.keep(Smooth)
    if not smooth.kinks:
        return np.empty((0, 1))
    values = smooth.kink_tape(land.survey.T[..., None], land.parameters[:, None, None])
    return typical_sizes(values[..., 0])[:, None]


def derivatives(land: Landscape, points: Floats, widths: Floats) -> tuple[Floats, Floats, Floats]:
    """The rounded objective, its gradient and its Hessian at each point."""
    n = points.shape[1]
    if land.size > DIFFERENCES_FROM and not len(widths):
        return _by_differences(land, points)
    land.evaluations += len(points)
    out = land.model.keep(Smooth).second_order(
        points.T[..., None], land.parameters[:, None, None], widths[..., None], np.eye(n)[:, None]
    )
    return out[0, :, 0], out[1 : n + 1, :, 0].T, out[n + 1 :].transpose(1, 0, 2)


def _by_differences(land: Landscape, points: Floats) -> tuple[Floats, Floats, Floats]:
    """The same, with the Hessian from central differences of the symbolic gradient."""
    n = points.shape[1]
    step = EPS ** (1 / 3) * land.box.unit_at(points)  # balances truncation against rounding
    moves = np.concatenate([np.zeros((1, n)), np.eye(n), -np.eye(n)])
    probes = points.T[..., None] + step.T[..., None] * moves.T[:, None]
    land.evaluations += probes[0].size
    out = land.model.keep(Smooth).first_order(
        probes, land.parameters[:, None, None], np.empty((0, 1, 1))
    )
    hessian = (out[1:, :, 1 : n + 1] - out[1:, :, n + 1 :]).swapaxes(0, 1) / (2 * step[:, None])
    return out[0, :, 0], out[1:, :, 0].T, (hessian + hessian.swapaxes(1, 2)) / 2


def newton(land: Landscape, points: Floats, iterations: int, best: float) -> Found:
    """Descend from each point. Those that can neither match `best` nor each other stop early."""
    smooth, (count, n) = land.model.keep(Smooth), points.shape
    x, (lo, hi) = points.copy(), land.box.around(points)
    sizes, rounding = kink_sizes(land), np.full(count, FIRST_ROUNDING * bool(smooth.kinks))
    reach, todo = np.ones(count), np.arange(count)
    for _ in range(iterations):
        here, widths = x[todo], sizes * rounding[todo]
        value, slope, hessian = derivatives(land, here, widths)
        value[np.isnan(value)] = np.inf
        pinned = np.where(slope > 0, here <= lo[todo], here >= hi[todo]) | ~np.isfinite(slope)
        steps, promise = _fan(
            slope, hessian, pinned, land.box.width + np.abs(here) * land.box.infinite
        )
        trials = here[:, None] + steps * reach[todo, None, None]
        trials = np.minimum(np.maximum(trials, lo[todo, None]), hi[todo, None])
        land.evaluations += trials.size // n
        outcomes = smooth.value(
            trials.transpose(2, 0, 1), land.parameters[:, None, None], widths[..., None]
        )[0]
        outcomes[np.isnan(outcomes)] = np.inf
        # At the very end values no longer tell, but Newton's step still sharpens the point.
        settled = promise <= 4 * EPS * np.abs(value)
        choice = np.where(
            settled & (outcomes[:, 0] <= value + 16 * EPS * np.abs(value)),
            0,
            outcomes.argmin(axis=1),
        )
        rows = np.arange(len(todo))
        chosen, lowest = trials[rows, choice], outcomes[rows, choice]
        moved = (lowest < value) | (
            settled & (choice == 0) & (lowest <= value + 16 * EPS * np.abs(value))
        )
        x[todo[moved]] = chosen[moved]
        reach[todo] = np.where(moved, np.minimum(reach[todo] / RETREAT, 1.0), reach[todo] * RETREAT)
        still = (np.abs(chosen - here) <= EPS * (np.abs(here) + EPS**0.5 * land.box.width)).all(
            axis=1
        )
        done = settled | still | (reach[todo] < RETREAT**RETREATS / 2) | np.isinf(lowest)
        if not smooth.kinks:
            best = min(best, lowest.min())
            done |= promise < HOPELESS * (lowest - best)
        else:
            actual = land(x[todo])
            best, blur = min(best, actual.min()), np.abs(actual - lowest)
            ready = done | (promise < HOPELESS**0.5 * blur) | (promise < HOPELESS * (actual - best))
            done = ready & (
                (rounding[todo] < LAST_ROUNDING)
                | (np.maximum(promise, blur) < HOPELESS**0.5 * (actual - best))
            )
            done |= settled & (blur <= EPS * np.abs(actual))
            rounding[todo[ready]] *= SHARPENING
            reach[todo[ready]] = 1.0
        todo = todo[~done]
        if not len(todo) or land.task.out_of_time():
            break
    before, after = land(np.concatenate([points, x])).reshape(2, -1)
    worse = after > before + 16 * EPS * np.abs(
        before
    )  # rounding a kink can lead off a sharp minimum
    return Found(
        np.where(worse[:, None], points, x), np.where(worse, before, after), np.arange(count)
    )


def _fan(slope: Floats, hessian: Floats, pinned: Bools, width: Floats) -> tuple[Floats, Floats]:
    """The trial steps, shaped (point, trial, variable), and the gain that Newton's predicts."""
    slope = np.where(pinned, 0.0, slope)
    hessian = np.where(np.isfinite(hessian), hessian, 0.0)
    # Scale each variable by its own curvature, or where it has little, by its slope across the box.
    own = np.abs(np.diagonal(hessian, axis1=1, axis2=2))
    own = np.maximum(np.maximum(own, np.abs(slope) / width), TINY**0.5)
    scale = np.where(pinned, 0.0, own**-0.5)
    scaled = hessian * scale[:, :, None] * scale[:, None, :]
    curvature, axes = np.linalg.eigh(np.clip(scaled, -1 / EPS, 1 / EPS))
    curvature = np.abs(curvature)  # so that a saddle repels
    largest = np.maximum(curvature.max(axis=1), 1.0)[:, None, None]
    pull = (slope * scale)[:, None, :] @ axes
    along = pull / (curvature[:, None, :] + largest * (DAMPINGS[:, None] + FLATTEST))
    steps = -(along @ axes.swapaxes(1, 2)) * scale[:, None, :] * LENGTHS[:, None]
    return steps, (along[:, 0] * pull[:, 0]).sum(axis=1) / 2
