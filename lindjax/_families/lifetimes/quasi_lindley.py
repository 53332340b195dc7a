from typing import Self

from jax import Array

from lindjax import Family, NonNegative, Positive
from lindjax.formulas import Law, TwoShapes, two_parameter_lindley_rates


class QuasiLindley(Family):
    """f = theta (alpha + theta x) exp(-theta x) / (1 + alpha)."""

    theta: Positive
    alpha: NonNegative

    def definition(self) -> Law:
        return TwoShapes(self.alpha / (1 + self.alpha), 1 / (1 + self.alpha), self.theta)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        return [cls(theta, theta / k) for theta, k in two_parameter_lindley_rates(x)]
