"""A study's summary in the layouts of papers."""

from collections.abc import Sequence
from typing import Any

from lindjax._choices import check_choice
from lindjax._simulation.design import Design
from lindjax._text.names import Typeset, latex_text
from lindjax._text.tables import Table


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


def _law_name(design: Design, row: dict[str, Any]) -> Typeset:
    setting = design.settings[row["setting"]]
    parts = [setting.truth.latex]
    if "scheme" in row:
        parts.append(latex_text(setting.scheme.replace("_", " ")))
    return Typeset(design.title(row["setting"]), "; ".join(parts))


def paper_table(
    design: Design, rows: list[dict[str, Any]], measures: Sequence[str], across: str
) -> Table:
    """The measures of each "method" or "parameter" side by side, and the other down the page."""
    down = "parameter" if across == "method" else "method"
    lines: dict[tuple[Any, ...], dict[str, Any]] = {}
    groups = {}
    for row in rows:
        model = design.settings[row["setting"]].estimator.model
        target = row["parameter"]
        parameter = model.typeset(target) if target in model.names else target
        names = {"method": _method_name(design, row["method"]), "parameter": parameter}
        keys = {
            "law": _law_name(design, row),
            "n": row["n"],
            Typeset(down, "" if down == "parameter" else "Method"): names[down],
        }
        line = lines.setdefault((row["setting"], row["n"], row[down]), keys)
        for name in [measures] if isinstance(measures, str) else measures:
            check_choice("measure", name, [x for x in list(row)[4:] if x != "scheme"])
            line[f"{row[across]} {name}"] = row[name]
            groups[f"{row[across]} {name}"] = names[across], name
    return Table(list(lines.values()), dict.fromkeys(groups, "#.3g"), 2, groups, "law")
