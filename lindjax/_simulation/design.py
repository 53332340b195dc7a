"""What a study consists of, and how any one of its replications is drawn and fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lindjax._data import lifetimes
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.plans import Plan
from lindjax._data.sample import Sample
from lindjax._estimation import streams
from lindjax._estimation.bayes.method import Integrator
from lindjax._estimation.estimator import Estimates, Estimator, prepare
from lindjax._estimation.methods import LIKELIHOODS
from lindjax._families.lifetimes.exponential import Exponential
from lindjax._inference import bootstrap, quantities
from lindjax._inference.quantities import Measure, Quantity
from lindjax._laws.distribution import Distribution
from lindjax._laws.family import families_in
from lindjax._runtime.devices import Device
from lindjax._solver.status import Status


class Span(NamedTuple):
    """Consecutive replications of one cell."""

    setting: int
    n: int
    first: int
    stop: int


class Records(NamedTuple):
    """Arrays by replication, then by method, then by parameter or estimand."""

    estimate: np.ndarray
    stderr: np.ndarray
    status: np.ndarray
    underflow: np.ndarray  # by replication alone
    intervals: np.ndarray  # and then by kind and end; of no kinds in a study without Bayes
    test: np.ndarray  # by replication: the duration and the failures, in a study of schemes


@dataclass(frozen=True)
class Setting:
    law: Distribution
    estimator: Estimator
    truth: dict[str, float]  # of each free parameter and estimand; NaN if the family is another
    censoring_rate: float | None  # of the exponential censoring times
    plans: Mapping[int, Plan | None]  # by sample size
    integrators: Mapping[str, Integrator]  # by the name of a Bayes method

    @property
    def scheme(self) -> str:
        plan = next(iter(self.plans.values()))
        return "complete" if plan is None else repr(plan)

    @property
    def identity(self) -> list[Any]:
        """The law, in a form that is the same in every process and release."""
        return _identify(self.law)


def _identify(node: Any) -> Any:
    if not isinstance(node, Distribution):
        return [_identify(item) for item in node] if isinstance(node, list) else repr(float(node))
    fields = node._fields + node._static
    return [
        getattr(node, "key", type(node).__name__),
        *(_identify(getattr(node, name)) for name in fields),
    ]


@dataclass(frozen=True)
class Design:
    settings: tuple[Setting, ...]
    methods: tuple[str, ...]
    seed: int
    estimands: Mapping[str, Quantity]
    censor_time: float | None
    censor_after: float | None
    bootstrap: int

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(dict.fromkeys(n for setting in self.settings for n in setting.plans))

    @property
    def families(self) -> list[Any]:
        """Those that are drawn from, and those that are fitted."""
        found = ((*families_in(x.law), x.estimator.model.family) for x in self.settings)
        return list(dict.fromkeys(family for each in found for family in each))

    @property
    def has_schemes(self) -> bool:
        return any(plan for setting in self.settings for plan in setting.plans.values())

    @property
    def has_bayes(self) -> bool:
        return bool(self.settings[0].integrators)

    def failures_awaited(self, n: int) -> int:
        after = self.censor_after
        return n if after is None else max(1, round(after * n)) if after < 1 else int(after)

    def empty_records(self, setting: int, count: int) -> Records:
        shape = count, len(self.methods), len(self.settings[setting].truth)
        return Records(
            np.full(shape, np.nan),
            np.full(shape, np.nan),
            np.zeros(shape[:2], np.int8),
            np.zeros(count, bool),
            np.full((*shape, 2 * self.has_bayes, 2), np.nan),
            np.full((count, 2 * self.has_schemes), np.nan),
        )

    def samples(self, span: Span, device: Device = None) -> Lifetimes:
        setting = self.settings[span.setting]
        role = repr(plan) if (plan := setting.plans[span.n]) else "lifetimes"
        keys = [streams.stream(x, self.seed, setting.identity, span.n) for x in (role, "censoring")]
        found = self._drawn(
            setting, setting.law, span.n, keys, range(span.first, span.stop), device
        )
        if found.lower.max() == np.inf and float(setting.law.cdf(1e30)) < 0.999:
            raise ValueError(
                f"some units of {setting.law!r} never fail; end the test at a time, as with "
                "censor_time"
            )
        return found

    def _drawn(
        self,
        setting: Setting,
        law: Distribution,
        n: int,
        keys: Sequence[np.ndarray],
        numbers: range,
        device: Device,
    ) -> Lifetimes:
        """The keys are those of the lifetimes and of the censoring times."""
        if plan := setting.plans[n]:
            return streams.run_plan(plan, law, keys[0], numbers, device)
        x, limit = (
            streams.draw(law, keys[0], numbers, n, device),
            np.full(1, self.censor_time or np.inf),
        )
        if setting.censoring_rate:
            limit = np.minimum(
                limit,
                streams.draw(Exponential(setting.censoring_rate), keys[1], numbers, n, device),
            )
        if self.censor_after:
            last = self.failures_awaited(n) - 1
            failures = np.where(x > limit, np.inf, x)
            limit = np.minimum(limit, np.partition(failures, last, axis=1)[:, [last]])
        if not (setting.censoring_rate or self.censor_after or self.censor_time):
            return lifetimes.unchecked(x)
        return lifetimes.censored_at(x, limit)

    def prepare(self) -> None:
        """Compile the study's programs side by side."""
        setting, n = self.settings[0], min(self.settings[0].plans)
        x, first = np.ones(n), Span(0, n, 0, 1)
        censored = setting.censoring_rate or self.censor_after or self.censor_time
        like = lifetimes.censored_at(x, x) if censored else lifetimes.unchecked(x)
        like = lifetimes.take(self.samples(first), 0) if setting.plans[n] else like
        names = [name for name in self.methods if name not in setting.integrators]
        if estimators := [replace(setting.estimator, method=name) for name in names]:
            prepare(
                [each.first_try for each in estimators], Sample(like), lambda: self.samples(first)
            )

    def run(self, span: Span, device: Device) -> Records:
        setting = self.settings[span.setting]
        batch = self.samples(span, device)
        in_order = batch if self.methods == ("mle",) else lifetimes.sorted_if_plain(batch)
        records = self.empty_records(span.setting, span.stop - span.first)
        records.underflow[:] = batch.lower.min(axis=1) == streams.SMALLEST_DRAW
        if self.has_schemes and lifetimes.is_independent(batch):
            records.test[:, 0] = batch.lower.max(axis=1)
            records.test[:, 1] = (batch.lower == batch.upper).sum(axis=1)
        measures = [Measure(setting.estimator.model, each) for each in self.estimands.values()]
        targets = np.r_[~setting.estimator.held, np.ones(len(measures), bool)]
        for column, method in enumerate(self.methods):
            if integrator := setting.integrators.get(method):
                estimands = [partial(quantities.values_at, measure) for measure in measures]
                estimate, stderr, ends, status = integrator.run(Sample(batch), device, estimands)
                records.intervals[:, column] = ends[:, targets]
            else:
                estimator = replace(setting.estimator, method=method)
                results = estimator.run(Sample(batch if method == "mle" else in_order), device)
                if self.bootstrap and method not in LIKELIHOODS:
                    self._add_bootstrap_covariances(estimator, results, span, device)
                (estimate, stderr), status = _with_estimands(results, measures), results.status
            records.estimate[:, column], records.stderr[:, column] = (
                estimate[:, targets],
                stderr[:, targets],
            )
            records.status[:, column] = np.minimum(status, Status.FAILED)
        return records

    def _add_bootstrap_covariances(
        self, estimator: Estimator, results: Estimates, span: Span, device: Device
    ) -> None:
        setting = self.settings[span.setting]
        for row in np.flatnonzero(results.status == Status.CONVERGED):
            law: Any = estimator.model.family._unchecked(*results.params[row])
            key = streams.stream(
                "refit", self.seed, setting.identity, span.n, span.first + int(row)
            )
            again = self._drawn(setting, law, span.n, (key, key ^ 1), range(self.bootstrap), device)
            refits = estimator.run(Sample(again), device)
            if (found := refits.status <= Status.BOUNDARY).any():
                results.cov[row] = bootstrap.covariance(
                    refits.params[found], refits.status[found] == Status.CONVERGED
                )


def _with_estimands(results: Estimates, measures: list[Measure]) -> tuple[np.ndarray, np.ndarray]:
    """The estimates and standard errors of the parameters, and then of the estimands."""
    estimates, errors = [results.params], [results.stderr]
    for measure in measures:
        values, slopes = quantities.evaluate(measure, results.params)
        with np.errstate(all="ignore"):
            errors.append(np.sqrt(np.einsum("ri,rij,rj->r", slopes, results.cov, slopes)))
        estimates.append(values)
    return np.column_stack(estimates), np.column_stack(errors)
