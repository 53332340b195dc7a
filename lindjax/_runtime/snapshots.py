"""A copy of a user's code, together with the globals, helpers and closures that it reads.

Pickling walks all of that. Its bytes tell one state of the code from another, and loading them
gives a copy that no later edit reaches. Libraries' objects are shared, not copied.
"""

import builtins
import dataclasses
import dis
import hashlib
import inspect
import io
import pickle
import sys
import sysconfig
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache, partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import jax
import numpy as np

from lindjax._numerics.frozen import Frozen

_PLAIN = {str, bytes, int, float, complex, bool, type(None), tuple, list, dict, set, frozenset}
_HOLDERS = (np.ndarray, np.generic, SimpleNamespace, partial, jax.custom_jvp, jax.custom_vjp)
_CONSTANT = (ModuleType, CodeType, jax.Array, np.dtype, range, slice)
_JITTED = type(jax.jit(abs))
_INSTALLED = ("site-packages", "dist-packages", sysconfig.get_path("stdlib"))

Subclass = Callable[[type, tuple[type, ...]], type]  # from a class and the copies of its parents


class _Shared(NamedTuple):
    """Stands for an object that must not be copied, whatever it is."""

    thing: Any


class _Module(SimpleNamespace):
    """The attributes of a user's module that some function reads."""


class Snapshot:
    """`key` is equal for equal states, for as long as this object lives.

    `is_complete` is False if the code reads something that may change unseen, such as a data frame.
    """

    def __init__(self, thing: object, subclass: Subclass | None = None) -> None:
        """Without `subclass`, classes are shared."""
        stream = io.BytesIO()
        pickler = _Pickler(stream, _package(getattr(thing, "__module__", None)), subclass)
        try:
            pickler.dump(thing)
        except Exception:  # a user's object may refuse in any way
            stream = io.BytesIO()
            pickler = _Pickler(stream, "", None)
            pickler.dump(_Shared(thing))
            pickler.is_complete = False
        self._content = stream.getvalue()
        self._shared = pickler.shared
        self.is_complete = pickler.is_complete
        addresses = np.array(list(map(id, self._shared)), np.uint64)
        self.key = hashlib.sha256(self._content + addresses.tobytes()).digest()

    def lasting_digest(self) -> str | None:
        """The same in another process, unless it shares something that has no description."""
        descriptions = list(map(_description, self._shared))
        if None in descriptions or not self.is_complete:
            return None
        return hashlib.sha256(self._content + repr(descriptions).encode()).hexdigest()

    def copy(self) -> Any:
        unpickler = _Unpickler(io.BytesIO(self._content))
        unpickler.shared = self._shared
        return unpickler.load()


class _Unpickler(pickle.Unpickler):
    shared: list[Any]

    def persistent_load(self, place: int) -> Any:
        return self.shared[place]


class _Pickler(pickle.Pickler):
    def __init__(self, stream: io.BytesIO, package: str, subclass: Subclass | None) -> None:
        super().__init__(stream, pickle.DEFAULT_PROTOCOL)
        self._package = package
        self._subclass = subclass
        self.shared: list[Any] = []
        self._places: dict[int, int] = {}
        self.is_complete = True

    def persistent_id(self, thing: object) -> int | None:
        if type(thing) in _PLAIN:
            return None
        if isinstance(thing, _Shared):
            thing = thing.thing
        elif self._is_copied(thing):
            return None
        elif isinstance(thing, type):
            self.is_complete &= is_copy(thing) or not self._is_users(thing.__module__)
        else:
            self.is_complete &= callable(thing) or isinstance(thing, _CONSTANT)
        if id(thing) not in self._places:
            self._places[id(thing)] = len(self.shared)
            self.shared.append(thing)
        return self._places[id(thing)]

    def _is_users(self, module: str | None) -> bool:
        package = _package(module)
        return package != "lindjax" and (package == self._package or not _is_installed(package))

    def _is_copied(self, thing: object) -> bool:
        if isinstance(thing, type):
            return self._is_copied_class(thing)
        if isinstance(thing, FunctionType | _JITTED):
            return any(self._is_users(_home(each)) for each in (thing, *_wrapped_by(thing)))
        if isinstance(thing, (*_HOLDERS, Frozen, MethodType, classmethod, staticmethod, property)):
            return True
        return dataclasses.is_dataclass(thing) or self._is_users(type(thing).__module__)

    def _is_copied_class(self, cls: type) -> bool:
        if self._subclass is None or is_copy(cls):
            return False
        if any(map(self._is_copied_class, vars(cls).get("_made_of", ()))):
            return True  # a generated class is as much theirs as what it is made of
        return self._is_users(cls.__module__) and not hasattr(cls, "__members__")

    def reducer_override(self, thing: object) -> Any:
        if isinstance(thing, type):
            return self._reduce_class(thing)
        if isinstance(thing, FunctionType):
            return self._reduce_function(thing)
        if isinstance(thing, _JITTED):  # its own cache would keep what it first traced
            return partial, (thing.__wrapped__,)  # type: ignore[attr-defined]
        if isinstance(thing, MethodType):
            return MethodType, (thing.__func__, thing.__self__)
        if isinstance(thing, classmethod | staticmethod):
            return type(thing), (thing.__func__,)
        if isinstance(thing, property):
            return property, (thing.fget,)
        return NotImplemented

    def _reduce_class(self, cls: type) -> Any:
        parents = tuple(filter(self._is_copied_class, cls.__bases__))
        members = {
            name: member
            for name, member in vars(cls).items()
            if not name.startswith(("__", "_abc_")) or name == "__call__"
        }
        arguments = _Shared(cls), parents
        return self._subclass, arguments, members, None, None, _fill_class

    def _reduce_function(self, function: FunctionType) -> Any:
        code = function.__code__
        scope = function.__globals__
        is_users = self._is_users(_home(function))
        names, attributes = _names_in(code)
        read = {name: scope[name] for name in names if is_users and name in scope}
        cells = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not yet assigned
                # `super()` looks beyond the class as written, and finds the copy of its parent.
                content = cell.cell_contents
                cells[name] = _Shared(content) if name == "__class__" else content
        for found in (read, cells):
            found.update({name: self._narrowed(x, attributes) for name, x in found.items()})
        state = read, cells, function.__defaults__, function.__kwdefaults__, vars(function)
        annotations = _Shared(function) if function.__annotations__ else None
        blank = code, _Shared(scope), is_users, annotations
        return _blank_function, blank, state, None, None, _fill_function

    def _narrowed(self, thing: object, attributes: tuple[str, ...]) -> Any:
        """Of a user's module, only what goes by one of these names."""
        if not (isinstance(thing, ModuleType) and self._is_users(thing.__name__)):
            return thing
        others = tuple(name for name in attributes if name != thing.__name__.split(".")[-1])
        found = {name: vars(thing)[name] for name in attributes if name in vars(thing)}
        return _Module(**{name: self._narrowed(x, others) for name, x in found.items()})


def is_copy(cls: type) -> bool:
    return "_original" in vars(cls)


def _description(thing: object) -> Any:
    """Of something shared. A library's code is known by its name and version."""
    if isinstance(thing, CodeType):
        constants = [_description(x) if inspect.iscode(x) else repr(x) for x in thing.co_consts]
        return thing.co_code, constants, thing.co_names, thing.co_varnames, thing.co_freevars
    if isinstance(thing, jax.Array):
        is_plain = isinstance(thing.dtype, np.dtype) and not isinstance(thing, jax.core.Tracer)
        return (thing.dtype, thing.shape, np.asarray(thing).tobytes()) if is_plain else None
    if isinstance(thing, np.dtype | range | slice):
        return repr(thing)
    if isinstance(thing, dict):  # the globals of a function
        return thing.get("__name__")
    if isinstance(thing, type) and is_copy(thing):
        return getattr(vars(thing).get("_name"), "digest", None)
    name = getattr(thing, "__qualname__", None) or getattr(thing, "__name__", None)
    module = name if isinstance(thing, ModuleType) else getattr(thing, "__module__", None)
    version = getattr(sys.modules.get(_package(module)), "__version__", None)
    return (module, name, str(version)) if isinstance(name, str) else None


def _wrapped_by(function: Any) -> list[Any]:
    """A library's closure may hold a user's functions, as that of `defjvps` does."""
    found = [inspect.unwrap(function)]
    for cell in getattr(function, "__closure__", None) or ():
        with suppress(ValueError):  # not yet assigned
            content = cell.cell_contents
            found += content if type(content) in (tuple, list) else [content]
    return [each for each in found if isinstance(each, FunctionType)]


def _home(function: Any) -> str:
    return getattr(function, "__globals__", {"__name__": "builtins"}).get("__name__", "")


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]


@cache
def _is_installed(package: str) -> bool:
    if package == "__main__" or package not in sys.modules:
        return False
    module = sys.modules[package]
    path = getattr(module, "__file__", None) or str(getattr(module, "__path__", ""))
    return package in sys.stdlib_module_names or any(part in path for part in _INSTALLED)


@lru_cache(maxsize=4096)
def _names_in(code: CodeType) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The globals that a function and those inside it read, and all the names that they use."""
    steps = dis.get_instructions(code)
    read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    used = set(code.co_names)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            inner_read, inner_used = _names_in(inner)
            read.update(inner_read)
            used.update(inner_used)
    return tuple(sorted(read)), tuple(sorted(used))


def _blank_function(
    code: CodeType, scope: dict[str, Any], has_own_globals: bool, annotated: FunctionType | None
) -> FunctionType:
    if has_own_globals:
        scope = {name: scope.get(name) for name in ("__name__", "__package__")}
        scope["__builtins__"] = builtins
    function = FunctionType(code, scope, None, None, tuple(CellType() for _ in code.co_freevars))
    if annotated:
        with suppress(Exception):  # they may name what exists only for a type checker
            function.__annotations__ = inspect.get_annotations(annotated, eval_str=True)
    return function


def _fill_function(function: FunctionType, state: tuple[Any, ...]) -> None:
    read, cells, function.__defaults__, function.__kwdefaults__, attributes = state
    function.__globals__.update(read)
    vars(function).update(attributes)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        if name in cells:
            cell.cell_contents = cells[name]


def _fill_class(cls: type, members: dict[str, Any]) -> None:
    for name, member in members.items():
        setattr(cls, name, member)
