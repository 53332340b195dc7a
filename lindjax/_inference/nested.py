"""Likelihood-ratio tests of nested models."""

from dataclasses import dataclass, replace

import jax
import numpy as np

from lindjax._data.lifetimes import Lifetimes
from lindjax._data.sample import Sample
from lindjax._estimation.models import Model
from lindjax._inference import bootstrap as resampling
from lindjax._inference.compare import check_comparable
from lindjax._inference.fit import fit_sample
from lindjax._inference.intervals import range_of
from lindjax._inference.result import Fit
from lindjax._laws import domains
from lindjax._laws.quadrature import nodes_and_weights
from lindjax._runtime.devices import Device
from lindjax._runtime.scope import float64
from lindjax._tables import Table, Tabular
from lindjax.objectives import negative_log_likelihood

_IDEAL_SIZE = 1000.0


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
            {"statistic": ".3f"},
        )

    def _heading(self) -> list[str]:
        doubt = (
            "The null lies on an edge or a singular point of the larger family, so the "
            "chi-squared law does not apply."
        )
        return [] if self.regular else [doubt]


def _embed(null: Fit, alternative: Fit) -> tuple[dict[str, float], bool]:
    """Where the null law lies in the larger family, and whether that is a regular point.

    The larger family is fitted to the null law itself, as a perfect sample of quadrature nodes.
    """
    x, weights = nodes_and_weights(null.distribution)
    ideal = Lifetimes(x, weights=_IDEAL_SIZE * weights, signed=null._model.support.is_signed)
    with float64():
        embedded = fit_sample(replace(alternative._estimator, thorough=True), Sample(ideal))
        loss = embedded.objective - float(negative_log_likelihood(null.distribution, ideal))
    if not loss < 0.01:
        raise ValueError(
            f"{null.family.key} is not nested in {alternative.family.key}: no member of the second "
            "matches the fitted first. Give the smaller model first, or rank them with compare"
        )
    relative = np.array(list(embedded.stderr.values())) * [
        range_of(embedded, name).slope(value) for name, value in embedded.params.items()
    ]
    free = ~embedded._estimator.held
    return embedded.params, not embedded._outcome.notes and bool(np.all(relative[free] < 100))


def _restrict(null: Fit, alternative: Fit) -> tuple[dict[str, float], bool]:
    """The same for a null that only holds more parameters of the same model."""
    same = null._model == alternative._model and null._model.names == alternative._model.names
    if not same or not alternative.fixed.items() <= null.fixed.items():
        raise ValueError("the null must be the same model as the alternative, with more held fixed")
    declared, freed = null._model.domains, null.fixed.keys() - alternative.fixed.keys()
    on_bound = (null.params[name] in domains.bounds(declared[name], null.params) for name in freed)
    return null.params, null.status == "converged" and not any(on_bound)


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
    from scipy.special import chdtrc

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
    plain = type(null._model) is type(alternative._model) is Model
    params, regular = (_embed if plain else _restrict)(null, alternative)
    regular = regular and not alternative._outcome.has_threshold
    statistic = max(2 * (null.objective - alternative.objective), 0.0)
    replications = (0 if regular else 999) if bootstrap is None else bootstrap
    if not replications:
        return LikelihoodRatioTest(statistic, df, float(chdtrc(df, statistic)), "chi2", regular)

    larger = replace(alternative._estimator, also_from=params, thorough=thorough)

    def ratio(batch: Sample, device: Device) -> np.ndarray:
        return 2 * (
            null._refitting(thorough).run(batch, device).objective
            - larger.run(batch, device).objective
        )

    draws = resampling.successful(
        resampling.replicate(ratio, null, replications, seed, "parametric")
    )
    # Samples whose best fit is the null itself all tie at 0, up to the solver's tolerance.
    pvalue = resampling.p_value(statistic - 1e-5, np.maximum(draws, 0))
    return LikelihoodRatioTest(statistic, df, float(pvalue), "bootstrap", regular)
