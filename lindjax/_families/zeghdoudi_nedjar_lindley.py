from typing import Annotated, Any, Self

import jax.numpy as jnp
from jax import Array

from lindjax._families import guesses
from lindjax._families.two_parameter_lindley import TwoParameterLindley
from lindjax._laws.domains import Domain, Positive
from lindjax._laws.family import Family
from lindjax._laws.formulas import Defined, Formulas

_BETA = Domain(
    lambda p: p["theta"] / (1 + p["theta"]), closed=True, text="at least theta / (1 + theta)"
)


class ZeghdoudiNedjarLindley(Defined, Family):
    """f = theta^2 (1 + k x) exp(-theta x) / (theta + k), with k = beta (1 + theta) - theta >= 0.

    Zeghdoudi and Nedjar (2016); called "gamma-Lindley" there and in the R package LindleyR.
    """

    beta: Annotated[Any, _BETA]
    theta: Positive

    def _definition(self) -> Formulas:
        k = self.beta * (1 + self.theta) - self.theta
        return TwoParameterLindley._unchecked(self.theta, jnp.where(k < 0, 0, k))

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        pairs = guesses.two_parameter_lindley(x)
        return [cls((theta + k) / (1 + theta), theta) for theta, k in pairs]
