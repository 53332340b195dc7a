"""A small table that renders in every output format, with users' text kept as text."""

import csv
import html
import io
import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lindjax._choices import check_choice
from lindjax._text import latex
from lindjax._text.names import Typeset, capitalised, latex_number, latex_text, printable
from lindjax._text.numbers import formatted

if TYPE_CHECKING:
    import pandas as pd

FORMATS = ("table", "json", "csv", "markdown", "latex")
_MISSING = "-"
_TITLES = {
    **{name: name.upper() for name in ("aic", "bic", "hqic", "mse", "rmse", "sd", "ess")},
    **{name: f"${name}$" for name in ("k", "n", "z", "p")},
    **{"aicc": "AICc", "stderr": "SE", "delta": r"$\Delta$", "log_likelihood": r"$\log L$"},
    **{
        "pvalue": "$p$",
        "rhat": r"$\hat R$",
        "df": "df",
        "hpd_coverage": "HPD cov.",
        "hpd_length": "HPD length",
    },
}


def latex_title(column: str) -> str:
    """Of one of our own columns."""
    if isinstance(column, Typeset):
        return column.latex
    return _TITLES.get(column) or latex_text(capitalised(column.replace("_", " ")))


def to_json(value: object) -> str:
    """Valid JSON: a number that is not finite becomes null."""

    def plain(item: Any) -> Any:
        if isinstance(item, Mapping):
            return {key: plain(inner) for key, inner in item.items()}
        item = item.tolist() if hasattr(item, "tolist") else item
        if isinstance(item, list | tuple):
            return [plain(inner) for inner in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(plain(value), indent=2, allow_nan=False)


def _is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


@dataclass(frozen=True)
class Table:
    """`formats` maps a column to a form of `numbers.formatted` for its floats.

    For LaTeX: `keys` leading columns name a row, a column in `groups` stands under a heading and
    has a shorter title, and the values of the column `section` become lines of their own.
    """

    rows: Sequence[Mapping[str, Any]]
    formats: Mapping[str, str] | None = None
    keys: int = 1
    groups: Mapping[str, tuple[str, str]] | None = None
    section: str | None = None

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(column for row in self.rows for column in row))

    def _is_text(self, column: str) -> bool:
        return any(isinstance(row.get(column), str) for row in self.rows)

    def _cell(self, row: Mapping[str, Any], column: str) -> str:
        value = row.get(column)
        if _is_missing(value):
            return _MISSING
        if isinstance(value, float):
            return formatted(value, (self.formats or {}).get(column, ".4g"))
        return formatted(value, ".0f") if type(value) is int else printable(value)

    def _cells(self) -> list[list[str]]:
        columns = self.columns
        body = [[self._cell(row, column) for column in columns] for row in self.rows]
        return [[printable(column) for column in columns], *body]

    def _padded(self, cells: list[list[str]]) -> list[list[str]]:
        widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
        aligns = ["<" if self._is_text(column) else ">" for column in self.columns]
        return [
            [f"{c:{a}{w}}" for c, a, w in zip(line, aligns, widths, strict=True)] for line in cells
        ]

    def render(self, form: str) -> str:
        return getattr(self, "text" if form == "table" else form)()

    def text(self) -> str:
        return "\n".join("  ".join(line).rstrip() for line in self._padded(self._cells()))

    def json(self) -> str:
        return to_json(self.rows)

    def csv(self) -> str:
        def field(value: object) -> Any:
            if not isinstance(value, str):
                return "" if _is_missing(value) else value
            # A spreadsheet would run text that starts like a formula.
            return "'" * bool(re.match(r"\s*[=+\-@]", value)) + printable(value)

        columns = self.columns
        buffer = io.StringIO()
        lines: list[list[Any]] = [
            columns,
            *([row.get(column) for column in columns] for row in self.rows),
        ]
        csv.writer(buffer, lineterminator="\n").writerows(map(field, line) for line in lines)
        return buffer.getvalue().rstrip("\n")

    def markdown(self) -> str:
        special = r"([\\`*|<>\[\]$&~]|(?<!\w)_|_(?!\w))"
        header, *body = self._padded(
            [[re.sub(special, r"\\\1", c) for c in line] for line in self._cells()]
        )
        ends = ["-" if self._is_text(column) else ":" for column in self.columns]
        rule = ["-" * (len(title) - 1) + end for title, end in zip(header, ends, strict=True)]
        return "\n".join(f"| {' | '.join(line)} |" for line in (header, rule, *body))

    def _typeset(self, row: Mapping[str, Any], column: str) -> str:
        value = row.get(column)
        if _is_missing(value):
            return "--"
        return (
            latex_number(self._cell(row, column))
            if isinstance(value, int | float) and not isinstance(value, bool)
            else latex_text(value)
        )

    def latex(
        self,
        caption: str | None = None,
        label: str | None = None,
        notes: Sequence[str] = (),
        is_users: bool = False,
    ) -> str:
        """A user's table keeps its titles as they are, and stays in one piece."""
        columns = []
        for name in (name for name in self.columns if name != self.section):
            group, title = (self.groups or {}).get(name, ("", name))
            cells = [self._typeset(row, name) for row in self.rows]
            is_text = any(
                isinstance(x := row.get(name), str) and not isinstance(x, Figure) and x
                for row in self.rows
            )
            columns.append(
                latex.Column(
                    (latex_text if is_users else latex_title)(title),
                    cells,
                    is_text,
                    latex_text(group),
                )
            )
        sections = [latex_text(row[self.section]) for row in self.rows] if self.section else []
        return latex.render(
            columns, None if is_users else self.keys, sections, notes, caption, label
        )

    def html(self) -> str:
        sides = ["left" if self._is_text(column) else "right" for column in self.columns]

        def row(tag: str, line: list[str]) -> str:
            cells = (
                f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>'
                for cell, side in zip(line, sides, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        header, *body = self._cells()
        rows = "".join(row("td", line) for line in body)
        return f"<table><thead>{row('th', header)}</thead><tbody>{rows}</tbody></table>"

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        rows = [
            {str(k): str(x) if isinstance(x, Typeset) else x for k, x in row.items()}
            for row in self.rows
        ]
        return pd.DataFrame(rows, columns=list(map(str, self.columns)))


class Figure(Typeset):
    """Text that is set like a number."""


def with_error(estimate: float, stderr: float | None) -> Figure | None:
    """An estimate with its standard error in brackets, as papers give it."""
    if _is_missing(estimate):
        return None
    value = formatted(estimate, "#.4g")
    if stderr is None or _is_missing(stderr):
        return Figure(value, latex_number(value))
    error = formatted(stderr, "#.3g")
    return Figure(f"{value} ({error})", f"{latex_number(value)} ({latex_number(error)})")


def to_latex(frame: "pd.DataFrame", *, caption: str | None = None, label: str | None = None) -> str:
    """A DataFrame in LaTeX that needs no package. A named index becomes columns."""
    flat = frame.reset_index() if any(frame.index.names) else frame
    return Table(flat.rename(columns=str).to_dict("records")).latex(caption, label, is_users=True)


def paragraphs(lines: Sequence[str]) -> str:
    return "".join(f"<p>{html.escape(printable(line))}</p>" for line in lines)


class Tabular:
    """A result that shows as a heading, a table and notes, in a terminal, a notebook or a paper."""

    def _table(self) -> Table:
        raise NotImplementedError

    def _shown(self) -> Table:
        return self._table()

    def _heading(self) -> list[str]:
        return []

    def _footing(self) -> list[str]:
        return []

    def __repr__(self) -> str:
        return self._text()

    def _text(self, table: Table | None = None) -> str:
        heading, footing = (
            "\n".join(map(printable, x)) for x in (self._heading(), self._footing())
        )
        return "\n\n".join(filter(None, [heading, (table or self._shown()).text(), footing]))

    def _repr_html_(self) -> str:
        return paragraphs(self._heading()) + self._shown().html() + paragraphs(self._footing())

    def to_frame(self) -> "pd.DataFrame":
        """The table as a DataFrame."""
        return self._table().frame()

    def to_csv(self) -> str:
        """The table as CSV, at full precision."""
        return self._table().csv()

    def to_markdown(self) -> str:
        """The table in Markdown."""
        return self._table().markdown()

    def _layouts(self) -> dict[str, Callable[[], Table]]:
        """The first is the usual one."""
        return {"full": self._table}

    def _remarks(self) -> list[str]:
        """What a paper's reader must be told under the table."""
        return []

    def to_latex(
        self, *, caption: str | None = None, label: str | None = None, layout: str | None = None
    ) -> str:
        """LaTeX that needs no package: a tabular, or with a caption or label a float.

        What is too wide or too long for a page comes in several pieces. The caption is plain text.
        """
        return self._latex(self._layouts(), caption, label, layout)

    def _latex(
        self,
        layouts: Mapping[str, Callable[[], Table]],
        caption: str | None,
        label: str | None,
        layout: str | None,
    ) -> str:
        check_choice("layout", layout := layout or next(iter(layouts)), layouts)
        return layouts[layout]().latex(caption, label, self._remarks())
