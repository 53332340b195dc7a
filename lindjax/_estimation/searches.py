"""The search for the best optimum of one sample, at a cost that suits its size."""

from dataclasses import replace

import numpy as np

from lindjax._data.basis import Basis
from lindjax._data.sample import Sample, stand_in
from lindjax._estimation.estimator import Estimator
from lindjax._estimation.predictors import Predictor, Predictors
from lindjax._estimation.regression import RegressionModel
from lindjax._solver import search
from lindjax._solver.attempts import Attempts, join, take
from lindjax._solver.landscape import Landscape
from lindjax._solver.selection import TIE, ranking_value
from lindjax._solver.status import Status

_SEARCH_SIZE = 1150  # rows of a stand-in
_MOST_ROUNDS = 3


def search_sample(estimator: Estimator, sample: Sample) -> tuple[Landscape, Attempts]:
    model, held = estimator.model, estimator.held
    batch = model.condensed(sample.take(None))
    landscape = estimator.load(batch)
    if estimator.thorough and isinstance(model, RegressionModel):
        return landscape, _search_regression(estimator, model, sample, landscape)
    points = estimator.starting_points(batch, landscape)
    if not estimator.thorough:
        return landscape, landscape.minimise(search.ONLY, points, points, held)
    if (smaller := stand_in(batch.take(0), 1200)) is None:
        return landscape, search.search_widely(landscape, search.ONLY, points, held)
    return landscape, search.search_by_stand_in(
        landscape, estimator.load(smaller.take(None)), points, held
    )


def _search_regression(
    estimator: Estimator, model: RegressionModel, sample: Sample, landscape: Landscape
) -> Attempts:
    """Descend in all coefficients, and search widely only in the level and size of each predictor.

    Optima differ in the shape of the law, and hardly in the ratios of the coefficients.
    """
    held = estimator.held
    if (smaller := stand_in(sample, _SEARCH_SIZE * (4 + sum(model.widths) // 4))) is None:
        points = estimator.starting_points(sample.take(None), landscape)
        attempts = landscape.minimise(search.ONLY, points, points, held)
    else:
        rough = estimator.load(smaller.take(None))
        points = estimator.starting_points(smaller.take(None), rough)
        attempts = _polished(landscape, rough.minimise(search.ONLY, points, points, held), held)
    few, reached = stand_in(sample, _SEARCH_SIZE) or sample, np.inf
    for _ in range(_MOST_ROUNDS if (~held[: model.own]).any() or len(model.widths) > 1 else 0):
        best, _, found = search.best_of(landscape, attempts)
        value = ranking_value(best.descent)[0] if found[0] else np.inf
        if not value < reached - 100 * TIE and reached < np.inf:
            break
        reached, origin = value, best.descent.anchor if best.descent.status[0] else best.point
        narrow, lift = _narrowed(
            estimator, model, few, best.point[:, 0] if found[0] else points[:, 0, 0]
        )
        seeds = np.concatenate([origin[..., None], points], axis=-1)
        wide = search.search_widely(
            narrow, search.ONLY, np.tensordot(lift.T, seeds, 1), held[: lift.shape[1]], briefly=True
        )
        known = (
            ranking_value(wide.descent)[0, 0] if found[0] and not best.descent.status[0] else np.inf
        )
        others = search.polish(landscape, narrow, wide, held, lift, unless_value=known)
        attempts = attempts if others is None else join(attempts, others)
    return attempts


def _polished(landscape: Landscape, rough: Attempts, held: np.ndarray) -> Attempts:
    sound = rough.descent.status[0] <= Status.BOUNDARY
    leaders = take(rough, search.distinct(landscape.problem, rough, sound)[:3] or [0])
    # Where a stand-in has lost the few failures of a level, its coefficient has run away.
    points = np.where(
        leaders.descent.status == Status.CONVERGED, leaders.point, leaders.descent.anchor
    )
    return landscape.minimise(search.ONLY, points, leaders.descent.anchor, held)


def _narrowed(
    estimator: Estimator, model: RegressionModel, sample: Sample, point: np.ndarray
) -> tuple[Landscape, np.ndarray]:
    """At most two columns for each predictor, and the map from their coordinates to the model's."""
    matrix, axes = model.matrix(sample), []
    for at in model.blocks:
        width = at.stop - at.start
        wanted = np.column_stack(
            [matrix[:, at].mean(axis=0), point[model.own :][at], np.eye(width)]
        )
        if model.predictors.each[len(axes)].has_level:
            wanted[:, 0] = np.linalg.lstsq(matrix[:, at], matrix[:, at].any(axis=1))[0]
        axes.append(np.linalg.qr(wanted)[0][:, :2])
    sizes = tuple(each.shape[1] for each in axes)
    lift = np.zeros((len(point), model.own + sum(sizes)))
    lift[: model.own, : model.own] = np.eye(model.own)
    narrow = replace(
        model,
        sizes=sizes,
        predictors=Predictors(
            tuple(
                Predictor(
                    f"{j} ", ["first", "second"][:size], Basis(np.eye(size), np.ones(size)), True
                )
                for j, size in enumerate(sizes)
            )
        ),
    )
    for rows, columns, block in zip(model.blocks, narrow.blocks, axes, strict=True):
        lift[model.own :, model.own :][rows, columns] = block
    beside = np.hstack(
        [matrix @ lift[model.own :, model.own :], sample.beside[:, sum(model.widths) :]]
    )
    return replace(estimator, model=narrow).load(Sample(sample.times, beside).take(None)), lift
