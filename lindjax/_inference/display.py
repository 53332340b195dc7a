"""A fit as a table, with what stands above and below it."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from lindjax._data import lifetimes
from lindjax._estimation.methods import LIKELIHOODS
from lindjax._estimation.predictors import TIME
from lindjax._estimation.regression import RegressionModel
from lindjax._laws.by_mean import MEAN
from lindjax._laws.domains import Domain, bounds, is_dependent
from lindjax._text.names import Typeset, latex_number, latex_text, show, symbol
from lindjax._text.numbers import P_VALUE, SMALLEST_P, formatted, number
from lindjax._text.tables import Figure, Table, with_error

if TYPE_CHECKING:
    from lindjax._inference.result import Fit


def heading(fit: "Fit") -> list[str]:
    data = lifetimes.describe(fit._sample.times)
    title = f"{fit.family.key}{fit._model.describe(fit.method)}, {data}"
    if not fit._outcome.notes:
        return [f"{title}: converged"]
    label = "SINGULAR" if fit.status == "converged" else fit.status.upper()
    return [f"{label}: {' '.join(fit._outcome.notes)}", title]


def parameter_name(fit: "Fit", name: str) -> str:
    """A covariate's name stays text, even if it spells a Greek letter."""
    if name not in fit.coef:
        return symbol(name)
    target, _, column = name.partition(": ")
    is_effect = column and target in getattr(fit._model, "targets", ())
    return Typeset(name, f"{symbol(target).latex}: {latex_text(column)}") if is_effect else name


def paper_table(fit: "Fit", intervals: Mapping[str, Any], level: float) -> Table:
    """The free parameters, each with its error and its interval."""
    stderr, rows = fit.stderr, []
    for row in table(fit, intervals, level).rows:
        if (name := row["parameter"]) not in fit.fixed:
            ends = [formatted(end, "#.4g") for end in intervals[name]]
            interval = (
                None
                if "nan" in ends
                else Figure(" to ".join(ends), f"({', '.join(map(latex_number, ends))})")
            )
            cells = {
                "parameter": name,
                Typeset("estimate", "Estimate (SE)"): with_error(row["estimate"], stderr[name]),
            }
            rows.append(
                cells
                | {f"{100 * level:g}% interval": interval}
                | ({"p": row["p"]} if fit.coef else {})
            )
    return Table(rows, {"p": P_VALUE}) if rows else table(fit, intervals, level)


def table(fit: "Fit", intervals: Mapping[str, Any], level: float) -> Table:
    """Coefficients come first, with their Wald tests."""
    stderr, coef, rows = fit.stderr, fit.coef, []
    columns = "stderr", f"{50 * (1 - level):.4g}%", f"{50 * (1 + level):.4g}%"
    for name, value in {**coef, **fit.params}.items():
        shown = (None, None, None) if name in fit.fixed else (stderr[name], *intervals[name])
        row = {
            "parameter": parameter_name(fit, name),
            "estimate": value,
            **dict(zip(columns, shown, strict=True)),
        }
        if fit.fixed:
            row["fixed"] = "yes" if name in fit.fixed else "no"
        if coef:
            z = value / stderr[name] if name in coef and stderr[name] else None
            row |= {
                "z": z,
                "p": None if z is None else max(math.erfc(abs(z) / math.sqrt(2)), SMALLEST_P),
            }
        rows.append(row)
    return Table(rows, {"stderr": "#.3g", "z": ".2f", "p": P_VALUE})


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
    criteria = {"-log L": -fit.log_likelihood, "AIC": fit.aic, "BIC": fit.bic}
    figures = ", ".join(f"{name} = {formatted(value, '.3f')}" for name, value in criteria.items())
    if fit.method not in LIKELIHOODS:
        figures = f"objective = {number(fit.objective, 6)}, {figures}"
    return [figures, *_links(fit), *fit.notes[len(fit._outcome.notes) :], *fit._wild_refits]
