"""Censoring drawn lifetimes as the observed ones were."""

import numpy as np

from lindjax._data import lifetimes
from lindjax._data.empirical import kaplan_meier
from lindjax._data.lifetimes import ANY_CENSORING, EXACT, Lifetimes
from lindjax._data.plans import Atoms
from lindjax._limits import LARGEST_SAMPLE
from lindjax._models import streams


def is_countable(weights: np.ndarray) -> bool:
    return bool(np.all(weights == np.round(weights)) and weights.sum() <= LARGEST_SAMPLE)


def is_possible(data: Lifetimes) -> bool:
    is_simple = lifetimes.censoring_of(data) != ANY_CENSORING and data.entry is None
    return is_simple and is_countable(lifetimes.weights_of(data))


def censoring_law(data: Lifetimes) -> Atoms:
    """Kaplan and Meier's estimate, with the roles of failure and censoring swapped."""
    swapped = lifetimes.replaced(data, upper=np.where(data.upper == np.inf, data.lower, np.inf))
    return Atoms(*kaplan_meier(swapped)[:2])


def censored_like(data: Lifetimes, x: np.ndarray, seed: object, numbers: range) -> Lifetimes:
    if lifetimes.censoring_of(data) == EXACT:
        return (
            lifetimes.unchecked(x)
            if x.max() < np.inf
            else lifetimes.censored_at(x, np.where(x < np.inf, x, data.lower.max()))
        )
    # A censored unit keeps its time; a failed one gets a later time from the censoring law.
    censored = data.upper == np.inf
    time, survival = censoring_law(data)
    before = np.r_[1, survival][np.searchsorted(time, data.lower)]
    levels = before * np.stack(
        [generator.random(len(data)) for generator in streams.generators(seed, numbers)]
    )
    limits = np.where(
        censored, data.lower, np.r_[time, np.inf][np.searchsorted(-survival, -levels, "right")]
    )
    # A unit that is cured is watched for as long as any was.
    return lifetimes.censored_at(x, np.where((x == np.inf) & (limits == np.inf), time[-1], limits))
