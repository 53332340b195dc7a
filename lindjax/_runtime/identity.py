"""What tells one compiled program from another.

Our own code is known by its name and the digest of the package, and a user's family by its code and
what its formulas trace to. Any other program is known only once the whole of it has been traced.
"""

import dataclasses
import hashlib
import inspect
import os
import platform
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jaxlib
import numpy as np
from jax.extend import core

from lindjax._runtime.devices import Device
from lindjax._runtime.jaxprs import Formula, holds
from lindjax._runtime.snapshots import Snapshot

_PACKAGE = Path(__file__).parents[1]
_COMPILER_VARIABLES = "XLA_FLAGS", "TF_XLA_FLAGS", "LIBTPU_INIT_ARGS", "NVIDIA_TF32_OVERRIDE"


class ForeignCodeError(Exception):
    """The name of this object does not say what it computes."""


class CodeName(NamedTuple):
    """Of a copy of a user's class, which holds it as `_name`."""

    digest: str
    has_drifted: Callable[[], bool]


def name_of(thing: object, looks_again: bool = False) -> Any:
    """A description of a setting, from which `repr` makes the same text in every process.

    With `looks_again`, a user's family must still compute what it did when it was named.
    """
    named = partial(name_of, looks_again=looks_again)
    if thing is None or isinstance(thing, str | int | float | np.dtype):
        return thing
    if isinstance(thing, jax.tree_util.PyTreeDef):
        return named(thing.node_data()), named(thing.children())
    if isinstance(thing, tuple | list):
        return list(map(named, thing))
    if isinstance(thing, type) and isinstance(name := vars(thing).get("_name"), CodeName):
        if looks_again and name.has_drifted():
            raise ForeignCodeError
        return name.digest
    if isinstance(thing, type) or inspect.isfunction(thing):
        if not _is_ours(thing):
            raise ForeignCodeError
        return f"{thing.__module__}.{thing.__qualname__}"
    if dataclasses.is_dataclass(thing):
        fields = (field.name for field in dataclasses.fields(thing) if field.compare)
        return named([type(thing), *(getattr(thing, name) for name in fields)])
    raise ForeignCodeError


def _is_ours(thing: Any) -> bool:
    if thing in (tuple, list, dict, type(None)):
        return True
    exported: Any = getattr(sys.modules.get(thing.__module__), thing.__qualname__, None)
    if not thing.__module__.startswith("lindjax.") or inspect.unwrap(exported) is not thing:
        return False
    # A method that someone has replaced makes the class theirs.
    members = (x for cls in getattr(thing, "__mro__", ()) for x in vars(cls).values())
    functions = filter(inspect.isfunction, (getattr(x, "__func__", x) for x in members))
    homes = {
        each.__globals__.get("__name__", "").split(".")[0]
        for each in functions
        if each.__name__[:2] != "__"
    }
    return homes <= {"lindjax", "collections", "dataclasses"}  # these two write methods for us


def _digest_of_source() -> str:
    source = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py*")):
        if "__pycache__" not in path.parts:
            source.update(path.read_bytes())
    return source.hexdigest()


_SOURCE = _digest_of_source()  # now, since an upgrade may replace the files under a running program


@cache
def _installation() -> str:
    processor = platform.node()
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = sys.version, jax.__version__, jaxlib.__version__, np.__version__
    return repr([_SOURCE, versions, platform.machine(), processor])


def cache_key(description: Any, device: Device) -> str:
    """The description of a program, joined to all else that could change it."""
    settings = {
        name: value
        for name, value in jax.config.values.items()
        if name != "jax_default_device" and "_cache" not in name and "log" not in name
    }
    variables = [os.environ.get(name) for name in _COMPILER_VARIABLES]
    hardware = device.id, device.platform, device.device_kind, device.client.platform_version
    everything = [_installation(), sorted(settings.items()), variables, hardware]
    return hashlib.sha256(repr([*everything, description]).encode()).hexdigest()


def digest_of_trace(traced: Any) -> str:
    """A digest of the operations and constants of a traced function."""
    digests: dict[int, str] = {}

    def of_value(value: Any) -> Any:
        if isinstance(value, tuple | list):
            return [of_value(item) for item in value]
        if isinstance(value, Formula):
            return of_value([value.base, value.orders])
        if hasattr(value, "eqns"):
            if id(value) not in digests:
                digests[id(value)] = of_function(value)
            return digests[id(value)]
        if isinstance(getattr(value, "dtype", None), np.dtype):
            return str(value.dtype), hashlib.sha256(np.asarray(value).tobytes()).hexdigest()
        return value if isinstance(value, str | int | float | complex) else type(value).__name__

    def of_function(function: Any) -> str:
        jaxpr, places = getattr(function, "jaxpr", function), {}  # type: ignore[var-annotated]

        def of_atom(atom: Any) -> Any:
            if isinstance(atom, core.Literal):
                return [of_value(atom.val)]
            return places.setdefault(atom, len(places))

        steps: list[Any] = [of_value(getattr(function, "consts", ()))]
        steps += map(of_atom, [*jaxpr.constvars, *jaxpr.invars])
        for each in jaxpr.eqns:
            atoms = list(map(of_atom, [*each.invars, *each.outvars]))
            steps.append([each.primitive.name, of_value([*each.params.values()]), atoms])
        steps += map(of_atom, jaxpr.outvars)
        return hashlib.sha256(repr(steps).encode()).hexdigest()

    return of_value(traced)


class Pinned:
    """A user's function as it is now. Two are equal if they compute the same, and share programs.

    `use(function, *example)` calls it as its programs will.
    """

    def __init__(self, function: Any, use: Callable[..., Any], *example: Any) -> None:
        self._snapshot = Snapshot(function)
        try:
            self.function = self._snapshot.copy()
            traced = jax.make_jaxpr(partial(use, self.function))(*example)
        except Exception:  # it may work only where it stands; if not, this raises again
            self.function = function
            traced = jax.make_jaxpr(partial(use, function))(*example)
        self.digest = digest_of_trace(traced)
        self.has_loop = holds(traced, "while")
        self._key = self._snapshot.key, self.digest

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_snapshot": None}  # it keeps addresses, which serve one process

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pinned) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)


def is_known_by_name(thing: object) -> bool:
    with suppress(ForeignCodeError):
        name_of(thing)
        return True
    return False
