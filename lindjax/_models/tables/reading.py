"""From a user's tables to the rows of a model."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np

from lindjax._data import columns, lifetimes
from lindjax._data.columns import DataError
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.rows import Rows
from lindjax._data.sample import Sample
from lindjax._data.tables import Table, as_numbers
from lindjax._models.tables.contract import Model, writes
from lindjax._models.tracing import explaining
from lindjax._numerics.arrays import namespace


class NoRowsError(ValueError):
    """An error for one table, and only a status in a batch."""


class Reading:
    """One table as the user gave it, and as the model's `rows` remade it."""

    def __init__(self, family: type[Model], data: object, is_strict: bool) -> None:
        self._family = family
        self.given = self.rows = Table(data, family.__name__, is_strict)
        if not writes(family, "rows"):
            return
        if self.given.weights is not None:
            raise ValueError(f"{family.__name__} makes its own rows, so weights must be a column")
        with explaining(f"for estimate, {family.__name__}.rows"):
            made = family.rows(self.given)
        if not columns.is_table(made):
            raise TypeError(f"{family.__name__}.rows must return a dictionary of columns")
        self.rows = Table(made, f"after its `rows`, {family.__name__}", is_strict)

    @property
    def size(self) -> int:
        """The length of the user's table."""
        return max((len(x) for x in self.given.read.values() if np.ndim(x)), default=0)

    def sample(self, names: Sequence[str], axes: int = 1) -> Rows:
        """The first `axes` run over any samples, and the rows."""
        weighted_by = self._family.weight_column
        wanted = [*names, weighted_by] if weighted_by else names
        found = {name: as_numbers(name, self.rows[name]) for name in wanted}
        self.given.check_use()
        shapes = {name: x.shape for name, x in found.items()}
        shape = max((each[:axes] for each in shapes.values()), key=len)
        allowed = (shape, shape[-1:], ())  # the last two are the same for all samples, or all rows
        if len(shape) < axes or any(each[:axes] not in allowed for each in shapes.values()):
            what = "row" if axes == 1 else "sample and row"
            raise ValueError(
                f"each column needs one entry for each {what}, got the shapes {shapes}"
            )
        if 0 in shape:
            raise NoRowsError("there are no rows to fit")
        for name, x in found.items():
            found[name] = namespace(x).broadcast_to(x, shape + x.shape[axes:])
        weights = np.ones(shape, found[names[0]].dtype)
        if self.given.weights is not None:
            weights = weights * self.given.weights
        if weighted_by:
            if found[weighted_by].shape != shape:
                raise ValueError(f"the weights in {weighted_by!r} must be one number for each row")
            weights = weights * found[weighted_by]
        return Rows({name: found[name] for name in names}, weights)


def checked(sample: Rows) -> Rows:
    """A copy in float64, so that a result does not change when the caller reuses an array."""
    lifetimes.refuse_traced(sample)
    sample = jax.tree.map(lambda leaf: np.array(leaf, float), sample)
    weights = sample.weights
    for position in np.flatnonzero(~((weights >= 0) & (weights < np.inf)))[:1].tolist():
        cause = f"a weight must be finite and not negative, got {weights[position]:g}"
        raise DataError(cause, position)
    if not weights.any():
        raise ValueError("there are no rows to fit: every weight is 0")
    for name, column in sample.columns.items():
        is_missing = np.isnan(column).reshape(len(column), -1).any(axis=1) & (weights != 0)
        for position in np.flatnonzero(is_missing)[:1].tolist():
            raise DataError(f"the column {name!r} has a missing value", position)
    return sample


def each_of(batch: Sample) -> Sequence[Any]:
    """The tables of a batch, whose columns have the samples along their first axis."""
    if isinstance(batch, list | tuple):
        return batch
    if isinstance(batch, Lifetimes):
        return [lifetimes.take(batch, i) for i in range(len(batch.lower))]
    if not isinstance(batch, Mapping):
        return list(np.asarray(batch))
    arrays = {name: np.asarray(values) for name, values in batch.items()}
    count = max((len(x) for x in arrays.values() if x.ndim > 1), default=0)
    return [{name: x[i] if x.ndim > 1 else x for name, x in arrays.items()} for i in range(count)]


def first_of(batch: Sample) -> Any:
    if isinstance(batch, list | tuple):
        found = list(batch[:1])
    elif isinstance(batch, Mapping):
        heads = {name: x[:1] if np.ndim(x) > 1 else x for name, x in batch.items()}
        found = list(each_of(heads))
    else:
        head = lifetimes.unchecked(batch)
        head = lifetimes.take(head, slice(1)) if isinstance(batch, Lifetimes) else head.lower[:1]
        found = list(each_of(head)) if lifetimes.unchecked(head).lower.ndim > 1 else []
    if not found:
        raise ValueError(
            "samples must be a list of tables, or a dictionary of arrays with a sample in each row"
        )
    return found[0]
