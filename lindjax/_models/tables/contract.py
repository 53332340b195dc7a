"""The contract of a model: parameters, and the log-likelihood of one row."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import and_
from typing import Any, ClassVar, Self, TypeGuard, get_args

import numpy as np
from jax import Array

from lindjax._choices import choose
from lindjax._laws import domains, editions
from lindjax._laws.domains import Domain
from lindjax._laws.family import Family
from lindjax._laws.parameters import Declared, declared_domains, hints_of
from lindjax._laws.precision import in_float64, is_marked
from lindjax._models.tables import parts
from lindjax._models.tables.parts import Part
from lindjax._numerics import frozen

TIME = "time"  # the column that an `event_column` goes with


@dataclass(frozen=True)
class Vector:
    """Marks a parameter of a `Model` as a vector: `beta: Annotated[lj.Real, lj.Vector("x")]`.

    Its `length` is a number, the name of a column whose rows hold arrays of that length, or a
    function of the table of rows, which gives a number or the names of the entries.
    """

    length: int | str | Callable[[Mapping[str, Any]], int | Sequence[str]]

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
    is optional: `sample`, `redraw`, `rows`, `start`, `describe_edge`, and these attributes.

    Attributes:
        column_domains: what columns may hold: a domain like `Positive`, a `range`, or `Counts()`.
        weight_column: names any frequencies.
        event_column: names the one that is 0 where "time" is censored. Studies and the bootstrap
            then censor the model's draws themselves.
        censored_by: names a column of the rows whose groups were censored in different ways.
        padded_columns: those of `rows` whose arrays may differ in length. They get zeros added.
        has_independent_rows: if False, as in a time series, the bootstrap never resamples rows.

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

    column_domains: ClassVar[Mapping[str, Any]] = {}
    weight_column: ClassVar[str | None] = None
    event_column: ClassVar[str | None] = None
    censored_by: ClassVar[str | None] = None
    padded_columns: ClassVar[Collection[str]] = ()
    has_independent_rows: ClassVar[bool] = True
    _vectors: ClassVar[dict[str, Vector]] = {}
    _parts: ClassVar[dict[str, parts.Placed]] = {}
    _made_of: ClassVar[tuple[type[Family], ...]] = ()

    @classmethod
    def _own_domains(cls) -> dict[str, Domain]:
        hints = hints_of(cls)
        marks = {k: x for k, hint in hints.items() for x in get_args(hint) if isinstance(x, Part)}
        plain = declared_domains(cls, {k: hint for k, hint in hints.items() if k not in marks})
        found: dict[str, Domain] = {}
        for name in hints:
            if name in marks:
                taken = [*dir(cls), *cls._fields, *hints, *found]
                part, own = parts.placed(name, marks[name], taken)
                cls._parts = cls._parts | {name: part}
                setattr(cls, name, property(partial(_laws_of, name)))
                found |= own
            elif name in plain:
                found[name] = plain[name]
        cls._made_of = tuple(
            x.family for part in cls._parts.values() for x in part.members.values()
        )
        return found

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

    def redraw(self, key: Array, row: Mapping[str, Array]) -> Mapping[str, Any]:
        """New outcomes for one row, in JAX, so that a bootstrap keeps the data's covariates."""
        raise TypeError(f"{type(self).__name__} needs the method redraw(self, key, row)")

    def describe_edge(self) -> str | None:
        """What it means, in a sentence, if a fit ends on an edge with these values."""
        return None

    @classmethod
    def starts_of(cls, part: str, *values: Any) -> list[dict[str, Array]]:
        """For `start`: a `Part`'s parameters, from rough draws of each law. NaN is left out."""
        return choose("part", part, cls._parts).starts(values)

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


def _laws_of(part: str, model: Model) -> Any:
    return model._parts[part].laws(model.params, in_float64 if is_marked(model) else None)


def families_in_parts(family: type[Model]) -> list[type[Family]]:
    return list(family._made_of)


def writes(family: type[Model], name: str) -> bool:
    """Whether the user has given this optional method."""
    return any(name in vars(cls) for cls in family.__mro__[: family.__mro__.index(Model)])


def is_model(thing: object) -> TypeGuard[type[Model]]:
    return isinstance(thing, type) and issubclass(thing, Model)


def vectors_of(family: type[Model]) -> dict[str, Vector]:
    return family._vectors
