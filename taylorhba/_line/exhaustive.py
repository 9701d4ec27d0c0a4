"""The pass that misses nothing: it settles every panel, or reports it as unresolved.

It makes a new panel of each cell whose signs remain in doubt. As a panel is judged against its own
scale, that gains accuracy, and it ends in mpmath if it must.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from .._core import stages
from .._core.arrays import Bools, Floats, join, join_filled, positions, take
from .._core.chebyshev import Isolation, chopped, grid, isolate, nodes
from . import multiple, singular, slow_waves
from .layout import NARROWEST, Panels, Side, first_panels, graded, split, zoomed
from .lines import CERTAIN, Lines
from .passes import ROUND, Fit, Fitter, keeps_sign, signs_on_grid
from .sampling import FEWEST_CYCLES, Samples, cycles, in_doubles, make_precise
from .task import (
    FARTHEST,
    NO_POINTS,
    NO_SIGNS,
    NO_STRETCHES,
    Points,
    Pruner,
    SignedPoints,
    SignTable,
    Stretches,
    Task,
)

SCREEN_FROM = 96
SCREEN_DEPTH = 3
"""Interval arithmetic costs as much as a round. It pays from this many panels, or this depth."""

ISOLATED_AT_ONCE = 48
"""The grids of more panels than this would not stay in the cache (tuned)."""

SMOOTH_LOG = 1e-7
"""The tail at which log|f| is resolved. A root close by would put a dent of order 1 in it."""

TAIL_PANELS = 2000
"""Panels allowed close to a singular end of a line, where roots may never stop coming."""

GRADINGS_WITHOUT_MPMATH = 4
"""Once the ration of mpmath is spent, an end panel is shortened no more often than this."""

PRECISE_SHARE = 0.003
FEWEST_PRECISE = 100
PRECISE_WEIGHT = 60
"""The share of a task's panels that may be sampled in mpmath, which costs several hundred times
as much; the number allowed in any case; and the least that each counts for in a tail."""

PRUNED_GRADING_WEIGHT = 200
"""What shortening an end panel counts for when pruning, which would otherwise make it free."""

WORK_PER_PANEL = 20
"""Among the `TAIL_PANELS`, this much work in mpmath counts as one more (tuned)."""

RATIONED_PANELS = 8000
PANELS_PER_LINE = 12
"""A solve that is known to be incomplete may take this many more, or this many a line (tuned)."""

SAMPLES_PER_CYCLE = 5
"""A wave is not resolved to ten digits from fewer samples than this (measured at degree 63)."""


class _Polynomials(NamedTuple):
    """A series for each panel with its error, and the scale and the noise of its samples."""

    series: Floats
    error: Floats
    scale: Floats
    noise: Floats


class ExhaustivePass:
    """A method that returns panels returns those of the next round."""

    def __init__(
        self, fitter: Fitter, count: int, lines: Lines, task: Task, prune: Pruner | None
    ) -> None:
        self.fitter, self.nodes, self.lines = fitter, nodes(count), lines
        self.task, self.prune = task, prune
        self.signs, self.touches, self.unresolved = [NO_SIGNS], [NO_POINTS], [NO_STRETCHES]
        self.vanished = [NO_STRETCHES]
        self.fitted: list[tuple[Panels, _Polynomials]] = []
        """The panels whose signs are yet to be read."""
        self.spent = self.spent_precisely = self.spent_on_ration = 0
        lines.tally.next_stage()

    def run(self, lo: Floats, hi: Floats, ways: int) -> SignTable:
        """The sign table; each line starts as `ways` panels."""
        self.lo, self.hi, self.spent_in_tails = lo, hi, np.zeros(len(lo))
        stack = [first_panels(self.lines, lo, hi, True, ways)]
        while stack:
            panels, children = stack.pop(), []
            if self.lines.tally.rationed:  # Not all may be done, so the order matters.
                panels, stack = join([panels, *stack]), []
                panels = take(panels, panels.stretches.by_priority())
            if len(panels.row) > ROUND:
                stages.describe(f"{self.spent:,} pieces")
                stack.append(take(panels, slice(ROUND, None)))
                panels = take(panels, slice(ROUND))
            panels = self.admitted(panels)
            if np.count_nonzero(panels.side):
                children += self.close_in(take(panels, panels.at_end))
                panels = take(panels, ~panels.at_end)
            if len(panels.row):
                children += self.approximate(*self.sample(panels))
            children = [part for part in children if len(part.row)]
            waiting = sum(len(part.row) for part, _ in self.fitted)
            if waiting >= (ISOLATED_AT_ONCE if stack or children else 1):
                children += self.read_signs()
            if children:
                stack.append(join(children))
        if len(self.vanished) > 1:  # An analytic function is zero on all of a line or on no part.
            vanished = join(self.vanished)
            self.give_up(take(vanished, np.isin(vanished.row, join(self.signs).row)))
        signs, touches = join_filled(self.signs), join_filled(self.touches)
        return SignTable(signs, touches, join_filled(self.unresolved))

    def approximate(self, panels: Panels, samples: Samples) -> list[Panels]:
        """Keep the polynomials that fit their panels, and split the other panels."""
        series, error, resolved = self.fit(panels, samples)
        live, seen = samples.scale != 0, ~samples.hiding
        if np.count_nonzero(live) < len(live):
            live |= samples.hiding & ~samples.precise
            self.vanished.append(take(panels, ~live).stretches)
        ends = np.minimum.reduce(samples.values, axis=1) * np.maximum.reduce(samples.values, axis=1)
        steep = (ends >= 0) & ~(resolved & (ends > SMOOTH_LOG))
        if len(plain := positions(steep & live & seen)):
            plain = plain[keeps_sign(samples.values[plain], samples.logs[plain], SMOOTH_LOG)]
            self.record_sign(take(panels, plain), np.sign(samples.values[plain].sum(axis=1)))
            live[plain] = False
        fitted = _Polynomials(series, error, samples.scale, samples.noise)
        if len(chosen := positions(resolved := live & resolved & seen)) == len(live):
            self.fitted.append((panels, fitted))
            return []
        if len(chosen):
            self.fitted.append((take(panels, chosen), take(fitted, chosen)))
        if not len(failed := positions(live & ~resolved)):
            return []
        return [split(self.retried(take(panels, failed), samples.values[failed]))]

    def read_signs(self) -> list[Panels]:
        """Record the signs of the polynomials so far. Those of several rounds cost as one."""
        every, polynomials = map(join, zip(*self.fitted, strict=True))
        self.fitted, doubts = [], []
        for start in range(0, len(every.row), ISOLATED_AT_ONCE):
            rows = slice(start, start + ISOLATED_AT_ONCE)
            panels, (series, error, scale, noise) = take(every, rows), take(polynomials, rows)
            x, jet, certain, _ = found = isolate(*chopped(series, error))
            self.signs.append(signs_on_grid(panels.stretches, x, jet, certain, scale, noise))
            doubts += self.follow_doubts(panels, found)
        return [part for part in doubts if len(part.row)]

    def record_sign(self, panels: Panels, sign: Floats) -> None:
        """Record that the function has one sign all across each panel."""
        if len(sign):
            self.signs.append(SignedPoints.across(panels.stretches, sign))

    def give_up(self, stretches: Stretches) -> None:
        if len(stretches.row):
            self.unresolved.append(stretches)
            self.signs.append(SignedPoints.unexplored(stretches))

    def without(self, panels: Panels, abandoned: Bools) -> Panels:
        if not np.count_nonzero(abandoned):
            return panels
        self.give_up(take(panels.stretches, abandoned))
        return take(panels, ~abandoned)

    def admitted(self, panels: Panels) -> Panels:
        """The panels that are worth sampling, and that the budgets allow."""
        if len(panels.row) >= SCREEN_FROM or np.count_nonzero(panels.depth >= SCREEN_DEPTH):
            panels = self.screened(panels)
        self.spent += len(panels.row)
        if self.lines.tally.rationed:
            self.spent_on_ration += len(panels.row)
        if np.count_nonzero(over := panels.in_tail):
            np.add.at(self.spent_in_tails, panels.row[over], 1)
            over &= self.spent_in_tails[panels.row] > TAIL_PANELS
        over_ration = self.spent_on_ration > max(RATIONED_PANELS, PANELS_PER_LINE * len(self.lo))
        if over_ration or self.spent > self.task.panels or self.task.out_of_time():
            over[:] = True
        if np.count_nonzero(over):
            self.lines.tally.ration()
        return self.without(panels, over)

    @contextmanager
    def charging(self, panels: Panels) -> Iterator[None]:
        """Share out the work that is done in mpmath, and count it against the tails."""
        before = self.lines.tally.precise_work
        yield
        if work := self.lines.tally.precise_work - before:
            share = work / len(panels.row) / WORK_PER_PANEL
            np.add.at(self.spent_in_tails, panels.row[panels.in_tail], share)

    def foresee(self, panels: Panels, values: Floats, allowed: float) -> None:
        """Begin to ration if a panel oscillates more often than `allowed` panels could follow."""
        changes = np.diff(np.signbit(values), axis=1).sum(axis=1)
        if not self.lines.tally.rationed and (wavy := changes >= 2 * FEWEST_CYCLES).any():
            needed = cycles(self.lines, take(panels, wavy)) * SAMPLES_PER_CYCLE / len(self.nodes)
            if needed.sum() > allowed:
                self.lines.tally.ration()

    def screened(self, panels: Panels) -> Panels:
        """Drop the panels that intervals show not to hold the minimum, or any root."""
        if self.prune:
            hopeless = self.prune(panels.stretches)
            self.record_sign(take(panels, hopeless), np.zeros(np.count_nonzero(hopeless)))
            panels = take(panels, ~hopeless)
            if not np.count_nonzero(panels.depth >= SCREEN_DEPTH):  # Those left mostly hold a root.
                return panels
        low, high = self.lines.enclose(*panels.stretches)[0]
        signed = (low > 0) | (high < 0)
        self.record_sign(take(panels, signed), np.sign(high[signed]))
        return take(panels, ~signed)

    def close_in(self, ends: Panels) -> list[Panels]:
        """Settle those on which the function follows a power law, and shorten the others."""
        if self.prune:
            np.add.at(self.spent_in_tails, ends.row, PRUNED_GRADING_WEIGHT)
        with self.charging(ends):
            sign = singular.steady_sign(self.lines, ends, self.task)
        self.vanished.append(take(ends, sign == 0).stretches)
        last = np.isnan(sign) & singular.too_short(ends)
        if self.lines.tally.mpmath.exhausted:  # Shorter ladders would need it just as much.
            last |= np.isnan(sign) & (ends.gradings >= GRADINGS_WITHOUT_MPMATH)
        settled = last & singular.is_monotone(self.lines, ends, last)
        self.give_up(take(ends.stretches, last & ~settled))
        if (last & ~singular.is_placed(ends)).any():  # The roots go on as far as doubles do.
            self.lines.tally.ration()
        settled |= np.abs(sign) > 0
        endless = settled.copy()
        endless[settled] = slow_waves.hides_roots(self.lines, take(ends, settled))
        self.give_up(take(ends.stretches, endless))
        settled &= ~endless
        placed = settled & singular.is_placed(ends)
        self.record_sign(take(ends, settled & ~placed), sign[settled & ~placed])
        if placed.any():
            self.signs.append(singular.last_signs(self.lines, take(ends, placed), sign[placed]))
        return [graded(take(ends, np.isnan(sign) & ~last))]

    def sample(self, panels: Panels) -> tuple[Panels, Samples]:
        """Where doubles fail, settle the double roots, and sample the rest in mpmath."""
        samples = in_doubles(self.lines, panels.row, panels.at(self.nodes), True)
        if not np.count_nonzero(samples.precise):
            return panels, samples
        keep = np.ones(len(panels.row), dtype=bool)
        if len(doubts := positions(samples.precise & (panels.zooms > 0))):
            with self.charging(zoomed_in := take(panels, doubts)):
                done, found = multiple.double_roots(self.lines, zoomed_in.stretches, self.task)
            keep[doubts[done]] = False
            self.signs.append(found.signs)
            self.touches.append(found.touches)
            self.unresolved.append(found.unresolved)
        abandoned = np.zeros_like(keep)
        for k in positions(samples.precise & keep).tolist():
            abandoned[k] = not self.resample(take(panels, [k]), samples, k)
        self.give_up(take(panels.stretches, abandoned))
        return take(panels, keep & ~abandoned), take(samples, keep & ~abandoned)

    def resample(self, panel: Panels, samples: Samples, k: int) -> bool:
        """Take row k of the samples again in mpmath, if the budgets allow."""
        tally, row = self.lines.tally, panel.row[0]
        allowed = max(FEWEST_PRECISE, PRECISE_SHARE * self.task.panels) - self.spent_precisely
        if panel.in_tail[0]:
            allowed = min(allowed, (TAIL_PANELS - self.spent_in_tails[row]) / PRECISE_WEIGHT)
        if allowed < 1 or tally.mpmath.exhausted or self.task.out_of_time():
            tally.ration()
            return False
        before = tally.precise_work
        make_precise(samples, k, self.lines, take(panel, 0), self.nodes)
        self.spent_precisely += 1
        if panel.in_tail[0]:  # A tail with roots may be endless, so there the true cost counts.
            has_root = samples.values[k].min() < 0 < samples.values[k].max()
            cost = (tally.precise_work - before) / WORK_PER_PANEL if has_root else 0.0
            self.spent_in_tails[row] += max(PRECISE_WEIGHT, cost)
        self.foresee(panel, samples.values[[k]], allowed)
        return True

    def fit(self, panels: Panels, samples: Samples) -> Fit:
        """A pole just outside a panel may show only beyond the outermost samples, so look there."""
        fit = self.fitter(self.lines, panels.stretches, samples, True)
        if not (self.lines.function.breaks and np.count_nonzero(fit.resolved)):
            return fit
        inputs = self.lines.inputs(panels.row, np.array([panels.lo, panels.hi]).T)
        true = self.lines.function.tape(*inputs)[0] / samples.scale[:, None]
        at_points = grid(fit.series.shape[1]).jet[0]
        misfit = np.abs(fit.series @ at_points[:, :: at_points.shape[1] - 1] - true)
        misfit = np.where(np.isfinite(misfit), misfit, 0.0).max(axis=1)
        return fit._replace(error=np.maximum(fit.error, 2 * misfit))

    def follow_doubts(self, panels: Panels, found: Isolation) -> list[Panels]:
        """Deal with the places where the signs of a polynomial may not be the function's."""
        if np.count_nonzero(found.certain) < found.certain.size:
            self.ask_at_ends(panels, found)
        if not np.count_nonzero(found.doubtful):
            return []
        return self.zoom(zoomed(panels, found.x, found.doubtful))

    def ask_at_ends(self, panels: Panels, found: Isolation) -> None:
        """Where a polynomial's sign at the end of its line is unsure, ask the function."""
        for end, bound, column in ((panels.lo, self.lo, 0), (panels.hi, self.hi, -1)):
            if (ask := ~found.certain[:, column] & (end == bound[panels.row])).any():
                value, noise = self.lines.with_noise(panels.row[ask], end[ask], snap=True)
                signs = SignedPoints.plain(panels.row[ask], end[ask], np.sign(value))
                self.signs.append(take(signs, np.abs(value) > CERTAIN * noise))

    def zoom(self, doubts: Panels) -> list[Panels]:
        """A doubt that clings to 0 or to a line's end could shrink forever: it is an end panel."""
        stubborn = doubts.zooms > 1
        at_zero = stubborn & (doubts.lo <= 0) & (doubts.hi >= 0)
        narrow = ~at_zero & (doubts.half <= NARROWEST * np.abs(doubts.mid))
        if not np.count_nonzero(stubborn | narrow):
            return [doubts]
        spots = Points(doubts.row, np.where(at_zero, 0.0, doubts.mid))
        self.touches.append(multiple.confirmed(self.lines, take(spots, at_zero | narrow)))
        around, zeros = take(doubts, at_zero), np.zeros(at_zero.sum())
        below, above = around._replace(hi=zeros), around._replace(lo=zeros)
        halves = join([below.ending(Side.RIGHT), above.ending(Side.LEFT)])
        left, right = doubts.lo == self.lo[doubts.row], doubts.hi == self.hi[doubts.row]
        side = np.select([~stubborn | (left == right), left], [Side.NEITHER, Side.LEFT], Side.RIGHT)
        side[singular.too_short(doubts._replace(side=side))] = Side.NEITHER
        rest = take(doubts._replace(side=side), ~at_zero & ~narrow)
        return [take(halves, halves.hi > halves.lo), rest]

    def retried(self, panels: Panels, values: Floats) -> Panels:
        """Those of the panels, on which no polynomial fitted, that are to be split."""
        if not self.prune and panels.depth.max() >= SCREEN_DEPTH:
            self.foresee(panels, values, self.task.panels - self.spent)
        return self.without(panels, panels.half <= NARROWEST * np.abs(panels.mid) + 1 / FARTHEST)
