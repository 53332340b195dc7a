"""Where a smaller model lies in a larger one, judged from the likelihoods of the rows alone."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._checks.embedding import OTHER_DATA, Place, not_nested
from lindjax._data.rows import Data
from lindjax._fitting.fitted import Fitted
from lindjax._models.bound import BoundModel
from lindjax._models.terms import Parts
from lindjax._runtime.devices import working_devices
from lindjax._runtime.programs import cached_jit
from lindjax._runtime.scope import float64
from lindjax._solver import curvature, search
from lindjax._solver.attempts import take
from lindjax._solver.landscape import Landscape
from lindjax._solver.problem import Vector
from lindjax._solver.status import Status

_TARGET = "target"
_MOST_ROWS = 400
_TOTAL_WEIGHT = 1000.0
_MATCH = 1e-3  # of the sum: a row's log-likelihood is then off by 0.001


@dataclass(frozen=True)
class _Mismatch:
    """The squared difference between each row's term and a target. All else is the model's."""

    model: BoundModel

    def __getattr__(self, name: str) -> Any:
        return getattr(self.model, name)

    def term(self, point: Vector, held: Vector, context: Vector, row: Parts) -> Array:
        row = dict(row)
        weight, target = row.pop(_TARGET)
        miss = self.model.term(point, held, context, row) - target
        return jnp.where(weight == 0, 0, weight * miss * miss)


@cached_jit(settings=1)
def _terms(model: BoundModel, *arguments: Any) -> Array:
    return model.terms(*arguments)


def _are_equal(first: np.ndarray, second: np.ndarray) -> bool:
    return np.array_equal(first, second, equal_nan=True)


def shared_columns(null: Fitted, alternative: Fitted) -> dict[str, str]:
    """The alternative's name for each column that the null reads."""
    ours = null.sample.as_columns()
    theirs = alternative.sample.as_columns()
    if not np.array_equal(null.sample.weights, alternative.sample.weights):
        raise ValueError(f"{OTHER_DATA}, in the same rows")
    is_same_family = null.model.family is alternative.model.family
    if is_same_family and null.model.names != alternative.model.names:
        raise ValueError(
            f"{OTHER_DATA}. To test entries of a vector, fit the null to the larger table too, and "
            "hold them with fixed="
        )
    if is_same_family and not jax.tree.all(
        jax.tree.map(_are_equal, null.sample, alternative.sample)
    ):
        raise ValueError(OTHER_DATA)
    found = {}
    for name, column in ours.items():
        candidates = [name] if name in theirs else list(theirs)
        same = [x for x in candidates if _are_equal(theirs[x], column)]
        if same:
            found[name] = same[0]
        elif name in theirs or np.ptp(column):
            raise ValueError(f"{OTHER_DATA}, but the second lacks the first's column {name!r}")
    return found


def locate_null(null: Fitted, alternative: Fitted) -> Place:
    """The larger model is made to give each row the likelihood that the null gives it."""
    shared_columns(null, alternative)
    used = np.flatnonzero(null.sample.weights)
    rows = np.random.default_rng(0).permutation(used)[:_MOST_ROWS]
    small, large = (fit.sample.take(rows).weighted(None) for fit in (null, alternative))
    model = alternative.model
    is_same = null.model.names == model.names
    estimator = replace(alternative.estimator, also_from=null.params if is_same else None)
    best = null.outcome.best
    with float64():
        own = null.model.likelihood(small).parts, null.model.matrix(small)
        targets = np.asarray(_terms(null.model, best.point, best.held > 0, best.context, *own))
        batch = large.take(None)
        parts, _, _, is_dense = model.likelihood(batch)
        parts[_TARGET] = np.full(len(rows), _TOTAL_WEIGHT / len(rows)), targets
        problem: Any = _Mismatch(model)
        layout = model.extents(batch), working_devices()[0], 0.0, model.matrix(batch)
        landscape = Landscape(problem, parts, *layout, is_dense=is_dense)
        fitted = alternative.outcome.best.point[:, None, None]
        points = np.concatenate([estimator.starting_points(batch, landscape), fitted], axis=-1)
        attempts = search.search_widely(landscape, search.ONLY, points, estimator.held)
        match = take(search.best_of(landscape, attempts)[0], 0)
    if not match.descent.best.value < _MATCH:
        raise not_nested(null, alternative, "no member of the second matches the fitted first")
    is_interior = match.descent.status == Status.CONVERGED
    is_regular = is_interior and not curvature.loose(model, match).any()
    params = dict(zip(model.names, landscape.values(match).tolist(), strict=True))
    return Place(params, bool(is_regular))


def for_alternative(batch: Data, null: Fitted, alternative: Fitted) -> Data:
    """What the null drew, beside any columns that only the larger model reads."""
    if (null.model.family, type(batch)) == (alternative.model.family, type(alternative.sample)):
        return batch
    names = shared_columns(null, alternative)
    units = alternative.model.as_units(alternative.sample)
    extra = units.as_columns().keys() - names.values()
    if (extra and alternative.model.makes_rows) or batch.shape[-1] != units.shape[-1]:
        raise ValueError(
            f"the samples of {null.model.key} cannot be turned into rows of "
            f"{alternative.model.key}; write the null as that model with fixed=, or pass "
            "bootstrap=0"
        )
    drawn = batch.as_columns()
    columns = {theirs: drawn[ours] for ours, theirs in names.items() if ours in drawn}
    return units.repeated(batch.shape[0]).with_columns(columns)
