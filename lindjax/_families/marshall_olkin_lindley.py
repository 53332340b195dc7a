from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax._families import guesses
from lindjax._families.lindley import Lindley
from lindjax._laws.constructions import OddsMap
from lindjax._laws.domains import Positive
from lindjax._laws.family import Family
from lindjax._laws.formulas import Defined, Formulas
from lindjax._numerics.logspace import tails_from_logit


class MarshallOlkinLindley(Defined, Family):
    """F = G / (G + alpha (1 - G)), with G the cdf of Lindley(theta)."""

    alpha: Positive
    theta: Positive

    def _definition(self) -> Formulas:
        return OddsMap(Lindley(self.theta), divisor=self.alpha)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        return [
            cls(alpha, guesses.lindley_through(x, tails_from_logit(jnp.log(alpha))))
            for alpha in jnp.asarray([0.1, 5.0], x.dtype)
        ]
