"""The likelihood of lifetimes under any censoring, delayed entry or plan, as terms."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._data import lifetimes
from lindjax._data.lifetimes import ANY_CENSORING, EXACT, Lifetimes, open_end, weights_of
from lindjax._data.plans import Progressive
from lindjax._laws import bare
from lindjax._laws.functions import near_zero
from lindjax._laws.law import Law, evaluate_anywhere, log_prob_up_to_the_ends
from lindjax._laws.supports import is_half_line
from lindjax._models.terms import Objective, Term
from lindjax._numerics.arrays import is_traced, namespace
from lindjax._numerics.logspace import Tails, log_between


def is_lifetime(law: Law) -> bool:
    return is_half_line(bare.support(law)) and not bare.is_discrete(law)


def log_tails(law: Law, x: Array) -> Tails:
    return bare.tails(law, x) if is_lifetime(law) else evaluate_anywhere(law, x)[1]


def density(law: Law, x: Array) -> Array:
    return -(bare.log_prob(law, x) if is_lifetime(law) else log_prob_up_to_the_ends(law, x))


def density_inside(law: Law, x: Array) -> Array:
    """At values that are known to be in the support."""
    return -bare.log_prob(law, x)


def survival(law: Law, x: Array) -> Array:
    return -log_tails(law, x)[1]


def entry(law: Law, x: Array) -> Array:
    return log_tails(law, x)[1]


def between(law: Law, x: Array, end: Array) -> Array:
    return -log_between(evaluate_anywhere(law, x)[1], evaluate_anywhere(law, end)[1])


def weighted_tails(law: Law, x: Array, on_lower: Array, on_upper: Array, on_cdf: Array) -> Array:
    log_cdf, log_sf = log_tails(law, x)
    lower = jnp.where(on_lower == 0, 0, on_lower * log_cdf)
    return -(lower + on_upper * log_sf + on_cdf * jnp.exp(log_cdf))


def off_zero(x: Any, data: Lifetimes) -> Any:
    """A lifetime of exactly 0 is evaluated as its limit from the right."""
    xp = namespace(x)
    if lifetimes.has_signs(data) or (xp is np and x.min() > 0):
        return x
    return xp.where(x == 0, near_zero(x.dtype), x)


def survivors(data: Lifetimes) -> tuple[Any, Any]:
    is_running = (data.upper == np.inf) & (data.lower > open_end(data))
    return namespace(data).where(is_running, weights_of(data), 0), data.lower


def _folded(data: Lifetimes) -> Objective | None:
    """A progressive test lists each time twice, for the failure and for those who leave then."""
    if not isinstance(lifetimes.plan_of(data), Progressive) or is_traced(data) or len(data) % 2:
        return None
    (x, again), (upper, later), (failed, left) = (
        np.split(each, 2, axis=-1) for each in (data.lower, data.upper, weights_of(data))
    )
    if not np.all((x == again) & (x == upper) & (later == np.inf) & (x > 0)):
        return None
    return Objective({"density": Term(density, failed, x), "survival": Term(survival, left, x)})


def likelihood(data: Lifetimes) -> Objective:
    if folded := _folded(data):
        return folded
    xp = namespace(data)
    lower = data.lower
    upper = data.upper
    weights = weights_of(data)
    exact = (
        weights if lifetimes.censoring_of(data) == EXACT else xp.where(lower == upper, weights, 0)
    )
    parts = {"density": Term(density, exact, off_zero(lower, data))}
    if lifetimes.censoring_of(data) != EXACT:
        parts["survival"] = Term(survival, *survivors(data))
    if lifetimes.censoring_of(data) == ANY_CENSORING:
        is_closed = (lower < upper) & (upper < xp.inf)
        start = lower if data.entry is None else xp.maximum(lower, data.entry)
        parts["between"] = Term(between, xp.where(is_closed, weights, 0), start, upper)
    if data.entry is not None:
        parts["entry"] = Term(entry, xp.where(data.entry > open_end(data), weights, 0), data.entry)
    if (plan := lifetimes.plan_of(data)) is not None and not plan.is_a_test:
        factors = *plan.tail_weights(), np.zeros(len(data))
        columns = (xp.asarray(x, lower.dtype) for x in factors)
        parts["tails"] = Term(weighted_tails, weights, off_zero(lower, data), *columns)
    return Objective(parts)
