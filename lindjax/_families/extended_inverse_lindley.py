from typing import Self

from jax import Array

from lindjax._families import guesses
from lindjax._families.two_parameter_lindley import TwoParameterLindley
from lindjax._laws.constructions import Root
from lindjax._laws.domains import Positive
from lindjax._laws.family import Family
from lindjax._laws.formulas import Defined, Formulas


class ExtendedInverseLindley(Defined, Family):
    """X^(-beta) is TwoParameterLindley(theta, alpha)."""

    theta: Positive
    alpha: Positive
    beta: Positive

    def _definition(self) -> Formulas:
        return Root(TwoParameterLindley(self.theta, self.alpha), self.beta, inverse=True)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        beta = guesses.lindley_power(x)
        return [cls(theta, k, beta) for theta, k in guesses.two_parameter_lindley(x**-beta)]
