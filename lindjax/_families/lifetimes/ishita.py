from typing import Self

from jax import Array

from lindjax import Family, Positive
from lindjax.formulas import Law, PolynomialExponential, lindley_theta


class Ishita(Family):
    """f is proportional to (theta + x^2) exp(-theta x). Shanker and Shukla (2017)."""

    theta: Positive

    def definition(self) -> Law:
        return PolynomialExponential(self.theta, 0, 1, self.theta)

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(lindley_theta(x))
