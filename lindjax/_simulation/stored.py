"""A study's design as the plain record of a saved result, and back."""

from dataclasses import asdict
from typing import Any

import numpy as np

from lindjax._archive import SinceVersion2
from lindjax._data.plans import Atoms, Censored
from lindjax._data.rows import Data
from lindjax._fitting.estimator import Estimator
from lindjax._fitting.integration import Integrator
from lindjax._laws.signatures import agree
from lindjax._methods.bayes.losses import Loss
from lindjax._methods.registry import BUILT_IN
from lindjax._models.bound import BoundModel
from lindjax._models.laws import LawModel
from lindjax._models.pairs import PairModel
from lindjax._models.posing import kind_of
from lindjax._models.regression.model import RegressionModel
from lindjax._simulation.covariates import FixedRows, RandomRows
from lindjax._simulation.design import Design
from lindjax._simulation.model_truths import ModelTruth, RedrawnTruth
from lindjax._simulation.questions import Questions
from lindjax._simulation.regression_truth import RegressionTruth
from lindjax._simulation.setting import Setting
from lindjax._simulation.truths import LawTruth, PairTruth, Truth
from lindjax._storage import tables
from lindjax._storage.fits import of_plan, of_regression, to_plan, to_regression
from lindjax._storage.laws import of_family, of_law, to_family, to_law
from lindjax._storage.records import TOLERANCE, Own, Record


def _of_truth(truth: Truth, n: int) -> Record:
    if isinstance(truth, RegressionTruth):
        rows = truth.covariates
        return SinceVersion2(
            baseline=of_law(truth.law),
            regression=of_regression(truth.model),
            values=truth.values,
            pilot=truth.pilot,
            has_intercept=truth.has_intercept,
            rows=asdict(rows) if isinstance(rows, FixedRows) else None,
        )
    if isinstance(truth, LawTruth):
        return of_law(truth.law)
    fields = list(truth.law.params.values())
    if isinstance(truth, PairTruth):
        return SinceVersion2(pairs=of_family(truth.family), fields=fields)
    if isinstance(truth, RedrawnTruth):
        values = np.array(list(truth.params.values()))
        return {
            "redrawn": tables.of_problem(truth.model, truth.rows, values),
            "fields": fields,
            "keeps_censoring": truth.keeps_censoring,
        }
    return {"model": tables.of_class(truth.family), "fields": fields, "probe": truth.fingerprint(n)}


def _to_truth(record: Record, own: Own, n: int, may_evaluate: bool) -> Truth:
    if "regression" in record:
        law = to_law(record["baseline"], own)
        model = to_regression(type(law), record["regression"], may_evaluate)
        rows = FixedRows(**record["rows"]) if record["rows"] else RandomRows(None)
        known = record["values"], rows, record["pilot"], record["has_intercept"]
        return RegressionTruth(law, model, *known)
    if "pairs" in record:
        return PairTruth(to_family(record["pairs"], own)(*record["fields"]))
    if "redrawn" in record:
        bound, units = tables.to_problem(record["redrawn"], own)
        return RedrawnTruth(
            bound.family(*record["fields"]), bound, units, record["keeps_censoring"]
        )
    if "model" not in record:
        return LawTruth(to_law(record, own))
    family = tables.to_class(record["model"], own)
    truth = ModelTruth(family(*record["fields"]))
    is_whole = not record["model"].get("lacks_code")  # else it can no longer draw its samples
    if is_whole and not agree(record["probe"], truth.fingerprint(n), TOLERANCE):
        raise tables.other_model(family)
    return truth


def _of_fitted(setting: Setting) -> Record:
    model: Any = setting.estimator.model
    family = model.family
    if isinstance(model, RegressionModel):
        return {"family": of_family(family), "regression": of_regression(model)}
    if isinstance(model, LawModel | PairModel):
        return {"family": of_family(family)}
    return tables.of_problem(model, setting.example, setting.true_values)  # type: ignore[arg-type]


def _to_fitted(record: Record, own: Own) -> tuple[BoundModel, Data | None]:
    if "family" not in record:
        return tables.to_problem(record, own)
    family = to_family(record["family"], own)
    if "regression" in record:
        return to_regression(family, record["regression"], may_evaluate=False), None
    return kind_of(family)[0](family), None


def _of_censoring_law(law: Any) -> Record:
    if law is None:
        return {}
    saved = {"atoms": list(law)} if isinstance(law, Atoms) else of_law(law)
    return {"censoring_law": SinceVersion2(saved)}


def _to_censoring_law(record: Record | None, own: Own) -> Any:
    return Atoms(*record["atoms"]) if record and "atoms" in record else to_law(record, own)


def _of_setting(setting: Setting) -> Record:
    bayes = setting.integrators
    return {
        "law": _of_truth(setting.truth, min(setting.plans)),
        **_of_fitted(setting),
        "fixed": setting.estimator.fixed,
        "truth": setting.targets,
        "censoring_rate": setting.censoring.rate,
        **_of_censoring_law(setting.censoring.law),
        "plans": [[n, of_plan(x if x.is_scheme else None)] for n, x in setting.plans.items()],
        "bayes": {name: [x.loss.name, x.loss.shape, x.level] for name, x in bayes.items()},
    }


def _to_setting(record: Record, design: Record, own: Own, may_evaluate: bool) -> Setting:
    model, example = _to_fitted(record, own)
    estimator = Estimator(model, fixed=record["fixed"])
    limits = design["censor_time"], design["censor_after"], record["censoring_rate"]
    law = _to_censoring_law(record.get("censoring_law"), own)
    plans = {n: to_plan(plan) or Censored(n, *limits, law) for n, plan in record["plans"]}
    bayes = {
        name: Integrator(estimator, (), Loss(*x[:2]), x[2], ())
        for name, x in record["bayes"].items()
    }
    others = {*bayes, *design.get("own_methods", ())}
    rules = {name: BUILT_IN[name] for name in design["methods"] if name not in others}
    truth = _to_truth(record["law"], own, min(plans), may_evaluate)
    return Setting(truth, estimator, record["truth"], plans, rules, bayes, example)


def of_design(design: Design) -> dict[str, Any]:
    """Priors, estimands and a user's methods are code, of which a study needs only the results."""
    first = design.settings[0]
    record = {
        "settings": list(map(_of_setting, design.settings)),
        "methods": design.methods,
        "seed": design.seed,
        "censor_time": first.censoring.time,
        "censor_after": first.censoring.after,
        "bootstrap": design.questions.refits,
    }
    built_in = [name for name, rule in first.rules.items() if not rule.is_own]
    own = [name for name in design.methods if name not in (*built_in, *first.integrators)]
    later: dict[str, Any] = {"own_methods": own} if own else {}
    if not design.questions.are_plain:
        later["questions"] = asdict(design.questions)
    return SinceVersion2(record, **later) if later else record


def to_design(record: Record, own: Own, may_evaluate: bool) -> Design:
    settings = tuple(_to_setting(each, record, own, may_evaluate) for each in record["settings"])
    asked = record.get("questions", {"refits": record["bootstrap"]})
    fields: Any = {k: tuple(x) if isinstance(x, list) else x for k, x in asked.items()}
    questions = Questions(**fields)
    return Design(settings, tuple(record["methods"]), record["seed"], questions)
