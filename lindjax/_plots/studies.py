"""The results of a study against the sample size."""

from typing import TYPE_CHECKING

import numpy as np

from lindjax._choices import check_choice
from lindjax._plots.canvas import GREY, MARKERS, finish, line_style, new_axes
from lindjax._simulation.study import Study, summary_rows
from lindjax._text.numbers import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def study(
    results: Study,
    measure: str = "mse",
    parameter: str | None = None,
    setting: int = 0,
    ax: "Axes | None" = None,
    *,
    level: float = 0.95,
) -> "Axes":
    """The "bias", "mse" or "coverage" of each method against n, with 95% Monte Carlo error bars."""
    check_choice("measure", measure, ("bias", "mse", "coverage"))
    check_choice("setting", str(setting), map(str, range(len(results.settings))))
    rows = [row for row in summary_rows(results, level) if row["setting"] == setting]
    parameter = parameter or rows[0]["parameter"]
    check_choice("parameter", parameter, dict.fromkeys(row["parameter"] for row in rows))
    ax = new_axes(ax)
    methods, sizes = (list(dict.fromkeys(row[key] for row in rows)) for key in ("method", "n"))
    drawn = [x for x in methods if any(r["method"] == x and not np.isnan(r[measure]) for r in rows)]
    # The methods stand side by side, so that no error bar hides another.
    step = min(
        0.5 * np.diff(np.log(sorted(sizes))).min(initial=1) / len(methods),
        0.035 * max(np.ptp(np.log(sizes)), 0.5),
    )
    for index, method in enumerate(methods):
        own = sorted(
            (r["n"], r[measure], r[f"{measure}_mcse"])
            for r in rows
            if (r["method"], r["parameter"]) == (method, parameter)
        )
        n, value, error = np.array(own).T
        if not np.isnan(value).all():
            ax.errorbar(
                n * np.exp(step * (drawn.index(method) - (len(drawn) - 1) / 2)),
                value,
                1.96 * error,
                capsize=2,
                markersize=4,
                linewidth=1,
                marker=MARKERS[index % len(MARKERS)],
                **line_style(index, method),
            )
    if measure != "mse":
        ax.axhline(level if measure == "coverage" else 0, color=GREY, linewidth=0.8)
    ax.set_xscale("log")
    ax.set_xticks(sizes, [number(size, 12) for size in sizes])
    ax.set_xticks([], minor=True)
    if len(sizes) == 1:
        ax.set_xlim(sizes[0] / 1.1, sizes[0] * 1.1)
    return finish(ax, "n", f"{'MSE' if measure == 'mse' else measure} of {parameter}")
