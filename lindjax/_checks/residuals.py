"""Residuals that have one known law under every model."""

import numpy as np

from lindjax._choices import check_choice
from lindjax._data import lifetimes
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.sample import Sample
from lindjax._models.lifetimes import LifetimeModel
from lindjax._runtime.scope import float64

KINDS = ("cox_snell", "quantile")

_JUST_BELOW_ZERO = 1e-300


def hazards(model: LifetimeModel, values: np.ndarray, sample: Sample) -> Lifetimes:
    """The cumulative hazards since entry. A count becomes the interval that it takes up."""
    if not lifetimes.is_independent(sample.times):
        return lifetimes.take(model.standardised(values[None], sample.take(None))[1], 0)
    times = sample.times
    law = model.law_of(values, sample.beside)
    if model.support.is_discrete:
        times = lifetimes.replaced(times, lower=times.lower - (times.lower == times.upper))
    if model.support.has_atoms:  # likewise, from the number just below
        on_atom = (times.lower == times.upper) & np.isin(times.lower, model.support[:2])
        below = times.lower - np.maximum(np.spacing(times.lower), _JUST_BELOW_ZERO)
        times = lifetimes.replaced(times, lower=np.where(on_atom, below, times.lower))
    with float64():
        found = lifetimes.mapped(times, law.cumulative_hazard)
    spent = 0 if found.entry is None else found.entry
    lower = np.maximum(found.lower - spent, 0)
    upper = found.upper - spent
    return lifetimes.on_host(
        lifetimes.replaced(
            found, lower=lower, upper=upper, entry=None, _censoring=lifetimes.ANY_CENSORING
        )
    )


def _drawn_within(found: Lifetimes, seed: int) -> np.ndarray:
    """A unit exponential for each row, given that it lies in the row's interval."""
    shares = np.random.default_rng(seed).random(len(found))
    with np.errstate(all="ignore"):
        return found.lower - np.log1p(shares * np.expm1(found.lower - found.upper))


def smooth_hazards(
    model: LifetimeModel, values: np.ndarray, sample: Sample, seed: int = 0
) -> Lifetimes:
    """Like `hazards`, but a count gets a random place in its interval, as a picture needs."""
    found = hazards(model, values, sample)
    times = sample.times
    if not model.support.is_discrete:
        return found
    is_count = times.lower == times.upper
    places = _drawn_within(found, seed)
    lower, upper = (np.where(is_count, places, end) for end in (found.lower, found.upper))
    return lifetimes.replaced(
        found, lower=lower, upper=upper, _censoring=lifetimes.censoring_of(times)
    )


def of(
    model: LifetimeModel, values: np.ndarray, sample: Sample, kind: str, seed: int
) -> np.ndarray:
    from scipy.special import ndtri_exp

    check_choice("kind of residual", kind, KINDS)
    found = hazards(model, values, sample)
    lower = found.lower
    width = found.upper - found.lower
    with np.errstate(all="ignore"):
        if kind == "quantile":
            result = -ndtri_exp(-_drawn_within(found, seed))
        else:  # within a closed interval, the mean of a unit exponential there
            result = lower + np.where(
                (width > 0) & (width < np.inf), 1 - width / np.expm1(width), 0
            )
    return np.where(lifetimes.weights_of(found) != 0, result, np.nan)
