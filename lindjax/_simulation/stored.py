"""A study's design as the plain record of a saved result, and back."""

from typing import Any

from lindjax._archive import SinceVersion2
from lindjax._data.plans import Censored
from lindjax._data.rows import Data
from lindjax._fitting.estimator import Estimator
from lindjax._fitting.integration import Integrator
from lindjax._laws.signatures import agree
from lindjax._methods.bayes.losses import Loss
from lindjax._methods.registry import BUILT_IN
from lindjax._models.bound import BoundModel
from lindjax._models.laws import LawModel
from lindjax._simulation.design import Design, Setting
from lindjax._simulation.truths import LawTruth, ModelTruth, Truth
from lindjax._storage import tables
from lindjax._storage.fits import of_plan, to_plan
from lindjax._storage.laws import of_family, of_law, to_family, to_law
from lindjax._storage.records import TOLERANCE, Own, Record


def _of_truth(truth: Truth, n: int) -> Record:
    if isinstance(truth, LawTruth):
        return of_law(truth.law)
    fields = list(truth.law.params.values())
    return {
        "model": tables.of_class(type(truth.law)),
        "fields": fields,
        "probe": truth.fingerprint(n),
    }


def _to_truth(record: Record, own: Own, n: int) -> Truth:
    if "model" not in record:
        return LawTruth(to_law(record, own))
    family = tables.to_class(record["model"], own)
    truth = ModelTruth(family(*record["fields"]))
    if not agree(record["probe"], truth.fingerprint(n), TOLERANCE):
        raise tables.other_model(family)
    return truth


def _of_fitted(setting: Setting) -> Record:
    model: Any = setting.estimator.model
    if model.has_cdf:
        return {"family": of_family(model.family)}
    return tables.of_problem(model, setting.example, setting.true_values)  # type: ignore[arg-type]


def _to_fitted(record: Record, own: Own) -> tuple[BoundModel, Data | None]:
    if "family" in record:
        return LawModel(to_family(record["family"], own)), None
    return tables.to_problem(record, own)


def _of_setting(setting: Setting) -> Record:
    bayes = setting.integrators
    return {
        "law": _of_truth(setting.truth, min(setting.plans)),
        **_of_fitted(setting),
        "fixed": setting.estimator.fixed,
        "truth": setting.targets,
        "censoring_rate": setting.censoring.rate,
        "plans": [[n, of_plan(x if x.is_scheme else None)] for n, x in setting.plans.items()],
        "bayes": {name: [x.loss.name, x.loss.shape, x.level] for name, x in bayes.items()},
    }


def _to_setting(record: Record, design: Record, own: Own) -> Setting:
    model, example = _to_fitted(record, own)
    estimator = Estimator(model, fixed=record["fixed"])
    limits = design["censor_time"], design["censor_after"], record["censoring_rate"]
    plans = {n: to_plan(plan) or Censored(n, *limits) for n, plan in record["plans"]}
    bayes = {
        name: Integrator(estimator, (), Loss(*x[:2]), x[2], ())
        for name, x in record["bayes"].items()
    }
    others = {*bayes, *design.get("own_methods", ())}
    rules = {name: BUILT_IN[name] for name in design["methods"] if name not in others}
    truth = _to_truth(record["law"], own, min(plans))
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
        "bootstrap": design.bootstrap,
    }
    built_in = [name for name, rule in first.rules.items() if not rule.is_own]
    own = [name for name in design.methods if name not in (*built_in, *first.integrators)]
    return SinceVersion2(record, own_methods=own) if own else record


def to_design(record: Record, own: Own) -> Design:
    settings = tuple(_to_setting(each, record, own) for each in record["settings"])
    return Design(settings, tuple(record["methods"]), record["seed"], {}, record["bootstrap"])
