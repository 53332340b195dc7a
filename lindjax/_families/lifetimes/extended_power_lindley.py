from typing import Self

from jax import Array

from lindjax import Family, Positive, TwoParameterLindley
from lindjax.formulas import Law, Root, lindley_power, two_parameter_lindley_rates


class ExtendedPowerLindley(Family):
    """X^alpha is TwoParameterLindley(theta, beta)."""

    theta: Positive
    alpha: Positive
    beta: Positive

    def definition(self) -> Law:
        return Root(TwoParameterLindley(self.theta, self.beta), self.alpha)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        alpha = lindley_power(x)
        return [cls(theta, alpha, k) for theta, k in two_parameter_lindley_rates(x**alpha)]
