"""What a regression needs inside a caller's transformations, where its matrix is traced."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lindjax._data import lifetimes
from lindjax._data.basis import INTERCEPT, Basis
from lindjax._data.sample import Sample
from lindjax._estimation import regression_starts, starts
from lindjax._estimation.models import Model
from lindjax._estimation.predictors import TIME, Predictor, Predictors, own_scale
from lindjax._estimation.regression import RegressionModel
from lindjax._estimation.specification import acts_on_the_mean
from lindjax._laws.by_mean import MEAN, by_mean
from lindjax._laws.family import Family
from lindjax._numerics.arrays import is_traced
from lindjax._solver.attempts import Attempts
from lindjax._solver.quadratic import noise_level
from lindjax._solver.status import Status


def posed(
    family: type[Family],
    rows: int,
    covariates: Any,
    intercept: bool,
    exposure: Any,
    fixed: Mapping[str, Any] | None,
) -> tuple[RegressionModel, Array, dict[str, Any]]:
    """The model, its columns, and all that it holds fixed."""
    matrix, fixed = jnp.asarray(lifetimes.as_values("covariates", covariates)), dict(fixed or {})
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or len(matrix) != rows or not matrix.shape[1] + intercept:
        raise ValueError(f"covariates must be a matrix of {rows} rows, got shape {matrix.shape}")
    names = [INTERCEPT] * intercept + [f"x{j + 1}" for j in range(matrix.shape[1])]
    columns = [jnp.ones((rows, int(intercept)), matrix.dtype), matrix]
    if exposure is not None:
        if not Model(family).support.is_discrete:
            raise ValueError(f"an exposure is for counts, but {family.key} is continuous")
        columns.append(jnp.log(jnp.asarray(lifetimes.as_values("exposure", exposure)))[:, None])
    form, shares = by_mean(family, fixed) if acts_on_the_mean(family) else None, None
    if intercept and not form:
        shares = own_scale(Model(family), {k: 0.7 if is_traced(v) else v for k, v in fixed.items()})
    predictor = Predictor("", names, Basis(np.eye(len(names)), np.ones(len(names))), intercept)
    targets = (MEAN if form else TIME,)
    model = RegressionModel(
        family, targets, (len(names),), form, exposure is not None, Predictors((predictor,)), shares
    )
    return model, jnp.hstack(columns), fixed | dict(shares.pinned if shares else {})


def orthonormal(
    model: RegressionModel, sample: Sample, intercept: bool
) -> tuple[RegressionModel, Sample, Array]:
    """The model in orthonormal columns, and whether these are finite and not collinear."""
    used, (width,) = lifetimes.weights_of(sample.times) != 0, model.widths
    sample = sample._replace(beside=jnp.where(used[:, None], sample.beside, 0))
    matrix, count = (
        lax.stop_gradient(sample.beside[:, :width]),
        used.sum().astype(sample.beside.dtype),
    )
    transform = jnp.eye(width, dtype=matrix.dtype)
    if intercept:
        transform = transform.at[0, 1:].set(-matrix[:, 1:].sum(axis=0) / count)
    centred = matrix @ transform
    sizes = jnp.sqrt((centred**2).sum(axis=0) / count)
    root = jnp.linalg.cholesky((centred / sizes).T @ (centred / sizes) / count)
    eps = jnp.finfo(matrix.dtype).eps
    is_sound = (jnp.diag(root) > 30 * eps**0.5) & (sizes > 100 * eps * jnp.abs(matrix).max(axis=0))
    basis = Basis(transform / sizes @ jnp.linalg.inv(root).T, sizes)  # type: ignore[arg-type]
    predictors = Predictors((model.predictors.each[0]._replace(basis=basis),))
    return (
        replace(model, predictors=predictors),
        sample,
        is_sound.all() & jnp.isfinite(sample.beside).all(),
    )


def starting_points(model: RegressionModel, sample: Sample) -> Array:
    """[start, coordinate]."""

    def of_family(quantiles: Array, ends: Array) -> Array:
        return starts.starts_from(model.family, quantiles[0], ends[0]).T[:, None]

    return regression_starts.starting_points(model, sample.take(None), of_family)[:, 0].T


def results(
    model: RegressionModel, point: Array, held: np.ndarray, best: Attempts
) -> tuple[Any, Array, Array]:
    """The law at covariates of 0, the coefficients, and their standard errors."""
    values, fit = model.values(point, held, None), best.descent.best
    axes = model.predictors.transform @ fit.axes[model.own :]
    level = noise_level(fit)
    weak = fit.curvatures < jnp.where(
        best.descent.status == Status.CONVERGED, level, jnp.maximum(100 * level, 1e-4)
    )
    runs_away = (weak & (jnp.abs(axes) * model.predictors.each[0].basis.sizes[:, None] > 0.01)).any(
        axis=1
    )
    stderr = jnp.sqrt(jnp.where(weak, 0, axes**2 / fit.curvatures).sum(axis=1))
    reference = None if model.reference is None else model.reference.astype(point.dtype)
    return (
        model.law_of(values, reference),
        values[model.own :],
        jnp.where(runs_away, jnp.nan, stderr),
    )
