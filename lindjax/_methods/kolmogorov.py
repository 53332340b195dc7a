"""The Kolmogorov-Smirnov distance. A maximum is no sum of terms, so one row holds the sample."""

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
from lindjax._numerics.arrays import namespace


def _widest_gap(law: Law, x: Array, middle: Array, half: Array) -> Array:
    """From the middle and half the height of each step of the empirical cdf."""
    cdf = jnp.exp(censoring.log_tails(law, x)[0])
    return jnp.max(jnp.abs(cdf - middle) + half)


@dataclass(frozen=True, repr=False)
class Kolmogorov(Rule):
    has_influence = False
    may_have_kinks = True
    takes_stand_in = False
    reads = None

    def __call__(self, data: Lifetimes) -> Objective:
        x, weights, before, n = rank(data)
        xp = namespace(data)
        half = weights / (2 * n) + 0 * x
        columns = (each[..., None, :] for each in (off_zero(x, data), before / n + half, half))
        size = n + xp.zeros_like(x[..., :1])
        term = Term(_widest_gap, size, *columns, broadcasts=False)
        return Objective({"whole": term}, 0.0, 1 / size[..., 0], is_dense=True)
