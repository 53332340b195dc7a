"""Small helpers for code that runs on both NumPy and JAX arrays."""

import math
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from lindjax._numerics.elementary import vectorised

Numbers: TypeAlias = jax.Array | np.ndarray | float  # on the host or on a device

_CACHE_BLOCK = 2048


def is_traced(*trees: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def namespace(*trees: Any) -> Any:
    """jax.numpy if any value is a JAX array, and otherwise NumPy, which compiles nothing."""
    return jnp if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(trees)) else np


def as_floats(tree: Any) -> Any:
    """Cast every leaf to the floating type that they promote to."""
    dtype = jnp.result_type(*jax.tree.leaves(tree), float)
    dtype = jnp.promote_types(dtype, jnp.float32)
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), tree)


def batch_shape(tree: Any) -> tuple[int, ...]:
    return np.broadcast_shapes(*(np.shape(leaf) for leaf in jax.tree.leaves(tree)))


def mapped(function: Callable[..., Any], trees: Iterable[Any]) -> Any:
    """Map a function of scalars over everything that `trees` broadcast to."""
    leaves, structure = jax.tree.flatten(tuple(trees))
    shape = batch_shape(leaves)
    if not shape:
        return function(*jax.tree.unflatten(structure, leaves))
    flat = [jnp.broadcast_to(x, shape).ravel() if x.ndim else x for x in leaves]
    axes = [0 if leaf.ndim else None for leaf in leaves]
    result = jax.vmap(lambda *values: function(*jax.tree.unflatten(structure, values)), axes)(*flat)
    return jax.tree.map(lambda array: array.reshape(shape + array.shape[1:]), result)


def is_large(size: int) -> bool:
    """Whether an array is worth the longer compilation of code that is tuned for a CPU."""
    return size > 8 * _CACHE_BLOCK and jax.default_backend() == "cpu"


def in_cache_blocks(elementwise: Callable[..., Any], *arrays: jax.Array) -> Any:
    """Apply a function of many passes to large arrays piece by piece, where that pays."""
    shape = batch_shape(arrays)
    size = math.prod(shape)
    if not is_large(size):
        return elementwise(*arrays)
    flat = (jnp.broadcast_to(array, shape).ravel() for array in arrays)
    padded = [jnp.pad(array, (0, -size % _CACHE_BLOCK), constant_values=1) for array in flat]
    blocks = [array.reshape(-1, _CACHE_BLOCK) for array in padded]
    with vectorised(True):
        results = jax.lax.map(lambda block: elementwise(*block), blocks)
    return jax.tree.map(lambda result: result.ravel()[:size].reshape(shape), results)


def sort_non_negative(x: Any) -> Any:
    """Along the last axis. Negative numbers come first, but in no particular order."""
    if namespace(x) is jnp:
        return _sort_as_integers(x)
    rows = x.reshape(-1, x.shape[-1])
    in_order = all((some[:, 1:] >= some[:, :-1]).all() for some in (rows[:1], rows))
    return x if in_order else np.sort(x, axis=-1)


@jax.custom_jvp
def _sort_as_integers(x: jax.Array) -> jax.Array:
    """The bits of such floats are in the same order, and XLA sorts them five times as fast."""
    bits = jax.lax.bitcast_convert_type(x, jnp.dtype(f"int{jnp.finfo(x.dtype).bits}"))
    return jax.lax.bitcast_convert_type(jax.lax.sort(bits, is_stable=False), x.dtype)


_sort_as_integers.defjvps(
    lambda tangent, _, x: jnp.take_along_axis(tangent, jnp.argsort(x, axis=-1), axis=-1)
)


def aligned_empty(shape: tuple[int, ...]) -> np.ndarray:
    """An array that the CPU backend can read in place, without a copy."""
    raw = np.empty(math.prod(shape) + 8)
    offset = -raw.__array_interface__["data"][0] % 64 // 8
    return raw[offset : offset + len(raw) - 8].reshape(shape)
