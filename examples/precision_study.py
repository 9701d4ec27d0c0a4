"""How degree and working precision limit the extrema that one polynomial finds.

python examples/precision_study.py          # print a small table
python examples/precision_study.py OUT      # a larger one, with OUT/study.csv and OUT/study.png
"""

import sys
from pathlib import Path

import taylorhba as th

FORMULA, BOUNDS = "sin(x) + sin(10*x/3)", (2.7, 7.5)

if not sys.argv[1:]:
    print(th.study(FORMULA, BOUNDS, degrees=(8, 16, 32), digits=(15, 30)))
else:
    from matplotlib import pyplot

    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    table = th.study(FORMULA, BOUNDS, degrees=range(8, 97, 8), digits=(15, 30, 45, 60))
    print(table)
    table.to_csv(folder / "study.csv")

    figure, axes = pyplot.subplots(2, 2, figsize=(10, 7), layout="constrained")
    for row, y in zip(axes, ("error", "seconds"), strict=True):
        for ax, x in zip(row, ("degree", "digits"), strict=True):
            table.plot(ax, x=x, y=y)
    figure.suptitle(f"The extrema of {FORMULA} on {list(BOUNDS)}")
    figure.savefig(folder / "study.png", dpi=90)
