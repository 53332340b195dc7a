from typing import Annotated, Any, Self

from jax import Array

from lindjax._families import guesses
from lindjax._families.lindley import Lindley
from lindjax._laws.constructions import Transmutation
from lindjax._laws.domains import Domain, Positive
from lindjax._laws.family import Family
from lindjax._laws.formulas import Defined, Formulas


class TransmutedLindley(Defined, Family):
    """F = (1 + alpha) G - alpha G^2, with G the cdf of Lindley(theta)."""

    theta: Positive
    alpha: Annotated[Any, Domain(-1.0, 1.0, closed=True)]

    def _definition(self) -> Formulas:
        return Transmutation(Lindley(self.theta), self.alpha)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        theta = guesses.lindley_theta(x)
        return [cls(theta * (1 - 0.35 * alpha), alpha) for alpha in (-0.6, 0.3, 0.9)]
