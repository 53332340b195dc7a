"""Immutable pytrees."""

from collections.abc import Callable, Iterable
from functools import reduce
from operator import and_
from typing import Any, ClassVar, Self, TypeVar

import jax

from lindjax._numerics.arrays import batch_shape


class Frozen:
    """A pytree with the attributes `_fields` as children and `_static` as fixed settings."""

    _fields: ClassVar[tuple[str, ...]] = ()
    _static: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)

    def _flatten(self) -> tuple[list[Any], tuple[Any, ...]]:
        children = [getattr(self, name) for name in self._fields]
        return children, tuple(getattr(self, name) for name in self._static)

    @classmethod
    def _unflatten(cls, settings: tuple[Any, ...], children: Iterable[Any]) -> Self:
        return cls._unchecked(*children, *settings)

    def _pinned(self) -> Self:
        """With each user's family in it replaced by the edition that computes for it."""
        return self._with_parts(lambda part: part._pinned())

    def _as_users(self) -> Self:
        """The inverse: of the user's own classes again, each remembering its edition."""
        return self._with_parts(lambda part: part._as_users())

    def _with_parts(self, change: Callable[["Frozen"], "Frozen"]) -> Self:
        children, settings = self._flatten()
        if not any(isinstance(child, Frozen) for child in children):
            return self
        changed = [change(child) if isinstance(child, Frozen) else child for child in children]
        return self._unflatten(settings, changed)

    @classmethod
    def _unchecked(cls, *values: Any) -> Self:
        node = object.__new__(cls)
        node.__dict__.update(zip(cls._fields + cls._static, values, strict=True))
        return node

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(
            f"{type(self).__name__} is immutable; build a new one to change {name}"
        )

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable")

    def __repr__(self) -> str:
        shown = (f"{name}={_show(value)}" for name, value in self._shown().items())
        return f"{type(self).__name__.lstrip('_')}({', '.join(shown)})"

    def _shown(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._fields + self._static}

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape to which the parameters broadcast."""
        return batch_shape(self)

    def _is_valid(self) -> Any:
        children = (getattr(self, name) for name in self._fields)
        return reduce(and_, (c._is_valid() for c in children if isinstance(c, Frozen)), True)


def _show(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else repr(value)


# What other rooms may do with one.

F = TypeVar("F", bound=Frozen)


def unchecked(kind: type[F] | F, *values: Any) -> F:
    """From its fields and then its settings."""
    return kind._unchecked(*values)  # type: ignore[return-value]


def parts(node: Frozen) -> list[Any]:
    """The inverse."""
    return [getattr(node, name) for name in node._fields + node._static]


def is_valid(node: Frozen) -> Any:
    return node._is_valid()


def pinned(node: F) -> F:
    return node._pinned()


def as_users(node: F) -> F:
    return node._as_users()
