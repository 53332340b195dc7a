"""A fit as a table, with what stands above and below it."""

import math
from collections.abc import Mapping
from typing import Any

from lindjax._fitting.fitted import Fitted
from lindjax._text.names import Typeset, latex_number, show
from lindjax._text.numbers import P_VALUE, SMALLEST_P, formatted, number
from lindjax._text.tables import Figure, Table, with_error
from lindjax._uncertainty import errors


def heading(fit: Fitted) -> list[str]:
    data = fit.sample.describe()
    title = f"{fit.model.key}{fit.model.describe(fit.method.name)}, {data}"
    if not fit.outcome.notes:
        return [f"{title}: converged"]
    label = fit.status.upper()
    if fit.status == "converged":
        label = "SINGULAR" if fit.outcome.undetermined.any() else "DOUBTFUL"
    return [f"{label}: {' '.join(fit.outcome.notes)}", title]


def paper_table(fit: Fitted, intervals: Mapping[str, Any], level: float) -> Table:
    """The free parameters, each with its error and its interval."""
    stderr = errors.standard(fit)
    rows = []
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


def table(fit: Fitted, intervals: Mapping[str, Any], level: float) -> Table:
    """Coefficients come first, with their Wald tests."""
    stderr = errors.standard(fit)
    coef = fit.coef
    rows = []
    columns = "stderr", f"{50 * (1 - level):.4g}%", f"{50 * (1 + level):.4g}%"
    if fit.has_only_a_bound:
        columns = "stderr", "low", "high"
    for name, value in {**coef, **fit.params}.items():
        shown = (None, None, None) if name in fit.fixed else (stderr[name], *intervals[name])
        row = {
            "parameter": fit.model.typeset(name),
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


def notes(fit: Fitted) -> list[str]:
    outcome = fit.outcome
    found = [*outcome.notes, *outcome.remarks]
    for rival in outcome.optima[:1]:
        rank = "next best local" if fit.status == "converged" else "best interior"
        found.append(
            f"The {rank} optimum is {show(rival.params)}, with objective "
            f"{number(rival.objective, 7)} against {number(fit.objective, 7)}."
        )
    if fit.status == "converged" and not outcome.notes and _has_dependent_scores(fit):
        found.append(
            "The expected information is singular here, where the family reduces to a smaller "
            "one, so the standard errors have no Wald meaning."
        )
    if fit.has_estimate and not fit.method.has_information:
        found.append(f"Standard errors are from {errors.REPLICATIONS} bootstrap refits.")
    return found


def _has_dependent_scores(fit: Fitted) -> bool:
    arguments = fit.values, fit.estimator.held, fit.sample
    return fit.remembered("scores", None, lambda: fit.model.has_dependent_scores(*arguments))


def footing(fit: Fitted) -> list[str]:
    if not fit.has_estimate:
        return []
    criteria = fit.criteria
    shown = {"-log L": -fit.log_likelihood, "AIC": criteria["aic"], "BIC": criteria["bic"]}
    figures = ", ".join(f"{name} = {formatted(value, '.3f')}" for name, value in shown.items())
    if fit.method.is_searched and not fit.method.has_information:
        figures = f"objective = {number(fit.objective, 6)}, {figures}"
    later = notes(fit)[len(fit.outcome.notes) :]
    return [figures, *fit.model.legend(fit.params), *later, *errors.doubts(fit)]
