"""The Anderson-Darling distance, and its forms for one tail."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from lindjax._data.lifetimes import Lifetimes
from lindjax._laws.law import Law
from lindjax._methods.ranks import rank
from lindjax._methods.rule import Rule
from lindjax._models import censoring
from lindjax._models.censoring import off_zero
from lindjax._models.terms import Objective, Term


@dataclass(frozen=True, repr=False)
class AndersonDarling(Rule):
    takes_zeros = False

    def __call__(self, data: Lifetimes) -> Objective:
        x, weights, before, n = rank(data)
        position = (2 * before + weights) / n
        factors = position, 2 - position, 0 * position
        term = Term(censoring.weighted_tails, weights, off_zero(x, data), *factors)
        return Objective({"tails": term}, -n[..., 0])


@dataclass(frozen=True, repr=False)
class RightTailAndersonDarling(Rule):
    def __call__(self, data: Lifetimes) -> Objective:
        x, weights, before, n = rank(data)
        position = (2 * before + weights) / n
        factors = 0 * position, 2 - position, 2 + 0 * position
        term = Term(censoring.weighted_tails, weights, off_zero(x, data), *factors)
        return Objective({"tails": term}, n[..., 0] / 2)


@dataclass(frozen=True, repr=False)
class LeftTailAndersonDarling(Rule):
    takes_zeros = False

    def __call__(self, data: Lifetimes) -> Objective:
        x, weights, before, n = rank(data)
        position = (2 * before + weights) / n
        factors = position, 0 * position, -2 + 0 * position
        term = Term(censoring.weighted_tails, weights, off_zero(x, data), *factors)
        return Objective({"tails": term}, -3 * n[..., 0] / 2)


def _over_squared_cdf(law: Law, x: Array, position: Array) -> Array:
    log_cdf = censoring.log_tails(law, x)[0]
    return 2 * log_cdf + position * jnp.exp(-log_cdf)


@dataclass(frozen=True, repr=False)
class SecondOrderLeftTail(Rule):
    takes_zeros = False

    def __call__(self, data: Lifetimes) -> Objective:
        x, weights, before, n = rank(data)
        position = (2 * before + weights) / n
        return Objective({"tail": Term(_over_squared_cdf, weights, off_zero(x, data), position)})
