"""What the records of all saved results share."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from lindjax._laws.family import Family
from lindjax._methods.method import Method
from lindjax._models.tables.contract import Model

Record = Mapping[str, Any]
TOLERANCE = 1e-6  # between what a user's code gave when it was saved, and gives now


class Own(NamedTuple):
    """The user's code, by key or name. A file names it, and never holds it."""

    families: Mapping[str, type[Family]]
    models: Mapping[str, type[Model]]
    methods: Mapping[str, Method]


class MissingPartError(ValueError):
    """The file is sound, but the user must supply or allow something."""


def check_shapes(shape: tuple[int, ...], *arrays: Any) -> None:
    if any(each.shape != shape or each.dtype.kind not in "biuf" for each in arrays):
        raise ValueError("an array does not fit the rest")
