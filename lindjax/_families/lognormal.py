import math
from typing import Self

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from lindjax._families import guesses
from lindjax._laws.domains import Positive, Real
from lindjax._laws.family import Family
from lindjax._numerics.elementary import HALF_LOG_TWO_PI, log
from lindjax._numerics.incomplete_gamma import log_gamma_tails
from lindjax._numerics.logspace import Tails, tails_from_one


class Lognormal(Family):
    """log X is normal with mean mu and standard deviation sigma."""

    mu: Real
    sigma: Positive

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        z = (log(x) - self.mu) / self.sigma
        # z^2 / 2 is Ga(1/2), whose far tail keeps its digits where log_ndtr's series does not.
        central = jnp.abs(z) < 3
        remote = log_gamma_tails(jnp.asarray(0.5), jnp.where(central, 9, z * z) / 2)[1]
        near = log(lax.erfc(jnp.where(central, jnp.where(z < 0, -z, z), 0) / math.sqrt(2)))
        tails = tails_from_one(jnp.where(central, near, remote) - math.log(2), z < 0)
        return -z * z / 2 - HALF_LOG_TWO_PI - log(self.sigma) - log(x), tails

    def _cdf(self, x: Array) -> Array:
        return lax.erfc((self.mu - log(x)) / (self.sigma * math.sqrt(2))) / 2

    def _invert(self, tails: Tails) -> Array:
        z = ndtri(jnp.exp(jnp.minimum(*tails)))
        return jnp.exp(self.mu + self.sigma * jnp.where(tails[0] < tails[1], z, -z))

    def _moment(self, order: Array) -> Array:
        return jnp.exp(order * self.mu + (order * self.sigma) ** 2 / 2)

    def _mode(self) -> Array:
        return jnp.exp(self.mu - self.sigma**2)

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(*guesses.log_moments(x))
