"""What a program is made from."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

import jax
from jax.extend.backend import register_backend_cache

from lindjax._numerics.switches import turned_on
from lindjax._runtime import identity, store
from lindjax._runtime.devices import Device, placement

P = ParamSpec("P")
R = TypeVar("R")

_REMEMBERED = 2048


def remembered(function: Callable[P, R]) -> Callable[P, R]:
    """Cache something that came from tracing, until `jax.clear_caches()`."""
    cached: Any = functools.lru_cache(_REMEMBERED)(function)
    register_backend_cache(cached, f"lindjax {function.__name__}")
    return cached


@dataclass(frozen=True)
class Recipe:
    """`function(*settings, *arguments)`, for arguments of one structure, shape and type."""

    function: Callable[..., Any]
    settings: tuple[Any, ...]
    structure: Any
    types: tuple[tuple[tuple[int, ...], Any], ...]
    donates_first: bool
    switches: tuple[str, ...]

    @classmethod
    def like(
        cls, function: Callable[..., Any], settings: Any, example: Any, donates_first: bool = False
    ) -> "Recipe":
        leaves, structure = jax.tree.flatten(example)
        types = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        return cls(function, settings, structure, types, donates_first, turned_on())

    def key(self, kind: str, device: Device, to_save: bool = False) -> str | None:
        """In the cache, if it is known without tracing."""
        try:
            name = identity.name_of(self, to_save)
        except identity.ForeignCodeError:
            return None
        return identity.cache_key([kind, name], device) if store.is_on() else None

    def trace(self, device: Device | None = None, name: str = "program") -> Any:
        where = None if device is None else placement(device)
        types = [jax.ShapeDtypeStruct(*each, sharding=where) for each in self.types]

        def program(*arguments: Any) -> Any:
            return self.function(*self.settings, *arguments)

        program.__name__ = name
        donated = (0,) if self.donates_first else ()
        staged = jax.jit(program, out_shardings=where, donate_argnums=donated)
        return staged.trace(*jax.tree.unflatten(self.structure, types))
