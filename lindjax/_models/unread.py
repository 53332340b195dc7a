"""A user's formulas exactly as typed. That is quicker, and most samples never reach their noise."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._data.lifetimes import Lifetimes, weights_of
from lindjax._laws import bare, written
from lindjax._laws.family import Family
from lindjax._laws.law import evaluate_anywhere
from lindjax._laws.parameters import Declared
from lindjax._numerics import frozen
from lindjax._runtime.programs import cached_jit
from lindjax._runtime.recipes import remembered
from lindjax._runtime.scope import float64

_SOUND_LOG = 1e-6  # a difference between the two forms, in the logarithm of a tail
_SOUND_CDF = 1e-10
_LANES = 512


@remembered
def only_rounds(family: Any) -> bool:
    with float64():
        law = family.from_unconstrained(np.zeros(len(family.parameter_names)))
        return bare.only_rounds_when_unread(law)


def hold_over(
    family: type[Declared], params: np.ndarray, times: Lifetimes, only_cdf: bool
) -> np.ndarray:
    """For each sample, whether both forms of its law agree at its extremes.

    The bound on the rounding error misses a difference that has rounded to exactly 0.
    """
    rows = np.hstack([params, _extremes(times)])
    padded = np.resize(rows, (-(-len(rows) // _LANES), _LANES, rows.shape[1]))
    misses = np.hstack([_misses(family, each.T) for each in padded])[:, : len(rows)]
    return misses[0] < _SOUND_CDF if only_cdf else misses[1] < _SOUND_LOG


def _extremes(times: Lifetimes) -> np.ndarray:
    """[sample, 2]: the least and the greatest value at which the law is asked."""
    values = times.lower
    if times.upper is not values or times.entry is not None or times.weights is not None:
        ends = np.stack([x for x in (times.lower, times.upper, times.entry) if x is not None])
        is_asked = np.isfinite(ends) & (ends != 0) & (weights_of(times) != 0)
        values = np.hstack(list(np.where(is_asked, ends, np.nan)))
    return np.column_stack([np.fmin.reduce(values, axis=-1), np.fmax.reduce(values, axis=-1)])


@cached_jit(settings=1)
def _misses(family: type[Family], columns: Array) -> Array:
    """Between the two forms: in the cdf, and in the logarithms of the tails."""
    size = len(family.parameter_names)
    law = frozen.unchecked(family, *columns[:size])
    x = columns[size:]
    read = jnp.stack(evaluate_anywhere(law, x)[1])
    with written.unread(True):
        typed = jnp.stack(evaluate_anywhere(law, x)[1])
    in_logs = jnp.where(typed == read, 0, jnp.abs(typed - read)).max(axis=(0, 1))
    return jnp.stack([jnp.abs(jnp.exp(typed[0]) - jnp.exp(read[0])).max(axis=0), in_logs])
