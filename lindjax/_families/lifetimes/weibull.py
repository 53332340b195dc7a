from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax import Family, Positive
from lindjax.formulas import GammaPower, Law, gamma_power


class Weibull(Family):
    """S = exp(-(x / scale)^shape)."""

    shape: Positive
    scale: Positive

    def definition(self) -> Law:
        return GammaPower(None, self.shape, self.scale)

    @classmethod
    def start(cls, x: Array) -> Self:
        shape, log_scale = gamma_power(x, 1.0)
        return cls(shape, jnp.exp(log_scale))
