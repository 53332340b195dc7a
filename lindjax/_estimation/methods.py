"""Every estimator as a weighted sum of terms, one for each observation, plus a constant.

Ranks and weights are worked out here once, in NumPy or in JAX, so the solver's inner loop sees
nothing but columns of numbers. A frequency weight gives exactly what repeating the value would.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._choices import check_choice
from lindjax._data.lifetimes import (
    ANY_CENSORING,
    EXACT,
    RIGHT_CENSORED,
    Lifetimes,
    is_independent,
    on_host,
    open_end,
    replaced,
    sort_by,
    weights_of,
    written_out,
)
from lindjax._data.plans import Progressive
from lindjax._data.slips import TO_LIFETIMES
from lindjax._estimation import moment_equations
from lindjax._laws.functions import near_zero
from lindjax._laws.law import Law, evaluate_anywhere, locate, log_prob_up_to_the_ends
from lindjax._laws.supports import is_half_line
from lindjax._numerics.arrays import is_traced, namespace
from lindjax._numerics.logspace import Tails, log_between, tails_from_logit

Parts = dict[str, tuple[Any, ...]]  # a term's name -> its weights, then its arguments


class Objective(NamedTuple):
    parts: Parts
    constant: Any
    unit: Any = 1.0  # the sum is of moderate size, and is reported in this unit


def _is_lifetime(law: Law) -> bool:
    return is_half_line(law._support()) and not law._is_discrete()


def _tails(law: Law, x: Array) -> Tails:
    return law._tails(x) if _is_lifetime(law) else evaluate_anywhere(law, x)[1]


def _density(law: Law, x: Array) -> Array:
    return -(law._log_prob(x) if _is_lifetime(law) else log_prob_up_to_the_ends(law, x))


def _between(law: Law, x: Array, end: Array) -> Array:
    return -log_between(evaluate_anywhere(law, x)[1], evaluate_anywhere(law, end)[1])


def _squares(law: Law, x: Array, target: Array) -> Array:
    miss = (law._cdf(x) if _is_lifetime(law) else jnp.exp(_tails(law, x)[0])) - target
    return miss * miss


def _tail_weights(law: Law, x: Array, on_lower: Array, on_upper: Array, on_cdf: Array) -> Array:
    log_cdf, log_sf = _tails(law, x)
    return -(
        jnp.where(on_lower == 0, 0, on_lower * log_cdf)
        + on_upper * log_sf
        + on_cdf * jnp.exp(log_cdf)
    )


def _quantile_miss(law: Law, x: Array, logit: Array) -> Array:
    return (locate(law, tails_from_logit(logit)) - x) ** 2


TERMS: dict[str, Callable[..., Array]] = {
    "density": _density,
    "checked": lambda law, x: -law._log_prob(x),  # the density at values known to be in the support
    "survival": lambda law, x: -_tails(law, x)[1],
    "entry": lambda law, x: _tails(law, x)[1],
    "between": _between,
    "squares": _squares,
    "tails": _tail_weights,
    "quantile": _quantile_miss,
    "moments": moment_equations.miss,
    "pair": lambda law, x, partner: -law._pair_log_prob(x, partner),
}


def total_of_terms(law: Law, parts: Parts) -> Any:
    """The elementwise sum of the weighted terms, all parts having one length."""
    total: Any = None
    for name, (weight, *arguments) in parts.items():
        term = jnp.where(weight == 0, 0, weight * TERMS[name](law, *arguments))
        total = term if total is None else total + term
    return total


def with_safe_padding(parts: Parts, filler: Array) -> Parts:
    """Reverse-mode autodiff lets NaN through a `where`, so unused entries need harmless values."""
    return {
        name: (
            weight,
            *(jnp.where(weight == 0, filler * (1 + j), column) for j, column in enumerate(rest)),
        )
        for name, (weight, *rest) in parts.items()
    }


def _off_zero(x: Any, data: Lifetimes) -> Any:
    """A lifetime of exactly 0 is evaluated as its limit from the right."""
    xp = namespace(x)
    if data._signed or (xp is np and x.min() > 0):
        return x
    return xp.where(x == 0, near_zero(x.dtype), x)


def _survivors(data: Lifetimes) -> tuple[Any, Any]:
    is_running = (data.upper == np.inf) & (data.lower > open_end(data))
    return namespace(data).where(is_running, weights_of(data), 0), data.lower


def _folded(data: Lifetimes) -> Objective | None:
    """A progressive test lists each time twice, for the failure and for those who leave then."""
    if not isinstance(data._plan, Progressive) or is_traced(data) or len(data) % 2:
        return None
    (x, again), (upper, later), (failed, left) = (
        np.split(each, 2, axis=-1) for each in (data.lower, data.upper, weights_of(data))
    )
    if not np.all((x == again) & (x == upper) & (later == np.inf) & (x > 0)):
        return None
    return Objective({"density": (failed, x), "survival": (left, x)}, 0.0)


def _likelihood(data: Lifetimes) -> Objective:
    if folded := _folded(data):
        return folded
    xp, lower, upper, weights = namespace(data), data.lower, data.upper, weights_of(data)
    exact = weights if data._censoring == EXACT else xp.where(lower == upper, weights, 0)
    parts: Parts = {"density": (exact, _off_zero(lower, data))}
    if data._censoring != EXACT:
        parts["survival"] = _survivors(data)
    if data._censoring == ANY_CENSORING:
        start = lower if data.entry is None else xp.maximum(lower, data.entry)
        parts["between"] = (xp.where((lower < upper) & (upper < xp.inf), weights, 0), start, upper)
    if data.entry is not None:
        parts["entry"] = (xp.where(data.entry > open_end(data), weights, 0), data.entry)
    if data._plan is not None and not data._plan.is_a_test:
        factors = (
            xp.asarray(x, lower.dtype) for x in (*data._plan.tail_weights(), np.zeros(len(data)))
        )
        parts["tails"] = (weights, _off_zero(lower, data), *factors)
    return Objective(parts, 0.0)


class _Ranked(NamedTuple):
    x: Any
    weights: Any
    before: Any  # the weight of all smaller observations
    n: Any


def _rank(data: Lifetimes) -> _Ranked:
    x, weights = sort_by(data.lower, data.weights, data._signed)
    reached = weights.cumsum(axis=-1)
    return _Ranked(x, weights, reached - weights, reached[..., -1:])


def _even_squares(data: Lifetimes, offset: float) -> Objective:
    """The sum of (F - (i - offset) / (n + 1 - 2 offset)) ** 2 over the ranks i."""
    x, weights, before, n = _rank(data)
    scale = n + 1 - 2 * offset
    spread = (weights * (weights**2 - 1) / (12 * scale**2)).sum(axis=-1)
    target = (before + (weights + 1) / 2 - offset) / scale
    return Objective({"squares": (weights, _off_zero(x, data), target)}, spread)


def _cramer_von_mises(data: Lifetimes) -> Objective:
    parts, spread, _ = _even_squares(data, 0.5)
    return Objective(parts, spread + 1 / (12 * weights_of(data).sum(axis=-1)))


def _weighted_squares(data: Lifetimes) -> Objective:
    x, weights, before, n = _rank(data)
    xp = namespace(data)
    if xp is np:
        from scipy.special import digamma
    else:
        from jax.scipy.special import digamma  # type: ignore[no-redef]
    # The sums of 1 / i and of 1 / (n + 1 - i) over the ranks that an observation takes up.
    rising = digamma(before + weights + 1) - digamma(before + 1)
    falling = digamma(n + 1 - before) - digamma(n + 1 - before - weights)
    target = falling / xp.where(weights == 0, 1, rising + falling)
    spread = (n + 2) * ((n + 1) * falling * (1 - target) - weights)
    total = xp.where(weights == 0, 0, (n + 1) * (n + 2) * (rising + falling))
    return Objective({"squares": (total, _off_zero(x, data), target)}, spread.sum(axis=-1))


def _anderson_darling(data: Lifetimes, right_tail: bool) -> Objective:
    x, weights, before, n = _rank(data)
    position = (2 * before + weights) / n
    on_lower, on_cdf = (0 * position, 2 + 0 * position) if right_tail else (position, 0 * position)
    columns = weights, _off_zero(x, data), on_lower, 2 - position, on_cdf
    return Objective({"tails": columns}, n[..., 0] / 2 if right_tail else -n[..., 0])


def _spacings(data: Lifetimes) -> Objective:
    xp, failures = namespace(data), data
    if data._censoring != EXACT:
        failures = replaced(data, weights=xp.where(data.upper == xp.inf, 0, weights_of(data)))
    x, weights, _, _ = _rank(failures)
    edge = xp.ones_like(x[..., :1])
    start, end = (
        xp.concatenate([open_end(data) * edge, x], axis=-1),
        xp.concatenate([x, xp.inf * edge], axis=-1),
    )
    weights = xp.concatenate([weights + 0 * x, edge], axis=-1)
    # In a gap of no width, or of too little to survive subtraction, the density stands in.
    width = xp.where(end < xp.inf, end - start, xp.inf)
    gaps = (
        (weights != 0)
        & (
            width
            > float(xp.finfo(x.dtype).eps) ** 0.5 * xp.where(start > -xp.inf, xp.abs(start), 0)
        )
    ).astype(x.dtype)
    slivers = (weights != 0) & (gaps == 0) & (width > 0)
    points = _off_zero(xp.concatenate([x, x[..., -1:]], axis=-1), data)
    parts: Parts = {"between": (gaps, start, end), "density": (weights - gaps, points)}
    if data._censoring != EXACT:
        columns = _survivors(data)
        parts["survival"] = tuple(xp.concatenate([each, 0 * edge], axis=-1) for each in columns)
    return Objective(parts, -xp.log(xp.where(slivers, width, 1)).sum(axis=-1))


def _percentiles(data: Lifetimes) -> Objective:
    """The sum of (x - Q(i / (n + 1))) ** 2. Each copy of a value has a level of its own."""
    xp = namespace(data)
    x, weights, before, n = _rank(written_out(data) if xp is np else data)
    mean = (weights * x).sum(axis=-1, keepdims=True) / n
    variance = (weights * (x - mean) ** 2).sum(axis=-1, keepdims=True) / n
    variance = xp.where(variance > 0, variance, xp.where(mean == 0, 1, mean * mean))
    weights = xp.where((weights == 0) | (weights == 1), weights / variance, xp.nan)
    logit = xp.where(weights == 0, 0, xp.log((before + 1) / xp.maximum(n - before, 1)))
    return Objective({"quantile": (weights, x, logit)}, 0.0, variance[..., 0])


METHODS: dict[str, Callable[[Lifetimes], Objective]] = {
    "mle": _likelihood,
    "lse": lambda data: _even_squares(data, 0.0),
    "wlse": _weighted_squares,
    "mps": _spacings,
    "cvm": _cramer_von_mises,
    "ad": lambda data: _anderson_darling(data, right_tail=False),
    "rad": lambda data: _anderson_darling(data, right_tail=True),
    "percentile": _percentiles,
    "corrected_mle": _likelihood,
}
LIKELIHOODS = ("mle", "corrected_mle")
NAMES = (*METHODS, "moments")


def objective(method: str, data: Lifetimes, free: int) -> Objective:
    if method == "moments":
        return Objective({"moments": moment_equations.columns(data, free)}, 0.0)
    return METHODS[method](data)


def check_method(method: str, data: Lifetimes | None = None, is_discrete: bool = False) -> None:
    if type(method).__name__ == "Bayes":
        raise TypeError("Bayes is a method of fit_many and simulate; for one sample, use posterior")
    if not isinstance(method, str):
        raise TypeError(f"method must be a name such as 'mle'. For censored data, {TO_LIFETIMES}")
    check_choice("method", method, NAMES)
    if is_discrete and method not in (*LIKELIHOODS, "moments"):
        raise ValueError(
            f"the method {method!r} rests on the ranks of a continuous law, so it cannot fit "
            "counts; use 'mle'"
        )
    if data is None:
        return
    if is_discrete and data._plan is not None:
        raise ValueError(f"{data._plan!r} is a scheme for continuous laws, whose values never tie")
    if method != "mle" and not is_independent(data):
        raise ValueError(f"the method {method!r} cannot use {data._plan!r}; use 'mle'")
    allowed = (EXACT, RIGHT_CENSORED) if method == "mps" else (EXACT,)
    if method != "mle" and (data._censoring not in allowed or data.entry is not None):
        what = "left or interval censoring," if method == "mps" else "censored data"
        raise ValueError(f"the method {method!r} cannot use {what} or delayed entry; use 'mle'")
    if (
        method == "percentile"
        and data.weights is not None
        and not is_traced(data)
        and np.any(data.weights % 1 > 0)
    ):
        raise ValueError(
            "the method 'percentile' needs whole weights, since each copy has its own rank"
        )


def for_method(method: str, data: Lifetimes, is_discrete: bool) -> Lifetimes:
    """The data, once the method has accepted them. Concrete events that are all 1 count as none."""
    check_method(method, None, is_discrete)
    if method != "mle" and not is_traced(data):
        data = replaced(data, _censoring=on_host(data)._censoring)
    check_method(method, data, is_discrete)
    return data
