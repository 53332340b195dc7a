"""Distances of the spacings, or of their logarithms, from the 1 / (n + 1) that each expects."""

from dataclasses import dataclass
from typing import Literal

import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._data.kinds import Kind
from lindjax._data.lifetimes import Lifetimes, open_end
from lindjax._data.sample import Sample
from lindjax._laws.law import Law, evaluate_anywhere
from lindjax._methods.ranks import rank_ties_together, running_max
from lindjax._methods.rule import Rule
from lindjax._models import censoring
from lindjax._models.terms import Objective, Term
from lindjax._numerics.arrays import namespace


def _log_miss(law: Law, start: Array, end: Array, log_expected: Array) -> Array:
    return -censoring.between(law, start, end) - log_expected


def _absolute_log(law: Law, *row: Array) -> Array:
    return jnp.abs(_log_miss(law, *row))


def _squared_log(law: Law, *row: Array) -> Array:
    return _log_miss(law, *row) ** 2


def _miss(law: Law, start: Array, end: Array, log_expected: Array) -> Array:
    """As a share of what is expected. A difference of cdfs is exact enough, and may be 0."""
    first, last = (jnp.exp(evaluate_anywhere(law, x)[1][0]) for x in (start, end))
    return (last - first) * jnp.exp(-log_expected) - 1


def _absolute(law: Law, *row: Array) -> Array:
    return jnp.abs(_miss(law, *row))


def _squared(law: Law, *row: Array) -> Array:
    return _miss(law, *row) ** 2


@dataclass(frozen=True, repr=False)
class Gaps(Rule):
    """Between tied values a gap is 0, which has no logarithm. So there they share the gap below."""

    power: int
    of_logs: bool
    accepts = Rule.accepts - {Kind.FRACTIONAL_WEIGHTS}
    has_influence = False
    takes_stand_in = False
    takes_zeros = False

    @property
    def may_have_kinks(self) -> bool:  # type: ignore[override]
        return self.power == 1

    @property
    def reads(self) -> Literal["logs"] | None:  # type: ignore[override]
        return None if self.may_have_kinks else "logs"

    def remarks(self, sample: Sample) -> list[str]:
        if self.of_logs:
            return []
        ties = rank_ties_together(sample.times)[1]
        if not (repeats := np.nansum(np.maximum(ties - 1, 0))):
            return []
        return [
            f"{repeats:g} of the gaps are 0, between tied values. {self.name} then stretches the "
            "others, which biases it, and badly if ties are many; mps, msald and mssld allow "
            "for them."
        ]

    def __call__(self, data: Lifetimes) -> Objective:
        x, ties, _, n = rank_ties_together(data)
        xp = namespace(data)
        edge = xp.ones_like(x[..., :1])
        end = xp.concatenate([x, xp.inf * edge], axis=-1)
        ties = xp.concatenate([ties, edge], axis=-1)
        closed = xp.where(ties == 0, open_end(data), end)
        start = xp.concatenate([open_end(data) * edge, running_max(closed)[..., :-1]], axis=-1)
        log_share = -xp.log(n + 1) + 0 * ties
        if self.of_logs:
            function = _absolute_log if self.power == 1 else _squared_log
            log_expected = log_share + xp.log(xp.maximum(ties, 1))
            return Objective({"gaps": Term(function, ties, start, end, log_expected)})
        function = _absolute if self.power == 1 else _squared
        term = Term(function, xp.minimum(ties, 1), start, end, log_share)
        empty = xp.maximum(ties - 1, 0).sum(axis=-1)
        return Objective({"gaps": term}, empty, (n[..., 0] + 1) ** -self.power)
