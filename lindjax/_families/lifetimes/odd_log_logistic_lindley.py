from typing import Self

from jax import Array

from lindjax import Family, Lindley, Positive
from lindjax.formulas import Law, OddsMap, lindley_through, log_moments, median_tails


class OddLogLogisticLindley(Family):
    """F = G^a / (G^a + (1 - G)^a), with G the cdf of Lindley(theta)."""

    a: Positive
    theta: Positive

    def definition(self) -> Law:
        return OddsMap(Lindley(self.theta), power=self.a)

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(1 / log_moments(x)[1], lindley_through(x, median_tails(x)))
