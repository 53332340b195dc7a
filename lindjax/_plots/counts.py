"""Observed and expected frequencies of counts."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from lindjax._checks.frequencies import Frequencies, expected_by_fit
from lindjax._plots.canvas import GREY, dot_style, finish, new_axes
from lindjax._plots.groups import Fits, listed, name_of
from lindjax._results.result import Fit, core_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 40


def _layout(ax: "Axes", table: Frequencies) -> np.ndarray:
    places = np.arange(len(table.labels))
    names = [x.replace(" to ", "-").replace(" or more", "+") for x in table.labels]
    shown = places[:: -(-len(places) // 20)]
    is_crowded = len(shown) * max(map(len, names)) > 30
    ax.set_xticks(shown, [names[j] for j in shown], rotation=90 * is_crowded)
    return places


def _tabled(fits: Sequence[Fit]) -> Frequencies:
    """A long range of counts is pooled, or most of its bars would be empty."""
    cores = list(map(core_of, fits))
    table = Frequencies(cores, 0.0)
    return table if len(table.labels) <= _MOST_BARS else Frequencies(cores, fits[0].n / _MOST_BARS)


def bars(fits: Sequence[Fit], ax: "Axes", label: str) -> "Axes":
    table = _tabled(fits)
    places = _layout(ax, table)
    ax.bar(places, table.observed, 0.85, color="#DDDDDD", label="observed")
    for index, (fit, expected) in enumerate(zip(fits, expected_by_fit(table), strict=True)):
        ax.plot(places, expected, linewidth=0.8, **dot_style(index, name_of(fit), "-"))
    return finish(ax, label, "frequency")


def rootogram(fits: Fits, ax: "Axes | None" = None, *, label: str = "count") -> "Axes":
    """Bars of observed counts hung from the expected ones of the first fit, on a square-root scale.

    A bar that ends below 0 shows a count that is commoner than the law allows.
    """
    ax = new_axes(ax)
    fit = listed(fits)[0]
    table = _tabled([fit])
    ax.use_sticky_edges = False
    places = _layout(ax, table)
    observed = np.sqrt(table.observed)
    expected = np.sqrt(expected_by_fit(table)[0])
    ax.bar(places, observed, 0.85, expected - observed, color="#DDDDDD", label="observed")
    ax.plot(places, expected, **dot_style(0, name_of(fit), "-"))
    ax.axhline(0, color=GREY, linewidth=0.8)
    return finish(ax, label, "square root of the frequency")
