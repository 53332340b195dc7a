"""Looking up a name, with one helpful error for all the places that do."""

import difflib
from collections.abc import Iterable, Mapping
from typing import TypeVar

T = TypeVar("T")


def suggestion(name: object, choices: Iterable[str]) -> str:
    close = difflib.get_close_matches(str(name).lower().replace("-", "_"), list(choices), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def check_choice(what: str, name: object, choices: Iterable[str]) -> None:
    valid = list(choices)
    if name not in valid:
        raise ValueError(
            f"unknown {what} {name!r}.{suggestion(name, valid)} Choose from: {', '.join(valid)}"
        )


def choose(what: str, name: str, choices: Mapping[str, T]) -> T:
    check_choice(what, name, choices)
    return choices[name]
