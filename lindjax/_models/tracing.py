"""Errors in a user's own terms, for functions that JAX must trace."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

NOT_TRACEABLE = (
    "must be written with jax.numpy in place of NumPy, SciPy or math, and with jnp.where in place "
    "of if"
)
TRACER_ERRORS = (
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
    jax.errors.ConcretizationTypeError,
    jax.errors.NonConcreteBooleanIndexError,
)


@contextmanager
def explaining(what: str) -> Iterator[None]:
    try:
        yield
    except TRACER_ERRORS as error:
        raise TypeError(f"{what} {NOT_TRACEABLE}") from error


def as_one_number(found: Any, what: str, scope: str) -> Array:
    if found is None or isinstance(found, tuple | list | dict | str):
        raise TypeError(f"{what} must return one number {scope}, got {type(found).__name__}")
    array = jnp.asarray(found)
    if array.size != 1:
        raise ValueError(
            f"{what} must return one number {scope}, got the shape {array.shape}; sum its terms"
        )
    if jnp.iscomplexobj(array):
        raise TypeError(f"{what} must return a real number, got a complex one")
    return array.reshape(())
