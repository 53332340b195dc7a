"""What a study records of each sample. An analysis turns a trial into an array by replication."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lindjax._checks import goodness
from lindjax._fitting.blocks import Estimates, fit_batch
from lindjax._simulation.questions import Questions
from lindjax._simulation.setting import Records
from lindjax._simulation.trial import Trial
from lindjax._solver.selection import TIE
from lindjax._solver.status import Status
from lindjax._uncertainty import bootstrap, hypotheses
from lindjax._uncertainty.interpolation import as_estimand
from lindjax._uncertainty.many_profiles import profile_intervals

Analysis = Callable[[Trial], np.ndarray]


def for_questions(questions: Questions) -> dict[str, Analysis]:
    """By the names under which their arrays are stored."""
    wanted = {
        "ends": (_intervals, questions.recorded_intervals),
        "null": (_tests_of_null, questions.null),
        "gof": (_tests_of_fit, questions.gof),
        "likelihood": (_likelihoods, questions.families > 1),
        "statistics": (_statistics, questions.statistics),
    }
    return {name: analysis for name, (analysis, is_wanted) in wanted.items() if is_wanted}


def estimates(trial: Trial) -> Records:
    """By method and target. The `intervals` are Bayes's, by kind and end."""
    setting = trial.setting
    shape = len(trial), len(trial.methods), len(setting.targets)
    estimate, stderr = np.full((2, *shape), np.nan)
    status = np.zeros(shape[:2], np.int8)
    credible = np.full((*shape, 2 * bool(setting.integrators), 2), np.nan)
    for column, name in enumerate(trial.methods):
        if integrator := setting.integrators.get(name):
            fixed = setting.estimator.fixed
            estimands = [as_estimand(x, fixed) for x in setting.estimands.values()]
            *found, codes = integrator.run(trial.batch, trial.device, estimands)
            targets = np.r_[~setting.estimator.held, np.ones(len(estimands), bool)]
            for whole, part in zip((estimate, stderr, credible), found, strict=True):
                whole[:, column] = part[:, targets]
        else:
            fits = trial.fits(name)
            estimate[:, column], stderr[:, column] = trial.of_targets(fits)
            is_arbitrary = fits.is_arbitrary[:, ~setting.estimator.held]
            estimate[:, column, : is_arbitrary.shape[1]][is_arbitrary] = np.nan
            codes = fits.status
        status[:, column] = np.minimum(codes, Status.FAILED)
    underflow = np.zeros(len(trial), bool) | setting.truth.underflows(trial.drawn)
    return {
        "estimate": estimate,
        "stderr": stderr,
        "status": status,
        "underflow": underflow,
        "intervals": credible,
    }


def life_tests(trial: Trial) -> np.ndarray:
    """The duration of each, and its failures."""
    found = np.full((len(trial), 2), np.nan)
    if trial.batch.is_independent:
        times = trial.setting.truth.lifetimes_of(trial.drawn)
        found[:, 0] = times.lower.max(axis=1)
        found[:, 1] = (times.lower == times.upper).sum(axis=1)
    return found


def _intervals(trial: Trial) -> np.ndarray:
    """By method, target, kind, level and end."""
    kinds = trial.questions.recorded_intervals
    levels = trial.questions.levels
    shape = len(trial), len(trial.methods), len(trial.setting.targets), len(kinds), len(levels), 2
    ends = np.full(shape, np.nan)
    for name, rule in trial.setting.rules.items():
        for i, j in np.ndindex(shape[3:5]):
            if rule.is_mle or kinds[i] != "profile":
                found = _interval(trial, name, kinds[i], levels[j])
                ends[:, trial.methods.index(name), :, i, j] = found
    return ends


def _interval(trial: Trial, method: str, kind: str, level: float) -> np.ndarray:
    fits = trial.fits(method)
    if kind == "profile":
        measures = list(trial.setting.estimands.values())
        estimator = trial.setting.estimator
        return profile_intervals(estimator, trial.batch, fits, measures, level, trial.device)
    estimate, stderr = trial.of_targets(fits)
    draws, errors, _ = trial.refits(method)
    if kind == "percentile":
        ends = bootstrap.percentile_interval(draws, level)
    elif kind == "bootstrap":
        ends = bootstrap.interval(estimate, draws, level)
    else:
        ends = bootstrap.studentised_interval(estimate, stderr, draws, errors, level)
        draws = draws + errors
    return np.moveaxis(np.where(_are_enough(draws), ends, np.nan), 0, -1)


def _are_enough(draws: np.ndarray) -> np.ndarray:
    return np.isnan(draws).mean(axis=0) <= bootstrap.MOST_FAILED


def _tests_of_null(trial: Trial) -> np.ndarray:
    """The statistics, by test."""
    setting = trial.setting
    free, null = setting.estimator, setting.null
    assert null
    assert setting.mle
    under_free = trial.fits(setting.mle)
    under_null = fit_batch(null, trial.batch, trial.device)
    if len(missed := np.flatnonzero(under_null.objective < under_free.objective - TIE)):
        start = dict(zip(free.model.names, under_null.params[missed].T, strict=True))
        again = fit_batch(replace(free, start=start), trial.batch.take(missed), trial.device)
        under_free = Estimates(*(each.copy() for each in under_free))
        for whole, part in zip(under_free, again, strict=True):
            whole[missed] = part
    return hypotheses.statistics(free, null, trial.batch, under_free, under_null, trial.device)


def _tests_of_fit(trial: Trial) -> np.ndarray:
    """The p-values, by method and test."""
    tests = goodness.tests_of(trial.setting.estimator.model)
    found = np.full((len(trial), len(trial.methods), len(tests)), np.nan)
    for name in trial.setting.rules:
        fits = trial.fits(name)
        draws = trial.refits(name).distances
        observed = np.full(draws.shape[1:], np.nan)
        for row in np.flatnonzero(fits.status <= Status.BOUNDARY).tolist():
            observed[row] = trial.distances(fits.params[[row]], trial.batch.take([row]), row)[0]
        p_values = goodness.p_values(observed, draws)
        found[:, trial.methods.index(name)] = np.where(_are_enough(draws), p_values, np.nan)
    return found


def _likelihoods(trial: Trial) -> np.ndarray:
    """The greatest log-likelihood, and the number of observations."""
    found = np.full((len(trial), 2), np.nan)
    if mle := trial.setting.mle:
        fits = trial.fits(mle)
        found[:, 0] = np.where(fits.status <= Status.BOUNDARY, -fits.objective, np.nan)
        found[:, 1] = trial.batch.weights.sum(axis=-1)
    return found


def _statistics(trial: Trial) -> np.ndarray:
    """A user's, by method and name."""
    setting = trial.setting
    model = setting.estimator.model
    samples = model.rows_of(trial.batch), setting.truth.given(trial.drawn, model)
    found = np.full((len(trial), len(trial.methods), len(setting.statistics)), np.nan)
    for name in setting.rules:
        fits = trial.fits(name)
        params = np.where((fits.status <= Status.BOUNDARY)[:, None], fits.params, np.nan)
        each = [x.of(model, params, *samples, trial.device) for x in setting.statistics.values()]
        found[:, trial.methods.index(name)] = np.column_stack(each)
    return found
