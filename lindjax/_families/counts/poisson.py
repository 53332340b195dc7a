from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax import Counts, Family, Positive
from lindjax.formulas import Tails, log_gamma_tails, log_poisson_mass


class Poisson(Family):
    """P(k) = rate^k exp(-rate) / k!."""

    support = Counts()

    rate: Positive

    def log_prob(self, x: Array) -> Array:
        return log_poisson_mass(x, self.rate)

    def log_tails(self, x: Array) -> Tails:
        above, below = log_gamma_tails(*jnp.broadcast_arrays(x + 1, self.rate))
        return below, above

    def closed_mean(self) -> Array:
        return self.rate

    @classmethod
    def from_mean(cls, mean: Array) -> Self:
        return cls(mean)

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(x.mean())
