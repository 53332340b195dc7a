from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax._families import guesses
from lindjax._families.lindley import Lindley
from lindjax._laws.constructions import CdfPower, Root
from lindjax._laws.domains import Positive
from lindjax._laws.family import Family
from lindjax._laws.formulas import Defined, Formulas
from lindjax._numerics.logspace import raise_tail


class ExponentiatedPowerLindley(Defined, Family):
    """F = G(x^alpha)^beta, with G the cdf of Lindley(theta)."""

    theta: Positive
    alpha: Positive
    beta: Positive

    def _definition(self) -> Formulas:
        return CdfPower(Root(Lindley(self.theta), self.alpha), self.beta)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        laws = []
        for beta in jnp.asarray([0.3, 1.0, 6.0], x.dtype):
            alpha = guesses.lindley_power(x) / jnp.sqrt(beta)
            level = raise_tail(*guesses.half(x), 1 / beta)
            laws.append(cls(guesses.lindley_through(x**alpha, level), alpha, beta))
        return laws
