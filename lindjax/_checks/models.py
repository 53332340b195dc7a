"""Whether a model's likelihood is that of its own samples."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from lindjax._checks import trials
from lindjax._checks.report import IDENTIFIABLE, FamilyReport, does_not_run
from lindjax._compiler import dense
from lindjax._laws import bare, domains
from lindjax._models import streams
from lindjax._models.tables import drawing, reading
from lindjax._models.tables.contract import Model, vectors_of, writes
from lindjax._models.tables.model import TableModel
from lindjax._numerics import frozen
from lindjax._text.names import show

_DRAWS = 20_000
_LIMIT = 5.0  # standard errors: a true model exceeds it about once in 10,000 checks
_FINITE = "likelihood is finite"
_SLOPES = "gradients are finite"
_SCORE = "score has mean zero"
_CHECKS = (_FINITE, _SLOPES, _SCORE, IDENTIFIABLE)


def _height_and_score(model: TableModel, values: Array, *cells: Array) -> tuple[Array, Array]:
    def height(at: Array) -> tuple[Array, Array]:
        found = -model.of_row(model.law_of(at, None), *cells)
        return found, found

    score, value = dense.gradient(height, values)
    return value, score


def _trial_models(family: type[Model]) -> list[Model]:
    wanted = {name: each.length for name, each in vectors_of(family).items()}
    lengths = {name: length for name, length in wanted.items() if isinstance(length, int)}
    for name in wanted.keys() - lengths.keys():
        raise ValueError(f"the length of {name} follows the data, so give values to check with at=")
    sizes = [lengths.get(name, 1) for name in family.parameter_names]
    found = []
    for point in trials.points(sum(sizes)):
        pieces = zip(family.parameter_names, np.split(point, np.cumsum(sizes)[:-1]), strict=True)
        coordinates = [piece if name in lengths else piece[0] for name, piece in pieces]
        found.append(
            frozen.unchecked(family, *domains.constrain(bare.domains(family), coordinates).values())
        )
    return found


def _examined(truth: Model, number: int) -> tuple[dict[str, str], list[str]]:
    """The failed checks, and any confounded parameters."""
    drawn = drawing.draw(truth, streams.stream("check"), range(number, number + 1), _DRAWS)
    model, sample = TableModel.of_truth(truth, reading.first_of(drawn))
    params = {name: float(value) for name, value in model.flat(truth.params).items()}
    rows = sample.take(sample.weights != 0)
    heights, scores = model.for_each_row(_height_and_score, np.array([*params.values()]), rows)
    where = f", for {show(params)}."
    if (lost := ~np.isfinite(heights)).any():
        finding = f"The log-likelihood is {heights[lost][0]} for {lost.sum()} of its own draws"
        return {_FINITE: finding + where}, []
    if not np.isfinite(scores).all():
        return {_SLOPES: "Gradients are NaN or infinite" + where}, []
    totals = rows.weights @ scores
    with np.errstate(invalid="ignore"):
        sizes = np.nan_to_num(np.abs(totals) / np.sqrt(rows.weights @ scores**2))
    worst = int(np.argmax(sizes))
    problems = {}
    if sizes[worst] > _LIMIT:
        mean = totals[worst] / rows.weights.sum()
        problems[_SCORE] = (
            f"The score of {model.names[worst]} has the mean {mean:.3g} "
            f"on the model's own samples, {sizes[worst]:.0f} standard errors from 0{where} So "
            "`log_likelihood` and `sample` disagree, or the support moves with that parameter."
        )
    return problems, trials.confounded(model.names, scores)


def check(family: type[Model], at: Sequence[Mapping[str, Any]] | None) -> FamilyReport:
    if not writes(family, "sample"):
        advice = "A model is checked on its own draws, so it needs the method sample(self, key, n)."
        return FamilyReport(family.key, {"runs": advice})
    truths = _trial_models(family) if at is None else [family(**params) for params in at]
    problems: dict[str, str] = {}
    confounded = []
    for number, truth in enumerate(truths):
        try:
            found, names = _examined(jax.tree.map(np.float64, truth), number)
        except Exception as error:  # the formulas are the user's, and may raise anything
            return does_not_run(family.key, error)
        problems = found | problems
        confounded.append(names)
    return FamilyReport(family.key, problems | trials.identifiability(confounded), _CHECKS)
