from typing import Self

from jax import Array

from lindjax._families import guesses
from lindjax._laws.domains import NonNegative, Positive
from lindjax._laws.family import Family
from lindjax._laws.gamma_laws import TwoShapes


class TwoParameterLindley(TwoShapes, Family):
    """f = theta^2 (1 + alpha x) exp(-theta x) / (theta + alpha)."""

    theta: Positive
    alpha: NonNegative

    def _weights(self) -> tuple[Array, Array, Array]:
        total = self.theta + self.alpha
        return self.theta / total, self.alpha / total, self.theta

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        return [cls(*pair) for pair in guesses.two_parameter_lindley(x)]
