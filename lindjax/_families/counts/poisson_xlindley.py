from typing import Self

from jax import Array

from lindjax import Family, Positive, XLindley
from lindjax.formulas import Law, PoissonMixture


class PoissonXLindley(Family):
    """P(k) = theta^2 (k + theta^2 + 3 theta + 3) / (1 + theta)^(k + 4)."""

    key = "poisson_xlindley"
    theta: Positive

    def definition(self) -> Law:
        return PoissonMixture(XLindley(self.theta))

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(**XLindley.start(x).params)
