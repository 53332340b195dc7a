"""The likelihood and the objectives on the cdf, as pure functions of a law and data.

Each sums over the last axis of the data, and the law's parameters broadcast against the data. They
may therefore differ from one observation to the next, as when a network supplies them. Invalid
data give NaN.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from lindjax._data import lifetimes
from lindjax._data.columns import DataError
from lindjax._data.kinds import Kind
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.sample import Sample
from lindjax._families.lifetimes.exponential import Exponential
from lindjax._laws import bare
from lindjax._laws.distribution import Distribution
from lindjax._methods.registry import as_rule
from lindjax._models.censoring import likelihood
from lindjax._models.direct import terms_at
from lindjax._numerics.arrays import is_traced

__all__ = [
    "ad",
    "cvm",
    "log_likelihood_terms",
    "lse",
    "mps",
    "negative_log_likelihood",
    "rad",
    "wlse",
]


def log_likelihood_terms(law: Distribution, data: Lifetimes | ArrayLike) -> Array:
    """Each observation's weighted log-likelihood, under any censoring and delayed entry."""
    data = lifetimes.unchecked(data)
    _check_widths(data)
    return -terms_at(likelihood, law, data)[0]


def _check_widths(data: Lifetimes) -> None:
    """An interval whose ends round to one number would count as an exact value."""
    if data.lower is data.upper or is_traced(data) or jax.enable_x64.value:
        return
    ends = np.asarray([data.lower, data.upper])
    with np.errstate(over="ignore"):
        rounded = ends.astype(np.float32)
    is_lost = (ends[0] < ends[1]) & (rounded[0] == rounded[1])
    for position in np.flatnonzero(is_lost)[:1].tolist():
        raise DataError("this interval is too narrow for float32; enable x64", position)


def negative_log_likelihood(law: Distribution, data: Lifetimes | ArrayLike) -> Array:
    """The objective of the method "mle"."""
    return -log_likelihood_terms(law, data).sum(axis=-1)


def lse(law: Distribution, data: Lifetimes | ArrayLike) -> Array:
    """The sum of (F_i - i / (n + 1)) ** 2."""
    return _ranked("lse", law, data)


def wlse(law: Distribution, data: Lifetimes | ArrayLike) -> Array:
    """Like `lse`, with each term divided by the variance of F_i."""
    return _ranked("wlse", law, data)


def mps(law: Distribution, data: Lifetimes | ArrayLike) -> Array:
    """Minus the sum of the log spacings; the density stands in for the gap between tied values."""
    return _ranked("mps", law, data)


def cvm(law: Distribution, data: Lifetimes | ArrayLike) -> Array:
    """The Cramer-von Mises statistic."""
    return _ranked("cvm", law, data)


def ad(law: Distribution, data: Lifetimes | ArrayLike) -> Array:
    """The Anderson-Darling statistic."""
    return _ranked("ad", law, data)


def rad(law: Distribution, data: Lifetimes | ArrayLike) -> Array:
    """The right-tail Anderson-Darling statistic."""
    return _ranked("rad", law, data)


def _ranked(method: str, law: Distribution, data: Lifetimes | ArrayLike) -> Array:
    rule = as_rule(method)
    if bare.is_discrete(law):
        rule.check_kinds({Kind.COUNTS: ""})
        if law.batch_shape[-1:] not in ((), (1,)):
            raise ValueError(
                "counts with laws of their own have no common ranks; use the likelihood"
            )
    sample = rule.accepted(Sample(lifetimes.unchecked(data)), False).times
    if law.batch_shape[-1:] not in ((), (1,)):
        # Observations with laws of their own are ranked on the common scale of cumulative hazard.
        used = lifetimes.weights_of(sample) != 0
        hazards = law.cumulative_hazard(jnp.where(used, sample.lower, 1))
        hazards = jnp.where(
            used & (sample.lower < jnp.minimum(bare.support(law)[0], 0)), jnp.nan, hazards
        )
        weights = (
            None if sample.weights is None else jnp.broadcast_to(sample.weights, hazards.shape)
        )
        upper = jnp.where(sample.upper == jnp.inf, jnp.inf, hazards)
        law = Exponential(1.0)
        sample = lifetimes.replaced(
            sample, lower=hazards, upper=upper, weights=weights, _signed=False
        )
    terms, constant = terms_at(rule.for_counts if bare.is_discrete(law) else rule, law, sample)
    return terms.sum(axis=-1) + constant
