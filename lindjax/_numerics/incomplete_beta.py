"""Both tails of the regularised incomplete beta function, as logarithms."""

import jax.numpy as jnp
from jax import Array, lax

from lindjax._numerics.elementary import log, log_gamma
from lindjax._numerics.logspace import Tails, tails_from_one


def log_beta(a: Array, b: Array) -> Array:
    return log_gamma(a) + log_gamma(b) - log_gamma(a + b)


def log_beta_tails(a: Array, b: Array, point: Tails, depth: int) -> Tails:
    """The tails of Beta(a, b) at x, given (log x, log(1 - x)).

    The continued fraction needs a `depth` of a few times the square root of the smaller shape.
    """
    lower = jnp.exp(point[0]) < (a + 1) / (a + b + 2)
    p, q = jnp.where(lower, a, b), jnp.where(lower, b, a)
    x = jnp.exp(jnp.where(lower, *point))

    def step(count: Array, rest: Array) -> Array:
        m = (depth - count).astype(x.dtype)
        even = m * (q - m) * x / ((p + 2 * m - 1) * (p + 2 * m))
        odd = (p + m - 1) * (p + q + m - 1) * x / ((p + 2 * m - 2) * (p + 2 * m - 1))
        return 1 - odd / (1 + even / rest)

    fraction = lax.fori_loop(0, depth, step, jnp.ones_like(x))
    return tails_from_one(a * point[0] + b * point[1] - log_beta(a, b) - log(p * fraction), lower)
