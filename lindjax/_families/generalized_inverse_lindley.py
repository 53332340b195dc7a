from typing import Self

from jax import Array

from lindjax._families import guesses
from lindjax._families.lindley import Lindley
from lindjax._laws.constructions import Root
from lindjax._laws.domains import Positive
from lindjax._laws.family import Family
from lindjax._laws.formulas import Defined, Formulas


class GeneralizedInverseLindley(Defined, Family):
    """X^(-alpha) is Lindley(theta)."""

    theta: Positive
    alpha: Positive

    def _definition(self) -> Formulas:
        return Root(Lindley(self.theta), self.alpha, inverse=True)

    @classmethod
    def start(cls, x: Array) -> Self:
        alpha = guesses.lindley_power(x)
        return cls(guesses.lindley_theta(x**-alpha), alpha)
