"""How a threshold's one-sided error enters the interval of a quantity."""

from typing import Any, NamedTuple

import numpy as np

from lindjax._fitting.fitted import Fitted
from lindjax._solver import curvature, walls
from lindjax._uncertainty import quantities, wald
from lindjax._uncertainty.quantities import Measure


class Errors(NamedTuple):
    """Of a quantity: the standard error from the other parameters, and each threshold's shift."""

    regular: np.ndarray
    shifts: np.ndarray  # when that threshold moves to the far end of its interval

    def share(self, level: float) -> np.ndarray:
        """Of the thresholds, in the interval's squared reach."""
        own = (self.shifts**2).sum(axis=0)
        rest = (wald.normal_quantile(level) * self.regular) ** 2
        return own / np.where(own + rest > 0, own + rest, 1)

    def widened(
        self, value: np.ndarray, low: np.ndarray, high: np.ndarray, within: wald.Range
    ) -> tuple[Any, Any]:
        """The reaches on each side add in squares (Zou and Donner, 2008)."""
        down, up = (np.linalg.norm(np.maximum(sign * self.shifts, 0), axis=0) for sign in (-1, 1))
        ends = value - np.hypot(value - low, down), value + np.hypot(high - value, up)
        return np.clip(ends[0], *within), np.clip(ends[1], *within)


def errors_of(
    fit: Fitted, measure: Measure, slopes: np.ndarray, level: float, ranges: list[wald.Range]
) -> Errors:
    model = fit.model
    best = fit.outcome.best
    root = fit.outcome.root
    on_wall = walls.axes_of(best.descent.best, curvature.resting(model, best) != 0)
    sides = np.array([fit.thresholds.get(name, 0) for name in model.names])
    misses = root[:, on_wall] / np.sqrt(2)
    steps = -misses * np.sign(sides @ misses) * wald.threshold_drop(level)
    far = np.clip(fit.outcome.values + steps.T, *np.array(ranges).T)
    values = quantities.evaluate(measure, np.vstack([fit.outcome.values, far]), 1)[0]
    return Errors(np.linalg.norm(slopes @ root[:, ~on_wall], axis=-1), values[1:] - values[0])
