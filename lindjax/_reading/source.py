"""From a file or a stream to lines of text, or to the rows of a worksheet."""

import codecs
import io
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lindjax._choices import choose

LARGEST_FILE = 2**30  # bytes: some fifty million rows of a time and an event

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _check_size(size: int) -> None:
    if size > LARGEST_FILE:
        raise ValueError(
            "it is larger than the limit of 1 GiB; keep only the columns that you need"
        )


def content(source: Any) -> bytes:
    if hasattr(source, "read") or source == "-":
        stream = sys.stdin.buffer if source == "-" else source
        raw = stream.read(LARGEST_FILE + 1)
    else:
        _check_size(os.stat(source).st_size)
        with Path(source).open("rb") as stream:
            raw = stream.read(LARGEST_FILE + 1)
    _check_size(len(raw))
    return raw.encode() if isinstance(raw, str) else raw


def is_workbook(raw: bytes) -> bool:
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old .xls workbook; save it as .xlsx or CSV")
    return raw.startswith(b"PK\x03\x04")


def _guess_encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def lines_of(raw: bytes, encoding: str | None, notes: list[str]) -> list[str]:
    try:
        text = raw.decode(encoding or _guess_encoding(raw))
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}; try --encoding cp1250, say") from None
    except UnicodeDecodeError:
        if encoding or _guess_encoding(raw) != "utf-8":
            raise ValueError(
                f"it is not text in {encoding or 'any known encoding'}; check --encoding"
            ) from None
        # Digits are the same in every code page, so a wrong guess can only garble a name.
        text = raw.decode("cp1252", errors="replace")
        notes.append(
            "The file is not UTF-8, so names were read as Windows-1252 (--encoding changes that)."
        )
    if "\0" in text:
        raise ValueError("it is not a text file; save it as CSV or xlsx")
    return (
        text.lstrip("\ufeff")
        .rstrip("\x1a")
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
        .split("\n")
    )


def worksheet_rows(raw: bytes, sheet: str | None) -> Iterator[tuple[int, list[str]]]:
    try:
        import openpyxl
    except ImportError:
        raise ImportError(
            "reading xlsx needs the 'excel' extra; run: pip install openpyxl"
        ) from None
    import zipfile

    try:
        _check_size(
            sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(raw)).infolist()) // 2
        )
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError):
        raise ValueError("it is no readable xlsx workbook; save it as .xlsx or CSV") from None
    sheets = {page.title: page for page in book.worksheets}
    for page in sheets.values():
        page.reset_dimensions()  # some writers record a wrong size, which would cut rows off
    filled = [
        name
        for name, page in sheets.items()
        if any(any(c is not None for c in row) for row in page.values)
    ]
    if sheet is None and len(filled) > 1:
        raise ValueError(f"it has the sheets {', '.join(filled)}; choose one with --sheet")
    page = choose("sheet", sheet or next(iter(filled or sheets)), sheets)
    for number, row in enumerate(page.values, 1):
        yield number, ["" if cell is None else str(cell) for cell in row]
