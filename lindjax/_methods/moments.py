"""The equations E X ** r = mean(x ** r), for r = 1 to k, as a sum of squares that is 0 at a root.

Standardised central moments make an equivalent system, which is well scaled however narrow the law.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from lindjax._data.kinds import Kind
from lindjax._data.lifetimes import Lifetimes, weights_of
from lindjax._laws import bare, moments
from lindjax._laws.count_moments import summed_moments
from lindjax._laws.family import Family
from lindjax._laws.quadrature import coarsely
from lindjax._methods.rule import Rule
from lindjax._models.bound import BoundModel
from lindjax._models.terms import Objective, Term
from lindjax._numerics.arrays import namespace
from lindjax._solver import search
from lindjax._solver.attempts import Attempts
from lindjax._solver.landscape import Landscape
from lindjax._solver.status import Status

_STEPS_TO_A_ROOT = 80
_WEIGHT = 100.0  # gives the sum the curvature of a likelihood, for which the solver is made


def _columns(data: Lifetimes, count: int) -> tuple[Any, ...]:
    """One row: its weight, the mean, a spread, and the standardised moments from the second."""
    xp = namespace(data)
    weights = weights_of(data)
    x = xp.where(weights == 0, 0, data.lower)
    shares = weights / weights.sum(axis=-1, keepdims=True)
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
    if highest == 1 and (mean := bare.mean(law)) is not None:
        return mean[None]
    if bare.factorial_moment(law, orders[0]) is not None:
        stirling = np.eye(highest)  # numbers of the second kind
        for r in range(1, highest):
            stirling[r] = (
                np.arange(1, highest + 1) * stirling[r - 1] + np.r_[0, stirling[r - 1, :-1]]
            )
        return jnp.asarray(stirling, dtype) @ jnp.asarray(
            jax.vmap(partial(bare.factorial_moment, law))(orders)
        )
    if bare.is_discrete(law) and bare.moment(law, orders[0]) is None:
        return summed_moments(law, highest)
    with coarsely(True):
        return jax.vmap(lambda order: moments.moment(law, order))(orders)


def _miss(law: Family, mean: Array, spread: Array, *higher: Array) -> Array:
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


@dataclass(frozen=True, repr=False)
class Moments(Rule):
    accepts = Rule.accepts | {Kind.COUNTS}
    takes_zeros = True
    reads = None
    takes_stand_in = False
    label = "Moments"

    def objective(self, model: BoundModel, batch: Any, held: np.ndarray) -> Objective:
        return Objective({"moments": Term(_miss, *_columns(batch.times, int(np.sum(~held))))})

    def search_widely(
        self, landscape: Landscape, samples: np.ndarray, points: np.ndarray, held: np.ndarray
    ) -> Attempts:
        """No root is better than another, and each step is an integral."""
        return search.scatter(landscape, samples, points, held, _STEPS_TO_A_ROOT)

    def judged(self, attempts: Attempts) -> Attempts:
        """An attempt that ends above 0 has solved nothing."""
        descent = attempts.descent
        xp = namespace(descent)
        is_root = descent.best.value < _WEIGHT * float(xp.finfo(descent.status.dtype).eps) ** 0.6
        status = xp.where(is_root, descent.status, float(Status.FAILED))
        return attempts._replace(descent=descent._replace(status=status))

    def failure_reason(self, model: BoundModel, held: np.ndarray, attempts: Attempts) -> str:
        count = int(np.sum(~held))
        what = "mean" if count == 1 else f"first {count} moments"
        if np.all(attempts.descent.status == Status.FAILED):
            cause = f"{model.key} has no finite {what} anywhere that the search looked"
        else:
            cause = f"the search found no law of {model.key} with the {what} of these data"
        return f"No estimate exists: {cause}."
