"""A regression with known coefficients, as a user states it."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from lindjax._choices import check_choice
from lindjax._data import covariates as coding
from lindjax._data.basis import INTERCEPT
from lindjax._laws import domains
from lindjax._laws.by_mean import MEAN, ByMean
from lindjax._laws.family import Family
from lindjax._models.regression.model import RegressionModel
from lindjax._models.regression.predictors import TIME
from lindjax._models.regression.specification import Formulas
from lindjax._runtime.scope import float64
from lindjax._text.names import show

_SAME_LAW = 1e-8


@dataclass(frozen=True, repr=False, eq=False)
class Regression:
    """A truth for `simulate`: the model of `regress`, with known coefficients.

    Args:
        law: that of a row whose covariates are all 0, such as `Weibull(2.0, 10.0)`.
        coef: the coefficients by the names that `regress` gives them, or a list in its order. An
            intercept that is left out follows from `law`. For lifetimes there is then none, and
            the family's own scale is estimated instead.
        covariates: a table that all samples share, or a function `(key, n)` that draws one.
        formula, parameters, exposure, quantile: as for `regress`.

    Example:
        >>> import lindjax as lj
        >>> truth = lj.Regression(lj.Exponential(2.0), {"new": 0.5}, {"new": [0, 1]})
        >>> lj.simulate(truth, n=200, replications=500).summary().parameter.tolist()
        ['rate', 'new']
    """

    law: Family
    coef: Mapping[str, float] | Sequence[float]
    covariates: Any
    formula: str | None = None
    _: KW_ONLY
    parameters: Mapping[str, str] | None = None
    exposure: Any = None
    quantile: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.law, Family) or self.law.batch_shape:
            raise TypeError(
                "a Regression needs one law of a family, such as Weibull(2.0, 1.0), got "
                f"{self.law!r}"
            )

    def __repr__(self) -> str:
        coef = show(self.coef) if isinstance(self.coef, Mapping) else np.ravel(self.coef).tolist()
        return f"Regression({self.law!r}; {coef})"


def posed(stated: Regression, law: Family, table: Any) -> tuple[RegressionModel, np.ndarray]:
    """The model, and the coded rows of the table."""
    formulas = Formulas(
        table, stated.formula, stated.parameters, stated.exposure, quantile=stated.quantile
    )
    placeholders = np.ones(coding.row_count(table))
    model, sample, _ = formulas.posed(type(law), placeholders, None)
    if model.predictors.unexposed or np.any(sample.weights == 0):
        raise ValueError("an exposure must be positive")
    return model, sample.beside


def stated_coefficients(model: RegressionModel, coef: Any) -> dict[str, float]:
    names = model.predictors.names
    slopes = [name for name in names if name not in model.predictors.intercepts]
    if not hasattr(coef, "items"):
        listed = np.ravel(np.asarray(coef, float)).tolist()
        if len(listed) not in (len(names), len(slopes)):
            raise ValueError(
                f"coef has {len(listed)} values, but the coefficients are {', '.join(names)}"
            )
        coef = dict(zip(names if len(listed) == len(names) else slopes, listed, strict=True))
    given = {str(name): float(value) for name, value in coef.items()}
    for name, value in given.items():
        check_choice("coefficient", name, names)
        if not np.isfinite(value):
            raise ValueError(f"the coefficient {name} must be finite, got {value}")
    if missing := [name for name in slopes if name not in given]:
        raise ValueError(f"coef needs a value for {', '.join(missing)}; give 0 for no effect")
    return given


def true_values(model: RegressionModel, law: Family, coef: Mapping[str, float]) -> np.ndarray:
    """Of all the model's parameters."""
    params = {name: float(x) for name, x in law.params.items()}
    at_zero = {TIME: 0.0}
    if form := model.form:
        with float64():
            mean = float(form.of(law))
        at_zero[MEAN] = float(domains.unconstrain({MEAN: form.link}, {MEAN: mean})[0])
        params = _beside_the_mean(form, params, mean)
    if params:
        at_zero |= zip(params, domains.unconstrain(model.parameters, params).tolist(), strict=True)
    intercepts = {
        one.prefix + INTERCEPT: at_zero[target]
        for target, one in zip(model.targets, model.predictors.each, strict=True)
    }
    known = params | intercepts | dict(coef)
    return np.array([known[name] for name in model.names])


def _beside_the_mean(form: ByMean, params: dict[str, float], mean: float) -> dict[str, float]:
    """The other arguments with which `from_mean` gives the law."""
    from scipy.optimize import least_squares

    if form.others.keys() <= params.keys():
        return {name: params[name] for name in form.others}
    declared = form.others

    def misfit(point: np.ndarray) -> np.ndarray:
        found = form.family.from_mean(mean, **domains.constrain(declared, point)).params
        return np.arcsinh(np.array(list(found.values()), float)) - np.arcsinh([*params.values()])

    with float64():
        best = least_squares(misfit, np.zeros(len(declared)), xtol=1e-15, ftol=1e-15, gtol=1e-15)
    if np.abs(best.fun).max() > _SAME_LAW:
        raise ValueError(f"{form.family.__name__}.from_mean cannot give the law {show(params)}")
    return {name: float(f"{x:.12g}") for name, x in domains.constrain(declared, best.x).items()}
