from typing import Self

from jax import Array

from lindjax import Family, Lindley, Positive
from lindjax.formulas import Law, Root, lindley_theta


class InverseLindley(Family):
    """1 / X is Lindley(theta)."""

    theta: Positive

    def definition(self) -> Law:
        return Root(Lindley(self.theta), inverse=True)

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(lindley_theta(1 / x))
