"""The simulation study of the odd Burr Lindley paper: 20 cells of 1,000 replications.

The paper's own columns for b are inconsistent (see docs/papers.md), so expect to differ there.
"""

import sys

import lindjax as lj

small = "--small" in sys.argv
laws = [lj.OddBurrLindley(a, b, 0.5) for a, b in [(0.5, 0.5), (0.5, 2), (3, 2), (2.5, 1.5)]]
sizes = [1000] if small else [50, 100, 250, 500, 1000]
study = lj.simulate(laws, sizes, replications=400 if small else 1000)
print(study.to_markdown(["mean", "mse", "length", "coverage", "boundary"]))
