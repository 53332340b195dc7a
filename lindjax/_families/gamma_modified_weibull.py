from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax._families import guesses
from lindjax._laws.domains import NonNegative, Positive
from lindjax._laws.family import Family
from lindjax._laws.gamma_laws import GammaChange
from lindjax._numerics.elementary import log


class GammaModifiedWeibull(GammaChange, Family):
    """alpha X^beta exp(lam X) is Ga(a, 1)."""

    alpha: Positive
    beta: Positive
    lam: NonNegative
    a: Positive

    def _shape(self) -> Array:
        return self.a

    def _log_z(self, x: Array) -> tuple[Array, Array]:
        log_z = log(self.alpha) + self.beta * log(x) + self.lam * x
        return log_z, log(self.beta + self.lam * x) - log(x)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        powers = {a: guesses.gamma_power(x, a) for a in (0.4, 2.0, 20.0)}
        return [
            cls(jnp.exp(-beta * log_scale), beta, 0.05 * beta / x[-1], a)
            for a, (beta, log_scale) in powers.items()
        ]
