from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from lindjax._laws.domains import Positive
from lindjax._laws.family import Family
from lindjax._laws.gamma_laws import GammaMixture
from lindjax._numerics import draws
from lindjax._numerics.elementary import expm1, log
from lindjax._numerics.logspace import Tails, log1mexp


class Exponential(GammaMixture, Family):
    """f = rate exp(-rate x)."""

    rate: Positive

    def _components(self) -> tuple[list[Any], list[Any], Array]:
        return [1.0], [jnp.ones_like(self.rate)], self.rate

    def _log_prob(self, x: Array) -> Array:
        return log(self.rate) - self.rate * x

    def _tails(self, x: Array) -> Tails:
        return log1mexp(-self.rate * x), -self.rate * x

    def _cdf(self, x: Array) -> Array:
        return -expm1(-self.rate * x)

    def _invert(self, tails: Tails) -> Array:
        return -tails[1] / self.rate

    def _draw(self, key: Array, like: Array) -> Array:
        return self._invert(draws.uniform_tails(key, like))

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(1 / x.mean())
