"""The tails of the normal law, and of the logarithm of a gamma variable on its way there."""

import math
from fractions import Fraction

import jax.numpy as jnp
from jax import Array, lax

from lindjax._numerics.elementary import (
    HALF_LOG_TWO_PI,
    expm1,
    log,
    log_gamma,
    polynomial,
    stirling_series,
)
from lindjax._numerics.forward import by_forward_mode
from lindjax._numerics.incomplete_gamma import log_gamma_tails
from lindjax._numerics.logspace import Tails, tails_from_one

_MILLS_SERIES = tuple(float((-1) ** k * math.prod(range(1, 2 * k, 2))) for k in range(20))
_BEND_SERIES = tuple(2 / math.factorial(k) for k in range(2, 18))
_NEARLY_NORMAL = 0.28  # Temme's expansion is exact to rounding below this skew, for |eta| < 1


def _temme_series(terms: int) -> list[float]:
    """Of eta / u, where eta^2 / 2 = u - log(1 + u), and so u u' = eta (1 + u)."""
    u = [Fraction(0), Fraction(1)]
    for n in range(2, terms + 1):
        u.append((u[n - 1] - sum(j * u[j] * u[n + 1 - j] for j in range(2, n))) / (n + 1))
    series = [Fraction(1)]
    for n in range(1, terms):
        series.append(-sum((u[j + 1] * series[n - j] for j in range(1, n + 1)), Fraction(0)))
    return [float(term) for term in series]


_TEMME_SERIES = _temme_series(26)


def log_normal_tails(z: Array, shift: Array | None = None) -> Tails:
    """(log F, log S) of the standard normal law. `shift` times its density is added to S."""
    # log_ndtr's three-term series leaves errors of 1e-10, and more in its derivatives.
    size = jnp.where(z < 0, -z, z)
    near = jnp.where(size < 10, size, 0)
    far = jnp.where(size < 10, 10, size)
    ratio = jnp.where(
        size < 10, lax.erfc(near / math.sqrt(2)) / 2, polynomial(_MILLS_SERIES, 1 / far**2) / far
    )
    if shift is not None:
        density = jnp.where(size < 10, jnp.exp(-near * near / 2 - HALF_LOG_TWO_PI), 1)
        ratio += jnp.where(z < 0, -shift, shift) * density
    return tails_from_one(log(ratio) - jnp.where(size < 10, 0, far**2 / 2 + HALF_LOG_TWO_PI), z < 0)


def _bend(z: Array) -> Array:
    """2 (exp(z) - 1 - z) / z^2."""
    small = jnp.abs(z) < 0.5
    far = jnp.where(small, 1, z)
    return jnp.where(
        small, polynomial(_BEND_SERIES, jnp.where(small, z, 0)), 2 * (expm1(far) - far) / far**2
    )


def _remainder(q: Array) -> Array:
    """Of Stirling's approximation to log gamma(1 / q^2)."""
    small = q * q < 0.1
    shape = 1 / jnp.where(small, 1, q * q)
    direct = log_gamma(shape) - (shape - 0.5) * log(shape) + shape - HALF_LOG_TWO_PI
    return jnp.where(small, stirling_series(jnp.where(small, q * q, 0)), direct)


@by_forward_mode
def _temme_shift(q: Array, eta: Array) -> Array:
    """The sum in Temme's expansion. It is not worked out at all where no q is mild."""
    series = jnp.asarray(_TEMME_SERIES[1:], q.dtype)

    def add_term(state: tuple[Array, ...]) -> tuple[Array, ...]:
        m, total, previous, earlier = state
        term = series[m] + (m + 2).astype(q.dtype) * q * q * earlier
        return m - 1, total * eta + term, term, previous

    is_wanted = jnp.any(jnp.abs(q) < _NEARLY_NORMAL)
    zero = jnp.zeros_like(q)
    start: tuple[Array, ...] = jnp.asarray(len(series) - 1), zero, zero, zero
    return lax.while_loop(lambda state: is_wanted & (state[0] >= 0), add_term, start)[1]


def evaluate_skewed_normal(q: Array, w: Array) -> tuple[Array, Tails]:
    """The log-density and tails of W, where exp(q W) / q^2 is Ga(1 / q^2); normal at q = 0."""
    z = q * w
    remainder = _remainder(q)
    bend = _bend(z)
    log_density = -w * w * bend / 2 - HALF_LOG_TWO_PI - remainder

    close = (jnp.abs(q) < _NEARLY_NORMAL) & (z * z * bend < 1)
    score = jnp.where(close, w, 0) * jnp.sqrt(jnp.where(close, bend, 1))
    shift = q * jnp.exp(-remainder) * _temme_shift(jnp.where(close, q, 1), q * score)
    expanded = log_normal_tails(score, jnp.where(close, shift, 0))

    shape = 1 / jnp.where(close, 1, q * q)
    log_x = log(shape) + jnp.where(close, 0, z)
    below, above = log_gamma_tails(shape, jnp.exp(log_x), log_x)
    return log_density, (
        jnp.where(close, expanded[0], jnp.where(q > 0, below, above)),
        jnp.where(close, expanded[1], jnp.where(q > 0, above, below)),
    )
