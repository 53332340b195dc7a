from typing import Self

from jax import Array

from lindjax import Family, GeneralizedLindley, Positive
from lindjax.formulas import Law, gamma_parameters


class WeightedLindley(Family):
    """f = theta^(c + 1) x^(c - 1) (1 + x) exp(-theta x) / ((theta + c) Gamma(c))."""

    theta: Positive
    c: Positive

    def definition(self) -> Law:
        return GeneralizedLindley(self.c, self.theta, self.c)

    @classmethod
    def start(cls, x: Array) -> Self:
        shape, rate = gamma_parameters(x)
        return cls(rate, shape)
