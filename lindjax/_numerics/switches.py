"""Settings that change what is traced, as in `with vectorised(True)`. Every cache minds them."""

from typing import Any

import jax

_SWITCHES: dict[str, Any] = {}


def switch(name: str) -> Any:
    _SWITCHES[name] = jax.make_user_context(False)
    return _SWITCHES[name]


def turned_on() -> tuple[str, ...]:
    return tuple(sorted(name for name, each in _SWITCHES.items() if each.value))
