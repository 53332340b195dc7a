from typing import Self

from jax import Array

from lindjax import Family, Lindley, Positive
from lindjax.formulas import Law, Root, lindley_power, lindley_theta


class GeneralizedInverseLindley(Family):
    """X^(-alpha) is Lindley(theta)."""

    theta: Positive
    alpha: Positive

    def definition(self) -> Law:
        return Root(Lindley(self.theta), self.alpha, inverse=True)

    @classmethod
    def start(cls, x: Array) -> Self:
        alpha = lindley_power(x)
        return cls(lindley_theta(x**-alpha), alpha)
