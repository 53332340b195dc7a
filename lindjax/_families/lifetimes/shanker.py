from typing import Self

from jax import Array

from lindjax import Family, Positive
from lindjax.formulas import Law, PolynomialExponential, lindley_theta


class Shanker(Family):
    """f is proportional to (theta + x) exp(-theta x). Shanker (2015)."""

    theta: Positive

    def definition(self) -> Law:
        return PolynomialExponential(self.theta, 1, 0, self.theta)

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(lindley_theta(x))
