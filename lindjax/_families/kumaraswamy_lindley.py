import math
from typing import Self

from jax import Array

from lindjax._families import guesses
from lindjax._families.lindley import Lindley
from lindjax._laws.constructions import kumaraswamy
from lindjax._laws.domains import Positive
from lindjax._laws.family import Family
from lindjax._laws.formulas import Defined, Formulas
from lindjax._numerics.logspace import log1mexp


class KumaraswamyLindley(Defined, Family):
    """S = (1 - G^a)^b, with G the cdf of Lindley(theta)."""

    a: Positive
    b: Positive
    theta: Positive

    def _definition(self) -> Formulas:
        return kumaraswamy(Lindley(self.theta), self.a, self.b)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        a = 1 / guesses.log_moments(x)[1]
        laws = []
        for b in (0.2, 1.0, 8.0):
            log_level = math.log1p(-(0.5 ** (1 / b))) / a
            laws.append(cls(a, b, guesses.lindley_through(x, (log_level, log1mexp(log_level)))))
        return laws
