"""Results of laws that a user typed. Release 0.2.0 wrote `reference/own-laws/` with this file."""

import numpy as np
from own_families import FromCdf, ShiftedExponential, ShiftedWeibull
from references import FOLDER

import lindjax as lj

OWN = FOLDER / "own-laws"
X = 2 + 3 * np.random.default_rng(1).weibull(2.5, 70)
FAMILIES = [FromCdf, ShiftedExponential, ShiftedWeibull]
STUDY = {"laws": FromCdf(1.5, 3.0), "n": 30, "replications": 4}

if __name__ == "__main__":
    OWN.mkdir()
    for family in FAMILIES:
        lj.fit(family, X).save(OWN / f"{family.key}.lindjax")
    lj.simulate(**STUDY, checkpoint=OWN / "checkpoint")
