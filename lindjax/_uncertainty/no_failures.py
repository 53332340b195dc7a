"""The one-sided bound that a test without failures sets on a single free parameter.

It keeps the laws under which all units survive with a probability of at least 1 - level.
"""

from typing import Any, NamedTuple

import numpy as np

from lindjax._fitting.fitted import Fitted
from lindjax._numerics.roots import bracketed_root
from lindjax._runtime.scope import float64
from lindjax._solver import search
from lindjax._uncertainty import quantities, wald
from lindjax._uncertainty.quantities import Measure

_GRID = np.sinh(np.linspace(-6, 6, 241))
_FAR = 6.0  # coordinates past a single bound, by when a quantity shows where it is going
_ROWS = 33


class _Stretch(NamedTuple):
    """Rows of parameters across the plausible ones. An open stretch goes on past its last row."""

    rows: np.ndarray
    is_open: bool


def _plausible(fit: Fitted, level: float) -> _Stretch | None:
    """None if the data exclude every law, or none."""
    estimator = fit.estimator
    with float64():
        landscape = estimator.load(estimator.batch_of(fit.sample))

        def evaluated(coordinates: Any) -> Any:
            points = np.where(estimator.held[:, None], estimator.held_values[:, None], coordinates)
            at = points[:, None]
            return landscape.minimise(search.ONLY, at, at, estimator.held, steps=0)

        def excess(coordinates: Any) -> np.ndarray:
            return landscape.reported(evaluated(coordinates))[0] - wald.threshold_drop(level)

        heights = excess(_GRID)
        grid = _GRID[np.isfinite(heights)]
        inside = np.flatnonzero(heights[np.isfinite(heights)] < 0)
        steps = [(inside[0], inside[0] - 1), (inside[-1], inside[-1] + 1)] if len(inside) else []
        pairs = [grid[[last, first]] for last, first in steps if 0 <= first < len(grid)]
        bounds = [bracketed_root(lambda u: min(excess(u)[0], 1e6), a, b, 1e-12) for a, b in pairs]
        if not bounds:
            return None
        last = bounds[1] if len(bounds) > 1 else bounds[0] + _FAR * np.sign(np.subtract(*pairs[0]))
        across = evaluated(np.linspace(bounds[0], last, _ROWS))
        return _Stretch(landscape.values(across)[:, 0].T, len(bounds) == 1)


def _hull(values: np.ndarray, is_open: bool, within: wald.Range) -> tuple[np.ndarray, np.ndarray]:
    low = values.min(axis=0)
    high = values.max(axis=0)
    falls, rises = (is_open & (values[-1] == end) & (low < high) for end in (low, high))
    return np.where(falls, within.lower, low), np.where(rises, within.upper, high)


def of_parameter(fit: Fitted, name: str, level: float, within: wald.Range) -> tuple[float, float]:
    if (found := _plausible(fit, level)) is None:
        return np.nan, np.nan
    low, high = _hull(found.rows[:, fit.model.names.index(name)], found.is_open, within)
    return float(low), float(high)


def of_quantity(fit: Fitted, measure: Measure, level: float) -> tuple[np.ndarray, np.ndarray]:
    found = _plausible(fit, level) or _Stretch(fit.outcome.values[None], False)
    at_bound = dict(zip(fit.model.names, found.rows[0].tolist(), strict=True))
    within = quantities.natural_range(measure, at_bound, 1)
    return _hull(quantities.evaluate(measure, found.rows, 1)[0], found.is_open, within)
