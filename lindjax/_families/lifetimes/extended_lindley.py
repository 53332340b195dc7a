from collections.abc import Mapping
from typing import Annotated, Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax import Domain, Family, Positive
from lindjax.formulas import Tails, gamma_power, log, log1p, tails_from_one


def _largest_alpha(params: Mapping[str, Any]) -> Any:
    """The hazard is non-negative while alpha <= beta y^(beta - 1) (1 + theta + y) for all y."""
    beta = params["beta"]
    xp = jnp if any(isinstance(value, Array) for value in params.values()) else np
    gentle = xp.where(beta < 1, beta, 0.5)
    bound = (1 + params["theta"]) ** gentle * (1 / gentle - 1) ** (gentle - 1)
    return xp.where(beta < 1, bound, xp.where(beta == 1, 1 + params["theta"], 0))


_ALPHA = Domain(
    upper=_largest_alpha,
    closed=True,
    text="small enough that S decreases (at most 0 if beta > 1, and 1 + theta if beta = 1)",
)


class ExtendedLindley(Family):
    """S = (1 + theta x / (1 + theta))^alpha exp(-(theta x)^beta), wherever this decreases.

    Bakouch, Al-Zahrani, Al-Shomrani, Marchi and Louzada (2012).
    """

    theta: Positive
    alpha: Annotated[Any, _ALPHA]
    beta: Positive

    def _pieces(self, x: Array) -> tuple[Array, Array]:
        return jnp.exp(self.beta * (log(self.theta) + log(x))), self.theta / (1 + self.theta) * x

    def log_tails(self, x: Array) -> Tails:
        power, u = self._pieces(x)
        log_survival = self.alpha * log1p(u) - power
        # Rounding can lift it just above 0.
        return tails_from_one(jnp.where(log_survival > 0, 0, log_survival), jnp.asarray(False))

    def log_prob(self, x: Array) -> Array:
        power, u = self._pieces(x)
        log_sf = self.log_tails(x)[1]
        scaled_hazard = self.beta * power - self.alpha * u / (1 + u)
        return jnp.where(power == jnp.inf, log_sf, log(scaled_hazard) - log(x) + log_sf)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        # The domain of alpha jumps at beta = 1, so both sides get starts.
        beta, log_scale = gamma_power(x, 1.0)
        theta = jnp.exp(-log_scale)
        gentle = jnp.minimum(beta, 0.9)
        steep = jnp.maximum(beta, 1.1)
        return [
            cls(theta, -0.1, steep),
            cls(theta / 2, -1 / 2 - theta / 2, 2 * steep),
            cls(theta, 0.1, gentle),
            cls(4 * theta, 0.8 * _largest_alpha({"theta": 4 * theta, "beta": gentle}), gentle),
        ]
