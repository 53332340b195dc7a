"""Derivatives, in both modes, of functions that hold a loop of unknown length."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array


def by_forward_mode(function: Callable[..., Any]) -> Callable[..., Any]:
    """For an elementwise function of arrays of one shape. Reverse mode then sees only products."""

    def with_slopes(*points: Array) -> tuple[Any, Any]:
        def along(unit: Array) -> tuple[Any, Any]:
            return jax.jvp(function, points, tuple(jnp.full_like(points[0], x) for x in unit))

        return jax.vmap(along, out_axes=(None, 0))(jnp.eye(len(points), dtype=points[0].dtype))

    def rule(points: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Any, Any]:
        value, slopes = by_forward_mode(with_slopes)(*points)
        return value, jax.tree.map(lambda x: sum(x[i] * t for i, t in enumerate(tangents)), slopes)

    wrapped = jax.custom_jvp(function)
    wrapped.defjvp(rule)
    return wrapped
