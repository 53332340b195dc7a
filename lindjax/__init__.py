"""Differentiable fitting and simulation of Lindley lifetime distributions, in JAX."""

import importlib as _importlib
import typing as _typing

from lindjax._version import __version__ as __version__

_SUBMODULES = ("datasets", "generators", "interop", "objectives", "plot")

if _typing.TYPE_CHECKING:
    from lindjax import datasets as datasets
    from lindjax import generators as generators
    from lindjax import interop as interop
    from lindjax import objectives as objectives
    from lindjax import plot as plot
    from lindjax._public import *  # noqa: F403
else:
    # Names load on first use, so that the command line can answer without importing JAX.
    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return _importlib.import_module(f"lindjax.{name}")
        if name == "__all__" or not name.startswith("_"):
            public = _importlib.import_module("lindjax._public")
            globals().update({each: getattr(public, each) for each in public.__all__})
            globals()["__all__"] = [*public.__all__, *_SUBMODULES]
        if name not in globals():
            raise AttributeError(f"module 'lindjax' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
