from typing import Self

from jax import Array

from lindjax._families import guesses
from lindjax._families.two_parameter_lindley import TwoParameterLindley
from lindjax._laws.constructions import Root
from lindjax._laws.domains import Positive
from lindjax._laws.family import Family
from lindjax._laws.formulas import Defined, Formulas


class ExtendedPowerLindley(Defined, Family):
    """X^alpha is TwoParameterLindley(theta, beta)."""

    theta: Positive
    alpha: Positive
    beta: Positive

    def _definition(self) -> Formulas:
        return Root(TwoParameterLindley(self.theta, self.beta), self.alpha)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        alpha = guesses.lindley_power(x)
        return [cls(theta, alpha, k) for theta, k in guesses.two_parameter_lindley(x**alpha)]
