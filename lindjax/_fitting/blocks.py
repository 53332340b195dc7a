"""Fitting a batch on the calling thread, with a wide search only where the starts fail."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lindjax._data.rows import Data
from lindjax._fitting import judgement
from lindjax._fitting.estimator import Estimator
from lindjax._runtime.devices import Device
from lindjax._solver import curvature
from lindjax._solver.attempts import Attempts, one_of_each_sample
from lindjax._solver.landscape import Landscape
from lindjax._solver.selection import TIE
from lindjax._solver.status import Status

_THOROUGH_SAMPLES = 64  # searched together: each has hundreds of attempts
QUICK_STEPS = 60  # a longer path is most often lost in the noise of the quick form
_SOUND_SUM = 1e-7  # a rounding error that moves no estimate


class Estimates(NamedTuple):
    params: np.ndarray  # [sample, parameter]
    cov: np.ndarray  # [sample, parameter, parameter]
    objective: np.ndarray
    status: np.ndarray
    is_arbitrary: np.ndarray  # [sample, parameter]: converged, but one point of a level ridge

    @property
    def stderr(self) -> np.ndarray:
        return np.sqrt(np.diagonal(self.cov, axis1=1, axis2=2))


def concatenate(pieces: Sequence[Any]) -> Any:
    """Named tuples of arrays, along their first axis."""
    if len(pieces) == 1:
        return pieces[0]
    return type(pieces[0])(*(np.concatenate(columns) for columns in zip(*pieces, strict=True)))


def fit_batch(estimator: Estimator, batch: Data, device: Device) -> Estimates:
    """Of any size, in the float64 scope."""
    total = batch.shape[0]
    size = estimator.samples_per_block(batch, device)
    pieces = []
    for first in range(0, total, size):
        block = slice(first, first + size)
        own = estimator.for_samples(np.arange(total)[block], total)
        pieces.append(_fit_block(own, batch.take(block), device))
    return concatenate(pieces)


def in_blocks(
    estimator: Estimator, batch: Data, rows: np.ndarray, device: Device
) -> Iterator[tuple[np.ndarray, Data]]:
    """Some of the `rows` of a batch at a time, and those samples as a likelihood loads them."""
    size = estimator.samples_per_block(batch, device)
    for first in range(0, len(rows), size):
        some = rows[first : first + size]
        yield some, estimator.model.condensed(estimator.model.admitted(batch.take(some)))


def parts_of(
    estimator: Estimator, batch: Data, status: np.ndarray | None = None
) -> Iterator[tuple[np.ndarray, Data]]:
    """The samples that can be fitted, in parts that load together, with their rows in the batch.

    Invalid samples are marked in `status`.
    """
    batch = estimator.model.condensed(estimator.model.admitted(batch))
    is_usable = estimator.is_usable(batch)
    if status is not None:
        status[~is_usable] = Status.INVALID
    rows = np.flatnonzero(is_usable & batch.can_be_estimated)
    if not len(rows):
        return
    usable = batch if len(rows) == batch.shape[0] else batch.take(rows)
    for members, group in estimator.model.grouped(usable):
        for places, part in estimator.method.arranged(group):
            yield rows[members[places]], part


def _fit_block(estimator: Estimator, batch: Data, device: Device) -> Estimates:
    count = batch.shape[0]
    size = len(estimator.held)
    found = Estimates(
        np.full((count, size), np.nan),
        np.full((count, size, size), np.nan),
        np.full(count, np.nan),
        np.full(count, Status.FAILED, np.int8),
        np.zeros((count, size), bool),
    )
    for rows, part in parts_of(estimator, batch, found.status):
        _Block(estimator, found, device).fit(rows, part)
    return found


class _Block(NamedTuple):
    """Its methods take the `rows` of `found` to which the samples of a batch belong."""

    estimator: Estimator
    found: Estimates
    device: Device

    def fit(self, rows: np.ndarray, batch: Data) -> None:
        method = self.estimator.method
        if not method.is_searched:
            self.found.params[rows] = self.estimator.held_values
            self.found.status[rows] = Status.CONVERGED
        elif self.estimator.thorough or (quick := self._first_try(batch)) is None:
            self._search(rows, batch)
        else:
            self._search_in_two_forms(quick, rows, batch)
        if method.has_information and self.estimator.model.unscaled.any():
            self._search_in_better_units(rows, batch)
        if method.has_last_step:
            self._take_last_step(rows, batch)

    def _first_try(self, batch: Data) -> Estimator | None:
        quick = self.estimator.first_try(batch.take(0))
        return None if quick is self.estimator else quick

    def _load(
        self, estimator: Estimator, rows: np.ndarray, batch: Data
    ) -> tuple[Landscape, np.ndarray]:
        own = estimator.for_samples(rows, len(self.found.status))
        landscape = own.load(batch, self.device)
        return landscape, own.starting_points(batch, landscape)

    def _search(self, rows: np.ndarray, batch: Data) -> None:
        estimator = self.estimator
        landscape, points = self._load(estimator, rows, batch)
        hard = np.arange(len(rows))
        if not estimator.thorough:
            attempts = landscape.minimise(hard, points, points, estimator.held)
            best = self._record(rows, landscape, attempts)
            status = self.found.status[rows]
            is_hard = status == Status.FAILED
            if np.any(status == Status.BOUNDARY):
                is_hard |= curvature.is_blocked(best)
            if not estimator.method.may_have_kinks:
                is_hard |= curvature.is_singular(best)
            hard = hard[is_hard]
        for some in in_groups(hard):
            attempts = estimator.method.search_widely(
                landscape, some, points[:, some], estimator.held
            )
            self._record(rows, landscape, attempts)

    def _search_in_better_units(self, rows: np.ndarray, batch: Data) -> None:
        """Samples may differ in scale, and one wrong unit can make any slope look flat."""
        found = self.found
        # A true edge in a positive parameter is common, and says nothing against the units.
        counts = self.estimator.model.unscaled | (found.status[rows, None] != Status.BOUNDARY)
        for place in np.flatnonzero((np.isnan(found.stderr[rows]) & counts).any(axis=1)):
            row = rows[place]
            sample = batch.take(place)
            own = self.estimator.for_samples(rows[[place]], len(found.status)).in_own_units(sample)
            if own.model != self.estimator.model:
                self._search_alone(own, row, sample)
            is_vague = np.isnan(np.diag(found.cov[row]))
            if better := own.in_better_units(sample, found.params[row], is_vague):
                self._search_alone(better, row, sample)

    def _search_alone(self, estimator: Estimator, row: int, sample: Data) -> None:
        again = self._replace(estimator=replace(estimator, start=self.estimator.start))
        again._search(np.array([row]), sample.take(None))

    def _search_in_two_forms(self, estimator: Estimator, rows: np.ndarray, batch: Data) -> None:
        """The careful form of the model takes over the samples that the quick one leaves unsure."""
        landscape, points = self._load(estimator, rows, batch)
        everyone = np.arange(len(rows))
        attempts = landscape.minimise(everyone, points, points, estimator.held, QUICK_STEPS)
        self._record(rows, landscape, attempts)
        is_sure = np.asarray(_are_regular(attempts).all(axis=-1))
        only_cdf = estimator.method.reads == "cdf"
        is_sure &= estimator.model.holds_for(self.found.params[rows], batch, only_cdf)
        if len(unsure := np.flatnonzero(~is_sure)):
            self._search(rows[unsure], batch.take(unsure))

    def _record(self, rows: np.ndarray, landscape: Landscape, attempts: Attempts) -> Attempts:
        """Gives the best attempt of each sample."""
        model = self.estimator.model
        method = self.estimator.method
        index, status, has_estimate = judgement.choice(model, method, attempts)
        if self.estimator.also_from is not None:
            index = _last_among_equals(attempts, index)
        best = one_of_each_sample(attempts, index)
        rows = rows[best.sample.astype(int)]
        self.found.status[rows] = status
        self.found.params[rows] = np.where(has_estimate, landscape.values(best), np.nan).T
        self.found.objective[rows] = np.where(has_estimate, landscape.reported(best), np.nan)
        if not method.may_have_kinks:
            self.found.is_arbitrary[rows] = curvature.on_ridge(model, best).T
        if method.has_information:
            self.found.cov[rows] = np.where(
                has_estimate, curvature.covariance(model, best), np.nan
            ).T
        return best

    def _take_last_step(self, rows: np.ndarray, batch: Data) -> None:
        estimator = self.estimator
        found = self.found
        regular = np.flatnonzero(found.status[rows] == Status.CONVERGED)
        if not len(regular):
            return
        rows = rows[regular]
        found.params[rows], doubts = estimator.method.last_steps(
            estimator.model, estimator.held, found.params[rows], batch.take(regular), self.device
        )
        found.status[rows] = judgement.after_last_step(found.status[rows], doubts)
        for numbers in (found.params, found.cov, found.objective):
            numbers[rows[found.status[rows] == Status.FAILED]] = np.nan


def in_groups(samples: np.ndarray) -> Iterator[np.ndarray]:
    for first in range(0, len(samples), _THOROUGH_SAMPLES):
        yield samples[first : first + _THOROUGH_SAMPLES]


def _last_among_equals(attempts: Attempts, index: np.ndarray) -> np.ndarray:
    """A refit's last start is the estimate, from which the parts of a mixture keep their labels."""
    descent = attempts.descent
    everyone = np.arange(len(index))
    is_equal = descent.best.value[:, -1] < descent.best.value[everyone, index] + TIE
    is_regular = descent.status == Status.CONVERGED
    is_kept = is_equal & is_regular[:, -1] & is_regular[everyone, index]
    return np.where(is_kept, is_regular.shape[1] - 1, index)


def _are_regular(attempts: Attempts) -> np.ndarray:
    best = attempts.descent.best
    is_sound = best.error < _SOUND_SUM * (1 + np.abs(best.value) / 100)
    return (
        is_sound & (attempts.descent.status == Status.CONVERGED) & ~curvature.is_singular(attempts)
    )
