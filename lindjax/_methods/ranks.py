"""The ranks of a sample. A frequency weight gives exactly what repeating the value would."""

from typing import Any, NamedTuple

import numpy as np
from jax import lax

from lindjax._data import lifetimes
from lindjax._data.lifetimes import Lifetimes, sort_by
from lindjax._numerics.arrays import namespace


class Ranked(NamedTuple):
    x: Any
    weights: Any
    before: Any  # the weight of all smaller observations
    n: Any


def rank(data: Lifetimes) -> Ranked:
    x, weights = sort_by(data.lower, data.weights, lifetimes.has_signs(data))
    reached = weights.cumsum(axis=-1)
    return Ranked(x, weights, reached - weights, reached[..., -1:])


def running_max(x: Any) -> Any:
    return np.maximum.accumulate(x, -1) if namespace(x) is np else lax.cummax(x, x.ndim - 1)


def rank_ties_together(data: Lifetimes) -> Ranked:
    """The last of equal values has the weight of them all, and the others have none."""
    x, weights, before, n = rank(data)
    xp = namespace(x, weights)
    differs = x[..., 1:] != x[..., :-1]
    edge = xp.ones_like(x[..., :1], bool)
    is_first = xp.concatenate([edge, differs], axis=-1)
    is_last = xp.concatenate([differs, edge], axis=-1)
    below = running_max(xp.where(is_first, before, 0))
    return Ranked(x, xp.where(is_last, before + weights - below, 0), below, n)
