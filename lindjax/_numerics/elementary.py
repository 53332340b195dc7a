"""Logarithms, expm1 and log-gamma, with versions in plain arithmetic that XLA vectorises.

On a CPU, older releases of XLA call the C library once per element, and that call keeps the whole
loop around it scalar. The plain versions agree with it to a few units in the last place, but take
longer to compile, so only kernels and code traced under `vectorised(True)` use them. They assume
that subnormal numbers are flushed to zero, so no other device ever runs them.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from lindjax._numerics.switches import switch

_ATANH_SERIES = tuple(2 / (2 * k + 1) for k in range(1, 11))
_EXPM1_SERIES = tuple(1 / math.factorial(k) for k in range(1, 14))
_SINC_SERIES = tuple((-(math.pi**2)) ** k / math.factorial(2 * k + 1) for k in range(12))
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6)
_SHIFT = 10  # Stirling's series is exact to rounding from here on
HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)

vectorised = switch("vectorised")
# In a fit, a form that keeps data and shapes apart lets the sum over the rows be made just once.
in_long_sum = switch("in_long_sum")


def horner(coefficients: Sequence[float], x: Array) -> Array:
    """The polynomial with these coefficients, constant term first."""
    total = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        total = (total + coefficient) * x
    return total + coefficients[0]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def polynomial(coefficients: tuple[float, ...], x: Array) -> Array:
    """`horner`, as one operation whose derivatives are polynomials too."""
    return horner(coefficients, x)


@polynomial.defjvp
def _polynomial_jvp(
    coefficients: tuple[float, ...], x: tuple[Array], tangent: tuple[Array]
) -> tuple[Array, Array]:
    slopes = tuple(k * each for k, each in enumerate(coefficients))[1:]
    return polynomial(coefficients, *x), polynomial(slopes, *x) * tangent[0]


@jax.jit
def _log_corrected(x: Array, correction: Array) -> Array:
    """log(x + correction), for a correction below the rounding error of x."""
    info = jnp.finfo(x.dtype)
    integer = jnp.dtype(f"int{info.bits}")
    # Subtracting the bits of sqrt(1/2) centres the mantissa on 1, where the series is shortest.
    offset = lax.bitcast_convert_type(jnp.asarray(math.sqrt(0.5), x.dtype), integer)
    bits = lax.bitcast_convert_type(x, integer)
    exponent = (bits - offset) >> info.nmant
    mantissa = lax.bitcast_convert_type(bits - (exponent << info.nmant), x.dtype)
    excess = (mantissa - 1) + jnp.where(exponent == 0, correction, 0)
    ratio = excess / (2 + excess)
    square = ratio * ratio
    near_one = excess - ratio * (excess - square * horner(_ATANH_SERIES, square))
    value = exponent.astype(jnp.int32).astype(x.dtype) * math.log(2) + near_one
    special = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, jnp.inf, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), value, special)


def _is_small(x: Array) -> Array:
    return (x > math.sqrt(0.5) - 1) & (x < math.sqrt(2) - 1)


def _plain_log_of_sum(x: Array, one_plus_x: Array) -> Array:
    small = _is_small(x)
    return _log_corrected(jnp.where(small, 1, one_plus_x), jnp.where(small, x, 0))


def _stock_log_of_sum(x: Array, one_plus_x: Array) -> Array:
    small = jnp.abs(x) < 0.25
    rounded = jnp.where(small, 1 + x, one_plus_x)
    # Without the `abs`, XLA would simplify (1 + x) - 1 to x, and nothing would seem to be lost.
    logarithm = jnp.log(rounded)
    lost = x - (jnp.abs(rounded) - 1)
    return jnp.where(small, logarithm + lost * (2 - rounded), logarithm)


@jax.jit
def _plain_expm1(x: Array) -> Array:
    return jnp.where(jnp.abs(x) < 0.35, x * horner(_EXPM1_SERIES, x), jnp.exp(x) - 1)


PLAIN: dict[str, Callable[[Array], Array]] = {
    "log": lambda x: _log_corrected(x, jnp.zeros_like(x)),
    "log1p": lambda x: _plain_log_of_sum(x, 1 + x),
    "expm1": _plain_expm1,
}


@jax.custom_jvp
def _vectorised_log(x: Array) -> Array:
    return lax.platform_dependent(x, cpu=PLAIN["log"], default=jnp.log)


def log(x: Array) -> Array:
    """The natural logarithm."""
    return _vectorised_log(x) if vectorised.value else jnp.log(x)


@jax.jit
def log_of_sum(x: Array, one_plus_x: Array) -> Array:
    """log(1 + x), where the caller has both x and 1 + x to full relative accuracy."""
    if not vectorised.value:
        return _stock_log_of_sum(x, one_plus_x)
    return lax.platform_dependent(x, one_plus_x, cpu=_plain_log_of_sum, default=_stock_log_of_sum)


@jax.custom_jvp
def log1p(x: Array) -> Array:
    """log(1 + x)."""
    return log_of_sum(x, 1 + x)


@jax.custom_jvp
def log1pmx(x: Array) -> Array:
    """log(1 + x) - x, without cancellation near 0."""
    ratio = x / (2 + x)
    square = ratio * ratio
    series = -ratio * (x - square * horner(_ATANH_SERIES, square))
    return jnp.where(_is_small(x), series, jnp.where(x == jnp.inf, -x, log(1 + x) - x))


@jax.custom_jvp
def expm1(x: Array) -> Array:
    """exp(x) - 1."""
    if not vectorised.value:
        return jnp.expm1(x)
    return lax.platform_dependent(x, cpu=_plain_expm1, default=jnp.expm1)


_vectorised_log.defjvps(lambda tangent, _, x: tangent * (1 / x))
log1p.defjvps(lambda tangent, _, x: tangent * (1 / (1 + x)))
log1pmx.defjvps(lambda tangent, _, x: tangent * (-x * (1 / (1 + x))))
expm1.defjvps(lambda tangent, _, x: tangent * jnp.exp(x))


def stirling_remainder(a: Array) -> Array:
    """log gamma(a) minus Stirling's approximation, for a of at least 10."""
    return stirling_series(1 / a)


def stirling_series(inverse: Array) -> Array:
    terms = [b / (2 * k * (2 * k - 1)) for k, b in enumerate(_BERNOULLI, 1)]
    return inverse * horner(terms, inverse * inverse)


def _rising_product(a: Array) -> tuple[Array, Array, Array, Array]:
    """Move a small a up by 10: the new argument, then a(a+1)...(a+9) and two derivatives."""
    small = a < _SHIFT
    base = jnp.where(small, a, 1)
    product = base
    slope = jnp.ones_like(a)
    curvature = jnp.zeros_like(a)
    for k in range(1, _SHIFT):
        factor = base + k
        curvature = curvature * factor + 2 * slope
        slope = slope * factor + product
        product = product * factor
    return (
        jnp.where(small, a + _SHIFT, a),
        jnp.where(small, product, 1),
        jnp.where(small, slope, 0),
        jnp.where(small, curvature, 0),
    )


@jax.jit
def _log_gamma_derivatives(a: Array) -> tuple[Array, Array, Array]:
    z, product, slope, curvature = _rising_product(a)
    log_z = log(z)
    inverse = 1 / z
    square = inverse * inverse
    reciprocal = 1 / product
    ratio = slope * reciprocal
    value = (z - 0.5) * log_z - z + HALF_LOG_TWO_PI + stirling_remainder(z) - log(product)
    series = square * horner([b / (2 * k) for k, b in enumerate(_BERNOULLI, 1)], square)
    first = log_z - inverse / 2 - series - ratio
    second = inverse + square / 2 + inverse * square * horner(_BERNOULLI, square)
    return value, first, second + ratio * ratio - curvature * reciprocal


@jax.custom_jvp
def log_gamma(a: Array) -> Array:
    """log gamma(a) for a > 0."""
    return _log_gamma_derivatives(a)[0]


@jax.custom_jvp
def digamma(a: Array) -> Array:
    return _log_gamma_derivatives(a)[1]


def trigamma(a: Array) -> Array:
    return _log_gamma_derivatives(a)[2]


log_gamma.defjvps(lambda tangent, _, a: tangent * digamma(a))
digamma.defjvps(lambda tangent, _, a: tangent * trigamma(a))


def log_size_of_gamma(a: Array) -> Array:
    """log |gamma(a)| for any a, as `jax.lax.lgamma` is, but far quicker to compile."""
    is_positive = a > 0
    value = log_gamma(jnp.where(is_positive, a, 1 - a))
    gap = jnp.where(is_positive, 0.5, a - lax.stop_gradient(jnp.floor(a + 0.5)))
    reflected = -log(jnp.abs(gap * polynomial(_SINC_SERIES, gap * gap))) - value
    return jnp.where(jnp.abs(a) == jnp.inf, jnp.inf, jnp.where(is_positive, value, reflected))


def log_rising_excess(a: Array, k: Array) -> Array:
    """log(gamma(a + k) / gamma(a) / a ** k), which tends to 0 as a grows, for k >= 0."""
    large = a >= _SHIFT
    big = jnp.where(large, a, _SHIFT)
    small = jnp.where(large, 1, a)
    stirling = stirling_remainder(big + k) - stirling_remainder(big)
    smooth = big * log1pmx(k / big) + (k - 0.5) * log1p(k / big) + stirling
    return jnp.where(large, smooth, log_gamma(small + k) - log_gamma(small) - k * log(small))


def log_rising(a: Array, k: Array) -> Array:
    """log(gamma(a + k) / gamma(a)), accurate however large a is, for k >= 0."""
    return log_rising_excess(a, k) + k * log(a)
