"""A regression on a bare matrix, which a caller's transformations may trace."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lindjax._data import lifetimes
from lindjax._data.basis import INTERCEPT, Basis, traced_basis
from lindjax._data.sample import Sample
from lindjax._laws.by_mean import MEAN, by_mean
from lindjax._laws.family import Family
from lindjax._laws.ranges import support_of
from lindjax._models.laws import LawModel
from lindjax._models.regression.model import RegressionModel
from lindjax._models.regression.predictors import TIME, Predictor, Predictors, own_scale
from lindjax._models.regression.specification import acts_on_the_mean
from lindjax._numerics.arrays import is_traced

_ANY_VALUE = 0.7  # stands for a traced parameter, when the family's scale is looked for


@dataclass(frozen=True)
class MatrixRegression(RegressionModel):
    has_intercept: bool

    def conditioned(self, sample: Sample) -> tuple[Self, Sample, Array]:
        used = sample.weights != 0
        columns = jnp.where(used[:, None], sample.beside, 0)
        matrix = lax.stop_gradient(columns[:, : self.sizes[0]])
        basis, is_sound = traced_basis(matrix, used.sum().astype(matrix.dtype), self.has_intercept)
        predictors = Predictors((self.predictors.each[0]._replace(basis=basis),))
        is_sound &= jnp.isfinite(columns).all()
        return replace(self, predictors=predictors), Sample(sample.times, columns), is_sound


def posed(
    family: type[Family],
    sample: Sample,
    covariates: object,
    intercept: bool,
    exposure: Any,
    fixed: Mapping[str, Any],
) -> tuple[MatrixRegression, Sample, dict[str, Any]]:
    """The model, its sample, and all that it holds fixed."""
    rows = len(sample.times)
    matrix = jnp.asarray(lifetimes.as_values("covariates", covariates))
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or len(matrix) != rows or not matrix.shape[1] + intercept:
        raise ValueError(f"covariates must be a matrix of {rows} rows, got shape {matrix.shape}")
    names = [INTERCEPT] * intercept + [f"x{j + 1}" for j in range(matrix.shape[1])]
    columns = [jnp.ones((rows, int(intercept)), matrix.dtype), matrix]
    has_offset = exposure is not None
    if has_offset:
        if not support_of(family).is_discrete:
            raise ValueError(f"an exposure is for counts, but {family.key} is continuous")
        columns.append(jnp.log(jnp.asarray(lifetimes.as_values("exposure", exposure)))[:, None])
    form = by_mean(family, fixed) if acts_on_the_mean(family) else None
    shares = None
    if intercept and not form:
        known = {name: _ANY_VALUE if is_traced(x) else x for name, x in fixed.items()}
        shares = own_scale(LawModel(family), known)
    basis = Basis(np.eye(len(names)), np.ones(len(names)))
    predictors = Predictors((Predictor("", names, basis, intercept),))
    targets = (MEAN if form else TIME,)
    model = MatrixRegression(
        family, targets, (len(names),), form, has_offset, predictors, shares, intercept
    )
    pinned = shares.pinned if shares else {}
    return model, Sample(sample.times, jnp.hstack(columns)), {**fixed, **pinned}
