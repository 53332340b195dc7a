"""What a regression's coefficients act on, in words."""

from collections.abc import Mapping

import numpy as np

from lindjax._laws.by_mean import MEAN
from lindjax._laws.domains import Domain, bounds, is_dependent
from lindjax._models.regression.linear import Linear
from lindjax._models.regression.predictors import TIME
from lindjax._text.names import show


def _scale_of(domain: Domain, name: str) -> str:
    if is_dependent(domain):
        return f"the unconstrained coordinate of {name}"
    lower, upper = bounds(domain, {})
    if upper is None:
        return name if lower is None else f"log({name}{f' - {lower:g}' * bool(lower)})"
    if lower is None:
        return f"log({upper:g} - {name})"
    return f"logit({name})" + f" on ({lower:g}, {upper:g})" * ((lower, upper) != (0, 1))


def links(model: Linear, params: Mapping[str, float]) -> list[str]:
    """Nothing where that is only the logarithm of the time."""
    if model.reference is None:
        return []
    declared = {TIME: Domain(0.0), **model.parameters}
    if model.form:
        declared[MEAN] = model.form.link
    names = {TIME: "time", MEAN: model.form.name} if model.form else {TIME: "time"}
    scales = [_scale_of(declared[x], names.get(x, x)) for x in model.targets]
    scales[0] += " per unit of exposure" * model.has_offset
    lines = [f"The coefficients act on {' and '.join(scales)}."]
    law = model.law_of(np.array(list(params.values())), model.reference)
    baseline = getattr(law, "base", law).params
    with_formulas = model.targets[bool(model.form) :]
    if varying := {name: float(x) for name, x in baseline.items() if name in with_formulas}:
        lines.append(f"With every covariate 0, {show(varying)}.")
    return lines
