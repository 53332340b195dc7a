"""Whether a quantity is infinite under some law of the Wald region.

A quantile beyond the share that fails is, and so is the mean of a heavy tail. The delta method sees
only the slope at the estimate, and would give them a finite upper end.
"""

from collections.abc import Sequence

import numpy as np

from lindjax._uncertainty import quantities
from lindjax._uncertainty.quantities import Measure
from lindjax._uncertainty.wald import Range

_CLIMBS = 6


def reaches_infinity(
    measure: Measure, estimates: np.ndarray, root: np.ndarray, ranges: Sequence[Range]
) -> np.ndarray:
    """For each entry of the quantity. The region is `root` times the unit ball, on the
    parameters' stretched scales."""
    centre = np.array([within.stretch(x) for within, x in zip(ranges, estimates, strict=True)])

    def stretching(values: np.ndarray) -> np.ndarray:
        return np.array([within.slope(x) for within, x in zip(ranges, values, strict=True)])

    with np.errstate(invalid="ignore"):
        axes = np.nan_to_num(stretching(estimates)[:, None] * root, posinf=0, neginf=0)
    moves = axes.any(axis=1)

    def params_at(step: np.ndarray) -> np.ndarray:
        moved = [within.shrink(x) for within, x in zip(ranges, centre + axes @ step, strict=True)]
        return np.where(moves, moved, estimates)

    def climbs_to_infinity(entry: tuple[int, ...]) -> bool:
        values = estimates
        for _ in range(_CLIMBS):
            (value,), (slope,) = quantities.evaluate(measure._replace(entry=entry), values[None], 1)
            if value == np.inf:
                return True
            with np.errstate(all="ignore"):
                uphill = np.where(moves, slope / stretching(values), 0) @ axes
                values = params_at(uphill / np.linalg.norm(uphill))
        return False

    # These corners enclose the ball, so few entries need a climb of their own.
    size = root.shape[1]
    corners = np.sqrt(size) * np.concatenate([np.eye(size), -np.eye(size)])
    at_corners = quantities.evaluate(measure, np.array([params_at(x) for x in corners]), 1)[0]
    found = np.array((at_corners == np.inf).any(axis=0))
    for entry in np.ndindex(found.shape):
        found[entry] = found[entry] and climbs_to_infinity(entry)
    return found
