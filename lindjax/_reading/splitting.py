"""Finding the separator of a text file, and cutting its lines into cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from lindjax._reading.numbers import is_one_number

WHOLE_LINE = ""
SPACES = " "
LIST = ", "
_SAMPLE = 2000
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_LETTERS = re.compile(r"[^\W\d_eE]")


def separator_of(lines: Sequence[str], decimal: str | None, by_column: bool) -> str:
    head = [line.strip() for line in islice((line for line in lines if line.strip()), _SAMPLE)]
    if head and (declared := re.fullmatch(r'"?sep=(.)"?', head[0])):
        return declared.group(1)
    head = [_QUOTED.sub(lambda m: "0" if re.search(r"\d", m[0]) else "x", line) for line in head]
    plain = [
        i for i, line in enumerate(head) if re.search(r"\d", line) and not _LETTERS.search(line)
    ]
    # Rows with words in them count only if they are the rule: otherwise they are titles.
    worded = [i for i, line in enumerate(head) if re.search(r"\d", line)]
    rows = plain if plain and plain[-1] >= len(head) - 2 else worded[-max(len(worded) // 2, 1) :]
    body = [head[i] for i in rows]
    if not body:
        return WHOLE_LINE
    above = head[rows[0] - 1] if rows[0] else None
    for mark in "\t;|":
        if 2 * sum(mark in line for line in body) >= len(body) or (
            above and mark in above and mark in body[0]
        ):
            return mark

    named_columns = (
        above is not None
        and any("," in line for line in body)
        and above.count(",") == body[0].count(",") > 0
    )
    if all(map(is_one_number, body)) and not (named_columns and decimal != ","):
        has_marks = [bool(re.search("[, ]", line)) for line in body]
        if (
            not any(has_marks)
            or decimal == ","
            or (above and not re.search("[, ]", above) and not by_column)
        ):
            return WHOLE_LINE
        if any("," in line for line in body) and not by_column:
            if (
                above
                or decimal
                or not all(has_marks[:-1] or has_marks)
                or any("." in x for x in body)
            ):
                return WHOLE_LINE
            raise ValueError(
                f"{body[0]!r} may be one number or two columns; use --decimal comma for a decimal "
                "comma, --decimal point for thousands, or --column 1 for columns"
            )
    if named_columns:
        return ","
    if (
        above
        and not re.search("[, ]", above)
        and not by_column
        and 2 * sum(map(is_one_number, body)) > len(body)
    ):
        return WHOLE_LINE  # one column with a bad value in it, which is reported later
    if any(re.search(r"\d,\d", line) for line in body) and not any(
        _LETTERS.search(x) for x in body
    ):
        if any(re.search(r"\d, +\d", line) for line in body):
            return LIST
        if any(re.search(r"\d +\d", line) for line in body):
            return SPACES
    return "," if any("," in line for line in body) else SPACES


def _split_list(line: str) -> list[str]:
    return re.split(r",(?: +|$)", line)


def split(lines: Sequence[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its line."""
    if separator == WHOLE_LINE:
        return ((number, [line.strip().strip('"')]) for number, line in enumerate(lines, 1))
    if separator == LIST:
        return ((number, _split_list(line.strip())) for number, line in enumerate(lines, 1))
    if separator == SPACES:
        return (
            (number, [a or b for a, b in _WORD.findall(line)])
            for number, line in enumerate(lines, 1)
        )
    return _split_delimited(lines, separator)


def _split_delimited(lines: Sequence[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    finished = 0
    try:
        for row in reader:
            if (
                reader.line_num > finished + 1
                and reader.line_num == len(lines)
                and row[-1].endswith("\n")
            ):
                raise csv.Error  # a quote that never closes has swallowed the rest of the file
            yield finished + 1, row
            finished = reader.line_num
    except csv.Error:
        raise ValueError(
            f"line {finished + 1} has a quotation mark that is never closed; remove it"
        ) from None
