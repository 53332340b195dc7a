from typing import Self

from jax import Array

from lindjax._families import guesses
from lindjax._laws.domains import NonNegative, Positive
from lindjax._laws.family import Family
from lindjax._laws.gamma_laws import TwoShapes


class QuasiLindley(TwoShapes, Family):
    """f = theta (alpha + theta x) exp(-theta x) / (1 + alpha)."""

    theta: Positive
    alpha: NonNegative

    def _weights(self) -> tuple[Array, Array, Array]:
        return self.alpha / (1 + self.alpha), 1 / (1 + self.alpha), self.theta

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        return [cls(theta, theta / k) for theta, k in guesses.two_parameter_lindley(x)]
