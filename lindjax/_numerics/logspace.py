"""Arithmetic on probabilities that are held as logarithms.

`Tails` is the pair (log F, log S). Carrying both keeps full relative accuracy at either end.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from lindjax._numerics.elementary import expm1, log, log1p, log_of_sum

Tails = tuple[Array, Array]

LOG_HALF = math.log(0.5)


def _negligible(like: Array) -> float:
    """Below this, exp(t) vanishes beside 1."""
    return math.log(jnp.finfo(like.dtype).eps) - 1


@jax.custom_jvp
def log1mexp(t: Array) -> Array:
    """log(1 - exp(t)) for t <= 0."""
    return log_of_sum(-jnp.exp(t), -expm1(t))


log1mexp.defjvps(lambda tangent, _, t: tangent * (jnp.exp(t) * (1 / expm1(t))))


@jax.custom_jvp
def tails_from_logit(logit: Array) -> Tails:
    """Both tails from log(F / S)."""
    shared = log1p(jnp.exp(-jnp.abs(logit)))
    return jnp.minimum(logit, 0) - shared, -jnp.maximum(logit, 0) - shared


@tails_from_logit.defjvp
def _tails_from_logit_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Tails, Tails]:
    (logit,) = primals
    (tangent,) = tangents
    positive = logit > 0
    odds = jnp.exp(jnp.where(positive, -logit, logit))
    large = 1 / (1 + odds)
    small = odds * large
    cdf = jnp.where(positive, large, small)
    survival = jnp.where(positive, small, large)
    return tails_from_logit(logit), (survival * tangent, -cdf * tangent)


def tails_from_one(log_tail: Array, is_lower: Array) -> Tails:
    """Both tails from the lower one where `is_lower`, and from the upper one elsewhere."""
    other = log1mexp(log_tail)
    return jnp.where(is_lower, log_tail, other), jnp.where(is_lower, other, log_tail)


def balance(log_cdf: Array, log_survival: Array) -> Tails:
    """Repair two formulas, each of which is accurate only while its own tail is small."""
    is_lower = log_cdf < LOG_HALF
    return tails_from_one(jnp.where(is_lower, log_cdf, log_survival), is_lower)


def raise_tail(log_tail: Array, log_other: Array, power: Array) -> Tails:
    """log(p ** power) and log(1 - p ** power), from log p and log(1 - p)."""
    first_order = log(power) + log_other
    remote = jnp.maximum(first_order, log_other) < _negligible(log_other)
    raised = power * log_tail
    return raised, jnp.where(remote, first_order, log1mexp(jnp.where(remote, -1, raised)))


def log_cumulative_hazard(log_cdf: Array, log_survival: Array) -> Array:
    remote = log_cdf < _negligible(log_cdf)
    return jnp.where(remote, log_cdf, log(jnp.where(remote, 1, -log_survival)))


def tails_from_log_cumulative_hazard(log_hazard: Array) -> Tails:
    remote = log_hazard < _negligible(log_hazard)
    log_survival = -jnp.exp(log_hazard)
    return jnp.where(
        remote, log_hazard, log1mexp(jnp.where(remote, -1, log_survival))
    ), log_survival


def log_mix(weight: Array, log_p: Array, other_weight: Array, log_q: Array) -> Array:
    """log(weight * p + other_weight * q). A weight may be exactly 0."""
    largest = lax.stop_gradient(jnp.maximum(log_p, log_q))
    shift = jnp.where(jnp.isfinite(largest), largest, 0)
    return shift + log(weight * jnp.exp(log_p - shift) + other_weight * jnp.exp(log_q - shift))


def log_step(start: Tails, end: Tails, k: Array, if_smooth: Array) -> Array:
    """`log_between` over the step to a whole number k, or `if_smooth` where that has no digits."""
    small = float(jnp.finfo(k.dtype).eps) ** (1 / 3)
    gap = jnp.where(end[0] < start[1], end[0] - start[0], start[1] - end[1])
    smooth = ~(gap > small) & (k * small > 0.01)
    apart = jnp.full_like(gap, -1), jnp.full_like(gap, -2)
    start = jnp.where(smooth, apart[1], start[0]), jnp.where(smooth, apart[0], start[1])
    end = jnp.where(smooth, apart[0], end[0]), jnp.where(smooth, apart[1], end[1])
    return jnp.where(smooth, if_smooth, log_between(start, end))


def log_between(start: Tails, end: Tails) -> Array:
    """log(F(end) - F(start)), as a difference within whichever tail is smaller."""
    use_lower = end[0] < start[1]
    larger = jnp.where(use_lower, end[0], start[1])
    smaller = jnp.where(use_lower, start[0], end[1])
    empty = smaller == -jnp.inf
    gap = jnp.where(empty, -1, jnp.minimum(smaller - larger, 0))
    return larger + jnp.where(empty, 0, log1mexp(gap))


def log_of_tiny(p: Array) -> Array:
    """log p. Its second derivative by the usual rule holds 1 / p^2, which overflows at 1e-154."""
    is_normal = (p > 4 * jnp.finfo(p.dtype).tiny) & (p < 1)
    size = lax.stop_gradient(log(jnp.where(is_normal, p, 1)))
    return size + log(p * jnp.exp(-size))  # XLA would merge a division with that of the derivative
