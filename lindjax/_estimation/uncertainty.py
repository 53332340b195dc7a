"""What the Hessian at the end of a minimisation says about the parameters."""

from typing import Any

import numpy as np

from lindjax._estimation import newton
from lindjax._estimation.driver import Attempts
from lindjax._estimation.search import values_at
from lindjax._estimation.status import Status

_INVOLVED = 0.01  # a parameter belongs to a direction if it has this much of it


def jacobian(family: Any, attempts: Attempts) -> np.ndarray:
    """d parameters / d coordinates. A complex step is exact to rounding and compiles nothing."""
    step, size = 1e-30, attempts.point.shape[-1]
    moved = (attempts._replace(point=attempts.point + 1j * step * unit) for unit in np.eye(size))
    slopes = np.stack([values_at(family, each).imag / step for each in moved], axis=-1)
    return np.where(attempts.held[..., None, :] > 0, 0, slopes)


def _weak_axes(attempts: Attempts) -> np.ndarray:
    model = attempts.state.best
    level = newton.flat_level(model, np)
    on_edge = attempts.state.status != Status.CONVERGED
    return model.curvatures < np.where(on_edge, np.maximum(100 * level, 1e-4), level)[..., None]


def undetermined(attempts: Attempts) -> np.ndarray:
    """The coordinates that run away, or that the information matrix cannot separate."""
    state = attempts.state
    in_weak_axis = (np.abs(state.best.axes) * _weak_axes(attempts)[..., None, :]).max(axis=-1) > _INVOLVED
    heading = np.abs(state.heading)
    on_edge = (state.status != Status.CONVERGED)[..., None]
    # Against a wall no axis is weak, and the blocked step tells which parameter is at fault.
    against_wall = on_edge & ~in_weak_axis.any(axis=-1, keepdims=True)
    leading = heading > 0.2 * heading.max(axis=-1, keepdims=True)
    return np.where(against_wall, leading, in_weak_axis) & (attempts.held == 0)


def coordinate_covariance(attempts: Attempts) -> np.ndarray:
    """The inverse Hessian, over the directions that it determines."""
    model = attempts.state.best
    with np.errstate(all="ignore"):
        inverse = np.where(_weak_axes(attempts), 0, 1 / model.curvatures)
    free = model.axes * (attempts.held == 0)[..., None]
    return np.einsum("...ik,...jk->...ij", free * inverse[..., None, :], free)


def covariance(family: Any, attempts: Attempts) -> np.ndarray:
    """The inverse observed information, with NaN for every undetermined parameter."""
    slopes = jacobian(family, attempts)
    with np.errstate(all="ignore"):
        scaled = np.einsum("...ik,...kj->...ij", slopes, coordinate_covariance(attempts))
        result = np.einsum("...ik,...jk->...ij", scaled, slopes)
    unknown = undetermined(attempts)
    return np.where(unknown[..., None] | unknown[..., None, :], np.nan, result)
