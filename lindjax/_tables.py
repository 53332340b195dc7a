"""A small table that renders in every output format, with users' text kept as text."""

import csv
import html
import io
import json
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

FORMATS = ("table", "json", "csv", "markdown", "latex")
_MISSING = "-"
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
}


def printable(text: object) -> str:
    """One line without control characters, which could otherwise command a terminal."""
    hidden = ("Cc", "Cf", "Cs", "Zl", "Zp")
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in hidden else c for c in str(text))


def latex_text(text: object) -> str:
    return "".join(_LATEX.get(character, character) for character in printable(text))


def to_json(value: Any) -> str:
    """Valid JSON: a number that is not finite becomes null."""

    def plain(item: Any) -> Any:
        if isinstance(item, Mapping):
            return {key: plain(inner) for key, inner in item.items()}
        item = item.tolist() if hasattr(item, "tolist") else item
        if isinstance(item, list | tuple):
            return [plain(inner) for inner in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(plain(value), indent=2, allow_nan=False)


def _is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


@dataclass(frozen=True)
class Table:
    """`formats` maps a column to a format specification for its floats."""

    rows: Sequence[Mapping[str, Any]]
    formats: Mapping[str, str] | None = None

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
            return format(value, (self.formats or {}).get(column, ".4g"))
        return printable(value)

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
        def field(value: Any) -> Any:
            if not isinstance(value, str):
                return "" if _is_missing(value) else value
            # A spreadsheet would run text that starts like a formula.
            return "'" * bool(re.match(r"\s*[=+\-@]", value)) + printable(value)

        columns, buffer = self.columns, io.StringIO()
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

    def latex(self, header: Sequence[str] | None = None) -> str:
        """A tabular in plain LaTeX. `header` replaces the row of column names by lines of LaTeX."""
        is_text = [self._is_text(column) for column in self.columns]

        def typeset(cell: str, text: bool) -> str:
            if text or cell == _MISSING:
                return "--" if cell == _MISSING else latex_text(cell)
            number = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", cell).replace(
                "inf", r"\infty"
            )
            return f"${number}$"

        names, *body = self._cells()
        lines = [" & ".join(map(typeset, line, is_text)) + r" \\" for line in body]
        top = header or [" & ".join(map(latex_text, names)) + r" \\"]
        opening = r"\begin{tabular}{" + "".join("l" if text else "r" for text in is_text) + "}"
        return "\n".join([opening, r"\hline", *top, r"\hline", *lines, r"\hline", r"\end{tabular}"])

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

        return pd.DataFrame(list(self.rows), columns=self.columns)


def to_latex(frame: "pd.DataFrame") -> str:
    """A DataFrame as a LaTeX tabular that needs no package. A named index becomes columns."""
    flat = frame.reset_index() if any(frame.index.names) else frame
    return Table(flat.rename(columns=str).to_dict("records")).latex()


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

    def to_latex(self) -> str:
        """The table as a LaTeX tabular that needs no package."""
        return self._table().latex()
