from typing import Self

from jax import Array

from lindjax import Family, Lindley, Positive
from lindjax.formulas import Discretised, Law, expm1, spread_counts


class DiscreteLindley(Family):
    """The whole part of a Lindley variable.

    The laws of Gomez-Deniz and Calderin-Ojeda (2011) and of Bakouch et al. (2014) are both this.
    """

    theta: Positive

    def definition(self) -> Law:
        return Discretised(Lindley(self.theta))

    def closed_mean(self) -> Array:
        odds = 1 / expm1(self.theta)
        return odds * (1 + self.theta / (1 + self.theta) * (1 + odds))

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(**Lindley.start(spread_counts(x)).params)
