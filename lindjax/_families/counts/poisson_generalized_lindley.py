from typing import Self

from jax import Array

from lindjax import Family, GeneralizedLindley, NonNegative, Positive
from lindjax.formulas import Law, PoissonMixture, count_rates


class PoissonGeneralizedLindley(Family):
    """A Poisson count whose rate is generalized Lindley: a mixture of two negative binomials."""

    alpha: Positive
    theta: Positive
    gamma: NonNegative

    def definition(self) -> Law:
        return PoissonMixture(GeneralizedLindley(self.alpha, self.theta, self.gamma))

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        return [cls(**law.params) for law in GeneralizedLindley.start(count_rates(x))]
