from typing import Annotated, Any, Self

from jax import Array

from lindjax._families.generalized_gamma import GeneralizedGamma
from lindjax._laws.domains import Domain, Positive
from lindjax._laws.family import Family
from lindjax._laws.formulas import Defined, Formulas


class GammaWeibull(Defined, Family):
    """(X / lam)^k is Ga(1 + xi / k, 1): the generalized gamma law with xi shifted by k."""

    k: Positive
    xi: Annotated[Any, Domain(lambda p: -p["k"], text="greater than -k")]
    lam: Positive

    def _definition(self) -> Formulas:
        return GeneralizedGamma(self.k, self.lam, self.xi + self.k)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        return [cls(law.k, law.xi - law.k, law.lam) for law in GeneralizedGamma.start(x)]
