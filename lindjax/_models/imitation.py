"""Censoring drawn lifetimes as the observed ones were."""

import numpy as np

from lindjax._data import lifetimes
from lindjax._data.empirical import kaplan_meier
from lindjax._data.lifetimes import ANY_CENSORING, EXACT, Lifetimes
from lindjax._limits import LARGEST_SAMPLE
from lindjax._models import streams


def is_countable(weights: np.ndarray) -> bool:
    return bool(np.all(weights == np.round(weights)) and weights.sum() <= LARGEST_SAMPLE)


def is_possible(data: Lifetimes) -> bool:
    is_simple = lifetimes.censoring_of(data) != ANY_CENSORING and data.entry is None
    return is_simple and is_countable(lifetimes.weights_of(data))


def censored_like(data: Lifetimes, x: np.ndarray, seed: object, numbers: range) -> Lifetimes:
    if lifetimes.censoring_of(data) == EXACT:
        return (
            lifetimes.unchecked(x)
            if x.max() < np.inf
            else lifetimes.censored_at(x, np.where(x < np.inf, x, data.lower.max()))
        )
    # A censored unit keeps its time; a failed one gets a later time from the censoring law.
    censored = data.upper == np.inf
    swapped = lifetimes.replaced(data, upper=np.where(censored, data.lower, np.inf))
    time, survival, _ = kaplan_meier(swapped)
    before = np.r_[1, survival][np.searchsorted(time, data.lower)]
    levels = before * np.stack(
        [generator.random(len(data)) for generator in streams.generators(seed, numbers)]
    )
    limits = np.where(
        censored, data.lower, np.r_[time, np.inf][np.searchsorted(-survival, -levels, "right")]
    )
    # A unit that is cured is watched for as long as any was.
    return lifetimes.censored_at(x, np.where((x == np.inf) & (limits == np.inf), time[-1], limits))
