"""Where a smaller model lies in a larger one, and whether that is a regular point."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lindjax._data import lifetimes
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.sample import Sample, stand_in
from lindjax._estimation.models import PairModel
from lindjax._estimation.predictors import TIME
from lindjax._estimation.regression import RegressionModel
from lindjax._inference.fit import fit_sample
from lindjax._inference.intervals import range_of
from lindjax._inference.result import Fit
from lindjax._laws import domains
from lindjax._laws.quadrature import nodes_and_weights
from lindjax._runtime.scope import float64
from lindjax.objectives import negative_log_likelihood

_IDEAL_SIZE = 1000.0
_LEVELS = np.array([0.002, 0.03, 0.15, 0.4, 0.7, 0.93, 0.995])


class Place(NamedTuple):
    params: dict[str, float] | None  # of the larger model, if they were worked out
    is_regular: bool


def _not_nested(null: Fit, alternative: Fit, why: str) -> ValueError:
    names = (null.family.key, alternative.family.key)
    first, second = names if names[0] != names[1] else ("the first model", "the second")
    return ValueError(
        f"{first} is not nested in {second}: {why}. Give the smaller model first, or rank them "
        "with compare"
    )


def _ideal_sample(null: Fit) -> tuple[Sample, float]:
    """Quadrature nodes of the null law as a perfect sample, and the null's objective on it."""
    x, weights = nodes_and_weights(null.distribution)
    ideal = Lifetimes(x, weights=_IDEAL_SIZE * weights, signed=null._model.support.is_signed)
    if (cured := 1 - weights.sum()) > 1e-6:
        ideal = Lifetimes(
            np.r_[x, 2 * x.max()],
            np.arange(len(x) + 1) < len(x),
            _IDEAL_SIZE * np.r_[weights, cured],
        )
    return Sample(ideal), float(negative_log_likelihood(null.distribution, ideal))


def _ideal_rows(null: Fit, alternative: Fit) -> tuple[Sample, float]:
    """The same for a regression: for some of its rows, intervals weighted by their probability."""
    sample = alternative._sample
    numbered = Sample(
        sample.times, np.column_stack([sample.beside, 1 + np.arange(len(sample.times))])
    )
    numbered = stand_in(numbered, 100 + 3 * alternative.k) or numbered.take(
        lifetimes.weights_of(sample.times) != 0
    )
    rows = numbered.beside[:, -1].astype(int) - 1
    law = null._model.law_of(null._outcome.values, null._sample.take(rows).beside)
    reach = np.asarray(law.cdf(np.full((1, len(rows)), 1e300)))
    inner = np.asarray(law.quantile(_LEVELS[:, None] * reach))
    edges = np.vstack([lifetimes.open_end(sample.times) + 0 * reach, inner, np.inf + reach])
    shares = np.diff(np.asarray(law.cdf(edges)), axis=0).ravel()
    kept, weights = shares > 1e-12, _IDEAL_SIZE * shares / len(rows)
    ideal = Lifetimes.interval(
        edges[:-1].ravel()[kept],
        edges[1:].ravel()[kept],
        weights[kept],
        signed=sample.times._signed,
    )
    beside = np.tile(sample.beside[rows], (len(edges) - 1, 1))[kept]
    return Sample(ideal, beside), float(-weights[kept] @ np.log(shares[kept]))


def _embedded(null: Fit, alternative: Fit) -> Place:
    """The larger model is fitted to the null itself."""
    with float64():
        ideal, least = _ideal_rows(null, alternative) if alternative.coef else _ideal_sample(null)
        embedded = fit_sample(replace(alternative._estimator, thorough=True), ideal)
    if not embedded.objective - least < 0.01:
        raise _not_nested(null, alternative, "no member of the second matches the fitted first")
    own = list(embedded.params.items())[: embedded._model.own]
    relative = [
        embedded.stderr[name] * range_of(embedded, name).slope(x)
        for name, x in own
        if name not in embedded.fixed
    ]
    return Place(
        embedded.params, not embedded._outcome.notes and bool(np.all(np.array(relative) < 100))
    )


def _columns(fit: Fit) -> dict[str, np.ndarray]:
    model, used = fit._model, lifetimes.weights_of(fit._sample.times) != 0
    if not isinstance(model, RegressionModel):
        return {}
    matrix = model.matrix(fit._sample)[used]
    return {target: matrix[:, at] for target, at in zip(model.targets, model.blocks, strict=True)}


def _spans(wide: np.ndarray, narrow: np.ndarray) -> bool:
    return bool(np.abs(wide @ np.linalg.lstsq(wide, narrow)[0] - narrow).max() < 1e-6)


def _offset(fit: Fit) -> np.ndarray | int:
    return fit._sample.beside[:, -1] if getattr(fit._model, "has_offset", False) else 0


def _only_restricts(null: Fit, alternative: Fit) -> bool:
    """Whether the null is the same model, with fewer columns or more parameters fixed."""
    small, large = _columns(null), _columns(alternative)
    forms = [getattr(fit._model, "form", None) for fit in (null, alternative)]
    if null._model.family is not alternative._model.family or (
        forms[0] != forms[1] and (null.coef or null.fixed)
    ):
        return False
    shares = getattr(alternative._model, "shares", None)
    pinned = shares.pinned if shares and not shares.pinned.keys() & small.keys() else {}
    if (
        not {k: v for k, v in alternative.fixed.items() if k not in pinned}.items()
        <= null.fixed.items()
    ):
        return False
    constant = {name: np.ones((len(x), 1)) for name, x in large.items() if name != TIME}
    return all(name in large and _spans(large[name], x) for name, x in (constant | small).items())


def locate_null(null: Fit, alternative: Fit) -> Place:
    small, large = _columns(null), _columns(alternative)
    if small:
        everything = np.column_stack([np.ones(len(next(iter(small.values())))), *large.values()])
        if not _spans(everything, np.hstack(list(small.values()))):
            raise _not_nested(null, alternative, "it has a covariate that the second lacks")
    if not np.allclose(_offset(null), _offset(alternative)):
        raise _not_nested(null, alternative, "their exposures differ")
    if isinstance(null._model, PairModel) or (large and _only_restricts(null, alternative)):
        if not _only_restricts(null, alternative):
            raise ValueError(
                "the null must be the same model as the alternative, with more held fixed"
            )
        declared, freed = null._model.domains, null.fixed.keys() - alternative.fixed.keys()
        on_bound = (null.params[x] in domains.bounds(declared[x], null.params) for x in freed)
        is_same = null._model.names == alternative._model.names
        return Place(
            null.params if is_same else None, null.status == "converged" and not any(on_bound)
        )
    if small and not large:
        raise _not_nested(null, alternative, "the second has no covariates")
    return _embedded(null, alternative)
