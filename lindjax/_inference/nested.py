"""Likelihood-ratio tests of nested models."""

from dataclasses import dataclass, replace

import jax
import numpy as np

from lindjax._data.sample import Sample
from lindjax._inference import bootstrap as resampling
from lindjax._inference.compare import check_comparable
from lindjax._inference.embedding import locate_null
from lindjax._inference.result import Fit
from lindjax._runtime.devices import Device
from lindjax._text.numbers import P_VALUE, SMALLEST_P
from lindjax._text.tables import Table, Tabular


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
    for fit in (null, alternative):
        fit._require_likelihood("a likelihood-ratio test")
        fit._require_estimate()
        if fit.status == "unbounded":
            raise ValueError(
                f"the likelihood of {fit.family.key} is unbounded, so there is no ratio"
            )
    check_comparable([null._model, alternative._model])
    leaves = [jax.tree.leaves(fit.data) for fit in (null, alternative)]
    if len(leaves[0]) != len(leaves[1]) or not all(
        np.array_equal(a, b, equal_nan=True) for a, b in zip(*leaves, strict=True)
    ):
        raise ValueError("the two fits must be to the same data")
    df = alternative.k - null.k
    if df < 1:
        raise ValueError(
            f"the null must have fewer free parameters, but has {null.k} against {alternative.k}"
        )
    params, regular = locate_null(null, alternative)
    regular = regular and not alternative._outcome.has_threshold
    regular = regular and len(null._thresholds) == len(alternative._thresholds)
    statistic = max(2 * (null.objective - alternative.objective), 0.0)
    replications = (0 if regular else 999) if bootstrap is None else bootstrap
    if not replications:
        return LikelihoodRatioTest(statistic, df, chi_squared_p(statistic, df), "chi2", regular)

    larger = replace(alternative._estimator, also_from=params, thorough=thorough)

    columns = resampling.as_units(alternative._sample).beside if alternative.coef else None

    def ratio(batch: Sample, device: Device) -> np.ndarray:
        wider = batch
        if columns is not None:
            wider = Sample(
                batch.times, np.broadcast_to(columns, (len(batch.times.lower), *columns.shape))
            )
        return 2 * (
            null._refitting(thorough).run(batch, device).objective
            - larger.run(wider, device).objective
        )

    draws = resampling.successful(
        resampling.replicate(ratio, null, replications, seed, "parametric")
    )
    # Samples whose best fit is the null itself all tie at 0, up to the solver's tolerance.
    pvalue = resampling.p_value(statistic - 1e-5, np.maximum(draws, 0))
    return LikelihoodRatioTest(statistic, df, float(pvalue), "bootstrap", regular)
