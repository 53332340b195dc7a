"""Differentiable fitting and simulation of Lindley lifetime distributions, in JAX."""

import importlib as _importlib
import typing as _typing

from lindjax._version import __version__ as __version__

_SUBMODULES = (
    "datasets",
    "formulas",
    "generators",
    "interop",
    "models",
    "objectives",
    "plot",
    "schemes",
)

if _typing.TYPE_CHECKING:
    from lindjax import datasets as datasets
    from lindjax import formulas as formulas
    from lindjax import generators as generators
    from lindjax import interop as interop
    from lindjax import models as models
    from lindjax import objectives as objectives
    from lindjax import plot as plot
    from lindjax import schemes as schemes
    from lindjax._families import *  # noqa: F403
    from lindjax._public import *  # noqa: F403
else:
    # Names load on first use, so that the command line can answer without importing JAX.
    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return _importlib.import_module(f"lindjax.{name}")
        if name == "__all__":
            return [*_importlib.import_module("lindjax._public").__all__, *_SUBMODULES]
        # The families' own files ask for names too, before the later rooms can be imported.
        for room in () if name.startswith("_") else ("_laws", "_families", "_public"):
            module = _importlib.import_module(f"lindjax.{room}")
            found = getattr(module, name, None)
            if name in getattr(module, "__all__", ()) or isinstance(found, type):
                globals()[name] = found
                break
        if name not in globals():
            raise AttributeError(f"module 'lindjax' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
