"""The friendly fit of one sample."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lindjax._data import lifetimes
from lindjax._data.columns import DataError
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.sample import Sample, checked_pairs
from lindjax._data.slips import pointing_to_lifetimes
from lindjax._estimation import cox_snell, methods
from lindjax._estimation.estimator import Estimator, prepare
from lindjax._estimation.models import Model, PairModel
from lindjax._estimation.searches import search_sample
from lindjax._families.bivariate import BivariateGeneralizedLindley
from lindjax._families.keys import edition_of
from lindjax._inference import no_failures
from lindjax._inference.outcome import Outcome, conclude
from lindjax._inference.result import Fit
from lindjax._laws.family import Family
from lindjax._runtime.devices import Device
from lindjax._runtime.scope import float64
from lindjax._solver.attempts import Attempts, take
from lindjax._solver.status import Status
from lindjax._text.names import show


@pointing_to_lifetimes
def fit(
    family: type[Family] | type[BivariateGeneralizedLindley] | str,
    data: Lifetimes | ArrayLike,
    method: str = "mle",
    fixed: Mapping[str, float] | None = None,
    start: Any = None,
    optimizer: Any = None,
    *,
    thorough: bool = True,
) -> Fit:
    """Fit a family to one sample in float64, by a deterministic search from many starts.

    Args:
        family: a class such as `lindjax.Weibull`, or its key.
        data: the lifetimes, or `Lifetimes` if they are censored or weighted. The bivariate law
            takes a row for each pair.
        method: "mle" (maximum likelihood), "lse" or "wlse" (ordinary or weighted least squares),
            "mps" (maximum spacing), "cvm" (Cramer-von Mises), "ad" or "rad" (Anderson-Darling, or
            its right-tail form), "moments", "percentile", or "corrected_mle" (less its bias).
        fixed: values at which to hold parameters.
        start: a law or a dictionary of parameters, from which to search as well.
        optimizer: an optax optimiser that makes the descent from the main starts. Newton's method
            confirms where it ends.
        thorough: if False, descend only from `start`, or else from the family's own few starts.

    Example:
        >>> import lindjax as lj
        >>> fit = lj.fit("lindley", [1.0, 2.0, 3.0, 6.0])
        >>> fit.status, round(fit.params["theta"], 4)
        ('converged', 0.5486)
    """
    paired = family is BivariateGeneralizedLindley
    model = PairModel(BivariateGeneralizedLindley) if paired else Model(edition_of(family))
    estimator = Estimator.checked(model, method, fixed, start, optimizer, thorough)
    if thorough:
        estimator = replace(estimator, start=None, also_from=estimator.start)
    if paired and method != "mle":
        raise ValueError("the bivariate law is fitted by 'mle' only")
    return fit_sample(
        estimator,
        checked_pairs(data) if paired else Sample(lifetimes.checked(data, model.support.is_signed)),
    )


def check_support(model: Model, data: Lifetimes) -> None:
    for position in np.flatnonzero(model.excluded(data))[:1]:
        lower, upper = data.lower[position], data.upper[position]
        what = (
            f"{lower:.12g} is not"
            if lower == upper
            else f"the interval ({lower:.12g}, {upper:.12g}] has nothing"
        )
        cause = f"{what} in {model.support}, where {model.family.key} lives"
        if not model.support.excludes(lower, upper):
            cause = (
                f"a count must exceed its entry, but {upper:g} has entry {data.entry[position]:g}"
            )
        raise DataError(cause, int(position))


def check_usable(estimator: Estimator, data: Lifetimes) -> str | None:
    """Raise if the estimator cannot take the data; say why if no estimate can exist."""
    methods.check_method(estimator.method, data, estimator.model.support.is_discrete)
    check_support(estimator.model, data)
    if (zeros := estimator.refuses_zeros(data)).any():
        who = "the method 'ad'" if estimator.method == "ad" else estimator.model.family.key
        raise DataError(
            f"{who} cannot use a lifetime of exactly 0. If it means 'below some limit', give it as "
            "left-censored: an interval from 0 to that limit",
            int(np.argmax(zeros)),
        )
    if lifetimes.can_be_estimated(data) or estimator.held.all():
        return None
    if not no_failures.all_survived(Sample(data)):
        return "No estimate exists: every observation is 0 or left-censored."
    advice = "With all parameters but one fixed, maximum likelihood gives a one-sided bound."
    if no_failures.has_bound(estimator, Sample(data)):
        advice = "Beyond the intervals, so many survivors would be rarer than their level allows."
    return f"No estimate exists: every observation is right-censored. {advice}"


def fit_sample(estimator: Estimator, sample: Sample, for_ranking: bool = False) -> Fit:
    """The one path from a checked sample to a result, for every model."""
    with float64():
        if reason := check_usable(estimator, sample.times):
            return failed_fit(estimator, sample, reason)
        prepare([estimator], sample)
        landscape, attempts = search_sample(estimator, sample)
        outcome = conclude(estimator.model, sample, landscape, estimator.judged(attempts))
        if estimator.method == "moments" and outcome.status == "failed":
            return failed_fit(estimator, sample, _no_root(estimator, attempts))
        if estimator.method == "corrected_mle":
            outcome = _corrected(estimator, sample, outcome, landscape.device)
        regular = np.flatnonzero(attempts.descent.status[0] == Status.CONVERGED)
        if for_ranking and outcome.has_threshold and len(regular):
            remark = (
                f"This is its best regular optimum. A log-likelihood of {-outcome.objective:.3f} "
                "needs a threshold at an observed value, to which the criteria do not apply."
            )
            outcome = conclude(estimator.model, sample, landscape, take(attempts, regular))
            outcome.remarks.append(remark)
    if not estimator.model.support.is_discrete and _looks_like_counts(sample.times):
        outcome.remarks.append(
            "The values are a few small whole numbers with many ties, but the law is continuous. "
            "If they are counts, compare the families called 'counts'. If they were rounded, give "
            "each as the interval that it stands for, with Lifetimes.interval."
        )
    outcome.remarks.extend(estimator.model.remarks)
    return Fit(estimator, sample, outcome)


def _no_root(estimator: Estimator, attempts: Attempts) -> str:
    count, key = int((~estimator.held).sum()), estimator.model.family.key
    what = "mean" if count == 1 else f"first {count} moments"
    if np.all(attempts.descent.status == Status.FAILED):
        return f"No estimate exists: {key} has no finite {what} anywhere that the search looked."
    return f"No estimate exists: the search found no law of {key} with the {what} of these data."


def _corrected(estimator: Estimator, sample: Sample, outcome: Outcome, device: Device) -> Outcome:
    if outcome.status != "converged":
        outcome.notes.append("The bias correction needs a regular optimum, and was not applied.")
        return outcome
    n = lifetimes.weights_of(sample.times).sum(keepdims=True)
    (values,), (doubt,) = cox_snell.correct_rows(
        estimator.model.family, estimator.held, outcome.values[None], n, device
    )
    plain, bias = (
        show(dict(zip(estimator.model.names, x, strict=True)))
        for x in (outcome.values, outcome.values - values)
    )
    if doubt != cox_snell.TRUSTED:
        note = (
            f"The bias correction cannot be trusted: {cox_snell.DOUBTS[doubt]}. The MLE is {plain}."
        )
        return Outcome.without_estimate(len(values), "failed", note)
    remark = (
        f"The MLE is {plain}; its estimated bias, {bias}, was taken off. The standard errors are "
        "the MLE's."
    )
    return replace(outcome, values=values, optima=[], remarks=[*outcome.remarks, remark])


def _looks_like_counts(data: Lifetimes) -> bool:
    weights = lifetimes.weights_of(data)
    exact = (data.lower == data.upper) & (weights != 0)
    values = data.lower[exact]
    if not len(values) or values.max() > 30 or (values % 1).any():
        return False
    return bool(weights[exact].sum() >= max(15, 3 * len(np.unique(values))))


def failed_fit(estimator: Estimator, sample: Sample, reason: str) -> Fit:
    return Fit(estimator, sample, Outcome.without_estimate(len(estimator.held), "failed", reason))
