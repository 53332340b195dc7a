"""The friendly fit of a regression."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from lindjax._data.lifetimes import Lifetimes
from lindjax._data.slips import pointing_to_lifetimes
from lindjax._estimation.specification import Formulas
from lindjax._families.keys import edition_of
from lindjax._inference.fit import fit_sample
from lindjax._inference.result import Fit
from lindjax._laws.family import Family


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
) -> Fit:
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

    Example:
        >>> import lindjax as lj
        >>> fit = lj.regress("exponential", [1.0, 3.0, 5.0, 7.0], {"new": [0, 0, 1, 1]})
        >>> fit.predict({"new": [0, 1]}).mean().round(4).tolist()
        [2.0, 6.0]
    """
    formulas = Formulas(covariates, formula, parameters, exposure, intercept)
    return fit_sample(*formulas.estimator(edition_of(family), data, fixed))
