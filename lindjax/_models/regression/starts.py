"""A regression's starts: least squares for the main predictor, and the family's for the rest.

It runs on a batch of samples, in NumPy or in JAX.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from lindjax._data import lifetimes
from lindjax._data.sample import Sample
from lindjax._laws import bare, domains
from lindjax._laws.by_mean import MEAN
from lindjax._laws.thresholds import fitted_domains
from lindjax._models import starts
from lindjax._models.regression.linear import Linear
from lindjax._models.regression.predictors import TIME
from lindjax._numerics.arrays import Numbers, namespace

# From quantiles and extents, each with a row for each sample, to [coordinate, sample, start].
FamilyStarts = Callable[[Any, Any], Any]

_UNITS = (0.2, 1.0, 5.0, 25.0)  # of time, for a family whose shape changes with its unit


def _least_squares(matrix: Any, weights: Any, y: Any) -> Any:
    """[sample, column]. The columns are close to orthonormal, so the normal equations will do."""
    xp = namespace(matrix, y)
    weighted = (matrix * weights[..., None]).swapaxes(-1, -2)
    gram = weighted @ matrix + 1e-6 * xp.eye(matrix.shape[-1], dtype=matrix.dtype)
    return xp.linalg.solve(gram, weighted @ y[..., None])[..., 0]


def _linked(model: Linear, times: Any, used: Any) -> Any:
    """The values on the scale of the main predictor."""
    xp = namespace(times)
    support = model.support
    if model.form is None:
        least = xp.where(used & (times > 0), times, xp.inf).min(axis=-1, keepdims=True)
        return xp.log(xp.where(times > 0, times, least))
    linked = domains.unconstrain({MEAN: model.form.link}, {MEAN: times + 0.5 * support.is_discrete})
    return xp.nan_to_num(linked[..., 0], nan=0, posinf=5, neginf=-5)


def _in_unit(
    model: Linear, of_family: FamilyStarts, quantiles: Any, ends: Any, log_unit: Numbers
) -> Any:
    """[sample, start, coordinate] of the family, for values multiplied by the unit."""
    xp = namespace(quantiles)
    declared = fitted_domains(model.family)
    unit = xp.exp(log_unit + 0 * ends[:, :1])
    points = of_family(quantiles * unit, ends * unit)
    params = domains.constrain(declared, points, extent=tuple((ends * unit).T[..., None]))
    return xp.nan_to_num(domains.unconstrain(declared, params))


def _of_baseline(
    model: Linear, of_family: FamilyStarts, quantiles: Any, ends: Any
) -> tuple[Any, Any]:
    """The family's starts, and [sample, start]: by what logarithm their times are too long."""
    xp = namespace(quantiles)
    shares = model.shares
    is_free = model.targets[0] == TIME and model.predictors.each[0].has_level and not shares
    units = np.log(_UNITS).tolist() if is_free else [0.0]
    each = [_in_unit(model, of_family, quantiles, ends, unit) for unit in units]
    points = xp.concatenate(each, axis=1)
    shift = xp.zeros_like(points[..., 0]) + np.repeat(units, each[0].shape[1]).astype(points.dtype)
    for name, value in shares.pinned.items() if shares else ():
        j, slopes = model.family.parameter_names.index(name), shares.slopes.astype(points.dtype)  # type: ignore[union-attr]
        params = model.family.from_unconstrained(np.zeros(len(slopes))).params | {name: value}
        goal = float(starts.start_coordinates(bare.domains(model.family), params, None)[j])
        rough = xp.clip((goal - points[:, :1, j]) / slopes[j], -60, 60)
        points = _in_unit(model, of_family, quantiles, ends, rough)
        rest = (goal - points[..., j]) / slopes[j]
        points = points + rest[..., None] * slopes
        shift = rough + rest
    return points, shift


def starting_points(model: Linear, batch: Sample, of_family: FamilyStarts) -> Any:
    """[coordinate, sample, start]."""
    xp = namespace(batch)
    matrix = model.matrix(batch)
    weights = xp.broadcast_to(lifetimes.weights_of(batch.times), matrix.shape[:2])
    used = weights != 0
    shares = weights / weights.sum(axis=-1, keepdims=True)
    blocks = [matrix[..., at] for at in model.blocks]
    levels = [(shares[:, None] @ block)[:, 0] for block in blocks]  # the columns are orthonormal
    rest = batch.times
    slopes = 0 * levels[0]
    if model.targets[0] == TIME or model.form:
        y = _linked(model, lifetimes.typical_times(batch.times), used)
        y = xp.where(used, y - batch.beside[..., -1] if model.has_offset else y, 0)
        main = blocks[0]
        if model.targets[0] == TIME and not model.predictors.each[0].has_level:
            main = main - levels[0][:, None]  # the family's own parameters must set the level
        slopes = _least_squares(main, shares, y)
    if model.targets[0] == TIME:
        x = xp.exp(y - (blocks[0] @ slopes[..., None])[..., 0])
        rest = lifetimes.replaced(lifetimes.unchecked(x), weights=batch.times.weights)
    quantiles = starts.sketch(rest, model.support, exact=False)
    points, shift = _of_baseline(
        model, of_family, quantiles, xp.stack(lifetimes.extent_of(rest), -1)
    )

    found = dict(zip(model.family.parameter_names, xp.moveaxis(points, -1, 0), strict=True)) | {
        TIME: -shift
    }
    if model.form:
        found[MEAN] = 0 * shift
    columns = [found.get(name, 1 + 0 * shift)[..., None] for name in model.own_domains]
    columns += [
        found.get(name, 1 + 0 * shift)[..., None] * level[:, None]
        for name, level in zip(model.targets, levels, strict=True)
    ]
    if model.has_offset and not model.form:
        offset = (shares * batch.beside[..., -1]).sum(axis=-1, keepdims=True)
        slopes = -offset * levels[0]
    columns[model.own] = columns[model.own] + slopes[:, None]
    return xp.moveaxis(xp.concatenate(columns, axis=-1), -1, 0)
