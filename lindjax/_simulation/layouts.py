"""A study's tables in the layouts of papers."""

from collections.abc import Sequence
from typing import Any

from lindjax._choices import check_choice
from lindjax._simulation.design import Design
from lindjax._simulation.measures import OF_INTERVALS
from lindjax._simulation.summaries import LABELS, Row
from lindjax._text.names import Typeset, family_name, latex_text
from lindjax._text.tables import Table

TITLES = {
    "wald": "Wald",
    "profile": "Profile",
    "percentile": "Percentile",
    "bootstrap": "Bias-corrected",
    "bootstrap_t": "Bootstrap-t",
    "credible": "Credible",
    "lr": "LR",
    "score": "Score",
    "gradient": "Gradient",
    "ks": "KS",
    "cvm": "CvM",
    "ad": "AD",
    "chi_square": "Chi-square",
    "aic": "AIC",
    "aicc": "AICc",
    "bic": "BIC",
    "hqic": "HQIC",
}


def _method_name(design: Design, name: str) -> Typeset:
    if name not in design.settings[0].integrators:
        rule = design.settings[0].rules.get(name)  # a loaded study lacks a user's own
        return Typeset(name, rule.label if rule else latex_text(name))
    words = (
        name.replace("bayes_", "Bayes, ").replace("linex", "LINEX")
        if name.startswith("bayes_")
        else name
    )
    return Typeset(name, latex_text("Bayes" if name == "bayes" else words))


def _law_name(design: Design, number: int) -> Typeset:
    setting = design.first_of(number)
    parts = [setting.truth.latex]
    if design.has_schemes:
        parts.append(latex_text(setting.scheme.replace("_", " ")))
    return Typeset(design.title(number), "; ".join(parts))


def _name(design: Design, row: Row, key: str) -> Any:
    value = row[key]
    if key == "method":
        return _method_name(design, value)
    if key == "family":
        return family_name(value)
    if key == "parameter":
        models = (setting.estimator.model for setting in design.settings)
        return next((model.typeset(value) for model in models if value in model.names), value)
    return Typeset(value, TITLES[value]) if value in TITLES else value


def _pivoted(
    design: Design, rows: list[Row], measures: Sequence[str], across: str, down: Sequence[str]
) -> Table:
    lines: dict[tuple[Any, ...], Row] = {}
    groups = {}
    for row in rows:
        keys = {"law": _law_name(design, row["setting"]), "n": row["n"]}
        for key in down:
            title = Typeset(key, "" if key == "parameter" else key.capitalize())
            keys[title] = _name(design, row, key)
        line = lines.setdefault((row["setting"], row["n"], *(row[key] for key in down)), keys)
        for name in measures:
            line[f"{row[across]} {name}"] = row[name]
            groups[f"{row[across]} {name}"] = _name(design, row, across), name
    return Table(list(lines.values()), dict.fromkeys(groups, "#.3g"), 1 + len(down), groups, "law")


def of_summary(design: Design, rows: list[Row], measures: Sequence[str], is_wide: bool) -> Table:
    """The methods, or the kinds of interval, stand side by side; or else the parameters."""
    measures = [measures] if isinstance(measures, str) else measures
    for name in measures:
        check_choice("measure", name, [x for x in rows[0] if x not in LABELS])
    keys: list[str] = [key for key in ("family", "parameter", "method") if key in rows[0]]
    of_intervals = (name.removesuffix("_mcse") in (*OF_INTERVALS, "open") for name in measures)
    if "interval" in rows[0] and any(of_intervals):
        rows = [row for row in rows if row["interval"]]
        keys = [key for key in keys if key != "method" or len(design.methods) > 1] + ["interval"]
    across = keys[-1] if is_wide else "parameter"
    return _pivoted(design, rows, measures, across, [key for key in keys if key != across])


def of_decisions(design: Design, rows: list[Row], across: str) -> Table:
    """The rate of each "test" or "family"."""
    keys = (key for key in ("family", "method", "level", "criterion") if key != across)
    down = [key for key in keys if len({row.get(key) for row in rows}) > 1]
    table = _pivoted(design, rows, ["rate"], across, down)
    titles = {column: title for column, (title, _) in (table.groups or {}).items()}
    titles = {
        k: x if isinstance(x, Typeset) else Typeset(x, latex_text(x)) for k, x in titles.items()
    }
    lines = [{titles.get(column, column): x for column, x in line.items()} for line in table.rows]
    return Table(lines, dict.fromkeys(titles.values(), ".3f"), table.keys, None, "law")


def precision(rows: list[Row]) -> str:
    """Of a table of rates."""
    fewest, most = (pick(row["used"] for row in rows) for pick in (min, max))
    count = f"{fewest:,}" if fewest == most else f"{fewest:,} to {most:,}"
    error = max((row["rate_mcse"] for row in rows if row["used"]), default=0.0)
    return f"Each rate is of {count} replications, with a Monte Carlo error of {error:.2g} at most."
