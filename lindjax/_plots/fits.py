"""Fitted laws beside their data."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lindjax._choices import check_choice
from lindjax._data import lifetimes
from lindjax._data.empirical import Observed
from lindjax._data.lifetimes import EXACT, Lifetimes
from lindjax._laws import bare
from lindjax._plots.canvas import (
    COLOURS,
    GREY,
    diagonal,
    dot_style,
    finish,
    line_style,
    mark_censored,
    new_axes,
    thinned,
    values_of,
)
from lindjax._plots.counts import bars
from lindjax._plots.groups import (
    Fits,
    given_entry,
    grouped,
    has_band,
    listed,
    log_reach,
    log_survival,
    measured,
    survival_band,
    time_label,
)
from lindjax._plots.regression import survival_by
from lindjax._results.result import Fit, core_of, laws_of
from lindjax._uncertainty import wald
from lindjax._uncertainty.intervals import range_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def histogram(fits: Fits, ax: "Axes | None" = None, *, label: str = "time") -> "Axes":
    """The data under the fitted densities or masses. Censored data enter by their empirical law."""
    if laws_of(listed(fits)[0]).model.support.is_discrete:
        return bars(listed(fits), new_axes(ax), measured(listed(fits)[0], label))
    ax = new_axes(ax)
    groups = grouped(fits)
    top = 0.0
    for observed, drawn, suffix in groups:
        bins = int(np.clip(1.5 * np.sqrt(min(drawn[0].fit.n, len(observed.data) * 4)), 6, 60))
        edges = np.linspace(observed.start, observed.steps.time[-1], bins + 1)
        heights = np.diff(np.r_[0, observed.cdf(edges[1:])]) / np.diff(edges)
        colour = COLOURS[drawn[0].index % len(COLOURS)]
        look = {"color": colour, "alpha": 0.2} if suffix else {"color": "#DDDDDD"}
        ax.bar(
            edges[:-1],
            heights,
            np.diff(edges),
            align="edge",
            edgecolor="white",
            label="" if core_of(drawn[0].fit).group else "data" + suffix,
            **look,
        )  # type: ignore[arg-type]
        top = max(top, heights.max())
        for _, index, name, law in drawn:
            log_density = values_of(law, "log_prob", observed.grid)
            density = np.exp(log_density - log_reach(law, observed.since))
            ax.plot(observed.grid, density, **line_style(index, name))
            top = max(top, min(density.max(), 2.5 * heights.max()))
    ax.set_ylim(0, 1.08 * top)
    return finish(ax, time_label(groups, label), given_entry(groups, "density"))


def _against_empirical(
    fits: Fits, ax: "Axes | None", level: float, label: str, kind: str, bands: bool | None
) -> "Axes":
    ax = new_axes(ax)
    groups = grouped(fits)

    def oriented(values: np.ndarray) -> np.ndarray:
        return values if kind == "survival" else 1 - values

    def shade(x: np.ndarray, ends: Any, **look: Any) -> None:
        ax.fill_between(x, oriented(ends[0]), oriented(ends[1]), linewidth=0, **look)

    for observed, drawn, suffix in groups:
        steps = observed.steps
        x = observed.grid
        start = observed.since
        shown = thinned(len(steps.time))
        censoring = lifetimes.censoring_of(observed.data)
        complete = censoring == EXACT and observed.data.entry is None
        name = "Turnbull" if observed.in_intervals else "empirical" if complete else "Kaplan-Meier"
        time = np.r_[observed.start, steps.time[shown]]
        height = np.r_[1, steps.survival[shown]]
        colour = COLOURS[drawn[0].index % len(COLOURS)] if suffix else "black"
        ax.step(
            time,
            oriented(height),
            where="post",
            color=colour,
            linewidth=1,
            label="" if core_of(drawn[0].fit).group else name + suffix,
        )
        mark_censored(ax, observed, colour, kind == "cdf")
        if not observed.in_intervals:
            with np.errstate(invalid="ignore"):
                stderr = height * np.sqrt(np.r_[0, steps.log_variance[shown]])
            band = wald.interval(height, stderr, level, wald.Range(0.0, 1.0))
            look = (
                {"color": colour}
                if suffix
                else {"color": GREY, "label": f"{level:.0%} pointwise band"}
            )
            if not (suffix and bands):
                shade(time, band, step="post", alpha=0.18 if not suffix else 0.1, **look)
        for fit, index, name, law in drawn:
            style = line_style(index, name)
            if bare.is_discrete(law):
                style["drawstyle"] = "steps-post"
            ax.plot(x, oriented(np.exp(log_survival(law, x, start))), **style)
            is_single = len(drawn) == 1 and not suffix
            if (is_single if bands is None else bands) and has_band(fit, law):
                named = {"label": f"{level:.0%} band of the fit"} if is_single else {}
                shade(
                    x, survival_band(fit, x, start, level), color=style["color"], alpha=0.2, **named
                )
    return finish(ax, time_label(groups, label), given_entry(groups, kind))


def survival(
    fits: Fits,
    ax: "Axes | None" = None,
    *,
    level: float = 0.95,
    label: str = "time",
    by: Any = None,
    bands: bool | None = None,
) -> "Axes":
    """Empirical survival with its band, and the fitted curves.

    `bands` gives each fitted curve one too; by default only a single fit has it. `by` names a
    covariate, or gives each row's group: the first fit is then averaged over each group.
    """
    if by is not None:
        return survival_by(listed(fits)[0], by, ax, label)
    return _against_empirical(fits, ax, level, label, "survival", bands)


def cdf(
    fits: Fits,
    ax: "Axes | None" = None,
    *,
    level: float = 0.95,
    label: str = "time",
    bands: bool | None = None,
) -> "Axes":
    """Like `survival`, for the cdf."""
    return _against_empirical(fits, ax, level, label, "cdf", bands)


def _positions(observed: Observed) -> tuple[np.ndarray, np.ndarray]:
    time, levels = observed.positions()
    shown = thinned(len(time))
    return time[shown], levels[shown]


def pp(fits: Fits, ax: "Axes | None" = None) -> "Axes":
    """Fitted against empirical probabilities."""
    ax = new_axes(ax)
    groups = grouped(fits)
    for observed, drawn, _ in groups:
        time, levels = _positions(observed)
        if bare.is_discrete(drawn[0].law):
            time = observed.steps.time
            levels = 1 - observed.steps.survival
            last = np.r_[np.diff(time) > 0, True]
            time = time[last]
            levels = levels[last]
        for _, index, name, law in drawn:
            ax.plot(
                levels, -np.expm1(log_survival(law, time, observed.since)), **dot_style(index, name)
            )
    diagonal(ax)
    return finish(ax, given_entry(groups, "empirical probability"), "fitted probability")


def qq(fits: Fits, ax: "Axes | None" = None, *, label: str = "time") -> "Axes":
    """Fitted against observed quantiles."""
    ax = new_axes(ax)
    groups = grouped(fits)
    for observed, drawn, _ in groups:
        time, levels = _positions(observed)
        for _, index, name, law in drawn:
            left = (1 - levels) * np.exp(log_reach(law, observed.since))
            ax.plot(
                time,
                values_of(law, "inverse_survival_function", left),
                **dot_style(index, name),
            )
    diagonal(ax, min(group.observed.start for group in groups))
    return finish(
        ax, f"observed {time_label(groups, label)}", given_entry(groups, "fitted quantile")
    )


def ttt(data: Lifetimes | ArrayLike, ax: "Axes | None" = None) -> "Axes":
    """The scaled total time on test: concave for a rising hazard, convex for a falling one.

    Both axes end at the last failure, so that a constant hazard gives the diagonal under censoring.
    """
    ax = new_axes(ax)
    share, area = Observed(lifetimes.checked(data)).time_on_test()
    shown = thinned(len(share))
    ax.plot(np.r_[0, share[shown]], np.r_[0, area[shown]], color=COLOURS[0])
    diagonal(ax)
    return finish(ax, "share of the failures", "scaled total time on test")


def profile(fit: Fit, parameter: str, ax: "Axes | None" = None, *, level: float = 0.95) -> "Axes":
    """The profile log-likelihood of a parameter, and the height that bounds its interval."""
    check_choice(
        "free parameter", parameter, [name for name in fit.params if name not in fit.fixed]
    )
    ax = new_axes(ax)
    within = range_of(core_of(fit), parameter)
    ends = within.stretch(fit.confint(1 - (1 - level) / 10, "profile")[parameter])
    known = [end for end in (*ends, within.stretch(fit.params[parameter])) if abs(end) < 600] or [
        0.0
    ]
    low = ends[0] if np.isfinite(ends[0]) else max(min(known), max(known) - 6) - 6
    high = ends[1] if np.isfinite(ends[1]) else min(max(known), min(known) + 6) + 6
    values = within.shrink(np.linspace(low, high, 80))
    drop = wald.likelihood_drop(level)
    ax.plot(values, fit.profile(parameter, values) - fit.log_likelihood, color=COLOURS[0])
    ax.axhline(-drop, color=GREY, linestyle="--", linewidth=0.8, label=f"{level:.0%} limit")
    ax.set_ylim(-3 * drop, 0.2 * drop)
    if values.min() > 0 and values.max() > 30 * values.min():
        ax.set_xscale("log")
    return finish(ax, parameter, "profile log-likelihood, from its peak")
