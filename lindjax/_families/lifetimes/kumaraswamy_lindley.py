import math
from typing import Self

from jax import Array

from lindjax import Family, Lindley, Positive
from lindjax.formulas import CdfPower, Law, SurvivalPower, lindley_through, log1mexp, log_moments


class KumaraswamyLindley(Family):
    """S = (1 - G^a)^b, with G the cdf of Lindley(theta)."""

    a: Positive
    b: Positive
    theta: Positive

    def definition(self) -> Law:
        return SurvivalPower(CdfPower(Lindley(self.theta), self.a), self.b)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        a = 1 / log_moments(x)[1]
        laws = []
        for b in (0.2, 1.0, 8.0):
            log_level = math.log1p(-(0.5 ** (1 / b))) / a
            laws.append(cls(a, b, lindley_through(x, (log_level, log1mexp(log_level)))))
        return laws
