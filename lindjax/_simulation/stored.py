"""A study's design as the plain record of a saved result, and back."""

from typing import Any

from lindjax._estimation.bayes.losses import Loss
from lindjax._estimation.bayes.method import Integrator
from lindjax._estimation.estimator import Estimator
from lindjax._estimation.models import Model
from lindjax._inference.stored import Record, of_plan, to_plan
from lindjax._inference.stored_laws import Own, of_family, of_law, to_family, to_law
from lindjax._simulation.design import Design, Setting

_OPTIONS = ("seed", "censor_time", "censor_after", "bootstrap")


def _of_setting(setting: Setting) -> Record:
    return {
        "law": of_law(setting.law),
        "family": of_family(setting.estimator.model.family),
        "fixed": setting.estimator.fixed,
        "truth": setting.truth,
        "censoring_rate": setting.censoring_rate,
        "plans": [[n, of_plan(plan)] for n, plan in setting.plans.items()],
        "bayes": {
            name: [x.loss.name, x.loss.shape, x.level] for name, x in setting.integrators.items()
        },
    }


def _to_setting(record: Record, own: Own) -> Setting:
    estimator = Estimator(Model(to_family(record["family"], own)), fixed=record["fixed"])
    plans = {n: to_plan(plan) for n, plan in record["plans"]}
    bayes = {
        name: Integrator(estimator, (), Loss(*x[:2]), x[2]) for name, x in record["bayes"].items()
    }
    return Setting(
        to_law(record["law"], own),
        estimator,
        record["truth"],
        record["censoring_rate"],
        plans,
        bayes,
    )


def of_design(design: Design) -> dict[str, Any]:
    """Priors and estimands are code, and a finished study needs only their results."""
    options = {name: getattr(design, name) for name in _OPTIONS}
    return {
        "settings": list(map(_of_setting, design.settings)),
        "methods": design.methods,
        **options,
    }


def to_design(record: Record, own: Own) -> Design:
    settings = tuple(_to_setting(each, own) for each in record["settings"])
    return Design(
        settings,
        tuple(record["methods"]),
        estimands={},
        **{name: record[name] for name in _OPTIONS},
    )
