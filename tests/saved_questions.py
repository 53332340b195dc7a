"""A study that asks everything. Running this file writes its checkpoint and its saved result."""

import numpy as np
from references import FOLDER

import lindjax as lj

ROWS = {"x": np.linspace(-1, 1, 20)}
STUDY = {
    "laws": lj.Regression(lj.Weibull(1.5, 2.0), {"x": 0.5}, ROWS),
    "replications": 6,
    "family": ["weibull", "lognormal"],
    "intervals": ["wald", "profile", "percentile"],
    "null": {"x": 0},
    "gof": True,
    "bootstrap": 39,
    "statistics": {"longest": lambda fitted, sample: sample[0].lower.max()},
    "censor_rate": 0.2,
    "censor_law": "uniform",
}

if __name__ == "__main__":
    study = lj.simulate(**STUDY, checkpoint=FOLDER / "checkpoint-3")
    study.save(FOLDER / "result-2" / "questions.lindjax")
