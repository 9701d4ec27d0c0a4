"""Check the paper's results, and its remark that s-HBA can do with a single parent.

python examples/reproduce_paper.py             # two small problems
python examples/reproduce_paper.py f9 f11 f24  # any of f1 to f24; 30 variables take a while
"""

import sys

import taylorhba as th
from taylorhba import paper

SEEDS = 10
SOLVED = 1e-6
"""A run this close to the optimum has found the right basin, and the bottom of it."""


def solved_by_one_parent(name: str, *, shifted: bool) -> int:
    """From how many random starts one parent reaches the optimum."""
    count = 0
    for seed in range(SEEDS):
        case = paper.problem(name, shift=seed if shifted else None)
        result = th.minimize(
            case.formula, case.bounds, method=th.SHBA(parents=1), line="adaa", rng=seed
        )
        count += result.fun <= case.optimum + SOLVED
    return count


if __name__ == "__main__":
    for run in paper.reproduce(sys.argv[1:] or ["f20", "f21"]):
        print(f"{run.name}, {run.method}: {run.value:.6g} against {run.published}; {run.verdict}")
        in_place = solved_by_one_parent(run.name, shifted=False)
        moved = solved_by_one_parent(run.name, shifted=True)
        print(f"  one parent solves it from {in_place} of {SEEDS} starts, and {moved} when shifted")
