"""The likelihood ratio, Wald, score and gradient tests of null values, on a batch of samples."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lindjax._data import lifetimes
from lindjax._data.kinds import Kind
from lindjax._data.rows import Data
from lindjax._data.sample import Sample
from lindjax._fitting.blocks import Estimates, in_blocks
from lindjax._fitting.estimator import Estimator
from lindjax._models import quantiles
from lindjax._runtime.devices import Device
from lindjax._solver.status import Status

TESTS = ("lr", "wald", "score", "gradient")
_NODES = 16  # of the Gauss-Hermite rule for an expectation over normal scores


def restricted(estimator: Estimator, null: Mapping[str, Any]) -> Estimator:
    """The estimator under the null hypothesis, or an error if that cannot be tested."""
    model = estimator.model
    if not isinstance(null, Mapping) or not null:
        raise TypeError(f"null must be a dictionary of parameters and their values, got {null!r}")
    values = model.checked_fixed(null)
    for name, value in values.items():
        if name in estimator.fixed:
            held = estimator.fixed[name]
            raise ValueError(f"{name} is held at {held:g}, so there is no estimate to test")
        if not np.isfinite(value):
            raise ValueError(f"the null value of {name} must be finite, got {value}")
    fixed = model.checked_fixed({**estimator.fixed, **values})
    if model.has_moving_wall:
        raise ValueError(
            f"the support of {model.key} moves with its parameters, so the chi-squared law of "
            "these tests does not apply; lr_test can calibrate the ratio by the bootstrap"
        )
    if model.has_free_labels and not estimator.fixed:
        raise ValueError(
            f"the components of {model.key} can swap their labels to meet a null value; use the "
            "profile interval, or lr_test against one component"
        )
    return replace(estimator, model=model.holding(*fixed), fixed=fixed)


def statistics(
    free: Estimator,
    null: Estimator,
    batch: Data,
    under_free: Estimates,
    under_null: Estimates,
    device: Device,
) -> np.ndarray:
    """[sample, test]. One that lacks a fit, or the information, is NaN."""
    tested = null.held & ~free.held
    distance = (under_free.params - null.held_values)[:, tested]
    covariance = under_free.cov[:, tested][:, :, tested]
    score = np.full(distance.shape, np.nan)
    inverse_information = np.full(covariance.shape, np.nan)
    regular = np.flatnonzero(under_null.status == Status.CONVERGED)
    for rows, some in in_blocks(null, batch, regular, device):
        params = under_null.params[rows]
        gradient, information = _derivatives(null, some, params, device)
        score[rows] = -gradient[:, tested]
        inverse = _inverse_block(information, ~free.held, tested)
        if _has_expected_information(null, some):
            expected = _expected_information(null, some, params, device)
            inverse = _or_else(_inverse_block(expected, ~free.held, tested), inverse)
        # Far from the estimate the likelihood need not be concave, and those samples must count.
        inverse_information[rows] = _or_else(inverse, covariance[rows])
    are_bounded = np.maximum(under_free.status, under_null.status) <= Status.BOUNDARY
    ratio = np.where(are_bounded, 2 * (under_null.objective - under_free.objective), np.nan)
    every = np.ones(tested.sum(), bool)
    precision = _inverse_block(covariance, every, every)
    wald = np.einsum("si,sij,sj->s", distance, precision, distance)
    rao = np.einsum("si,sij,sj->s", score, inverse_information, score)
    gradient = np.where(are_bounded, np.sum(score * distance, axis=1), np.nan)
    return np.maximum(np.column_stack([ratio, wald, rao, gradient]), 0)


def p_values(found: np.ndarray, df: int) -> np.ndarray:
    from scipy.special import chdtrc

    return chdtrc(df, found)


def _or_else(matrices: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(matrices[:, :1, :1]), others, matrices)


def _inverse_block(matrices: np.ndarray, free: np.ndarray, tested: np.ndarray) -> np.ndarray:
    """The `tested` block of the inverse of the `free` one. NaN unless that is positive definite."""
    block = matrices[:, free][:, :, free]
    with np.errstate(all="ignore"):
        sizes = np.sqrt(np.diagonal(block, axis1=1, axis2=2))
        units = sizes[:, None] * sizes[..., None]
        scaled = block / units
        is_finite = np.isfinite(scaled).all(axis=(1, 2))
        curvatures, axes = np.linalg.eigh(np.where(is_finite[:, None, None], scaled, 0))
        curvatures = np.where(curvatures[:, :1] > 0, curvatures, np.nan)
        inverse = (axes / curvatures[:, None]) @ axes.swapaxes(1, 2) / units
    return inverse[:, tested[free]][:, :, tested[free]]


def _derivatives(
    null: Estimator, batch: Data, params: np.ndarray, device: Device
) -> tuple[np.ndarray, np.ndarray]:
    """Of the objective. A held coordinate is the parameter itself, and the others do not matter."""
    landscape = null.load(batch, device)
    points = null.coordinates_of(params, landscape.context)
    seen = landscape.expansion(np.arange(len(params)), points, null.held)
    return seen.gradient.T, seen.hessian.T


def _has_expected_information(null: Estimator, batch: Any) -> bool:
    if not null.model.has_cdf or null.model.data_kinds & {Kind.COUNTS, Kind.ATOMS}:
        return False
    is_exact = lifetimes.censoring_of(batch.times) == lifetimes.EXACT
    return is_exact and batch.times.entry is None and batch.is_independent


def _expected_information(
    null: Estimator, batch: Any, params: np.ndarray, device: Device
) -> np.ndarray:
    """The observed information of an ideal sample: weighted quantiles of each row's law."""
    from scipy.special import log_ndtr

    scores, shares = np.polynomial.hermite_e.hermegauss(_NODES)
    count, size = params.shape
    weights = np.broadcast_to(batch.weights, batch.shape)
    if batch.beside is None:
        weights = weights.sum(axis=1, keepdims=True)
    hazards = np.tile(-log_ndtr(-scores), weights.shape[1])
    found = np.empty((count, size, size))
    step = max(null.samples_per_block(batch, device) // _NODES, 1)
    for some in np.array_split(np.arange(count), -(-count // step)):
        rows = None if batch.beside is None else batch.beside[some].repeat(_NODES, axis=1)
        levels = np.broadcast_to(hazards, (len(some), len(hazards)))
        x = quantiles.at_hazards(null.model, params[some, None], rows, levels, device)
        masses = np.kron(weights[some], shares / shares.sum())
        ideal = Sample(lifetimes.replaced(lifetimes.unchecked(x), weights=masses), rows)
        found[some] = _derivatives(null, null.model.admitted(ideal), params[some], device)[1]
    return found
