"""Counts as frequency tables, in which few rows stand for many."""

import numpy as np

from lindjax._data import lifetimes
from lindjax._data.lifetimes import ANY_CENSORING, EXACT, Lifetimes
from lindjax._numerics.arrays import Numbers


def tallied(batch: Lifetimes) -> Lifetimes:
    """Each sample's distinct values in order, with their frequencies, and then rows of weight 0.

    A sample's table does not depend on the others, and keeps any bad value.
    """
    x = batch.lower
    weights = batch.weights
    if batch.entry is not None or batch._plan or not (weights is None or weights.min() >= 0):
        return batch
    if batch._censoring == EXACT:
        x, weights = _distinct(x, weights)
        return lifetimes.replaced(batch, lower=x, upper=x, weights=weights)
    censored = batch.upper == np.inf
    if batch._censoring == ANY_CENSORING or not (censored | (batch.upper == np.floor(x))).all():
        return batch
    codes, weights = _distinct(2 * np.floor(x) + censored, weights)
    x = np.floor(codes / 2)
    return lifetimes.replaced(
        batch, lower=x, upper=np.where(codes > 2 * x, np.inf, x), weights=weights
    )


def _distinct(x: np.ndarray, weights: Numbers) -> tuple[np.ndarray, np.ndarray]:
    with np.errstate(invalid="ignore"):
        small = x.astype(np.uint8)
    if weights is None and np.array_equal(small, x):
        span = int(small.max()) + 1
        table = np.bincount(
            (small + np.arange(0, span * len(x), span)[:, None]).ravel(), minlength=span * len(x)
        )
        places = np.flatnonzero(table)
        owners = places // span
        values = places - span * owners
        totals = table[places]
    else:
        x, weights = lifetimes.sort_by(x, weights, is_signed=True)
        is_new = np.ones(x.shape, bool)
        is_new[:, 1:] = x[:, 1:] != x[:, :-1]
        places = np.flatnonzero(is_new)
        owners = places // x.shape[1]
        values = x.ravel()[places]
        totals = np.add.reduceat(np.broadcast_to(weights, x.shape).ravel(), places)
    lengths = np.bincount(owners, minlength=len(x))
    filled = np.arange(lengths.max()) < lengths[:, None]
    x = np.zeros(filled.shape)
    weights = np.zeros(filled.shape)
    x[filled] = values
    weights[filled] = totals
    return x, weights
