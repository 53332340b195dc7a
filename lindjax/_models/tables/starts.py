"""Starting values for a model, from a few of its rows."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._data.rows import Rows
from lindjax._laws import domains
from lindjax._laws.parameters import Declared
from lindjax._models.bound import BoundModel
from lindjax._models.starts import roles_for
from lindjax._models.tracing import explaining
from lindjax._numerics.arrays import namespace

SCREENED_ROWS = 12
USERS_ROWS = 256  # that a model's own `start` sees
_MOST_SCALES = 3  # columns whose size is tried
_LEAST_LOG_SCALE = 0.7
_OFFSET = 0.1  # unequal offsets keep a mixture's parts from starting as one


def sketch(batch: Rows, size: int) -> Rows:
    """Evenly spaced rows of each sample, as often as their weights say."""
    xp = namespace(batch)
    reached = batch.weights.cumsum(axis=-1)
    # The nudge keeps a level off the steps, where rounding would decide.
    levels = ((np.arange(size) + 0.5) / size + 1e-6).astype(reached.dtype)
    shares = reached / reached[:, -1:]
    if xp is np:
        count, length = batch.shape
        samples = np.arange(count)[:, None]
        places = np.searchsorted((shares + 2 * samples).ravel(), levels + 2 * samples)
        places -= length * samples
    else:
        places = jax.vmap(jnp.searchsorted, (0, None))(shares, levels)
    picked = batch.take((xp.arange(len(places))[:, None], places))
    return Rows(picked.columns, xp.ones_like(picked.weights))


def users(model: BoundModel, rows: Rows) -> Array:
    """[start, coordinate]."""
    family: Any = model.family
    with explaining(f"{family.__name__}.start"):
        found = family.start(rows.columns)
    if found is None:
        return screened(model, rows)
    each = [found] if isinstance(found, Declared | Mapping) else found
    params = [model.complete_start(start, {}) for start in each]
    params = jax.tree.map(lambda value: jnp.asarray(value, rows.weights.dtype), params)
    return jnp.stack([model.coordinates(start, None) for start in params])


def screened(model: BoundModel, rows: Rows) -> Array:
    """With no advice, try each single parameter as a shape, and as a column's scale and rate."""
    dtype = rows.weights.dtype
    size = len(model.names)
    is_line = np.array([domains.is_whole_line(x) for x in model.domains.values()])
    is_tried = np.array([model.vector_of(name) == name for name in model.names])
    tried = roles_for(int(is_tried.sum()))
    roles = np.zeros((len(tried), size))
    roles[:, is_tried] = tried
    offsets = _OFFSET * np.cos(np.arange(size)) * model.scattered
    candidates = []
    for middle, log_size in zip(*_scales(rows), strict=True):
        by_size = roles * log_size + offsets
        candidates.append(by_size)
        if is_line.any():  # it may be a location, or the coefficient of a large covariate
            centres = dict.fromkeys(model.names, middle)
            located = (roles > 0) * model.coordinates(centres, None)
            candidates.append(jnp.where(is_line, located, by_size))
        if (is_line & ~is_tried).any() and is_tried.any():
            candidates.append(jnp.where(is_tried, by_size, offsets * ~is_line))
    points = jnp.concatenate(candidates).astype(dtype)
    parts = model.likelihood(rows).parts
    terms = jax.vmap(partial(model.term, held=None, context=None, row=parts))(points)
    totals = terms.sum(axis=-1)
    # A point that suits all rows comes first, and else the one that suits most.
    misses = (~jnp.isfinite(terms)).sum(axis=-1)
    scores = jnp.where(
        jnp.isfinite(totals), -totals, -jnp.finfo(dtype).max / (SCREENED_ROWS + 1) * misses
    )
    count = 1 if size <= 2 else min(int(is_tried.sum()), _MOST_SCALES, len(points))
    return points[jax.lax.top_k(scores, max(count, 1))[1]]


def _scales(rows: Rows) -> tuple[Array, Array]:
    """The means and the logarithms of the sizes of those columns that are furthest from 1."""
    finite = [jnp.where(jnp.isfinite(x), x, 0) for x in rows.columns.values()]
    means = jnp.stack([x.mean() for x in finite])
    logs = jnp.stack([_mean_log(x) for x in finite])
    chosen = jax.lax.top_k(jnp.abs(logs), min(len(finite), _MOST_SCALES))[1]
    logs = jnp.where(jnp.abs(logs) < _LEAST_LOG_SCALE, _LEAST_LOG_SCALE, logs)
    return means[chosen], logs[chosen]


def _mean_log(x: Array) -> Array:
    return jnp.log(jnp.where(x == 0, 1, jnp.abs(x))).sum() / jnp.maximum((x != 0).sum(), 1)
