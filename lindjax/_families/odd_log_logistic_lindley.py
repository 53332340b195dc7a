from typing import Self

from jax import Array

from lindjax._families import guesses
from lindjax._families.lindley import Lindley
from lindjax._laws.constructions import OddsMap
from lindjax._laws.domains import Positive
from lindjax._laws.family import Family
from lindjax._laws.formulas import Defined, Formulas


class OddLogLogisticLindley(Defined, Family):
    """F = G^a / (G^a + (1 - G)^a), with G the cdf of Lindley(theta)."""

    a: Positive
    theta: Positive

    def _definition(self) -> Formulas:
        return OddsMap(Lindley(self.theta), power=self.a)

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(1 / guesses.log_moments(x)[1], guesses.lindley_through(x, guesses.half(x)))
