"""A study's estimates and intervals: every one of them, and their measures."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lindjax._choices import check_choice
from lindjax._simulation import measures
from lindjax._simulation.design import Design
from lindjax._simulation.questions import USUAL_LEVEL
from lindjax._simulation.setting import Cells, Records, Setting
from lindjax._solver.status import STATUS_NAMES, Status
from lindjax._uncertainty import wald

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]

LABELS = ("setting", "family", "n", "method", "parameter", "interval", "scheme")
# Programs and spreadsheets may count on the places of these.
_FIRST = (
    *LABELS,
    *("truth", "mean", "bias", "bias_mcse", "mse", "mse_mcse", "coverage", "coverage_mcse"),
    *("length", "length_mcse", *STATUS_NAMES[: Status.INVALID], "relative_bias", "rmse"),
    *("median_bias", "empirical_se", "model_se", "used", "intervals"),
    *("hpd_coverage", "hpd_coverage_mcse", "hpd_length", "hpd_length_mcse"),
    *("duration", "duration_mcse", "failures", "underflow"),
)


class Series(NamedTuple):
    """One quantity by one method, in every replication of a cell."""

    labels: Row
    setting: Setting
    cell: Records
    estimate: np.ndarray
    stderr: np.ndarray
    status: np.ndarray
    place: tuple[int, int] | None  # of the method and the target; a statistic has none

    def recorded(self, name: str) -> np.ndarray:
        if self.place is None:
            return np.full((len(self.status), *self.cell[name].shape[3:]), np.nan)
        return self.cell[name][:, *self.place]


def series_of(design: Design, cells: Cells) -> Iterator[Series]:
    for (index, n), cell in cells.items():
        setting = design.settings[index]
        for i, method in enumerate(design.methods):
            labels = {**design.labels(index), "n": n, "method": method}
            status = cell["status"][:, i]
            for j, name in enumerate(setting.targets):
                found = cell["estimate"][:, i, j], cell["stderr"][:, i, j], status
                yield Series(labels | {"parameter": name}, setting, cell, *found, (i, j))
            for j, name in enumerate(design.questions.statistics):
                found = cell["statistics"][:, i, j], np.full(len(status), np.nan), status
                if method not in setting.integrators:
                    yield Series(labels | {"parameter": name}, setting, cell, *found, None)


def _wald_ends(series: Series, level: float, scale: str) -> np.ndarray:
    model = series.setting.estimator.model
    name = series.labels["parameter"]
    within = wald.Range()
    if scale != "plain":
        is_parameter = name in model.names
        within = wald.range_in(model, name) if is_parameter else wald.range_seen(series.estimate)
    return np.column_stack(wald.interval(series.estimate, series.stderr, level, within))


def _intervals(
    design: Design, series: Series, level: float, scale: str, used: np.ndarray
) -> Iterator[tuple[str, np.ndarray]]:
    """Each kind that the method has, and its ends in the replications that count."""
    questions = design.questions
    method = series.labels["method"]
    if bayes := series.setting.integrators.get(method):
        yield "credible", series.recorded("intervals")[: None if bayes.level == level else 0, 0]
        return
    rule = series.setting.rules.get(method)  # a loaded study lacks a user's own
    lacking = {
        "profile": not (rule and rule.is_mle),
        "bootstrap_t": not (rule and rule.has_information),
    }
    kinds = [kind for kind in questions.intervals or ["wald"] if not lacking.get(kind)]
    if series.place is None or not kinds:
        yield "", np.empty((0, 2))
        return
    for kind in kinds:
        if kind == "wald":
            yield kind, _wald_ends(series, level, scale)[used]
        else:
            place = questions.recorded_intervals.index(kind), questions.levels.index(level)
            yield kind, series.recorded("ends")[used][:, *place]


def _of_shortest(series: Series, level: float, truth: float) -> Row:
    bayes = series.setting.integrators.get(series.labels["method"])
    ends = series.recorded("intervals")[: None if bayes and bayes.level == level else 0, 1]
    found = measures.of_intervals(ends, truth)
    return {f"hpd_{name}": x for name, x in found.items() if name.startswith(("cov", "len"))}


def rows(
    design: Design,
    cells: Cells,
    level: float | None = None,
    scale: str = "plain",
    include_boundary: bool = False,
) -> list[Row]:
    check_choice("scale", scale, wald.SCALES)
    questions = design.questions
    level = questions.level(level)
    if questions.recorded_intervals and level not in questions.levels:
        raise ValueError(
            f"this study made its intervals at the level {', '.join(map(str, questions.levels))}; "
            f"for {level}, give simulate that level too"
        )
    found = []
    for series in series_of(design, cells):
        labels, setting, cell, estimate, stderr, status, _ = series
        truth = setting.targets.get(labels["parameter"], math.nan)
        used = measures.entered(estimate, status, include_boundary)
        row = labels | measures.of_estimates(estimate, stderr, status, truth, used)
        row["underflow"] = float(cell["underflow"].mean())
        if design.has_bayes:
            row |= _of_shortest(series, level, truth)
        if design.has_schemes:
            row |= {"scheme": setting.scheme, **measures.of_life_tests(cell["test"])}
        for kind, ends in _intervals(design, series, level, scale, used):
            whole = row | measures.of_intervals(ends, truth)
            whole |= {"interval": kind} if questions.intervals else {}
            found.append({name: whole[name] for name in _FIRST if name in whole} | whole)
    return found


def every_estimate(design: Design, cells: Cells) -> "pd.DataFrame":
    import pandas as pd

    all_series = list(series_of(design, cells))
    categories = {
        key: list(dict.fromkeys(each.labels[key] for each in all_series))
        for key in ("family", "method", "parameter")
        if key in all_series[0].labels
    }
    frames = []
    for series in all_series:
        count = len(series.status)
        columns = series.labels | {
            key: pd.Categorical.from_codes(np.full(count, names.index(series.labels[key])), names)
            for key, names in categories.items()
        }
        columns |= {
            "replication": np.arange(count),
            "estimate": series.estimate,
            "stderr": series.stderr,
            "status": pd.Categorical.from_codes(series.status, STATUS_NAMES[: Status.INVALID]),
        }
        if design.has_bayes:
            ends = series.recorded("intervals").reshape(-1, 4).T
            columns |= zip(("low", "high", "hpd_low", "hpd_high"), ends, strict=True)
        for place, kind in enumerate(design.questions.recorded_intervals):
            ends = series.recorded("ends")[:, place, 0].T
            columns |= zip((f"{kind}_low", f"{kind}_high"), ends, strict=True)
        if design.has_schemes:
            columns |= zip(("duration", "failures"), series.cell["test"].T, strict=True)
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def remarks(design: Design, cells: Cells, level: float | None = None) -> list[str]:
    """The level, and what the measures leave out."""
    level = design.questions.level(level)
    is_usual = level == USUAL_LEVEL and not design.questions.intervals
    notes = [] if is_usual else [f"The intervals have the level {level:g}."]
    for name, bayes in design.settings[0].integrators.items():
        if bayes.level != level:
            notes.append(
                f"Those of {name} are left out, since it was given the level {bayes.level:g}."
            )
    statuses = np.concatenate([cell["status"].ravel() for cell in cells.values()])
    counts = enumerate(np.bincount(statuses))
    if tally := [f"{count} {STATUS_NAMES[code]}" for code, count in counts if code and count]:
        notes.append(
            f"Of {len(statuses)} fits, these are left out of bias, MSE and coverage: "
            f"{', '.join(tally)}."
        )
    lacking = {
        f"{each.labels['parameter']} by {each.labels['method']}": None
        for each in series_of(design, cells)
        if np.isnan(each.estimate[each.status == Status.CONVERGED]).any()
    }
    if lacking:
        notes.append(
            f"Some converged fits have no estimate of {', '.join(lacking)}: it is undefined "
            "there, or the data do not determine it. The measures leave them out."
        )
    if design.questions.intervals:
        notes += _about_intervals(rows(design, cells, level))
        if not (
            design.questions.refits
            or all(x.has_information for x in design.settings[0].rules.values())
        ):
            notes.append("Methods other than the MLE get standard errors from bootstrap= refits.")
    if raised := sum(int(cell["underflow"].sum()) for cell in cells.values()):
        notes.append(
            f"In {raised} samples a draw lay below 1e-300, or closer to an upper end than floats "
            "can show. It was lowered or raised to that value, which biases their fits."
        )
    return notes


def _about_intervals(found: list[Row]) -> list[str]:
    notes = []
    kinds = (row["interval"] for row in found if row["intervals"] < row["used"])
    if short := [kind for kind in dict.fromkeys(kinds) if kind]:
        notes.append(
            f"Some converged fits have no interval of the kind {', '.join(short)}. The column "
            "`intervals` of the summary counts those that do."
        )
    if any(row["open"] > 0 for row in found):
        notes.append("Intervals with an infinite end count for the coverage, but not the length.")
    return notes
