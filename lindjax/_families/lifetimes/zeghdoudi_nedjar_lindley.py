from typing import Annotated, Any, Self

import jax.numpy as jnp
from jax import Array

from lindjax import Domain, Family, Positive
from lindjax.formulas import (
    Law,
    TwoShapes,
    two_parameter_lindley_rates,
)

_BETA = Domain(
    lambda p: p["theta"] / (1 + p["theta"]), closed=True, text="at least theta / (1 + theta)"
)


class ZeghdoudiNedjarLindley(Family):
    """f = theta^2 (1 + k x) exp(-theta x) / (theta + k), with k = beta (1 + theta) - theta >= 0.

    Zeghdoudi and Nedjar (2016); called "gamma-Lindley" there and in the R package LindleyR.
    """

    beta: Annotated[Any, _BETA]
    theta: Positive

    def definition(self) -> Law:
        k = self.beta * (1 + self.theta) - self.theta
        k = jnp.where(k < 0, 0, k)
        return TwoShapes(self.theta / (self.theta + k), k / (self.theta + k), self.theta)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        pairs = two_parameter_lindley_rates(x)
        return [cls((theta + k) / (1 + theta), theta) for theta, k in pairs]
