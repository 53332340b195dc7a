"""The friendly fit of one sample."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, overload

import jax
import numpy as np

from lindjax._estimation import lifetimes, methods, starts
from lindjax._estimation.block import Block
from lindjax._estimation.fitter import Fitter
from lindjax._estimation.lifetimes import DataError, Lifetimes
from lindjax._estimation.threads import devices
from lindjax._families.bivariate import BivariateGeneralizedLindley
from lindjax._families.registry import resolve
from lindjax._inference import solve
from lindjax._inference.fitted import Fit
from lindjax._inference.result import Result
from lindjax._inference.solve import ONLY, Outcome
from lindjax._laws.family import Family


@overload
def fit(
    family: type[Family] | str,
    data: Any,
    method: str = ...,
    fixed: Mapping[str, float] | None = ...,
    start: Any = ...,
    optimizer: Any = ...,
    *,
    thorough: bool = ...,
) -> Fit: ...
@overload
def fit(
    family: type[BivariateGeneralizedLindley],
    data: Any,
    method: str = ...,
    fixed: Mapping[str, float] | None = ...,
    start: Any = ...,
    optimizer: Any = ...,
    *,
    thorough: bool = ...,
) -> Result: ...
def fit(
    family: Any,
    data: Any,
    method: str = "mle",
    fixed: Mapping[str, float] | None = None,
    start: Any = None,
    optimizer: Any = None,
    *,
    thorough: bool = True,
) -> Result:
    """Fit a family to one sample in float64, by a deterministic search from many starts.

    `fixed` holds parameters at given values. `start` adds a starting point; with `thorough=False`
    it is the only one, which gives the local optimum next to it. An optax `optimizer` makes the
    descent from the main starts, and Newton's method confirms where it ends.
    """
    paired = family is BivariateGeneralizedLindley
    fitter = Fitter.checked(
        family if paired else resolve(family), method, fixed, start, optimizer, thorough
    )
    if thorough:
        fitter = replace(fitter, start=None, also_from=fitter.start)
    with jax.enable_x64(True):
        return _fit_pairs(fitter, data) if paired else fit_checked(fitter, lifetimes.checked(data))


def check_usable(fitter: Fitter, data: Lifetimes) -> str | None:
    """Raise if the fitter cannot take the data; say why if no estimate can exist."""
    methods.check_method(fitter.method, data)
    if (zeros := fitter.refuses_zeros(data)).any():
        who = "the method 'ad'" if fitter.method == "ad" else fitter.family.key
        raise DataError(
            f"{who} cannot use a lifetime of exactly 0. If it means 'below some limit', give it as "
            "left-censored: an interval from 0 to that limit",
            int(np.argmax(zeros)),
        )
    if methods.can_be_estimated(data) or fitter.held.all():
        return None
    all_censored = np.all(data.upper[lifetimes.weights_of(data) != 0] == np.inf)
    return (
        "No estimate exists: every observation is "
        f"{'right-censored' if all_censored else '0 or left-censored'}."
    )


def fit_checked(fitter: Fitter, data: Lifetimes) -> Fit:
    if reason := check_usable(fitter, data):
        return Fit(fitter, data, Outcome.without_estimate(len(fitter.held), "failed", reason))
    block, stand_in = fitter.load(lifetimes.take(data, None)), None
    if fitter.thorough and (thinned := solve.thin(data)) is not None:
        stand_in = partial(fitter.load, lifetimes.take(solve.reweighted(data, *thinned), None))
    return Fit(fitter, data, _solve(fitter, block, stand_in))


def _solve(fitter: Fitter, block: Block, stand_in: Any = None) -> Outcome:
    points = fitter.starting_points(block)
    if fitter.thorough:
        return solve.conclude(block, solve.search_one(block, stand_in, points, fitter.held))
    return solve.conclude(block, block.minimise(ONLY, points, points, fitter.held))


def _fit_pairs(fitter: Fitter, data: Any) -> Result:
    pairs = np.asarray(lifetimes.as_values("pairs", data), float)
    if fitter.method != "mle":
        raise ValueError("the bivariate law is fitted by 'mle' only")
    if pairs.shape[1:] != (2,) or len(pairs) == 0:
        raise ValueError(f"the bivariate law needs a row for each pair, got shape {pairs.shape}")
    if (bad := ~((pairs > 0) & (pairs < np.inf)).all(axis=1)).any():
        raise DataError(
            f"both values must be positive and finite, got {pairs[bad][0]}", int(np.argmax(bad))
        )
    objective = methods.Objective({"pair": (np.ones(len(pairs)), *pairs.T)}, 0.0)
    quantiles = starts.sketch(lifetimes.unchecked(pairs.reshape(1, -1)))
    block = Block(fitter.family, objective, quantiles, np.ones((1, 2)), len(pairs), devices()[0])
    return Result(fitter.family, _solve(fitter, block), len(pairs), fitter.fixed)
