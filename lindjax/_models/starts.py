"""Starting values from the data, through a sketch of fixed size that suits any sample."""

import itertools
import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._compiler.kernels import lanewise
from lindjax._data import lifetimes
from lindjax._data.lifetimes import Lifetimes, replaced, sort_by, typical_times, unchecked
from lindjax._laws import bare, domains
from lindjax._laws.domains import Domain, Extent
from lindjax._laws.family import as_list
from lindjax._laws.parameters import Parametric
from lindjax._laws.ranges import Support, support_of
from lindjax._laws.thresholds import fitted_domains
from lindjax._models import mixtures
from lindjax._numerics import frozen
from lindjax._numerics.arrays import is_traced, namespace
from lindjax._runtime import devices
from lindjax._runtime.programs import compiled

SKETCH_SIZE = 32
# The nudge keeps a level off the steps of an empirical cdf, where rounding would decide.
_LEVELS = (np.arange(SKETCH_SIZE) + 0.5) / SKETCH_SIZE + 1e-6
_MOST_CANDIDATES = 81
_LANES = 1056
_LIFETIMES = Support()


def _rough_sketch(x: np.ndarray) -> np.ndarray:
    """To six digits, by sorting only the upper halves of the floats, which is twice as fast."""
    halves = np.ascontiguousarray(x).view(np.int32)[:, int(np.little_endian) :: 2]
    picked = np.sort(halves, axis=-1).take((_LEVELS * x.shape[-1]).astype(int), axis=-1)
    rough = (picked.astype(np.int64) << 32).view(float)
    if (needs_digits := (rough[:, 0] <= 0) | (rough[:, -1] < 1.01 * rough[:, 0])).any():
        rough[needs_digits] = sketch(unchecked(x[needs_digits]))
    return rough


def _rough_weighted_sketch(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The same, with the weights riding in the lower halves."""
    keys = np.array(x, float, order="C")
    low = int(not np.little_endian)
    keys.view(np.float32)[:, low::2] = np.fmax(weights, 0)
    keys.view(np.int64).sort(axis=-1)
    reached = keys.view(np.float32)[:, low::2].cumsum(axis=-1, dtype=float)
    is_spoilt = ~((reached[:, -1] > 1e-30) & (reached[:, -1] < np.inf))
    reached[is_spoilt] = 1
    passed = (reached * (SKETCH_SIZE / reached[:, -1:]) + (1 - _LEVELS[0] * SKETCH_SIZE)).astype(
        np.int32
    )
    passed[:, 1:] -= passed[:, :-1].copy()
    keys.view(np.int32)[:, low::2] = 0
    rough = keys.ravel().repeat(passed.ravel()).reshape(len(x), -1)
    if (rows := is_spoilt | ~((rough[:, 0] > 0) & (rough[:, -1] > 1.01 * rough[:, 0]))).any():
        rough[rows] = sketch(
            replaced(unchecked(x[rows]), weights=np.broadcast_to(weights, x.shape)[rows])
        )
    return rough


def sketch(data: Lifetimes, support: Support = _LIFETIMES, exact: bool = True) -> Any:
    """Evenly spaced quantiles of each sample, inside the support. Counts are not all the least."""
    xp = namespace(data)
    times = typical_times(data)
    if not exact and xp is np and support.holds_lifetimes and not lifetimes.has_signs(data):
        is_weighted = data.weights is not None
        return _rough_weighted_sketch(times, data.weights) if is_weighted else _rough_sketch(times)
    picked = _quantiles(
        *sort_by(times, data.weights, lifetimes.has_signs(data)), data.weights is None
    )
    if support.is_discrete:
        least = support.lower + (np.arange(SKETCH_SIZE) == SKETCH_SIZE - 1)
        return xp.maximum(xp.ceil(picked), least.astype(picked.dtype))
    for end, side in ((support.lower, 1), (support.upper, -1)):
        if math.isinf(end) or (xp is np and (side * (picked[..., [0, -1]] - end) > 0).all()):
            continue
        room = side * (picked - end)
        least = xp.where(room > 0, room, xp.inf).min(axis=-1, keepdims=True)
        otherwise = min(1, (support.upper - support.lower) / 2)
        picked = xp.where(
            room > 0, picked, end + side * xp.where(least < xp.inf, least / 2, otherwise)
        )
    return picked


def _quantiles(x: Any, weights: Any, is_unweighted: bool) -> Any:
    xp = namespace(x)
    size = x.shape[-1]
    if is_unweighted:
        return x[..., (_LEVELS * size).astype(int)]
    # A spoilt sample must keep the shares sorted, or it would move its neighbours' starts.
    reached = xp.where((weights > 0) & (weights < xp.inf), weights, 0).cumsum(axis=-1)
    total = reached[..., -1:]
    shares = xp.where(total > 0, reached / xp.where(total > 0, total, 1), 1)
    if xp is jnp:
        places = jnp.vectorize(jnp.searchsorted, signature="(n),(k)->(k)")(shares, _LEVELS)
        return jnp.take_along_axis(x, jnp.broadcast_to(places, (*x.shape[:-1], SKETCH_SIZE)), -1)
    passed = ((shares - _LEVELS[0]) * SKETCH_SIZE + 1).astype(int)
    return x.ravel().repeat(np.diff(passed, prepend=0).ravel()).reshape(*x.shape[:-1], -1)


def starts_from(family: type[Parametric], quantiles: Array, extent: Extent) -> Array:
    """The family's starting points for one sample, as rows of coordinates."""
    if bases := mixtures.components(family):
        return mixtures.starts(bases, quantiles, partial(starts_from, extent=extent))
    declared = fitted_domains(family)
    if any(map(domains.walls_of, declared.values())):
        quantiles = quantiles.at[0].min(extent[0]).at[-1].max(extent[1])
    laws = as_list(family.start(quantiles))  # type: ignore[attr-defined]
    if not laws:
        return _screened_starts(family, quantiles, extent)
    laws = jax.tree.map(lambda value: jnp.asarray(value, quantiles.dtype), laws)
    return jnp.stack([start_coordinates(declared, law.params, extent) for law in laws])


def _starts_of_many(
    family: type[Parametric], fused: bool, quantiles: Array, extent: Array
) -> Array:
    return lanewise(
        lambda x, ends: starts_from(family, x, (ends[0], ends[1])),
        quantiles.T,
        extent.T,
        fused=fused,
    )


def family_starts(
    family: type[Parametric], quantiles: Any, extent: Any, device: devices.Device
) -> Any:
    """[coordinate, sample, start], from a row of quantiles and of extents for each sample."""
    if is_traced(quantiles):
        ends = jnp.asarray(extent, quantiles.dtype)
        return jax.vmap(partial(starts_from, family))(quantiles, ends).transpose(2, 0, 1)
    found = []
    for first in range(0, len(quantiles), _LANES):
        count = min(_LANES, len(quantiles) - first)
        arrays = [x[first : first + count] for x in (quantiles, extent)]
        if count < _LANES:
            arrays = [np.concatenate([x, np.ones((_LANES - count, x.shape[1]))]) for x in arrays]
        program = compiled(_starts_of_many, (family, devices.is_cpu(device)), device, *arrays)
        found.append(program(*arrays))
    return np.concatenate(found, axis=-1)[..., : len(quantiles)].transpose(1, 2, 0)


def roles_for(size: int) -> np.ndarray:
    """Rows of 0 for a shape, 1 for a scale and -1 for a rate, the simplest first."""
    roles = np.array(list(itertools.product([0, 1, -1], repeat=min(size, 8))), int)
    roles = roles[np.argsort(np.abs(roles).sum(axis=1), kind="stable")[:_MOST_CANDIDATES]]
    return np.pad(roles, ((0, 0), (0, size - roles.shape[1])))


def _screened_starts(family: type[Parametric], quantiles: Array, extent: Extent) -> Array:
    """With no advice from the family, try each parameter as a shape, a scale and a rate."""
    size = len(family.parameter_names)
    roles = roles_for(size)
    median = quantiles[SKETCH_SIZE // 2]
    log_median = jnp.log(jnp.where(median > 0, median, jnp.abs(quantiles).mean()))
    scale = jnp.where(jnp.abs(log_median) < 0.7, 0.7, log_median)
    # Unequal offsets keep a mixture's parts from starting as one.
    points = (roles * scale + 0.1 * np.cos(np.arange(size))).astype(quantiles.dtype)

    declared = fitted_domains(family)
    is_threshold = np.array([bool(domains.walls_of(domain)) for domain in declared.values()])
    if is_threshold.any():  # the size of the data may say nothing of their spread
        log_spread = jnp.log(jnp.where(median > quantiles[0], median - quantiles[0], 1))
        gaps = [_start_near_wall(domain, quantiles, log_spread) for domain in declared.values()]
        by_spread = roles * log_spread + 0.1 * np.cos(np.arange(size))
        points = jnp.concatenate([points, by_spread.astype(points.dtype)])
        points = jnp.where(is_threshold, jnp.stack(gaps).astype(points.dtype), points)
    if support_of(family).lower < 0:  # a real parameter may be a location
        is_real = np.array([x.lower == -math.inf for x in declared.values()]) & ~is_threshold
        spread = jnp.log(jnp.maximum(quantiles.std(), jnp.finfo(quantiles.dtype).tiny))
        points = jnp.concatenate(
            [points, jnp.where(is_real, roles * median, roles * spread).astype(points.dtype)]
        )

    def log_likelihood(point: Array) -> Array:
        law: Any = frozen.unchecked(
            family, *domains.constrain(declared, point, None, extent).values()
        )
        return bare.log_prob(law, quantiles[2::4]).sum()

    fits = jax.vmap(log_likelihood)(points)
    scores = jnp.where(jnp.isfinite(fits), fits, -jnp.inf)
    return points[jax.lax.top_k(scores, size)[1] if size > 2 else scores.argmax()[None]]


def _start_near_wall(domain: Domain, quantiles: Array, log_spread: Array) -> Array:
    """The coordinate of a threshold that leaves a gap of about a third of the data's spread."""
    walls = domains.walls_of(domain)
    if not walls:
        return log_spread
    far_bound = domain.lower if walls[0].is_ceiling else domain.upper
    if len(walls) == 1 and not callable(far_bound) and math.isinf(far_bound):
        return log_spread - 1
    logit = jnp.maximum(jnp.log(jnp.abs(quantiles).mean()) - log_spread + 1, 1)
    return logit if walls[0].is_ceiling else -logit


def start_coordinates(
    declared: Mapping[str, Domain], params: Mapping[str, Any], extent: Extent
) -> Any:
    point = domains.unconstrain(declared, params, extent)
    # A start on a closed bound moves inside it.
    return namespace(point).nan_to_num(point, nan=0, posinf=5, neginf=-5)
