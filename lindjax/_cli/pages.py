"""The picture files and the HTML report of the command line."""

import base64
import html
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lindjax import plot
from lindjax._cli.inputs import note
from lindjax._data import lifetimes
from lindjax._data.empirical import Observed, survival_steps
from lindjax._files import write_atomically
from lindjax._inference.compare import Comparison
from lindjax._inference.frequencies import Frequencies, cells_for
from lindjax._inference.result import Fit
from lindjax._plots.canvas import as_text
from lindjax._plots.groups import BEST_SHOWN
from lindjax._reading.reader import Reading
from lindjax._reading.roles import WARNING
from lindjax._simulation.study import Study
from lindjax._tables import Table, paragraphs, printable
from lindjax._version import __version__

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 68rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h2 { margin-top: 2rem; border-bottom: 1px solid #ccc; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums;
        display: block; overflow-x: auto; }
th, td { padding: 0.2rem 0.6rem; border-bottom: 1px solid #e4e4e4; white-space: nowrap; }
img { max-width: 100%; }
.warnings p { border-left: 4px solid #D55E00; background: #fdf3ec; padding: 0.4rem 0.8rem; }
footer { color: #666; margin-top: 2rem; }
"""
_GUIDE = (
    "A lower criterion is better, and k counts the parameters. A difference (delta) below 2 is "
    "weak evidence and one above 10 is strong. The weights share out the support among these "
    "families only: whether the best one fits well is for the pictures to show."
)
_MOST_SETTINGS = 12
_MOST_CELLS = 25


def _figure(rows: int, columns: int) -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.4 * columns, 3.4 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def _rendered(figure: Any, suffix: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix.lstrip(".").lower(), dpi=130)
    return buffer.getvalue()


def _save(path: Path, content: bytes) -> None:
    write_atomically(path, content)
    note(f"Wrote {path}")


def frequencies_of(fits: Sequence[Fit]) -> Frequencies | None:
    """Of the best fits, if they are to counts that can be tabled."""
    if (
        not fits
        or not fits[0]._model.support.is_discrete
        or not cells_for(fits[0]._model, fits[0].data)
    ):
        return None
    table = Frequencies(fits[:BEST_SHOWN], 0.0)
    return (
        table
        if len(table.labels) <= _MOST_CELLS
        else Frequencies(fits[:BEST_SHOWN], fits[0].n / _MOST_CELLS)
    )


def _count_figure(fits: Sequence[Fit], label: str) -> Any:
    has_table = frequencies_of(fits) is not None
    figure, axes = _figure(1, 3 if has_table else 1)
    if has_table:
        plot.histogram(fits, axes[0, 0], label=label)
        plot.rootogram(fits, axes[0, 1], label=label)
    plot.cdf(fits, axes[0, -1], label=label)
    return figure


def _fit_figure(fits: Sequence[Fit], label: str) -> Any:
    if fits[0]._model.support.is_discrete:
        return _count_figure(fits[:BEST_SHOWN], label)
    figure, axes = _figure(2, 3)
    shown = fits[:BEST_SHOWN]
    plot.histogram(shown, axes[0, 0], label=label)
    plot.survival(shown, axes[0, 1], label=label)
    observed = Observed(fits[0].data)
    hazards = plot.curves([fit.distribution for fit in shown], "hazard", observed.grid, axes[0, 2])
    hazards.set_xlabel(as_text(label))
    hazards.get_legend().remove()  # type: ignore[union-attr]
    plot.pp(shown, axes[1, 0])
    plot.qq(shown, axes[1, 1], label=label)
    if fits[0].data._signed:
        plot.cdf(shown, axes[1, 2], label=label)
    else:
        plot.ttt(fits[0].data, axes[1, 2])
    return figure


def _data_table(reading: Reading) -> Table:
    data = reading.data
    time, survival, _ = survival_steps(data)
    quartiles = {
        name: float(time[np.argmax(survival <= level + 1e-12)])
        if (survival <= level + 1e-12).any()
        else None
        for name, level in (("lower quartile", 0.75), ("median", 0.5), ("upper quartile", 0.25))
    }
    counts = {kind: count for kind, count in lifetimes.counts(data).items() if count}
    ends = (
        {"smallest": float(time[0]), **quartiles, "largest": float(time[-1])} if len(time) else {}
    )
    return Table([{**counts, **ends}], dict.fromkeys(counts, ".12g"))


def _page(
    fits: Sequence[Fit], comparison: Comparison | None, title: str, reading: Reading, figure: Any
) -> str:
    warnings = comparison._warnings() if comparison else fits[0].notes
    warnings = [x.removeprefix(WARNING) for x in reading.notes if x.startswith(WARNING)] + warnings
    sections = {"Data": paragraphs(reading.notes) + _data_table(reading).html()}
    if comparison:
        sections[f"Ranking by {comparison.criterion.upper()}"] = (
            comparison._table().html() + paragraphs([_GUIDE])
        )
    if counts := frequencies_of(fits):
        sections["Observed and expected frequencies"] = counts._table().html()
    sections["Warnings"] = (
        f'<div class="warnings">{paragraphs(warnings)}</div>' if warnings else "<p>None.</p>"
    )
    if figure:
        picture = base64.b64encode(_rendered(figure, "png")).decode()
        described = "Histogram, survival, hazard, P-P, Q-Q and total time on test of the best fits"
        sections["Pictures"] = f'<img alt="{described}" src="data:image/png;base64,{picture}">'
        sections["Estimates"] = "".join(
            f"<h3>{html.escape(printable(fit.family.key))}</h3>{fit._repr_html_()}" for fit in fits
        )
    heading = html.escape(printable(f"Lifetime analysis of {title}"))
    body = "\n".join(f"<h2>{name}</h2>\n{content}" for name, content in sections.items())
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{heading}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{heading}</h1>\n{body}\n<footer>lindjax {__version__}</footer></body></html>\n"
    )


def write_fits(
    fits: Sequence[Fit],
    comparison: Comparison | None,
    file: str,
    reading: Reading,
    picture: Path | None,
    report: Path | None,
) -> None:
    title = "standard input" if file == "-" else Path(file).name
    figure = _fit_figure(fits, reading.column) if fits and (picture or report) else None
    if figure:
        figure.suptitle(as_text(title))
    if picture and figure:
        _save(picture, _rendered(figure, picture.suffix))
    elif picture:
        note(f"There is no fit to draw, so {picture} was not written.")
    if report:
        _save(report, _page(fits, comparison, title, reading, figure).encode())


def write_study(study: Study, path: Path) -> None:
    settings = study._design.settings[:_MOST_SETTINGS]
    if len(settings) < len(study.settings):
        note(f"The picture shows the first {_MOST_SETTINGS} settings.")
    panels = [(index, name) for index, setting in enumerate(settings) for name in setting.truth]
    figure, axes = _figure(len(panels), 3)
    for (index, name), row in zip(panels, axes, strict=True):
        for measure, ax in zip(("bias", "mse", "coverage"), row, strict=True):
            plot.study(study, measure, name, index, ax)
        row[1].set_title(as_text(study.settings[index]))
    _save(path, _rendered(figure, path.suffix))
