"""The equations E X ** r = mean(x ** r), for r = 1 to k, as a sum of squares that is 0 at a root.

Standardised central moments make an equivalent system, which is well scaled however narrow the law.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from lindjax._data.lifetimes import Lifetimes, weights_of
from lindjax._laws import moments
from lindjax._laws.count_moments import summed_moments
from lindjax._laws.family import Family
from lindjax._numerics.arrays import namespace
from lindjax._solver.descent import Descent
from lindjax._solver.status import Status

_WEIGHT = 100.0  # gives the sum the curvature of a likelihood, for which the solver is made


def columns(data: Lifetimes, count: int) -> tuple[Any, ...]:
    """One row: its weight, the mean, a spread, and the standardised moments from the second."""
    xp, weights = namespace(data), weights_of(data)
    x, shares = xp.where(weights == 0, 0, data.lower), weights / weights.sum(axis=-1, keepdims=True)
    mean = (shares * x).sum(axis=-1, keepdims=True)
    variance = (shares * (x - mean) ** 2).sum(axis=-1, keepdims=True)
    spread = xp.sqrt(xp.where(variance > 0, variance, xp.where(mean == 0, 1, mean * mean)))
    higher = [
        (shares * ((x - mean) / spread) ** r).sum(axis=-1, keepdims=True)
        for r in range(2, count + 1)
    ]
    return _WEIGHT + 0 * mean, mean, spread, *higher


def _raw_moments(law: Family, highest: int, dtype: DTypeLike) -> Array:
    orders = jnp.arange(1, highest + 1, dtype=dtype)
    if highest == 1 and (mean := law._mean()) is not None:
        return mean[None]
    if law._factorial_moment(orders[0]) is not None:
        stirling = np.eye(highest)  # numbers of the second kind
        for r in range(1, highest):
            stirling[r] = (
                np.arange(1, highest + 1) * stirling[r - 1] + np.r_[0, stirling[r - 1, :-1]]
            )
        return jnp.asarray(stirling, dtype) @ jnp.asarray(jax.vmap(law._factorial_moment)(orders))
    if law._is_discrete() and law._moment(orders[0]) is None:
        return summed_moments(law, highest)
    return jax.vmap(lambda order: moments.moment(law, order))(orders)


def miss(law: Family, mean: Array, spread: Array, *higher: Array) -> Array:
    raw = [jnp.ones((), mean.dtype), *_raw_moments(law, 1 + len(higher), mean.dtype)]
    centre = raw[1]
    misses = [(centre - mean) / spread]
    if higher:
        central = [
            sum(math.comb(r, j) * raw[j] * (-centre) ** (r - j) for j in range(r + 1))
            for r in range(2, len(raw))
        ]
        misses.append(jnp.log(central[0] / (spread * spread * higher[0])) / 2)
        misses += [
            central[j] / central[0] ** (j / 2 + 1) - higher[j] for j in range(1, len(higher))
        ]
    return sum((jnp.arcsinh(each) ** 2 for each in misses), jnp.zeros_like(mean))


def only_roots(descent: Descent) -> Descent:
    """An attempt that ends above 0 has solved nothing."""
    xp = namespace(descent)
    is_root = descent.best.value < _WEIGHT * float(xp.finfo(descent.status.dtype).eps) ** 0.6
    return descent._replace(status=xp.where(is_root, descent.status, float(Status.FAILED)))
