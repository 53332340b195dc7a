"""Diagnostics of a regression: its residuals, and fitted against observed survival by group."""

from typing import TYPE_CHECKING, Any

import numpy as np

from lindjax._checks import residuals as of_fit
from lindjax._choices import check_choice
from lindjax._data import columns, lifetimes
from lindjax._data.empirical import Observed
from lindjax._plots.canvas import (
    COLOURS,
    as_text,
    diagonal,
    dot_style,
    finish,
    mark_censored,
    new_axes,
    thinned,
)
from lindjax._plots.groups import Fits, listed, name_of
from lindjax._results.result import Fit, core_of, laws_of
from lindjax._runtime.scope import float64
from lindjax._text.numbers import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_GROUPS = 7
_MOST_ROWS = 400  # whose curves are averaged


def residuals(
    fits: Fits, kind: str = "cox_snell", ax: "Axes | None" = None, *, seed: int = 0
) -> "Axes":
    """The "cox_snell" or "quantile" residuals against their own law: a good fit is the diagonal."""
    from scipy.special import ndtri

    check_choice("kind of residual", kind, of_fit.KINDS)
    ax = new_axes(ax)
    for index, fit in enumerate(listed(fits)):
        weights = lifetimes.weights_of(laws_of(fit).sample.times)
        if kind == "cox_snell":
            hazards = of_fit.smooth_hazards(
                laws_of(fit).model, core_of(fit).outcome.values, laws_of(fit).sample, seed
            )
            y, levels = Observed(hazards).positions()
            x = -np.log1p(-levels)
        else:
            scores = fit.residuals(kind, seed)
            order = np.argsort(scores)[: np.count_nonzero(weights)]
            y = scores[order]
            x = ndtri((weights[order].cumsum() - weights[order] / 2) / weights.sum())
        shown = np.union1d(thinned(len(x)), np.r_[:10, len(x) - 10 : len(x)].clip(0, len(x) - 1))
        ax.plot(x[shown], y[shown], **dot_style(index, name_of(fit)))
    diagonal(ax)
    if kind == "cox_snell":
        return finish(ax, "unit exponential quantile", "Cox-Snell residual")
    return finish(ax, "normal quantile", "quantile residual")


def usual_grouping(fit: Fit) -> str | None:
    """The first covariate that has few values, or else the first."""
    known = laws_of(fit).model.covariates
    few = [name for name, x in known.items() if len(set(x.values.tolist())) <= _MOST_GROUPS]
    return next(iter([*few, *known]), None)


def _members(fit: Fit, by: Any) -> dict[str, np.ndarray]:
    """A measurement is cut at its tertiles."""
    if isinstance(by, str):
        check_choice("covariate", by, laws_of(fit).model.covariates)
    column = (
        laws_of(fit).model.covariates[by] if isinstance(by, str) else columns.as_column("group", by)
    )
    values = column.values
    (rows,) = core_of(fit).sample.shape
    if values.shape != (rows,):
        raise ValueError(f"by must name a covariate, or give one group for each of the {rows} rows")
    levels = column.levels or sorted(set(values.tolist()))
    if len(levels) <= _MOST_GROUPS or values.dtype == object:
        shown = sorted(levels, key=lambda level: -np.count_nonzero(values == level))[:_MOST_GROUPS]
        return {
            f"{column.name} = {x:g}" if isinstance(x, float) else f"{column.name} = {x}": values
            == x
            for x in levels
            if x in shown
        }
    low, high = np.quantile(values, [1 / 3, 2 / 3])
    return {
        f"{column.name} up to {number(low)}": values <= low,
        f"{column.name} {number(low)} to {number(high)}": (values > low) & (values <= high),
        f"{column.name} above {number(high)}": values > high,
    }


def survival_by(fit: Fit, by: Any, ax: "Axes | None", label: str) -> "Axes":
    ax = new_axes(ax)
    weights = lifetimes.weights_of(laws_of(fit).sample.times)
    for index, (name, members) in enumerate(_members(fit, by).items()):
        if not len(rows := np.flatnonzero(members & (weights != 0))):
            continue
        observed = Observed(laws_of(fit).sample.take(rows).times)
        colour = COLOURS[index % len(COLOURS)]
        steps = observed.steps
        shown = thinned(len(observed.steps.time))
        ax.step(
            np.r_[observed.start, steps.time[shown]],
            np.r_[1, steps.survival[shown]],
            where="post",
            color=colour,
            linewidth=0.8,
        )
        mark_censored(ax, observed, colour)
        some = (
            rows[np.linspace(0, len(rows) - 1, _MOST_ROWS).round().astype(int)]
            if len(rows) > _MOST_ROWS
            else rows
        )
        shares = np.r_[weights[some], np.zeros(_MOST_ROWS - len(some))]
        law = laws_of(fit).model.law_of(
            core_of(fit).outcome.values,
            laws_of(fit).sample.take(np.resize(some, _MOST_ROWS)).beside,
        )
        with float64():
            logs = np.asarray(
                law.log_survival_function(np.r_[observed.since, observed.grid][:, None])
            )
        curve = (np.exp(logs[1:] - logs[0]) * shares).sum(axis=1) / shares.sum()
        ax.plot(
            observed.grid, curve, color=colour, linestyle="--", linewidth=1.8, label=as_text(name)
        )
    ax.set_ylim(0, 1.03)
    return finish(ax, label, "survival: observed, and fitted (dashed)")
