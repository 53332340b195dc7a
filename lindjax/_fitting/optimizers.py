"""The descent of a user's optax optimiser. Newton's method then confirms where it ends."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lindjax._models.bound import BoundModel
from lindjax._models.terms import Parts, with_safe_padding
from lindjax._runtime.programs import cached_jit
from lindjax._solver.problem import Vector

Optimizer = Any  # optax is imported only when one is used

_MOST_STEPS = 2000


def check_optimizer(optimizer: Optimizer) -> None:
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise TypeError(
            f"optimizer must be an optax optimiser, such as optax.lbfgs(), got {optimizer!r}"
        )


def descend(
    model: BoundModel, optimizer: Optimizer, start: Array, held: Vector, extent: Array, parts: Parts
) -> Array:
    """The best point that the optimiser visits. The parts must be safely padded."""
    import optax

    optimizer = optax.with_extra_args_support(optimizer)

    def value_fn(point: Array) -> Array:
        return model.terms(jnp.where(held, start, point), held, extent, parts, None).sum()

    def advance(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        count, point, state, best, lowest, _ = carry
        value, gradient = jax.value_and_grad(value_fn)(point)
        updates, state = optimizer.update(
            gradient, state, point, value=value, grad=gradient, value_fn=value_fn
        )
        best = jnp.where(value < lowest, point, best)
        lowest = jnp.fmin(value, lowest)
        steep = jnp.abs(gradient).max() > jnp.finfo(point.dtype).eps ** 0.4 * (1 + jnp.abs(value))
        return count + 1, optax.apply_updates(point, updates), state, best, lowest, steep

    first = (0, start, optimizer.init(start), start, jnp.asarray(jnp.inf, start.dtype), True)
    last = lax.while_loop(lambda carry: carry[-1] & (carry[0] < _MOST_STEPS), advance, first)
    return jnp.where(held, start, last[3])


def descend_all(
    model: BoundModel,
    optimizer: Optimizer,
    points: np.ndarray,
    held: np.ndarray,
    extents: np.ndarray,
    parts: Parts,
    fillers: np.ndarray,
) -> np.ndarray:
    """On the host, from points that are [coordinate, sample, start]."""

    def for_each_sample(column: np.ndarray) -> np.ndarray:
        return np.broadcast_to(column, (len(extents), *np.atleast_2d(column).shape[1:]))

    others = held, extents, jax.tree.map(for_each_sample, parts), fillers
    return np.stack([_descend_each(model, optimizer, x, *others) for x in points.T]).T


@cached_jit(settings=2)
def _descend_each(
    model: BoundModel,
    optimizer: Optimizer,
    starts: Array,
    held: Array,
    extents: Array,
    parts: Parts,
    fillers: Array,
) -> Array:
    """One start for each sample. Everything but `held` has the samples as its first axis."""

    def one(start: Array, extent: Array, parts: Parts, filler: Array) -> Array:
        padded = with_safe_padding(parts, filler)
        return descend(model, optimizer, start, held, extent, padded)

    return jax.vmap(one)(starts, extents, parts, fillers)
