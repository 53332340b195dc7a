"""Rough estimates from sorted quantiles of the data, from which families build their starts."""

import jax.numpy as jnp
from jax import Array

from lindjax._laws.gamma_laws import rough_two_shape_quantile
from lindjax._numerics.elementary import digamma, log, trigamma
from lindjax._numerics.logspace import LOG_HALF, Tails


def quartiles(x: Array) -> Array:
    """The three quartiles of sorted values."""
    return jnp.stack([(x[k * len(x) // 4 - 1] + x[k * len(x) // 4]) / 2 for k in (1, 2, 3)])


def median_tails(x: Array) -> Tails:
    """The tails at the median, in the floating type of x."""
    return jnp.asarray(LOG_HALF, x.dtype), jnp.asarray(LOG_HALF, x.dtype)


def log_moments(x: Array) -> tuple[Array, Array]:
    """The mean and standard deviation of log X. The latter is never 0."""
    logs = log(x)
    spread = logs.std()
    return logs.mean(), jnp.where(x[-1] > x[0], 1.03 * spread, 1)


def gamma_parameters(x: Array) -> tuple[Array, Array]:
    """Shape and rate, within 2% of their maximum-likelihood values."""
    mean = x.mean()
    gap = log(mean) - log(x).mean()
    gap = jnp.where(gap > 100 * jnp.finfo(x.dtype).eps, gap, 0.5)
    shape = (3 - gap + jnp.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    return shape, shape / mean


def gamma_power(x: Array, shape: float) -> tuple[Array, Array]:
    """The power and log scale at which (X / scale) ** power resembles Ga(shape, 1)."""
    centre, spread = log_moments(x)
    fixed = jnp.asarray(shape, x.dtype)
    power = jnp.sqrt(trigamma(fixed)) / spread
    return power, centre - digamma(fixed) / power


def lindley_theta(x: Array) -> Array:
    """The maximum-likelihood estimate of the Lindley law."""
    mean = x.mean()
    span = jnp.hypot(mean - 1, jnp.sqrt(8 * mean)) + jnp.abs(mean - 1)
    return jnp.where(mean > 1, 4 / span, span / (2 * mean))


def lindley_power(x: Array) -> Array:
    """The power that gives the data the spread of a Lindley law."""
    return 1 / log_moments(x)[1]


def lindley_through(x: Array, tails: Tails) -> Array:
    """The theta at which the Lindley law has these tails at the median of the data."""
    median = quartiles(x)[1]
    theta = 1 / median
    for _ in range(3):
        theta = rough_two_shape_quantile(theta / (1 + theta), 1 / (1 + theta), -tails[1]) / median
    return theta


def two_parameter_lindley_rates(x: Array) -> list[tuple[Array, Array]]:
    """Pairs (theta, k) of the density (1 + k x) exp(-theta x) that match the mean."""
    rates = {weight: (1 + weight) / x.mean() for weight in (0.35, 0.85)}
    return [(theta, theta * weight / (1 - weight)) for weight, theta in rates.items()]


def spread_counts(x: Array) -> Array:
    """Sorted positive values whose whole parts are these sorted counts."""
    before = (x[:, None] > x).sum(axis=1)
    ties = (x[:, None] == x).sum(axis=1)
    return x + ((jnp.arange(len(x)) - before + 0.5) / ties).astype(x.dtype)


def count_rates(x: Array) -> Array:
    """Sorted positive rates, from which a Poisson law would give counts like these."""
    mean = x.mean()
    kept = jnp.sqrt(jnp.clip(1 - mean / x.var(), 0.04, 0.9))
    return mean + kept * (x - mean)
