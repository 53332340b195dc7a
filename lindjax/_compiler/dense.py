"""Derivatives by JAX's own transformations, for terms that hold arrays or loops."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_MOST_FORWARD = 8  # coordinates; beyond it the square of their number makes forward mode slow
_ROUNDINGS = 16  # taken to lie in each term, whose operations are not followed one by one


def gradient(function: Callable[[Array], tuple[Array, Any]], point: Array) -> tuple[Array, Any]:
    """Of the first result, and the second as it is.

    Forward mode is preferred, since no NaN reaches it from the unused branch of a `where`. It
    cannot take a `custom_vjp`, and reverse mode cannot take a `while_loop`.
    """
    modes = [jax.jacfwd, jax.grad] if len(point) <= _MOST_FORWARD else [jax.grad, jax.jacfwd]
    try:
        return modes[0](function, has_aux=True)(point)
    except (TypeError, ValueError, NotImplementedError):
        return modes[1](function, has_aux=True)(point)


def expand(terms_at: Callable[[Array], Array], point: Array) -> Array:
    """The sum of the terms, its derivatives and its rounding error, as `expansion` orders them."""

    def total(at: Array) -> tuple[Array, Array]:
        terms = terms_at(at)
        return terms.sum(), terms

    def slopes(at: Array) -> tuple[Array, tuple[Array, Array]]:
        first, terms = gradient(total, at)
        return first, (first, terms)

    hessian, (first, terms) = jax.jacfwd(slopes, has_aux=True)(point)
    error = _ROUNDINGS * jnp.finfo(point.dtype).eps * jnp.abs(terms).sum()
    return jnp.hstack([terms.sum(), first, hessian[np.triu_indices(len(point))], error])
