from typing import Self

from jax import Array

from lindjax import Family, Positive
from lindjax.formulas import Law, TwoShapes, lindley_theta


class Lindley(Family):
    """f = theta^2 (1 + x) exp(-theta x) / (1 + theta).

    Lindley (1958). `theta` is no scale parameter, so a fit depends on the unit of the data.
    """

    theta: Positive

    def definition(self) -> Law:
        return TwoShapes(self.theta / (1 + self.theta), 1 / (1 + self.theta), self.theta)

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(lindley_theta(x))
