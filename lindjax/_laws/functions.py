"""Pointwise functions of a law on the whole real line: limits at the ends, zero outside."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from lindjax._laws.law import Law, evaluate_anywhere, interior_point, locate
from lindjax._numerics.elementary import log, log1p
from lindjax._numerics.logspace import log1mexp

_REMOTE = -30.0  # beyond this log tail, f / S starts to lose digits


def near_zero(dtype: jnp.dtype) -> float:
    """The stand-in for 0: tiny, yet large enough to keep second derivatives finite."""
    return float(jnp.finfo(dtype).tiny) ** 0.42


def log_prob(law: Law, x: Array) -> Array:
    if law._is_discrete() or law._atoms():
        return evaluate_anywhere(law, x)[0]
    lower, upper = law._support()
    at_zero = (x == 0) & (lower == 0)
    # A formula may be evaluated on a truncation point or a threshold, but not on a fixed end.
    on_threshold = jnp.asarray(False)
    if law._has_shifted_support():
        for end in (end for end in (lower, upper) if not isinstance(end, float)):
            on_threshold |= (x == end) & jnp.isfinite(x) & ~at_zero
        inside = ((x > lower) & (x < upper)) | on_threshold
    else:
        inside = (x >= lower) & (x <= upper) & (x > 0) & (x < jnp.inf)
    tiny = float(jnp.finfo(x.dtype).tiny)
    point = jnp.where(inside, x, jnp.where(at_zero, near_zero(x.dtype), interior_point(law, x)))
    value = law._log_prob(point)
    value = jnp.where(on_threshold & jnp.isnan(value), -jnp.inf, value)
    # The density at 0 is a limit, and a second point still closer shows which one.
    rise = lax.stop_gradient(law._log_prob(jnp.asarray(tiny**0.6, x.dtype)) - value)
    level = jnp.abs(rise) < jnp.finfo(x.dtype).eps ** 0.5
    limit = jnp.where(level, value, jnp.where(rise > 0, jnp.inf, -jnp.inf))
    return jnp.where(inside, value, jnp.where(at_zero, limit, -jnp.inf))


def prob(law: Law, x: Array) -> Array:
    return jnp.exp(log_prob(law, x))


def log_cdf(law: Law, x: Array) -> Array:
    return evaluate_anywhere(law, x)[1][0]


def log_survival_function(law: Law, x: Array) -> Array:
    return evaluate_anywhere(law, x)[1][1]


def cdf(law: Law, x: Array) -> Array:
    return jnp.exp(log_cdf(law, x))


def survival_function(law: Law, x: Array) -> Array:
    return jnp.exp(log_survival_function(law, x))


def cumulative_hazard(law: Law, x: Array) -> Array:
    return 0 - log_survival_function(law, x)


def _density_over_tail(law: Law, x: Array, side: int) -> Array:
    tail, slope = jax.jvp(lambda at: evaluate_anywhere(law, at)[1][side], (x,), (jnp.ones_like(x),))
    remote = (tail < _REMOTE) & (tail > -jnp.inf) & (jnp.abs(slope) < jnp.inf)
    return jnp.where(remote, jnp.abs(slope), jnp.exp(log_prob(law, x) - jnp.where(remote, 0, tail)))


def hazard(law: Law, x: Array) -> Array:
    if law._is_discrete():
        return jnp.exp(log_prob(law, x) - log_survival_function(law, jnp.ceil(x) - 1))
    return _density_over_tail(law, x, 1)


def reversed_hazard(law: Law, x: Array) -> Array:
    lower = law._support()[0]
    if law._is_discrete():
        return jnp.exp(log_prob(law, x) - log_cdf(law, jnp.maximum(x, lower)))
    ratio = _density_over_tail(law, jnp.where(x <= lower, interior_point(law, x), x), 0)
    return jnp.where(x < lower, 0, jnp.where(x == lower, jnp.inf, ratio))


def _invert(law: Law, p: Array, side: int) -> Array:
    inside = (p > 0) & (p < 1)
    safe = jnp.where(inside, p, 0.5)
    own = log(safe)
    other = log1p(-safe)
    if law._is_discrete():  # a level that was rounded must still find the step that it came from
        slack = jnp.finfo(p.dtype).eps * (1 + 64 * jnp.minimum(1, -own) - 16 * own)
        own = jnp.minimum(own + (slack if side else -slack), own / 2)
        other = log1mexp(own)
    x = locate(law, (other, own) if side else (own, other))
    ends = law._support()
    return jnp.where(
        inside, x, jnp.where(p == 0, ends[side], jnp.where(p == 1, ends[1 - side], jnp.nan))
    )


def quantile(law: Law, p: Array) -> Array:
    return _invert(law, p, 0)


def inverse_survival_function(law: Law, s: Array) -> Array:
    return _invert(law, s, 1)


def _octiles(law: Law, unit: Array) -> Array:
    return quantile(law, jnp.arange(1, 8, dtype=unit.dtype) / 8)


def galton_skewness(law: Law, unit: Array) -> Array:
    q = _octiles(law, unit)
    return (q[5] - 2 * q[3] + q[1]) / (q[5] - q[1])


def moors_kurtosis(law: Law, unit: Array) -> Array:
    q = _octiles(law, unit)
    return (q[6] - q[4] + q[2] - q[0]) / (q[5] - q[1])
