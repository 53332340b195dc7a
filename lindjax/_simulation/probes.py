"""Values of the user's code in a design, by which a checkpoint notices an edit."""

from collections.abc import Mapping
from dataclasses import replace

import jax
import numpy as np

from lindjax._families.registry import BUILT_IN
from lindjax._laws import signatures
from lindjax._laws.family import Family
from lindjax._runtime.devices import working_devices
from lindjax._runtime.scope import float64
from lindjax._simulation.design import Design
from lindjax._simulation.setting import Setting, Span
from lindjax._simulation.truths import LawTruth
from lindjax._uncertainty import quantities

_SIZES = np.geomspace(1.1e-4, 1.3e4, 40)
_MOST_SAMPLES = 256  # for a statistic, which may be 0 or 1 and so change in few of them
_MOST_VALUES = 2**18
_TOTALS = 8
_TOLERANCE = 1e-5  # another machine rounds otherwise, and TFP's laws may be float32


def _laws_around(setting: Setting, count: int = 6) -> np.ndarray:
    """Rows of parameters near the truth, where estimates will lie."""
    model = setting.estimator.model
    size = len(model.names)
    centre = np.zeros(size)
    if setting.is_well_specified:
        centre = model.coordinates(setting.truth.params_for(model), None)
    moved = centre + 0.5 * np.cos(np.arange(count * size)).reshape(count, size)
    return model.values(moved.T, None, None).T


def _of_own_code(design: Design, index: int) -> dict[str, np.ndarray]:
    """Of a user's models, methods and statistics, on the first samples."""
    setting = design.settings[index]
    model = setting.estimator.model
    own = {name: rule for name, rule in setting.rules.items() if rule.is_own}
    if not (own or setting.statistics) and model.has_cdf and isinstance(setting.truth, LawTruth):
        return {}
    n = min(setting.plans)
    count = int(np.clip(_MOST_VALUES // n, _TOTALS, _MOST_SAMPLES)) if setting.statistics else 1
    drawn = design.samples(Span(index, n, 0, count))
    samples = setting.truth.read(model, drawn)
    sample = samples.take(0)
    values = _laws_around(setting)[0]
    found = {
        f"the samples at setting {index}": setting.truth.fingerprint(n),
        f"the likelihood at setting {index}": model.fingerprint(values, sample),
    }
    for name, rule in own.items():
        batch = replace(setting.estimator, method=rule).batch_of(sample)
        found[f"the method {name} at setting {index}"] = rule.fingerprint(model, values, batch)
    for name, statistic in setting.statistics.items():
        given = model.rows_of(samples), setting.truth.given(drawn, model)
        each = statistic.of(model, _laws_around(setting, count), *given, working_devices()[0])
        totals = [np.nansum(np.abs(part)) for part in np.array_split(each, _TOTALS)]
        found[f"the statistic {name} at setting {index}"] = np.r_[each[:_TOTALS], totals]
    return found


def of_design(design: Design) -> dict[str, np.ndarray]:
    with float64():
        found = {}
        laws = (each for each in design.families if issubclass(each, Family))
        for family in (each for each in laws if each not in BUILT_IN.values()):
            found[f"the formulas of {family.key}"] = signatures.at_fixed_points(family)
            found[f"the law of {family.key}"] = signatures.across_the_support(family)
        for index, setting in enumerate(design.settings):
            model = setting.estimator.model
            found |= _of_own_code(design, index)
            for name, measure in setting.estimands.items():
                values = quantities.evaluate(measure, _laws_around(setting))[0]
                found[f"the estimand {name} at setting {index}"] = values
            for name, method in setting.integrators.items():
                heights = [jax.vmap(x.formula)(np.r_[-_SIZES[::4], _SIZES]) for x in method.priors]
                walls = np.ravel(method.windows)
                found[f"the prior of {name} for {model.family.key}"] = np.r_[walls, *heights]
    return {name: np.ravel(values) for name, values in found.items()}


def differing(stored: Mapping[str, np.ndarray], now: Mapping[str, np.ndarray]) -> list[str]:
    shared = (name for name in now if name in stored)
    return [name for name in shared if not signatures.agree(stored[name], now[name], _TOLERANCE)]
