"""A model with its kinks rounded off, and its gradient and Hessian, for the local methods.

Sharpening the kinks again as a point settles lets it slide along a crease that would stop any
coordinate move.

A rounded |u| is r = sqrt(u^2 + w^2). It is almost straight outside |u| < w, so Newton's steps jump
across it. The primal-dual method of Chan, Golub and Mulet (1999) cures that: its curvature is
(1 - p*u/r)/r, where the dual variable p estimates the slope u/r at the minimum.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np

from ..._core.arrays import EPS, Floats
from ..._eval.adjoint import Adjoint
from ..._eval.extended import SlopeTape, WideTape
from ..._eval.tape import WORKSPACE, Tape
from ..._expr.breaks import Break
from ..._expr.derivative import directional, gradient
from ..._expr.graph import HALF, Node, dependents, rewrite
from ..._expr.pieces import is_norm, kind_of, tournament
from ..._expr.reductions import Kind, closed, is_rough, opened
from ..._expr.templates import slots
from ..._problem.model import Model, value_tape
from ..evaluator import Evaluator, typical_sizes

FIRST_ROUNDING = 1e-2
SHARPENING = 1e-2
LAST_ROUNDING = 1e-15
"""How wide a kink is rounded, as a share of its argument's typical size, and how that shrinks."""

MOST_SPREAD = 1e8
"""That size counts as at most this many times the one at points spread over the decades. Otherwise
|exp(x) - 3| on (0, 500) would stay rounded off altogether."""

ADJOINT_FROM = 10_000
"""From this many nodes, to build symbolic derivatives takes as long as they would save in several
thousand steps of a descent (measured)."""

DIFFERENCES_FROM = 30_000
DIFFERENCES_UP_TO = 8
"""From this size on, and up to this many variables, a formula's symbolic derivatives take longer
to build than a whole descent takes on differences of its values."""

_AS_CASES, _AS_SAMPLES = np.s_[:, :, None], np.s_[:, None, :]


class Smooth:
    """The model with its kinks rounded, and its derivatives. Use with ``model.keep``."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.kinks: list[Node] = []
        """The argument of each kink. Its width is an input of the tapes, after the parameters."""
        self._bends: list[tuple[Node, Node]] = []
        """u and 1/r of each rounded |u| that has a dual variable."""
        self.nodes = [model.node, *(constraint.node for constraint in model.constraints)]
        moving = dependents(self.nodes, model.variables) if model.constraints else model.moving
        if any(map(_has_kink, moving)):
            self.nodes = rewrite(
                self.nodes, lambda n, a: self._rounded(n, a) if n in moving else None
            )
        self.node = self.nodes[0]
        self._inputs = (
            model.variables,
            model.parameters,
            slots(model.node.graph, len(self.kinks), "w"),
        )

    def _width(self, original: Node) -> Node:
        self.kinks.append(original)
        return original.graph.symbol(f"#w{len(self.kinks) - 1}")

    def _absolute(self, u: Node, width: Node) -> Node:
        square = u**2 + width**2
        self._bends.append((u, square**-HALF))
        return square**HALF

    def _rounded(self, node: Node, args: list[Node]) -> Node | None:
        if not _has_kink(node):
            return None
        if is_rough(node):
            return self._rounded_rows(node)
        if node.op == "abs":
            return self._absolute(args[0], self._width(node.args[0]))
        if node.op == "max":
            width = self._width(node.args[0] - node.args[1])
            return tournament(args, lambda a, b: (a + b + self._absolute(a - b, width)) / 2)
        return (args[0] + self._width(node.args[0] ** HALF) ** 2) ** args[1]

    def _rounded_rows(self, node: Node) -> Node:
        """A reduction with the kinks of its rows rounded, and a maximum as a log-sum-exp."""
        (body, columns), rows, first = opened(node), node.value.rows, len(self.kinks)
        moving = dependents([body], self.model.variables)
        bends = len(self._bends)
        (smooth,) = rewrite([body], lambda n, a: self._rounded(n, a) if n in moving else None)
        del self._bends[bends:]  # They would need a dual variable for each row.
        for k, kink in enumerate(self.kinks[first:], first):
            self.kinks[k] = closed(Kind.SUM, kink.apply("abs"), columns, True) / rows.count
        if rows.kind is Kind.SUM:
            return closed(Kind.SUM, smooth, columns, True)
        # The result is the same for any `top`, so that needs no slope. It keeps exp in range.
        top = closed(Kind.LEVEL, smooth, columns, True)
        width = self._width(node)
        total = closed(Kind.SUM, ((smooth - top) / width).apply("exp"), columns, True)
        return top + width * total.apply("log")

    @cached_property
    def kink_tape(self) -> Tape:
        """The arguments of the kinks, unrounded."""
        return Tape(self.kinks, *self._inputs[:2])

    @cached_property
    def _values(self) -> Tape:
        return WideTape(self.nodes, *self._inputs)

    def values(self, points: Floats, parameters: Floats, widths: Floats) -> Floats:
        """The rounded objective and then each constraint, as a tape gives them."""
        if self.kinks:
            return self._values(points, parameters, widths)
        return self.model.keep(value_tape)(points, parameters)

    @cached_property
    def _gradient(self) -> list[Node]:
        return gradient(self.node, self.model.variables)

    @cached_property
    def first_order(self) -> Tape:
        """The rounded objective, then its gradient."""
        return WideTape([self.node, *self._gradient], *self._inputs)

    @cached_property
    def second_order(self) -> Tape:
        """The same, then the Hessian times a direction, which is the last input."""
        rates = self._rates()
        curvature = directional(self._gradient, rates)
        return WideTape([self.node, *self._gradient, *curvature], *self._inputs, [*rates.values()])

    @cached_property
    def adjoint(self) -> Adjoint | None:
        """What differentiates a long formula on its own tape, if it can.

        With kinks, descents take so many steps that symbolic derivatives pay at any length.
        """
        tape = self.model.keep(value_tape)
        if self.kinks or tape.nodes < ADJOINT_FROM:
            return None
        adjoint = Adjoint(tape, inputs=2)
        return adjoint if adjoint.applies else None

    def at(
        self, x: Floats, parameters: Floats, widths: Floats, directions: Floats | None = None
    ) -> Floats:
        """`first_order` at one point, as a column; or `second_order`, for columns of directions."""
        inputs = x[:, None, None], parameters[:, None, None], widths
        if self.adjoint:
            out = self.adjoint(inputs[:2], directions)
            # Only a tape of the derivatives can work round an overflow on the way to them.
            if np.isfinite(out).all() or not np.isfinite(self.values(*inputs)).all():
                return out
        if directions is None:
            return self.first_order(*inputs)[:, 0]
        return self.second_order(*inputs, directions[:, None])[:, 0]

    @property
    def duals(self) -> int:
        """The number of dual variables."""
        return len(self._bends)

    @cached_property
    def primal_dual(self) -> Tape:
        """The objective; its gradient and each u/r; and their rates of change along a direction.

        After the direction come two more inputs, a share and a number for each dual variable,
        which is p = share*u/r + number. With 1 and 0, the Hessian is the true one.
        """
        graph, rates = self.node.graph, self._rates()
        share, numbers = graph.symbol("#share"), slots(graph, self.duals, "u")
        slopes = [u * inverse for u, inverse in self._bends]
        moves = directional([u for u, _ in self._bends], rates)
        bent = {
            inverse: -(inverse**2) * move * (share * slope + number)
            for (_, inverse), move, slope, number in zip(
                self._bends, moves, slopes, numbers, strict=True
            )
        }
        first = [*self._gradient, *slopes]
        outputs = [self.node, *first, *directional(first, rates | bent)]
        return SlopeTape(outputs, *self._inputs, [*rates.values()], [share], numbers)

    def _rates(self) -> dict[Node, Node]:
        variables = self.model.variables
        return dict(zip(variables, slots(self.node.graph, len(variables), "d"), strict=True))


def _has_kink(node: Node) -> bool:
    """Whether a node is an absolute value, a maximum, or the root of a sum of squares."""
    kind = kind_of(node)
    if kind is Break.EDGE and node.op == "pow":
        return bool(node.args[1].value < 1) and is_norm(node.args[0])
    if is_rough(node):
        return node.value.rows.kind is Kind.MAX or any(map(_has_kink, node.value.order))
    return kind is Break.KINK


def kink_sizes(evaluator: Evaluator) -> Floats:
    """The typical size of each kink's argument, as a column."""
    smooth = evaluator.model.keep(Smooth)
    if not smooth.kinks:
        return np.empty((0, 1))
    points = np.concatenate([evaluator.probes, evaluator.probes_by_decades])
    values = evaluator.evaluate(smooth.kink_tape, points)
    even, by_decades = typical_sizes(values.reshape(2 * len(values), -1)).reshape(-1, 2).T
    sizes: Floats = np.minimum(even, MOST_SPREAD * by_decades)
    return sizes[:, None]


def roundings(evaluator: Evaluator) -> Iterator[Floats]:
    """The widths of the kinks as a tape takes them, ever smaller; just once if there are none."""
    sizes, share = kink_sizes(evaluator)[..., None], FIRST_ROUNDING
    yield sizes * share
    while len(sizes) and (share := share * SHARPENING) >= LAST_ROUNDING:
        yield sizes * share


def derivatives(
    evaluator: Evaluator, points: Floats, widths: Floats
) -> tuple[Floats, Floats, Floats]:
    """The rounded objective, its gradient and its Hessian at each point."""
    value, first, second = with_duals(evaluator, points, widths, None)
    return value, first[:, : points.shape[1]], second[:, : points.shape[1]]


def with_duals(
    evaluator: Evaluator, points: Floats, widths: Floats, duals: Floats | None
) -> tuple[Floats, Floats, Floats]:
    """The same for the primal-dual method, with a further row for u/r at each dual variable.

    `duals` has a row for each point. Without it, each is taken to be its u/r.
    """
    count, n = points.shape
    nodes = evaluator.model.keep(value_tape).nodes
    if nodes > DIFFERENCES_FROM and n <= DIFFERENCES_UP_TO and not len(widths):
        return _by_differences(evaluator, points)
    evaluator.tally.count += count
    smooth = evaluator.model.keep(Smooth)
    tape, share = smooth.primal_dual, np.array([[[float(duals is None)]]])
    numbers = np.zeros((smooth.duals, 1)) if duals is None else duals.T
    # NumPy is quickest along the last axis, so that is given to the points if they are more.
    swapped = n < count and tape.size * n * count <= WORKSPACE
    points_at, rates_at = (_AS_SAMPLES, _AS_CASES) if swapped else (_AS_CASES, _AS_SAMPLES)
    out = tape(
        np.ascontiguousarray(points.T)[points_at],
        evaluator.parameters[:, None, None],
        widths[points_at],
        _identity(n)[rates_at],
        share,
        numbers[points_at],
    )
    out = out.swapaxes(1, 2) if swapped else out
    rows = 1 + n + smooth.duals
    return out[0, :, 0], out[1:rows, :, 0].T, out[rows:].transpose(1, 0, 2)


_identity = lru_cache(maxsize=8)(np.identity)


def _by_differences(evaluator: Evaluator, points: Floats) -> tuple[Floats, Floats, Floats]:
    """The same by central differences, which are of fourth order for the gradient."""
    count, n = points.shape
    step = EPS**0.25 * evaluator.box.unit_at(
        points
    )  # balances the Hessian's truncation and rounding
    axes, (i, j) = np.eye(n), np.triu_indices(n, 1)
    moves = np.concatenate([0 * axes[:1], axes, 2 * axes, axes[i] + axes[j]])
    probes = points[:, None] + step[:, None] * np.stack([moves, -moves])[:, None]
    ahead, behind = evaluator.raw(probes.reshape(-1, n))[0].reshape(2, count, -1)
    near, far, _ = np.split((ahead - behind)[:, 1:], [n, 2 * n], axis=1)
    own, _, mixed = np.split((ahead + behind - 2 * ahead[:, :1])[:, 1:], [n, 2 * n], axis=1)
    hessian = own[:, None] * axes
    hessian[:, i, j] = hessian[:, j, i] = (mixed - own[:, i] - own[:, j]) / 2
    return ahead[:, 0], (8 * near - far) / (12 * step), hessian / (step[:, None] * step[..., None])
