from typing import Self

from jax import Array

from lindjax import Family, Positive
from lindjax.formulas import Law, PolynomialExponential, lindley_theta


class Sujatha(Family):
    """f is proportional to (1 + x + x^2) exp(-theta x). Shanker (2016)."""

    theta: Positive

    def definition(self) -> Law:
        return PolynomialExponential(1, 1, 1, self.theta)

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(lindley_theta(x))
