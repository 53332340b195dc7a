from typing import Self

from jax import Array

from lindjax import Family, Positive, PowerLindley
from lindjax.formulas import Discretised, Law, spread_counts


class DiscretePowerLindley(Family):
    """The whole part of a power Lindley variable."""

    theta: Positive
    alpha: Positive

    def definition(self) -> Law:
        return Discretised(PowerLindley(self.theta, self.alpha))

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(**PowerLindley.start(spread_counts(x)).params)
