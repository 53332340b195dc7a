"""Units that suit the solver, whose tolerances are made for likelihoods and coordinates near 1."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._models.bound import BoundModel
from lindjax._models.terms import Objective, Parts
from lindjax._solver import search
from lindjax._solver.attempts import Attempts
from lindjax._solver.landscape import Landscape

_STEP = 0.1  # of a coordinate, over which a user's objective is made to change by at least 1
_WIDEST_RATIO = 1e4  # between the changes that count
_LEAST_CHANGE = 1e-7  # as a share of the value, so that rounding is not blown up
_USUAL_REACH = (1e-4, 30.0)  # over which the mean log-likelihood of a row falls by a half
_PROBE = 0.3  # of that reach, at which a parabola must still hold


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
    held = best.held > 0
    with np.errstate(all="ignore"):
        reach = (fit.axes**2 @ fit.curvatures / count) ** -0.5
    is_unusual = (reach < _USUAL_REACH[0]) | ((reach > _USUAL_REACH[1]) & (reach < np.inf))
    suspects = np.flatnonzero(model.unscaled & ~held & is_unusual)
    units = np.ones(len(held))
    if not len(suspects):
        return units
    moves = _PROBE * np.eye(len(held))[:, suspects] * reach[suspects]
    points = (fit.point[:, None] + np.hstack([moves, -moves]))[:, None]
    seen = landscape.minimise(search.ONLY, points, points, held, steps=0).descent.best.value[0]
    ratios = (seen - fit.value).reshape(2, -1).mean(axis=0) / (count * _PROBE**2 / 2)
    chosen = suspects[(ratios > 0.25) & (ratios < 4)]
    units[chosen] = 10.0 ** np.round(np.log10(reach[chosen]))
    return units
