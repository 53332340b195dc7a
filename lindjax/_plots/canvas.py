"""What all pictures share: colours, axes and the evaluation of curves."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lindjax._data.empirical import Observed
from lindjax._laws.distribution import Distribution
from lindjax._runtime.scope import float64
from lindjax._text.names import printable
from lindjax._text.numbers import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
MARKERS = "os^Dv"
GREY = "#666666"
POINTS = 400


def as_text(text: object) -> str:
    """Matplotlib reads dollars as mathematics, and hides a label that begins with an underscore."""
    plain = printable(text).replace("$", r"\$")
    return " " + plain if plain.startswith("_") else plain


def new_axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    return ax


def _tick_label(axis: "Axis", x: float, _: object) -> str:
    """A linear axis writes all of its ticks in one manner."""
    largest = np.abs(axis.get_view_interval()).max()
    if axis.get_scale() == "linear" and 1e-4 <= largest < 1e-2 and abs(x) < 1e-4:
        return f"{x:z.10f}".rstrip("0").rstrip(".")
    return number(float(x), 10)


def finish(ax: "Axes", xlabel: str, ylabel: str, legend_at: Any = "best") -> "Axes":
    ax.set(xlabel=as_text(xlabel), ylabel=as_text(ylabel))
    for axis in (ax.xaxis, ax.yaxis):
        if type(axis.get_major_formatter()).__name__ in (
            "ScalarFormatter",
            "LogFormatterSciNotation",
        ):
            axis.set_major_formatter(partial(_tick_label, axis))
            axis.set_minor_formatter(lambda x, _: "")
    has_long_labels = not 1e-2 < np.abs(ax.get_xlim()).max() < 1e4
    if has_long_labels and type(ax.xaxis.get_major_locator()).__name__ == "AutoLocator":
        ax.locator_params("x", nbins=4)
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc=legend_at, frameon=False, fontsize="small")
    return ax


def line_style(index: int, label: object) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "label": as_text(label),
    }


def dot_style(index: int, label: object, line: str = "") -> dict[str, Any]:
    return line_style(index, label) | {
        "linestyle": line,
        "marker": MARKERS[index % len(MARKERS)],
        "markersize": 4,
        "fillstyle": "none",
    }


def values_of(law: Distribution, method: str, x: np.ndarray) -> np.ndarray:
    """Padded to one length, so that every picture shares the compiled programs."""
    with float64():
        padded = np.resize(np.asarray(x, float), max(POINTS, len(x)))
        return np.asarray(getattr(law, method)(padded))[: len(x)]


def thinned(count: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, min(count, POINTS)).round().astype(int))


def diagonal(ax: "Axes", through: float = 0) -> None:
    ax.axline((through, through), slope=1, color=GREY, linewidth=0.8)


def mark_censored(ax: "Axes", observed: Observed, colour: str, as_cdf: bool = False) -> None:
    """A tick on the empirical curve wherever a unit was last seen running."""
    data = observed.data
    steps = observed.steps
    times = np.unique(data.lower[data.upper == np.inf])
    times = times[thinned(len(times))]
    heights = np.r_[1, steps.survival][np.searchsorted(steps.time, times, "right")]
    if len(times):
        ax.scatter(
            times, 1 - heights if as_cdf else heights, 22, colour, marker="|", linewidths=0.7
        )
