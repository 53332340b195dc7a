"""A formula's columns, for a model that lays out its own rows."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from lindjax._data import covariates
from lindjax._data.basis import INTERCEPT, orthonormal_basis
from lindjax._data.tables import Table, UnusableTableError
from lindjax._numerics.arrays import is_traced, namespace


def _is_plain(column: Any) -> bool:
    if not (isinstance(column, jax.Array) or type(column) is np.ndarray):
        return False
    is_numbers = column.ndim == 1 and column.dtype.kind in "iuf"
    return is_numbers and (is_traced(column) or bool(np.isfinite(column).all()))


def design_matrix(table: Mapping[str, Any], formula: str) -> tuple[Any, list[str]]:
    """The matrix of a formula of `regress`, and the names of its columns, "Intercept" first.

    JAX can trace it for a sum of names, such as "age + dose".
    """
    raw = table.raw if isinstance(table, Table) else table
    terms = [term.strip() for term in formula.split("+")]
    if all(term.isidentifier() and _is_plain(raw.get(term)) for term in terms):
        names = [INTERCEPT, *dict.fromkeys(terms)]
        columns = [raw[name] for name in names[1:]]
        matrix = namespace(columns).stack([1.0 + 0 * columns[0], *columns], axis=-1)
    else:
        coding, matrix = covariates.build(raw, formula, intercept=True)
        names = coding.names
    if names[:1] != [INTERCEPT]:
        raise ValueError(f"the formula {formula!r} must keep its intercept")
    if isinstance(table, Table) and not is_traced(matrix):
        try:
            orthonormal_basis(np.asarray(matrix), names)
        except ValueError as error:
            raise UnusableTableError(error) from None
    return matrix, names
