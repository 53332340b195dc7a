"""The figures of the command line, each with words that say how to read it."""

import io
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from lindjax import plot
from lindjax._cli.analysis import Analysis
from lindjax._cli.inputs import note
from lindjax._data import lifetimes
from lindjax._data.empirical import Observed
from lindjax._data.lifetimes import EXACT, is_independent
from lindjax._files import write_atomically
from lindjax._plots.canvas import as_text
from lindjax._plots.regression import usual_grouping
from lindjax._results.result import laws_of
from lindjax._simulation.study import Study, design_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_SETTINGS = 12
_PAPERS = ("lognormal", "exponential")
_GUIDES = {
    "paper": (
        "On probability paper the failures should follow the fitted line; early ones are at the "
        "lower left."
    ),
    "survival": (
        "The steps are the observed survival, with a tick where a unit was last seen running; "
        "shading is a pointwise interval."
    ),
    "hazard": "The hazard is the rate of failure among units that have lasted so long.",
    "diagonal": "Where points are drawn beside a diagonal, a good fit keeps them close to it.",
    "timelines": "Each grey line is one unit's time under observation.",
    "ttt": (
        "The total time on test bulges above its diagonal if the hazard rises, and sags if it "
        "falls."
    ),
    "rootogram": (
        "In the rootogram the observed bars hang from the expected counts, and should end near 0."
    ),
}


class Panel(NamedTuple):
    draw: Callable[..., object]  # takes ax=
    guide: str = ""


def _hazards(analysis: Analysis, ax: "Axes") -> None:
    grid = Observed(analysis.reading.data).grid
    plot.curves([fit.distribution for fit in analysis.shown], "hazard", grid, ax)
    ax.set_xlabel(as_text(analysis.reading.column))
    ax.get_legend().remove()  # type: ignore[union-attr]


def panels(analysis: Analysis) -> list[Panel]:
    fits = analysis.shown
    label = analysis.reading.column
    level = analysis.request.level
    best = fits[0]
    support = laws_of(fits[0]).model.support
    data = fits[0].data

    def panel(function: Callable[..., object], guide: str = "", **options: object) -> Panel:
        return Panel(partial(function, fits, **options), _GUIDES.get(guide, ""))

    survival = panel(plot.survival, "survival", label=label, level=level)
    residuals = [panel(plot.residuals, "diagonal", kind=kind) for kind in ("cox_snell", "quantile")]
    counts = [panel(plot.histogram, label=label), panel(plot.rootogram, "rootogram", label=label)]
    if support.is_discrete:
        last = residuals[1] if best.coef else panel(plot.cdf, label=label, level=level)
        return [*counts * bool(analysis.frequencies), last]
    if best.coef or not is_independent(data):
        by = usual_grouping(best)
        return [panel(plot.survival, "survival", label=label, by=by)] * bool(by) + residuals
    if not support.holds_lifetimes:
        return [
            panel(plot.histogram, label=label),
            survival,
            panel(plot.qq, "diagonal", label=label),
        ]
    paper = best.family.key if best.family.key in _PAPERS else "weibull"
    first = [
        panel(plot.probability, "paper", paper=paper, label=label, level=level),
        survival,
        Panel(partial(_hazards, analysis), _GUIDES["hazard"]),
    ]
    if analysis.groups:
        return first
    is_complete = lifetimes.censoring_of(data) == EXACT and data.entry is None
    raw = (
        panel(plot.histogram, label=label)
        if is_complete
        else Panel(partial(plot.timelines, data, label=label), _GUIDES["timelines"])
    )
    return [
        *first,
        raw,
        panel(plot.qq, "diagonal", label=label),
        Panel(partial(plot.ttt, data), _GUIDES["ttt"]),
    ]


def _grid(count: int, title: str = "") -> tuple["Figure", list["Axes"]]:
    from matplotlib.figure import Figure

    rows = -(-count // 3)
    columns = min(count, 3)
    figure = Figure(figsize=(4.4 * columns, 3.6 * rows), layout="constrained")
    figure.suptitle(as_text(title))
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def of_analysis(analysis: Analysis) -> "Figure":
    wanted = panels(analysis)
    figure, axes = _grid(len(wanted), analysis.title)
    for panel, ax in zip(wanted, axes, strict=True):
        panel.draw(ax=ax)
    return figure


def of_study(study: Study, table: str, size: float) -> "Figure":
    design = design_of(study)
    numbers = range(len(study.settings))[:_MOST_SETTINGS]
    if table == "rejections":
        figure, (ax,) = _grid(1)
        plot.power(study, size, ax)
        return figure
    if len(numbers) < len(study.settings):
        note(f"The picture shows the first {_MOST_SETTINGS} settings.")
    if table == "selections":
        figure, axes = _grid(len(numbers))
        for index, ax in zip(numbers, axes, strict=False):
            plot.selections(study, "aic", index, ax)
            ax.set_title(as_text(design.title(index)), fontsize="medium")
        for ax in axes[len(numbers) :]:
            ax.remove()
        return figure
    rows = [(index, name) for index in numbers for name in design.first_of(index).targets]
    figure, axes = _grid(3 * len(rows))
    for row, (index, name) in enumerate(rows):
        for measure, ax in zip(("bias", "mse", "coverage"), axes[3 * row :], strict=False):
            plot.study(study, measure, name, index, ax)
        axes[3 * row + 1].set_title(as_text(design.title(index)), fontsize="medium", wrap=True)
    return figure


def rendered(figure: "Figure", suffix: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix.lstrip(".").lower(), dpi=130)
    return buffer.getvalue()


def write(path: Path, content: bytes) -> None:
    write_atomically(path, content)
    note(f"Wrote {path}")
