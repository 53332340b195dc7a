from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from lindjax._families import guesses
from lindjax._laws.domains import Positive
from lindjax._laws.family import Family
from lindjax._laws.gamma_laws import GammaMixture


class Gamma(GammaMixture, Family):
    """f = rate^shape x^(shape - 1) exp(-rate x) / Gamma(shape)."""

    shape: Positive
    rate: Positive

    def _components(self) -> tuple[list[Any], list[Any], Array]:
        return [1.0], [self.shape], self.rate

    def _mode(self) -> Array:
        return jnp.maximum(self.shape - 1, 0) / self.rate

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(*guesses.gamma_parameters(x))
