"""Tables and pictures of the runs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from statistics import geometric_mean

from matplotlib.figure import Figure

from .optimisers import OURS, Run

Runs = dict[str, list[Run]]
"""For each solver, its runs on the same cases in the same order."""


def markdown(rows: Iterable[list[str]]) -> Iterator[str]:
    """The lines of a table whose first row is its header."""
    for k, row in enumerate(rows):
        yield f"| {' | '.join(row)} |"
        if k == 0:
            yield "|---" * len(row) + "|"


def _mean(values: list[float], form: str) -> str:
    return form.format(geometric_mean(values)) if values else "-"


def summary(runs: Runs, only_where_right: bool) -> Iterator[list[str]]:
    """Counts, and geometric means of times and of their ratios to ours."""
    yield ["solver", "solved", "proved", "seconds", "to stop", "without SymPy", "to first touch"]
    for name, theirs in runs.items():
        pairs = list(zip(theirs, runs[OURS], strict=True))
        both = [(a, b) for a, b in pairs if a.solved and b.solved]
        pairs = both if only_where_right else pairs
        yield [
            name,
            f"{sum(run.solved for run in theirs)} of {len(theirs)}",
            str(sum(run.proved for run in theirs) or "-"),
            _mean([a.stopped for a, _ in pairs], "{:.3g}"),
            _mean([a.stopped / b.stopped for a, b in pairs], "{:.1f}x"),
            _mean([(a.stopped - a.prepared) / b.stopped for a, b in pairs], "{:.1f}x"),
            _mean([a.touched / b.touched for a, b in both], "{:.1f}x"),
        ]


def draw(suites: dict[str, Runs], path: Path) -> None:
    """Problems solved against time: solid for when a run stops, dotted for its first touch."""
    figure = Figure(figsize=(4.6 * len(suites), 3.9), layout="constrained")
    colours = {
        name: f"C{k}" for k, name in enumerate({n: 0 for runs in suites.values() for n in runs})
    }
    legend = {}
    (axes,) = figure.subplots(1, len(suites), squeeze=False)
    for ax, (title, runs) in zip(axes, suites.items(), strict=True):
        end = max(run.stopped for each in runs.values() for run in each) * 1.2
        for name, each in runs.items():
            for moment, style in (("touched", ":"), ("stopped", "-")):
                times = sorted(getattr(run, moment) for run in each if run.solved)
                counts = [0, *range(1, len(times) + 1), len(times)]
                (legend[name],) = ax.step(
                    [min(times, default=end), *times, end],
                    counts,
                    style,
                    where="post",
                    color=colours[name],
                )
        ax.set(xscale="log", title=title, xlabel="CPU seconds (dotted: first touch)")
        ax.set(ylabel=f"solved, of {len(runs[OURS])}", ylim=(0, len(runs[OURS]) * 1.03))
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=len(legend))
    figure.savefig(path, dpi=90)
