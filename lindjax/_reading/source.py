"""From a file or a stream to lines of text."""

import codecs
import os
import re
import sys
from pathlib import Path
from typing import Any

from lindjax._limits import LARGEST_FILE
from lindjax._reading.numbers import is_number

_FENCE = re.compile(r"\s*(`{3,}|~~~)\s*[\w-]*\s*")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def check_size(size: int) -> None:
    if size > LARGEST_FILE:
        raise ValueError(
            "it is larger than the limit of 1 GiB; keep only the columns that you need"
        )


def content(source: Any) -> bytes:
    if hasattr(source, "read") or source == "-":
        stream = sys.stdin.buffer if source == "-" else source
        raw = stream.read(LARGEST_FILE + 1)
    else:
        check_size(os.stat(source).st_size)
        with Path(source).open("rb") as stream:
            raw = stream.read(LARGEST_FILE + 1)
    check_size(len(raw))
    return raw.encode() if isinstance(raw, str) else raw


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
    text = text.lstrip("\ufeff").rstrip("\x1a")
    lines = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    return _inside_fence(lines, notes) if "```" in text or "~~~" in text else lines


def _inside_fence(lines: list[str], notes: list[str]) -> list[str]:
    """What Markdown sets as code. The other lines are blanked, so that all keep their numbers."""
    fences = [i for i, line in enumerate(lines) if _FENCE.fullmatch(line)]
    if len(fences) > 2:
        raise ValueError(f"a second code fence begins at line {fences[2] + 1}; keep one table")
    outside = set(fences)
    if len(fences) == 2:
        outside.update(range(fences[0]), range(fences[1], len(lines)))
    if skipped := sorted(i for i in outside.difference(fences) if lines[i].strip()):
        if any(is_number(re.split(r"[\s,;|]+", lines[i].strip(" |"))[0]) for i in skipped):
            outside = set(fences)  # they may be data
        else:
            notes.append(f"Skipped the text outside the code fence, from line {skipped[0] + 1}.")
    return ["" if i in outside else line for i, line in enumerate(lines)]
