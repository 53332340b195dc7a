from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax import Family, Lindley, Positive
from lindjax.formulas import Law, OddsMap, lindley_through, tails_from_logit


class MarshallOlkinLindley(Family):
    """F = G / (G + alpha (1 - G)), with G the cdf of Lindley(theta)."""

    alpha: Positive
    theta: Positive

    def definition(self) -> Law:
        return OddsMap(Lindley(self.theta), divisor=self.alpha)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        return [
            cls(alpha, lindley_through(x, tails_from_logit(jnp.log(alpha))))
            for alpha in jnp.asarray([0.1, 5.0], x.dtype)
        ]
