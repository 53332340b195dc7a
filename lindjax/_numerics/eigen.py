"""Eigenvalues of tiny symmetric matrices, in operations that vectorise over a batch."""

from itertools import combinations

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_SWEEPS = {1: 0, 2: 1, 3: 4, 4: 5}  # Jacobi sweeps that reach rounding error, by size


def matvec(matrix: Array, vector: Array) -> Array:
    """A product written out, which XLA fuses; a batched dot of this size is a library call."""
    return sum((matrix[:, j] * vector[j] for j in range(1, len(vector))), matrix[:, 0] * vector[0])


def eigh(matrix: Array) -> tuple[Array, Array]:
    """Unordered eigenvalues, and the eigenvectors as columns."""
    size = len(matrix)
    if size not in _SWEEPS:
        values, vectors = jnp.linalg.eigh(matrix)
        return values, vectors
    pairs = list(combinations(range(size), 2))

    def sweep(_: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        for p, q in pairs:
            carry = _rotate(*carry, p, q)
        return carry

    start = matrix, jnp.eye(size, dtype=matrix.dtype)
    diagonal, vectors = lax.fori_loop(0, _SWEEPS[size], sweep, start)
    return jnp.stack([diagonal[j, j] for j in range(size)]), vectors


def _rotate(matrix: Array, vectors: Array, p: int, q: int) -> tuple[Array, Array]:
    off, half_gap = matrix[p, q], (matrix[q, q] - matrix[p, p]) / 2
    span = jnp.abs(half_gap) + jnp.sqrt(half_gap * half_gap + off * off)
    tangent = jnp.where(half_gap < 0, -off, off) / jnp.where(span > 0, span, 1)
    cosine = 1 / jnp.sqrt(1 + tangent * tangent)
    sine = tangent * cosine
    is_p, is_q = (np.arange(len(matrix)) == index for index in (p, q))

    def turn(array: Array) -> Array:
        left, right = array[:, p, None], array[:, q, None]
        turned = jnp.where(is_p, cosine * left - sine * right, sine * left + cosine * right)
        return jnp.where(is_p | is_q, turned, array)

    return turn(turn(matrix).T), turn(vectors)
