"""The results of a study, against the sample size or a true value."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lindjax._choices import check_choice
from lindjax._plots.canvas import GREY, MARKERS, finish, line_style, new_axes
from lindjax._simulation.decisions import USUAL_SIZE
from lindjax._simulation.layouts import TITLES
from lindjax._simulation.measures import OF_INTERVALS
from lindjax._simulation.questions import OWN_LEVEL
from lindjax._simulation.study import Study, design_of, rows_of
from lindjax._simulation.summaries import Row
from lindjax._text.names import show
from lindjax._text.numbers import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEASURES = ("bias", "mse", "mean", "mae", "mre", *OF_INTERVALS)


def study(
    results: Study,
    measure: str = "mse",
    parameter: str | None = None,
    setting: int = 0,
    ax: "Axes | None" = None,
    *,
    level: float = OWN_LEVEL,
) -> "Axes":
    """A measure of each method or interval against n, with 95% Monte Carlo error bars.

    It is "bias", "mse", "mean", "mae", "mre", "coverage", "length", "lower_error" or "upper_error".
    """
    check_choice("measure", measure, _MEASURES)
    rows = _of_setting(results, rows_of(results, "summary", level), setting)
    parameter = parameter or rows[0]["parameter"]
    check_choice("parameter", parameter, dict.fromkeys(row["parameter"] for row in rows))
    rows = [row for row in rows if row["parameter"] == parameter]
    by_interval = measure in OF_INTERVALS and "interval" in rows[0]
    keys = ["family", "method", *["interval"] * by_interval]
    ax = _against_n(_lines(rows, keys, measure, "n"), new_axes(ax))
    level = design_of(results).questions.level(level)
    tail = (1 - level) / 2
    ideal = {"bias": 0, "coverage": level, "lower_error": tail, "upper_error": tail}
    if measure in ideal:
        ax.axhline(ideal[measure], color=GREY, linewidth=0.8)
    title = measure.upper() if measure in ("mse", "mae", "mre") else measure.replace("_", " ")
    return finish(ax, "n", f"{title} of {parameter}")


def power(
    results: Study,
    level: float = USUAL_SIZE,
    ax: "Axes | None" = None,
    *,
    n: int | None = None,
    against: str | None = None,
    test: str | None = None,
) -> "Axes":
    """How often each test, or one `test`, rejects, with 95% Monte Carlo error bars.

    It is drawn `against` "n", or at one `n` against the true value of a parameter. By default that
    is one in which the settings differ, the tested one first, and `n` is the largest.
    """
    rows = rows_of(results, "rejections", level)
    if test is not None:
        check_choice("test", test, dict.fromkeys(row["test"] for row in rows))
        rows = [row for row in rows if row["test"] == test]
    design = design_of(results)
    truths = [design.first_of(i).truth.params for i in range(len(results.settings))]
    shared = [name for name in truths[0] if all(name in each for each in truths)]
    varying = [name for name in shared if len({float(each[name]) for each in truths}) > 1]
    tested = [name for name in varying if name in design.questions.null]
    against = against or [*tested, *varying, "n"][0]
    check_choice("axis", against, ["n", *shared])
    others = [name for name in varying if name != against]
    for row in rows:
        known = truths[row["setting"]]
        row |= {"true": float(known.get(against, 0)), "law": show({x: known[x] for x in others})}
    if len({(row["true"], row["law"]) for row in rows}) < len(truths):
        rows = [row | {"law": design.title(row["setting"])} for row in rows]
    keys = ["law", "family", "method", "test"]
    ax = new_axes(ax)
    label = f"rejections at the level {level:g}"
    if against == "n":
        _against_n(_lines(rows, keys, "rate", "n"), ax)
    else:
        n = n or max(design.sizes)
        check_choice("n", str(n), map(str, design.sizes))
        _draw(_lines([row for row in rows if row["n"] == n], keys, "rate", "true"), ax)
        label += f", n = {n}"
    ax.axhline(level, color=GREY, linewidth=0.8)
    ax.set_ylim(bottom=0)
    return finish(ax, against if against == "n" else f"true {against}", label)


def selections(
    results: Study, criterion: str = "aic", setting: int = 0, ax: "Axes | None" = None
) -> "Axes":
    """How often each family is chosen against n, with 95% Monte Carlo error bars."""
    rows = _of_setting(results, rows_of(results, "selections", None, criterion), setting)
    ax = _against_n(_lines(rows, ["family"], "rate", "n"), new_axes(ax))
    ax.set_ylim(0, 1.02)
    return finish(ax, "n", f"share chosen by {TITLES[criterion]}")


def _of_setting(results: Study, rows: list[Row], setting: int) -> list[Row]:
    check_choice("setting", str(setting), map(str, range(len(results.settings))))
    return [row for row in rows if row["setting"] == setting]


def _lines(rows: list[Row], keys: list[str], measure: str, axis: str) -> dict[str, np.ndarray]:
    """The places, values and errors of each. It is named by the keys that tell it apart."""
    telling = [key for key in keys if len({row.get(key) for row in rows}) > 1] or keys[-1:]

    def word(key: str, value: Any) -> str:
        return TITLES.get(value, value) if key in ("interval", "test") else value

    points: dict[str, set[tuple[float, ...]]] = {}
    for row in rows:
        line = points.setdefault(", ".join(word(key, row[key]) for key in telling), set())
        if not np.isnan(row[measure]):
            line.add((row[axis], row[measure], np.nan_to_num(row[f"{measure}_mcse"])))
    return {name: np.reshape(sorted(each), (-1, 3)).T for name, each in points.items()}


def _draw(lines: Mapping[str, np.ndarray], ax: "Axes") -> None:
    for index, (name, (place, value, error)) in enumerate(lines.items()):
        if len(place):
            marker = MARKERS[index % len(MARKERS)]
            style = {"capsize": 2, "markersize": 4, "linewidth": 1, **line_style(index, name)}
            ax.errorbar(place, value, 1.96 * error, marker=marker, **style)


def _against_n(lines: dict[str, np.ndarray], ax: "Axes") -> "Axes":
    sizes = np.unique(np.concatenate([line[0] for line in lines.values()]))
    if not len(sizes):
        return ax
    drawn = [line for line in lines.values() if line.size]
    # The lines stand side by side, so that no error bar hides another.
    step = min(
        0.5 * np.diff(np.log(sizes)).min(initial=1) / len(lines),
        0.035 * max(np.ptp(np.log(sizes)), 0.5),
    )
    for index, line in enumerate(drawn):
        line[0] *= np.exp(step * (index - (len(drawn) - 1) / 2))
    _draw(lines, ax)
    ax.set_xscale("log")
    ax.set_xticks(sizes, [number(size, 12) for size in sizes.astype(int).tolist()])
    ax.set_xticks([], minor=True)
    if len(sizes) == 1:
        ax.set_xlim(sizes[0] / 1.1, sizes[0] * 1.1)
    return ax
