import math
from typing import Self

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from lindjax import Family, Positive, Real
from lindjax.formulas import Tails, log, log_moments, log_normal_tails

_HALF_LOG_TWO_PI = math.log(2 * math.pi) / 2


class Lognormal(Family):
    """log X is normal with mean mu and standard deviation sigma."""

    mu: Real
    sigma: Positive

    def log_prob(self, x: Array) -> Array:
        z = (log(x) - self.mu) / self.sigma
        return -z * z / 2 - _HALF_LOG_TWO_PI - log(self.sigma) - log(x)

    def log_tails(self, x: Array) -> Tails:
        return log_normal_tails((log(x) - self.mu) / self.sigma)

    def cdf(self, x: Array) -> Array:
        return lax.erfc((self.mu - log(x)) / (self.sigma * math.sqrt(2))) / 2

    def quantile_of_tails(self, tails: Tails) -> Array:
        z = ndtri(jnp.exp(jnp.minimum(*tails)))
        return jnp.exp(self.mu + self.sigma * jnp.where(tails[0] < tails[1], z, -z))

    def closed_moment(self, r: Array) -> Array:
        return jnp.exp(r * self.mu + (r * self.sigma) ** 2 / 2)

    def closed_mode(self) -> Array:
        return jnp.exp(self.mu - self.sigma**2)

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(*log_moments(x))
