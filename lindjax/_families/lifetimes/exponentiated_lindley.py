from typing import Self

from jax import Array

from lindjax import Family, Lindley, Positive
from lindjax.formulas import (
    CdfPower,
    Law,
    gamma_parameters,
    lindley_through,
    median_tails,
    raise_tail,
)


class ExponentiatedLindley(Family):
    """F = G^alpha, with G the cdf of Lindley(theta).

    The "generalized Lindley" of Nadarajah, Bakouch and Tahmasbi (2011).
    """

    alpha: Positive
    theta: Positive

    def definition(self) -> Law:
        return CdfPower(Lindley(self.theta), self.alpha)

    @classmethod
    def start(cls, x: Array) -> Self:
        alpha = gamma_parameters(x)[0]
        return cls(alpha, lindley_through(x, raise_tail(*median_tails(x), 1 / alpha)))
