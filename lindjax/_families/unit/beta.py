from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax import Family, Positive
from lindjax.formulas import Tails, log, log1p, log_beta_density, log_beta_tails, log_rising


class Beta(Family):
    """f = x^(a - 1) (1 - x)^(b - 1) / B(a, b)."""

    support = (0, 1)

    a: Positive
    b: Positive

    def log_prob(self, x: Array) -> Array:
        return log_beta_density(self.a, self.b, (log(x), log1p(-x)))

    def log_tails(self, x: Array) -> Tails:
        return log_beta_tails(self.a, self.b, (log(x), log1p(-x)))

    def closed_moment(self, r: Array) -> Array:
        exists = self.a + r > 0
        order = jnp.where(exists, r, 0)
        sign = jnp.where(order < 0, -1, 1)
        least = self.a + jnp.where(order < 0, order, 0)
        rise = log_rising(least, sign * order) - log_rising(least + self.b, sign * order)
        return jnp.where(exists, jnp.exp(sign * rise), jnp.inf)

    @classmethod
    def from_mean(cls, mean: Array, precision: Positive) -> Self:
        return cls(mean * precision, (1 - mean) * precision)

    @classmethod
    def start(cls, x: Array) -> Self:
        mean = x.mean()
        precision = jnp.clip(mean * (1 - mean) / x.var() - 1, 0.1, 1e12)
        return cls(mean * precision, (1 - mean) * precision)
