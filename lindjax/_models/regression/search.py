"""The search for the best optimum of one regression, at a cost that suits its size."""

from dataclasses import replace

import numpy as np

from lindjax._data.basis import Basis
from lindjax._data.sample import Sample
from lindjax._models.bound import Searcher
from lindjax._models.regression.linear import Linear
from lindjax._models.regression.predictors import Predictor, Predictors
from lindjax._solver import search
from lindjax._solver.attempts import Attempts, join, take
from lindjax._solver.landscape import Landscape
from lindjax._solver.selection import TIE, ranking_value
from lindjax._solver.status import Status

_SEARCH_SIZE = 1100  # rows of a stand-in
_GLANCE_SIZE = 260  # if scattered starts all agree on so few rows, the search ends
_MOST_ROUNDS = 3


def search_regression(
    estimator: Searcher, model: Linear, sample: Sample, landscape: Landscape
) -> Attempts:
    """Descend in all coefficients, and search widely only in the level and size of each predictor.

    Optima differ in the shape of the law, and hardly in the ratios of the coefficients.
    """
    held = estimator.held
    if (smaller := sample.stand_in(_SEARCH_SIZE * (4 + sum(model.widths) // 4))) is None:
        points = estimator.starting_points(sample.take(None), landscape)
        attempts = landscape.minimise(search.ONLY, points, points, held)
    else:
        rough = estimator.load(smaller.take(None))
        points = estimator.starting_points(smaller.take(None), rough)
        attempts = _polished(landscape, rough.minimise(search.ONLY, points, points, held), held)
    if not (~held[: model.own]).any() and len(model.widths) == 1:
        return attempts
    few = (smaller or sample).stand_in(_SEARCH_SIZE) or sample
    reached = np.inf
    for round_number in range(_MOST_ROUNDS):
        best, _, found = search.best_of(landscape, attempts)
        value = ranking_value(best.descent)[0] if found[0] else np.inf
        if round_number and not value < reached - 100 * TIE:
            break
        reached = value
        is_regular = found[0] and best.descent.status[0] == Status.CONVERGED
        seeds = np.concatenate(
            [(best.point if is_regular else best.descent.anchor)[..., None], points], -1
        )
        lift = _narrowing(model, few, best.point[:, 0] if found[0] else points[:, 0, 0])
        seeds = np.tensordot(lift.T, seeds, 1)
        mask = held[: lift.shape[1]]
        if is_regular and (fewer := few.stand_in(_GLANCE_SIZE)):
            glance = search.scatter(
                _narrowed(estimator, model, fewer, lift), search.ONLY, seeds, mask, steps=25
            )
            if search.all_agree(glance):
                break
        narrow = _narrowed(estimator, model, few, lift)
        wide = search.search_widely(narrow, search.ONLY, seeds, mask, briefly=True)
        known = ranking_value(wide.descent)[0, 0] if is_regular else np.inf
        others = search.polish(landscape, narrow, wide, held, lift, unless_value=known)
        attempts = attempts if others is None else join(attempts, others)
    return attempts


def _polished(landscape: Landscape, rough: Attempts, held: np.ndarray) -> Attempts:
    sound = rough.descent.status[0] <= Status.BOUNDARY
    leaders = take(rough, search.distinct(landscape.problem, rough, sound)[:3] or [0])
    # Where a stand-in has lost the few failures of a level, its coefficient has run away.
    is_regular = leaders.descent.status == Status.CONVERGED
    anchors = leaders.descent.anchor
    points = np.where(is_regular, np.asarray(leaders.point), np.asarray(anchors))
    return landscape.minimise(search.ONLY, points, anchors, held)


def _narrowing(model: Linear, sample: Sample, point: np.ndarray) -> np.ndarray:
    """The map to the model's coordinates from those of at most two columns for each predictor."""
    matrix = model.matrix(sample)
    unit = np.eye(len(point))
    axes = [unit[:, : model.own]]
    for at in model.blocks:
        level = np.linalg.lstsq(matrix[:, at].T @ matrix[:, at], matrix[:, at].sum(axis=0))[0]
        wanted = np.column_stack([level, point[model.own :][at], np.eye(len(level), 2)])
        axes.append(unit[:, model.own :][:, at] @ np.linalg.qr(wanted)[0][:, :2])
    return np.hstack(axes)


def _narrowed(estimator: Searcher, model: Linear, sample: Sample, lift: np.ndarray) -> Landscape:
    sizes = tuple(min(width, 2) for width in model.widths)
    each = (
        Predictor(str(j), ["a", "b"][:x], Basis(np.eye(x), np.ones(x)), True)
        for j, x in enumerate(sizes)
    )
    narrow = replace(model, sizes=sizes, predictors=Predictors(tuple(each)))
    columns = (
        model.matrix(sample) @ lift[model.own :, model.own :],
        sample.beside[:, sum(model.widths) :],
    )
    return estimator.for_model(narrow).load(Sample(sample.times, np.hstack(columns)).take(None))
