"""Which column holds what. Where the file leaves any doubt, the message names the flag to use."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from lindjax._choices import suggestion
from lindjax._reading.grid import Grid, is_row_number
from lindjax._reading.numbers import MISSING, CellError, is_number

_PEEK = 5000
_EVENT = re.compile(
    r"(^|[^a-z])(events?|status|failed|fail|dead|death|died|observed|delta)([^a-z]|$)|^failure$"
)
_CENSORED = re.compile(r"cens|zens|suspen")
_LABEL = re.compile(r"|#|id|.*[ _.]id|no\.?|nr\.?|row|index|obs|unnamed: 0|\.\.\.1")
_INTERVAL_NAMES = (("lower", "upper"), ("left", "right"))
_YES = {"1", "true", "t", "yes", "y", "failed", "dead"}
_NO = {"0", "false", "f", "no", "n", "censored", "alive"}


def _fold(name: str) -> str:
    return " ".join(name.casefold().split())


def _code(cell: str) -> str:
    return re.sub(r"^(\d+)[.,]0*$", r"\1", cell.casefold())


def find(grid: Grid, wanted: str | int) -> int:
    """A column by its name, in any letter case, or by its number from 1."""
    names = grid.names or []
    matches = [j for j, name in enumerate(names) if name == wanted]
    matches = matches or [j for j, name in enumerate(names) if _fold(name) == _fold(str(wanted))]
    if len(matches) > 1:
        raise ValueError(f"several columns are called {wanted!r}; give the column's number instead")
    if matches:
        return matches[0]
    if str(wanted).isdecimal() and 1 <= int(wanted) <= grid.width:
        return int(wanted) - 1
    known = ", ".join(filter(None, names)) or f"numbered 1 to {grid.width}"
    raise ValueError(
        f"it has no column {wanted!r}.{suggestion(wanted, names)} The columns are {known}"
    )


def looks_like_events(grid: Grid, j: int) -> bool:
    codes = {_code(cell) for cell in set(grid.column(j, _PEEK))} - MISSING
    return bool(codes) and (codes <= _YES | _NO or codes == {"1", "2"})


def _is_label(grid: Grid, j: int) -> bool:
    name, cells = _fold(grid.names[j]) if grid.names else "", grid.column(j, _PEEK)
    if grid.names and _LABEL.fullmatch(name):
        return all(cell.isdecimal() for cell in cells) and len(set(cells)) == len(cells)
    return (
        j == 0
        and (not name or (grid.names or [])[0] == "X")
        and len(cells) > 2
        and is_row_number(cells)
    )


def is_block(grid: Grid) -> bool:
    """Whether the numbers are one list broken into lines, as in a paper, and surely no table."""
    last = grid.row(len(grid.lines) - 1)[-1]
    full_stop = last.endswith(".") and is_number(last)
    if grid.width == 1:
        return full_stop and "." in last[:-1]
    if grid.names and grid.widths.min() == grid.width:
        return False
    if len(grid.lines) == 1:
        return grid.names is None
    if full_stop:
        return True
    if grid.names or grid.width < 3 or grid.widths.min() == grid.width:
        return False
    columns = range(min(int(np.median(grid.widths)), 50))
    return all(
        grid.is_numeric(j) and not looks_like_events(grid, j) and not _is_label(grid, j)
        for j in columns
    )


def assign(
    grid: Grid,
    given: Mapping[str, str | int],
    spoken_for: Collection[int],
    no_event: bool,
    notes: list[str],
) -> dict[str, int]:
    """The column of each role. A role is named like its flag, so the time is `column`."""
    roles = {role: find(grid, wanted) for role, wanted in given.items()}
    if len(set(roles.values())) < len(roles):
        raise ValueError("one column was given two roles; name a different column for each")
    names = [_fold(name) for name in grid.names or ()]

    def unassigned() -> list[int]:
        return [j for j in range(grid.width) if j not in roles.values() and j not in spoken_for]

    if not roles.keys() & {"column", "lower", "upper"}:
        for pair in _INTERVAL_NAMES:
            if set(pair) <= set(names) and "time" not in names:
                roles["lower"], roles["upper"] = map(names.index, pair)
    if ("lower" in roles) != ("upper" in roles) or (
        "lower" in roles and roles.keys() & {"column", "event", "censored"}
    ):
        raise ValueError(
            "intervals need both --lower and --upper, and neither --column nor --event"
        )

    wants_event = (
        not no_event and not roles.keys() & {"event", "censored", "lower"} and grid.width > 1
    )
    if wants_event and names:
        coded = [
            j
            for j in unassigned()
            if len(set(grid.column(j, _PEEK))) <= 6
            and (looks_like_events(grid, j) or "time" not in names[j])
        ]
        if doubtful := [j for j in coded if _CENSORED.search(names[j])]:
            raise ValueError(unclear_direction(grid, doubtful[0]))
        events = [j for j in coded if _EVENT.search(names[j])]
        if len(events) > 1:
            raise ValueError(
                f"{' and '.join(map(grid.label, events))} could each be the event; choose with "
                "--event"
            )
        roles.update(("event", j) for j in events)

    if not roles.keys() & {"column", "lower"}:
        roles["column"] = _only_numeric(grid, unassigned())
    for j in unassigned():
        if wants_event and "event" not in roles and looks_like_events(grid, j):
            notes.append(
                f"Warning: {grid.label(j)} looks like an event indicator but is not used; see "
                "--event."
            )
    if unused := [grid.label(j) for j in unassigned() if any(grid.column(j, _PEEK))]:
        notes.append(f"Not used: {', '.join(unused[:12])}{', ...' * (len(unused) > 12)}.")
    return roles


def _only_numeric(grid: Grid, columns: list[int]) -> int:
    numeric = [j for j in columns if grid.is_numeric(j)]
    measured = [j for j in numeric if not _is_label(grid, j)]
    # Times that happen to run 1, 2, 3 beside an event column are no row numbers.
    if measured and (grid.names or not all(looks_like_events(grid, j) for j in measured)):
        numeric = measured
    if len(numeric) == 1:
        return numeric[0]
    if not numeric:
        raise ValueError("no column of numbers was found in it; name the lifetimes with --column")
    remedy = (
        "and any others with --event, --entry or --weight"
        if grid.names
        else "or use --all-values if every number is one"
    )
    raise ValueError(
        f"it has several numeric columns ({', '.join(map(grid.label, numeric[:8]))}); name the "
        f"lifetimes with --column, {remedy}"
    )


def unclear_direction(grid: Grid, j: int) -> str:
    name = grid.names[j] if grid.names else j + 1
    return (
        f"in {grid.label(j)}, 1 may mean censored or failed; use --censored {name!r} if it means "
        f"censored, --event {name!r} --failed 1 if it means failed, or --no-event"
    )


def events(grid: Grid, j: int, failed: str | None, inverted: bool) -> np.ndarray:
    cells = grid.column(j)
    codes = {cell: _code(cell) for cell in dict.fromkeys(cells)}
    seen = list(dict.fromkeys(codes.values()))
    if failed is None and not inverted and grid.names and _CENSORED.search(_fold(grid.names[j])):
        raise ValueError(unclear_direction(grid, j))
    if failed is None and set(seen) in ({"1", "2"}, {"2"}):
        raise ValueError(
            f"{grid.label(j)} is coded 1/2; say which means a failure with --failed 2 (as in R) "
            "or --failed 1"
        )
    yes = _YES if failed is None else {_code(value.strip()) for value in failed.split(",")}
    if failed is not None and not yes & set(seen):
        raise ValueError(
            f"{grid.label(j)} never holds {failed!r}, only {', '.join(seen[:6])}; correct --failed"
        )
    no = _NO if failed is None else set([code for code in seen if code not in yes | MISSING][:1])
    for cell, code in codes.items():
        if code not in yes | no:
            cause = (
                "the event is missing"
                if code in MISSING
                else f"{cell[:40]!r} is no known event code"
            )
            raise CellError(
                f"{cause}; use 1/0, true/false or yes/no, or list the codes of failure with "
                "--failed",
                cells.index(cell),
            )
    if inverted and set(seen) & {"failed", "dead", "censored", "alive"}:
        raise ValueError(
            f"the words in {grid.label(j)} say what happened; use --event with --failed instead"
        )
    is_event = {cell: (code in yes) != inverted for cell, code in codes.items()}
    return np.array([is_event[cell] for cell in cells])
