"""The table of a paper on progressive censoring: three plans and four estimators."""

import sys
from pathlib import Path

import lindjax as lj

PLANS = [[20] + [0] * 19, [1] * 20, [0] * 19 + [20]]  # 20 failures among 40 units
PRIOR = {"theta": lj.Gamma(2.0, 2.0), "alpha": lj.Gamma(3.0, 2.0)}

if __name__ == "__main__":
    study = lj.simulate(
        lj.PowerLindley(theta=1.0, alpha=1.5),
        replications=200 if "--small" in sys.argv else 5000,
        methods=["mle", "mps", lj.Bayes(PRIOR), lj.Bayes(PRIOR, "linex", 1.0)],
        scheme=[lj.schemes.progressive(removals) for removals in PLANS],
    )
    print(study)
    table = study.to_latex(
        ["bias", "mse", "coverage", "length"],
        caption="The power Lindley law under progressive type II censoring.",
        label="tab:progressive",
        layout="long",
    )
    Path("progressive.tex").write_text(table)
