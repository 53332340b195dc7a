"""Where a command's results go: to stdout in one format, with notes on stderr."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import click

from lindjax._cli.inputs import note
from lindjax._text import views
from lindjax._text.tables import Table, Tabular


@dataclass(frozen=True)
class Output:
    form: str
    caption: str | None = None
    label: str | None = None
    layout: str | None = None
    plot: Path | None = None
    report: Path | None = None
    save: Path | None = None

    @classmethod
    def taken_from(cls, flags: dict[str, Any]) -> "Output":
        output = cls(**{x.name: flags.pop(x.name) for x in fields(cls) if x.name in flags})
        if output.form != "latex" and (output.caption or output.label or output.layout):
            raise ValueError("--caption, --label and --layout go with --format latex")
        return output

    def show(self, result: Tabular, table: Table | None = None, layouts: Any = None) -> None:
        """`table` and `layouts` take the place of the result's own."""
        if self.form == "table":
            click.echo(views.text(result, table))
            return
        for line in (*views.heading(result), *views.footing(result)):
            note(line)
        if self.form != "latex":
            click.echo((table or views.table(result)).render(self.form))
        else:
            click.echo(
                views.latex(
                    result, layouts or views.layouts(result), self.caption, self.label, self.layout
                )
            )

    def add(self, *results: Tabular | None) -> None:
        """Further tables, under the main one."""
        for result in filter(None, results):
            click.echo()
            Output(self.form).show(result)

    def keep(self, result: Any) -> None:
        if self.save:
            result.save(self.save)
            note(f"Wrote {self.save}")
