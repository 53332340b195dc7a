"""A method in a saved result: the name of a built-in one, or the marks of a user's."""

from dataclasses import replace
from typing import Any

import numpy as np

from lindjax._archive import SinceVersion2
from lindjax._data.rows import Data
from lindjax._fitting.estimator import Estimator
from lindjax._laws.signatures import agree
from lindjax._methods.registry import as_rule
from lindjax._runtime.scope import float64
from lindjax._storage.records import TOLERANCE, MissingPartError, Own, Record, check_shapes


def _fingerprint(estimator: Estimator, sample: Data, values: np.ndarray) -> np.ndarray:
    with float64():
        return estimator.method.fingerprint(estimator.model, values, estimator.batch_of(sample))


def of_method(estimator: Estimator, sample: Data, values: np.ndarray) -> str | Record:
    if not estimator.method.is_own:
        return estimator.method.name
    at = np.nan_to_num(values, nan=0.5)
    return SinceVersion2(
        own=estimator.method.name, at=at, probe=_fingerprint(estimator, sample, at)
    )


def to_method(record: Any, estimator: Estimator, sample: Data, own: Own) -> Estimator:
    name = record if isinstance(record, str) else record["own"]
    if not isinstance(record, str) and name not in own.methods:
        raise MissingPartError(
            f"it needs your own method {name!r}; pass it, as in load(path, methods=[...])"
        )
    rule = as_rule(name if isinstance(record, str) else own.methods[name])
    rule.check_model(estimator.model)
    estimator = replace(estimator, method=rule)
    if not rule.is_own:
        return estimator
    check_shapes(estimator.held.shape, record["at"])
    other = MissingPartError(f"the method {name!r} that was given is not the saved one")
    try:
        estimator = estimator.taking(sample)
        now = _fingerprint(estimator, sample, record["at"])
    except Exception as error:  # the function is the user's, and may raise anything
        raise other from error
    if not agree(record["probe"], now, TOLERANCE, least=0):
        raise other
    return estimator
