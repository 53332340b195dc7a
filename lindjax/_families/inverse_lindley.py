from typing import Self

from jax import Array

from lindjax._families import guesses
from lindjax._families.lindley import Lindley
from lindjax._laws.constructions import Root
from lindjax._laws.domains import Positive
from lindjax._laws.family import Family
from lindjax._laws.formulas import Defined, Formulas


class InverseLindley(Defined, Family):
    """1 / X is Lindley(theta)."""

    theta: Positive

    def _definition(self) -> Formulas:
        return Root(Lindley(self.theta), inverse=True)

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(guesses.lindley_theta(1 / x))
