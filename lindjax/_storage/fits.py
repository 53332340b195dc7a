"""Samples, models and outcomes as the plain records of a saved result, and back."""

import math
from dataclasses import asdict, dataclass, replace
from functools import cached_property, singledispatch
from typing import Any

import numpy as np

from lindjax._archive import SinceVersion2
from lindjax._choices import check_choice
from lindjax._data import lifetimes, plans
from lindjax._data.basis import Basis
from lindjax._data.columns import Column
from lindjax._data.covariates import Coding, SavedCoding
from lindjax._data.levels import storable
from lindjax._data.plans import Plan
from lindjax._data.rows import Data
from lindjax._data.sample import Sample
from lindjax._data.terms import Names
from lindjax._fitting.estimator import Estimator
from lindjax._fitting.fitted import Fitted
from lindjax._fitting.outcome import Optimum, Outcome
from lindjax._laws import bare, domains
from lindjax._laws.by_mean import ByMean
from lindjax._laws.family import Family
from lindjax._models.bound import BoundModel
from lindjax._models.laws import LawModel
from lindjax._models.pairs import PairModel
from lindjax._models.regression.model import RegressionModel
from lindjax._models.regression.predictors import Predictor, Predictors, Shares
from lindjax._models.tables.model import TableModel
from lindjax._runtime.scope import float64
from lindjax._solver import search
from lindjax._solver.attempts import Attempts, take
from lindjax._solver.status import STATUS_NAMES
from lindjax._storage import methods, tables
from lindjax._storage.laws import of_family, to_family
from lindjax._storage.records import Own, Record, check_shapes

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
        "censoring": _CENSORING[lifetimes.censoring_of(times)],
        "signed": lifetimes.has_signs(times),
        "plan": of_plan(lifetimes.plan_of(times)),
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


def _of_form(form: ByMean) -> Record:
    if form.quantile is None:
        return {"solved": form.solved}
    return SinceVersion2(solved=form.solved, quantile=form.quantile)


def of_regression(model: RegressionModel) -> Record:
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
        "mean": model.form and _of_form(model.form),
        "scale": model.shares and model.shares._asdict(),
    }


def to_regression(family: type[Family], record: Record, may_evaluate: bool) -> RegressionModel:
    saved = record["predictors"]
    exposure = record["exposure"]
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
        record["mean"] and ByMean(family, **record["mean"]),
        bool(exposure),
        Predictors(
            tuple(each),
            _to_coding(exposure, may_evaluate) if exposure else None,
        ),
        record["scale"] and Shares(**record["scale"]),
    )


@singledispatch
def _of_model(model: Any, sample: Any, values: np.ndarray) -> dict[str, Any]:
    return {"family": of_family(model.family), "regression": None, "data": _of_sample(sample)}


@_of_model.register
def _(model: RegressionModel, sample: Sample, values: np.ndarray) -> dict[str, Any]:
    return _of_model.dispatch(object)(model, sample, values) | {"regression": of_regression(model)}


_of_model.register(TableModel, tables.of_problem)


def _to_model(record: Record, own: Own, may_evaluate: bool) -> tuple[BoundModel, Data]:
    if "model" in record:
        return tables.to_problem(record, own)
    family = to_family(record["family"], own)
    sample = _to_sample(record["data"])
    if record["regression"]:
        model = to_regression(family, record["regression"], may_evaluate)
        check_shapes((len(sample.times), sum(model.widths) + model.has_offset), sample.beside)
        return model, sample
    if sample.beside is None:
        return LawModel(family), sample
    check_shapes((len(sample.times), 1), sample.beside)
    return PairModel(family), sample


def of_problem(estimator: Estimator, sample: Data, values: np.ndarray) -> dict[str, Any]:
    """A user's code is known again by what it gives near these `values`."""
    method = methods.of_method(estimator, sample, values)
    return _of_model(estimator.model, sample, values) | {"method": method, "fixed": estimator.fixed}


def to_problem(record: Record, own: Own, may_evaluate: bool) -> tuple[Estimator, Data]:
    model, sample = _to_model(record, own, may_evaluate)
    fixed = {name: float(value) for name, value in record["fixed"].items()}
    model.hold(fixed)
    return methods.to_method(record["method"], Estimator(model, fixed=fixed), sample, own), sample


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
    model = estimator.model
    held = estimator.held[:, None, None]
    by_end = {"lower": domains.Domain(upper=extent[0]), "upper": domains.Domain(extent[1])}
    then = {name: by_end.get(x.endpoint or "", x) for name, x in bare.domains(model.family).items()}
    with np.errstate(all="ignore"):
        moved = model.coordinates(domains.constrain(then, points, held), extent)
    return np.where(held, points, np.moveaxis(moved, -1, 0))


@dataclass(frozen=True)
class _SavedTrail:
    """Only where the attempts ended is kept. What the solver knew there is worked out on demand."""

    estimator: Estimator
    sample: Data
    record: Record

    def _revisited(self, places: Record) -> Attempts:
        estimator = self.estimator
        size = len(self.estimator.held)
        point, centre, anchor, heading = (
            np.reshape(places[k], (size, 1, -1)) for k in ("point", "centre", "anchor", "heading")
        )
        with float64():
            landscape = estimator.load(estimator.batch_of(self.sample))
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


def of_fit(fit: Fitted) -> Record:
    fit.model.check_unchanged("fit")
    outcome = fit.outcome
    trail = fit.outcome.trail
    if trail is not None:
        trail = (
            trail.record
            if isinstance(trail, _SavedTrail)
            else {k: _places(x) for k, x in trail._asdict().items()} | {_WITHIN_WALLS: True}
        )
    result = {name: getattr(outcome, name) for name in _SUMMARY}
    result |= {"optima": list(map(vars, outcome.optima)), "search": trail}
    return of_problem(fit.estimator, fit.sample, fit.values) | {"outcome": result}


def to_outcome(record: Record, estimator: Estimator, sample: Data) -> Outcome:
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
