"""Values of the user's code in a design, by which a checkpoint notices an edit."""

from collections.abc import Mapping

import jax
import numpy as np

from lindjax._estimation.bayes.priors import windows_of
from lindjax._families.registry import BUILT_IN
from lindjax._inference import quantities
from lindjax._inference.quantities import Measure
from lindjax._laws import signatures
from lindjax._runtime.scope import float64
from lindjax._simulation.design import Design, Setting

_SIZES = np.geomspace(1.1e-4, 1.3e4, 40)
_TOLERANCE = 1e-5  # another machine rounds otherwise, and TFP's laws may be float32


def _laws_around(setting: Setting) -> np.ndarray:
    """Rows of parameters near the truth, where estimates will lie."""
    family, size = setting.estimator.model.family, len(setting.estimator.held)
    centre = np.zeros(size)
    if type(setting.law) is family:
        centre = setting.estimator.model.coordinates(setting.law.params, None)
    moved = centre + 0.5 * np.cos(np.arange(6 * size)).reshape(6, size)
    return np.column_stack(list(family.from_unconstrained(moved).params.values()))


def of_design(design: Design) -> dict[str, np.ndarray]:
    with float64():
        found = {}
        for family in (each for each in design.families if each not in BUILT_IN.values()):
            found[f"the formulas of {family.key}"] = signatures.at_fixed_points(family)
            found[f"the law of {family.key}"] = signatures.across_the_support(family)
        for index, setting in enumerate(design.settings):
            model = setting.estimator.model
            for name, quantity in design.estimands.items():
                values = quantities.evaluate(Measure(model, quantity), _laws_around(setting))[0]
                found[f"the estimand {name} at setting {index}"] = values
            for name, method in setting.integrators.items():
                heights = [jax.vmap(x.formula)(np.r_[-_SIZES[::4], _SIZES]) for x in method.priors]
                walls = np.ravel(windows_of(method.priors, model))
                found[f"the prior of {name} for {model.family.key}"] = np.r_[walls, *heights]
    return {name: np.ravel(values) for name, values in found.items()}


def differing(stored: Mapping[str, np.ndarray], now: Mapping[str, np.ndarray]) -> list[str]:
    shared = (name for name in now if name in stored)
    return [name for name in shared if not signatures.agree(stored[name], now[name], _TOLERANCE)]
