from typing import Self

from jax import Array

from lindjax._families import guesses
from lindjax._families.generalized_lindley import GeneralizedLindley
from lindjax._laws.domains import Positive
from lindjax._laws.family import Family
from lindjax._laws.formulas import Defined, Formulas


class WeightedLindley(Defined, Family):
    """f = theta^(c + 1) x^(c - 1) (1 + x) exp(-theta x) / ((theta + c) Gamma(c))."""

    theta: Positive
    c: Positive

    def _definition(self) -> Formulas:
        return GeneralizedLindley(self.c, self.theta, self.c)

    @classmethod
    def start(cls, x: Array) -> Self:
        shape, rate = guesses.gamma_parameters(x)
        return cls(rate, shape)
