"""Results of a user's model and method. Running this file writes the fixtures of format 2."""

from own_models import LEFT_TAIL, LINE, TIMES, UNBIASED, Line, Tampered
from references import FOLDER

import lindjax as lj

STUDY = {"laws": Tampered(0.5, 2.0), "n": 60, "replications": 6}
MAKERS = {
    "model": lambda: lj.fit(Line, LINE),
    "objective": lambda: lj.fit("weibull", TIMES, LEFT_TAIL),
    "closed_form": lambda: lj.fit("exponential", TIMES, UNBIASED),
    "study": lambda: lj.simulate(**STUDY),
}

if __name__ == "__main__":
    (FOLDER / "result-2").mkdir()
    for name, make in MAKERS.items():
        make().save(FOLDER / "result-2" / f"{name}.lindjax")
    lj.simulate(**STUDY, checkpoint=FOLDER / "result-2" / "checkpoint")
