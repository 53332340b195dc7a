from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax import Family, Positive
from lindjax.formulas import GammaPower, Law, gamma_power


class GeneralizedGamma(Family):
    """(X / lam)^k is Ga(xi / k, 1). Stacy (1962)."""

    k: Positive
    lam: Positive
    xi: Positive

    def definition(self) -> Law:
        return GammaPower(self.xi / self.k, self.k, self.lam)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        powers = {shape: gamma_power(x, shape) for shape in (0.5, 4.0)}
        return [cls(k, jnp.exp(log_scale), shape * k) for shape, (k, log_scale) in powers.items()]
