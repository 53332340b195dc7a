"""Derivatives by JAX's own transformations, for terms that hold arrays or loops."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import JaxprEqn

from lindjax._runtime.jaxprs import bind, interpret

_MOST_FORWARD = 8  # coordinates; beyond it the square of their number makes forward mode slow
_ROUNDINGS = 16  # taken to lie in each term and each operation
_EXACT = frozenset(
    """abs broadcast_in_dim concatenate convert_element_type dynamic_slice gather max min neg
    reshape select_n slice squeeze transpose""".split()  # noqa: SIM905
)
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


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


def _inner_rounding(terms_at: Callable[[Array], Array], point: Array) -> Array | float:
    """How far the terms move if every result that depends on the point is slightly off.

    Each is off in its own direction of a plane, so that two large ones do not cancel.
    """
    traced = jax.make_jaxpr(terms_at)(point)

    def disturbed(shift: Array) -> Array:
        angles = (_GOLDEN_ANGLE * k for k in itertools.count())

        def off(x: Array) -> Array:
            angle = next(angles)
            return x * (1 + math.cos(angle) * shift[0] + math.sin(angle) * shift[1]).astype(x.dtype)

        def apply(equation: JaxprEqn, pairs: list[tuple[Array, bool]]) -> list[tuple[Array, bool]]:
            if equation.primitive.name == "jit":
                return interpret(equation.params["jaxpr"], pairs, _fixed, apply)
            varies = any(flag for _, flag in pairs)
            results = bind(equation, *(x for x, _ in pairs))
            rounds = varies and equation.primitive.name not in _EXACT
            return [(off(x) if rounds and _is_float(x) else x, varies) for x in results]

        return interpret(traced, [(point, True)], _fixed, apply)[0][0]

    try:
        changes = jax.jacfwd(disturbed)(jnp.zeros(2, point.dtype))
    except (TypeError, ValueError, NotImplementedError):  # it has no forward derivative
        return 0.0
    return jnp.nansum(jnp.abs(changes))


def _fixed(value: Array, aval: object) -> tuple[Array, bool]:
    return value, False


def _is_float(x: Array) -> bool:
    return jnp.issubdtype(x.dtype, jnp.floating)


def expand(terms_at: Callable[[Array], Array], point: Array) -> Array:
    """The sum of the terms, its derivatives and its rounding error, as `expansion` orders them."""

    def total(at: Array) -> tuple[Array, Array]:
        terms = terms_at(at)
        return terms.sum(), terms

    def slopes(at: Array) -> tuple[Array, tuple[Array, Array]]:
        first, terms = gradient(total, at)
        return first, (first, terms)

    hessian, (first, terms) = jax.jacfwd(slopes, has_aux=True)(point)
    sizes = jnp.abs(terms).sum() + _inner_rounding(terms_at, point)
    error = _ROUNDINGS * jnp.finfo(point.dtype).eps * sizes
    return jnp.hstack([terms.sum(), first, hessian[np.triu_indices(len(point))], error])
