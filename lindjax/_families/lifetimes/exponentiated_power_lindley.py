from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax import Family, Lindley, Positive
from lindjax.formulas import (
    CdfPower,
    Law,
    Root,
    lindley_power,
    lindley_through,
    median_tails,
    raise_tail,
)


class ExponentiatedPowerLindley(Family):
    """F = G(x^alpha)^beta, with G the cdf of Lindley(theta)."""

    theta: Positive
    alpha: Positive
    beta: Positive

    def definition(self) -> Law:
        return CdfPower(Root(Lindley(self.theta), self.alpha), self.beta)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        laws = []
        for beta in jnp.asarray([0.3, 1.0, 6.0], x.dtype):
            alpha = lindley_power(x) / jnp.sqrt(beta)
            level = raise_tail(*median_tails(x), 1 / beta)
            laws.append(cls(lindley_through(x**alpha, level), alpha, beta))
        return laws
