from typing import Self

from jax import Array

from lindjax._families import guesses
from lindjax._laws.domains import Positive
from lindjax._laws.family import Family
from lindjax._laws.gamma_laws import TwoShapes


class Lindley(TwoShapes, Family):
    """f = theta^2 (1 + x) exp(-theta x) / (1 + theta).

    Lindley (1958). `theta` is no scale parameter, so a fit depends on the unit of the data.
    """

    theta: Positive

    def _weights(self) -> tuple[Array, Array, Array]:
        return self.theta / (1 + self.theta), 1 / (1 + self.theta), self.theta

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(guesses.lindley_theta(x))
