"""A fit as a table, with what stands above and below it."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from lindjax._data import lifetimes
from lindjax._estimation.methods import LIKELIHOODS
from lindjax._estimation.predictors import TIME
from lindjax._estimation.regression import RegressionModel
from lindjax._inference.outcome import show
from lindjax._laws.by_mean import MEAN
from lindjax._laws.domains import Domain, bounds, is_dependent
from lindjax._tables import Table

if TYPE_CHECKING:
    from lindjax._inference.result import Fit


def heading(fit: "Fit") -> list[str]:
    data = lifetimes.describe(fit._sample.times)
    title = f"{fit.family.key}{fit._model.describe(fit.method)}, {data}"
    if not fit._outcome.notes:
        return [f"{title}: converged"]
    label = "SINGULAR" if fit.status == "converged" else fit.status.upper()
    return [f"{label}: {' '.join(fit._outcome.notes)}", title]


def table(fit: "Fit", intervals: Mapping[str, Any], level: float) -> Table:
    """Coefficients come first, with their Wald tests."""
    stderr, coef, rows = fit.stderr, fit.coef, []
    columns = "stderr", f"{50 * (1 - level):.4g}%", f"{50 * (1 + level):.4g}%"
    for name, value in {**coef, **fit.params}.items():
        shown = (None, None, None) if name in fit.fixed else (stderr[name], *intervals[name])
        row = {"parameter": name, "estimate": value, **dict(zip(columns, shown, strict=True))}
        if fit.fixed:
            row["fixed"] = "yes" if name in fit.fixed else "no"
        if coef:
            z = value / stderr[name] if name in coef and stderr[name] else None
            row |= {"z": z, "p": None if z is None else math.erfc(abs(z) / math.sqrt(2))}
        rows.append(row)
    return Table(rows, {"stderr": "#.3g"})


def _scale_of(domain: Domain, name: str) -> str:
    if is_dependent(domain):
        return f"the unconstrained coordinate of {name}"
    lower, upper = bounds(domain, {})
    if upper is not None:
        return (
            f"log({upper:g} - {name})"
            if lower is None
            else f"logit({name})" + f" on ({lower:g}, {upper:g})" * ((lower, upper) != (0, 1))
        )
    return name if lower is None else f"log({name}{f' - {lower:g}' * bool(lower)})"


def _links(fit: "Fit") -> list[str]:
    """What the coefficients act on, where that is not only the logarithm of the time."""
    model = fit._model
    if not isinstance(model, RegressionModel) or model.reference is None:
        return []
    declared = {
        TIME: Domain(0.0),
        **model.parameters,
        **({MEAN: model.form.link} if model.form else {}),
    }
    scales = [_scale_of(declared[x], "time" if x == TIME else x) for x in model.targets]
    scales[0] += " per unit of exposure" * model.has_offset
    lines = [f"The coefficients act on {' and '.join(scales)}."]
    law = getattr(fit.distribution, "base", fit.distribution)
    if varying := {
        name: float(x)
        for name, x in law.params.items()
        if name in model.targets[bool(model.form) :]
    }:
        lines.append(f"With every covariate 0, {show(varying)}.")
    return lines


def footing(fit: "Fit") -> list[str]:
    if math.isnan(fit.objective):
        return []
    figures = f"-log L = {-fit.log_likelihood:.3f}, AIC = {fit.aic:.3f}, BIC = {fit.bic:.3f}"
    if fit.method not in LIKELIHOODS:
        figures = f"objective = {fit.objective:.6g}, {figures}"
    return [figures, *_links(fit), *fit.notes[len(fit._outcome.notes) :]]
