"""Both tails of the regularised incomplete gamma function, as logarithms, twice differentiable.

One tail is x^a e^-x / gamma(a) times a factor of moderate size, and the other is its complement.
The factor comes from a recurrence of fixed depth (the power series on the left, Legendre's
continued fraction on the right), or from Gauss-Legendre quadrature for very large or small shapes.
Derivatives in the shape are carried through the same computation.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lindjax._numerics import elementary
from lindjax._numerics.arrays import in_cache_blocks
from lindjax._numerics.elementary import digamma, expm1, log, log1pmx, log_gamma, trigamma
from lindjax._numerics.logspace import Tails, tails_from_one

_DEPTH = 40  # of the recurrence: enough for shapes up to _LARGE_SHAPE
_LARGE_SHAPE = 15.0
_SMALL_SHAPE = 0.1  # below it the complement of the series loses digits
_SERIES_REACH = 2.0
_CUTOFF = 38.0  # the quadrature stops where its integrand is exp(-_CUTOFF)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(28)

Factor = tuple[Array, ...]  # its value; then derivatives of its logarithm in a, a again, and log x


class _Expansion(NamedTuple):
    tails: Tails
    by_shape: Tails
    by_log_x: Tails


def _recurrence(a: Array, x: Array, lower: Array, order: int) -> Factor:
    def step(count: Array, carry: Factor) -> Factor:
        k = (_DEPTH - count).astype(x.dtype)
        inverse = 1 / jnp.where(lower, a + k, carry[0])
        ratio = jnp.where(lower, x * carry[0], k * (a - k)) * inverse
        result = [jnp.where(lower, 1, x - a + (2 * k - 1)) + ratio]
        if order > 0:
            lean = jnp.where(lower, 1, carry[1])
            slope = (jnp.where(lower, x * carry[1], k) - ratio * lean) * inverse
            result.append(jnp.where(lower, slope, slope - 1))
        if order > 1:
            result.append((jnp.where(lower, x, -ratio) * carry[2] - 2 * slope * lean) * inverse)
        return tuple(result)

    seed = jnp.where(lower, 1, x + _DEPTH)
    start = (seed, *[jnp.zeros_like(seed)] * order)
    unroll = 10 if order == 0 and elementary.vectorised.value else 1
    value, *derivatives = lax.fori_loop(0, _DEPTH, step, start, unroll=unroll)
    # The factor is value / a on the left and 1 / value on the right.
    result = [jnp.where(lower, value, 1) / jnp.where(lower, a, value)]
    if order > 0:
        first = derivatives[0] / value
        result.append(jnp.where(lower, first - 1 / a, -first))
    if order > 1:
        second = derivatives[1] / value - first * first
        result.append(jnp.where(lower, second + 1 / (a * a), -second))
        result.append(x - a + jnp.where(lower, 1, -1) / result[0])
    return tuple(result)


def _quadrature(a: Array, x: Array, lower: Array, order: int) -> Factor:
    """The factor as the integral of exp(a t - x (e^t - 1)) over t < 0 or t > 0."""
    sign = jnp.where(lower, -1.0, 1.0).astype(x.dtype)
    gap = jnp.abs(x - a)
    width = jnp.sqrt(2 * _CUTOFF / jnp.maximum(a, x))
    reach = jnp.where(lower, width + _CUTOFF / a, jnp.minimum(width, log(8 + 2 * _CUTOFF / x)))
    reach = jnp.minimum(reach, _CUTOFF / gap)
    grown = expm1(sign * reach)
    reach -= (gap * reach + x * (grown - sign * reach) - _CUTOFF) / (gap + sign * x * grown)

    t = (sign * reach)[..., None] * jnp.asarray((_NODES + 1) / 2, x.dtype)
    mass = jnp.exp((a - x)[..., None] * t - x[..., None] * (expm1(t) - t))
    mass *= jnp.asarray(_WEIGHTS / 2, x.dtype)
    total = mass.sum(-1)
    mean = (mass * t).sum(-1) / total
    variance = (mass * t * t).sum(-1) / total - mean**2
    by_log_x = -x * (mass * expm1(t)).sum(-1) / total
    return (total * reach, mean, variance, by_log_x)[: 2**order]


def _factor(a: Array, x: Array, order: int) -> tuple[Factor, Array]:
    unusual = (a > _LARGE_SHAPE) | ((a < _SMALL_SHAPE) & (x > _SMALL_SHAPE) & (x < _SERIES_REACH))
    lower = (x < a) | (~unusual & (x < _SERIES_REACH))

    def integrate(carry: tuple[Array, Factor]) -> tuple[Array, Factor]:
        pending, usual = carry
        exact = _quadrature(jnp.where(pending, a, 1), jnp.where(pending, x, 1), lower, order)
        merged = tuple(jnp.where(pending, new, old) for new, old in zip(exact, usual, strict=True))
        return jnp.zeros_like(pending), merged

    # A loop that runs once or not at all: unlike lax.cond, it is still skipped under vmap.
    start = (unusual, _recurrence(a, x, lower, order))
    return lax.while_loop(lambda carry: jnp.any(carry[0]), integrate, start)[1], lower


def would_cancel(a: Array, x: Array) -> Array:
    """Whether the terms of log(x^a e^-x / gamma(a)) may be far larger than their sum."""
    return (a > _LARGE_SHAPE) & (x > a / 2) & (x < 4 * a)


def _central_kernel(a: Array, x: Array, is_central: Array) -> Array:
    a = jnp.where(a > _LARGE_SHAPE, a, _LARGE_SHAPE)  # whatever x is, so that rows share its work
    x = jnp.where(is_central, x, a)
    stirling = log(a) / 2 - elementary.HALF_LOG_TWO_PI - elementary.stirling_remainder(a)
    return a * log1pmx((x - a) / a) + stirling


def log_gamma_kernel(a: Array, x: Array, log_x: Array) -> Array:
    """log(x^a e^-x / gamma(a)), arranged so that nothing large cancels."""
    is_central = would_cancel(a, x)
    return jnp.where(is_central, _central_kernel(a, x, is_central), a * log_x - x - log_gamma(a))


def log_gamma_density(a: Array, x: Array, log_x: Array) -> Array:
    """log(x^(a - 1) e^-x / gamma(a)), which keeps its digits at a large shape."""
    plain = (a - 1) * log_x - x - log_gamma(a)
    if elementary.in_long_sum.value:
        return plain
    is_central = would_cancel(a, x)
    return jnp.where(is_central, _central_kernel(a, x, is_central) - log_x, plain)


def log_poisson_mass(k: Array, rate: Array) -> Array:
    """log(rate^k e^-rate / k!), which keeps its digits at a large count."""
    is_central = would_cancel(k, rate)
    central = _central_kernel(k, rate, is_central) - log(jnp.maximum(k, 1))
    return jnp.where(is_central, central, k * log(rate) - rate - log_gamma(k + 1))


@partial(jax.jit, static_argnames="order")
def _expand(a: Array, x: Array, log_x: Array, order: int) -> tuple[Tails, ...]:
    """The tails; from order 1 their slopes in a and in log x; at order 2 their curvatures."""
    return in_cache_blocks(partial(_expand_block, order=order), a, x, log_x)


def _expand_block(a: Array, x: Array, log_x: Array, order: int) -> tuple[Tails, ...]:
    x = jnp.minimum(x, jnp.finfo(x.dtype).max / 4)
    factor, lower = _factor(a, x, order)
    direct = log_gamma_kernel(a, x, log_x) + log(factor[0])
    tails = tails_from_one(direct, lower)
    if order == 0:
        return (tails,)

    def arrange(own: Array, complement: Array) -> Tails:
        return jnp.where(lower, own, complement), jnp.where(lower, complement, own)

    odds = jnp.exp(direct) / expm1(direct)
    slope = log_x - digamma(a) + factor[1]
    steepness = jnp.where(lower, 1, -1) / factor[0]
    result = (tails, arrange(slope, odds * slope), arrange(steepness, odds * steepness))
    if order == 1:
        return result
    curvature = factor[2] - trigamma(a)
    bend = arrange(-steepness * factor[3], odds * steepness * (a - x - odds * steepness))
    return (*result, arrange(curvature, odds * (curvature + slope * slope * (1 - odds))), bend)


@jax.custom_jvp
def _tails(a: Array, x: Array, log_x: Array) -> Tails:
    return _expand(a, x, log_x, 0)[0]


@jax.custom_jvp
def _slopes(a: Array, x: Array, log_x: Array) -> _Expansion:
    return _Expansion(*_expand(a, x, log_x, 1))


def _combine(by_shape: Tails, by_log_x: Tails, tangents: tuple[Array, ...]) -> Tails:
    # x and log x are one variable, whose tangent is taken from log x alone.
    da, _, dlog_x = tangents
    return by_shape[0] * da + by_log_x[0] * dlog_x, by_shape[1] * da + by_log_x[1] * dlog_x


@_tails.defjvp
def _tails_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Tails, Tails]:
    tails, by_shape, by_log_x = _slopes(*primals)
    return tails, _combine(by_shape, by_log_x, tangents)


@_slopes.defjvp
def _slopes_jvp(
    primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[_Expansion, _Expansion]:
    a, x, log_x = primals
    # A third derivative goes through the computation itself, where x must follow log x.
    x = lax.stop_gradient(x) * jnp.exp(jnp.nan_to_num(log_x - lax.stop_gradient(log_x)))
    tails, by_shape, by_log_x, curvature, bend = _expand(a, x, log_x, 2)
    score = log_x - digamma(a)
    mixed = by_log_x[0] * (score - by_shape[0]), by_log_x[1] * (score - by_shape[1])
    pairs = (by_shape, by_log_x), (curvature, mixed), (mixed, bend)
    moved = (_combine(first, second, tangents) for first, second in pairs)
    return _Expansion(tails, by_shape, by_log_x), _Expansion(*moved)


def log_gamma_tails(a: Array, x: Array, log_x: Array | None = None) -> Tails:
    """log P(a, x) and log Q(a, x), for positive a and x. Pass log_x if x may underflow."""
    a = jnp.asarray(a, x.dtype)
    return _tails(a, lax.stop_gradient(x), log(x) if log_x is None else log_x)
