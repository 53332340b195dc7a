"""Which formulas of a worksheet sum up other rows, and so are no observations."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

Place = tuple[int, int]  # row and column, from 0

_LAST_COLUMN = 2**14
_TABLE_COLUMN = re.compile(r"[\w.]*\[(?!.*(@|#This Row)).*\]")


class _Area(NamedTuple):
    rows: range
    columns: range


_ABOVE = _Area(range(-2, 0), range(0))  # some rows, which the formula does not show


def _areas(formula: str, sheet: str, names: Mapping[str, str], row: int) -> Iterator[_Area]:
    """Those of this sheet that it reads."""
    from openpyxl.formula import Tokenizer
    from openpyxl.utils import range_boundaries

    for token in Tokenizer(formula).items:
        if token.value.upper() in ("OFFSET(", "INDIRECT("):
            yield _ABOVE
        if token.subtype != "RANGE":
            continue
        if "[" in token.value:
            is_column = _TABLE_COLUMN.fullmatch(token.value)
            yield _ABOVE if is_column else _Area(range(row, row + 1), range(0))
            continue
        home, _, cells = names.get(token.value.lower(), token.value).rpartition("!")
        if home.strip("'") not in ("", sheet):
            continue
        try:
            left, top, right, bottom = range_boundaries(cells)
        except ValueError:  # a name that stands for something unknown
            yield _ABOVE
            continue
        rows = range(top - 1, bottom) if top and bottom else _ABOVE.rows
        yield _Area(rows, range(left - 1, right) if left and right else range(_LAST_COLUMN))


def summaries(
    formulas: Mapping[Place, Any], values: list[list[Any]], sheet: str, names: Mapping[str, str]
) -> set[Place]:
    """They read several rows but not their own: of their column, or as its exception."""
    from openpyxl.formula.tokenizer import TokenizerError

    sure = set()
    possible = set()
    for (i, j), formula in formulas.items():
        text = str(getattr(formula, "text", formula))
        try:
            areas = list(_areas(text, sheet, names, i))
        except (TokenizerError, IndexError):
            continue
        if any(i in area.rows for area in areas):
            continue
        own_rows = {row for area in areas if j in area.columns for row in area.rows[:2]}
        if len(own_rows) > 1:
            sure.add((i, j))
        elif any(len(area.rows) > 1 and area.rows[-1] < i for area in areas):
            possible.add((i, j))
    filled = Counter(j for row in values for j, x in enumerate(row) if isinstance(x, int | float))
    doubtful = Counter(j for _, j in possible)
    is_foot = {j: 2 * count < filled[j] or count == 1 for j, count in doubtful.items()}
    return sure | {(i, j) for i, j in possible if is_foot[j]}
