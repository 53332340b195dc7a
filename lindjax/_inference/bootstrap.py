"""Resampling and refitting, through the batch fitter."""

import warnings
from collections.abc import Callable
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from lindjax._choices import check_choice
from lindjax._data import lifetimes
from lindjax._data.empirical import kaplan_meier
from lindjax._data.lifetimes import ANY_CENSORING, EXACT, Lifetimes
from lindjax._data.sample import Sample
from lindjax._estimation import streams
from lindjax._inference.limits import on_closed_bound
from lindjax._inference.wald import normal_quantile
from lindjax._laws.distribution import whole_number
from lindjax._progress import progress_bar
from lindjax._runtime.devices import Device
from lindjax._runtime.workers import map_over_devices
from lindjax._solver.status import Status

if TYPE_CHECKING:
    from lindjax._inference.result import Fit

_MOST_UNITS = 10**7
_MOST_FAILED = 0.2
_AT_THE_BOUND = 1e-7


def can_simulate(data: Lifetimes) -> bool:
    """Whether the way in which the data were observed can be imitated."""
    weights = lifetimes.weights_of(data)
    countable = bool(np.all(weights == np.round(weights))) and weights.sum() <= _MOST_UNITS
    return countable and data._censoring != ANY_CENSORING and data.entry is None


def as_units(sample: Sample) -> Sample:
    """The sample with every frequency weight written out as repeated rows."""
    counts = lifetimes.weights_of(sample.times).astype(int)
    return sample.take(np.arange(len(counts)).repeat(counts)).weighted(None)


def _generators(seed: Any, numbers: range) -> list[np.random.Generator]:
    return [
        np.random.default_rng([*streams.stream("resample", seed), number]) for number in numbers
    ]


def _censored_like(data: Lifetimes, x: np.ndarray, seed: Any, numbers: range) -> Lifetimes:
    if data._censoring == EXACT:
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
        [generator.random(len(data)) for generator in _generators(seed, numbers)]
    )
    limits = np.where(
        censored, data.lower, np.r_[time, np.inf][np.searchsorted(-survival, -levels, "right")]
    )
    # A unit that is cured is watched for as long as any was.
    return lifetimes.censored_at(x, np.where((x == np.inf) & (limits == np.inf), time[-1], limits))


def _resampled(sample: Sample, seed: Any, numbers: range) -> Sample:
    weights = lifetimes.weights_of(sample.times)
    size, shares = max(round(weights.sum()), 1), weights / weights.sum()
    counts = [generator.multinomial(size, shares) for generator in _generators(seed, numbers)]
    return sample.repeated(len(numbers)).weighted(np.array(counts, float))


def replicate(
    statistic: Callable[[Sample, Device], np.ndarray],
    fit: "Fit",
    replications: int,
    seed: Any,
    resample: str = "auto",
) -> np.ndarray:
    """`statistic(batch, device)` over bootstrap samples, a row for each."""
    check_choice("way to resample", resample, ("auto", "parametric", "cases"))
    whole_number("the number of replications", replications, 2)
    fit._require_estimate()
    data = fit._sample.times
    if resample == "parametric" and not can_simulate(data):
        raise ValueError(
            "a parametric bootstrap needs exact or right-censored data with whole weights and no "
            "delayed entry"
        )
    if resample == "cases" and not lifetimes.is_independent(data):
        raise ValueError(f"the rows of {data._plan!r} cannot be resampled; use 'parametric'")
    parametric = resample != "cases" and can_simulate(data)
    sample = as_units(fit._sample) if parametric else fit._sample
    values, key = np.array(list(fit.params.values())), streams.stream("bootstrap", seed)

    def run(numbers: range, device: Device) -> np.ndarray:
        if not parametric:
            return statistic(_resampled(sample, seed, numbers), device)
        if data._plan is not None:
            return statistic(
                Sample(
                    streams.run_plan(data._plan, fit.distribution._pinned(), key, numbers, device)
                ),
                device,
            )
        times, beside = fit._model.draw(values, sample, key, numbers, device)
        return statistic(
            Sample(_censored_like(sample.times, times.lower, seed, numbers), beside), device
        )

    size, pieces = min(fit._estimator.samples_per_block(len(sample.times)), 1024), []
    blocks = [
        range(first, min(first + size, replications)) for first in range(0, replications, size)
    ]
    with progress_bar(replications, None) as advance:
        for piece in map_over_devices(run, blocks):
            pieces.append(piece)
            advance(len(piece))
    return np.concatenate(pieces)


def landed(params: np.ndarray, status: np.ndarray, fit: "Fit") -> np.ndarray:
    """Refits that run to the closed bound on which the fit lies are put exactly on it too."""
    own = fit._outcome.values
    is_near = (status == Status.BOUNDARY)[:, None] & (np.abs(params - own) < _AT_THE_BOUND)
    return np.where(is_near & on_closed_bound(fit._model, own), own, params)


def successful(rows: np.ndarray) -> np.ndarray:
    """The rows without NaN. Leaving any out is worth a warning, and many an error."""
    kept = rows[~np.isnan(rows.reshape(len(rows), -1)).any(axis=1)]
    message = f"{len(rows) - len(kept)} of {len(rows)} bootstrap samples gave no estimate"
    if len(kept) < (1 - _MOST_FAILED) * len(rows):
        raise ValueError(f"{message}, so the bootstrap cannot be trusted here")
    if len(kept) < len(rows):
        warnings.warn(f"{message} and were left out", stacklevel=4)
    return kept


def interval(estimate: Any, draws: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Efron's bias-corrected percentile interval, along the first axis."""
    normal, z = NormalDist(), normal_quantile(level)

    def ends(centre: float, column: np.ndarray) -> np.ndarray:
        below = ((column < centre).sum() + (column == centre).sum() / 2 + 0.5) / (len(column) + 1)
        # An estimate on an edge has no bias that ranks could measure, so the shift is bounded.
        shift = 2 * np.clip(normal.inv_cdf(below), -0.5, 0.5)
        return np.quantile(
            column, [normal.cdf(shift - z), normal.cdf(shift + z)], method="inverted_cdf"
        )

    columns = zip(np.ravel(estimate), draws.reshape(len(draws), -1).T, strict=True)
    low, high = np.array([ends(*pair) for pair in columns]).T
    return low.reshape(np.shape(estimate)), high.reshape(np.shape(estimate))


def covariance(draws: np.ndarray, regular: np.ndarray) -> np.ndarray:
    """The arbitrary sizes of refits that ran to an edge are first pulled in toward the others."""
    if regular.sum() < 2:
        return np.full((draws.shape[1],) * 2, np.nan)
    if not regular.all():
        low, middle, high = np.quantile(draws[regular], [0.16, 0.5, 0.84], axis=0)
        draws = np.clip(draws, middle - 4 * (middle - low), middle + 4 * (high - middle))
    return np.atleast_2d(np.cov((draws - draws[0]).T))


def is_wild(draws: np.ndarray, stderr: np.ndarray) -> np.ndarray:
    """Whether a standard error is over three times what the middle of the refits would give."""
    low, high = np.nanquantile(draws, [0.16, 0.84], axis=0)
    return (stderr > 3 * (high - low) / 2) & (high > low)


def p_value(observed: Any, draws: np.ndarray) -> Any:
    return (1 + (draws >= observed).sum(axis=0)) / (1 + len(draws))
