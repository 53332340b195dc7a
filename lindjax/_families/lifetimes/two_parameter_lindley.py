from typing import Self

from jax import Array

from lindjax import Family, NonNegative, Positive
from lindjax.formulas import Law, TwoShapes, two_parameter_lindley_rates


class TwoParameterLindley(Family):
    """f = theta^2 (1 + alpha x) exp(-theta x) / (theta + alpha)."""

    theta: Positive
    alpha: NonNegative

    def definition(self) -> Law:
        total = self.theta + self.alpha
        return TwoShapes(self.theta / total, self.alpha / total, self.theta)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        return [cls(*pair) for pair in two_parameter_lindley_rates(x)]
