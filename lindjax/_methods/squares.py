"""Least squares on the cdf: ordinary, weighted, and Cramer-von Mises."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._data.kinds import Kind
from lindjax._data.lifetimes import Lifetimes, weights_of
from lindjax._laws import bare
from lindjax._laws.law import Law
from lindjax._methods.ranks import rank, rank_ties_together
from lindjax._methods.rule import Rule
from lindjax._models import censoring
from lindjax._models.censoring import off_zero
from lindjax._models.terms import Objective, Term
from lindjax._numerics.arrays import namespace


def _squared_miss(law: Law, x: Array, target: Array) -> Array:
    cdf = (
        bare.cdf(law, x) if censoring.is_lifetime(law) else jnp.exp(censoring.log_tails(law, x)[0])
    )
    miss = cdf - target
    return miss * miss


def _even_squares(data: Lifetimes, offset: float) -> Objective:
    """The sum of (F - (i - offset) / (n + 1 - 2 offset)) ** 2 over the ranks i."""
    x, weights, before, n = rank(data)
    scale = n + 1 - 2 * offset
    spread = (weights * (weights**2 - 1) / (12 * scale**2)).sum(axis=-1)
    target = (before + (weights + 1) / 2 - offset) / scale
    return Objective({"squares": Term(_squared_miss, weights, off_zero(x, data), target)}, spread)


@dataclass(frozen=True, repr=False)
class _AtSteps(Rule):
    """For counts. The cdf is at the top of its step, so tied values all take their highest rank.

    With a rank of its own for each, the estimate would stay biased in any size of sample.
    """

    offset: float
    is_weighted: bool

    def __call__(self, data: Lifetimes) -> Objective:
        x, weights, before, n = rank_ties_together(data)
        xp = namespace(x, weights)
        target = (before + weights - self.offset) / (n + 1 - 2 * self.offset)
        if self.is_weighted:
            weights = weights * (n + 2) / xp.where(weights == 0, 1, target * (1 - target))
        constant = 1 / (12 * n[..., 0]) if self.offset else 0.0
        return Objective({"squares": Term(_squared_miss, weights, x, target)}, constant)


@dataclass(frozen=True, repr=False)
class _Squares(Rule):
    accepts = Rule.accepts | {Kind.COUNTS}
    reads = "cdf"


@dataclass(frozen=True, repr=False)
class LeastSquares(_Squares):
    @property
    def for_counts(self) -> Rule:
        return _AtSteps(self.name, 0.0, False)

    def __call__(self, data: Lifetimes) -> Objective:
        return _even_squares(data, 0.0)


@dataclass(frozen=True, repr=False)
class CramerVonMises(_Squares):
    label = "CvM"

    @property
    def for_counts(self) -> Rule:
        return _AtSteps(self.name, 0.5, False)

    def __call__(self, data: Lifetimes) -> Objective:
        squares = _even_squares(data, 0.5)
        n = weights_of(data).sum(axis=-1)
        return Objective(squares.parts, squares.constant + 1 / (12 * n))


@dataclass(frozen=True, repr=False)
class WeightedSquares(_Squares):
    @property
    def for_counts(self) -> Rule:
        return _AtSteps(self.name, 0.0, True)

    def __call__(self, data: Lifetimes) -> Objective:
        x, weights, before, n = rank(data)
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
        term = Term(_squared_miss, total, off_zero(x, data), target)
        return Objective({"squares": term}, spread.sum(axis=-1))
