"""From what a user passes as a family to its class."""

from typing import Any

from lindjax._families.generated import by_key
from lindjax._families.registry import as_family
from lindjax._laws import editions
from lindjax._laws.family import Family


def resolve(family: Any) -> type[Family]:
    """The class that a key or a class names."""
    return by_key(family) if isinstance(family, str) else as_family(family)


def edition_of(family: Any) -> type[Family]:
    """The family that a key or a class names, with its formulas as they are now."""
    return editions.current(resolve(family))
