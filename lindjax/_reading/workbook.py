"""The rows of a worksheet, written so that no cell loses its type."""

import datetime
import io
import re
import zipfile
from collections import defaultdict
from decimal import Decimal
from typing import Any

from lindjax._choices import choose
from lindjax._reading.numbers import ODD_DURATION, UNCOMPUTED, is_number
from lindjax._reading.source import check_size

Rows = list[tuple[int, list[str]]]

_SUMMARY = re.compile(
    r"=\s*(?:SUM|AVERAGE|MEDIAN|SUBTOTAL|MIN|MAX|COUNT|STDEV)[\w.]*\((?:\d+,)?"
    r"\$?([A-Z]+)\$?\d+:\$?\1\$?\d+\)"
)


def is_workbook(raw: bytes) -> bool:
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old .xls workbook, or has a password; save it as .xlsx or CSV")
    return raw.startswith(b"PK\x03\x04")


def _sheets(raw: bytes, data_only: bool) -> dict[str, Any]:
    try:
        import openpyxl
    except ImportError:
        message = "reading xlsx needs the 'excel' extra; run: pip install openpyxl"
        raise ImportError(message) from None
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only)
    for page in book.worksheets:
        page.reset_dimensions()  # some writers record a wrong size, which would cut rows off
    return {page.title: page for page in book.worksheets}


def _cells(raw: bytes) -> dict[str, list[list[Any]]]:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    check_size(sum(member.file_size for member in archive.infolist()) // 2)
    if b"purl.oclc.org/ooxml" in archive.read("_rels/.rels") + archive.read("xl/workbook.xml"):
        raise ValueError("it is saved as Strict Open XML; save it as an ordinary .xlsx or as CSV")
    stored = {name: list(page.rows) for name, page in _sheets(raw, True).items()}
    values = {name: [[cell.value for cell in row] for row in rows] for name, rows in stored.items()}
    pages = (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/"))
    if not any(mark in page for page in pages for mark in (b"<f>", b"<f ", b":f>")):
        return values
    never_computed = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    for name, page in _sheets(raw, False).items():
        places = {
            (i, j): cell
            for i, row in enumerate(page.rows)
            for j, cell in enumerate(row)
            if cell.data_type == "f"
        }
        # A program that cannot compute stores nothing, or a 0 for every formula.
        all_zero = all(repr(values[name][i][j]) == "0" for i, j in places)
        all_zero &= never_computed or len(places) > 1
        for (i, j), cell in places.items():
            summary = _SUMMARY.fullmatch(str(cell.value))
            if summary and summary[1] == cell.column_letter:
                values[name][i][j] = "Total"  # of its own column, and so no observation
            elif all_zero or (values[name][i][j] is None and stored[name][i][j].data_type == "n"):
                values[name][i][j] = UNCOMPUTED
    return values


def _is_duration(cell: Any) -> bool:
    return isinstance(cell, datetime.timedelta | datetime.time)


def _text(cell: Any, in_hours: bool) -> str:
    if _is_duration(cell):
        if not in_hours:
            return ODD_DURATION
        if isinstance(cell, datetime.time):
            cell = datetime.datetime.combine(datetime.date.min, cell) - datetime.datetime.min
        cell = cell / datetime.timedelta(hours=1)
    if not isinstance(cell, float):
        return "" if cell is None else str(cell)
    if cell.is_integer():
        return str(int(cell))
    # Without a decimal mark, the number reads the same under either convention.
    sign, digits, exponent = Decimal(repr(cell)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


def _as_rows(cells: list[list[Any]], notes: list[str]) -> Rows:
    kinds: dict[int, set[str]] = defaultdict(set)
    for row in cells:
        for j, cell in enumerate(row):
            number = isinstance(cell, int | float) or is_number(str(cell))
            kinds[j].add("duration" if _is_duration(cell) else "number" if number else "")
    hours = [j for j, found in kinds.items() if "duration" in found and "number" not in found]
    notes += [f"The durations in column {j + 1} of the sheet are taken in hours." for j in hours]
    return [
        (number, [_text(cell, j in hours) for j, cell in enumerate(row)])
        for number, row in enumerate(cells, 1)
    ]


def _holds_data(cells: list[list[Any]]) -> bool:
    rows = [row for _, row in _as_rows(cells[:500], []) if any(row)]
    numeric = sum(any(map(is_number, row)) for row in rows)
    return numeric >= 2 and 2 * numeric > len(rows)


def rows_of(raw: bytes, sheet: str | None, notes: list[str]) -> Rows:
    try:
        sheets = _cells(raw)
    except (ValueError, ImportError):
        raise
    except Exception:  # zipfile, the XML parser and openpyxl have many ways to fail
        raise ValueError("it is no readable xlsx workbook; save it as .xlsx or CSV") from None
    filled = [name for name, rows in sheets.items() if any(c is not None for r in rows for c in r)]
    if sheet is None and len(filled) > 1:
        with_data = [name for name in filled if _holds_data(sheets[name])]
        if len(with_data) != 1:
            raise ValueError(f"it has the sheets {', '.join(filled)}; choose one with --sheet")
        sheet, others = with_data[0], ", ".join(repr(x) for x in filled if x != with_data[0])
        notes.append(f"Read the sheet {sheet!r}; {others} hold no table of numbers.")
    return _as_rows(choose("sheet", sheet or next(iter(filled or sheets), ""), sheets), notes)
