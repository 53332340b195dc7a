"""How often a study's tests reject, and how often each of its families is chosen."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lindjax._checks import goodness
from lindjax._choices import check_choice
from lindjax._fitting.fitted import CRITERIA, penalties
from lindjax._simulation import measures
from lindjax._simulation.design import Design
from lindjax._simulation.setting import Cells
from lindjax._simulation.summaries import Row
from lindjax._uncertainty import hypotheses

if TYPE_CHECKING:
    import pandas as pd

USUAL_SIZE = 0.05
_LARGEST_SIZE = 0.5  # more is surely the level of an interval
_ROUNDING = 1e-12  # a bootstrap p-value may equal the level
_TIED = 1e-6


def _p_values(design: Design, cells: Cells) -> Iterator[tuple[Row, np.ndarray]]:
    questions = design.questions
    if not (questions.null or questions.gof):
        raise ValueError("this study made no test; give simulate null={...} or gof=True")
    for (index, n), cell in cells.items():
        setting = design.settings[index]
        labels = {**design.labels(index), "n": n}
        for j, test in enumerate(hypotheses.TESTS if questions.null else ()):
            found = hypotheses.p_values(cell["null"][:, j], len(questions.null))
            yield labels | {"method": setting.mle, "test": test}, found
        for i, method in enumerate(design.methods if questions.gof else ()):
            for j, test in enumerate(goodness.tests_of(setting.estimator.model)):
                if method not in setting.integrators:
                    yield labels | {"method": method, "test": test}, cell["gof"][:, i, j]


def every_p_value(design: Design, cells: Cells) -> "pd.DataFrame":
    import pandas as pd

    frames = [
        pd.DataFrame({**labels, "replication": np.arange(len(found)), "pvalue": found})
        for labels, found in _p_values(design, cells)
    ]
    return pd.concat(frames, ignore_index=True)


def check_size(level: float) -> None:
    if not 0 < level <= _LARGEST_SIZE:
        raise ValueError(f"the level of a test is a small share, such as 0.05, got {level!r}")


def rejections(design: Design, cells: Cells, level: Any) -> list[Row]:
    levels = np.ravel(level).tolist()
    least = 1 / (design.questions.refits + 1)
    for each in levels:
        check_size(each)
        if design.questions.gof and each + _ROUNDING < least:
            raise ValueError(
                f"with {design.questions.refits} refits no p-value of a test of fit is below "
                f"{least:.3g}; for the level {each}, give simulate a larger bootstrap="
            )
    rows = []
    for labels, found in _p_values(design, cells):
        known = found[~np.isnan(found)]
        for each in levels:
            rates = measures.share("rate", known <= each + _ROUNDING)
            rows.append({**labels, "level": each, **rates, "used": len(known)})
    return rows


def selections(design: Design, cells: Cells, criterion: str | Sequence[str]) -> list[Row]:
    count = design.questions.families
    if count < 2:
        raise ValueError("this study fitted one family; give simulate several, as family=[...]")
    if design.settings[0].mle is None:
        raise ValueError("the criteria need the method 'mle'")
    criteria = [criterion] if isinstance(criterion, str) else list(criterion)
    for name in criteria:
        check_choice("criterion", name, CRITERIA)
    rows = []
    for first, n in (key for key in cells if key[0] % count == 0):
        rivals = range(first, first + count)
        for name in criteria:
            scores = np.array([_criterion(design, cells, index, n, name) for index in rivals])
            wins = _wins(scores)
            for index, own, score in zip(rivals, wins, scores, strict=True):
                labels = design.labels(index)
                rows.append(
                    {"setting": labels["setting"], "n": n, "criterion": name}
                    | labels
                    | measures.share("rate", own)
                    | {"used": len(own), "failed": float(np.isnan(score).mean())}
                )
    return rows


def _criterion(design: Design, cells: Cells, index: int, n: int, name: str) -> np.ndarray:
    log_likelihood, observations = cells[index, n]["likelihood"].T
    free = int(np.sum(~design.settings[index].estimator.held))
    return penalties(free, observations)[name] - 2 * log_likelihood


def _wins(scores: np.ndarray) -> np.ndarray:
    """[family, replication], for those in which any has a score. Families that tie share one."""
    scores = scores[:, ~np.isnan(scores).all(axis=0)]
    is_best = scores <= np.fmin.reduce(scores, axis=0) + _TIED
    return is_best / is_best.sum(axis=0)
