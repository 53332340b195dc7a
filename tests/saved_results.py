"""One result of each kind. Running this file writes the fixtures of the current formats."""

from references import FOLDER, SURVREG

import lindjax as lj

DATA = lj.Lifetimes(SURVREG["time"], SURVREG["event"])
TABLE = {"age": SURVREG["age"], "group": SURVREG["group"]}
STUDY = {
    "laws": lj.Exponential(2.0),
    "n": 10,
    "replications": 6,
    "methods": ["mle", lj.Bayes({"rate": lj.Gamma(2.0, 1.0)})],
    "scheme": [lj.schemes.progressive([2, 0, 1, 0, 2]), None],
}
MAKERS = {
    "fit": lambda: lj.fit("weibull", DATA),
    "regression": lambda: lj.regress("weibull", DATA, TABLE, "age + C(group)"),
    "comparison": lambda: lj.compare(DATA, ["weibull", "exponential"]),
    "groups": lambda: lj.fit_groups("exponential", DATA, SURVREG["group"]),
    "study": lambda: lj.simulate(**STUDY),
    "posterior": lambda: lj.posterior("exponential", DATA, draws=200),
}

if __name__ == "__main__":
    (FOLDER / "result-1").mkdir()
    for name, make in MAKERS.items():
        make().save(FOLDER / "result-1" / f"{name}.lindjax")
    lj.simulate(**STUDY, checkpoint=FOLDER / "checkpoint-2")
