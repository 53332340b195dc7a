"""What the Hessian at the end of a minimisation says about the parameters."""

from typing import Any

import numpy as np

from lindjax._estimation import newton
from lindjax._estimation.driver import Attempts
from lindjax._estimation.search import values_at
from lindjax._estimation.status import Status
from lindjax._numerics.eigen import identity

_INVOLVED = 0.01  # a parameter belongs to a direction if it has this much of it


def jacobian(family: Any, attempts: Attempts) -> np.ndarray:
    """d parameters / d coordinates. A complex step is exact to rounding and compiles nothing."""
    step, point = 1e-30, attempts.point
    moved = (attempts._replace(point=point + 1j * step * unit) for unit in identity(point))
    slopes = np.stack([values_at(family, each).imag / step for each in moved], axis=1)
    return np.where(attempts.held > 0, 0, slopes)


def weak_axes(attempts: Attempts) -> np.ndarray:
    model = attempts.state.best
    level = newton.flat_level(model, np)
    on_edge = attempts.state.status != Status.CONVERGED
    return model.curvatures < np.where(on_edge, np.maximum(100 * level, 1e-4), level)


def undetermined(attempts: Attempts) -> np.ndarray:
    """The coordinates that run away, or that the information matrix cannot separate."""
    state = attempts.state
    in_weak_axis = (np.abs(state.best.axes) * weak_axes(attempts) > _INVOLVED).any(axis=1)
    # Against a wall no axis is weak, and the blocked step tells which parameter is at fault.
    against_wall = (state.status != Status.CONVERGED) & ~in_weak_axis.any(axis=0)
    leading = np.abs(state.heading) > 0.2 * np.abs(state.heading).max(axis=0)
    return np.where(against_wall, leading, in_weak_axis) & (attempts.held == 0)


def covariance_root(family: Any, attempts: Attempts) -> np.ndarray:
    """R such that R R' inverts the observed information, over the directions that it determines."""
    model = attempts.state.best
    with np.errstate(all="ignore"):
        spreads = np.where(weak_axes(attempts), 0, 1 / np.sqrt(model.curvatures))
        return (jacobian(family, attempts)[:, :, None] * (model.axes * spreads)).sum(axis=1)


def covariance(family: Any, attempts: Attempts) -> np.ndarray:
    """The inverse observed information, with NaN for every undetermined parameter."""
    root = np.where(undetermined(attempts)[:, None], np.nan, covariance_root(family, attempts))
    with np.errstate(all="ignore"):
        return (root[:, None] * root).sum(axis=2)
