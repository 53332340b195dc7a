"""How the estimates respond to the weight of each observation."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._data import lifetimes
from lindjax._data.sample import Sample
from lindjax._estimation import methods, starts
from lindjax._estimation.estimator import Estimator
from lindjax._estimation.models import Model
from lindjax._runtime.programs import cached_jit
from lindjax._solver import curvature
from lindjax._solver.attempts import Attempts


@cached_jit(settings=3)
def _response(
    model: Model,
    method: str,
    mask: tuple[bool, ...],
    best: Attempts,
    sample: Sample,
    matrix: Array | None,
    filler: Array,
) -> Array:
    """[row, coordinate], by the implicit function theorem."""
    held = best.held > 0

    def objective(point: Array, weights: Array) -> Array:
        parts = methods.with_safe_padding(
            model.objective(method, sample.weighted(weights), mask)[0], filler
        )
        return model.total(jnp.where(held, best.point, point), held, best.context, parts, matrix)

    weights = sample.times.weights
    hessian = jax.jacfwd(jax.grad(objective))(best.point, weights) + jnp.diag(best.held)
    pushes = jax.jacfwd(jax.grad(objective, 1))(best.point, weights)
    return -jnp.linalg.solve(hessian, pushes.T).T


def influences(estimator: Estimator, sample: Sample, best: Attempts) -> np.ndarray:
    """[row, parameter]."""
    model, weights = estimator.model, lifetimes.weights_of(sample.times)
    if not lifetimes.is_independent(sample.times) or estimator.method in (
        "percentile",
        "corrected_mle",
    ):
        what = repr(sample.times._plan or estimator.method)
        raise ValueError(
            f"the weights of single rows have no influence under {what}; use the bootstrap"
        )
    filler = starts.sketch(sample.times, model.support)[starts.SKETCH_SIZE // 2]
    arguments = best, sample.weighted(weights), model.matrix(sample), filler
    response = np.asarray(
        _response(model, estimator.method, tuple(estimator.held.tolist()), *arguments)
    )
    return response @ curvature.jacobian(model, best).T
