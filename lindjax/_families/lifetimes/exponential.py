from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from lindjax import Family, Positive
from lindjax.formulas import (
    GammaMixture,
    Law,
    Tails,
    expm1,
    log,
    log1mexp,
    log1p,
    open_uniform,
)


class Exponential(Family):
    """f = rate exp(-rate x).

    cdf = 1 - exp(-rate * x)
    """

    rate: Positive

    def definition(self) -> Law:
        return GammaMixture([1.0], [jnp.ones_like(self.rate)], self.rate)

    def log_prob(self, x: Array) -> Array:
        return log(self.rate) - self.rate * x

    def log_tails(self, x: Array) -> Tails:
        return log1mexp(-self.rate * x), -self.rate * x

    def cdf(self, x: Array) -> Array:
        return -expm1(-self.rate * x)

    def quantile_of_tails(self, tails: Tails) -> Array:
        return -tails[1] / self.rate

    def sample(self, key: Array, shape: Any = ()) -> Array:
        return -log1p(-open_uniform(key, shape, self.rate)) / self.rate

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(1 / x.mean())
