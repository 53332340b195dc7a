"""Studies beyond bias and MSE, each as a process: `python -m benchmarks.question_scripts JOB`."""

import sys

import jax
import jax.numpy as jnp

import lindjax as lj

REPLICATIONS = {"bootstrap": 1000}
USUAL_REPLICATIONS = 10_000


class PowerShanker(lj.Family):
    alpha: lj.Positive
    theta: lj.Positive

    def cdf(self, x):
        z = self.theta * x**self.alpha
        return 1 - (1 + z / (self.theta**2 + 1)) * jnp.exp(-z)


def covariates(key: jax.Array, n: int) -> jax.Array:
    return jax.random.normal(key, (n, 3))


def design(job: str) -> dict[str, object]:
    law = PowerShanker(1.5, 1.0)
    slopes = [0.5, -0.3, 0.2]
    if job == "bootstrap":
        return {"laws": law, "n": 50, "intervals": "percentile", "bootstrap": 500}
    if job == "profile":
        return {"laws": law, "n": 50, "intervals": "profile"}
    if job in ("regression", "survreg"):
        baseline = lj.Weibull(1.5, 1.0) if job == "survreg" else law
        return {"laws": lj.Regression(baseline, slopes, covariates), "n": 100, "censor_time": 2.0}
    if job == "frailty":
        model = lj.models.frailty("weibull", "gamma", "x")
        return {"laws": model(1.5, 2.0, [1.0, 0.5]), "n": 50, "censor_time": 5.0}
    return {"laws": lj.models.inar("poisson_lindley")(0.4, 0.8), "n": 100}


if __name__ == "__main__":
    job = sys.argv[1]
    study = lj.simulate(**design(job), replications=REPLICATIONS.get(job, USUAL_REPLICATIONS))
    print(study.summary().coverage[0])
