from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax._families import guesses
from lindjax._laws.domains import Positive
from lindjax._laws.family import Family
from lindjax._laws.gamma_laws import GammaChange, gamma_moment
from lindjax._numerics.elementary import log


class Weibull(GammaChange, Family):
    """S = exp(-(x / scale)^shape)."""

    shape: Positive
    scale: Positive

    def _shape(self) -> None:
        return None

    def _log_z(self, x: Array) -> tuple[Array, Array]:
        return self.shape * (log(x) - log(self.scale)), log(self.shape) - log(x)

    def _from_log_z(self, log_z: Array) -> Array:
        return self.scale * jnp.exp(log_z / self.shape)

    def _moment(self, order: Array) -> Array:
        return self.scale**order * gamma_moment(jnp.ones_like(order), order / self.shape)

    @classmethod
    def start(cls, x: Array) -> Self:
        shape, log_scale = guesses.gamma_power(x, 1.0)
        return cls(shape, jnp.exp(log_scale))
