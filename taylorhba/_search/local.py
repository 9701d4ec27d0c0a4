"""Descend to the nearest local minimum, by the method that suits the model."""

from __future__ import annotations

import numpy as np

from .._arrays import EPS, TINY, Floats
from .._formula.derivative import gradient
from .._formula.tape import Tape
from .._problem import Model
from .landscape import Found, Landscape
from .newton import SETTLED, newton
from .smooth import FIRST_ROUNDING, LAST_ROUNDING, SHARPENING, Smooth, kink_sizes

DENSE = 100
"""The most variables for which Newton's method factors whole Hessians."""

QUASI_NEWTON_STEPS = 10
"""L-BFGS iterations allowed for each Newton iteration; they are that much cheaper and weaker."""

RESTORING_STEPS = 12
"""Gauss-Newton steps back onto the constraints; they converge quadratically or not at all."""

SLSQP_STEPS = 3
"""SLSQP iterations for each Newton iteration; it has to build up its Hessian as it goes."""

ON_FACE = 16 * EPS
"""SLSQP works in scaled variables, and so misses a bound by this much rounding."""

AIM = 1e-3
"""How far inside an inequality to aim, in tolerances, so that rounding leaves the point in."""

_BAD = 1e30
"""Stands for an undefined value; SLSQP backs off from it, and its square is still finite."""


def descend(land: Landscape, points: Floats, iterations: int, best: float = np.inf) -> Found:
    """A local minimum below each point, or where `iterations` got to. See `newton` for `best`."""
    if not land.model.constraints and points.shape[1] <= DENSE:
        return newton(land, points, iterations, best)
    method = _constrained if land.model.constraints else _quasi_newton
    ends = np.array([p if land.task.out_of_time() else method(land, p, iterations) for p in points])
    before, after = land(points), land(ends)
    kept = before < after
    return Found(
        np.where(kept[:, None], points, ends), np.minimum(before, after), np.arange(len(ends))
    )


def _quasi_newton(land: Landscape, start: Floats, iterations: int) -> Floats:
    """L-BFGS-B on the symbolic gradient, with kinks rounded as in `newton`."""
    import scipy.optimize  # here, because importing it takes longer than most solves

    smooth, sizes = land.model.keep(Smooth), kink_sizes(land)[..., None]
    lo, hi = land.box.around(start[None])

    def objective(x: Floats, rounding: float) -> tuple[float, Floats]:
        land.evaluations += 1
        out = smooth.first_order(
            x[:, None, None], land.parameters[:, None, None], sizes * rounding
        ).ravel()
        return (out[0], out[1:]) if np.isfinite(out).all() else (np.inf, np.zeros_like(x))

    def watch_clock(_: Floats) -> None:
        if land.task.out_of_time():
            raise StopIteration

    x, rounding = start, FIRST_ROUNDING if smooth.kinks else LAST_ROUNDING
    options = {"maxiter": QUASI_NEWTON_STEPS * iterations, "ftol": EPS, "gtol": 0.0}
    while rounding >= LAST_ROUNDING:
        bounds = scipy.optimize.Bounds(lo[0], hi[0])
        x = scipy.optimize.minimize(
            objective,
            x,
            (rounding,),
            "L-BFGS-B",
            True,
            bounds=bounds,
            callback=watch_clock,
            options=options,
        ).x
        rounding *= SHARPENING
    return x


def _jacobian_tape(model: Model) -> Tape:
    nodes = [model.node, *(constraint.node for constraint in model.constraints)]
    slopes = [slope for node in nodes for slope in gradient(node, model.variables)]
    return Tape(slopes, model.variables, model.parameters)


def _jacobian(land: Landscape, x: Floats) -> Floats:
    """The gradient of the objective, then of each constraint, a row each."""
    out = land.model.keep(_jacobian_tape)(x[:, None, None], land.parameters[:, None, None])
    return np.nan_to_num(out.reshape(-1, len(x)), nan=0.0, posinf=0.0, neginf=0.0)


def _constrained(land: Landscape, start: Floats, iterations: int) -> Floats:
    """SLSQP on symbolic gradients, with variables and functions scaled to order 1."""
    import scipy.optimize

    start = restored(land, start)
    lo, hi = (ends[0] for ends in land.box.around(start[None]))
    unit = land.box.unit_at(start)
    rates = np.abs(_jacobian(land, start) * unit).max(axis=1)
    size = np.where(rates > EPS * land.typical, rates, land.typical)
    equal = np.array([constraint.sign == "==" for constraint in land.model.constraints])
    known: dict[tuple[bool, bytes], Floats] = {}

    def scaled(z: Floats, slopes: bool) -> Floats:
        if (key := (slopes, z.tobytes())) not in known:
            x = np.clip(start + z * unit, lo, hi)
            if slopes:
                known[key] = _jacobian(land, x) * unit / size[:, None]
            else:
                known[key] = np.nan_to_num(
                    land.raw(x[None])[:, 0] / size, nan=_BAD, posinf=_BAD, neginf=-_BAD
                )
        return known[key]

    constraints = [
        {
            "type": kind,
            "fun": lambda z, rows=rows: -scaled(z, False)[1:][rows],
            "jac": lambda z, rows=rows: -scaled(z, True)[1:][rows],
        }
        for kind, rows in (("eq", equal), ("ineq", ~equal))
        if rows.any()
    ]
    result = scipy.optimize.minimize(
        lambda z: scaled(z, False)[0],
        np.zeros(len(start)),
        method="SLSQP",
        jac=lambda z: scaled(z, True)[0].copy(),
        bounds=scipy.optimize.Bounds((lo - start) / unit, (hi - start) / unit),
        constraints=constraints,
        options={"maxiter": SLSQP_STEPS * iterations, "ftol": SETTLED},
    )
    end = np.clip(start + result.x * unit, lo, hi)
    on_face = np.minimum(end - lo, hi - end) <= ON_FACE * unit
    end = np.where(on_face, np.where(end - lo < hi - end, lo, hi), end)
    end = restored(land, end) if np.isfinite(end).all() else start
    return min(end, start, key=lambda x: float(land(x[None])[0]))


def restored(land: Landscape, x: Floats) -> Floats:
    """A point near `x` that meets the constraints, if least-norm Gauss-Newton steps reach one."""
    lo, hi = (ends[0] for ends in land.box.around(x[None]))
    equal = np.array([constraint.sign == "==" for constraint in land.model.constraints])
    held, unit = equal, np.where(land.box.infinite, 1 + np.abs(x), land.box.width)
    for _ in range(RESTORING_STEPS):
        values = land.raw(x[None])[1:]
        failing = land.violations(values)[:, 0] > land.tolerances * equal / 4
        if not failing.any() or not np.isfinite(values).all():
            break
        held = held | failing
        slopes = _jacobian(land, x)[1:][held] * unit
        norms = np.maximum(np.linalg.norm(slopes, axis=1), TINY)
        aim = -(values[:, 0] + ~equal * land.tolerances * AIM)[held] / norms
        slopes = slopes / norms[:, None]
        step = np.linalg.lstsq(slopes, aim, rcond=None)[0]
        if (blocked := np.where(step < 0, x <= lo, x >= hi)).any():
            step = np.linalg.lstsq(slopes * ~blocked, aim, rcond=None)[0]
        x = np.clip(x + np.nan_to_num(step) * unit, lo, hi)
    return x
