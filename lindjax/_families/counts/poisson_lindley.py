from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax import Family, Lindley, Positive
from lindjax.formulas import Law, PoissonMixture


class PoissonLindley(Family):
    """P(k) = theta^2 (k + theta + 2) / (1 + theta)^(k + 3). Sankaran (1970)."""

    theta: Positive

    def definition(self) -> Law:
        return PoissonMixture(Lindley(self.theta))

    @classmethod
    def from_mean(cls, mean: Array) -> Self:
        return cls(4 / mean / (1 + (6 + mean) / (1 + jnp.sqrt(1 + mean * (6 + mean)))))

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(**Lindley.start(x).params)
