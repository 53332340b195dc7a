from typing import Self

from jax import Array

from lindjax._families import guesses
from lindjax._families.exponential import Exponential
from lindjax._laws.constructions import CdfPower
from lindjax._laws.domains import Positive
from lindjax._laws.family import Family
from lindjax._laws.formulas import Defined, Formulas
from lindjax._laws.gamma_laws import GammaGenerated
from lindjax._numerics.logspace import log1mexp


class GammaExponentiatedExponential(Defined, Family):
    """-alpha log(1 - exp(-lam X)) is Ga(delta, 1). Ristic and Balakrishnan (2012)."""

    lam: Positive
    alpha: Positive
    delta: Positive

    def _definition(self) -> Formulas:
        return GammaGenerated(
            CdfPower(Exponential(self.lam), self.alpha), self.delta, mirrored=True
        )

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        laws = []
        for lam in (0.2 / x.mean(), 2 / x.mean()):
            delta, alpha = guesses.gamma_parameters(-log1mexp(-lam * x))
            laws.append(cls(lam, alpha, delta))
        return laws
