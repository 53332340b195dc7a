"""Units that suit the solver, whose tolerances are made for likelihoods and coordinates near 1."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._models.bound import BoundModel
from lindjax._models.terms import Objective, Parts
from lindjax._solver import curvature, search
from lindjax._solver.attempts import Attempts
from lindjax._solver.landscape import Landscape

_STEP = 0.1  # of a coordinate, over which a user's objective is made to change by at least 1
_WIDEST_RATIO = 1e4  # between the changes that count
_LEAST_CHANGE = 1e-7  # as a share of the value, so that rounding is not blown up
_USUAL_REACH = (1e-4, 30.0)  # over which the mean log-likelihood of a row falls by a half
_PROBE = 1.5  # standard errors, at which a parabola must still hold


def objective_unit(
    model: BoundModel, held: Array, starts: Array, extent: Array, parts: Parts
) -> Array:
    """For one sample, from the best of its `starts`, which are [start, coordinate]."""

    def height(point: Array) -> Array:
        value = model.terms(point, held, extent, parts, None).sum()
        return jnp.where(jnp.isfinite(value), value, jnp.inf)

    size = starts.shape[1]
    moves = _STEP * np.concatenate([np.zeros((1, size)), np.eye(size), -np.eye(size)])
    around = starts[:, None] + jnp.where(held, 0, moves).astype(starts.dtype)
    heights = jax.vmap(jax.vmap(height))(around)
    heights = heights[jnp.argmin(heights[:, 0])]
    changes = jnp.abs(heights[1:] - heights[0])
    changes = jnp.where(changes < jnp.inf, changes, 0).reshape(2, size).max(axis=0)
    least = jnp.where(changes > 0, changes, jnp.inf).min()
    floor = jnp.maximum(changes.max() / _WIDEST_RATIO, _LEAST_CHANGE * jnp.abs(heights[0]))
    unit = jnp.maximum(least, floor)
    return jnp.where((unit > 0) & (unit < jnp.inf), unit, 1)


def in_unit(objective: Objective, unit: Any) -> Objective:
    parts = {name: x.with_weight(x.weight / unit[..., None]) for name, x in objective.parts.items()}
    return objective._replace(parts=parts, unit=unit)


def coordinate_units(
    model: BoundModel, landscape: Landscape, best: Attempts, count: float
) -> np.ndarray:
    """Powers of ten for real parameters that live far from size 1, judged at a first optimum.

    A curvature alone cannot tell a large unit from an edge, which is level on one side.
    """
    fit = best.descent.best
    is_free = best.held == 0
    with np.errstate(all="ignore"):
        alone = np.diag((fit.axes**2 @ fit.curvatures) ** -0.5)
        cov = np.where(np.outer(is_free, is_free), (fit.axes / fit.curvatures) @ fit.axes.T, 0)
        together = cov / np.sqrt(np.diag(cov))
    candidates = model.unscaled & is_free
    units = _units_along(alone, candidates, landscape, best, count)
    # An intercept beside a covariate far from 0 is loose only when the slope moves with it.
    if np.all(units == 1) and curvature.undetermined(model, best).any():
        return _units_along(together, candidates, landscape, best, count)
    return units


def _units_along(
    moves: np.ndarray, candidates: np.ndarray, landscape: Landscape, best: Attempts, count: float
) -> np.ndarray:
    """Each column of `moves` takes its coordinate one standard error away."""
    fit = best.descent.best
    reach = np.diag(moves) * count**0.5
    is_unusual = (reach < _USUAL_REACH[0]) | ((reach > _USUAL_REACH[1]) & (reach < np.inf))
    suspects = np.flatnonzero(candidates & is_unusual)
    units = np.ones(len(reach))
    if not len(suspects):
        return units
    steps = _PROBE * moves[:, suspects]
    points = (fit.point[:, None] + np.hstack([steps, -steps]))[:, None]
    seen = landscape.minimise(search.ONLY, points, points, best.held > 0, steps=0).descent.best
    rises = (seen.value[0] - fit.value).reshape(2, -1) / (_PROBE**2 / 2)
    is_parabola = (rises.mean(axis=0) > 0.25) & (rises.mean(axis=0) < 4)
    chosen = suspects[is_parabola]
    units[chosen] = 10.0 ** np.round(np.log10(reach[chosen]))
    return units
