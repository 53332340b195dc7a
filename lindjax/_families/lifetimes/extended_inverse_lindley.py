from typing import Self

from jax import Array

from lindjax import Family, Positive, TwoParameterLindley
from lindjax.formulas import Law, Root, lindley_power, two_parameter_lindley_rates


class ExtendedInverseLindley(Family):
    """X^(-beta) is TwoParameterLindley(theta, alpha)."""

    theta: Positive
    alpha: Positive
    beta: Positive

    def definition(self) -> Law:
        return Root(TwoParameterLindley(self.theta, self.alpha), self.beta, inverse=True)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        beta = lindley_power(x)
        return [cls(theta, k, beta) for theta, k in two_parameter_lindley_rates(x**-beta)]
