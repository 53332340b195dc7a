"""The checks and the verdict that every fit shares, on the host or in a trace."""

from typing import Any

import numpy as np
from jax import Array

from lindjax._data.rows import Data
from lindjax._methods.rule import TRUSTED, Rule
from lindjax._models.bound import BoundModel
from lindjax._numerics.arrays import Numbers, is_traced, namespace
from lindjax._runtime.programs import cached_jit
from lindjax._solver.attempts import Attempts
from lindjax._solver.selection import Choice, pick_best
from lindjax._solver.status import Status


def refused_zeros(model: BoundModel, method: Rule, held: Numbers, values: Any, batch: Data) -> Any:
    """The rows with a lifetime of exactly 0, if the model or the method cannot use them."""
    zeros = model.zeros(batch)
    if zeros is None or method.takes_zeros or not (is_traced(zeros) or zeros.any()):
        return np.zeros((*batch.shape[:-1], 1), bool)
    if method.takes_zeros is not None:
        return zeros
    accepts = _accepts_zero(model, held, values)
    return zeros & ~namespace(zeros).asarray(accepts)


@cached_jit(settings=1)
def _accepts_zero(model: BoundModel, held: Array, values: Array) -> Array:
    return model.accepts_zero(held, values)


def is_usable(model: BoundModel, method: Rule, held: Numbers, values: Any, batch: Data) -> Any:
    """For each sample, whether its values are valid for this model and method."""
    return model.is_usable(batch) & ~refused_zeros(model, method, held, values, batch).any(axis=-1)


def has_zero(model: BoundModel, batch: Data) -> Any | None:
    zeros = model.zeros(batch)
    return None if zeros is None else zeros.any(axis=-1)


def choice(model: BoundModel, method: Rule, attempts: Attempts) -> Choice:
    """Along the last axis: the attempt that counts, and the status of the search."""
    return pick_best(method.judged(attempts).descent, model.has_moving_wall)


def after_last_step(status: Any, doubt: Any) -> Any:
    """The step is taken from a regular optimum, and one in doubt leaves no estimate."""
    is_doubted = (status == Status.CONVERGED) & (doubt != TRUSTED)
    return namespace(status, doubt).where(is_doubted, Status.FAILED, status)
