from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax._families import guesses
from lindjax._families.weibull import Weibull
from lindjax._laws.domains import Positive
from lindjax._laws.family import Family
from lindjax._laws.gamma_laws import GammaChange, gamma_moment


class GeneralizedGamma(GammaChange, Family):
    """(X / lam)^k is Ga(xi / k, 1). Stacy (1962)."""

    k: Positive
    lam: Positive
    xi: Positive

    def _shape(self) -> Array:
        return self.xi / self.k

    def _log_z(self, x: Array) -> tuple[Array, Array]:
        return Weibull(self.k, self.lam)._log_z(x)

    def _from_log_z(self, log_z: Array) -> Array:
        return Weibull(self.k, self.lam)._from_log_z(log_z)

    def _moment(self, order: Array) -> Array:
        return self.lam**order * gamma_moment(self._shape(), order / self.k)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        powers = {shape: guesses.gamma_power(x, shape) for shape in (0.5, 4.0)}
        return [cls(k, jnp.exp(log_scale), shape * k) for shape, (k, log_scale) in powers.items()]
