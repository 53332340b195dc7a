"""Numbers as people write them: either decimal mark, grouped thousands, and 12+ for censored."""

import re
from collections.abc import Sequence

import numpy as np

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?", "."})

# These stand for spreadsheet cells that hold a number which cannot be known.
UNCOMPUTED = "=(a formula)"
ODD_DURATION = "=(a duration)"
COMPLAINTS = {
    UNCOMPUTED: "a formula has no stored value; open the file in a spreadsheet program and save it "
    "again",
    ODD_DURATION: "its column mixes durations with plain numbers, whose unit is unknown; write all "
    "of it in one way",
}
BOUND = re.compile("[+<>\u2264\u2265]")
IF_MISSING = "fill it in, or give --drop-missing if it cannot be known"

_SIGNS = r"(?:[<>\u2264\u2265]=?\s*)?"
_SPACERS = " '\u2019\u00a0\u202f\u2009"
_LOOSE = re.compile(
    rf"{_SIGNS}[-+\u2212]?(?:[.,]?\d[\d.,{_SPACERS}]*(?:[eE][-+]?\d+)?|(?i:inf(?:inity)?))\s*\+?"
)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def _pattern(decimal: str) -> re.Pattern[str]:
    group = re.escape(("," if decimal == "." else ".") + _SPACERS)
    mark = re.escape(decimal)
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|\d+)"
    return re.compile(
        rf"[-+]?(?:(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?|(?i:inf(?:inity)?))"
    )


_PATTERNS = {mark: _pattern(mark) for mark in ".,"}
_TO_PLAIN = {
    ".": str.maketrans("", "", "," + _SPACERS),
    ",": str.maketrans(",", ".", "." + _SPACERS),
}


class CellError(ValueError):
    def __init__(self, cause: str, row: int) -> None:
        super().__init__(cause)
        self.row = row


def is_number(cell: str) -> bool:
    return cell in COMPLAINTS or _LOOSE.fullmatch(cell) is not None


def is_one_number(text: str) -> bool:
    """Whether the text is a single number under either convention."""
    return any(
        pattern.fullmatch(re.sub(f"^{_SIGNS}", "", text).rstrip("+"))
        for pattern in _PATTERNS.values()
    )


def may_group_with_dots(cells: Sequence[str]) -> str | None:
    """A cell like 1.200 among whole numbers like 950, unless some cell shows a decimal point."""
    bare = [cell.rstrip("+ ") for cell in cells]
    dotted = [cell for cell in bare if "." in cell]
    digits = [len(cell) for cell in bare if cell.isdecimal()]
    is_doubtful = dotted and all(map(_EITHER.fullmatch, dotted)) and max(digits, default=0) == 3
    return dotted[0] if is_doubtful else None


def _decimal_mark(cells: Sequence[str], dot_is_usual: bool) -> str:
    """The mark that the first unmistakable cell shows."""
    doubtful = None
    for row, cell in enumerate(cells):
        if "," in cell or "." in cell:
            fitting = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell)]
            if len(fitting) == 1:
                return fitting[0]
            if doubtful is None and _EITHER.fullmatch(cell) and ("," in cell or not dot_is_usual):
                doubtful = row
    if doubtful is not None:
        raise CellError(
            f"{cells[doubtful]!r} may have a decimal mark or a thousands separator; "
            "name the decimal mark with --decimal comma or --decimal point",
            doubtful,
        )
    return "."


def _complaint(cell: str, mark: str) -> str:
    """No advice drops a row for its value, which would bias the fit."""
    if cell.lower() in MISSING:
        return f"the value is missing; {IF_MISSING}. A unit that still runs gets its age and a +"
    hint = (
        f" with {mark!r} as the decimal mark"
        if is_one_number(cell) and not BOUND.search(cell)
        else ""
    )
    advice = "correct it. Only a lifetime may be a bound, written as <5, >500 or 500+"
    return COMPLAINTS.get(cell) or f"{cell[:40]!r} is not a number{hint}; {advice}"


def parse(cells: Sequence[str], decimal: str | None, dot_is_usual: bool) -> np.ndarray:
    if decimal == "." or (decimal is None and dot_is_usual):
        try:
            if "_" not in "".join(cells):  # Python would accept 1_000
                values = np.array(cells, dtype=object).astype(float)
                if not np.isnan(values).any():
                    return values
        except ValueError:
            pass
    cells = [cell.replace("\u2212", "-") for cell in cells]
    mark = decimal or _decimal_mark(cells, dot_is_usual)
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        if not _PATTERNS[mark].fullmatch(cell):
            raise CellError(_complaint(cell, mark), row)
        values[row] = float(cell.translate(_TO_PLAIN[mark]))
    return values
