"""Immutable pytrees."""

from functools import reduce
from operator import and_
from typing import Any, ClassVar, Self

import jax

from lindjax._numerics.arrays import batch_shape


class Frozen:
    """A pytree with the attributes `_fields` as children and `_static` as fixed settings."""

    _fields: ClassVar[tuple[str, ...]] = ()
    _static: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        jax.tree_util.register_pytree_node(
            cls,
            lambda node: (
                [getattr(node, name) for name in cls._fields],
                tuple(getattr(node, name) for name in cls._static),
            ),
            lambda static, children: cls._unchecked(*children, *static),
        )

    @classmethod
    def _unchecked(cls, *values: Any) -> Self:
        node = object.__new__(cls)
        node.__dict__.update(zip(cls._fields + cls._static, values, strict=True))
        return node

    def __setattr__(self, name: str, value: Any) -> None:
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


def _show(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else repr(value)
