"""The rows of a worksheet, written so that no cell loses its type."""

import datetime
import io
import re
import zipfile
from collections import defaultdict
from decimal import Decimal
from typing import Any, NamedTuple

from lindjax._choices import choose
from lindjax._reading.numbers import ODD_DURATION, UNCOMPUTED, is_number
from lindjax._reading.roles import WARNING
from lindjax._reading.source import check_size
from lindjax._reading.totals import summaries

Rows = list[tuple[int, list[str]]]

_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s[^>]*?ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_HIDDEN_ROW = re.compile(rb"<(?:\w+:)?row\s[^>]*?hidden=[\"'](?:1|true)[^>]*>")
_ROW_NUMBER = re.compile(rb"\sr=[\"'](\d+)")


class _Sheet(NamedTuple):
    cells: list[list[Any]]
    is_visible: bool
    markup: bytes


def is_workbook(raw: bytes) -> bool:
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old .xls workbook, or has a password; save it as .xlsx or CSV")
    return raw.startswith(b"PK\x03\x04")


def _book(raw: bytes, data_only: bool) -> Any:
    try:
        import openpyxl
    except ImportError:
        message = "reading xlsx needs the 'excel' extra; run: pip install openpyxl"
        raise ImportError(message) from None
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only)
    for page in book.worksheets:
        page.reset_dimensions()  # some writers record a wrong size, which would cut rows off
    return book


def _sheets(raw: bytes) -> dict[str, _Sheet]:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    check_size(sum(member.file_size for member in archive.infolist()) // 2)
    if b"purl.oclc.org/ooxml" in archive.read("_rels/.rels") + archive.read("xl/workbook.xml"):
        raise ValueError("it is saved as Strict Open XML; save it as an ordinary .xlsx or as CSV")
    never_computed = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    sheets = {}
    for page in _book(raw, data_only=True).worksheets:
        stored = list(page.rows)
        markup = archive.read(page._worksheet_path)
        cells = [[cell.value for cell in row] for row in stored]
        if any(mark in markup for mark in (b"<f>", b"<f ", b":f>")):
            _mark_formulas(cells, stored, _book(raw, data_only=False), page.title, never_computed)
        sheets[page.title] = _Sheet(cells, page.sheet_state == "visible", markup)
    return sheets


def _mark_formulas(
    cells: list[list[Any]], stored: list[Any], book: Any, title: str, never_computed: bool
) -> None:
    formulas = {
        (i, j): cell.value
        for i, row in enumerate(book[title].rows)
        for j, cell in enumerate(row)
        if cell.data_type == "f"
    }
    # A program that cannot compute stores nothing, or a 0 for every formula.
    all_zero = all(repr(cells[i][j]) == "0" for i, j in formulas)
    all_zero &= never_computed or len(formulas) > 1
    names = {name.lower(): each.value for name, each in book.defined_names.items()}
    totals = summaries(formulas, cells, title, names)
    for i, j in formulas:
        if (i, j) in totals:
            cells[i][j] = "Total"
        elif all_zero or (cells[i][j] is None and stored[i][j].data_type == "n"):
            cells[i][j] = UNCOMPUTED


def _fill_merged(sheet: _Sheet, notes: list[str]) -> None:
    """A merged value holds for each row that has a value of its own. A title spans no columns."""
    from openpyxl.utils import range_boundaries

    cells = sheet.cells
    filled = []
    is_record = [any(cell is not None for cell in row) for row in cells]
    width = max(map(len, cells), default=0)
    for name in map(bytes.decode, _MERGED.findall(sheet.markup)):
        left, top, right, bottom = range_boundaries(name)
        if top > len(cells) or left > len(cells[top - 1]):
            continue
        value = cells[top - 1][left - 1]
        right = min(right, width) if isinstance(value, int | float) else left
        rows = [cells[i] for i in range(top - 1, min(bottom, len(cells))) if is_record[i]]
        if value is not None and (len(rows) > 1 or right > left):
            filled.append(name)
            for row in rows:
                row += [None] * (right - len(row))
                row[left - 1 : right] = [value] * (right - left + 1)
    if filled:
        notes.append(f"Gave merged cells' values to all that they span, the first at {filled[0]}.")


def _note_hidden_rows(sheet: _Sheet, notes: list[str]) -> None:
    found = (_ROW_NUMBER.search(tag) for tag in _HIDDEN_ROW.findall(sheet.markup))
    filled = {i for i, row in enumerate(sheet.cells, 1) if any(x is not None for x in row)}
    if hidden := sorted(filled.intersection(int(match[1]) for match in found if match)):
        notes.append(
            f"{WARNING}{len(hidden)} hidden or filtered row(s) were read too, the first at line "
            f"{hidden[0]}; delete them if they do not belong."
        )


def _is_duration(cell: object) -> bool:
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


def _only_sheet(sheets: dict[str, _Sheet], notes: list[str]) -> str:
    filled = [x for x in sheets if any(c is not None for row in sheets[x].cells for c in row)]
    visible = [name for name in filled if sheets[name].is_visible]
    hidden = ", ".join(repr(name) for name in filled if name not in visible)
    if len(filled) < 2 and not hidden:
        return next(iter(filled or sheets), "")
    with_data = [name for name in visible if _holds_data(sheets[name].cells)]
    if len(with_data) != 1:
        also = f" (hidden: {hidden})" * bool(hidden)
        raise ValueError(f"it has the sheets {', '.join(filled)}{also}; choose one with --sheet")
    others = ", ".join(repr(name) for name in visible if name != with_data[0])
    reasons = [f"{others} hold no table of numbers"] * bool(others)
    reasons += [f"left out the hidden {hidden}"] * bool(hidden)
    notes.append(f"Read the sheet {with_data[0]!r}; {'; '.join(reasons)}.")
    return with_data[0]


def rows_of(raw: bytes, name: str | None, notes: list[str]) -> Rows:
    try:
        sheets = _sheets(raw)
    except (ValueError, ImportError):
        raise
    except Exception:  # zipfile, the XML parser and openpyxl have many ways to fail
        raise ValueError("it is no readable xlsx workbook; save it as .xlsx or CSV") from None
    sheet = choose("sheet", name or _only_sheet(sheets, notes), sheets)
    _fill_merged(sheet, notes)
    _note_hidden_rows(sheet, notes)
    return _as_rows(sheet.cells, notes)
