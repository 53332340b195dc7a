"""Measures of risk and inequality, which join quantiles and partial means."""

import jax.numpy as jnp
from jax import Array

from lindjax._laws import moments
from lindjax._laws.functions import quantile, survival_function
from lindjax._laws.law import Law
from lindjax._numerics.elementary import log, log1p
from lindjax._numerics.logspace import Tails


def _mean_shares(law: Law, p: Array) -> Tails:
    p = jnp.where((p == 0) | (p == 1), 0.5, p)
    if not law._is_discrete():
        return moments.partial_mean(law, quantile(law, p))
    above = jnp.minimum(tail_value_at_risk(law, p) * (1 - p) / moments.mean(law, p), 1)
    return log1p(-above), log(above)


def tail_value_at_risk(law: Law, p: Array) -> Array:
    """The mean of the quantiles above p, which shares out an atom at p correctly."""
    inside = (p > 0) & (p < 1)
    level = jnp.where(inside, p, 0.5)
    x = quantile(law, level)
    beyond = survival_function(law, x)
    excess = jnp.where(beyond > 0, moments.mean_residual_life(law, x) * beyond, 0)
    at_end = jnp.where(p == 0, moments.mean(law, p), jnp.where(p == 1, law._support()[1], jnp.nan))
    return jnp.where(inside, jnp.where(x == jnp.inf, x, x + excess / (1 - level)), at_end)


def lorenz(law: Law, p: Array) -> Array:
    share = jnp.exp(_mean_shares(law, p)[0])
    return jnp.where((p == 0) | (p == 1), p + 0 * share, share)


def bonferroni(law: Law, p: Array) -> Array:
    at_zero = law._support()[0] / moments.moment(law, jnp.ones_like(p))
    return jnp.where(p == 0, at_zero, lorenz(law, p) / jnp.where(p == 0, 1, p))


def zenga(law: Law, p: Array) -> Array:
    below, above = _mean_shares(law, p)
    return jnp.where((p > 0) & (p < 1), -jnp.expm1(below - above + log1p(-p) - log(p)), jnp.nan)
