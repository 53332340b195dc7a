from typing import Self

from jax import Array

from lindjax import Family, Positive
from lindjax.formulas import Law, PolynomialExponential, lindley_theta


class XLindley(Family):
    """f is proportional to (2 + theta + x) exp(-theta x). Chouia and Zeghdoudi (2021)."""

    key = "xlindley"
    theta: Positive

    def definition(self) -> Law:
        return PolynomialExponential(2 + self.theta, 1, 0, self.theta)

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(lindley_theta(x))
