from typing import Self

from jax import Array

from lindjax import Family, Lindley, Positive
from lindjax.formulas import Law, Unit


class UnitLindley(Family):
    """X / (1 + X), for X Lindley(theta). Mazucheli, Menezes and Chakraborty (2019)."""

    theta: Positive

    def definition(self) -> Law:
        return Unit(Lindley(self.theta))

    def closed_mean(self) -> Array:
        return 1 / (1 + self.theta)

    @classmethod
    def from_mean(cls, mean: Array) -> Self:
        return cls((1 - mean) / mean)

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(**Lindley.start(x / (1 - x)).params)
