from typing import Annotated
from typing import Any
from typing import Self
from jax import Array
from lindjax._laws.domains import Domain
from lindjax._laws.domains import Positive
from lindjax._laws.family import Family
from lindjax._laws.formulas import Defined
from lindjax._laws.formulas import Formulas
from lindjax._families import guesses
from lindjax._laws.constructions import Transmutation
from lindjax._families.lindley import Lindley


class TransmutedLindley(Defined, Family):
    """F = (1 + alpha) G - alpha G^2, with G the cdf of Lindley(theta)."""

    theta: Positive
    alpha: Annotated[Any, Domain(-1.0, 1.0, closed=True)]

    def _definition(self) -> Formulas:
        return Transmutation(Lindley(self.theta), self.alpha)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        theta = guesses.lindley_theta(x)
        return [cls(theta * (1 - 0.35 * alpha), alpha) for alpha in (-0.6, 0.3, 0.9)]
