from typing import Self

from jax import Array

from lindjax import Family, Positive
from lindjax.formulas import Law, PolynomialExponential, lindley_theta


class XGamma(Family):
    """f is proportional to (1 + theta x^2 / 2) exp(-theta x). Sen, Maiti and Chandra (2016)."""

    key = "xgamma"
    theta: Positive

    def definition(self) -> Law:
        return PolynomialExponential(1, 0, self.theta / 2, self.theta)

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(lindley_theta(x))
