"""Starting values from the data, through a sketch of fixed size that suits any sample."""

import itertools
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._choices import check_choice
from lindjax._estimation.lifetimes import EXACT, Lifetimes, weights_of
from lindjax._estimation.methods import sort_by
from lindjax._estimation.problem import Model, has_endpoint, law_at
from lindjax._laws import domains
from lindjax._laws.domains import Extent
from lindjax._laws.family import as_list
from lindjax._laws.parameters import Parametric
from lindjax._numerics.arrays import namespace

SKETCH_SIZE = 32
# The nudge keeps a level off the steps of an empirical cdf, where rounding would decide.
_LEVELS = (np.arange(SKETCH_SIZE) + 0.5) / SKETCH_SIZE + 1e-6
_MOST_CANDIDATES = 81


def typical_times(data: Lifetimes) -> Any:
    """One plausible lifetime for each observation."""
    if data._censoring == EXACT:
        return data.lower
    xp, weights = namespace(data), weights_of(data)
    right = data.upper == xp.inf
    times = xp.where(weights == 0, 0, (data.lower + xp.where(right, data.lower, data.upper)) / 2)
    shares = weights / weights.sum(axis=-1, keepdims=True)
    mean = (shares * times).sum(axis=-1, keepdims=True)
    return times + right * (shares * xp.abs(times - mean)).sum(axis=-1, keepdims=True)


def sketch(data: Lifetimes) -> Any:
    """Evenly spaced quantiles of each sample, all positive."""
    xp = namespace(data)
    x, weights = sort_by(typical_times(data), data.weights)
    if data.weights is None:
        picked = x[..., (_LEVELS * len(data)).astype(int)]
    else:
        shares = weights.cumsum(axis=-1) / weights.sum(axis=-1, keepdims=True)
        # Adding its number to each row turns a search of many rows into a search of one.
        rows = xp.arange(x.size // len(data)).reshape(*x.shape[:-1], 1)
        picked = x.ravel()[xp.searchsorted((shares + 2 * rows).ravel(), _LEVELS + 2 * rows)]
    if xp is np and picked[..., 0].all():
        return picked
    smallest = xp.where(picked > 0, picked, xp.inf).min(axis=-1, keepdims=True)
    return xp.where(picked > 0, picked, xp.where(smallest < xp.inf, smallest / 2, 1))


def starts_from(family: Model, quantiles: Array, extent: Extent) -> Array:
    """The family's starting points for one sample, as rows of coordinates."""
    if has_endpoint(family):
        quantiles = quantiles.at[0].min(extent[0]).at[-1].max(extent[1])
    laws = as_list(family.start(quantiles))  # type: ignore[attr-defined]
    if not laws:
        return _screened_starts(family, quantiles, extent)
    laws = jax.tree.map(lambda value: jnp.asarray(value, quantiles.dtype), laws)
    return jnp.stack([start_coordinates(family, law.params, extent) for law in laws])


def _screened_starts(family: Model, quantiles: Array, extent: Extent) -> Array:
    """With no advice from the family, try each parameter as a shape, a scale and a rate."""
    size = len(family.parameter_names)
    roles = np.array(list(itertools.product([0, 1, -1], repeat=min(size, 8))))
    roles = roles[np.argsort(np.abs(roles).sum(axis=1), kind="stable")[:_MOST_CANDIDATES]]
    roles = np.pad(roles, ((0, 0), (0, size - roles.shape[1])))
    log_median = jnp.log(quantiles[SKETCH_SIZE // 2])
    scale = jnp.where(jnp.abs(log_median) < 0.7, 0.7, log_median)
    # Unequal offsets keep a mixture's parts from starting as one.
    points = (roles * scale + 0.1 * np.cos(np.arange(size))).astype(quantiles.dtype)
    fits = jax.vmap(lambda u: law_at(family, u, None, extent)._log_prob(quantiles[2::4]).sum())(
        points
    )
    scores = jnp.where(jnp.isfinite(fits), fits, -jnp.inf)
    return points[jax.lax.top_k(scores, size)[1] if size > 2 else scores.argmax()[None]]


def start_params(family: Model, start: Any, fixed: Mapping[str, Any] | None) -> dict[str, Any]:
    """A user's start, given as a law or a dictionary, completed by the fixed values."""
    given = start.params if isinstance(start, Parametric) else start
    if not isinstance(given, Mapping):
        raise TypeError(
            f"start must be a {family.__name__} or a dictionary of parameters, got {start!r}"
        )
    for name in given:
        check_choice(f"parameter of {family.key}", name, family.parameter_names)
    params = {**given, **(fixed or {})}
    if missing := [name for name in family.parameter_names if name not in params]:
        raise ValueError(f"start needs a value for {', '.join(missing)}")
    return {name: params[name] for name in family.parameter_names}


def start_coordinates(family: Model, params: Mapping[str, Any], extent: Extent) -> Any:
    point = domains.unconstrain(family._domains, params, extent)
    # A start on a closed bound moves inside it.
    return namespace(point).nan_to_num(point, nan=0, posinf=5, neginf=-5)
