"""The slowest ordinary calls on written laws: `python -m benchmarks.slow_calls NAME`."""

import sys

import jax.numpy as jnp
import numpy as np

import lindjax as lj
from benchmarks.written_laws import BY_CDF, BY_DENSITY

BY_TAIL = BY_CDF["marshall_olkin_power_shanker"]
DENSITY = BY_DENSITY["weighted_akash"]
TIMES = lj.datasets.load("guinea_pigs")
CENSORED = lj.Lifetimes(np.minimum(TIMES, 2.5), TIMES < 2.5)
COUNTS = np.repeat(np.arange(8), [70, 38, 17, 10, 9, 3, 2, 1])
MEAN = {"mean": lambda law: law.mean()}


class PoissonAkash(lj.Family):
    theta: lj.Positive
    support = lj.Counts()

    def prob(self, k: jnp.ndarray) -> jnp.ndarray:
        theta = self.theta
        polynomial = k**2 + 3 * k + theta**2 + 2 * theta + 3
        return theta**3 / (theta**2 + 2) * polynomial / (theta + 1) ** (k + 3)


CALLS = {
    "check_density": lambda: lj.check_family(type(DENSITY)),
    "check_mass": lambda: lj.check_family(PoissonAkash),
    "gof_of_mass": lambda: lj.fit(PoissonAkash, COUNTS).gof(),
    "censored_density": lambda: lj.fit(type(DENSITY), CENSORED),
    "life_of_density": lambda: lj.fit(type(DENSITY), TIMES).reliability([1.0]),
    "bootstrap_gof_of_density": lambda: lj.fit(type(DENSITY), TIMES).gof(500),
    "spacings_of_density": lambda: lj.fit(type(DENSITY), TIMES, "mps"),
    "moments_of_cdf": lambda: lj.fit(type(BY_TAIL), TIMES, "moments"),
    "moments_of_density": lambda: lj.fit(type(DENSITY), TIMES, "moments"),
    "percentile_of_cdf": lambda: lj.fit(type(BY_TAIL), TIMES, "percentile"),
    "corrected_of_cdf": lambda: lj.fit(type(BY_TAIL), TIMES, "corrected_mle"),
    "default_prior": lambda: lj.simulate(BY_TAIL, 50, 100, lj.Bayes()),
    "mean_as_estimand": lambda: lj.simulate(BY_TAIL, 50, 1000, estimands=MEAN),
    "mean_under_bayes": lambda: lj.simulate(BY_TAIL, 50, 100, lj.Bayes(), estimands=MEAN),
}

if __name__ == "__main__":
    print(CALLS[sys.argv[1]]())
