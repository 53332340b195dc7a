from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from lindjax._families import guesses
from lindjax._laws.domains import NonNegative, Positive
from lindjax._laws.family import Family
from lindjax._laws.gamma_laws import GammaMixture
from lindjax._numerics.elementary import log, log_gamma
from lindjax._numerics.incomplete_gamma import log_gamma_tails
from lindjax._numerics.logspace import Tails, log_mix, tails_from_one


class GeneralizedLindley(GammaMixture, Family):
    """f is proportional to x^(alpha - 1) (alpha + gamma x) exp(-theta x).

    Zakerzadeh and Dolati (2009). The "generalized Lindley" of Nadarajah et al. is
    `ExponentiatedLindley`, not this.
    """

    alpha: Positive
    theta: Positive
    gamma: NonNegative

    def _components(self) -> tuple[list[Any], list[Any], Array]:
        total = self.theta + self.gamma
        return [self.theta / total, self.gamma / total], [self.alpha, self.alpha + 1], self.theta

    def _log_prob(self, x: Array) -> Array:
        alpha, theta = self.alpha, self.theta
        constant = (alpha + 1) * log(theta) - log_gamma(alpha + 1)
        total = theta + self.gamma
        return (
            constant
            + (alpha - 1) * log(x)
            - theta * x
            + log(alpha / total + self.gamma / total * x)
        )

    def _log_gap(self, z: Array, log_z: Array) -> Array:
        """log(P(alpha, z) - P(alpha + 1, z)): with it, one incomplete gamma serves both parts."""
        return self.alpha * log_z - z - log_gamma(self.alpha + 1)

    def _tails(self, x: Array) -> Tails:
        z, log_z = self.theta * x, log(self.theta) + log(x)
        lower = z < self.alpha
        tails = log_gamma_tails(jnp.where(lower, self.alpha + 1, self.alpha), z, log_z)
        first, second = self._components()[0]
        weight = jnp.where(lower, first, second)
        mixed = log_mix(jnp.ones_like(z), jnp.where(lower, *tails), weight, self._log_gap(z, log_z))
        return tails_from_one(mixed, lower)

    def _cdf(self, x: Array) -> Array:
        z, log_z = self.theta * x, log(self.theta) + log(x)
        gap = self._components()[0][1] * jnp.exp(self._log_gap(z, log_z))
        return jnp.exp(log_gamma_tails(self.alpha, z, log_z)[0]) - gap

    def _mode(self) -> Array:
        alpha, theta, gamma = self.alpha, self.theta, self.gamma
        peaked = (alpha > 1) | ((alpha == 1) & (gamma > theta))
        linear = alpha * (gamma - theta)
        square = jnp.where(peaked, (alpha * (gamma + theta)) ** 2 - 4 * alpha * theta * gamma, 1)
        span = jnp.abs(linear) + jnp.sqrt(square)
        rising = span / (2 * theta * jnp.where(linear > 0, gamma, 1))
        return jnp.where(peaked, jnp.where(linear > 0, rising, 2 * alpha * (alpha - 1) / span), 0)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        # Near either pure gamma law there can be an optimum, so the second start lies close to one.
        shape, rate = guesses.gamma_parameters(x)
        return [
            cls(
                jnp.maximum(1.05 * shape - weight, 0.6 * shape),
                1.08 * rate,
                rate * weight / (1 - weight),
            )
            for weight in (0.7, 0.95)
        ]
