"""Least squares on the quantiles."""

from dataclasses import dataclass

import numpy as np
from jax import Array

from lindjax._data.kinds import Kind
from lindjax._data.lifetimes import Lifetimes, written_out
from lindjax._laws.law import Law, locate
from lindjax._methods.ranks import rank
from lindjax._methods.rule import Rule
from lindjax._models.terms import Objective, Term
from lindjax._numerics.arrays import namespace
from lindjax._numerics.logspace import tails_from_logit


def _quantile_miss(law: Law, x: Array, logit: Array) -> Array:
    return (locate(law, tails_from_logit(logit)) - x) ** 2


@dataclass(frozen=True, repr=False)
class Percentiles(Rule):
    accepts = frozenset([Kind.RANKED_SETS])
    has_influence = False
    takes_zeros = True
    reads = None
    label = "Percentile"

    def __call__(self, data: Lifetimes) -> Objective:
        """The sum of (x - Q(i / (n + 1))) ** 2. Each copy of a value has a level of its own."""
        xp = namespace(data)
        x, weights, before, n = rank(written_out(data) if xp is np else data)
        mean = (weights * x).sum(axis=-1, keepdims=True) / n
        variance = (weights * (x - mean) ** 2).sum(axis=-1, keepdims=True) / n
        variance = xp.where(variance > 0, variance, xp.where(mean == 0, 1, mean * mean))
        weights = xp.where((weights == 0) | (weights == 1), weights / variance, xp.nan)
        logit = xp.where(weights == 0, 0, xp.log((before + 1) / xp.maximum(n - before, 1)))
        return Objective(
            {"quantile": Term(_quantile_miss, weights, x, logit)}, 0.0, variance[..., 0]
        )
