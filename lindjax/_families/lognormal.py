import math
from typing import Self

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from lindjax._families import guesses
from lindjax._laws.domains import Positive, Real
from lindjax._laws.family import Family
from lindjax._numerics.elementary import HALF_LOG_TWO_PI, horner, log
from lindjax._numerics.logspace import Tails, tails_from_one

_MILLS_SERIES = [float((-1) ** k * math.prod(range(1, 2 * k, 2))) for k in range(20)]


class Lognormal(Family):
    """log X is normal with mean mu and standard deviation sigma."""

    mu: Real
    sigma: Positive

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        z = (log(x) - self.mu) / self.sigma
        # log_ndtr's three-term series leaves errors of 1e-10, and more in its derivatives.
        size = jnp.where(z < 0, -z, z)
        near, far = jnp.where(size < 10, size, 0), jnp.where(size < 10, 10, size)
        ratio = jnp.where(
            size < 10, lax.erfc(near / math.sqrt(2)) / 2, horner(_MILLS_SERIES, 1 / far**2) / far
        )
        tails = tails_from_one(
            log(ratio) - jnp.where(size < 10, 0, far**2 / 2 + HALF_LOG_TWO_PI), z < 0
        )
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
