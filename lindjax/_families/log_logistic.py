import math
from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax._families import guesses
from lindjax._laws.domains import Positive
from lindjax._laws.family import Family
from lindjax._numerics.elementary import log
from lindjax._numerics.logspace import Tails, tails_from_logit


class LogLogistic(Family):
    """F = 1 / (1 + (x / scale)^(-shape))."""

    shape: Positive
    scale: Positive

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        tails = tails_from_logit(self.shape * (log(x) - log(self.scale)))
        return log(self.shape) - log(x) + tails[0] + tails[1], tails

    def _invert(self, tails: Tails) -> Array:
        return self.scale * jnp.exp((tails[0] - tails[1]) / self.shape)

    def _moment(self, order: Array) -> Array:
        exists = jnp.abs(order) < self.shape
        return jnp.where(exists, self.scale**order / jnp.sinc(order / self.shape), jnp.inf)

    @classmethod
    def start(cls, x: Array) -> Self:
        centre, spread = guesses.log_moments(x)
        return cls(math.pi / math.sqrt(3) / spread, jnp.exp(centre))
