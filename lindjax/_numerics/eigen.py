"""Linear algebra for tiny vectors and matrices, whose own axes come first and any batch last.

Everything is elementwise over the batch, so it vectorises; a library call for each matrix, or a
reduction over a short last axis, costs more than the arithmetic.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lindjax._numerics.arrays import namespace

_LONGEST_UNROLLED = 4


def _fold(operation: Callable[[Any, Any], Any], vector: Any) -> Any:
    return reduce(operation, (vector[j] for j in range(len(vector))))


def total(vector: Any) -> Any:
    return (
        _fold(namespace(vector).add, vector)
        if len(vector) <= _LONGEST_UNROLLED
        else vector.sum(axis=0)
    )


def largest(vector: Any) -> Any:
    return (
        _fold(namespace(vector).maximum, vector)
        if len(vector) <= _LONGEST_UNROLLED
        else vector.max(axis=0)
    )


def matvec(matrix: Any, vector: Any) -> Any:
    return vecmat(vector, matrix.swapaxes(0, 1))


def vecmat(vector: Any, matrix: Any) -> Any:
    return total(vector[:, None] * matrix)


def identity(vector: Any) -> np.ndarray:
    """A mask of the diagonal, which broadcasts over the batch of `vector`."""
    size = len(vector)
    return np.eye(size, dtype=bool).reshape((size, size) + (1,) * (vector.ndim - 1))


def eigh(matrix: Array) -> tuple[Array, Array]:
    """Unordered eigenvalues of a symmetric matrix, and the eigenvectors as columns."""
    if len(matrix) == 1:
        return matrix[0], jnp.ones_like(matrix)
    if len(matrix) == 2:
        first, second, cosine, sine = _rotation(matrix[0, 0], matrix[0, 1], matrix[1, 1])
        return jnp.stack([first, second]), jnp.array([[cosine, sine], [-sine, cosine]])
    if len(matrix) == 3:
        return _eigh3(matrix)
    values, vectors = jnp.linalg.eigh(jnp.moveaxis(matrix, (0, 1), (-2, -1)))
    return jnp.moveaxis(values, -1, 0), jnp.moveaxis(vectors, (-2, -1), (0, 1))


def _rotation(first: Array, off: Array, second: Array) -> tuple[Array, Array, Array, Array]:
    """Jacobi's rotation of a 2 by 2 matrix: the eigenvalues, the cosine and the sine."""
    half_gap = (second - first) / 2
    span = jnp.abs(half_gap) + jnp.sqrt(half_gap * half_gap + off * off)
    tangent = jnp.where(half_gap < 0, -off, off) / jnp.where(span > 0, span, 1)
    cosine = lax.rsqrt(1 + tangent * tangent)
    return first - tangent * off, second + tangent * off, cosine, tangent * cosine


def _eigh3(matrix: Array) -> tuple[Array, Array]:
    """Split off the most isolated eigenvector, which is well conditioned, and rotate the rest."""
    mean = (matrix[0, 0] + matrix[1, 1] + matrix[2, 2]) / 3
    centred = matrix - jnp.where(identity(matrix[0]), mean, 0)
    square = total(total(centred * centred)) / 6
    unit = centred * lax.rsqrt(jnp.where(square > 0, square, 1))
    a, b, c, d, e, f = (unit[i, j] for i in range(3) for j in range(i, 3))
    determinant = a * (d * f - e * e) - b * (b * f - c * e) + c * (b * e - c * d)
    # The root of t^3 - 3t = |determinant| lies between sqrt(3) and 2.
    size = jnp.abs(determinant)
    root = 1.73205 + size * (0.1629 - 0.01446 * size)
    for _ in range(3):
        root = (2 * root**3 + size) / (3 * root * root - 3)
    root = jnp.where(determinant < 0, -root, root)

    # Every column of the adjugate is that eigenvector; the one with the largest diagonal is safest.
    a = a - root
    d = d - root
    f = f - root
    xx = d * f - e * e
    yy = a * f - c * c
    zz = a * d - b * b
    xy = c * e - b * f
    xz = b * e - c * d
    yz = b * c - a * e
    use_x = xx >= jnp.maximum(yy, zz)
    use_y = yy >= zz
    x, y, z = (
        jnp.where(use_x, p, jnp.where(use_y, q, r))
        for p, q, r in ((xx, xy, xz), (xy, yy, yz), (xz, yz, zz))
    )
    length = jnp.sqrt(x * x + y * y + z * z)
    x = x / length
    y = y / length
    z = z / length

    # An orthonormal completion without branches, after Duff et al. (2017).
    sign = jnp.where(z < 0, -1, 1).astype(z.dtype)
    k = -1 / (sign + z)
    isolated = [x, y, z]
    u = [1 + sign * x * x * k, sign * x * y * k, -sign * x]
    v = [x * y * k, sign + y * y * k, -y]

    def form(left: list[Array], right: list[Array]) -> Array:
        return total(
            [left[i] * total([matrix[i, j] * right[j] for j in range(3)]) for i in range(3)]
        )

    first, second, cosine, sine = _rotation(form(u, u), form(u, v), form(v, v))
    rows = [
        [w, cosine * p - sine * q, sine * p + cosine * q]
        for w, p, q in zip(isolated, u, v, strict=True)
    ]
    return jnp.stack([form(isolated, isolated), first, second]), jnp.array(rows)
