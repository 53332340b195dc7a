"""What the Hessian at the end of a minimisation says about the values that were sought."""

import numpy as np

from lindjax._numerics.arrays import namespace
from lindjax._numerics.eigen import identity
from lindjax._solver import walls
from lindjax._solver.attempts import Attempts
from lindjax._solver.descent import FAR
from lindjax._solver.problem import Problem, Vector
from lindjax._solver.quadratic import noise_level
from lindjax._solver.status import Status

_STEEP = 0.1
_INVOLVED = 0.01  # a coordinate belongs to a direction if it has this much of it
_SHALLOW = 0.25  # a curvature that leaves a coordinate a standard error of 2


def jacobian(problem: Problem, attempts: Attempts) -> np.ndarray:
    """d values / d coordinates. A complex step is exact to rounding and compiles nothing."""
    step = 1e-30
    point = attempts.point
    held = attempts.held > 0
    moved = (point + 1j * step * unit for unit in identity(point))
    slopes = [problem.values(each, held, attempts.context).imag / step for each in moved]
    return np.where(held, 0, np.stack(slopes, axis=1))


def weak_axes(attempts: Attempts) -> Vector:
    xp = namespace(attempts)
    fit = attempts.descent.best
    level = noise_level(fit)
    on_edge = attempts.descent.status != Status.CONVERGED
    return fit.curvatures < xp.where(on_edge, xp.maximum(100 * level, 1e-4), level)


def is_singular(attempts: Attempts) -> Vector:
    """Converged, but on a ridge or a plateau, where the slope cannot show a better optimum."""
    return (attempts.descent.status == Status.CONVERGED) & weak_axes(attempts).any(axis=0)


def in_weak_axis(problem: Problem, attempts: Attempts) -> Vector:
    """The values that change along a direction without curvature."""
    shares = abs(problem.displacement(attempts.descent.best.axes))
    return (shares * weak_axes(attempts) > _INVOLVED).any(axis=1)


def root_in_coordinates(attempts: Attempts) -> Vector:
    """R such that R R' inverts the Hessian, over the directions that it determines."""
    xp = namespace(attempts)
    fit = attempts.descent.best
    return fit.axes * xp.where(weak_axes(attempts), 0, 1 / xp.sqrt(fit.curvatures))


def is_blocked(attempts: Attempts) -> np.ndarray:
    """A path that fades out is flat; only a wall holds it on a slope."""
    descent = attempts.descent
    moved = np.abs(attempts.point - descent.anchor).max(axis=0)
    is_flat = weak_axes(attempts) & (np.abs(descent.best.slopes) < _STEEP)
    return (descent.status == Status.BOUNDARY) & ~is_flat.any(axis=0) & (moved < 2 * FAR)


def resting(problem: Problem, attempts: Attempts) -> np.ndarray:
    """For each coordinate of an optimum, the sign of the move toward the wall on which it rests."""
    if not problem.has_moving_wall:
        return np.zeros_like(attempts.point)
    fit = attempts.descent.best
    toward = problem.toward_walls(fit.point, attempts.held > 0, attempts.context)
    return toward * (walls.pressed(fit, toward) & (attempts.descent.status == Status.CONVERGED))


def undetermined(problem: Problem, attempts: Attempts) -> np.ndarray:
    """The values that run away, rest on a wall, or that the Hessian cannot separate."""
    descent = attempts.descent
    is_weak = in_weak_axis(problem, attempts)
    # Against a wall no axis is weak, and the blocked step tells which coordinate is at fault.
    against_wall = (descent.status != Status.CONVERGED) & ~is_weak.any(axis=0)
    heading = np.abs(problem.displacement(descent.heading))
    leading = heading > 0.2 * heading.max(axis=0)
    is_vague = np.where(against_wall, leading, is_weak) | (resting(problem, attempts) != 0)
    return is_vague & (attempts.held == 0)


def on_ridge(problem: Problem, attempts: Attempts) -> np.ndarray:
    """The values of an optimum that can change without changing the objective."""
    if not (singular := is_singular(attempts)).any():
        return np.zeros(attempts.point.shape, bool)
    return singular & undetermined(problem, attempts) & (resting(problem, attempts) == 0)


def loose(problem: Problem, attempts: Attempts) -> np.ndarray:
    """The values that are undetermined, or nearly so."""
    fit = attempts.descent.best
    share = np.abs(problem.displacement(fit.axes)) * (fit.curvatures < _SHALLOW)
    return undetermined(problem, attempts) | ((share > 0.3).any(axis=1) & (attempts.held == 0))


def covariance_root(problem: Problem, attempts: Attempts) -> np.ndarray:
    """`root_in_coordinates`, for the values.

    An estimate on a wall misses by an exponential variate, and has its root mean square instead.
    """
    fit = attempts.descent.best
    with np.errstate(all="ignore"):
        root = root_in_coordinates(attempts)
        if (rests := resting(problem, attempts) != 0).any():
            misses = fit.axes * rests[:, None] * np.sqrt(2) / np.abs(walls.slopes(fit))[:, None]
            root = np.where(walls.axes_of(fit, rests), np.nan_to_num(misses), root)
        return (jacobian(problem, attempts)[:, :, None] * root).sum(axis=1)


def covariance(problem: Problem, attempts: Attempts) -> np.ndarray:
    """The inverse Hessian, with NaN for every undetermined value."""
    root = np.where(
        undetermined(problem, attempts)[:, None], np.nan, covariance_root(problem, attempts)
    )
    with np.errstate(all="ignore"):
        return (root[:, None] * root).sum(axis=2)
