"""The one reader behind the library and the command line."""

import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lindjax._choices import choose
from lindjax._data import lifetimes
from lindjax._data.lifetimes import Lifetimes
from lindjax._laws.supports import Counts
from lindjax._reading import bulk, numbers, roles, splitting, workbook
from lindjax._reading import source as sources
from lindjax._reading.cells import Cells, complete_rows
from lindjax._reading.events import EventCodes
from lindjax._reading.grid import Grid, tabulate
from lindjax._text.names import printable

_NO_CODES = EventCodes(None, None, inverted=False)
_DECIMAL_COMMA = re.compile(r"-?\d+,(\d{1,2}|\d{4,})")
_CELLS_SEEN = 5000
_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True, repr=False, eq=False)
class Reading:
    """`data` is ready to fit, `notes` say what was read, and `lines` where each row came from."""

    data: Lifetimes
    column: str
    notes: list[str]
    lines: np.ndarray
    covariates: dict[str, np.ndarray]

    def __repr__(self) -> str:
        return "\n".join(map(printable, self.notes))


def read(
    source: object,
    column: str | int | None = None,
    event: str | int | None = None,
    *,
    failed: str | int | Sequence[str | int] | None = None,
    censored: str | int | None = None,
    no_event: bool = False,
    lower: str | int | None = None,
    upper: str | int | None = None,
    entry: str | int | None = None,
    weight: str | int | None = None,
    covariates: str | Sequence[str] | None = None,
    all_values: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    survived: str | int | Sequence[str | int] | None = None,
    no_weight: bool = False,
    drop_missing: bool = False,
    support: Counts | tuple[float, float] | None = None,
    removals: str | int | None = None,
    by: str | None = None,
) -> Reading:
    """Read lifetimes from a path, an open file or "-" for stdin: delimited text, or xlsx.

    The keywords are the flags of the command line. Columns go by name or by number from 1.
    `covariates` is a formula or list whose columns are read too, as is the column `by`.
    Anything ambiguous is an error.
    With `support=Counts()`, two columns may be a frequency table, and 5+ means 5 or more. A range
    that reaches below 0 admits negative values.

    Example:
        >>> import io
        >>> import lindjax as lj
        >>> lj.read(io.StringIO("hours,state\\n12,failed\\n30,running")).data
        Lifetimes(n = 2, 1 right-censored)
    """
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else "the input"
    name = "standard input" if name == "-" else name
    wanted = {
        "column": column,
        "event": event,
        "censored": censored,
        "lower": lower,
        "upper": upper,
        "entry": entry,
        "weight": weight,
        "removals": removals,
    }
    given = {role: value for role, value in wanted.items() if value is not None}
    mark = None if decimal is None else choose("decimal mark", decimal, _DECIMAL_MARKS)
    if (event is not None) + (censored is not None) + no_event > 1 or (
        censored is not None and (failed, survived) != (None, None)
    ):
        raise ValueError("give only one of --event (with --failed), --censored and --no-event")
    codes = [
        None if each is None else ",".join(map(str, np.ravel(each))) for each in (failed, survived)
    ]
    said = EventCodes(codes[0], codes[1], inverted=censored is not None)
    request = _Request(
        name,
        given,
        said,
        no_event,
        no_weight,
        [covariates] if isinstance(covariates, str) else covariates or [],
        by,
        all_values,
        mark,
        encoding,
        sheet,
        drop_missing,
        isinstance(support, Counts),
        isinstance(support, Counts) or (support is not None and support[0] < 0),
    )
    try:
        raw = sources.content(source)
        reading = request.read_in_bulk(raw) or request.read(raw)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    for note in reading.notes:
        if note.startswith(roles.WARNING):
            warnings.warn(f"{name}: {note.removeprefix(roles.WARNING)}", stacklevel=2)
    return reading


def read_covariates(path: str, formulas: Sequence[str]) -> dict[str, np.ndarray]:
    """The columns that the formulas name, from a file that holds no lifetimes."""
    request = _Request(path, covariates=formulas)
    try:
        grid, separator = request.grid(sources.content(path), [])
        cells = Cells(grid, None, separator != ";")
        return {name: cells.covariate(j, False) for name, j in request.covariates_in(grid).items()}
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


@dataclass(frozen=True)
class _Layout:
    grid: Grid
    separator: str | None
    roles: dict[str, int]
    covariates: dict[str, int]
    is_block: bool
    notes: list[str]

    @property
    def dot_is_usual(self) -> bool:
        """Whether nothing in the file suggests that 1.200 may be over a thousand."""
        if self.separator != "\t":
            return self.separator != ";"
        return not any(map(_DECIMAL_COMMA.fullmatch, self.grid.cells[:_CELLS_SEEN]))

    def doubts_about_dots(self) -> Iterator[str]:
        if self.separator is None or not self.dot_is_usual:  # a workbook holds true numbers
            return
        for j in [*self.roles.values(), *self.covariates.values()]:
            if cell := numbers.may_group_with_dots(self.grid.column(j, _CELLS_SEEN)):
                yield (
                    f"{roles.WARNING}{cell} in {self.grid.label(j)} was read with a decimal point; "
                    "if the dot groups thousands, give --decimal comma."
                )


@dataclass(frozen=True)
class _Request:
    name: str
    given: Mapping[str, str | int] = field(default_factory=dict)
    said: EventCodes = _NO_CODES
    no_event: bool = False
    no_weight: bool = False
    covariates: Sequence[str] = ()
    by: str | None = None
    all_values: bool = False
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    drop_missing: bool = False
    of_counts: bool = False
    is_signed: bool = False

    def grid(self, raw: bytes, notes: list[str]) -> tuple[Grid, str | None]:
        """And the separator of its cells."""
        rows: Any
        if workbook.is_workbook(raw):
            rows = workbook.rows_of(raw, self.sheet, notes)
            separator = None
        else:
            lines = sources.lines_of(raw, self.encoding, notes)
            by_column = self.all_values or any(str(x).isdecimal() for x in self.given.values())
            separator = splitting.separator_of(lines, self.decimal, by_column)
            rows = splitting.split(lines, separator)
        return tabulate(rows, separator == splitting.SPACES, notes), separator

    def covariates_in(self, grid: Grid) -> dict[str, int]:
        if grid.names and (too_long := grid.widths > len(grid.names)).any():
            raise ValueError(
                f"line {grid.lines[too_long][0]} has more cells than the header has names; quote "
                "any cell that holds the separator, or use --all-values if every number is a "
                "lifetime"
            )
        return {
            k: j
            for text in self.covariates
            if text.strip() not in ("", "1")
            for k, j in roles.covariates(grid, text).items()
        }

    def _layout(self, raw: bytes) -> _Layout:
        notes: list[str] = []
        grid, separator = self.grid(raw, notes)
        is_block = self.all_values or (not self.given and roles.is_block(grid))
        grid = grid.as_one_column() if is_block else grid
        extra = self.covariates_in(grid)
        extra |= {self.by: roles.find(grid, self.by)} if self.by else {}
        given = roles.with_removals(grid, self.given, extra.values())
        if self.of_counts and not self.no_weight:
            given = roles.with_frequencies(grid, given, extra.values())
        found = roles.assign(grid, given, extra.values(), self.no_event, self.no_weight, notes)
        if "event" in found and self.said.failed is None:
            roles.check_direction(grid, found["event"], is_chosen=self.said.survived is None)
        return _Layout(grid, separator, found, extra, is_block, notes)

    def read(self, raw: bytes) -> Reading:
        layout = self._layout(raw)
        grid = layout.grid
        if self.drop_missing:
            kept = complete_rows(grid, layout.roles, layout.covariates)
            if not kept.any():
                raise ValueError("every row has a missing value")
            first = "" if kept.all() else f", the first at line {grid.lines[~kept][0]}"
            layout.notes.append(f"Dropped {(~kept).sum()} row(s) with a missing value{first}.")
            grid = grid.only(kept)
        return self._reading(layout, Cells(grid, self.decimal, layout.dot_is_usual))

    def read_in_bulk(self, raw: bytes) -> Reading | None:
        if (
            workbook.is_workbook(raw)
            or self.encoding
            or self.by
            or b"```" in raw
            or not (head := bulk.sample_of(raw))
        ):
            return None
        try:
            layout = self._layout(head)
            grid = layout.grid
            separator = layout.separator or ""
            by_role = layout.roles
            dot = self.decimal == "." or (self.decimal is None and layout.dot_is_usual)
            if layout.is_block or not dot or (separator in (" ", ", ") and grid.width > 1):
                return None
            labelled = {j for role, j in by_role.items() if role in ("event", "censored")}
            labelled |= {j for j in layout.covariates.values() if not grid.is_numeric(j)}
            numeric = {*by_role.values(), *layout.covariates.values()} - labelled
            parsed = bulk.parse(raw, grid, separator, numeric, labelled)
            has_gaps = parsed and any("NA" in names for names, _ in parsed.labels.values())
            if (
                parsed is None
                or has_gaps
                or any(np.isnan(x).any() for x in parsed.numbers.values())
            ):
                return None
            layout.notes.extend(["Dropped 0 row(s) with a missing value."] * self.drop_missing)
            reading = self._reading(layout, Cells(grid, self.decimal, True, parsed))
        except (ValueError, KeyError):
            return None
        gaps = any(x.dtype == object and None in x for x in reading.covariates.values())
        return None if gaps else reading

    def _reading(self, layout: _Layout, cells: Cells) -> Reading:
        grid = layout.grid
        by_role = layout.roles
        extra = {name: cells.covariate(j, name == self.by) for name, j in layout.covariates.items()}
        for name, values in extra.items():
            if values.dtype == object and "NA" in values:
                layout.notes.append(
                    f"{roles.WARNING}NA in the column {name!r} was read as a name; if it means "
                    "missing, give --drop-missing."
                )
        if self.decimal is None:
            layout.notes.extend(layout.doubts_about_dots())
        data = cells.lifetimes(by_role, self.said, self.of_counts, self.is_signed)
        parts = [grid.label(j) for role, j in by_role.items() if role == "column"]
        parts += [f"{role} from {grid.label(j)}" for role, j in by_role.items() if role != "column"]
        what = "one list of numbers" if layout.is_block else ", ".join(parts)
        label = grid.names[by_role["column"]] if grid.names and "column" in by_role else ""
        first = f"Read {self.name}: {what}; {lifetimes.describe(data)}."
        return Reading(
            data,
            label or ("count" if self.of_counts else "time"),
            [first, *layout.notes],
            cells.lines,
            extra,
        )
