from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax import Family, NonNegative, Positive
from lindjax.formulas import GammaChange, Law, gamma_power, log


class GammaModifiedWeibull(Family):
    """alpha X^beta exp(lam X) is Ga(a, 1)."""

    alpha: Positive
    beta: Positive
    lam: NonNegative
    a: Positive

    def definition(self) -> Law:
        return GammaChange(self.a, self._log_z)

    def _log_z(self, x: Array) -> tuple[Array, Array]:
        log_z = log(self.alpha) + self.beta * log(x) + self.lam * x
        return log_z, log(self.beta + self.lam * x) - log(x)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        powers = {a: gamma_power(x, a) for a in (0.4, 2.0, 20.0)}
        return [
            cls(jnp.exp(-beta * log_scale), beta, 0.05 * beta / x[-1], a)
            for a, (beta, log_scale) in powers.items()
        ]
