"""The part of a coordinate's line that a prior allows, and a smooth map of the line onto it.

A wall in a posterior defeats both Newton's method and a lattice. After the map it is a tail.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from lindjax._numerics.arrays import namespace

POINTS = 8193
_REFINEMENTS = 2


class Window(NamedTuple):
    low: float = -math.inf
    high: float = math.inf

    def _ends(self) -> list[tuple[float, int]]:
        return [(end, side) for end, side in zip(self, (-1, 1), strict=True) if math.isfinite(end)]

    def has_walls(self, reach: float) -> bool:
        return any(side * end < reach for end, side in self._ends())

    def squeeze(self, u: Any) -> Any:
        """Well inside the window this changes nothing."""
        if not self._ends():
            return u
        xp = namespace(u)
        return u - sum(side * xp.logaddexp(0, side * (u - end)) for end, side in self._ends())

    def log_slope(self, u: Any) -> Any:
        """Of `squeeze`, up to a constant."""
        return -sum(namespace(u).logaddexp(0, side * (u - end)) for end, side in self._ends())


def find(name: str, is_allowed: Callable[[np.ndarray], np.ndarray], reach: float) -> Window:
    """`is_allowed` takes `POINTS` coordinates. Ends beyond `reach` count as none."""
    grid = np.sinh(np.linspace(-1, 1, POINTS) * math.asinh(reach))
    inside = np.flatnonzero(is_allowed(grid))
    if not len(inside) or np.diff(inside).max(initial=1) > 1:
        raise ValueError(f"the prior of {name} must be positive on one interval of its values")

    def narrowed(pair: np.ndarray, _: int) -> np.ndarray:
        """From an allowed point and a forbidden one to a closer such pair."""
        points = np.linspace(pair[0], pair[1], POINTS)
        stop = max(int(np.argmin(np.r_[is_allowed(points)[:-1], False])), 1)
        return points[[stop - 1, stop]]

    def end(last: int, side: int) -> float:
        if not 0 <= last + side < POINTS:
            return side * math.inf
        return float(reduce(narrowed, range(_REFINEMENTS), grid[[last, last + side]])[0])

    return Window(end(inside[0], -1), end(inside[-1], 1))
