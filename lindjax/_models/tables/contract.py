"""The contract of a model: parameters, and the log-likelihood of one row."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import and_
from typing import Any, ClassVar, Self, TypeGuard, get_args

import numpy as np
from jax import Array

from lindjax._laws import domains, editions
from lindjax._laws.parameters import Declared, hints_of
from lindjax._numerics import frozen


@dataclass(frozen=True)
class Vector:
    """Marks a parameter of a `Model` as a vector: `beta: Annotated[lj.Real, lj.Vector("x")]`.

    Its `length` is a number, the name of a column whose rows hold arrays of that length, or a
    function of the table of rows.
    """

    length: int | str | Callable[[Mapping[str, Any]], int]

    def __post_init__(self) -> None:
        is_count = isinstance(self.length, int) and self.length > 0
        if not (is_count or isinstance(self.length, str) or callable(self.length)):
            raise TypeError(
                "the length of a Vector must be a positive number, a column's name or a function "
                f"of the table, got {self.length!r}"
            )


class Model(Declared):
    """A likelihood of your own, for the rows of a table.

    A subclass annotates its parameters as a `Family` does, and writes `log_likelihood`. All else
    is optional: `sample`, `rows`, `start`, and `weight_column`, which names any frequencies.

    Example:
        >>> import jax.numpy as jnp
        >>> import lindjax as lj
        >>> class Breakdowns(lj.Model):
        ...     rate: lj.Positive
        ...
        ...     def log_likelihood(self, row):
        ...         return lj.Poisson(self.rate * row["hours"]).log_prob(row["count"])
        >>> round(lj.fit(Breakdowns, {"count": [3, 5], "hours": [10, 30]}).params["rate"], 6)
        0.2
    """

    weight_column: ClassVar[str | None] = None
    _vectors: ClassVar[dict[str, Vector]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        names = dict(zip(cls._fields, cls._domains, strict=True))
        marks = {
            names[attribute]: part
            for attribute, hint in hints_of(cls).items()
            for part in get_args(hint)
            if isinstance(part, Vector)
        }
        cls._vectors = cls._vectors | marks
        for name in ("rows", "start"):
            if callable(hook := vars(cls).get(name)) and not isinstance(hook, staticmethod):
                raise TypeError(f"{cls.__name__}.{name} needs the decorator @classmethod")

    def log_likelihood(self, row: Mapping[str, Array]) -> Array:
        """Of one row, which maps the name of a column to its number or array. Write it in JAX."""
        raise TypeError(f"{type(self).__name__} needs the method log_likelihood(self, row)")

    def sample(self, key: Array, n: int) -> Mapping[str, Any]:
        """A table of size n, for studies and the parametric bootstrap."""
        raise TypeError(f"{type(self).__name__} needs the method sample(self, key, n) to draw data")

    @classmethod
    def rows(cls, table: Mapping[str, Any]) -> Mapping[str, Any]:
        """The table of rows, such as clusters or lagged pairs, from a user's NumPy columns."""
        return table

    @classmethod
    def start(cls, rows: Mapping[str, Array]) -> Self | Mapping[str, Any] | Sequence[Any] | None:
        """Rough starting values in JAX, as one model or dictionary or several, from some rows."""
        return None

    def _check_shapes(self) -> None:
        for name, value in self.params.items():
            shape = np.shape(value)
            if name not in self._vectors:
                wanted = "a single number, or be marked as a Vector" if shape else None
            elif isinstance(length := self._vectors[name].length, int):
                wanted = None if shape == (length,) else f"a vector of length {length}"
            else:
                wanted = None if len(shape) == 1 else "a vector"
            if wanted:
                raise ValueError(
                    f"{type(self).__name__}: {name} must be {wanted}, got shape {shape}"
                )

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """Empty, unless `vmap` has stacked several models."""
        name, value = next(iter(self.params.items()))
        return np.shape(value)[: -1 if name in self._vectors else None]

    def _is_valid(self) -> Any:
        params = self.params
        inside = (domains.contains(x, params[name], params) for name, x in self._domains.items())
        return reduce(and_, (each.all() for each in inside))

    def _pinned(self) -> Self:
        return frozen.unchecked(editions.current(type(self), retrace=False), *self.params.values())

    def _as_users(self) -> Self:
        """After an edit it stays an edition, which is a subclass with the old code."""
        users = editions.original(type(self))
        is_current = editions.current(users, retrace=False) is type(self)
        return frozen.unchecked(users, *self.params.values()) if is_current else self


def writes(family: type[Model], name: str) -> bool:
    """Whether the user has given this optional method."""
    return any(name in vars(cls) for cls in family.__mro__[: family.__mro__.index(Model)])


def is_model(thing: object) -> TypeGuard[type[Model]]:
    return isinstance(thing, type) and issubclass(thing, Model)


def vectors_of(family: type[Model]) -> dict[str, Vector]:
    return family._vectors
