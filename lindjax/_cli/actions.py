"""What the commands do. Results go to stdout, and notes to stderr."""

import inspect
import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from operator import methodcaller
from pathlib import Path
from typing import Any

import click

import lindjax as lj
from lindjax._cli import pages
from lindjax._cli.inputs import load_data, load_family, naming_lines, note
from lindjax._estimation import streams
from lindjax._families.registry import GROUPS
from lindjax._inference import bootstrap as resampling
from lindjax._inference.intervals import Request, wald_ends
from lindjax._inference.result import Fit
from lindjax._tables import Table, Tabular, printable, to_json

_GOF_REPLICATIONS = 999


def _show(result: Tabular, form: str, table: Table | None = None) -> None:
    if form == "table":
        click.echo(result._text(table))
        return
    for line in (*result._heading(), *result._footing()):
        note(line)
    click.echo((table or result._table()).render(form))


def _record(fit: Fit) -> dict[str, Any]:
    names = (
        "method",
        "n",
        "status",
        "params",
        "stderr",
        "fixed",
        "log_likelihood",
        "objective",
        "aic",
        "aicc",
        "bic",
        "hqic",
    )
    return {
        "family": fit.family.key,
        **{name: getattr(fit, name) for name in names},
        "optima": [vars(each) for each in fit.optima],
    }


def fit(
    file: str,
    family: str,
    method: str,
    fixed: dict[str, float],
    start: dict[str, float],
    interval: str,
    level: float,
    gof: bool,
    seed: int,
    form: str,
    plot: Path | None,
    report: Path | None,
    **flags: Any,
) -> int:
    chosen, formula = load_family(family), flags["covariates"]
    if formula and (method != "mle" or start or plot or report):
        raise ValueError("--covariates goes with none of --method, --start, --plot and --report")
    reading = load_data(file, flags, [chosen])
    if formula and reading.covariates.keys() in (
        {formula.strip()},
        {x.strip() for x in formula.split(",")},
    ):
        formula = None  # a list of columns
    with naming_lines(file, reading):
        if reading.covariates:
            result = lj.regress(chosen, reading.data, reading.covariates, formula, fixed=fixed)
        else:
            result = lj.fit(chosen, reading.data, method, fixed, start or None)
    found = not math.isnan(result.objective)
    ends = (
        result.confint(level, interval, seed=seed)
        if found and interval != "wald"
        else wald_ends(result, Request(level))
    )
    goodness = (
        result.gof(_GOF_REPLICATIONS * resampling.can_simulate(result.data), seed)
        if gof and found
        else None
    )

    counts = pages.frequencies_of([result]) if goodness else None
    if form == "json":
        more = {
            "coef": result.coef,
            "gof": goodness,
            "frequencies": counts and counts._table().rows,
        }
        extra = {name: x for name, x in more.items() if x}
        intervals = {"interval": interval, "level": level, "confint": ends}
        click.echo(to_json({**_record(result), **intervals, "notes": result.notes, **extra}))
    else:
        _show(result, form, result._table(ends, level))
        for each in filter(None, (counts, goodness)):
            click.echo()
            _show(each, form)
    if found:
        pages.write_fits([result], None, file, reading, plot, report)
    return 0 if found else 1


def compare(
    file: str,
    families: list[str],
    criterion: str,
    form: str,
    plot: Path | None,
    report: Path | None,
    **flags: Any,
) -> int:
    chosen = [
        each
        for name in families
        for each in (GROUPS[name].values() if name in GROUPS else [load_family(name)])
    ]
    reading = load_data(file, flags, chosen)
    with naming_lines(file, reading):
        comparison = lj.compare(reading.data, chosen or None, criterion=criterion)
    if form == "json":
        rows = zip(comparison._table().rows, comparison.fits.values(), strict=True)
        click.echo(
            to_json(
                [
                    {**row, **_record(fit), "notes": fit._outcome.notes + fit._outcome.remarks}
                    for row, fit in rows
                ]
            )
        )
    else:
        _show(comparison, form)
        if form != "csv" and (counts := pages.frequencies_of(comparison._ranked())):
            click.echo()
            _show(counts, form)
    pages.write_fits(comparison._ranked(), comparison, file, reading, plot, report)
    return 0 if comparison._ranked() else 1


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
    form: str,
    plot: Path | None,
    **options: Any,
) -> int:
    chosen = load_family(family)
    laws = [
        chosen(**dict(zip(param, values, strict=True)))
        for values in itertools.product(*param.values())
    ]
    estimands = {f"q({p:g})": methodcaller("quantile", p) for p in quantile}
    estimands |= {f"S({t:g})": methodcaller("survival_function", t) for t in survival}
    with _dask_client(scheduler) as client:
        study = lj.simulate(
            laws,
            sizes,
            executor=client,
            family=load_family(fit_family) if fit_family else None,
            start="truth" if start == "truth" else None,
            estimands=estimands,
            **options,
        )
    if form in ("markdown", "latex"):
        click.echo(getattr(study, f"to_{form}")())
    else:
        _show(study, form)
    if plot:
        pages.write_study(study, plot)
    return 0


def sample(family: str, param: dict[str, float], size: int, seed: int, form: str) -> int:
    law = load_family(family)(**param)
    law._check_support(needs_moments=False)
    values, name = (
        streams.draw(law, streams.stream("sample", seed), range(1), size)[0].tolist(),
        "time",
    )
    if law._is_discrete():
        values, name = [int(x) if math.isfinite(x) else x for x in values], "count"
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
        _show(result, form)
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
