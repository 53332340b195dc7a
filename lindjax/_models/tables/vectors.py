"""A model's vectors as single numbers, which are called beta[0], beta[1] and so on."""

from collections.abc import Iterable, Mapping
from typing import Any

import jax
import numpy as np

from lindjax._data.tables import Table
from lindjax._laws.parameters import as_parameter
from lindjax._limits import MOST_PARAMETERS
from lindjax._models.tables.contract import Model
from lindjax._numerics.arrays import namespace

Lengths = tuple[int | None, ...]  # for each declared parameter; None for a single number


@jax.tree_util.register_pytree_node_class
class Entries(dict[str, Any]):
    """A dictionary of single numbers that also gives each whole vector, along a last axis."""

    def __missing__(self, name: str) -> Any:
        found = [np.asarray(x) if isinstance(x, tuple) else x for x in self._of(name)]
        if not found:
            raise KeyError(name)
        xp = namespace(found)
        is_interval = isinstance(self._of(name)[0], tuple)
        return xp.stack(xp.broadcast_arrays(*found), axis=0 if is_interval else -1)

    def _of(self, name: str) -> list[Any]:
        return [value for entry, value in self.items() if entry.startswith(f"{name}[")]

    def tree_flatten(self) -> tuple[list[Any], tuple[str, ...]]:
        return list(self.values()), tuple(self)

    @classmethod
    def tree_unflatten(cls, names: tuple[str, ...], values: list[Any]) -> "Entries":
        return cls(zip(names, values, strict=True))


class Labelled(int):
    """The length of a vector whose entries have names."""

    labels: tuple[str, ...]


def labelled(labels: Iterable[Any]) -> Labelled:
    names = tuple(map(str, labels))
    if len(set(names)) < len(names):
        raise ValueError(f"the entries of a vector need different names, got {', '.join(names)}")
    length = Labelled(len(names))
    length.labels = names
    return length


def entry_names(name: str, length: int | None) -> list[str]:
    if length is None:
        return [name]
    return [f"{name}[{label}]" for label in getattr(length, "labels", range(length))]


def flattened(family: type[Model], lengths: Lengths, given: Mapping[str, Any]) -> dict[str, Any]:
    """A single number that is given for a vector stands for each entry."""
    known = dict(zip(family.parameter_names, lengths, strict=True))
    found = {}
    for name, value in given.items():
        if (length := known.get(name)) is None:
            found[name] = value
            continue
        array = as_parameter(name, value)
        if np.shape(array)[-1:] not in ((), (length,)):
            raise ValueError(
                f"{name} has {length} entries for these data, got {np.shape(array)[-1]}"
            )
        for j, entry in enumerate(entry_names(name, length)):
            found.setdefault(entry, array[..., j] if np.ndim(array) else array)
    return found


def lengths_of(model: Model) -> Lengths:
    return tuple(len(x) if name in model._vectors else None for name, x in model.params.items())


def lengths_for(family: type[Model], rows: Table, known: Lengths = ()) -> Lengths:
    """Any that are `known` win, though the table may still name their entries."""
    try:
        lengths = tuple(_length(family, name, rows) for name in family.parameter_names)
    except ValueError:
        if not known:
            raise
        lengths = known
    if known and lengths != known:
        return known
    if (count := sum(length or 1 for length in lengths)) > MOST_PARAMETERS:
        raise ValueError(
            f"{family.__name__} has {count:,} parameters for these data, and the limit is "
            f"{MOST_PARAMETERS}"
        )
    return lengths


def _length(family: type[Model], name: str, rows: Table) -> int | None:
    if name not in family._vectors:
        return None
    wanted = family._vectors[name].length
    owner = f"{family.__name__}.{name}"
    if isinstance(wanted, str):
        shape = np.shape(rows[wanted])
        if len(shape) < 2:
            raise ValueError(
                f"{owner} is as long as a row of the column {wanted!r}, which must then be a "
                f"matrix, but has the shape {shape}"
            )
        length: Any = shape[-1]
    else:
        try:
            found: Any = wanted(rows) if callable(wanted) else wanted
            length = labelled(found) if np.ndim(found) else int(found)
        except jax.errors.ConcretizationTypeError:
            raise TypeError(
                f"the length of {owner} depends on values that JAX is tracing; make it a number"
            ) from None
    if length < 1:
        raise ValueError(f"{owner} would have {length} entries for these data")
    return length
