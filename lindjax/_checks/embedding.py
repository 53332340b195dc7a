"""Where a smaller model of laws lies in a larger one, and whether that is a regular point."""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from lindjax._data import lifetimes
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.sample import Sample
from lindjax._fitting.fitted import Fitted, LawFit
from lindjax._fitting.single import fit_sample
from lindjax._laws import domains
from lindjax._laws.quadrature import nodes_and_weights
from lindjax._models.regression.predictors import TIME
from lindjax._runtime.scope import float64
from lindjax._uncertainty import errors
from lindjax._uncertainty.intervals import range_of

OTHER_DATA = "the two fits must be to the same data"
_IDEAL_SIZE = 1000.0
_LEVELS = np.array([0.002, 0.03, 0.15, 0.4, 0.7, 0.93, 0.995])


class Place(NamedTuple):
    params: dict[str, float] | None  # of the larger model, if they were worked out
    is_regular: bool


def not_nested(null: Fitted, alternative: Fitted, why: str) -> ValueError:
    names = (null.model.key, alternative.model.key)
    first, second = names if names[0] != names[1] else ("the first model", "the second")
    return ValueError(
        f"{first} is not nested in {second}: {why}. Give the smaller model first, or rank them "
        "with compare"
    )


def _ideal_sample(null: LawFit) -> tuple[Sample, float]:
    """Quadrature nodes of the null law as a perfect sample, and the null's objective on it."""
    x, weights = nodes_and_weights(null.law(None))
    ideal = Lifetimes(x, weights=_IDEAL_SIZE * weights, signed=null.model.support.is_signed)
    if (cured := 1 - weights.sum()) > 1e-6:
        ideal = Lifetimes(
            np.r_[x, 2 * x.max()],
            np.arange(len(x) + 1) < len(x),
            _IDEAL_SIZE * np.r_[weights, cured],
        )
    return Sample(ideal), -null.model.log_likelihood(null.values, Sample(ideal))


def _ideal_rows(null: LawFit, alternative: LawFit) -> tuple[Sample, float]:
    """The same for a regression: for some of its rows, intervals weighted by their probability."""
    sample = alternative.sample
    numbered = Sample(
        sample.times, np.column_stack([sample.beside, 1 + np.arange(len(sample.times))])
    )
    numbered = numbered.stand_in(100 + 3 * alternative.k) or numbered.take(
        lifetimes.weights_of(sample.times) != 0
    )
    rows = numbered.beside[:, -1].astype(int) - 1
    law = null.model.law_of(null.outcome.values, null.sample.take(rows).beside)
    reach = np.asarray(law.cdf(np.full((1, len(rows)), 1e300)))
    inner = np.asarray(law.quantile(_LEVELS[:, None] * reach))
    edges = np.vstack([lifetimes.open_end(sample.times) + 0 * reach, inner, np.inf + reach])
    shares = np.diff(np.asarray(law.cdf(edges)), axis=0).ravel()
    kept = shares > 1e-12
    weights = _IDEAL_SIZE * shares / len(rows)
    ideal = Lifetimes.interval(
        edges[:-1].ravel()[kept],
        edges[1:].ravel()[kept],
        weights[kept],
        signed=lifetimes.has_signs(sample.times),
    )
    beside = np.tile(sample.beside[rows], (len(edges) - 1, 1))[kept]
    return Sample(ideal, beside), float(-weights[kept] @ np.log(shares[kept]))


def _embedded(null: LawFit, alternative: LawFit) -> Place:
    """The larger model is fitted to the null itself."""
    with float64():
        ideal, least = _ideal_rows(null, alternative) if alternative.coef else _ideal_sample(null)
        embedded = fit_sample(replace(alternative.estimator, thorough=True), ideal)
    if not embedded.objective - least < 0.01:
        raise not_nested(null, alternative, "no member of the second matches the fitted first")
    own = list(embedded.params.items())[: embedded.model.own]
    relative = [
        errors.standard(embedded)[name] * range_of(embedded, name).slope(x)
        for name, x in own
        if name not in embedded.fixed
    ]
    return Place(
        embedded.params, not embedded.outcome.notes and bool(np.all(np.array(relative) < 100))
    )


def _spans(wide: np.ndarray, narrow: np.ndarray) -> bool:
    return bool(np.abs(wide @ np.linalg.lstsq(wide, narrow)[0] - narrow).max() < 1e-6)


def _only_restricts(null: LawFit, alternative: LawFit) -> bool:
    """Whether the null is the same model, with fewer columns or more parameters fixed."""
    small = null.model.predictor_columns(null.sample)
    large = alternative.model.predictor_columns(alternative.sample)
    if null.model.family is not alternative.model.family:
        return False
    if null.model.mean_form != alternative.model.mean_form and (null.coef or null.fixed):
        return False
    pinned = alternative.model.pinned_scale
    pinned = {} if pinned.keys() & small.keys() else pinned
    chosen = {name: x for name, x in alternative.fixed.items() if name not in pinned}
    if not chosen.items() <= null.fixed.items():
        return False
    constant = {name: np.ones((len(x), 1)) for name, x in large.items() if name != TIME}
    return all(name in large and _spans(large[name], x) for name, x in (constant | small).items())


def locate_null(null: LawFit, alternative: LawFit) -> Place:
    leaves = [jax.tree.leaves(fit.sample.times) for fit in (null, alternative)]
    pairs = zip(*leaves, strict=False)
    is_same = all(np.array_equal(a, b, equal_nan=True) for a, b in pairs)
    if len(leaves[0]) != len(leaves[1]) or not is_same:
        raise ValueError(OTHER_DATA)
    small = null.model.predictor_columns(null.sample)
    large = alternative.model.predictor_columns(alternative.sample)
    if small:
        everything = np.column_stack([np.ones(len(next(iter(small.values())))), *large.values()])
        if not _spans(everything, np.hstack(list(small.values()))):
            raise not_nested(null, alternative, "it has a covariate that the second lacks")
    if not np.allclose(
        null.model.offset(null.sample), alternative.model.offset(alternative.sample)
    ):
        raise not_nested(null, alternative, "their exposures differ")
    if large and _only_restricts(null, alternative):
        declared = null.model.domains
        freed = null.fixed.keys() - alternative.fixed.keys()
        on_bound = (null.params[x] in domains.bounds(declared[x], null.params) for x in freed)
        is_same = null.model.names == alternative.model.names
        return Place(
            null.params if is_same else None, null.status == "converged" and not any(on_bound)
        )
    if small and not large:
        raise not_nested(null, alternative, "the second has no covariates")
    return _embedded(null, alternative)


def for_alternative(batch: Sample, alternative: LawFit) -> Sample:
    """Lifetimes that the null drew, beside the covariates of the larger model."""
    units = alternative.model.as_units(alternative.sample)
    return Sample(batch.times, units.repeated(batch.shape[0]).beside)
