from collections.abc import Mapping
from typing import Annotated, Any, Self

import jax.numpy as jnp
from jax import Array

from lindjax._families import guesses
from lindjax._laws.domains import Domain, Positive
from lindjax._laws.family import Family
from lindjax._numerics.arrays import namespace
from lindjax._numerics.elementary import log, log1p
from lindjax._numerics.logspace import Tails, log1mexp


def _largest_alpha(params: Mapping[str, Any]) -> Any:
    """The hazard is non-negative while alpha <= beta y^(beta - 1) (1 + theta + y) for all y."""
    beta, xp = params["beta"], namespace(dict(params))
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

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        theta, alpha, beta = self.theta, self.alpha, self.beta
        power, u = jnp.exp(beta * (log(theta) + log(x))), theta / (1 + theta) * x
        log_sf = alpha * log1p(u) - power
        scaled_hazard = beta * power - alpha * u / (1 + u)
        log_density = jnp.where(power == jnp.inf, log_sf, log(scaled_hazard) - log(x) + log_sf)
        return log_density, (log1mexp(log_sf), log_sf)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        # The domain of alpha jumps at beta = 1, so both sides get starts.
        beta, log_scale = guesses.gamma_power(x, 1.0)
        theta, gentle, steep = jnp.exp(-log_scale), jnp.minimum(beta, 0.9), jnp.maximum(beta, 1.1)
        return [
            cls(theta, -0.1, steep),
            cls(theta / 2, -1 / 2 - theta / 2, 2 * steep),
            cls(theta, 0.1, gentle),
            cls(4 * theta, 0.8 * _largest_alpha({"theta": 4 * theta, "beta": gentle}), gentle),
        ]
