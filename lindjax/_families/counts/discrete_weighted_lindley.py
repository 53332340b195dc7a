from typing import Self

from jax import Array

from lindjax import Family, Positive, WeightedLindley
from lindjax.formulas import Discretised, Law, spread_counts


class DiscreteWeightedLindley(Family):
    """The whole part of a weighted Lindley variable."""

    theta: Positive
    c: Positive

    def definition(self) -> Law:
        return Discretised(WeightedLindley(self.theta, self.c))

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(**WeightedLindley.start(spread_counts(x)).params)
