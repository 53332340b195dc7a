from typing import Self

from jax import Array

from lindjax import Exponential, Family, Positive
from lindjax.formulas import CdfPower, GammaGenerated, Law, gamma_parameters, log1mexp


class GammaExponentiatedExponential(Family):
    """-alpha log(1 - exp(-lam X)) is Ga(delta, 1). Ristic and Balakrishnan (2012)."""

    lam: Positive
    alpha: Positive
    delta: Positive

    def definition(self) -> Law:
        return GammaGenerated(
            CdfPower(Exponential(self.lam), self.alpha), self.delta, mirrored=True
        )

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        laws = []
        for lam in (0.2 / x.mean(), 2 / x.mean()):
            delta, alpha = gamma_parameters(-log1mexp(-lam * x))
            laws.append(cls(lam, alpha, delta))
        return laws
