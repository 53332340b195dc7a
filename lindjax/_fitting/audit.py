"""Whether the quick search of a batch is enough, as tried on its first samples."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from lindjax._data.rows import Data
from lindjax._fitting.blocks import QUICK_STEPS, fit_batch, parts_of
from lindjax._fitting.estimator import Estimator
from lindjax._runtime.devices import Device
from lindjax._solver import search
from lindjax._solver.attempts import one_of_each_sample
from lindjax._solver.selection import TIE, ranking_value
from lindjax._solver.status import Status

_MOST_SAMPLES = 96
_MOST_ROWS = 5000  # in all the samples that are tried
_FEWEST_PARAMETERS = 3  # with fewer, the starts rarely lead to different optima
_CLEARLY = 100 * TIE


def applies(estimator: Estimator) -> bool:
    method = estimator.method
    is_quick = not estimator.thorough and estimator.start is None and estimator.optimizer is None
    is_smooth = method.is_searched and bool(method.reads) and not method.may_have_kinks
    is_large = (~estimator.held).sum() >= _FEWEST_PARAMETERS
    return is_quick and is_smooth and bool(is_large) and not estimator.model.widths


def samples_of(rows: int) -> int:
    return min(_MOST_SAMPLES, _MOST_ROWS // rows)


def doubt(estimators: Iterable[Estimator], batch: Data, device: Device) -> str | None:
    """About the first of the estimators that misses an optimum. In the float64 scope."""
    if not (count := min(batch.shape[0], samples_of(batch.shape[-1]))):
        return None
    for estimator in filter(applies, estimators):
        found = [np.empty(0, int)]
        for _, part in parts_of(estimator, batch.take(slice(count))):
            found.append(_statuses_of_missed(estimator, part, device))
        if len(statuses := np.concatenate(found)):
            return _in_words(statuses, count, estimator.method.name)
    return None


def _in_words(statuses: np.ndarray, count: int, method: str) -> str:
    inside = int(np.sum(statuses == Status.CONVERGED))
    counts = {"a better interior optimum": inside, "a better boundary": len(statuses) - inside}
    findings = " and ".join(f"{what} in {number}" for what, number in counts.items() if number)
    return (
        f"more starts for {method} find {findings} of the first {count} samples. "
        "Use thorough=True for the best optimum of every sample"
    )


def _statuses_of_missed(estimator: Estimator, batch: Data, device: Device) -> np.ndarray:
    """Of the better ends that scattered starts reach, where a batch reports an interior optimum."""
    quick = estimator.first_try(batch.take(0))
    landscape = quick.load(batch, device)
    starts = quick.starting_points(batch, landscape)
    attempts = search.scatter(landscape, np.arange(len(landscape)), starts, quick.held, QUICK_STEPS)
    values = ranking_value(attempts.descent)
    values = np.where(np.isnan(values), np.inf, values)
    is_better = values.min(axis=1) + _CLEARLY < values[:, : starts.shape[-1]].min(axis=1)
    if not len(suspects := np.flatnonzero(is_better)):
        return suspects
    # The quick form may mislead far out, and a batch searches on by itself where its starts fail.
    leads = landscape.values(one_of_each_sample(attempts, values.argmin(axis=1)))[:, suspects]
    led = replace(estimator, start=dict(zip(estimator.model.names, leads, strict=True)))
    usual, better = (fit_batch(each, batch.take(suspects), device) for each in (estimator, led))
    is_missed = (usual.status == Status.CONVERGED) & (better.objective < usual.objective - _CLEARLY)
    return better.status[is_missed]
