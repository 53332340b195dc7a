from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax import Family, Positive
from lindjax.formulas import GammaMixture, Law, gamma_parameters


class NewGeneralizedLindley(Family):
    """f = (theta ga(x; alpha, theta) + ga(x; beta, theta)) / (1 + theta), ga being a gamma density.

    Elbatal, Merovci and Elgarhy (2013). Its likelihood usually has several optima.
    """

    alpha: Positive
    beta: Positive
    theta: Positive

    def definition(self) -> Law:
        weights = [self.theta / (1 + self.theta), 1 / (1 + self.theta)]
        return GammaMixture(weights, [self.alpha, self.beta], self.theta)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        # Any rate above the gamma law's matches two moments, once on each side of alpha = beta.
        shape, rate = gamma_parameters(x)
        laws = []
        for factor in (1.2, 2.5):
            theta = factor * rate
            mean = factor * shape
            for side in (1, -1):
                gap = side * jnp.sqrt(mean * (factor - 1) / theta)
                low = jnp.minimum(theta * x[0] + 0.3, mean / 2)
                high = theta * x[-1] * 1.2 + 1
                alpha = jnp.clip(mean + gap, low, high)
                beta = jnp.clip(mean - theta * gap, low, high)
                laws.append(cls(alpha, beta, theta))
        return laws
