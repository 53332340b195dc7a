"""The Anderson-Darling distance, and its right-tail form."""

from dataclasses import dataclass

from lindjax._data.lifetimes import Lifetimes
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
