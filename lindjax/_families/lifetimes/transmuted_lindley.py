from typing import Annotated, Any, Self

from jax import Array

from lindjax import Domain, Family, Lindley, Positive
from lindjax.formulas import (
    Law,
    Transmutation,
    lindley_theta,
)


class TransmutedLindley(Family):
    """F = (1 + alpha) G - alpha G^2, with G the cdf of Lindley(theta)."""

    theta: Positive
    alpha: Annotated[Any, Domain(-1.0, 1.0, closed=True)]

    def definition(self) -> Law:
        return Transmutation(Lindley(self.theta), self.alpha)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        theta = lindley_theta(x)
        return [cls(theta * (1 - 0.35 * alpha), alpha) for alpha in (-0.6, 0.3, 0.9)]
