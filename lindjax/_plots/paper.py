"""Probability paper, and the picture of each unit's time under observation."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lindjax._choices import choose
from lindjax._data import lifetimes
from lindjax._data.empirical import Observed
from lindjax._data.lifetimes import Lifetimes
from lindjax._plots.canvas import COLOURS, MARKERS, POINTS, finish, line_style, new_axes, thinned
from lindjax._plots.groups import (
    Fits,
    given_entry,
    grouped,
    has_band,
    log_survival,
    survival_band,
    time_label,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PERCENTS = (50, 10, 90, 1, 99, 0.1, 0.01, 0.001, 99.9, 99.99, 30, 5, 70, 20, 2, 0.5, 0.2, 80, 95)
_MOST_UNITS = 60


class _Paper(NamedTuple):
    height: Callable[[np.ndarray], np.ndarray]  # of a share that has failed
    share: Callable[[np.ndarray], np.ndarray]
    is_logarithmic: bool = True


def _papers() -> dict[str, _Paper]:
    from scipy.special import ndtr, ndtri

    def inside(p: np.ndarray) -> np.ndarray:
        return np.clip(p, 1e-15, 1 - 1e-15)

    return {
        "weibull": _Paper(lambda p: np.log(-np.log1p(-inside(p))), lambda y: -np.expm1(-np.exp(y))),
        "lognormal": _Paper(lambda p: ndtri(inside(p)), ndtr),
        "exponential": _Paper(lambda p: -np.log1p(-inside(p)), lambda y: -np.expm1(-y), False),
    }


def probability(
    fits: Fits,
    paper: str = "weibull",
    ax: "Axes | None" = None,
    *,
    level: float = 0.95,
    label: str = "time",
    bands: bool | None = None,
) -> "Axes":
    """Failures and fitted laws on "weibull", "lognormal" or "exponential" paper.

    That family is a straight line, and any other a curve. Failures stand at their median ranks,
    adjusted for censored units. `bands` is as for `survival`.
    """
    chosen = choose("paper", paper, _papers())
    ax = new_axes(ax)
    groups = grouped(fits)
    if any(lifetimes.has_signs(group.observed.data) for group in groups):
        raise ValueError("probability paper is for lifetimes; use pp, qq or rootogram")
    points = [group.observed.median_ranks() for group in groups]
    times, shares = (np.concatenate(each) for each in zip(*points, strict=True))
    if not np.any(times > 0):
        raise ValueError("there is no failure to draw")
    first = times[times > 0].min()
    last = max(group.observed.steps.time[-1] for group in groups)
    x = (
        np.geomspace(first / 1.5, last * 1.3, POINTS)
        if chosen.is_logarithmic
        else np.linspace(0, last * 1.05, POINTS)
    )
    for (observed, drawn, suffix), (time, share) in zip(groups, points, strict=True):
        shown = np.union1d(thinned(len(time)), np.arange(min(len(time), 20)))
        colour, marker = (
            (COLOURS[drawn[0].index % len(COLOURS)], MARKERS[drawn[0].index % len(MARKERS)])
            if suffix
            else ("black", "o")
        )
        ax.plot(
            time[shown],
            share[shown],
            marker,
            color=colour,
            markersize=3.5,
            label="" if suffix else "failures",
        )
        at = np.maximum(x, observed.since)
        for fit, index, name, law in drawn:
            style = line_style(index, name)
            is_single = len(drawn) == len(groups) == 1
            ax.plot(x, -np.expm1(log_survival(law, at, observed.since)), **style)
            if (is_single if bands is None else bands) and has_band(fit, law):
                low, high = survival_band(fit, at, observed.since, level)
                named = f"{level:.0%} band of the fit" * is_single
                ax.fill_between(
                    x, 1 - high, 1 - low, color=style["color"], alpha=0.15, linewidth=0, label=named
                )
    _rule(ax, chosen, x[[0, -1]], shares)
    return finish(
        ax,
        time_label(groups, label),
        given_entry(groups, f"percent failed, on {paper.replace('w', 'W')} paper"),
    )


def _rule(ax: "Axes", paper: _Paper, times: np.ndarray, shares: np.ndarray) -> None:
    from matplotlib.ticker import LogLocator

    ax.set_yscale("function", functions=paper[:2])
    low, high = paper.height(np.array([shares.min(), shares.max()])) + np.array([-0.6, 0.6])
    low = low if paper.is_logarithmic else 0.0
    ticks: list[float] = []
    for percent in _PERCENTS:  # the roundest first, wherever there is room
        heights = paper.height(np.array([percent, *ticks]) / 100)
        if low <= heights[0] <= high and np.all(
            np.abs(heights[1:] - heights[0]) > (high - low) / 16
        ):
            ticks.append(percent)
    ax.set_yticks(np.sort(ticks) / 100, [f"{percent:g}" for percent in sorted(ticks)])
    if paper.is_logarithmic:
        ax.set_xscale("log")
        span = times[1] / times[0]
        ax.xaxis.set_major_locator(
            LogLocator(subs=(1,) if span > 300 else (1, 2, 5) if span > 6 else (1, 1.5, 2, 3, 5, 7))
        )
    ax.set(xlim=times, ylim=paper.share(np.array([low, high])))
    ax.grid(color="#E4E4E4", linewidth=0.6)


def timelines(
    data: Lifetimes | ArrayLike, ax: "Axes | None" = None, *, label: str = "time"
) -> "Axes":
    """A line for each unit from entry to its end, in order. Of many units, evenly spaced ones."""
    ax = new_axes(ax)
    data = Observed(lifetimes.checked(data)).data
    is_running = data.upper == np.inf
    weights = lifetimes.weights_of(data)
    order = np.argsort(np.where(is_running, data.lower, data.upper), kind="stable")
    total = weights.sum()
    count = int(np.clip(total, min(len(data), _MOST_UNITS), _MOST_UNITS))
    places = (np.arange(count) + 0.5) / count * total
    rows = order[np.searchsorted(weights[order].cumsum(), places)]
    lower = np.maximum(data.lower[rows], 0)
    upper = data.upper[rows]
    y = places + 0.5 * total / count
    ax.hlines(y, 0 if data.entry is None else data.entry[rows], lower, "#CCCCCC", linewidth=0.8)
    for name, kind, marker, colour in (
        ("failed", lower == upper, "x", COLOURS[1]),
        ("still running", upper == np.inf, ">", COLOURS[0]),
    ):
        if kind.any():
            ax.plot(lower[kind], y[kind], marker, color=colour, markersize=3.5, label=name)
    if (between := (lower < upper) & (upper < np.inf)).any():
        ax.hlines(
            y[between],
            lower[between],
            upper[between],
            COLOURS[1],
            linewidth=1.5,
            label="failed in this span",
        )
    ax.set_xlim(left=0)
    return finish(
        ax, label, "units, in order" + f" ({count} are shown)" * int(count < total), "lower right"
    )
