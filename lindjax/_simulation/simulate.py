"""Checking a study's design and running it."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import numpy as np

from lindjax._data import lifetimes
from lindjax._data.plans import Plan
from lindjax._estimation.bayes.method import Bayes, Integrator
from lindjax._estimation.estimator import Estimator
from lindjax._estimation.methods import check_method
from lindjax._estimation.models import Model
from lindjax._families.keys import edition_of
from lindjax._inference.quantities import Quantity, checked_measure
from lindjax._laws.distribution import Distribution, whole_number
from lindjax._laws.family import Family, families_in
from lindjax._laws.law import Law
from lindjax._laws.quadrature import nodes_and_weights
from lindjax._limits import LARGEST_SAMPLE, MOST_FITS, MOST_VALUES
from lindjax._progress import progress_bar
from lindjax._runtime import devices
from lindjax._runtime.scope import float64
from lindjax._simulation.checkpoint import Checkpoint
from lindjax._simulation.design import Design, Records, Setting, Span
from lindjax._simulation.executors import as_executor, run_blocks
from lindjax._simulation.study import Study
from lindjax._solver.tiling import samples_per_block

_CPU_BLOCK = 2500  # replications: small enough for steady progress and checkpoints


def simulate(
    laws: Distribution | Sequence[Distribution],
    n: int | Sequence[int] | None = None,
    replications: int = 1000,
    methods: str | Bayes | Sequence[str | Bayes] = "mle",
    seed: int = 0,
    checkpoint: str | os.PathLike[str] | None = None,
    executor: Any = None,
    *,
    family: type[Family] | str | None = None,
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
        laws: the true law, or one for each setting.
        n: the sample size, or several. A progressive scheme has its own.
        replications: samples for each law and size.
        methods: one or more of those of `fit`, or `Bayes`. All see the same samples.
        seed: with the law, the size and its number, it decides a sample.
        family: the family to fit, if not the true one.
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
    laws = [laws] if isinstance(laws, Distribution | type | str) else list(laws)  # type: ignore[list-item]
    sizes = (
        ()
        if n is None
        else tuple(
            dict.fromkeys(whole_number("n", x, 1) for x in np.atleast_1d(np.array(n, object)))
        )
    )
    named = _named([methods] if isinstance(methods, str | Bayes) else methods)
    plain = [name for name, method in named.items() if isinstance(method, str)]
    replications = whole_number("replications", replications, 1)
    plans = _plans(list(scheme) if isinstance(scheme, Sequence) else [scheme], sizes)
    if not (laws and named and plans and all(plans)):
        raise ValueError("a study needs at least one law, one sample size and one method")
    sizes = tuple(size for each in plans for size in each)
    _check_size(len(laws) * len(named) * replications, sizes)
    _check_censoring(plain, min(sizes), censor_rate, censor_time, censor_after)
    if scheme is not None and (censor_rate or censor_time or censor_after):
        raise ValueError(
            "a scheme does its own censoring; give it no censor_rate, censor_time or censor_after"
        )
    estimands, settings = dict(estimands or {}), []
    for law in laws:
        setting = _setting(law, family, fixed, start, thorough, estimands, censor_rate)
        _check_methods(setting.estimator, plain, plans)
        bayes = {
            k: Integrator.checked(setting.estimator, x)
            for k, x in named.items()
            if isinstance(x, Bayes)
        }
        settings += [replace(setting, plans=each, integrators=bayes) for each in plans]
    model = settings[0].estimator.model
    estimands = {name: checked_measure(model, x).quantity for name, x in estimands.items()}
    design = Design(
        tuple(settings),
        tuple(named),
        whole_number("seed", seed, 0),
        estimands,
        censor_time and float(censor_time),
        censor_after and float(censor_after),
        whole_number("bootstrap", bootstrap, 0),
    )
    if block_size is not None:
        whole_number("block_size", block_size, 1)
    executor = None if executor is None else as_executor(executor)
    store = None if checkpoint is None else Checkpoint(Path(checkpoint), design)
    return _run(design, replications, store, executor, block_size, progress)


def _named(methods: Sequence[str | Bayes]) -> dict[str, str | Bayes]:
    named: dict[str, str | Bayes] = {}
    for method in methods:
        if not isinstance(method, Bayes):
            check_method(method)
        if named.setdefault(str(method), method) is not method and isinstance(method, Bayes):
            raise ValueError(
                f"two methods are called {str(method)!r}; give each Bayes its own name="
            )
    return named


def _plans(schemes: list[Plan | None], sizes: tuple[int, ...]) -> list[dict[int, Plan | None]]:
    """For each scheme, its plan at each of its sizes."""
    found: list[dict[int, Plan | None]] = []
    for scheme in schemes:
        if not isinstance(scheme, Plan | None):
            raise TypeError(f"a scheme must come from lindjax.schemes, got {scheme!r}")
        own = (
            [scheme.size]
            if scheme and scheme.size and (not sizes or scheme.size in sizes)
            else sizes
        )
        found.append({n: scheme and scheme.sized(n) for n in own})
    for n in (n for n in sizes if found and not any(n in each for each in found)):
        raise ValueError(
            f"the plans do not add up to n = {n}: their sizes are "
            f"{sorted({x for each in found for x in each})}"
        )
    return found


def _check_methods(
    estimator: Estimator, methods: list[str], plans: list[dict[int, Plan | None]]
) -> None:
    for method in methods:
        Estimator.checked(estimator.model, method)
    for plan in filter(None, (plan for each in plans for plan in each.values())):
        like = lifetimes.laid_out(
            plan, np.arange(1.0, 1 + (plan.draws if plan.is_a_test else plan.size or 0))
        )
        for method in ["mle", *methods]:
            check_method(method, like, estimator.model.support.is_discrete)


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
    methods: Sequence[str], smallest: int, rate: Any, time: Any, after: Any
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
    for method in methods:
        check_method(method)
        if method not in ("mle", "mps") and (rate or time or after):
            raise ValueError(f"the method {method!r} cannot use censored data; use 'mle'")


def _setting(
    law: Law,
    family: Any,
    fixed: Any,
    start: Any,
    thorough: bool,
    estimands: Mapping[str, Quantity],
    censor_rate: float | None,
) -> Setting:
    if not isinstance(law, Distribution) or law.batch_shape:
        raise TypeError(
            f"each setting must be one law with its parameters, such as Lindley(2.0), got {law!r}"
        )
    for each in families_in(law):
        edition_of(each)  # which looks more closely than a law does for itself
    law = jax.tree.map(float, law._pinned())
    if family is None and not isinstance(law, Family):
        raise ValueError(f"{law!r} belongs to no family; say which to fit with family=")
    fitted = edition_of(family or type(law))
    support = Model(fitted).support
    if support.is_discrete != law._is_discrete():
        kinds = (
            ("counts", "continuous values")
            if support.is_discrete
            else ("continuous values", "counts")
        )
        raise ValueError(f"{fitted.key} is for {kinds[0]}, but {law!r} gives {kinds[1]}")
    if isinstance(law, Family) and law._is_integrated():
        law._check_support(needs_moments=True)
    true_params = law.params if type(law) is fitted else {}
    by_name = fixed is not None and not isinstance(fixed, Mapping)
    from_truth = isinstance(start, str) and start == "truth"
    if (by_name or from_truth) and not true_params:
        raise ValueError(f"{fitted.key} has no true parameters when the samples come from {law!r}")
    if by_name:
        fixed = {
            name: true_params.get(name, 1.0)
            for name in ([fixed] if isinstance(fixed, str) else fixed)
        }
    estimator = Estimator.checked(
        Model(fitted), "mle", fixed, law if from_truth else start, None, thorough
    )

    truth = {
        name: true_params.get(name, math.nan)
        for name in fitted.parameter_names
        if name not in estimator.fixed
    }
    for name, quantity in estimands.items():
        with float64():
            value = np.asarray(quantity(law._as_users()))
        if name in fitted.parameter_names or value.shape or not np.isfinite(value):
            raise ValueError(
                f"the estimand {name!r} must be one finite number, named unlike any parameter; it "
                f"is {value}"
            )
        truth[name] = float(value)
    return Setting(
        law, estimator, truth, _censoring_rate(law, censor_rate) if censor_rate else None, {}, {}
    )


def _censoring_rate(law: Distribution, share: float) -> float:
    """The rate of exponential censoring times that come first with probability `share`."""
    from scipy.optimize import brentq

    x, weights = nodes_and_weights(law)
    if (cured := 1 - weights.sum()) > 1e-6:  # the rule ends a little short of the plateau
        with float64():
            cured = float(law.survival_function(1e300))
        weights = weights * (1 - cured) / weights.sum()
    if share <= cured and cured > 1e-6:
        raise ValueError(f"censor_rate must exceed the share {cured:.4g} that is cured")
    if share >= weights[x > 0].sum() + cured:
        raise ValueError(
            f"censor_rate cannot reach {share:g}: only positive values can be censored"
        )
    with np.errstate(over="ignore"):
        root = brentq(
            lambda t: weights @ np.exp(-np.exp(t) * np.maximum(x, 0)) - (1 - share), -700, 700
        )
    return float(f"{math.exp(root):.9g}")  # rounded, so that every machine draws the same times


def _missing(done: Mapping[tuple[int, int], np.ndarray], block_size: int | None) -> Iterator[Span]:
    device = devices.working_devices()[0]
    on_cpu = devices.is_cpu(device)
    for (setting, n), finished in done.items():
        most = min(
            samples_per_block(n, (), device), block_size or (_CPU_BLOCK if on_cpu else math.inf)
        )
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
    executor: Any,
    block_size: int | None,
    progress: bool | None,
) -> Study:
    keys = [(index, n) for index, setting in enumerate(design.settings) for n in setting.plans]
    cells = {key: design.empty_records(key[0], replications) for key in keys}
    done = {key: np.zeros(replications, bool) for key in keys}

    def enter(span: Span, records: Records) -> None:
        key, rows = (span.setting, span.n), slice(span.first, span.stop)
        done[key][rows] = True
        for whole, part in zip(cells[key], records, strict=True):
            whole[rows] = part[: max(replications - span.first, 0)]

    for block in store.blocks() if store else ():
        enter(*block)
    spans = list(_missing(done, block_size))
    with progress_bar(
        sum(s.stop - s.first for s in spans) * len(design.methods), progress
    ) as advance:
        for span, records in run_blocks(design, spans, executor):
            if store:
                store.save(span, records)
            enter(span, records)
            advance(records.status.size)
    return Study(design, replications, cells)
