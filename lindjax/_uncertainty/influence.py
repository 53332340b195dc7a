"""How the estimates respond to the weight of each observation."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._data.kinds import scheme_in
from lindjax._data.rows import Data
from lindjax._fitting import implicit
from lindjax._fitting.fitted import Fitted
from lindjax._methods.rule import Rule
from lindjax._models.bound import BoundModel
from lindjax._models.terms import with_safe_padding
from lindjax._runtime.programs import cached_jit
from lindjax._runtime.scope import float64
from lindjax._solver import curvature
from lindjax._solver.attempts import Attempts


@cached_jit(settings=3)
def _response(
    model: BoundModel,
    method: Rule,
    held: tuple[bool, ...],
    best: Attempts,
    sample: Data,
    matrix: Array | None,
    filler: Array,
) -> Array:
    """[coordinate, row]."""

    def optimum(weights: Array) -> Array:
        parts = method.objective(model, sample.weighted(weights), np.array(held)).parts
        inputs = implicit.Inputs(with_safe_padding(parts, filler), best.point, best.context, matrix)
        return implicit.stationary_point(model, held, best.point, jnp.ones(()), inputs)

    return jax.jacrev(optimum)(sample.weights)


def influences(fit: Fitted) -> np.ndarray:
    """[row, parameter]."""
    model = fit.model
    method = fit.method
    model.check_unchanged("fit")
    if fit.status != "converged" or fit.outcome.notes:
        raise ValueError(f"influence needs a regular optimum. {fit.outcome.notes[0]}")
    if not (fit.sample.is_independent and method.has_influence):
        what = scheme_in(fit.sample.kinds) or repr(method.name)
        raise ValueError(
            f"the weights of single rows have no influence under {what}; use the bootstrap"
        )
    sample = fit.sample.weighted(fit.sample.weights)
    best = fit.outcome.best
    arrays = best, sample, model.matrix(sample), model.fillers(fit.sample)
    with float64():
        response = _response(model, method, tuple(fit.estimator.held.tolist()), *arrays)
    return (curvature.jacobian(model, best) @ np.asarray(response)).T


def sandwich_errors(fit: Fitted) -> dict[str, float]:
    slopes = influences(fit)
    weights = fit.sample.weights
    centred = slopes - np.average(slopes, axis=0, weights=weights)
    return dict(zip(fit.model.names, np.sqrt(weights @ centred**2).tolist(), strict=True))
