from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax import Family, Positive
from lindjax.formulas import GammaMixture, Law, gamma_parameters


class Gamma(Family):
    """f = rate^shape x^(shape - 1) exp(-rate x) / Gamma(shape)."""

    shape: Positive
    rate: Positive

    def definition(self) -> Law:
        return GammaMixture([1.0], [self.shape], self.rate)

    def closed_mode(self) -> Array:
        return jnp.maximum(self.shape - 1, 0) / self.rate

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(*gamma_parameters(x))
