from typing import Annotated, Any, Self

import jax.numpy as jnp
from jax import Array

from lindjax import Domain, Family, Gamma, Positive
from lindjax.formulas import Law, PoissonMixture


class NegativeBinomial(Family):
    """A Poisson count whose rate is gamma. Its variance is mean + mean^2 / size."""

    size: Positive
    mean_: Annotated[Any, Domain(0.0, text="positive and finite", name="mean")]

    def definition(self) -> Law:
        return PoissonMixture(Gamma(self.size, self.size / self.mean_))

    @classmethod
    def from_mean(cls, mean: Array, size: Positive) -> Self:
        return cls(size, mean)

    @classmethod
    def start(cls, x: Array) -> Self:
        mean = x.mean()
        return cls(mean * mean / jnp.maximum(x.var() - mean, 0.1 * mean), mean)
