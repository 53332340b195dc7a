"""The ranks of a sample. A frequency weight gives exactly what repeating the value would."""

from typing import Any, NamedTuple

from lindjax._data import lifetimes
from lindjax._data.lifetimes import Lifetimes, sort_by


class Ranked(NamedTuple):
    x: Any
    weights: Any
    before: Any  # the weight of all smaller observations
    n: Any


def rank(data: Lifetimes) -> Ranked:
    x, weights = sort_by(data.lower, data.weights, lifetimes.has_signs(data))
    reached = weights.cumsum(axis=-1)
    return Ranked(x, weights, reached - weights, reached[..., -1:])
