"""Both tails of the regularised incomplete beta function, as logarithms."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from lindjax._numerics.elementary import in_long_sum, log, log_gamma, log_rising
from lindjax._numerics.forward import by_forward_mode
from lindjax._numerics.incomplete_gamma import log_gamma_kernel
from lindjax._numerics.logspace import Tails, tails_from_one

_DEEPEST = 20_000
_LARGE_SHAPE = 15.0


def log_beta(a: Array, b: Array) -> Array:
    """log B(a, b), accurate however much larger one shape is than the other."""
    small = jnp.where(a < b, a, b)
    large = jnp.where(a < b, b, a)
    return log_gamma(small) - log_rising(large, small)


def sharpened(plain: Array, a: Array, b: Array, point: Tails, rest: Array | float = 0.0) -> Array:
    """log(x^a (1 - x)^b / B(a, b)) + rest, given a `plain` form that cancels at large shapes."""
    if in_long_sum.value:
        return plain
    is_large = jnp.minimum(a, b) > _LARGE_SHAPE
    a, b = (jnp.where(is_large, shape, _LARGE_SHAPE) for shape in (a, b))
    total = a + b
    log_total = log(a + b)
    first, second = (
        log_gamma_kernel(shape, total * jnp.exp(log_share), log_total + log_share)
        for shape, log_share in zip((a, b), point, strict=True)
    )
    kernel = first + second - log_gamma_kernel(total, total, log_total)
    return jnp.where(is_large, kernel + rest, plain)


def log_beta_density(a: Array, b: Array, point: Tails) -> Array:
    """Of Beta(a, b) at x, given (log x, log(1 - x))."""
    plain = (a - 1) * point[0] + (b - 1) * point[1] - log_beta(a, b)
    return sharpened(plain, a, b, point, -point[0] - point[1])


@by_forward_mode
def _log_fraction(p: Array, q: Array, logit: Array) -> Array:
    """The even part of the continued fraction, in which nothing cancels (DiDonato and Morris)."""
    x = jax.nn.sigmoid(logit)
    y = jax.nn.sigmoid(-logit)
    gap = p * y - q * x + 1
    needed = 40 + 6 * jnp.sqrt(lax.stop_gradient(jnp.minimum(p, q)))
    depth = jnp.nan_to_num(jnp.minimum(needed, _DEEPEST)).max(initial=0).astype(jnp.int32)

    def step(count: Array, rest: Array) -> Array:
        m = (depth - count).astype(x.dtype)
        inverse = 1 / (p + (2 * m - 1))
        shared = m * ((q - m) * x) * inverse
        above = (p + (m - 1)) * inverse * ((p + q + (m - 1)) * x) * shared
        below = m + shared + (p + m) / (p + (2 * m + 1)) * (gap + m * (1 + y))
        return above / (below + rest)

    return log(p / (p + 1) * gap + lax.fori_loop(0, depth, step, jnp.zeros_like(x)))


def log_beta_tails(a: Array, b: Array, point: Tails) -> Tails:
    """The tails of Beta(a, b) at x, given (log x, log(1 - x))."""
    logit = point[0] - point[1]
    lower = logit < log(a + 1) - log(b + 1)
    turned = jnp.where(lower, a, b), jnp.where(lower, b, a), jnp.where(lower, logit, -logit)
    front = sharpened(a * point[0] + b * point[1] - log_beta(a, b), a, b, point)
    return tails_from_one(front - _log_fraction(*turned), lower)
