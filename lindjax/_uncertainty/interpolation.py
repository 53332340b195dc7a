"""A costly quantity at the millions of points that the posteriors of a study hold.

It is a smooth function of a few coordinates. Each cell of a fixed grid that is visited gets a
polynomial, which all samples share. Where that is not accurate, the quantity is computed directly.
"""

from collections.abc import Mapping
from functools import partial
from threading import Lock

import numpy as np
from numpy.polynomial import chebyshev

from lindjax._fitting.integration import Estimand
from lindjax._laws.domains import is_dependent
from lindjax._runtime.identity import Pinned
from lindjax._runtime.recipes import remembered
from lindjax._uncertainty.quantities import Measure, values_at

_SIDE = 2.0  # of a cell
_DEGREE = 7
_MOST_COORDINATES = 3
_PLACES = chebyshev.chebpts2(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_PLACES, _DEGREE))
_TOLERANCE = 3e-4  # relative, of the two highest terms

Fixed = tuple[tuple[str, float], ...]


class _Interpolant:
    def __init__(self, measure: Measure, fixed: Fixed) -> None:
        self._measure = measure
        self._held, values = measure.model.hold(dict(fixed))
        self._held_values = np.array(values)
        self._cells: dict[bytes, tuple[np.ndarray, bool] | None] = {}
        self._locks: dict[bytes, Lock] = {}

    def __call__(self, params: np.ndarray) -> np.ndarray:
        model = self._measure.model
        point = model.coordinates(dict(zip(model.names, params.T, strict=True)), None)
        places = point[:, ~self._held] / _SIDE
        corners, members = np.unique(np.floor(places), axis=0, return_inverse=True)
        found = np.full(len(params), np.nan)
        for number, corner in enumerate(corners):
            if cell := self._cell(corner):
                rows = np.flatnonzero(members.ravel() == number)
                values = _evaluated(cell[0], 2 * (places[rows] - corner) - 1)
                found[rows] = np.exp(values) if cell[1] else values
        lacking = np.isnan(found)
        found[lacking] = values_at(self._measure, params[lacking])
        return found

    def _cell(self, corner: np.ndarray) -> tuple[np.ndarray, bool] | None:
        key = corner.tobytes()
        with self._locks.setdefault(key, Lock()):  # threads come to the same cells at the same time
            if key not in self._cells:
                self._cells[key] = self._polynomial(corner)
        return self._cells[key]

    def _polynomial(self, corner: np.ndarray) -> tuple[np.ndarray, bool] | None:
        """Its Chebyshev series, and whether that is of the logarithm."""
        grid = np.meshgrid(*(_SIDE * (x + (_PLACES + 1) / 2) for x in corner), indexing="ij")
        points = np.repeat(self._held_values[:, None], grid[0].size, axis=1)
        points[~self._held] = np.reshape(grid, (len(grid), -1))
        params = self._measure.model.values(points, self._held, None).T
        values = values_at(self._measure, params).reshape(grid[0].shape)
        is_positive = bool(np.all(values > 0))
        series = np.log(values) if is_positive else values
        for _ in corner:
            series = np.tensordot(series, _TO_SERIES, (0, 1))
        highest = max(np.abs(series.take([-2, -1], axis)).max() for axis in range(len(corner)))
        allowed = _TOLERANCE * (1 if is_positive else np.quantile(np.abs(values), 0.25))
        return (series, is_positive) if highest <= allowed < np.inf else None


def _evaluated(series: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Not by a matrix product, whose last digits would depend on the number of points."""
    first, *others = chebyshev.chebvander(places.T, _DEGREE)
    total = np.einsum("pk,k...->p...", first, series)
    for basis in others:
        total = np.einsum("pk,pk...->p...", basis, total)
    return total


_shared = remembered(_Interpolant)


def as_estimand(measure: Measure, fixed: Mapping[str, float]) -> Estimand:
    """A quantity without a loop is cheap as it is."""
    model = measure.model
    direct = partial(values_at, measure)
    is_costly = isinstance(measure.quantity, Pinned) and measure.quantity.has_loop
    has_fixed_grid = not (model.has_moving_wall or any(map(is_dependent, model.domains.values())))
    if is_costly and has_fixed_grid and model.own - len(fixed) <= _MOST_COORDINATES:
        return Estimand(direct, _shared(measure, tuple(fixed.items())))
    return Estimand(direct, direct)
