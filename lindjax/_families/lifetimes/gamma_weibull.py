from typing import Annotated, Any, Self

from jax import Array

from lindjax import Domain, Family, GeneralizedGamma, Positive
from lindjax.formulas import (
    Law,
)


class GammaWeibull(Family):
    """(X / lam)^k is Ga(1 + xi / k, 1): the generalized gamma law with xi shifted by k."""

    k: Positive
    xi: Annotated[Any, Domain(lambda p: -p["k"], text="greater than -k")]
    lam: Positive

    def definition(self) -> Law:
        return GeneralizedGamma(self.k, self.lam, self.xi + self.k)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        return [cls(law.k, law.xi - law.k, law.lam) for law in GeneralizedGamma.start(x)]
