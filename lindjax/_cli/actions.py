"""The commands that read no data: simulate, sample, check and families."""

import inspect
import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from operator import methodcaller
from typing import Any

import click

import lindjax as lj
from lindjax._cli import figures
from lindjax._cli.inputs import (
    load_family,
    load_method,
    load_priors,
    load_scheme,
)
from lindjax._cli.output import Output
from lindjax._families.registry import GROUPS
from lindjax._laws import bare
from lindjax._models import streams
from lindjax._text.names import printable
from lindjax._text.tables import Table, to_json


@contextmanager
def _dask_client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(
            "--scheduler needs the 'dask' extra; run: pip install 'dask[distributed]'"
        ) from None
    with Client(address, timeout=10) as client:
        yield client


def simulate(
    family: str,
    param: dict[str, list[float]],
    sizes: list[int],
    fit_family: str | None,
    start: str,
    quantile: list[float],
    survival: list[float],
    scheduler: str | None,
    methods: list[str],
    scheme: list[str],
    prior: list[str],
    **options: Any,
) -> int:
    output = Output.taken_from(options)
    chosen = load_family(family)
    priors = load_priors(prior)
    if not (sizes or scheme):
        raise click.UsageError("Missing option '-n'.")
    if priors and not any(method.startswith("bayes") for method in methods):
        raise ValueError("--prior needs a Bayes method, as in --methods mle,bayes")
    laws = [
        chosen(**dict(zip(param, values, strict=True)))
        for values in itertools.product(*param.values())
    ]
    estimands = {f"q({p:g})": methodcaller("quantile", p) for p in quantile}
    estimands |= {f"S({t:g})": methodcaller("survival_function", t) for t in survival}
    with _dask_client(scheduler) as client:
        study = lj.simulate(
            laws,
            sizes or None,
            methods=[load_method(method, priors) for method in dict.fromkeys(methods)],
            scheme=[None if x == "complete" else load_scheme(x) for x in scheme] or None,
            executor=client,
            family=load_family(fit_family) if fit_family else None,
            start="truth" if start == "truth" else None,
            estimands=estimands,
            **options,
        )
    if output.form == "latex":
        click.echo(study.to_latex(caption=output.caption, label=output.label, layout=output.layout))
    elif output.form == "markdown":
        click.echo(study.to_markdown())
    else:
        output.show(study)
    output.keep(study)
    if output.plot:
        figures.write(output.plot, figures.rendered(figures.of_study(study), output.plot.suffix))
    return 0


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
