"""What a study consists of, and how any one of its replications is drawn and fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lindjax._data import lifetimes
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.sample import Sample
from lindjax._estimation import streams
from lindjax._estimation.estimator import Estimates, Estimator, prepare
from lindjax._families.lifetimes.exponential import Exponential
from lindjax._inference import bootstrap, quantities
from lindjax._inference.quantities import Measure, Quantity
from lindjax._laws.distribution import Distribution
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


@dataclass(frozen=True)
class Setting:
    law: Distribution
    estimator: Estimator
    truth: dict[str, float]  # of each free parameter and estimand; NaN if the family is another
    censoring_rate: float | None  # of the exponential censoring times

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
    sizes: tuple[int, ...]
    methods: tuple[str, ...]
    seed: int
    estimands: Mapping[str, Quantity]
    censor_time: float | None
    censor_after: float | None
    bootstrap: int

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
        )

    def samples(self, span: Span, device: Device = None) -> Lifetimes:
        setting, numbers = self.settings[span.setting], range(span.first, span.stop)

        def draw(law: Distribution, role: str) -> np.ndarray:
            key = streams.stream(role, self.seed, setting.identity, span.n)
            return streams.draw(law, key, numbers, span.n, device)

        x, limit = draw(setting.law, "lifetimes"), np.full(1, self.censor_time or np.inf)
        if setting.censoring_rate:
            limit = np.minimum(limit, draw(Exponential(setting.censoring_rate), "censoring"))
        if self.censor_after:
            last = self.failures_awaited(span.n) - 1
            failures = np.where(x > limit, np.inf, x)
            limit = np.minimum(limit, np.partition(failures, last, axis=1)[:, [last]])
        if not (setting.censoring_rate or self.censor_after or self.censor_time):
            return lifetimes.unchecked(x)
        return lifetimes.censored_at(x, limit)

    def prepare(self) -> None:
        """Compile the study's programs side by side."""
        setting, x = self.settings[0], np.ones(min(self.sizes))
        censored = setting.censoring_rate or self.censor_after or self.censor_time
        like = lifetimes.censored_at(x, x) if censored else lifetimes.unchecked(x)
        estimators = [replace(setting.estimator, method=method) for method in self.methods]
        prepare(estimators, Sample(like), lambda: self.samples(Span(0, len(x), 0, 1)))

    def run(self, span: Span, device: Device) -> Records:
        setting = self.settings[span.setting]
        batch = self.samples(span, device)
        in_order = batch if self.methods == ("mle",) else lifetimes.sorted_if_plain(batch)
        records = self.empty_records(span.setting, span.stop - span.first)
        records.underflow[:] = batch.lower.min(axis=1) == streams.SMALLEST_DRAW
        free = ~setting.estimator.held
        for column, method in enumerate(self.methods):
            estimator = replace(setting.estimator, method=method)
            results = estimator.run(Sample(batch if method == "mle" else in_order), device)
            if self.bootstrap and method != "mle":
                self._add_bootstrap_covariances(estimator, results, span, device)
            estimates, errors = [results.params[:, free]], [results.stderr[:, free]]
            for quantity in self.estimands.values():
                values, slopes = quantities.evaluate(
                    Measure(estimator.model, quantity), results.params
                )
                with np.errstate(all="ignore"):
                    errors.append(np.sqrt(np.einsum("ri,rij,rj->r", slopes, results.cov, slopes)))
                estimates.append(values)
            records.estimate[:, column], records.stderr[:, column] = (
                np.column_stack(estimates),
                np.column_stack(errors),
            )
            records.status[:, column] = np.minimum(results.status, Status.FAILED)
        return records

    def _add_bootstrap_covariances(
        self, estimator: Estimator, results: Estimates, span: Span, device: Device
    ) -> None:
        for row in np.flatnonzero(results.status == Status.CONVERGED):
            law: Any = estimator.model.family._unchecked(*results.params[row])
            key = streams.stream(
                "refit",
                self.seed,
                self.settings[span.setting].identity,
                span.n,
                span.first + int(row),
            )
            refits = estimator.run(
                Sample(
                    lifetimes.unchecked(
                        streams.draw(law, key, range(self.bootstrap), span.n, device)
                    )
                ),
                device,
            )
            found = refits.status <= Status.BOUNDARY
            if found.any():
                results.cov[row] = bootstrap.covariance(
                    refits.params[found], refits.status[found] == Status.CONVERGED
                )
