"""Likelihood-ratio tests of nested models."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from lindjax._checks import embedding, matching
from lindjax._checks.embedding import Place
from lindjax._data.rows import Data
from lindjax._fitting.blocks import fit_batch
from lindjax._fitting.fitted import Fitted
from lindjax._models.posing import check_comparable
from lindjax._results.result import Fit, core_of
from lindjax._runtime.devices import Device
from lindjax._text.numbers import P_VALUE, SMALLEST_P
from lindjax._text.tables import Table, Tabular
from lindjax._uncertainty import bootstrap as resampling

_REPLICATIONS = 999
TIED = 1e-5  # samples whose best fit is the null itself all tie at 0, up to the solver's tolerance


@dataclass(frozen=True, repr=False)
class LikelihoodRatioTest(Tabular):
    """`method` is "chi2" or "bootstrap". `regular` says whether the chi-squared law applies."""

    statistic: float
    df: int
    pvalue: float
    method: str
    regular: bool

    def _table(self) -> Table:
        return Table(
            [
                {
                    "statistic": self.statistic,
                    "df": self.df,
                    "pvalue": self.pvalue,
                    "method": self.method,
                }
            ],
            {"statistic": ".3f", "pvalue": P_VALUE},
        )

    def _heading(self) -> list[str]:
        doubt = (
            "The null lies on an edge or a singular point of the larger family, so the "
            "chi-squared law does not apply."
        )
        return [] if self.regular else [doubt]


def chi_squared_p(statistic: float, df: int) -> float:
    from scipy.special import chdtrc

    return max(float(chdtrc(df, statistic)), SMALLEST_P)


def lr_test(
    null: Fit,
    alternative: Fit,
    *,
    bootstrap: int | None = None,
    seed: int = 0,
    thorough: bool = False,
) -> LikelihoodRatioTest:
    """Test a fit against one of a larger model to the same data.

    Args:
        null, alternative: fits by maximum likelihood, the smaller model first.
        bootstrap: samples of the null model for the p-value. The default is 999 where the null
            lies on an edge, and otherwise none; 0 means chi-squared regardless.
        seed: of those samples.
        thorough: give each of them the wide search of `fit`.

    Example:
        >>> import lindjax as lj
        >>> times = lj.datasets.load("repair_times")
        >>> test = lj.lr_test(lj.fit("exponential", times), lj.fit("weibull", times))
        >>> test.method, round(test.statistic, 2)
        ('chi2', 1.07)
    """
    return _tested(core_of(null), core_of(alternative), bootstrap, seed, thorough)


def _tested(
    null: Fitted, alternative: Fitted, replications: int | None, seed: int, thorough: bool
) -> LikelihoodRatioTest:
    for fit in (null, alternative):
        fit.require_likelihood("a likelihood-ratio test")
        fit.require_estimate()
        if fit.status == "unbounded":
            raise ValueError(
                f"the likelihood of {fit.model.key} is unbounded, so there is no ratio"
            )
    check_comparable([null.model, alternative.model])
    if null.sample.shape != alternative.sample.shape:
        sizes = f"{null.sample.shape[-1]} and {alternative.sample.shape[-1]}"
        raise ValueError(f"{embedding.OTHER_DATA}, but their likelihoods have {sizes} rows")
    df = alternative.k - null.k
    if df < 1:
        raise ValueError(
            f"the null must have fewer free parameters, but has {null.k} against {alternative.k}"
        )
    (params, regular), widened = _nesting(null, alternative)
    regular = regular and not alternative.outcome.has_threshold
    regular = regular and len(null.thresholds) == len(alternative.thresholds)
    statistic = max(2 * (null.objective - alternative.objective), 0.0)
    if replications is None:
        has_no_sampler = not (null.model.has_cdf or resampling.can_simulate(null))
        replications = 0 if regular or has_no_sampler else _REPLICATIONS
    if not replications:
        return LikelihoodRatioTest(statistic, df, chi_squared_p(statistic, df), "chi2", regular)

    larger = replace(alternative.estimator, also_from=params, thorough=thorough)

    def ratio(batch: Data, device: Device) -> np.ndarray:
        under_null = fit_batch(null.refitting(thorough), batch, device).objective
        return 2 * (under_null - fit_batch(larger, widened(batch), device).objective)

    draws = resampling.replicate(ratio, null, replications, seed, "parametric")
    draws = resampling.successful(draws, stacklevel=5)
    pvalue = resampling.p_value(statistic - TIED, np.maximum(draws, 0))
    return LikelihoodRatioTest(statistic, df, float(pvalue), "bootstrap", regular)


def _nesting(null: Fitted, alternative: Fitted) -> tuple[Place, Callable[[Any], Data]]:
    """Where the null lies, and what makes its samples those of the alternative."""
    if null.model.has_cdf and alternative.model.has_cdf:
        small = null.of_laws("lr_test")
        large = alternative.of_laws("lr_test")
        widened = partial(embedding.for_alternative, alternative=large)
        return embedding.locate_null(small, large), widened
    place = matching.locate_null(null, alternative)
    return place, partial(matching.for_alternative, null=null, alternative=alternative)
