import math
from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax._families import guesses
from lindjax._families.lindley import Lindley
from lindjax._laws.domains import Positive
from lindjax._laws.family import Family
from lindjax._numerics.elementary import log, log1p
from lindjax._numerics.logspace import Tails, log1mexp


class LindleyExponential(Family):
    """F = u^theta (1 + theta - theta log u) / (1 + theta), with u = 1 - exp(-alpha x)."""

    theta: Positive
    alpha: Positive

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        # -log u is Lindley(theta), whose cdf is linear by the time that -log u underflows.
        t, theta = self.alpha * x, self.theta
        remote = t - log(theta) > -0.4 * math.log(jnp.finfo(x.dtype).tiny)
        z = -log1mexp(-jnp.where(remote, 1, t))
        log_density, (log_sf, log_cdf) = Lindley(theta)._evaluate(z)
        linear = 2 * log(theta) - log1p(theta) - t
        tails = jnp.where(remote, -jnp.exp(linear), log_cdf), jnp.where(remote, linear, log_sf)
        return log(self.alpha) + jnp.where(remote, linear, log_density + z - t), tails

    def _invert(self, tails: Tails) -> Array:
        return -log1mexp(-Lindley(self.theta)._invert((tails[1], tails[0]))) / self.alpha

    @classmethod
    def start(cls, x: Array) -> Self:
        alpha = 1 / x.std()
        return cls(guesses.lindley_theta(-log1mexp(-alpha * x)), alpha)
