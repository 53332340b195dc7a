"""The built-in families by key."""

from collections.abc import Mapping
from types import MappingProxyType

from lindjax import _families
from lindjax._laws.family import Family
from lindjax._laws.parameters import Declared


def _in_folder(folder: str) -> Mapping[str, type[Family]]:
    listed = [x for x in vars(_families).values() if isinstance(x, type) and issubclass(x, Family)]
    return MappingProxyType(
        {cls.key: cls for cls in listed if cls.__module__.split(".")[-2] == folder}
    )


FAMILIES, COUNT_FAMILIES, UNIT_FAMILIES = map(_in_folder, ("lifetimes", "counts", "unit"))
BUILT_IN: Mapping[str, type[Family]] = {**FAMILIES, **COUNT_FAMILIES, **UNIT_FAMILIES}
GROUPS = {"all": FAMILIES, "counts": COUNT_FAMILIES, "unit": UNIT_FAMILIES}


def as_family(family: type[Declared]) -> type[Family]:
    if isinstance(family, Family):
        raise TypeError(
            f"expected a family, such as {type(family).__name__}, but got the law {family}"
        )
    if not (isinstance(family, type) and issubclass(family, Family) and family.parameter_names):
        raise TypeError(
            f"expected a family's key or a Family subclass with parameters, got {family!r}"
        )
    return family
