import math
from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax import Family, Lindley, Positive
from lindjax.formulas import Tails, lindley_theta, log, log1mexp, log1p


class LindleyExponential(Family):
    """F = u^theta (1 + theta - theta log u) / (1 + theta), with u = 1 - exp(-alpha x)."""

    theta: Positive
    alpha: Positive

    def _mirrored(self, x: Array) -> tuple[Array, Array, Array]:
        """-log u is Lindley(theta), whose cdf is linear by the time that -log u underflows."""
        t = self.alpha * x
        theta = self.theta
        remote = t - log(theta) > -0.4 * math.log(jnp.finfo(x.dtype).tiny)
        return -log1mexp(-jnp.where(remote, 1, t)), remote, 2 * log(theta) - log1p(theta) - t

    def log_prob(self, x: Array) -> Array:
        z, remote, linear = self._mirrored(x)
        return log(self.alpha) + linear + jnp.where(remote, 0, log1p(z) + (1 - self.theta) * z)

    def log_tails(self, x: Array) -> Tails:
        z, remote, linear = self._mirrored(x)
        log_sf, log_cdf = Lindley(self.theta).log_tails(z)
        return jnp.where(remote, -jnp.exp(linear), log_cdf), jnp.where(remote, linear, log_sf)

    def quantile_of_tails(self, tails: Tails) -> Array:
        z = Lindley(self.theta).quantile_of_tails((tails[1], tails[0]))
        return -log1mexp(-z) / self.alpha

    @classmethod
    def start(cls, x: Array) -> Self:
        alpha = 1 / x.std()
        return cls(lindley_theta(-log1mexp(-alpha * x)), alpha)
