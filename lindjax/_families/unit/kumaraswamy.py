from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax import Family, Positive
from lindjax.formulas import Tails, log, log1mexp, log_beta, log_moments, raise_tail


class Kumaraswamy(Family):
    """S = (1 - x^a)^b."""

    support = (0, 1)

    a: Positive
    b: Positive

    def log_prob(self, x: Array) -> Array:
        a = self.a
        b = self.b
        return log(a) + log(b) + (a - 1) * log(x) + (b - 1) * log1mexp(a * log(x))

    def log_tails(self, x: Array) -> Tails:
        log_sf, log_cdf = raise_tail(log1mexp(self.a * log(x)), self.a * log(x), self.b)
        return log_cdf, log_sf

    def quantile_of_tails(self, tails: Tails) -> Array:
        return jnp.exp(raise_tail(tails[1], tails[0], 1 / self.b)[1] / self.a)

    def closed_moment(self, r: Array) -> Array:
        shifted = jnp.where(self.a + r > 0, 1 + r / self.a, 1)
        return jnp.where(self.a + r > 0, self.b * jnp.exp(log_beta(shifted, self.b)), jnp.inf)

    @classmethod
    def start(cls, x: Array) -> Self:
        a = 1.1 / log_moments(x)[1]
        return cls(a, -1 / log1mexp(a * log(x)).mean())
