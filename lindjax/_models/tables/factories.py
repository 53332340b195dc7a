"""The classes that `lindjax.models` makes: one for each call, which a file or a pickle can name."""

import copyreg
import functools
import importlib
import inspect
from collections.abc import Callable, Iterable
from typing import Any, ParamSpec

import numpy as np

from lindjax._laws.precision import keeping_precision
from lindjax._models.tables.contract import Model

P = ParamSpec("P")

_MODULE = "lindjax.models"
_BY_KEYWORD = inspect.Parameter.KEYWORD_ONLY


class _Made(type):
    """Such a class has no name by which a pickle could find it, so it is made again."""


def call_of(family: type) -> tuple[str, dict[str, Any]] | None:
    """The name of the function that made a class, and its arguments."""
    return vars(family).get("_call")


def made(name: str, arguments: dict[str, Any]) -> type[Model]:
    module = importlib.import_module(_MODULE)
    if name not in module.__all__:
        raise ValueError(f"there is no model {name!r}")
    return getattr(module, name)(**arguments)


copyreg.pickle(_Made, lambda cls: (made, call) if (call := call_of(cls)) else cls.__qualname__)  # type: ignore[arg-type, return-value]


def _hashable(value: Any) -> Any:
    if isinstance(value, str | type) or not isinstance(value, Iterable):
        return value.item() if isinstance(value, np.generic) else value
    return tuple(map(_hashable, value))


def _words(arguments: Iterable[Any]) -> str:
    """Those that tell one model from another in a comparison."""
    given = (each for each in arguments if each not in (None, ()))
    return ", ".join(
        _words(x) if isinstance(x, tuple) else str(getattr(x, "key", x)) for x in given
    )


def remembered(factory: Callable[P, type[Model]]) -> Callable[P, type[Model]]:
    signature = inspect.signature(factory)

    @functools.lru_cache(maxsize=256)
    def build(*arguments: tuple[str, Any]) -> type[Model]:
        written = factory(**dict(arguments))  # type: ignore[call-arg]
        shown = (x for name, x in arguments if signature.parameters[name].kind != _BY_KEYWORD)
        key = f"{factory.__name__}({_words(shown)})"
        body = {"__doc__": factory.__doc__, "__module__": _MODULE, "key": key}
        body["_call"] = factory.__name__, dict(arguments)  # type: ignore[assignment]
        for name, member in vars(written).items():
            if inspect.isfunction(member) and name[0] != "_" and not hasattr(Model, name):
                body[name] = keeping_precision(member)  # type: ignore[assignment]
        return _Made(written.__name__, (written,), body)  # type: ignore[return-value]

    @functools.wraps(factory)
    def function(*args: P.args, **kwargs: P.kwargs) -> type[Model]:
        bound = signature.bind(*args, **kwargs)
        bound.apply_defaults()
        return build(*((name, _hashable(value)) for name, value in bound.arguments.items()))

    function.__module__ = _MODULE
    return function
