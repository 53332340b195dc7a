from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax import Family, NonNegative, Positive
from lindjax.formulas import (
    GammaMixture,
    Law,
    Tails,
    gamma_parameters,
    log,
    log_gamma_density,
    log_gamma_tails,
    log_mix,
    tails_from_one,
)


class GeneralizedLindley(Family):
    """f is proportional to x^(alpha - 1) (alpha + gamma x) exp(-theta x).

    Zakerzadeh and Dolati (2009). The "generalized Lindley" of Nadarajah et al. is
    `ExponentiatedLindley`, not this.
    """

    alpha: Positive
    theta: Positive
    gamma: NonNegative

    def _weights(self) -> list[Array]:
        total = self.theta + self.gamma
        return [self.theta / total, self.gamma / total]

    def definition(self) -> Law:
        return GammaMixture(self._weights(), [self.alpha, self.alpha + 1], self.theta)

    def log_prob(self, x: Array) -> Array:
        alpha = self.alpha
        theta = self.theta
        total = theta + self.gamma
        kernel = log_gamma_density(alpha, theta * x, log(theta) + log(x))
        constant = 2 * log(theta) - log(alpha)
        return constant + kernel + log(alpha / total + self.gamma / total * x)

    def _log_gap(self, z: Array, log_z: Array) -> Array:
        """log(P(alpha, z) - P(alpha + 1, z)): with it, one incomplete gamma serves both parts."""
        return log_gamma_density(self.alpha + 1, z, log_z)

    def log_tails(self, x: Array) -> Tails:
        z = self.theta * x
        log_z = log(self.theta) + log(x)
        lower = z < self.alpha
        tails = log_gamma_tails(jnp.where(lower, self.alpha + 1, self.alpha), z, log_z)
        first, second = self._weights()
        weight = jnp.where(lower, first, second)
        mixed = log_mix(jnp.ones_like(z), jnp.where(lower, *tails), weight, self._log_gap(z, log_z))
        return tails_from_one(mixed, lower)

    def cdf(self, x: Array) -> Array:
        z = self.theta * x
        log_z = log(self.theta) + log(x)
        gap = self._weights()[1] * jnp.exp(self._log_gap(z, log_z))
        return jnp.exp(log_gamma_tails(self.alpha, z, log_z)[0]) - gap

    def closed_mode(self) -> Array:
        alpha = self.alpha
        theta = self.theta
        gamma = self.gamma
        peaked = (alpha > 1) | ((alpha == 1) & (gamma > theta))
        linear = alpha * (gamma - theta)
        square = jnp.where(peaked, (alpha * (gamma + theta)) ** 2 - 4 * alpha * theta * gamma, 1)
        span = jnp.abs(linear) + jnp.sqrt(square)
        rising = span / (2 * theta * jnp.where(linear > 0, gamma, 1))
        return jnp.where(peaked, jnp.where(linear > 0, rising, 2 * alpha * (alpha - 1) / span), 0)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        # Near either pure gamma law there can be an optimum, so the second start lies close to one.
        shape, rate = gamma_parameters(x)
        return [
            cls(
                jnp.maximum(1.05 * shape - weight, 0.6 * shape),
                1.08 * rate,
                rate * weight / (1 - weight),
            )
            for weight in (0.7, 0.95)
        ]
