"""Rules for one panel of an integral, or of a sum over whole numbers. Nodes are the first axis."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

EXACT_SUM = 24  # the longest run of whole numbers that is summed term by term

_LEGENDRE = np.polynomial.Legendre.basis(19)
_LOBATTO = np.r_[-1, _LEGENDRE.deriv().roots().real, 1]
_LOBATTO_WEIGHTS = 2 / (20 * 19 * _LEGENDRE(_LOBATTO) ** 2)
_CHEBYSHEV = (1 - np.cos(np.linspace(0, np.pi, EXACT_SUM))) / 2


class Panel(NamedTuple):
    nodes: Array
    weights: Array
    places: Array  # of the nodes, in [-1, 1]
    is_exact: Array


PanelRule: TypeAlias = Callable[[Array, Array], Panel]


def leading(values: np.ndarray, like: Array) -> Array:
    """Constants along a new first axis, ready to broadcast against `like`."""
    return jnp.asarray(values.reshape(-1, *(1,) * like.ndim), like.dtype)


def integral_panel(start: Array, stop: Array) -> Panel:
    """Lobatto's rule. It has the ends among its nodes, so no peak can hide at a border."""
    half = (stop - start) / 2
    places = leading(_LOBATTO, half)
    return Panel(
        start + half * (places + 1), half * leading(_LOBATTO_WEIGHTS, half), places, half == 0
    )


def _orthogonal_to_the_others(rows: Array) -> Array:
    """What is left of the first row, by Gram and Schmidt. A solver would call a library."""

    def without(index: Array, rows: Array) -> Array:
        row = rows[index]
        return rows - row * (rows * row).sum(axis=1, keepdims=True) / (row * row).sum(axis=0)

    return lax.fori_loop(1, len(rows), without, rows)[0]


def sum_panel(start: Array, stop: Array) -> Panel:
    """The sum over start <= k < stop from some of its terms, exact for polynomials of degree 23."""
    start, count, half = lax.stop_gradient(start), lax.stop_gradient(stop - start), EXACT_SUM // 2
    is_exact = count <= EXACT_SUM
    length = jnp.maximum(count, EXACT_SUM)
    ranks = leading(np.arange(half), count)
    near = ranks + jnp.round(leading(_CHEBYSHEV[:half], count) * (length - EXACT_SUM))
    offsets = jnp.concatenate([near, length - 1 - near[::-1]])
    places = (2 * offsets + 1) / length - 1

    # The weights are symmetric, and sum the even ones of Gram's orthonormal polynomials.
    def following(
        state: tuple[Array, Array, Array], degree: Array
    ) -> tuple[tuple[Array, Array, Array], Array]:
        previous, current, step = state
        next_step = jnp.sqrt((1 - (degree / length) ** 2) / (4 - 1 / degree**2))
        return (
            current,
            (places[:half] * current - step * previous) / next_step,
            next_step,
        ), current

    degrees = jnp.arange(1, EXACT_SUM, dtype=count.dtype)
    rows = lax.scan(following, (0 * near, 1 + 0 * near, 0 * length), degrees)[1]
    shares = _orthogonal_to_the_others(rows[::2])
    weights = shares / shares.sum(axis=0) * length / 2
    singly = leading(np.arange(EXACT_SUM), count) < count
    weights = jnp.where(is_exact, singly, jnp.concatenate([weights, weights[::-1]]))
    return Panel(start + offsets, weights, places, is_exact)


def roughness(panel: Panel, values: Array) -> Array:
    """The size of the two highest terms of the polynomial through the values."""
    places = panel.places
    itself = np.eye(len(places), dtype=bool).reshape(
        len(places), len(places), *(1,) * (places.ndim - 1)
    )
    probe = 1 / jnp.where(itself, 1, 2 * (places[:, None] - places)).prod(axis=1)
    terms = values * probe / jnp.abs(probe).sum(axis=0)
    size = jnp.abs(terms.sum(axis=0)) + jnp.abs((terms * places).sum(axis=0))
    return jnp.where(panel.is_exact, 0, size)
