"""Samples, models and outcomes as the plain records of a saved result, and back."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lindjax._choices import check_choice
from lindjax._data import lifetimes, plans
from lindjax._data.basis import Basis
from lindjax._data.columns import Column
from lindjax._data.covariates import Coding, SavedCoding
from lindjax._data.levels import storable
from lindjax._data.plans import Plan
from lindjax._data.sample import Sample
from lindjax._data.terms import Names
from lindjax._estimation.estimator import Estimator
from lindjax._estimation.methods import check_method
from lindjax._estimation.models import Model, PairModel
from lindjax._estimation.predictors import Predictor, Predictors, Shares
from lindjax._estimation.regression import RegressionModel
from lindjax._inference.outcome import Optimum, Outcome
from lindjax._inference.stored_laws import Own, of_family, to_family
from lindjax._laws import domains, editions
from lindjax._laws.by_mean import ByMean
from lindjax._runtime.scope import float64
from lindjax._solver import search
from lindjax._solver.attempts import Attempts, take
from lindjax._solver.status import STATUS_NAMES

if TYPE_CHECKING:
    from lindjax._inference.result import Fit

Record = Mapping[str, Any]

_PLANS: dict[str, type[Plan]] = {
    "progressive": plans.Progressive,
    "hybrid": plans.Hybrid,
    "records": plans.Records,
    "ranked_sets": plans.RankedSets,
}
_WITHIN_WALLS = "within_walls"
_CENSORING = ("none", "right", "any")
_SUMMARY = (
    "status",
    "values",
    "root",
    "undetermined",
    "objective",
    "notes",
    "has_threshold",
    "remarks",
)


def of_plan(plan: Plan | None) -> Record | None:
    if plan is None:
        return None
    return {"kind": next(k for k, x in _PLANS.items() if x is type(plan)), "fields": asdict(plan)}


def to_plan(record: Record | None) -> Plan | None:
    if record is None:
        return None
    return _PLANS[record["kind"]](
        **{k: tuple(x) if isinstance(x, list) else x for k, x in record["fields"].items()}
    )


def _of_sample(sample: Sample) -> Record:
    times = sample.times
    arrays = {name: getattr(times, name) for name in ("lower", "upper", "weights", "entry")}
    return arrays | {
        "censoring": _CENSORING[times._censoring],
        "signed": times._signed,
        "plan": of_plan(times._plan),
        "beside": sample.beside,
    }


def _to_sample(record: Record) -> Sample:
    arrays = {name: record[name] for name in ("upper", "weights", "entry")}
    kinds = {
        "_censoring": _CENSORING.index(record["censoring"]),
        "_signed": record["signed"],
        "_plan": to_plan(record["plan"]),
    }
    times = lifetimes.replaced(lifetimes.unchecked(record["lower"]), **arrays, **kinds)
    check_shapes((len(times),), times.lower, times.upper)
    check_shapes((len(times),), *(x for x in (times.weights, times.entry) if x is not None))
    lifetimes.check(times)
    return Sample(times, record["beside"])


def check_shapes(shape: tuple[int, ...], *arrays: Any) -> None:
    if any(each.shape != shape or each.dtype.kind not in "biuf" for each in arrays):
        raise ValueError("an array does not fit the rest")


def _of_coding(coding: Any) -> Record:
    columns = {
        name: {"kind": x.kind, "values": x.values, "levels": x.levels}
        for name, x in zip(coding.columns, map(storable, coding.columns.values()), strict=True)
    }
    return {"columns": columns} | {
        k: getattr(coding, k) for k in ("formula", "intercept", "names", "by_position", "probe")
    }


def _to_coding(record: Record, may_evaluate: bool) -> Coding:
    def column(name: str, saved: Record) -> Column:
        values = (
            saved["values"]
            if isinstance(saved["values"], np.ndarray)
            else np.array(saved["values"], object)
        )
        return Column(
            name,
            saved["kind"],
            values,
            np.zeros(len(values), bool),
            saved["levels"] and tuple(saved["levels"]),
        )

    columns = {name: column(name, saved) for name, saved in record["columns"].items()}
    given = {k: record[k] for k in ("formula", "intercept", "names", "probe")}
    if isinstance(given["formula"], list):
        given["formula"] = Names(given["formula"])
    return SavedCoding(
        None,
        columns,
        record["by_position"] and tuple(record["by_position"]),
        **given,
        may_evaluate=may_evaluate,
    )


def _of_regression(model: RegressionModel) -> Record:
    predictors = [
        {
            "target": target,
            "prefix": x.prefix,
            "columns": x.columns,
            **x.basis._asdict(),
            "has_level": x.has_level,
            "coding": _of_coding(x.coding),
        }
        for target, x in zip(model.targets, model.predictors.each, strict=True)
    ]
    exposure = model.predictors.exposure
    return {
        "predictors": predictors,
        "exposure": exposure and _of_coding(exposure),
        "mean": model.form and {"solved": model.form.solved},
        "scale": model.shares and model.shares._asdict(),
    }


def _to_regression(family: Any, record: Record, may_evaluate: bool) -> RegressionModel:
    saved, exposure = record["predictors"], record["exposure"]
    each = [
        Predictor(
            x["prefix"],
            x["columns"],
            Basis(x["transform"], x["sizes"]),
            x["has_level"],
            _to_coding(x["coding"], may_evaluate),
        )
        for x in saved
    ]
    return RegressionModel(
        family,
        tuple(x["target"] for x in saved),
        tuple(len(x["columns"]) for x in saved),
        record["mean"] and ByMean(family, record["mean"]["solved"]),
        bool(exposure),
        Predictors(
            tuple(each),
            _to_coding(exposure, may_evaluate) if exposure else None,
        ),
        record["scale"] and Shares(**record["scale"]),
    )


def of_problem(estimator: Estimator, sample: Sample) -> dict[str, Any]:
    model = estimator.model
    return {
        "family": of_family(model.family),
        "regression": _of_regression(model) if isinstance(model, RegressionModel) else None,
        "method": estimator.method,
        "fixed": estimator.fixed,
        "data": _of_sample(sample),
    }


def to_problem(record: Record, own: Own, may_evaluate: bool) -> tuple[Estimator, Sample]:
    family, sample = to_family(record["family"], own), _to_sample(record["data"])
    model = Model(family) if sample.beside is None else PairModel(family)
    if record["regression"]:
        model = _to_regression(family, record["regression"], may_evaluate)
    if sample.beside is not None or record["regression"]:
        width = sum(model.widths) + getattr(model, "has_offset", False) or 1
        check_shapes((len(sample.times), width), sample.beside)
    check_method(record["method"], None, model.support.is_discrete)
    fixed = {name: float(value) for name, value in record["fixed"].items()}
    model.hold(fixed)
    return Estimator(model, record["method"], fixed), sample


def _places(attempts: Attempts) -> Record:
    descent = attempts.descent
    return {
        "point": attempts.point,
        "centre": descent.best.point,
        "anchor": descent.anchor,
        "heading": descent.heading,
        "status": descent.status,
    }


def _within_walls(estimator: Estimator, points: np.ndarray, extent: np.ndarray) -> np.ndarray:
    """From the coordinates of release 0.2, where the data alone bound a declared `endpoint`."""
    model, held = estimator.model, estimator.held[:, None, None]
    by_end = {"lower": domains.Domain(upper=extent[0]), "upper": domains.Domain(extent[1])}
    then = {name: by_end.get(x.endpoint or "", x) for name, x in model.family._domains.items()}
    with np.errstate(all="ignore"):
        moved = model.coordinates(domains.constrain(then, points, held), extent)
    return np.where(held, points, np.moveaxis(moved, -1, 0))


@dataclass(frozen=True)
class _SavedTrail:
    """Only where the attempts ended is kept. What the solver knew there is worked out on demand."""

    estimator: Estimator
    sample: Sample
    record: Record

    def _revisited(self, places: Record) -> Attempts:
        estimator, size = self.estimator, len(self.estimator.held)
        point, centre, anchor, heading = (
            np.reshape(places[k], (size, 1, -1)) for k in ("point", "centre", "anchor", "heading")
        )
        with float64():
            landscape = estimator.load(estimator.model.condensed(self.sample.take(None)))
            if estimator.model.has_moving_wall and _WITHIN_WALLS not in self.record:
                point, centre, anchor = (
                    _within_walls(estimator, x, landscape.context[0])
                    for x in (point, centre, anchor)
                )
            found = landscape.minimise(search.ONLY, centre, anchor, estimator.held, steps=0)
        descent = found.descent._replace(
            heading=heading, status=np.reshape(places["status"], (1, -1))
        )
        return found._replace(point=point, descent=descent)

    @cached_property
    def attempts(self) -> Attempts:
        return self._revisited(self.record["attempts"])

    @cached_property
    def best(self) -> Attempts:
        return take(self._revisited(self.record["best"]), 0, 0)


def of_fit(fit: "Fit") -> Record:
    editions.check_unchanged(fit._model.family, "fit")
    outcome, trail = fit._outcome, fit._outcome.trail
    if trail is not None:
        trail = (
            trail.record
            if isinstance(trail, _SavedTrail)
            else {k: _places(x) for k, x in trail._asdict().items()} | {_WITHIN_WALLS: True}
        )
    result = {name: getattr(outcome, name) for name in _SUMMARY}
    result |= {"optima": list(map(vars, outcome.optima)), "search": trail}
    return of_problem(fit._estimator, fit._sample) | {"outcome": result}


def to_outcome(record: Record, estimator: Estimator, sample: Sample) -> Outcome:
    size = len(estimator.held)
    check_shapes((size,), record["values"], record["undetermined"])
    check_shapes((size, size), record["root"])
    check_choice("status", record["status"], STATUS_NAMES)
    texts = record["notes"] + record["remarks"]
    is_explained = record["notes"] or record["status"] == "converged"
    if not (is_explained and all(isinstance(text, str) for text in texts)):
        raise ValueError("the notes are no text")
    trail = None
    if record["search"] is not None or not math.isnan(record["objective"]):
        trail = _SavedTrail(estimator, sample, record["search"])
        for places in (trail.record["attempts"], trail.record["best"]):
            points = (places[name] for name in ("point", "centre", "anchor", "heading"))
            check_shapes((size, *np.shape(places["status"])), *points)
    outcome = Outcome(**{name: record[name] for name in _SUMMARY})
    optima = [
        Optimum({k: float(x) for k, x in each["params"].items()}, float(each["objective"]))
        for each in record["optima"]
    ]
    return replace(outcome, objective=float(outcome.objective), optima=optima, trail=trail)
