"""Models and methods as a user would write them, with data and independent answers."""

from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
from scipy import optimize

import lindjax as lj


class Tampered(lj.Model):
    """Lindley lifetimes that age `factor` times faster after time 2."""

    theta: lj.Positive
    factor: lj.Positive

    def log_likelihood(self, row):
        t = row["time"]
        age = jnp.where(t < 2, t, 2 + self.factor * (t - 2))
        return lj.Lindley(self.theta).log_prob(age) + jnp.where(t < 2, 0, jnp.log(self.factor))

    def sample(self, key, n):
        age = lj.Lindley(self.theta).sample(key, n)
        return {"time": jnp.where(age < 2, age, 2 + (age - 2) / self.factor)}


def tampered_nll(theta, factor, t):
    age = np.where(t < 2, t, 2 + factor * (t - 2))
    density = theta**2 / (1 + theta) * (1 + age) * np.exp(-theta * age)
    return -np.log(density * np.where(t < 2, 1, factor)).sum()


class Line(lj.Model):
    """The normal linear model, whose answers are all known in closed form."""

    beta: Annotated[lj.Real, lj.Vector("x")]
    sigma: lj.Positive

    def log_likelihood(self, row):
        return jax.scipy.stats.norm.logpdf(row["y"], row["x"] @ self.beta, self.sigma)

    def sample(self, key, n):
        draws = jax.random.normal(key, (n, len(self.beta) + 1))
        x = draws[:, 1:].at[:, 0].set(1)
        return {"x": x, "y": x @ self.beta + self.sigma * draws[:, 0]}


def least_squares(table):
    beta, (squares,), *_ = np.linalg.lstsq(table["x"], table["y"])
    variance = squares / len(table["y"])
    return beta, variance**0.5, variance * np.linalg.inv(table["x"].T @ table["x"])


def minimum(function, start):
    options = {"xatol": 1e-10, "fatol": 1e-14, "maxiter": 5000}
    return optimize.minimize(function, start, method="Nelder-Mead", options=options)


def left_tail(law, x):
    n = len(x)
    ranks = 2 * jnp.arange(1, n + 1) - 1
    return -1.5 * n + 2 * law.cdf(x).sum() - (ranks * law.log_cdf(x)).sum() / n


LEFT_TAIL = lj.Method("left_tail", objective=left_tail)
UNBIASED = lj.Method("unbiased", estimate=lambda x: {"rate": (len(x) - 1) / x.sum()})

_rng = np.random.default_rng(24)
_ages = _rng.gamma(1 + (_rng.random(60) < 2 / 3), 2.0)
TIMES = np.where(_ages < 2, _ages, 2 + (_ages - 2) / 2)
_x = np.column_stack([np.ones(60), _rng.normal(size=60)])
LINE = {"x": _x, "y": _x @ [1.0, -2.0] + 0.5 * _rng.normal(size=60)}
