"""The parts of a result's display, for a front end that lays them out itself."""

from collections.abc import Callable, Mapping
from typing import Any

from lindjax._text.tables import Table, Tabular

Layouts = Mapping[str, Callable[[], Table]]


def table(result: Tabular, *options: Any) -> Table:
    return result._table(*options)


def shown(result: Tabular) -> Table:
    """The table as it is printed."""
    return result._shown()


def heading(result: Tabular) -> list[str]:
    return result._heading()


def footing(result: Tabular) -> list[str]:
    return result._footing()


def layouts(result: Tabular, *options: Any) -> Layouts:
    return result._layouts(*options)


def text(result: Tabular, in_place: Table | None) -> str:
    return result._text(in_place)


def latex(
    result: Tabular, among: Layouts, caption: str | None, label: str | None, layout: str | None
) -> str:
    return result._latex(among, caption, label, layout)
