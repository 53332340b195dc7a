"""A law that comes from a fit computes in float64, whatever the user's setting.

The mark is no part of the pytree, so under a caller's transformation the law follows the caller.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np

from lindjax._numerics.arrays import is_traced, namespace
from lindjax._numerics.frozen import Frozen
from lindjax._runtime.devices import chosen_devices, has_float64, on_device
from lindjax._runtime.scope import float64

_LARGEST_WHOLE = 2.0**24

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])


def in_float64(law: T) -> T:
    """Mark a law that nobody else holds yet."""
    law.__dict__["_in_float64"] = True
    return law


def is_marked(thing: object) -> bool:
    if isinstance(thing, list | tuple):
        return any(is_marked(item) for item in thing[:1000] if isinstance(item, Frozen))
    return isinstance(thing, Frozen) and (
        "_in_float64" in vars(thing) or any(is_marked(getattr(thing, x)) for x in thing._fields)
    )


def needs_float64(*inputs: Any) -> bool:
    return any(map(is_marked, inputs)) and not jax.enable_x64.value and not is_traced(inputs)


def keeping_precision(function: F) -> F:
    """Results come back as NumPy, since JAX would round its own arrays at their next use."""

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        if not needs_float64(*args, *kwargs.values()):
            return function(*args, **kwargs)
        with float64():
            found = function(*args, **kwargs)
        found = jax.tree.map(lambda x: np.asarray(x)[()] if isinstance(x, jax.Array) else x, found)
        return in_float64(found) if isinstance(found, Frozen) else found

    return cast(F, call)


def in_own_precision(function: Callable[..., Any], *args: Any) -> jax.Array:
    """A call on the host's numbers goes through our programs, which seldom need compiling."""
    leaves = jax.tree.leaves(args)
    if namespace(leaves) is not np or not has_float64(chosen_devices()[0]):
        return function(*args)
    dtype = jnp.promote_types(jnp.result_type(*leaves, float), np.float32)
    with np.errstate(over="ignore"):
        args = jax.tree.map(lambda x: np.asarray(x, dtype), args)
    with float64():
        found = function(*args)
    is_too_wide = found.dtype != jax.dtypes.canonicalize_dtype(found.dtype)
    return on_device(np.asarray(found)) if is_too_wide else found


def rounded_from_float64(function: Callable[..., Any], *args: Any) -> jax.Array:
    """The result in the user's precision, where float64 may be used on the way."""
    if jax.enable_x64.value:
        return in_own_precision(function, *args)
    if is_traced(args) or not has_float64(chosen_devices()[0]):
        return function(*args)
    with float64():
        found = np.asarray(function(*jax.tree.map(lambda x: np.asarray(x, float), args)))
    with np.errstate(over="ignore"):
        return on_device(found.astype(np.complex64 if np.iscomplexobj(found) else np.float32))


def exceeds_float32(*inputs: Any) -> bool:
    """Whether the host holds numbers so large that float32 would drop their units."""
    if jax.enable_x64.value:
        return False
    sizes = (np.abs(x) for x in jax.tree.leaves(inputs) if not isinstance(x, jax.Array))
    return any(np.any((size > _LARGEST_WHOLE) & (size < np.inf)) for size in sizes)
