"""Resampling and refitting, through the batch fitter."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from lindjax._choices import check_choice
from lindjax._data.kinds import scheme_in
from lindjax._data.rows import Data
from lindjax._fitting.blocks import fit_batch
from lindjax._fitting.fitted import Fitted
from lindjax._fitting.outcome import on_closed_bound
from lindjax._laws.distribution import whole_number
from lindjax._models import streams
from lindjax._progress import progress_bar
from lindjax._runtime.devices import Device
from lindjax._runtime.workers import map_over_devices
from lindjax._solver.status import Status
from lindjax._uncertainty.wald import normal_quantile

_LARGEST_BLOCK = 1024
MOST_FAILED = 0.2
_AT_THE_BOUND = 1e-7
_RANK_ROUNDING = 1e-9


def _resampled(sample: Data, seed: object, numbers: range) -> Data:
    weights = sample.weights
    size = max(round(weights.sum()), 1)
    shares = weights / weights.sum()
    counts = [each.multinomial(size, shares) for each in streams.generators(seed, numbers)]
    return sample.repeated(len(numbers)).weighted(np.array(counts, float))


def can_simulate(fit: Fitted) -> bool:
    """Whether the way in which the data were observed can be imitated."""
    return fit.model.why_no_draws(fit.sample) is None


def replicate(
    statistic: Callable[[Data, Device], np.ndarray],
    fit: Fitted,
    replications: int,
    seed: object,
    resample: str = "auto",
) -> np.ndarray:
    """`statistic(batch, device)` over bootstrap samples, a row for each."""
    check_choice("way to resample", resample, ("auto", "parametric", "cases"))
    whole_number("the number of replications", replications, 2)
    fit.require_estimate()
    model = fit.model
    if resample == "parametric" and (reason := model.why_no_draws(fit.sample)):
        raise ValueError(reason)
    if resample == "cases" and not fit.sample.is_independent:
        raise ValueError(
            f"the rows of {scheme_in(fit.sample.kinds)} cannot be resampled; use 'parametric'"
        )
    is_parametric = resample != "cases" and can_simulate(fit)
    if not (is_parametric or model.has_independent_rows):
        raise ValueError(
            f"the rows of {model.key} depend on one another, so they cannot be resampled; the "
            "bootstrap must be 'parametric', which needs the model's `sample`"
        )
    if is_parametric and (doubt := model.unlike_draws(fit.values, fit.sample)):
        is_parametric = resample == "parametric"
        result = "this bootstrap may mislead" if is_parametric else "the bootstrap resamples rows"
        warnings.warn(f"{doubt}, so {result}.", stacklevel=2)
    sample = model.as_units(fit.sample) if is_parametric else fit.sample

    def run(numbers: range, device: Device) -> np.ndarray:
        if is_parametric:
            return statistic(model.draw_like(fit.values, sample, seed, numbers, device), device)
        return statistic(_resampled(sample, seed, numbers), device)

    size = min(fit.estimator.samples_per_block(sample), _LARGEST_BLOCK)
    blocks = [range(at, min(at + size, replications)) for at in range(0, replications, size)]
    pieces = []
    with progress_bar(replications, None) as advance:
        for piece in map_over_devices(run, blocks):
            pieces.append(piece)
            advance(len(piece))
    return np.concatenate(pieces)


def refits(fit: Fitted, replications: int, seed: object, resample: str) -> np.ndarray:
    """Rows of bootstrap estimates, each followed by its status."""

    def refit(batch: Data, device: Device) -> np.ndarray:
        found = fit_batch(fit.refitting(), batch, device)
        return np.column_stack([_landed(found.params, found.status, fit), found.status])

    question = replications, seed, resample
    return fit.remembered("refits", question, lambda: replicate(refit, fit, *question)).copy()


def estimates(fit: Fitted, replications: int, seed: object, resample: str) -> dict[str, np.ndarray]:
    rows = successful(refits(fit, replications, seed, resample), stacklevel=5)
    return dict(zip(fit.model.names, rows.T, strict=False))


def _landed(params: np.ndarray, status: np.ndarray, fit: Fitted) -> np.ndarray:
    """Refits that run to the closed bound on which the fit lies are put exactly on it too."""
    own = fit.outcome.values
    is_near = (status == Status.BOUNDARY)[:, None] & (np.abs(params - own) < _AT_THE_BOUND)
    return np.where(is_near & on_closed_bound(fit.model, own), own, params)


def successful(rows: np.ndarray, stacklevel: int = 4) -> np.ndarray:
    """The rows without NaN. Leaving any out is worth a warning, and many an error."""
    kept = rows[~np.isnan(rows.reshape(len(rows), -1)).any(axis=1)]
    message = f"{len(rows) - len(kept)} of {len(rows)} bootstrap samples gave no estimate"
    if len(kept) < (1 - MOST_FAILED) * len(rows):
        raise ValueError(f"{message}, so the bootstrap cannot be trusted here")
    if len(kept) < len(rows):
        warnings.warn(f"{message} and were left out", stacklevel=stacklevel)
    return kept


def order_statistics(draws: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Quantiles along the first axis, at `shares` [end, ...]. Draws that are NaN do not count."""
    count = np.sum(~np.isnan(draws), axis=0)
    ranks = np.clip(np.ceil(np.nan_to_num(shares) * count - _RANK_ROUNDING), 1, len(draws))
    return np.take_along_axis(np.sort(draws, axis=0), ranks.astype(int) - 1, axis=0)


def _tails(level: float, like: np.ndarray) -> np.ndarray:
    return np.multiply.outer([(1 - level) / 2, (1 + level) / 2], np.ones(like.shape[1:]))


def percentile_interval(draws: np.ndarray, level: float) -> np.ndarray:
    return order_statistics(draws, _tails(level, draws))


def interval(estimate: Any, draws: np.ndarray, level: float) -> np.ndarray:
    """Efron's bias-corrected percentile interval, along the first axis."""
    from scipy.special import ndtr, ndtri

    below = np.sum(draws < estimate, axis=0) + np.sum(draws == estimate, axis=0) / 2
    share = (below + 0.5) / (np.sum(~np.isnan(draws), axis=0) + 1)
    # An estimate on an edge has no bias that ranks could measure, so the shift is bounded.
    shift = 2 * np.clip(ndtri(share), -0.5, 0.5)
    z = normal_quantile(level)
    return order_statistics(draws, ndtr(np.stack([shift - z, shift + z])))


def studentised_interval(
    estimate: np.ndarray, stderr: np.ndarray, draws: np.ndarray, errors: np.ndarray, level: float
) -> np.ndarray:
    """The bootstrap-t interval, from the refits and their standard errors."""
    with np.errstate(all="ignore"):
        return estimate - stderr * percentile_interval((draws - estimate) / errors, level)[::-1]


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
    """Along the first axis. Draws that are NaN do not count."""
    return (1 + (draws >= observed).sum(axis=0)) / (1 + np.sum(~np.isnan(draws), axis=0))
