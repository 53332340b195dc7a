"""Tables in LaTeX that need no package, cut into pieces that fit a page of the article class."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from lindjax._text.names import latex_text, printable

_WIDTH = 345.0  # points, at a size of 10
_PADDING = 12.0  # of a column
_SMALL = 0.925, 8.0  # the relative width of small type, and the padding that goes with it
_WIDEST_TEXT = 150.0  # beyond which a column wraps
_MOST_LINES = 38


class Column(NamedTuple):
    """Its `title` and `cells` are LaTeX. Neighbours of one `group` stay together, under it."""

    title: str
    cells: list[str]
    is_text: bool = False
    group: str = ""


def _width(latex: str) -> float:
    """An estimate in points that errs on the wide side."""
    plain = re.sub(r"\\[A-Za-z]+", "N", latex.replace(r" \times 10^", "MM10")).replace("$-", "M")
    widths = {
        **dict.fromkeys("${}^_\\", 0.0),
        **dict.fromkeys(".,:;il", 2.8),
        **dict.fromkeys(" ()[]-fjrst", 3.9),
    }
    widths |= dict.fromkeys("mMW%=<>+", 9.0) | {"w": 7.3}
    return sum(widths.get(c, 5.0 if c.isdigit() else 5.4 if c.islower() else 7.5) for c in plain)


def _natural_width(column: Column) -> float:
    return max(map(_width, [column.title, *column.cells]))


def _room(columns: Sequence[Column], is_small: bool) -> float:
    scale, padding = _SMALL if is_small else (1.0, _PADDING)
    widths = (_natural_width(x) for x in columns)
    each = (
        _WIDEST_TEXT if x.is_text and width > _WIDEST_TEXT else scale * width
        for x, width in zip(columns, widths, strict=True)
    )
    title = scale * _width(columns[0].group) + padding if columns else 0.0
    return max(sum(each) + padding * len(columns), title)


def _panels(columns: list[Column], keys: int) -> tuple[list[list[Column]], bool]:
    """The fewest sets of columns that fit across the page, and whether that takes small type."""
    groups = itertools.groupby(enumerate(columns[keys:]), lambda pair: pair[1].group or pair[0])
    blocks = [[column for _, column in members] for _, members in groups]
    panels = [columns]
    for count, is_small in itertools.product(range(1, len(blocks) + 1), (False, True)):
        cuts = [-(-j * len(blocks) // count) for j in range(count + 1)]
        shares = [blocks[first:stop] for first, stop in itertools.pairwise(cuts)]
        panels = [[*columns[:keys], *itertools.chain(*share)] for share in shares]
        widths = (sum(_room(x, is_small) for x in [columns[:keys], *share]) for share in shares)
        if max(widths) <= _WIDTH:
            return panels, is_small
    return panels, len(blocks) > 0


def _tabular(columns: list[Column], rows: range, sections: Sequence[str]) -> str:
    def line(cells: Sequence[str]) -> str:
        return " & ".join(cells) + r" \\"

    kinds = (
        "r"
        if not x.is_text
        else "l"
        if _natural_width(x) <= _WIDEST_TEXT
        else f"p{{{_WIDEST_TEXT:.0f}pt}}"
        for x in columns
    )
    lines = [r"\begin{tabular}{" + "".join(kinds) + "}", r"\hline"]
    if any(x.group for x in columns):
        spans = [
            (name, len(list(members)))
            for name, members in itertools.groupby(x.group for x in columns)
        ]
        lines.append(line([rf"\multicolumn{{{count}}}{{c}}{{{name}}}" for name, count in spans]))
    lines += [line([x.title for x in columns]), r"\hline"]
    for row in rows:
        if sections and (row == rows[0] or sections[row] != sections[row - 1]):
            kind = (
                "l"
                if _width(sections[row]) < _WIDTH - _PADDING
                else f"p{{{_WIDTH - 2 * _PADDING:.0f}pt}}"
            )
            lines += [r"\hline"] * (row != rows[0])
            lines.append(line([rf"\multicolumn{{{len(columns)}}}{{{kind}}}{{{sections[row]}}}"]))
        lines.append(line([x.cells[row] for x in columns]))
    return "\n".join([*lines, r"\hline", r"\end{tabular}"])


def _pages(breaks: Sequence[bool], sections: Sequence[str]) -> list[range]:
    """Runs of rows that fit down the page, and begin where a row may."""
    pages: list[range] = []
    first = 0
    for row, stop in itertools.pairwise(
        [*(j for j, may in enumerate(breaks) if may or not j), len(breaks)]
    ):
        if stop - first + len(set(sections[first:stop])) > _MOST_LINES and row > first:
            pages = [*pages, range(first, row)]
            first = row
    return [*pages, range(first, len(breaks))]


def render(
    columns: list[Column],
    keys: int | None,
    sections: Sequence[str] = (),
    notes: Sequence[str] = (),
    caption: str | None = None,
    label: str | None = None,
) -> str:
    """`keys` leading columns stand in every piece; None keeps the table whole.

    With a caption or a label the pieces become floats, and the notes are printed under them.
    """
    if label is not None and not re.fullmatch(r"[\w:.+-]+", label, re.ASCII):
        raise ValueError(f"a label takes letters, digits and the signs : . _ + -, got {label!r}")
    count = len(columns[0].cells) if columns else 0
    pieces = [(columns, range(count))]
    is_small = False
    if keys is not None:
        pages = _pages([bool(cell) for cell in columns[0].cells], sections)
        panels, is_small = _panels(columns, keys)
        pieces = [(panel, rows) for panel in panels for rows in pages]
    tabulars = [_tabular(*piece, sections) for piece in pieces]
    if is_small:
        tabulars = ["{\\small\\setlength{\\tabcolsep}{4pt}%\n" + x + "}" for x in tabulars]
    if caption is None and label is None:
        together = (
            tabulars[0]
            if len(tabulars) == 1
            else "\n\n\\medskip\n".join(rf"\noindent{x}" for x in tabulars)
        )
        return "\n".join([together, *(f"% {printable(note)}" for note in notes)])

    floats: list[list[str]] = []
    for tabular in tabulars:
        if (
            not floats
            or sum(x.count("\\\\\n") + 1 for x in [*floats[-1], tabular]) > _MOST_LINES + 3
        ):
            floats.append([])
        floats[-1].append(tabular)
    lines = []
    for number, members in enumerate(floats):
        lines += [r"\begin{table}[htbp]", r"\centering"]
        if number:
            lines.append(r"\addtocounter{table}{-1}\caption[]{(continued)}")
        else:
            lines.append(
                rf"\caption{{{latex_text(caption or '')}}}"
                + (rf"\label{{{label}}}" if label else "")
            )
        lines += [r"\medskip", "\n\n\\medskip\n".join(members)]
        if notes and members is floats[-1]:
            lines.append(
                r"\par\smallskip{\footnotesize\raggedright "
                + " ".join(map(latex_text, notes))
                + r"\par}"
            )
        lines.append(r"\end{table}")
    return "\n".join(lines)
