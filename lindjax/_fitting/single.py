"""The one path from a checked sample to a finished fit, for every model and method."""

from dataclasses import replace

import numpy as np

from lindjax._data.columns import DataError
from lindjax._data.rows import Data
from lindjax._fitting import judgement
from lindjax._fitting.estimator import Estimator, prepare
from lindjax._fitting.fitted import Fitted, has_bound
from lindjax._fitting.outcome import Outcome, conclude
from lindjax._methods.rule import TRUSTED
from lindjax._models.bound import BoundModel
from lindjax._progress import announcing_wait
from lindjax._runtime.devices import working_devices
from lindjax._runtime.scope import float64
from lindjax._solver import search
from lindjax._solver.attempts import Attempts, take
from lindjax._solver.landscape import Landscape
from lindjax._solver.status import Status


def fit_sample(estimator: Estimator, sample: Data, for_ranking: bool = False) -> Fitted:
    with float64(), announcing_wait(f"fitting {estimator.model.key}"):
        estimator = estimator.taking(sample)
        if reason := check_usable(estimator, sample):
            return failed_fit(estimator, sample, reason)
        quick = replace(estimator, thorough=True).first_try(sample).model
        prepare([(estimator.for_model(quick), sample)])
        estimator = estimator.calibrated(sample)
        batch = estimator.batch_of(sample)
        if estimator.method.is_searched:
            found = _search_quickly(estimator, quick, sample, batch)
            outcome = found or _search(estimator, sample, batch, for_ranking)
            if better := estimator.in_better_units(sample, outcome.values, outcome.undetermined):
                outcome = _search(better, sample, batch, for_ranking)
                estimator = estimator.for_model(better.model)
        else:
            outcome = Outcome.without_search(estimator.held_values)
        if estimator.method.has_last_step:
            outcome = _after_last_step(estimator, batch, outcome)
        if np.isfinite(outcome.values).all():
            outcome.notes[:0] = estimator.model.faults_at(outcome.values, sample)
    outcome.remarks.extend(estimator.model.remarks(sample) + estimator.method.remarks(sample))
    return Fitted(estimator, sample, outcome)


def failed_fit(estimator: Estimator, sample: Data, reason: str) -> Fitted:
    return Fitted(estimator, sample, _failure(estimator, reason))


def _failure(estimator: Estimator, reason: str) -> Outcome:
    return Outcome.without_estimate(len(estimator.held), "failed", reason)


def check_usable(estimator: Estimator, sample: Data) -> str | None:
    """Raise if the estimator cannot take the data; say why if no estimate can exist."""
    model = estimator.model
    method = estimator.method
    model.check(sample)
    zeros = judgement.refused_zeros(model, method, estimator.held, estimator.held_values, sample)
    if zeros.any():
        who = model.key if method.takes_zeros is None else f"the method {method.name!r}"
        raise DataError(
            f"{who} cannot use a lifetime of exactly 0. If it means 'below some limit', give it as "
            "left-censored: an interval from 0 to that limit",
            int(np.argmax(zeros)),
        )
    if sample.can_be_estimated or estimator.held.all():
        return None
    if not sample.all_survived:
        return "No estimate exists: every observation is 0 or left-censored."
    advice = "With all parameters but one fixed, maximum likelihood gives a one-sided bound."
    if has_bound(estimator, sample):
        advice = "The bounds are one-sided: beyond them, so many survivors would be too unlikely."
    return f"No estimate exists: every observation is right-censored. {advice}"


def _attempts(estimator: Estimator, sample: Data, batch: Data, landscape: Landscape) -> Attempts:
    if estimator.thorough:
        return estimator.model.search(estimator, sample, batch, landscape)
    points = estimator.starting_points(batch, landscape)
    return landscape.minimise(search.ONLY, points, points, estimator.held)


def _search_quickly(
    estimator: Estimator, quick: BoundModel, sample: Data, batch: Data
) -> Outcome | None:
    """Only a regular optimum counts, and only if the quick form holds at each that is listed."""
    if not quick.is_far_quicker:
        return None
    landscape = estimator.for_model(quick).load(batch)
    attempts = _attempts(estimator.for_model(quick), sample, batch, landscape)
    if search.best_of(landscape, attempts)[1][0] != Status.CONVERGED:
        return None
    regular = attempts.descent.status[0] == Status.CONVERGED
    optima = landscape.values(take(attempts, 0, search.distinct(quick, attempts, regular))).T
    copies = batch.take(np.zeros(len(optima), int))
    if not quick.holds_for(optima, copies, estimator.method.reads == "cdf").all():
        return None
    return conclude(estimator.model, sample, landscape, take(attempts, np.flatnonzero(regular)))


def _search(estimator: Estimator, sample: Data, batch: Data, for_ranking: bool) -> Outcome:
    model = estimator.model
    method = estimator.method
    landscape = estimator.load(batch)
    attempts = _attempts(estimator, sample, batch, landscape)
    outcome = conclude(model, sample, landscape, method.judged(attempts))
    if outcome.status == "failed":
        reason = method.failure_reason(model, estimator.held, attempts)
        if method.has_information:
            reason = model.failure_reason(attempts, sample)
        return _failure(estimator, reason) if reason else outcome
    regular = np.flatnonzero(attempts.descent.status[0] == Status.CONVERGED)
    if for_ranking and outcome.has_threshold and len(regular):
        remark = (
            f"This is its best regular optimum. A log-likelihood of {-outcome.objective:.3f} "
            "needs a threshold at an observed value, to which the criteria do not apply."
        )
        outcome = conclude(model, sample, landscape, take(attempts, regular))
        outcome.remarks.append(remark)
    return outcome


def _after_last_step(estimator: Estimator, batch: Data, outcome: Outcome) -> Outcome:
    model = estimator.model
    method = estimator.method
    if outcome.status != "converged":
        outcome.notes.append("The bias correction needs a regular optimum, and was not applied.")
        return outcome
    device = working_devices()[0]
    (values,), (doubt,) = method.last_steps(
        model, estimator.held, outcome.values[None], batch, device
    )
    account = method.account(model, outcome.values, values, doubt)
    if doubt != TRUSTED:
        return _failure(estimator, account or "")
    remarks = outcome.remarks + ([account] if account else [])
    return replace(outcome, values=values, optima=[], remarks=remarks)
