"""What a study consists of, and how any one of its replications is drawn and fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lindjax._data.plans import Censored, Plan
from lindjax._data.rows import Data
from lindjax._fitting.blocks import Estimates, fit_batch
from lindjax._fitting.estimator import Estimator, prepare
from lindjax._fitting.integration import Integrator
from lindjax._methods.rule import Rule
from lindjax._models import streams
from lindjax._runtime.devices import Device, working_devices
from lindjax._simulation.truths import Truth, truth_of
from lindjax._solver.status import Status
from lindjax._uncertainty import bootstrap, quantities
from lindjax._uncertainty.interpolation import as_estimand
from lindjax._uncertainty.quantities import Measure, Quantity

_USUAL_BLOCK = 2500
_SLOW_BLOCK = 100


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
    truth: Truth
    estimator: Estimator
    targets: dict[str, float]  # each free parameter and estimand; NaN if the family is another
    plans: Mapping[int, Plan]  # by sample size
    rules: Mapping[str, Rule]  # by name, as are the Bayes methods
    integrators: Mapping[str, Integrator]
    example: Data | None = None  # a sample of the smallest size, or one of its layout

    @property
    def plan(self) -> Plan:
        """That of any size, for what they share."""
        return next(iter(self.plans.values()))

    @property
    def censoring(self) -> Censored:
        return self.plan if isinstance(self.plan, Censored) else Censored(None)

    @property
    def scheme(self) -> str:
        return repr(self.plan) if self.plan.is_scheme else "complete"

    @property
    def true_values(self) -> np.ndarray:
        """Of all the fitted parameters. If the truth is of another family, unremarkable ones."""
        model = self.estimator.model
        if type(self.truth.law) is model.family:
            return np.array([self.truth.params[name] for name in model.names])
        return model.values(np.zeros(model.own), None, None)


def keys_for(truth: Truth, plan: Plan, seed: int, n: int) -> list[np.ndarray]:
    """Of the streams of the lifetimes and of the censoring times."""
    roles = repr(plan) if plan.is_scheme else "lifetimes", "censoring"
    return [streams.stream(role, seed, truth.identity, n) for role in roles]


@dataclass(frozen=True)
class Design:
    settings: tuple[Setting, ...]
    methods: tuple[str, ...]
    seed: int
    estimands: Mapping[str, Quantity]
    bootstrap: int

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(dict.fromkeys(n for setting in self.settings for n in setting.plans))

    @property
    def families(self) -> list[Any]:
        """Those that are drawn from, and those that are fitted."""
        found = ((*x.truth.families, x.estimator.model.family) for x in self.settings)
        return list(dict.fromkeys(family for each in found for family in each))

    @property
    def has_schemes(self) -> bool:
        return any(setting.plan.is_scheme for setting in self.settings)

    @property
    def has_bayes(self) -> bool:
        return bool(self.settings[0].integrators)

    @property
    def largest_block(self) -> int:
        """On a CPU, in replications: small enough for steady progress and checkpoints."""
        pieces = (x.samples_in_piece for each in self.settings for x in each.integrators.values())
        is_slow = self.bootstrap or self.settings[0].estimator.thorough
        return min([_SLOW_BLOCK if is_slow else _USUAL_BLOCK, *pieces])

    def title(self, index: int) -> str:
        setting = self.settings[index]
        return f"{setting.truth.law!r}" + f", {setting.scheme}" * self.has_schemes

    def empty_records(self, setting: int, count: int) -> Records:
        shape = count, len(self.methods), len(self.settings[setting].targets)
        return Records(
            np.full(shape, np.nan),
            np.full(shape, np.nan),
            np.zeros(shape[:2], np.int8),
            np.zeros(count, bool),
            np.full((*shape, 2 * self.has_bayes, 2), np.nan),
            np.full((count, 2 * self.has_schemes), np.nan),
        )

    def samples(self, span: Span, device: Device = None) -> Any:
        """A batch of lifetimes or of tables."""
        setting = self.settings[span.setting]
        plan = setting.plans[span.n]
        keys = keys_for(setting.truth, plan, self.seed, span.n)
        drawn = setting.truth.draw(plan, keys, range(span.first, span.stop), device)
        setting.truth.check(drawn)
        return drawn

    def prepare(self) -> None:
        """Compile the study's programs side by side."""
        setting = self.settings[0]
        first = Span(0, min(setting.plans), 0, 1)
        estimators = [replace(setting.estimator, method=rule) for rule in setting.rules.values()]
        if (like := setting.example) is None:
            return
        device = working_devices()[0]
        more = [task for x in setting.integrators.values() for task in x.compilations(like, device)]
        prepare([(x.first_try(like), like) for x in estimators], lambda: self.samples(first), *more)

    def run(self, span: Span, device: Device) -> Records:
        setting = self.settings[span.setting]
        model = setting.estimator.model
        drawn = self.samples(span, device)
        batch = model.read_draws(drawn)
        are_all_mle = all(rule.is_mle for rule in setting.rules.values())
        in_order = batch if are_all_mle else batch.in_order()
        records = self.empty_records(span.setting, span.stop - span.first)
        records.underflow[:] = setting.truth.underflows(drawn)
        if self.has_schemes and batch.is_independent:
            records.test[:, 0] = drawn.lower.max(axis=1)
            records.test[:, 1] = (drawn.lower == drawn.upper).sum(axis=1)
        measures = [Measure(model, each) for each in self.estimands.values()]
        targets = np.r_[~setting.estimator.held, np.ones(len(measures), bool)]
        shared = setting.estimator
        if sum(rule.is_searched for rule in setting.rules.values()) > 1:
            shared = shared.knowing_starts(in_order, device)
        for column, name in enumerate(self.methods):
            if integrator := setting.integrators.get(name):
                estimands = [as_estimand(x, setting.estimator.fixed) for x in measures]
                estimate, stderr, ends, status = integrator.run(batch, device, estimands)
                records.intervals[:, column] = ends[:, targets]
            else:
                rule = setting.rules[name]
                data = batch if rule.is_mle else in_order
                results = fit_batch(replace(shared, method=rule), data, device)
                if self.bootstrap and not rule.has_information:
                    estimator = replace(setting.estimator, method=rule)
                    self._add_bootstrap_covariances(estimator, results, span, device)
                estimate, stderr = _with_estimands(results, measures)
                status = results.status
            records.estimate[:, column] = estimate[:, targets]
            records.stderr[:, column] = stderr[:, targets]
            records.status[:, column] = np.minimum(status, Status.FAILED)
        return records

    def _add_bootstrap_covariances(
        self, estimator: Estimator, results: Estimates, span: Span, device: Device
    ) -> None:
        setting = self.settings[span.setting]
        for row in np.flatnonzero(results.status == Status.CONVERGED):
            fitted = truth_of(estimator.model.law_of(results.params[row], None), is_lasting=False)
            labels = self.seed, setting.truth.identity, span.n, span.first + int(row)
            key = streams.stream("refit", *labels)
            drawn = fitted.draw(
                setting.plans[span.n], (key, key ^ 1), range(self.bootstrap), device
            )
            refits = fit_batch(estimator, estimator.model.read_draws(drawn), device)
            if (found := refits.status <= Status.BOUNDARY).any():
                results.cov[row] = bootstrap.covariance(
                    refits.params[found], refits.status[found] == Status.CONVERGED
                )


def _with_estimands(results: Estimates, measures: list[Measure]) -> tuple[np.ndarray, np.ndarray]:
    """The estimates and standard errors of the parameters, and then of the estimands."""
    estimates = [results.params]
    errors = [results.stderr]
    for measure in measures:
        values, slopes = quantities.evaluate(measure, results.params)
        with np.errstate(all="ignore"):
            errors.append(np.sqrt(np.einsum("ri,rij,rj->r", slopes, results.cov, slopes)))
        estimates.append(values)
    return np.column_stack(estimates), np.column_stack(errors)
