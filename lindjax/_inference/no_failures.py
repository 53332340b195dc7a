"""The one-sided bound that a test without failures sets on a single free parameter.

It keeps the laws under which all units survive with a probability of at least 1 - level.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from lindjax._data import lifetimes
from lindjax._data.sample import Sample
from lindjax._estimation.estimator import Estimator
from lindjax._inference import quantities, wald
from lindjax._inference.quantities import Measure
from lindjax._numerics.roots import bracketed_root
from lindjax._runtime.scope import float64
from lindjax._solver import search

if TYPE_CHECKING:
    from lindjax._inference.result import Fit

_GRID = np.sinh(np.linspace(-6, 6, 241))
_INWARD = np.array([0.0, 0.5, 2, 6])  # from the bound, in coordinates


def all_survived(sample: Sample) -> bool:
    return bool(np.all(sample.times.upper[lifetimes.weights_of(sample.times) != 0] == np.inf))


def has_bound(estimator: Estimator, sample: Sample) -> bool:
    is_single = estimator.method == "mle" and np.sum(~estimator.held) == 1
    return is_single and not estimator.model.has_moving_wall and all_survived(sample)


def _plausible(fit: "Fit", level: float) -> np.ndarray:
    """Rows of parameters, from the bound inward. NaN unless the plausible ones form a ray."""
    estimator = fit._estimator
    with float64():
        landscape = estimator.load(estimator.model.condensed(fit._sample.take(None)))

        def evaluated(coordinates: Any) -> Any:
            points = np.where(estimator.held[:, None], estimator.held_values[:, None], coordinates)
            at = points[:, None]
            return landscape.minimise(search.ONLY, at, at, estimator.held, steps=0)

        def excess(coordinates: Any) -> np.ndarray:
            return landscape.reported(evaluated(coordinates))[0] - wald.threshold_drop(level)

        heights = excess(_GRID)
        grid, is_out = _GRID[np.isfinite(heights)], heights[np.isfinite(heights)] > 0
        crossings = np.flatnonzero(is_out[1:] != is_out[:-1])
        if len(crossings) != 1:
            return np.full((len(_INWARD), len(estimator.held)), np.nan)
        first = crossings[0]
        inside, outside = grid[[first + 1, first] if is_out[first] else [first, first + 1]]
        bound = bracketed_root(lambda u: min(excess(u)[0], 1e6), inside, outside, 1e-12)
        return landscape.values(evaluated(bound + np.sign(inside - outside) * _INWARD))[:, 0].T


def _ray(values: np.ndarray, within: wald.Range) -> tuple[np.ndarray, np.ndarray]:
    """From the first of the values to where the others lead. NaN if they turn back."""
    steps = np.diff(values, axis=0)
    rises, falls = ~(steps < 0).any(axis=0), ~(steps > 0).any(axis=0)
    first = np.where(rises | falls, values[0], np.nan)
    lowest, highest = (np.where(np.isnan(first), np.nan, end) for end in within)
    return np.where(rises, first, lowest), np.where(falls, first, highest)


def of_parameter(fit: "Fit", name: str, level: float, within: wald.Range) -> tuple[float, float]:
    low, high = _ray(_plausible(fit, level)[:, fit._model.names.index(name)], within)
    return float(low), float(high)


def of_quantity(fit: "Fit", measure: Measure, level: float) -> tuple[np.ndarray, np.ndarray]:
    rows = _plausible(fit, level)
    at_bound = dict(zip(fit._model.names, rows[0].tolist(), strict=True))
    within = quantities.natural_range(measure, at_bound, 1)
    with np.errstate(invalid="ignore"):
        return _ray(quantities.evaluate(measure, rows, 1)[0], within)
