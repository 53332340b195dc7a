"""Distances between the empirical and the fitted law."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lindjax._checks import frequencies
from lindjax._data import lifetimes
from lindjax._data.empirical import kaplan_meier
from lindjax._data.kinds import Kind
from lindjax._data.lifetimes import ANY_CENSORING, EXACT
from lindjax._data.sample import Sample
from lindjax._fitting.blocks import fit_batch
from lindjax._fitting.fitted import LawFit
from lindjax._models.bound import BoundModel
from lindjax._models.lifetimes import LifetimeModel
from lindjax._numerics.arrays import Numbers
from lindjax._runtime.devices import Device
from lindjax._runtime.scope import float64
from lindjax._text.names import Typeset
from lindjax._text.numbers import P_VALUE, SMALLEST_P, p_value
from lindjax._text.tables import Table, Tabular
from lindjax._uncertainty import bootstrap

Measure = Callable[[np.ndarray, Sample], np.ndarray]

DISTANCES = ("ks", "cvm", "ad", "w_star", "a_star")
_OF_COUNTS = ("chi_square", "ks")
_SAME_DISTANCE = 1 - 1e-7  # samples of counts tie, up to the solver's tolerance
_LABELS = {
    "chi_square": "chi-square",
    "df": "degrees of freedom",
    "dispersion": "variance / mean, observed",
    "fitted_dispersion": "variance / mean, fitted",
    "ks": "Kolmogorov-Smirnov",
    "cvm": Typeset("Cramer-von Mises", r"Cram\'er-von Mises"),
    "ad": "Anderson-Darling",
    "w_star": Typeset("W*", "$W^*$"),
    "a_star": Typeset("A*", "$A^*$"),
    "aic": "AIC",
    "aicc": "AICc",
    "bic": "BIC",
    "hqic": "HQIC",
}


class GoodnessOfFit(Tabular, dict[str, float]):
    """A dictionary of ks, cvm, ad, w_star, a_star, aic, aicc, bic, hqic and ks_pvalue_naive.

    A bootstrap adds ks_pvalue, cvm_pvalue and so on. What is undefined for the data is NaN.
    Counts have chi_square, df, chi_square_pvalue_naive, ks, dispersion and fitted_dispersion.
    """

    def _table(self) -> Table:
        rows = [
            {"statistic": label, "value": self[key]}
            | ({"bootstrap p": self[f"{key}_pvalue"]} if f"{key}_pvalue" in self else {})
            for key, label in _LABELS.items()
            if key in self
        ]
        return Table(rows, {"value": ".6g", "bootstrap p": P_VALUE})

    def _footing(self) -> list[str]:
        if "chi_square" in self:
            return [self._about_counts()]
        if np.isnan(self["ks"]):
            return [
                "The distances need exact or right-censored data without delayed entry or atoms."
            ]
        if np.isnan(self["ks_pvalue_naive"]):
            return ["The distances are measured from the Kaplan-Meier estimate."]
        return [
            f"Naive KS p-value, as papers print it: {p_value(self['ks_pvalue_naive'])}. It ignores "
            "that the parameters were estimated, so it is too large."
        ]

    def _remarks(self) -> list[str]:
        return self._footing()

    def _about_counts(self) -> str:
        if np.isnan(self["chi_square"]):
            return "The distances need exact counts, with at most an open last class."
        pooled = f"Cells are pooled until each expects {frequencies.LEAST_EXPECTED:g}."
        if self["df"] < 1:
            return f"{pooled} Too few are left for the chi-square law."
        return (
            f"{pooled} The chi-square law gives the p-value "
            f"{p_value(self['chi_square_pvalue_naive'])}, as "
            "papers print it, which is somewhat too small."
        )


def _from_steps(
    level: np.ndarray, log_cdf: np.ndarray, log_sf: np.ndarray, n: Numbers
) -> list[np.ndarray]:
    """KS and the two integrated distances. `level` is the empirical cdf just after each point.

    Under censoring the integrals stop at the last observation, unless that is a failure.
    """

    def closed(array: np.ndarray, first: float, last: float) -> np.ndarray:
        end = np.where(level[..., -1:] > 1 - 1e-12, last, array[..., -1:])
        return np.concatenate([np.full_like(end, first), array, end], axis=-1)

    log_cdf = closed(log_cdf, -np.inf, 0)
    log_sf = closed(log_sf, 0, -np.inf)
    cdf = np.exp(log_cdf)
    height = closed(level, 0, 1)[..., :-1]
    left = cdf[..., :-1] - height
    right = cdf[..., 1:] - height
    with np.errstate(invalid="ignore"):
        lower = np.where(height > 0, height**2 * np.diff(log_cdf), 0)
        upper = np.where(height < 1, (1 - height) ** 2 * np.diff(log_sf), 0)
    ks = np.maximum(np.abs(left), np.abs(right)).max(axis=-1)
    return [
        ks,
        n * (right**3 - left**3).sum(axis=-1) / 3,
        n * (lower - upper - np.diff(cdf)).sum(axis=-1),
    ]


def _distances(
    model: LifetimeModel, params: np.ndarray, samples: Sample, with_normal_scores: bool = True
) -> np.ndarray:
    """A row of `DISTANCES` for each sample, at the matching row of parameters."""
    from scipy.special import log_ndtr, ndtri_exp

    with float64():
        law, batch = model.standardised(params, samples)
        time, survival, _ = kaplan_meier(batch)
        log_cdf = np.asarray(law.log_cdf(time))
        log_sf = np.asarray(law.log_survival_function(time))
    n = lifetimes.weights_of(batch).reshape(-1, len(batch))[0].sum()
    found = _from_steps(1 - survival, log_cdf, log_sf, n)
    if lifetimes.censoring_of(batch) != EXACT or not with_normal_scores:
        return np.stack(found, axis=-1)
    # Chen and Balakrishnan (1995): standardise the normal scores, then measure again.
    shares = -np.diff(survival, prepend=1)
    with np.errstate(all="ignore"):
        scores = np.where(log_cdf < log_sf, ndtri_exp(log_cdf), -ndtri_exp(log_sf))
        scores -= (shares * scores).sum(axis=-1, keepdims=True)
        scores /= np.sqrt((shares * scores**2).sum(axis=-1, keepdims=True) * np.divide(n, n - 1))
    _, cvm, ad = _from_steps(1 - survival, log_ndtr(scores), log_ndtr(-scores), n)
    return np.stack([*found, cvm * (1 + 0.5 / n), ad * (1 + 0.75 / n + 2.25 / n**2)], axis=-1)


def _count_distances(
    cells: frequencies.Cells, model: LifetimeModel, params: np.ndarray, batch: Sample
) -> np.ndarray:
    """Rows of `_OF_COUNTS`, and then the number of pools."""
    observed = frequencies.observed_in(cells, batch.times)
    expected = frequencies.expected_in(cells, model, params, batch)
    statistic, pools = frequencies.chi_square(observed, expected)
    ks = np.abs((observed - expected).cumsum(axis=1)).max(axis=1) / observed.sum(axis=1)
    return np.column_stack([statistic, ks, pools])


def tests_of(model: BoundModel) -> tuple[str, ...]:
    """Those that a study makes."""
    return _OF_COUNTS if Kind.COUNTS in model.data_kinds else DISTANCES[:3]


def check_testable(model: Any, like: Sample) -> None:
    model.require_laws("gof")
    if model.support.has_atoms:
        raise ValueError(f"the tests of fit need a continuous law, but {model.key} has atoms")
    is_censored = lifetimes.censoring_of(like.times) != EXACT
    if model.support.is_discrete and is_censored:
        raise ValueError("the tests of fit need exact counts, so they take no censoring")


def distances_like(model: Any, like: Any, params: np.ndarray, batch: Any) -> np.ndarray:
    """[sample, one of `tests_of`], and NaN without an estimate. Counts have the cells of `like`."""
    found = np.full((len(params), len(tests_of(model))), np.nan)
    has_fit = ~np.isnan(params).any(axis=1)
    if not has_fit.any():
        return found
    usable = np.where(has_fit[:, None], params, params[np.argmax(has_fit)])
    if not model.support.is_discrete:
        found[:] = _distances(model, usable, model.admitted(batch), with_normal_scores=False)
    elif cells := frequencies.cells_for(model, like.times):
        found[:] = _count_distances(cells, model, usable, batch)[:, :2]
    if model.has_moving_wall:  # as for a single fit, whose threshold rests on a value
        found[:, 2:] = np.nan
    return np.where(has_fit[:, None], found, np.nan)


def _of_counts(fit: LawFit, sample: Sample) -> tuple[dict[str, float], Measure | None]:
    from scipy.special import chdtrc

    names = (*_OF_COUNTS, "df", "chi_square_pvalue_naive", "dispersion", "fitted_dispersion")
    result = dict.fromkeys(names, math.nan)
    times = sample.times
    if not fit.coef:
        result["fitted_dispersion"] = float(fit.law(None).dispersion_index())
    if lifetimes.censoring_of(times) == EXACT and fit.n > 1 and times.lower.any():
        mean = np.average(times.lower, weights=times.weights)
        variance = (
            np.average((times.lower - mean) ** 2, weights=times.weights) * fit.n / (fit.n - 1)
        )
        result["dispersion"] = float(variance / mean)
    if (cells := frequencies.cells_for(fit.model, times)) is None:
        return result, None
    measure = partial(_count_distances, cells, fit.model)
    statistic, ks, pools = measure(fit.outcome.values[None], sample.take(None))[0].tolist()
    df = pools - 1 - fit.k
    result.update(chi_square=statistic, ks=ks, df=max(int(df), 0))
    result["chi_square_pvalue_naive"] = (
        max(float(chdtrc(df, statistic)), SMALLEST_P) if df > 0 else math.nan
    )
    return result, measure


def _of_continuous(fit: LawFit, sample: Sample) -> tuple[dict[str, float], Measure | None]:
    from scipy.special import kolmogorov

    result = dict.fromkeys((*DISTANCES, "ks_pvalue_naive"), math.nan)
    if fit.model.support.has_atoms:
        return result, None
    measure = partial(_distances, fit.model)
    if lifetimes.censoring_of(sample.times) != ANY_CENSORING and sample.times.entry is None:
        observed = measure(fit.outcome.values[None], sample.take(None))
        result.update(zip(DISTANCES, observed[0].tolist(), strict=False))
    if fit.thresholds:  # these give infinite weight to the value on which a threshold rests
        result.update(dict.fromkeys(("ad", "w_star", "a_star"), math.nan))
    if lifetimes.censoring_of(sample.times) == EXACT:
        values = fit.n * fit.model.values_in_row
        result["ks_pvalue_naive"] = max(
            float(kolmogorov(math.sqrt(values) * result["ks"])), SMALLEST_P
        )
    return result, measure


def p_values(observed: Any, draws: np.ndarray) -> np.ndarray:
    """Of distances, from those of refits along the first axis."""
    found = bootstrap.p_value(observed * _SAME_DISTANCE, draws)
    return np.where(np.isnan(observed), np.nan, found)


def assess(fit: LawFit, replications: int, seed: int, thorough: bool) -> GoodnessOfFit:
    sample = fit.sample.take(lifetimes.weights_of(fit.sample.times) != 0)
    is_discrete = fit.model.support.is_discrete
    found, measure = (_of_counts if is_discrete else _of_continuous)(fit, sample)
    result = GoodnessOfFit(found | fit.criteria)
    if not replications or measure is None:
        return result

    def of_refits(batch: Any, device: Device) -> np.ndarray:
        return measure(fit_batch(fit.refitting(thorough), batch, device).params, batch)

    draws = bootstrap.successful(
        bootstrap.replicate(of_refits, fit, replications, seed, "parametric")
    )
    for name, column in zip(_OF_COUNTS if is_discrete else DISTANCES, draws.T, strict=False):
        result[f"{name}_pvalue"] = float(p_values(result[name], column))
    return result
