"""The minima of each independent block: all that may be the lowest, and a few more."""

from __future__ import annotations

import itertools
import math
from contextlib import suppress
from functools import partial

import numpy as np

from .._core.arrays import Floats
from .._core.budget import OutOfTime
from .._eval.tape import Tape
from .._expr.graph import substitute
from .._problem.model import Model, masked
from .._problem.solution import Minimum
from .._problem.structure import Block
from .active_set import Optimum
from .descent import minimum_near
from .enclosures import lower_bound
from .exact import ExactValues
from .newton import Unknowns
from .ranking import ExactOptima, TieLimit, chosen, combined, optional_work, ranked, settled
from .reals import WORD, Undecided, compare, ordered

MOST_FAILURES = 4
"""A candidate that cannot be refined may yet lie beside one that can. So many end the attempt."""

MOST_BOX_TIES = 20
"""No more minima of several variables are refined, if it is known that none can be lower. So many
ties are nearly always points of one curve or surface."""

SAMPLES = 32
"""Points at which the typical size of a formula is taken."""

BASIN = 2.0**-6
WAYPOINTS = (0, 0.25, 0.5, 0.75, 1)
"""A search scatters points about a flat minimum. One that is this near it, relative to their
scale, is the same minimum if the formula falls from each of these shares of the way to the next."""

TINY_SHARE = 1e-3
"""A coordinate below this share of its scale may pass for 0. If the value rises as a result, it is
refined again on its own scale."""

NO_OPTIMUM = "the optimum found in doubles is not one at a higher precision"


DRIFT = 1e-5
"""Refining may not raise the best value by more than this share of its size. It does raise it a
little where doubles have gained from violating a constraint, or from the steep side of a root."""


def refined_minima(exact: ExactValues, found: Minimum, extras: int) -> tuple[list[Optimum], bool]:
    """The minima, best first, and whether the range is resolved. Like blocks are refined once."""
    blocks = exact.problem.blocks
    for node, sign in exact.problem.conditions:
        if exact.value_of(node).sign not in {"<": (-1,), "<=": (-1, 0), "==": (0,)}[sign]:
            raise Undecided("a constraint holds only to within rounding")
    keys = [_shape(exact, block) for block in blocks]
    share = math.ceil(extras / len(set(keys)))
    solved: dict[object, ExactOptima] = {}
    for key, (columns, model) in zip(keys, blocks, strict=True):
        if key not in solved:
            solved[key] = _Block(exact, model, columns).minima(found, share)
    offset = exact.value_of(exact.problem.constant)
    rows, best = combined([solved[key].found for key in keys], offset, extras), found.funl[0]
    if not rows[0].value.to(WORD) <= best + DRIFT * max(abs(best), 1) and np.isfinite(best):
        raise Undecided(NO_OPTIMUM)
    order = np.argsort([k for block in blocks for k in block.variables])
    rows = [row._replace(x=[row.x[k] for k in order]) for row in rows]
    return rows, all(optima.complete for optima in solved.values())


def _shape(exact: ExactValues, block: Block) -> object:
    """What blocks have in common if they have the same minima."""
    if len(block.variables) > 1:
        return block.model
    renamed = {block.model.variables[0]: exact.problem.model.variables[0]}
    node = substitute(masked(block.model.node, block.model.constraints), renamed)
    pieces = exact.box.pieces[block.variables[0]]
    return node, tuple((*piece[:4], *exact.problem.ends(piece)) for piece in pieces)


class _Block:
    """Variables that share no term and no constraint with the others."""

    def __init__(self, exact: ExactValues, model: Model, columns: list[int]) -> None:
        self._exact, self._model, self._columns = exact, model, columns
        self._unknowns, self._box = Unknowns(exact.target, model.variables), exact.box.part(columns)
        self._tape = Tape([model.node], model.variables)
        ranges = dict(zip(model.variables, map(exact.hull, columns), strict=True))
        self._bound = lower_bound(exact.target, model.node, ranges)
        self._found: list[Optimum] = []

    def minima(self, found: Minimum, extras: int) -> ExactOptima:
        """Its minima, from those that the line solver or the search found in doubles."""
        sizes = np.abs(self._values(self._box.sample(SAMPLES, np.random.default_rng(0))))
        typical = float(np.median(sizes[np.isfinite(sizes)])) if np.isfinite(sizes).any() else 1.0
        if len(self._columns) > 1:
            self._refine_all(found.xl[:, self._columns], typical, extras)
            return ExactOptima(ranked(self._found))
        (column,), exact = self._columns, self._exact
        refiner = exact.line(self._model, column)
        optima = refiner.minima(found.lines[column], typical, extras, self._bound)
        if not optima.found:
            raise OutOfTime if exact.target.budget.out_of_time() else Undecided(NO_OPTIMUM)
        return optima._replace(found=ranked(optima.found))

    def _values(self, points: Floats) -> Floats:
        return self._tape(points.T[..., None])[0, :, 0]

    def _scales(self, x: Floats) -> Floats:
        return np.where(np.abs(x) > 1, np.abs(x), np.minimum(self._box.width, 1))

    def _refine_all(self, points: Floats, typical: float, extras: int) -> None:
        points = np.array([*dict.fromkeys(map(tuple, points))])
        values = self._values(points)
        values[0] = np.nanmin([*values, np.inf])  # The search's best is refined in any case.
        order = np.argsort(values, kind="stable")
        contenders, others = (points[order[k]] for k in chosen(values[order], typical, extras))
        failures: list[tuple[Floats, Undecided]] = []
        limit = TieLimit(self._bound, MOST_BOX_TIES, len(contenders) > MOST_BOX_TIES)
        for count, x in enumerate(contenders):
            if limit.is_reached(count, self._found):
                return
            try:
                if not self._is_known(x):
                    self._refine(x)
            except Undecided as failure:
                failures.append((x, failure))
            failures = [each for each in failures if not self._is_known(each[0])]
            if len(failures) >= MOST_FAILURES:
                break
        if failures:
            raise failures[0][1]
        with optional_work(self._exact.target):
            for x in others:
                with suppress(Undecided):
                    self._refine(x)

    def _refine(self, x: Floats) -> None:
        """Add the minimum that a point stands for."""
        if not np.isfinite(x).all():
            raise Undecided("the optimum is a limit at infinity")
        model, start, scales = self._model, x.tolist(), self._scales(x)
        bounds = map(self._exact.bounds, self._columns, model.variables, start)
        rules = [*model.constraints, *itertools.chain(*bounds)]
        near = partial(minimum_near, model.node, rules, self._unknowns, start)
        found, value = [settled(near(scales.tolist()))], self._values(x[None])[0]
        tiny = (np.abs(x) < TINY_SHARE * scales) & (x != 0)
        if tiny.any() and float(found[0].value) > value + DRIFT * abs(value):
            with suppress(Undecided):
                found.append(settled(near(np.where(tiny, np.abs(x), scales).tolist())))
        self._found.append(ordered(found, lambda optimum: optimum.value)[0])

    def _is_known(self, x: Floats) -> bool:
        """Whether a point lies on the side of a minimum that has been found."""
        for place in (np.array(optimum.x, dtype=float) for optimum in self._found):
            if (np.abs(place - x) <= BASIN * self._scales(x)).all():
                way = (x + share * (place - x) for share in WAYPOINTS)
                values = [self._unknowns.at(each.tolist()).value(self._model.node) for each in way]
                real = all(value.defined for value in values)
                if real and all(order >= 0 for order in map(compare, values, values[1:])):
                    return True
        return False
