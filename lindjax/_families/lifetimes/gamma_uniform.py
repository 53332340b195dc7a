from typing import Annotated, Any, Self

import jax.numpy as jnp
from jax import Array

from lindjax import Domain, Family, Positive
from lindjax.formulas import (
    GammaChange,
    Law,
    gamma_parameters,
    log,
)


class GammaUniform(Family):
    """(X - a) / (beta (b - X)) is Ga(alpha, 1), on a < x < b.

    Its likelihood is unbounded on exact data: let a approach the smallest value, with alpha < 1.
    """

    alpha: Positive
    beta: Positive
    a: Annotated[Any, Domain(endpoint="lower")]
    b: Annotated[Any, Domain(lambda p: p["a"], text="greater than a", endpoint="upper")]

    @property
    def support(self) -> tuple[Any, Any]:
        return self.a, self.b

    def definition(self) -> Law:
        return GammaChange(self.alpha, self._log_z, self._from_log_z)

    def _log_z(self, x: Array) -> tuple[Array, Array]:
        left = log(x - self.a)
        right = log(self.b - x)
        return left - right - log(self.beta), log(self.b - self.a) - left - right

    def _from_log_z(self, log_z: Array) -> Array:
        return self.a + (self.b - self.a) / (1 + jnp.exp(-log_z) / self.beta)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        laws = []
        for below, above in ((0.02, 2.0), (1.0, 10.0), (1.0, 1.0)):
            a = x[0] - below * x.std()
            b = x[-1] + above * (x[-1] - x[0])
            shape, rate = gamma_parameters((x - a) / (b - x))
            laws.append(cls(shape, 1 / rate, a, b))
        # The threshold on the smallest value, where the likelihood grows without bound.
        b = 3 * x[-1]
        return [*laws, cls(0.3, ((x - x[0]) / (b - x)).mean() / 0.3, x[0] * (1 - 1e-9), b)]
