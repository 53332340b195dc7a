"""A block of samples with their fits and refits, which the analyses of a study share."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from lindjax._checks import goodness
from lindjax._data import lifetimes
from lindjax._data import rows as tables
from lindjax._data.rows import Data, Rows
from lindjax._fitting.blocks import Estimates, fit_batch
from lindjax._fitting.estimator import Estimator
from lindjax._models import streams
from lindjax._runtime.devices import Device
from lindjax._simulation.questions import Questions
from lindjax._simulation.setting import Setting, Span
from lindjax._solver.status import Status
from lindjax._uncertainty import bootstrap, quantities

_REFITS_AT_ONCE = 2500


class Refits(NamedTuple):
    """By [refit, replication], and NaN where there is none."""

    estimate: np.ndarray  # and then by target
    stderr: np.ndarray
    distances: np.ndarray  # and then by test of fit


@dataclass
class Trial:
    setting: Setting
    questions: Questions
    methods: tuple[str, ...]
    seed: int
    span: Span
    drawn: Any
    device: Device
    _fits: dict[str, Estimates] = field(default_factory=dict)
    _refits: dict[str, Refits] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.span.stop - self.span.first

    @cached_property
    def batch(self) -> Data:
        return self.setting.truth.read(self.setting.estimator.model, self.drawn)

    @cached_property
    def _in_order(self) -> Data:
        return self.batch.in_order()

    @cached_property
    def _shared(self) -> Estimator:
        """With starts that serve every method."""
        estimator = self.setting.estimator
        if sum(rule.is_searched for rule in self.setting.rules.values()) < 2:
            return estimator
        return estimator.knowing_starts(self._in_order, self.device)

    def fits(self, method: str) -> Estimates:
        if method not in self._fits:
            rule = self.setting.rules[method]
            data = self.batch if rule.is_mle else self._in_order
            self._fits[method] = fit_batch(replace(self._shared, method=rule), data, self.device)
            if self.questions.refits_by(rule):
                self._refits[method] = self._refitted(method)
        return self._fits[method]

    def refits(self, method: str) -> Refits:
        self.fits(method)
        return self._refits[method]

    def of_targets(self, found: Estimates) -> tuple[np.ndarray, np.ndarray]:
        """The estimates and standard errors of the free parameters, and then of the estimands."""
        free = ~self.setting.estimator.held
        estimates = [found.params[:, free]]
        errors = [found.stderr[:, free]]
        for measure in self.setting.estimands.values():
            values, slopes = quantities.evaluate(measure, found.params)
            with np.errstate(all="ignore"):
                errors.append(np.sqrt(np.einsum("ri,rij,rj->r", slopes, found.cov, slopes)))
            estimates.append(values)
        return np.column_stack(estimates), np.column_stack(errors)

    def _refitted(self, method: str) -> Refits:
        """It also gives the fits of a method without information their covariances."""
        rule = self.setting.rules[method]
        estimator = replace(self.setting.estimator, method=rule)
        fits = self._fits[method]
        count = self.questions.refits
        keeps_all = self.questions.refits_every_method
        tests = len(goodness.tests_of(estimator.model)) if self.questions.gof else 0
        widths = [len(self.setting.targets) * keeps_all] * 2 + [tests]
        kept = Refits(*(np.full((count, len(self), width), np.nan) for width in widths))
        worst = Status.BOUNDARY if keeps_all else Status.CONVERGED
        for rows, samples in self._redrawn(fits, np.flatnonzero(fits.status <= worst)):
            batch = _joined(samples)
            found = fit_batch(estimator, batch, self.device)
            has_estimate = found.status <= Status.BOUNDARY
            found.params[~has_estimate] = np.nan
            targets = self.of_targets(found) if keeps_all else ()
            for whole, part in zip(kept, targets, strict=False):
                whole[:, rows] = part.reshape(len(rows), count, -1).swapaxes(0, 1)
            for row, sample, first in zip(
                rows, samples, range(0, batch.shape[0], count), strict=True
            ):
                own = Estimates(*(x[first : first + count] for x in found))
                if tests:
                    kept.distances[:, row] = self.distances(own.params, sample, row)
                is_found = own.status <= Status.BOUNDARY
                if not rule.has_information and fits.status[row] == Status.CONVERGED:
                    is_regular = own.status[is_found] == Status.CONVERGED
                    fits.cov[row] = bootstrap.covariance(own.params[is_found], is_regular)
        return kept

    def distances(self, params: np.ndarray, samples: Data, row: int) -> np.ndarray:
        """Of samples from their fitted laws, measured as that replication's are."""
        model = self.setting.estimator.model
        return goodness.distances_like(model, self.batch.take(row), params, samples)

    def _redrawn(
        self, fits: Estimates, rows: np.ndarray
    ) -> Iterator[tuple[np.ndarray, list[Data]]]:
        """The bootstrap samples of a few replications at a time."""
        estimator = self.setting.estimator
        at_once = min(_REFITS_AT_ONCE, estimator.samples_per_block(self.batch, self.device))
        step = max(at_once // self.questions.refits, 1)
        for first in range(0, len(rows), step):
            some = rows[first : first + step]
            yield some, [self._samples_like(row, fits.params[row]) for row in some.tolist()]

    def _samples_like(self, row: int, values: np.ndarray) -> Data:
        truth = self.setting.truth
        model = self.setting.estimator.model
        labels = self.seed, truth.identity, self.span.n, self.span.first + row
        numbers = range(self.questions.refits)
        sample = self.batch.take(row)
        if (fitted := truth.fitted(model, values, sample)) is None:
            return model.draw_like(values, model.as_units(sample), labels, numbers, self.device)
        key = streams.stream("refit", *labels)
        plan = self.setting.plans[self.span.n]
        return fitted.read(model, fitted.draw(plan, (key, key ^ 1), numbers, self.device))


def _joined(batches: list[Any]) -> Data:
    if len(batches) == 1:
        return batches[0]
    layouts = {(jax.tree.structure(x), *map(np.shape, jax.tree.leaves(x))) for x in batches}
    if len(layouts) == 1:
        return jax.tree.map(lambda *leaves: np.concatenate(leaves), *batches)
    samples = [each.take(i) for each in batches for i in range(each.shape[0])]
    if isinstance(samples[0], Rows):
        return tables.stack(samples)
    return type(samples[0])(lifetimes.stack([each.times for each in samples]))
