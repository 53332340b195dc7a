from typing import Self

from jax import Array

from lindjax._families import guesses
from lindjax._families.lindley import Lindley
from lindjax._laws.constructions import CdfPower
from lindjax._laws.domains import Positive
from lindjax._laws.family import Family
from lindjax._laws.formulas import Defined, Formulas
from lindjax._numerics.logspace import raise_tail


class ExponentiatedLindley(Defined, Family):
    """F = G^alpha, with G the cdf of Lindley(theta).

    The "generalized Lindley" of Nadarajah, Bakouch and Tahmasbi (2011).
    """

    alpha: Positive
    theta: Positive

    def _definition(self) -> Formulas:
        return CdfPower(Lindley(self.theta), self.alpha)

    @classmethod
    def start(cls, x: Array) -> Self:
        alpha = guesses.gamma_parameters(x)[0]
        return cls(alpha, guesses.lindley_through(x, raise_tail(*guesses.half(x), 1 / alpha)))
