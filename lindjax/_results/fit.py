"""The friendly fits of one sample."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar, overload

from numpy.typing import ArrayLike

from lindjax._data.lifetimes import Lifetimes
from lindjax._data.slips import pointing_to_lifetimes
from lindjax._families.keys import edition_of
from lindjax._fitting.estimator import Estimator
from lindjax._fitting.single import fit_sample
from lindjax._laws.family import Family
from lindjax._laws.parameters import Declared
from lindjax._methods.method import Method
from lindjax._models.posing import posed
from lindjax._models.regression.specification import Formulas
from lindjax._results.result import Fit

T = TypeVar("T", bound=Declared)


@overload
def fit(
    family: type[T],
    data: Any,
    method: str | Method = ...,
    fixed: Mapping[str, Any] | None = ...,
    start: Any = ...,
    optimizer: Any = ...,
    *,
    thorough: bool = ...,
) -> Fit[T]: ...


@overload
def fit(
    family: str,
    data: Any,
    method: str | Method = ...,
    fixed: Mapping[str, Any] | None = ...,
    start: Any = ...,
    optimizer: Any = ...,
    *,
    thorough: bool = ...,
) -> Fit[Family]: ...


@pointing_to_lifetimes
def fit(
    family: type[Declared] | str,
    data: Lifetimes | ArrayLike | Mapping[str, Any],
    method: str | Method = "mle",
    fixed: Mapping[str, Any] | None = None,
    start: Any = None,
    optimizer: Any = None,
    *,
    thorough: bool = True,
) -> Fit[Any]:
    """Fit a family or a model to one sample in float64, by a deterministic search from many starts.

    Args:
        family: a class such as `lindjax.Weibull`, its key, or a `Model`.
        data: the lifetimes, or `Lifetimes` if they are censored or weighted. The bivariate law
            takes a row for each pair, and a model a dictionary or a frame.
        method: "mle" (maximum likelihood), "lse" or "wlse" (ordinary or weighted least squares),
            "mps" (maximum spacing), "cvm" (Cramer-von Mises), "ad" (Anderson-Darling), "rad",
            "lad" or "ad2l" (its forms for one tail), "ks" (Kolmogorov-Smirnov), "msad", "msald",
            "mssd" or "mssld" (distances of the spacings), "moments", "percentile", or
            "corrected_mle" (less its bias); or a `Method`.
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
    model, sample = posed(family, data)
    estimator = Estimator.checked(model, method, fixed, start, optimizer, thorough)
    if thorough:
        estimator = replace(estimator, start=None, also_from=estimator.start)
    return Fit(fit_sample(estimator, sample))


@pointing_to_lifetimes
def regress(
    family: type[Family] | str,
    data: Lifetimes | ArrayLike,
    covariates: Any,
    formula: str | None = None,
    *,
    intercept: bool = True,
    fixed: Mapping[str, float] | None = None,
    parameters: Mapping[str, str] | None = None,
    exposure: ArrayLike | str | None = None,
    quantile: float | None = None,
) -> Fit[Family]:
    """Fit T = exp(covariates @ coef) * T0, where T0 follows the family, by maximum likelihood.

    For counts the formula gives the logarithm of the mean instead, and for proportions its logit.

    Args:
        family: a class such as `lindjax.Weibull`, or its key.
        data: the lifetimes, or `Lifetimes`.
        covariates: a table, or an array whose columns are then named x1, x2 and so on.
        formula: a right side such as "age + C(group)". Without one, every column is used, or
            none if there are `parameters`.
        intercept: whether to fit the logarithm of T0's unit of time. If the family has a scale of
            its own, that parameter is then fixed at 1 (or at 0, like lognormal's mu).
        fixed: values at which to hold parameters of the family, or coefficients.
        parameters: a formula for any parameter, which acts on its unconstrained scale.
        exposure: for counts, the amounts by which the means are multiplied, or their column's name.
            New rows need that column, or for an array one called "exposure".
        quantile: a level such as 0.5. The formula then gives that quantile, through the link.

    Example:
        >>> import lindjax as lj
        >>> fit = lj.regress("exponential", [1.0, 3.0, 5.0, 7.0], {"new": [0, 0, 1, 1]})
        >>> fit.predict({"new": [0, 1]}).mean().round(4).tolist()
        [2.0, 6.0]
    """
    formulas = Formulas(covariates, formula, parameters, exposure, intercept, quantile)
    model, sample, held = formulas.posed(edition_of(family), data, fixed)
    return Fit(fit_sample(Estimator.checked(model, fixed=held, thorough=True), sample))
