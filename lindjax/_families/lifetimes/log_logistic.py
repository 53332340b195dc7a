import math
from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax import Family, Positive
from lindjax.formulas import Tails, log, log_moments, tails_from_logit


class LogLogistic(Family):
    """F = 1 / (1 + (x / scale)^(-shape))."""

    shape: Positive
    scale: Positive

    def log_prob(self, x: Array) -> Array:
        log_cdf, log_sf = self.log_tails(x)
        return log(self.shape) - log(x) + log_cdf + log_sf

    def log_tails(self, x: Array) -> Tails:
        return tails_from_logit(self.shape * (log(x) - log(self.scale)))

    def quantile_of_tails(self, tails: Tails) -> Array:
        return self.scale * jnp.exp((tails[0] - tails[1]) / self.shape)

    def closed_moment(self, r: Array) -> Array:
        exists = jnp.abs(r) < self.shape
        return jnp.where(exists, self.scale**r / jnp.sinc(r / self.shape), jnp.inf)

    @classmethod
    def start(cls, x: Array) -> Self:
        centre, spread = log_moments(x)
        return cls(math.pi / math.sqrt(3) / spread, jnp.exp(centre))
