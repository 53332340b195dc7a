"""The commands that read no data: sample, check and families."""

import inspect
import math

import click

import lindjax as lj
from lindjax._cli.inputs import (
    load_family,
)
from lindjax._cli.output import Output
from lindjax._families.registry import GROUPS
from lindjax._laws import bare
from lindjax._models import streams
from lindjax._text.names import printable
from lindjax._text.tables import Table, to_json


def sample(family: str, param: dict[str, float], size: int, seed: int, form: str) -> int:
    law = load_family(family)(**param)
    bare.check_support(law, needs_moments=False)
    values = streams.draw(law, streams.stream("sample", seed), range(1), size)[0].tolist()
    name = "time"
    if bare.is_discrete(law):
        values = [int(x) if math.isfinite(x) else x for x in values]
        name = "count"
    if form in ("table", "csv"):
        click.echo("\n".join([name, *map(repr, values)]))
    elif form == "json":
        click.echo(to_json(values))
    else:
        click.echo(Table([{name: x} for x in values], {name: ".6g"}).render(form))
    return 0


def check(family: str, param: dict[str, float], form: str) -> int:
    result = lj.check_family(load_family(family), [param] if param else None)
    if form == "json":
        click.echo(to_json({"family": result.key, "ok": result.ok, "problems": result.problems}))
    else:
        Output(form).show(result)
    return 0 if result.ok else 1


def families(form: str) -> int:
    rows = [
        {
            "family": key,
            "for": "lifetimes" if group == "all" else group,
            "parameters": ", ".join(cls.parameter_names),
            "definition": printable(
                " ".join(inspect.cleandoc(cls.__doc__ or "").split("\n\n")[0].split())
            ),
        }
        for group, members in GROUPS.items()
        for key, cls in members.items()
    ]
    click.echo(Table(rows).render(form))
    return 0
