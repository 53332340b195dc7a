"""The HTML report: the verdict and the life estimates first, and a key to every table."""

import base64
import html
import math
from typing import TYPE_CHECKING

from lindjax._cli import figures, verdict
from lindjax._cli.analysis import Analysis
from lindjax._data import lifetimes
from lindjax._data.empirical import survival_steps
from lindjax._reading.roles import WARNING
from lindjax._results.result import Fit, core_of, laws_of
from lindjax._text import views
from lindjax._text.names import capitalised, printable, title
from lindjax._text.tables import Table, paragraphs
from lindjax._uncertainty.intervals import Request, wald_ends
from lindjax._version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 68rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h2 { margin-top: 2rem; border-bottom: 1px solid #ccc; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums;
        display: block; overflow-x: auto; }
th, td { padding: 0.2rem 0.6rem; border-bottom: 1px solid #e4e4e4; white-space: nowrap; }
img { max-width: 100%; }
.warnings p { border-left: 4px solid #D55E00; background: #fdf3ec; padding: 0.4rem 0.8rem; }
.guide { color: #555; font-size: 0.9rem; max-width: 52rem; }
.verdict { font-size: 1.15rem; max-width: 52rem; }
summary { cursor: pointer; font-weight: 600; margin: 0.6rem 0; }
footer { color: #666; margin-top: 2rem; }
"""
_MEANINGS = {
    "quantity": (
        "A B10 life is the age by which 10% have failed, and so on; survival is the share that "
        "still works."
    ),
    "low": (
        "low and high are the ends of the interval. They do not allow for a wrong choice of family."
    ),
    "extrapolated": "extrapolated marks an estimate far outside the times that were observed.",
    "covariates": "covariates are the values at which each estimate is taken.",
    "exact": "exact counts the values that are known exactly.",
    "right-censored": "right-censored units were still running when last seen.",
    "left-censored": "left-censored units had failed before they were first seen.",
    "interval-censored": "interval-censored units failed between two inspections.",
    "with delayed entry": "Units with delayed entry were not watched from age 0.",
    "median": (
        "The quartiles come from the data alone, with allowance for censoring; smallest and "
        "largest include censored times."
    ),
    "status": (
        "status is converged for a regular optimum, boundary for one on an edge of the family, "
        "and unbounded or failed where there is none."
    ),
    "k": "k counts the free parameters.",
    "log_likelihood": "A higher log_likelihood is a closer fit.",
    "aic": "aic, aicc, bic and hqic charge for each parameter, and lower is better.",
    "delta": "delta is the distance from the best: below 2 is weak evidence, and above 10 strong.",
    "weight": "weight shares out the support among these families only.",
    "n": "n counts the units, and failures those that are known to have failed.",
    "stderr": (
        "stderr is the standard error, and the next two columns are the ends of a Wald interval."
    ),
    "fixed": "A fixed parameter was held, and not estimated.",
    "z": (
        "z is a coefficient over its standard error, and p the chance of so large a z if it were 0."
    ),
    "observed": "Beside the observed frequency of each count stand those that each family expects.",
}
_BLANKS = {
    "low": "an interval that does not exist, for the reason given beside the table",
    "median": "a quartile that the data do not reach, because too few units failed",
    "delta": "a family without a regular optimum, or a criterion for which there are too few data",
    "n": "a figure that this group's data do not determine",
    "stderr": (
        "a figure that does not apply: to a fixed parameter, to one on an edge, or a test of one "
        "that is no coefficient"
    ),
}


def _guide(sentences: list[str]) -> str:
    return f'<p class="guide">{html.escape(" ".join(dict.fromkeys(filter(None, sentences))))}</p>'


def _explained(table: Table, more: str = "") -> str:
    columns = table.columns
    sentences = [_MEANINGS.get(name, "") for name in columns]
    if any(name.endswith("_stderr") for name in columns):
        sentences.append("Each estimate is followed by its standard error.")
    cells = [row.get(name) for row in table.rows for name in columns]
    if math.inf in cells:
        sentences.append("inf is infinity: as the end of an interval, the data set no limit there.")
    if any(x is None or (isinstance(x, float) and math.isnan(x)) for x in cells):
        sentences += [
            f"A dash stands for {blank}." for name, blank in _BLANKS.items() if name in columns
        ]
    return table.html() + _guide([*sentences, more])


def _data_table(analysis: Analysis) -> Table:
    data = analysis.reading.data
    counts = {kind: count for kind, count in lifetimes.counts(data).items() if count}
    time, survival, _ = survival_steps(data)
    if not len(time) or not lifetimes.is_independent(data):
        return Table([counts], dict.fromkeys(counts, ".12g"))
    quartiles = {
        name: next((float(x) for x in time[survival <= level + 1e-12]), None)
        for name, level in (("lower quartile", 0.75), ("median", 0.5), ("upper quartile", 0.25))
    }
    row = {**counts, "smallest": float(time[0]), **quartiles, "largest": float(time[-1])}
    return Table([row], dict.fromkeys(counts, ".12g"))


def _warnings(notes: list[str]) -> str:
    return f'<div class="warnings">{paragraphs(notes)}</div>' if notes else ""


def _estimates(fit: Fit, level: float, is_open: bool) -> str:
    name = html.escape(printable(core_of(fit).group or capitalised(title(fit.family.key))))
    table = views.table(fit, wald_ends(core_of(fit), Request(level)), level)
    formula = " ".join((fit.family.__doc__ or "").split("\n\n")[0].split())
    body = (
        paragraphs(views.heading(fit))
        + _explained(table, formula and f"The law: {formula}")
        + paragraphs(views.footing(fit))
    )
    return f"<details{' open' * is_open}><summary>{name}</summary>{body}</details>"


def _sections(analysis: Analysis, figure: "Figure | None", doubts: list[str]) -> dict[str, str]:
    notes = analysis.reading.notes
    level = analysis.request.level
    doubts = [x.removeprefix(WARNING) for x in notes if x.startswith(WARNING)] + doubts
    said = html.escape(printable(" ".join(verdict.sentences(analysis))))
    sections = {"Verdict": f'<p class="verdict">{said}</p>'}
    if analysis.with_life:
        life = analysis.life
        name = (
            "Life estimates"
            if laws_of(analysis.with_life[0]).model.support.holds_lifetimes
            else "Estimates of the law"
        )
        sections[name] = _warnings(life.notes) + _explained(
            views.shown(life), views.heading(life)[-1]
        )
    if doubts:
        sections["Warnings"] = _warnings(doubts)
    if figure:
        picture = base64.b64encode(figures.rendered(figure, "png")).decode()
        image = f'<img alt="The fitted laws beside the data" src="data:image/png;base64,{picture}">'
        sections["Pictures"] = image + _guide([panel.guide for panel in figures.panels(analysis)])
    if comparison := analysis.comparison:
        sections[f"Ranking by {comparison.criterion.upper()}"] = _explained(views.table(comparison))
    if analysis.groups:
        sections["Groups"] = _explained(views.table(analysis.groups))
    if analysis.frequencies:
        sections["Observed and expected frequencies"] = _explained(
            views.table(analysis.frequencies)
        )
    if analysis.fits:
        sections["Parameters"] = "".join(
            _estimates(x, level, not j) for j, x in enumerate(analysis.fits)
        )
    return sections | {
        "Data": paragraphs([x for x in notes if not x.startswith(WARNING)])
        + _explained(_data_table(analysis))
    }


def page(analysis: Analysis, figure: "Figure | None", doubts: list[str]) -> str:
    heading = html.escape(printable(f"Analysis of {analysis.title}"))
    body = "\n".join(
        f"<h2>{name}</h2>\n{content}"
        for name, content in _sections(analysis, figure, doubts).items()
    )
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{heading}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{heading}</h1>\n{body}\n<footer>lindjax {__version__}</footer></body></html>\n"
    )
