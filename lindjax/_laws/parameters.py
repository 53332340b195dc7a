"""Pytrees whose annotated attributes are checked parameters."""

import inspect
import itertools
import re
import sys
from collections.abc import Collection
from functools import reduce
from operator import and_
from typing import Any, ClassVar, Self, dataclass_transform, get_args, get_origin

import jax
import numpy as np

from lindjax._laws import domains
from lindjax._laws.domains import Domain
from lindjax._numerics.arrays import batch_shape, is_traced
from lindjax._numerics.frozen import Frozen


@dataclass_transform(frozen_default=True, eq_default=False)
class Declared(Frozen):
    """Takes its parameters, in order, from annotations such as `theta: Positive`."""

    _domains: ClassVar[dict[str, Domain]] = {}
    key: ClassVar[str]
    parameter_names: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        declared = {
            **dict(zip(cls._fields, cls._domains.values(), strict=True)),
            **cls._own_domains(),
        }
        cls._domains = {domain.name or attribute: domain for attribute, domain in declared.items()}
        cls._fields, cls.parameter_names = tuple(declared), tuple(cls._domains)
        if "key" not in vars(cls):
            cls.key = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        signature = inspect.Signature([inspect.Parameter(name, kind) for name in cls._domains])
        cls.__signature__ = signature  # type: ignore[attr-defined]

    def __init__(self, /, *args: Any, **kwargs: Any) -> None:
        name = type(self).__name__
        try:
            given = self.__signature__.bind(*args, **kwargs).arguments  # type: ignore[attr-defined]
        except TypeError as error:
            takes = ", ".join(self._domains)
            raise TypeError(f"{name} takes the parameters {takes}: {error}") from None
        self.__dict__.update(
            zip(self._fields, map(as_parameter, given, given.values()), strict=True)
        )
        self._check_shapes()
        domains.check(name, self._domains, self.params)

    @classmethod
    def _own_domains(cls) -> dict[str, Domain]:
        """By attribute, without those that it inherits."""
        return declared_domains(cls, hints_of(cls))

    def _check_shapes(self) -> None:
        raise NotImplementedError

    @classmethod
    def _guard_formulas(cls) -> None:
        """Called once an edition has its copy of the code."""

    @property
    def params(self) -> dict[str, Any]:
        """The parameters by name."""
        return {name: getattr(self, x) for name, x in zip(self._domains, self._fields, strict=True)}

    def _shown(self) -> dict[str, Any]:
        return self.params

    def _is_valid(self) -> Any:
        params = self.params
        return reduce(
            and_, (domains.contains(d, params[k], params) for k, d in self._domains.items())
        )


def as_parameter(name: str, value: object) -> Any:
    """Python numbers stay as they are, so that they adopt the precision of the data."""
    if isinstance(value, jax.Array) or type(value) is float:
        return value
    if isinstance(value, list | tuple) and is_traced(value):
        return jax.numpy.asarray(value)
    array = np.array(value)
    if array.dtype == object and all(type(x) is int for x in array.flat):  # beyond 64 bits
        array = array.astype(float)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a real number or an array of them, got {value!r}")
    if array.dtype.kind != "f":
        array = array.astype(float)
    array.flags.writeable = False
    return float(array) if array.ndim == 0 and array.dtype == float else array


def free_name(name: str, taken: Collection[str]) -> str:
    candidates = itertools.chain([name], (f"{name}{k}" for k in range(2, len(taken) + 2)))
    return next(candidate for candidate in candidates if candidate not in taken)


def domain_in(hint: Any) -> Domain | None:
    return next((part for part in (hint, *get_args(hint)) if isinstance(part, Domain)), None)


def hints_of(cls: type) -> dict[str, Any]:
    scope = getattr(sys.modules.get(cls.__module__), "__dict__", {})
    return inspect.get_annotations(cls, globals={**vars(domains), **scope}, eval_str=True)


def declared_domains(cls: type, hints: dict[str, Any]) -> dict[str, Domain]:
    declared = {}
    for name, hint in hints.items():
        if get_origin(hint) is ClassVar:
            continue
        if (found := domain_in(hint)) is None:
            raise TypeError(
                f"{cls.__name__}.{name} needs a domain: annotate it with Positive, NonNegative, "
                "Real or Annotated[float, Domain(lower, upper)]"
            )
        if any(hasattr(parent, name) for parent in cls.__bases__):
            raise TypeError(
                f"{cls.__name__}: '{name}' is a method's name; rename the parameter, or call the "
                f"attribute {name}_ and give its Domain name={name!r}"
            )
        declared[name] = found
    return declared


class Parametric(Declared):
    """Its parameters are single numbers, or arrays of them that broadcast to a batch."""

    def _check_shapes(self) -> None:
        try:
            batch_shape(self)
        except ValueError:
            shapes = {key: np.shape(value) for key, value in self.params.items()}
            name = type(self).__name__
            raise ValueError(f"the parameters of {name} do not broadcast: {shapes}") from None

    def to_unconstrained(self) -> Any:
        """The parameters as free real coordinates, along a new last axis."""
        return domains.unconstrain(self._domains, self.params)

    @classmethod
    def from_unconstrained(cls, coordinates: Any) -> Self:
        """The law at any real coordinates, given along the last axis."""
        array = (
            coordinates if isinstance(coordinates, jax.Array) else np.asarray(coordinates, float)
        )
        if array.shape[-1:] != (len(cls._fields),):
            raise ValueError(
                f"{cls.__name__} needs a last axis of length {len(cls._fields)} "
                f"({', '.join(cls._domains)}), got shape {array.shape}"
            )
        columns = [array[..., j] for j in range(len(cls._fields))]
        return cls._unchecked(*domains.constrain(cls._domains, columns).values())
