"""Checking a study's design and running it."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lindjax._data.plans import Plan
from lindjax._laws.distribution import Distribution, whole_number
from lindjax._laws.parameters import Declared
from lindjax._limits import LARGEST_SAMPLE, MOST_FITS, MOST_VALUES
from lindjax._methods.bayes.method import Bayes
from lindjax._methods.method import Method
from lindjax._methods.registry import as_rule
from lindjax._methods.rule import Rule
from lindjax._models.tables.contract import Model
from lindjax._progress import progress_bar
from lindjax._runtime import devices
from lindjax._runtime.workers import worker_count
from lindjax._simulation.checkpoint import Checkpoint
from lindjax._simulation.design import Design, Records, Span
from lindjax._simulation.executors import as_executor, run_blocks
from lindjax._simulation.settings import Wishes, censored
from lindjax._simulation.study import Study
from lindjax._simulation.truths import checked_truth
from lindjax._solver.tiling import samples_per_block
from lindjax._uncertainty.quantities import Quantity, checked_measure


def simulate(
    laws: Distribution | Model | Sequence[Distribution | Model],
    n: int | Sequence[int] | None = None,
    replications: int = 1000,
    methods: str | Method | Sequence[str | Method] = "mle",
    seed: int = 0,
    checkpoint: str | os.PathLike[str] | None = None,
    executor: Any = None,
    *,
    family: type[Declared] | str | None = None,
    fixed: Mapping[str, float] | Sequence[str] | None = None,
    start: Any = None,
    estimands: Mapping[str, Quantity] | None = None,
    censor_rate: float | None = None,
    censor_time: float | None = None,
    censor_after: float | None = None,
    bootstrap: int = 0,
    thorough: bool = False,
    block_size: int | None = None,
    progress: bool | None = None,
    scheme: Plan | Sequence[Plan | None] | None = None,
) -> Study:
    """Draw samples of each size from each law, and fit every one by every method.

    Args:
        laws: the true law, or a `Model` that has `sample`; or one for each setting.
        n: the sample size, or several. A progressive scheme has its own.
        replications: samples for each law and size.
        methods: one or more of those of `fit`, or `Bayes`. All see the same samples.
        seed: with the law, the size and its number, it decides a sample.
        family: the family or model to fit, if not the true one.
        fixed: values at which to hold parameters, or names to hold at their true values.
        start: "truth", or given values; by default the starts come from each sample.
        estimands: named JAX functions of a law, to be estimated beside the parameters.
        censor_rate: the expected share of units lost to independent exponential censoring.
        censor_time: the time at which every test ends (type I).
        censor_after: the number, or below 1 the share, of failures that ends a test (type II).
        scheme: one of `lindjax.schemes`, or several, each of which makes a setting with each law.
        bootstrap: refits of each replication that give methods other than the MLE standard errors.
        thorough: give every sample the wide search of `fit`, at tens of times the cost.
        checkpoint: a folder that keeps finished blocks, from which the same call resumes.
        executor: a `dask.distributed.Client` or a `concurrent.futures` executor.
        block_size: the most replications in one piece of work. It changes no result.
        progress: whether to show a progress bar; by default, only on a long run.

    Example:
        >>> import lindjax as lj
        >>> study = lj.simulate(lj.Exponential(2.0), n=21, replications=20_000)
        >>> round(float(study.summary().bias[0]), 1)  # rate / (n - 1)
        0.1
    """
    executor = None if executor is None else as_executor(executor)
    given = [laws] if isinstance(laws, Distribution | Model | type | str) else list(laws)
    wanted: Any = [] if n is None else np.atleast_1d(np.array(n, object))
    sizes = tuple(dict.fromkeys(whole_number("n", size, 1) for size in wanted))
    named = _named([methods] if isinstance(methods, str | Method) else methods)
    replications = whole_number("replications", replications, 1)
    schemes = _schemes(list(scheme) if isinstance(scheme, Sequence) else [scheme], sizes)
    if not (given and named and schemes and all(each for _, each in schemes)):
        raise ValueError("a study needs at least one law, one sample size and one method")
    sizes = tuple(size for _, each in schemes for size in each)
    _check_size(len(given) * len(named) * replications, sizes)
    _check_censoring(min(sizes), censor_rate, censor_time, censor_after)
    if scheme is not None and (censor_rate or censor_time or censor_after):
        raise ValueError(
            "a scheme does its own censoring; give it no censor_rate, censor_time or censor_after"
        )
    seed = whole_number("seed", seed, 0)
    wishes = Wishes(family, fixed, start, thorough, named, dict(estimands or {}), seed)
    settings = []
    for truth in map(checked_truth, given):
        usual = censored(truth, censor_rate, censor_time, censor_after)
        for plan, own_sizes in schemes:
            plans = {size: (plan or usual).sized(size) for size in own_sizes}
            settings.append(wishes.setting(truth, plans))
    model = settings[0].estimator.model
    pinned = {name: checked_measure(model, x).quantity for name, x in wishes.estimands.items()}
    refits = whole_number("bootstrap", bootstrap, 0)
    design = Design(tuple(settings), tuple(named), seed, pinned, refits)
    if block_size is not None:
        whole_number("block_size", block_size, 1)
    store = None if checkpoint is None else Checkpoint(Path(checkpoint), design)
    return _run(design, replications, store, executor, block_size, progress)


def _named(methods: Sequence[str | Method]) -> dict[str, Rule | Bayes]:
    named: dict[str, Rule | Bayes] = {}
    for method in methods:
        rule = method if isinstance(method, Bayes) else as_rule(method)
        if named.setdefault(str(method), rule) != rule:
            kind = type(method).__name__ if isinstance(method, Method) else "Method"
            raise ValueError(
                f"two methods are called {str(method)!r}; give each {kind} its own name="
            )
    return named


def _schemes(
    schemes: list[Plan | None], sizes: tuple[int, ...]
) -> list[tuple[Plan | None, tuple[int, ...]]]:
    """Each with its sizes."""
    found = []
    for scheme in schemes:
        if not isinstance(scheme, Plan | None):
            raise TypeError(f"a scheme must come from lindjax.schemes, got {scheme!r}")
        own = scheme.size if scheme else None
        found.append((scheme, (own,) if own and (not sizes or own in sizes) else sizes))
        for n in found[-1][1] if scheme else ():
            scheme.sized(n)  # type: ignore[union-attr]
    covered = sorted({n for _, each in found for n in each})
    for n in (n for n in sizes if found and n not in covered):
        raise ValueError(f"the plans do not add up to n = {n}: their sizes are {covered}")
    return found


def _check_size(fits_per_size: int, sizes: tuple[int, ...]) -> None:
    for amount, limit, what in (
        (fits_per_size * len(sizes), MOST_FITS, "fits"),
        (max(sizes), LARGEST_SAMPLE, "values in one sample"),
        (fits_per_size * sum(sizes), MOST_VALUES, "values to fit in all"),
    ):
        if amount > limit:
            raise ValueError(
                f"this study has {amount:,} {what}, and the limit is {limit:,}; make it smaller "
                "or split it"
            )


def _check_censoring(
    smallest: int, rate: float | None, time: float | None, after: float | None
) -> None:
    if rate is not None and not 0 <= rate < 1:
        raise ValueError(f"censor_rate is a share of the units, at least 0 and below 1, got {rate}")
    if time is not None and not 0 < time < math.inf:
        raise ValueError(f"censor_time must be positive and finite, got {time}")
    if after is not None and not (
        0 < after < 1 or (1 <= after <= smallest and after == int(after))
    ):
        raise ValueError(
            f"censor_after must be a share below 1 or a whole number from 1 to {smallest}, got "
            f"{after}"
        )


def _missing(
    design: Design, done: Mapping[tuple[int, int], np.ndarray], block_size: int | None
) -> Iterator[Span]:
    device = devices.working_devices()[0]
    limit = block_size or (design.largest_block if devices.is_cpu(device) else math.inf)
    if block_size is None and devices.is_cpu(device):  # a short study still uses every core
        share = sum(int(np.sum(~each)) for each in done.values()) / (2 * worker_count())
        limit = min(limit, max(math.ceil(share), limit // 5))
    for (setting, n), finished in done.items():
        most = min(samples_per_block(n, (), device), limit)
        edges = np.flatnonzero(np.diff(np.r_[True, finished, True])).reshape(-1, 2).tolist()
        for first, stop in edges:
            size = math.ceil((stop - first) / math.ceil((stop - first) / most))
            yield from (
                Span(setting, n, at, min(at + size, stop)) for at in range(first, stop, size)
            )


def _run(
    design: Design,
    replications: int,
    store: Checkpoint | None,
    executor: object,
    block_size: int | None,
    progress: bool | None,
) -> Study:
    keys = [(index, n) for index, setting in enumerate(design.settings) for n in setting.plans]
    cells = {key: design.empty_records(key[0], replications) for key in keys}
    done = {key: np.zeros(replications, bool) for key in keys}

    def enter(span: Span, records: Records) -> None:
        key = (span.setting, span.n)
        rows = slice(span.first, span.stop)
        done[key][rows] = True
        for whole, part in zip(cells[key], records, strict=True):
            whole[rows] = part[: max(replications - span.first, 0)]

    for block in store.blocks() if store else ():
        enter(*block)
    spans = list(_missing(design, done, block_size))
    with progress_bar(
        sum(s.stop - s.first for s in spans) * len(design.methods), progress
    ) as advance:
        for span, records in run_blocks(design, spans, executor):
            if store:
                store.save(span, records)
            enter(span, records)
            advance(records.status.size)
    return Study(design, replications, cells)
