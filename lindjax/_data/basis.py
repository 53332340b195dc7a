"""The coordinates in which coefficients are searched for."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

INTERCEPT = "Intercept"
_COLLINEAR = 1e-9


class Basis(NamedTuple):
    transform: np.ndarray  # coefficients = transform @ coordinates
    sizes: np.ndarray  # of each column's variation

    def isolating(self, chosen: np.ndarray) -> "Basis":
        """The chosen coordinates become their coefficients, which the others no longer change."""
        if not chosen.any():
            return self
        rows = self.transform[chosen]
        change = np.empty_like(self.transform)
        lengths = np.linalg.norm(rows, axis=1)
        change[:, chosen] = np.linalg.pinv(rows / lengths[:, None]) / lengths
        change[:, ~chosen] = np.linalg.svd(rows / lengths[:, None]).Vh[len(rows) :].T
        transform = self.transform @ change
        transform[chosen] = np.eye(len(chosen))[chosen]
        return self._replace(transform=transform)


def constant_combination(matrix: np.ndarray) -> np.ndarray | None:
    """The coefficients that give every row a 1, if there are any."""
    level = np.linalg.lstsq(matrix.T @ matrix, matrix.sum(axis=0))[0]
    return level if np.allclose(matrix @ level, 1) else None


def orthonormal_basis(matrix: np.ndarray, names: list[str]) -> Basis:
    """Its columns are uncorrelated and of unit size. Collinear columns are refused."""
    transform = np.eye(len(names))
    is_level = np.array(names) == INTERCEPT
    means = np.ones(len(matrix)) @ matrix / len(matrix)
    shifts = np.where(is_level.any() & ~is_level, means, 0)
    transform[is_level] -= shifts
    centred = matrix - shifts
    centred -= np.where(
        shifts == 0, 0, (np.ones(len(matrix)) @ centred) / len(matrix)
    )  # the rounding of the means
    gram = centred.T @ centred / len(matrix)
    sizes = np.sqrt(np.diag(gram))
    for name, size, mean in zip(names, sizes, np.abs(means), strict=True):
        if size <= 1e-12 * mean:
            raise ValueError(
                f"the covariate {name!r} is constant, so it is collinear with the intercept; drop "
                "it"
            )
    correlations = gram / sizes / sizes[:, None]
    if np.linalg.eigvalsh(correlations)[0] > 1e-6:
        triangle = np.linalg.cholesky(correlations).T
    else:  # slower, but it keeps the digits that tell close columns from collinear ones
        triangle = np.linalg.qr(centred / sizes, mode="r") / np.sqrt(len(matrix))
    for j, name in enumerate(names):
        if j >= len(triangle) or abs(triangle[j, j]) < _COLLINEAR:
            shares = np.linalg.solve(triangle[:j, :j], triangle[:j, j])
            others = ", ".join(repr(names[i]) for i in np.flatnonzero(np.abs(shares) > 1e-5))
            raise ValueError(f"the covariate {name!r} is collinear with {others}; drop one of them")
    return Basis(
        transform / sizes @ np.linalg.inv(triangle * np.sign(np.diag(triangle))[:, None]), sizes
    )


def traced_basis(matrix: Array, count: Array, has_intercept: bool) -> tuple[Basis, Array]:
    """For `count` rows among rows of zeros, and whether no column is collinear with others."""
    transform = jnp.eye(matrix.shape[1], dtype=matrix.dtype)
    if has_intercept:
        transform = transform.at[0, 1:].set(-matrix[:, 1:].sum(axis=0) / count)
    centred = matrix @ transform
    sizes = jnp.sqrt((centred**2).sum(axis=0) / count)
    root = jnp.linalg.cholesky((centred / sizes).T @ (centred / sizes) / count)
    eps = jnp.finfo(matrix.dtype).eps
    is_distinct = jnp.diag(root) > 30 * eps**0.5
    varies = sizes > 100 * eps * jnp.abs(matrix).max(axis=0)
    basis = Basis(transform / sizes @ jnp.linalg.inv(root).T, sizes)  # type: ignore[arg-type]
    return basis, (is_distinct & varies).all()
