from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax import Family, Positive
from lindjax.formulas import Tails, log, log1p, log_beta, log_beta_tails


class Beta(Family):
    """f = x^(a - 1) (1 - x)^(b - 1) / B(a, b)."""

    support = (0, 1)

    a: Positive
    b: Positive

    def log_prob(self, x: Array) -> Array:
        return (self.a - 1) * log(x) + (self.b - 1) * log1p(-x) - log_beta(self.a, self.b)

    def log_tails(self, x: Array) -> Tails:
        return log_beta_tails(self.a, self.b, (log(x), log1p(-x)))

    def closed_moment(self, r: Array) -> Array:
        shifted = jnp.where(self.a + r > 0, self.a + r, 1)
        moment = jnp.exp(log_beta(shifted, self.b) - log_beta(self.a, self.b))
        return jnp.where(self.a + r > 0, moment, jnp.inf)

    @classmethod
    def from_mean(cls, mean: Array, precision: Positive) -> Self:
        return cls(mean * precision, (1 - mean) * precision)

    @classmethod
    def start(cls, x: Array) -> Self:
        mean = x.mean()
        precision = jnp.clip(mean * (1 - mean) / x.var() - 1, 0.1, 1e12)
        return cls(mean * precision, (1 - mean) * precision)
