"""The least and greatest value of a quantity over the likelihood region: its profile interval."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from lindjax._data.rows import Data
from lindjax._fitting.estimator import Estimator
from lindjax._solver import curvature, search
from lindjax._solver.attempts import Attempts, take
from lindjax._uncertainty import quantities
from lindjax._uncertainty.profile import plausible
from lindjax._uncertainty.quantities import Measure
from lindjax._uncertainty.wald import Range

_BOX = 12.0  # how far one leg of a search may go, in standard errors
_LEGS = 3  # a quantity that still gains at the end of the last has no bound


def origins(attempts: Attempts, ceiling: float) -> list[np.ndarray]:
    """The best few distinct optima inside the region."""
    inside = plausible(attempts, ceiling).descent.best
    distinct = np.unique(np.round(inside.value[0], 3), return_index=True)[1]
    return [inside.point[:, 0, index] for index in distinct[:4]]


class Region:
    """The coordinates at which the objective is below the `ceiling`. For the float64 scope."""

    def __init__(self, estimator: Estimator, sample: Data, ceiling: float) -> None:
        self._model = estimator.model
        self._held = estimator.held
        self._ceiling = ceiling
        self._landscape = estimator.load(sample.take(None))

    def extremes(
        self, measure: Measure, within: Range, starts: Sequence[np.ndarray]
    ) -> tuple[float, float]:
        reached: list[float] = []
        for start in starts:
            for side, bound in zip((-1, 1), within, strict=True):
                point: np.ndarray | None = start
                for _ in range(_LEGS):
                    if point is not None:
                        point = self._leg(measure, within, point, side, reached)
                reached += [] if point is None else [bound]
        return (min(reached), max(reached)) if reached else (np.nan, np.nan)

    def least(self, measure: Measure, starts: Sequence[np.ndarray]) -> float:
        """Of a quantity that is infinite in part of the region, where it has no slope."""
        reached = [np.inf]
        for start in starts:
            params = self._landscape.values(self._seen_at(start))
            if np.isfinite(value := quantities.evaluate(measure, params[None], 1)[0][0]):
                self._leg(measure, Range(0.0) if value > 0 else Range(), start, -1, reached)
        return min(reached)

    def _seen_at(self, point: np.ndarray) -> Attempts:
        where = point[:, None, None]
        seen = self._landscape.minimise(search.ONLY, where, where, self._held, steps=0)
        return take(seen, 0, 0)._replace(point=point)

    def _leg(
        self, measure: Measure, within: Range, origin: np.ndarray, side: int, reached: list[float]
    ) -> np.ndarray | None:
        """Adds to `reached`. Gives the point to go on from, if only the box stopped the search."""
        from scipy.optimize import minimize

        here = self._seen_at(origin).descent.best
        # In these units the region is about a unit ball.
        basis = ~self._held[:, None] * here.axes / np.sqrt(np.maximum(here.curvatures, 0.05))

        @lru_cache(maxsize=2)
        def at(*step: float) -> tuple[Any, Any]:
            """The stretched quantity and the objective, and their gradients."""
            seen = self._seen_at(origin + basis @ step)
            fit = seen.descent.best
            params = self._landscape.values(seen)
            (value,), (slope,) = quantities.evaluate(measure, params[None], 1)
            if fit.value < self._ceiling + 1e-6 and not np.isnan(value):
                reached.append(float(value))
            with np.errstate(all="ignore"):
                slope = slope @ curvature.jacobian(self._model, seen) * within.slope(value)
                slopes = np.nan_to_num([slope, fit.axes @ fit.slopes]) @ basis
            return np.nan_to_num([within.stretch(value), fit.value], nan=1e10, posinf=1e10), slopes

        (first, _), (gradient, _) = at(*np.zeros(len(basis)))
        factor = -side / (np.linalg.norm(gradient) or 1.0)
        step = minimize(
            lambda step: tuple(factor * part[0] for part in at(*step)),
            np.zeros(len(basis)),
            jac=True,
            method="SLSQP",
            bounds=[(-_BOX, _BOX)] * len(basis),
            constraints={
                "type": "ineq",
                "fun": lambda step: self._ceiling - at(*step)[0][1],
                "jac": lambda step: -at(*step)[1][1],
            },
            options={"maxiter": 200, "ftol": 1e-10},
        ).x
        (last, height), (gradient, _) = at(*step)
        in_sight = side * gradient @ (step * (np.abs(step) > 0.99 * _BOX))
        goes_on = height < self._ceiling + 1e-6 and in_sight > 0.01 * abs(last - first) > 0
        return origin + basis @ step if goes_on else None
