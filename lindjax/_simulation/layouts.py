"""A study's summary in the layouts of papers."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from lindjax._choices import check_choice
from lindjax._laws.family import Family
from lindjax._text.names import Typeset, latex_text, symbol, typeset_law
from lindjax._text.tables import Table

if TYPE_CHECKING:
    from lindjax._simulation.study import Study

_METHODS = {
    "cvm": "CvM",
    "corrected_mle": "Corrected MLE",
    "moments": "Moments",
    "percentile": "Percentile",
}


def _method_name(study: "Study", name: str) -> Typeset:
    if name not in study._design.settings[0].integrators:
        return Typeset(name, _METHODS.get(name, name.upper()))
    words = (
        name.replace("bayes_", "Bayes, ").replace("linex", "LINEX")
        if name.startswith("bayes_")
        else name
    )
    return Typeset(name, latex_text("Bayes" if name == "bayes" else words))


def _law_name(study: "Study", row: dict[str, Any]) -> Typeset:
    setting = study._design.settings[row["setting"]]
    law = setting.law
    parts = [typeset_law(law.key, law.params) if isinstance(law, Family) else latex_text(law)]
    if "scheme" in row:
        parts.append(latex_text(setting.scheme.replace("_", " ")))
    return Typeset(study._title(row["setting"]), "; ".join(parts))


def paper_table(study: "Study", measures: Sequence[str], across: str) -> Table:
    """The measures of each "method" or "parameter" side by side, and the other down the page."""
    down = "parameter" if across == "method" else "method"
    lines: dict[tuple[Any, ...], dict[str, Any]] = {}
    groups = {}
    for row in study._rows():
        family = study._design.settings[row["setting"]].estimator.model.family
        parameter = (
            symbol(row["parameter"])
            if row["parameter"] in family.parameter_names
            else row["parameter"]
        )
        names = {"method": _method_name(study, row["method"]), "parameter": parameter}
        keys = {
            "law": _law_name(study, row),
            "n": row["n"],
            Typeset(down, "" if down == "parameter" else "Method"): names[down],
        }
        line = lines.setdefault((row["setting"], row["n"], row[down]), keys)
        for name in [measures] if isinstance(measures, str) else measures:
            check_choice("measure", name, [x for x in list(row)[4:] if x != "scheme"])
            line[f"{row[across]} {name}"] = row[name]
            groups[f"{row[across]} {name}"] = names[across], name
    return Table(list(lines.values()), dict.fromkeys(groups, "#.3g"), 2, groups, "law")
