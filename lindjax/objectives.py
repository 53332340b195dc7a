"""The likelihood and the objectives on the cdf, as pure functions of a law and data.

Each sums over the last axis of the data, and the law's parameters broadcast against the data. They
may therefore differ from one observation to the next, as when a network supplies them. Invalid
data give NaN.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from numpy.typing import ArrayLike

from lindjax._data import lifetimes
from lindjax._data.lifetimes import Lifetimes
from lindjax._estimation import methods
from lindjax._families.lifetimes.exponential import Exponential
from lindjax._laws.distribution import Distribution
from lindjax._laws.law import interior_point
from lindjax._laws.ranges import support_of_law
from lindjax._numerics.arrays import as_floats
from lindjax._runtime.programs import cached_jit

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
    return -_terms("mle", law, lifetimes.unchecked(data))[0]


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
    sample = methods.for_method(method, lifetimes.unchecked(data), law._is_discrete())
    if law.batch_shape[-1:] not in ((), (1,)):
        # Observations with laws of their own are ranked on the common scale of cumulative hazard.
        used = lifetimes.weights_of(sample) != 0
        hazards = law.cumulative_hazard(jnp.where(used, sample.lower, 1))
        hazards = jnp.where(
            used & (sample.lower < jnp.minimum(law._support()[0], 0)), jnp.nan, hazards
        )
        weights = (
            None if sample.weights is None else jnp.broadcast_to(sample.weights, hazards.shape)
        )
        upper = jnp.where(sample.upper == jnp.inf, jnp.inf, hazards)
        law = Exponential(1.0)
        sample = lifetimes.replaced(
            sample, lower=hazards, upper=upper, weights=weights, _signed=False
        )
    terms, constant = _terms(method, law, sample)
    return terms.sum(axis=-1) + constant


@cached_jit(settings=1)
def _terms(method: str, law: Distribution, data: Lifetimes) -> tuple[Array, Any]:
    law, data = as_floats((law, data))
    data = lifetimes.signed(data) if support_of_law(law).is_signed else data
    parts, constant, _ = methods.METHODS[method](data)
    filler = lax.stop_gradient(interior_point(law, data.lower))
    terms = methods.total_of_terms(law, methods.with_safe_padding(parts, filler))
    if method == "mle":
        # The formulas see a 0 as a tiny number, which is right only if the density is level there.
        at_zero = law.log_prob(jnp.zeros((), terms.dtype))
        singular = lifetimes.exact_zeros(data) & jnp.isinf(at_zero)
        terms = jnp.where(singular, -lax.stop_gradient(at_zero), terms)
    return jnp.where(
        lifetimes.is_usable(data)[..., None] & law._is_valid(), terms, jnp.nan
    ), constant
