"""An optimum on a wall that the data set, such as a threshold at the smallest value.

Its coordinate u is the logarithm of the gap, so the objective ends as a constant plus g exp(u):
slope and curvature are equal, and fade together. A spike keeps its slope and has no curvature.
"""

from lindjax._numerics.arrays import namespace
from lindjax._solver.descent import EDGE_GAIN, Descent
from lindjax._solver.problem import Vector
from lindjax._solver.quadratic import Quadratic, noise_level
from lindjax._solver.status import Status

_LEFT_TO_GAIN = 0.01  # more than rounding leaves in float32
_FIRM = 1e-4  # a curvature that no edge has


def slopes(fit: Quadratic) -> Vector:
    return (fit.axes * fit.slopes).sum(axis=1)


def pressed(fit: Quadratic, toward: Vector) -> Vector:
    """The coordinates that rest on their walls, to which the signs in `toward` point."""
    push = -toward * slopes(fit)
    curvature = (fit.axes**2 * fit.curvatures).sum(axis=1)
    noise = noise_level(fit)
    has_faded = (push > 0) & (push < _LEFT_TO_GAIN)
    return has_faded & (push < 3 * curvature + noise) & (curvature < 10 * push + noise)


def axes_of(fit: Quadratic, coordinates: Vector) -> Vector:
    """The axes that lie along these coordinates alone."""
    return (fit.axes**2 * coordinates[:, None]).sum(axis=0) > 0.99


def settled(descent: Descent, toward: Vector) -> Descent:
    """An attempt has converged if its only edges are such walls."""
    xp = namespace(descent)
    fit = descent.best
    on_wall = axes_of(fit, pressed(fit, toward))
    is_level = fit.slopes**2 < (10 * EDGE_GAIN + fit.error) * fit.curvatures
    is_optimum = on_wall.any(axis=0) & (on_wall | (is_level & (fit.curvatures > _FIRM))).all(axis=0)
    converged = is_optimum & (descent.status == Status.BOUNDARY)
    return descent._replace(status=xp.where(converged, float(Status.CONVERGED), descent.status))
