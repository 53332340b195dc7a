"""Profile likelihoods, of a parameter or of any function of the law."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from lindjax._data.sample import Sample
from lindjax._estimation.estimator import Estimator
from lindjax._inference import quantities
from lindjax._inference.quantities import Measure
from lindjax._inference.wald import Range
from lindjax._numerics.roots import bracketed_root
from lindjax._solver import curvature, search
from lindjax._solver.attempts import Attempts, take
from lindjax._solver.selection import ranking_value
from lindjax._solver.status import Status

_REACH = 40.0  # on the stretched scale: a profile still flat this far out is open-ended


def _plausible(attempts: Attempts, ceiling: float) -> Attempts:
    """The attempts that lie inside the confidence region, best first."""
    values = ranking_value(attempts.descent)[0]
    inside = np.flatnonzero((attempts.descent.status[0] <= Status.BOUNDARY) & (values < ceiling))
    return take(attempts, inside[np.argsort(values[inside])])


class Profile:
    """The least objective with one parameter pinned. Each point starts from those before it."""

    def __init__(self, estimator: Estimator, sample: Sample, name: str) -> None:
        self._source, batch = estimator.model, estimator.model.condensed(sample.take(None))
        self._model, self._index = self._source.holding(name), self._source.names.index(name)
        estimator = replace(estimator, model=self._model)
        self._landscape = estimator.load(batch)
        self._own_starts = self._starts = estimator.starting_points(batch, self._landscape)
        self._held = estimator.held | (np.arange(len(estimator.held)) == self._index)
        self._trail: list[tuple[float, np.ndarray]] = []

    def begin_at(self, points: np.ndarray) -> None:
        """Forget the trail, and start also from these coordinates of the fit."""
        adopted = self._model.adopt(points, self._source)
        self._starts, self._trail = np.concatenate([self._own_starts, adopted], axis=-1), []

    def __call__(self, value: float) -> float:
        nearest = sorted(self._trail, key=lambda step: abs(step[0] - value))[:2]
        points = np.concatenate([self._starts, *(point for _, point in nearest)], axis=-1)
        points[self._index] = value
        landscape = self._landscape
        attempts = landscape.minimise(search.ONLY, points, points, self._held)
        best, _, found = search.best_of(landscape, attempts)
        if not found[0]:
            attempts = search.search_widely(landscape, search.ONLY, points, self._held)
            best, _, found = search.best_of(landscape, attempts)
        if not found[0]:
            return np.inf
        self._trail.append((value, best.point[..., None]))
        return float(best.descent.best.value[0])


def parameter_interval(
    estimator: Estimator,
    sample: Sample,
    attempts: Attempts,
    name: str,
    within: Range,
    stderr: float,
    ceiling: float,
) -> tuple[float, float]:
    """The hull of the values whose profile stays below the `ceiling` of the objective."""
    model, inside = estimator.model, _plausible(attempts, ceiling)
    values = model.values(inside.point, inside.held > 0, inside.context)[model.names.index(name), 0]
    positions, unit = within.stretch(values), 1.0
    if within != Range():
        positions = np.clip(positions, -700, 700)
    else:
        unit = 10 * stderr if stderr > 0 else max(1.0, abs(positions[0]) / 10)
    profile, ends = Profile(estimator, sample, name), []

    def excess(position: float) -> float:
        return min(profile(float(within.shrink(position))) - ceiling, 1e6)

    for side in (-1, 1):
        outermost = int(np.argmax(side * positions))
        profile.begin_at(inside.point[..., [0, outermost]])
        near, step = positions[outermost], 0.05 * unit
        while step < _REACH * unit and excess(near + side * step) < 0:
            near, step = near + side * step, 2 * step
        if step >= _REACH * unit:
            near = side * np.inf
        elif excess(near) < 0:
            near = bracketed_root(excess, near, near + side * step, 1e-9 * unit)
        ends.append(float(within.shrink(near)))
    return min(ends), max(ends)


def quantity_interval(
    estimator: Estimator,
    sample: Sample,
    attempts: Attempts,
    measure: Measure,
    within: Range,
    ceiling: float,
) -> tuple[float, float]:
    """The least and greatest value of the quantity over the likelihood region."""
    from scipy.optimize import minimize

    model, held, landscape = estimator.model, estimator.held, estimator.load(sample.take(None))
    inside, reached = _plausible(attempts, ceiling), []

    def both(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The stretched quantity and the objective, and their gradients."""
        where = point[:, None, None]
        seen = take(landscape.minimise(search.ONLY, where, where, held, steps=0), 0, 0)
        seen, fit = seen._replace(point=point), seen.descent.best
        (value,), (slope,) = quantities.evaluate(measure, landscape.values(seen)[None], 1)
        if fit.value < ceiling + 1e-6 and not np.isnan(value):
            reached.append(float(value))
        with np.errstate(all="ignore"):
            slopes = (
                slope @ curvature.jacobian(model, seen) * within.slope(value),
                fit.axes @ fit.slopes,
            )
        values = np.nan_to_num([within.stretch(value), fit.value], nan=1e10, posinf=1e10)
        return values, np.nan_to_num(slopes)

    levels = np.round(inside.descent.best.value[0], 3)
    for index in np.unique(levels, return_index=True)[1][:4]:
        origin = take(inside, 0, index).descent.best
        # In these units the region is about a unit ball.
        basis = ~held[:, None] * origin.axes / np.sqrt(np.maximum(origin.curvatures, 0.05))

        @lru_cache(maxsize=2)
        def at(*step: float, origin: Any = origin.point, basis: Any = basis) -> tuple[Any, Any]:
            values, slopes = both(origin + basis @ step)
            return values, slopes @ basis

        size = len(basis)
        spread = np.linalg.norm(at(*np.zeros(size))[1][0]) or 1.0
        for side in (-1 / spread, 1 / spread):
            minimize(
                lambda step, s=side, at=at: tuple(s * part[0] for part in at(*step)),
                np.zeros(size),
                jac=True,
                method="SLSQP",
                bounds=[(-12, 12)] * size,
                constraints={
                    "type": "ineq",
                    "fun": lambda step, at=at: ceiling - at(*step)[0][1],
                    "jac": lambda step, at=at: -at(*step)[1][1],
                },
                options={"maxiter": 200, "ftol": 1e-10},
            )
    return (min(reached), max(reached)) if reached else (np.nan, np.nan)
