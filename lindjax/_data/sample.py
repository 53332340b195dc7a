"""All that a model is fitted to: lifetimes, and any numbers that go with each of them."""

from typing import Any, NamedTuple

import jax
import numpy as np

from lindjax._data import lifetimes
from lindjax._data.columns import DataError
from lindjax._data.lifetimes import Lifetimes

_KEPT_EXTREMES = 50


class Sample(NamedTuple):
    """One sample, or a batch along a first axis."""

    times: Lifetimes
    beside: Any = None  # [row, column]: covariates, or the second value of each pair

    def take(self, index: Any) -> "Sample":
        return jax.tree.map(lambda leaf: leaf[index], self)

    def weighted(self, weights: Any) -> "Sample":
        return Sample(lifetimes.replaced(self.times, weights=weights), self.beside)

    def repeated(self, count: int) -> "Sample":
        """A batch of copies, which share their memory."""
        return jax.tree.map(lambda leaf: np.broadcast_to(leaf, (count, *leaf.shape)), self)


def stand_in(sample: Sample, size: int) -> Sample | None:
    """About `size` weighted rows that stand in for a larger sample during a search."""
    times, weights = sample.times, lifetimes.weights_of(sample.times)
    used = np.flatnonzero(weights)
    if len(used) <= size or not lifetimes.is_independent(times):
        return None
    if sample.beside is not None:
        return _random_rows(sample, used, size)
    kinds = (times.lower != times.upper)[used] * (1 + (times.upper == np.inf)[used])
    order = np.argsort(lifetimes.typical_times(times)[used])
    rows, totals = [], []
    for kind in np.unique(kinds):
        members = used[order[kinds[order] == kind]]
        count = len(members)
        # The extremes decide thresholds and small components, so they stay as they are.
        singles = np.arange(min(_KEPT_EXTREMES, count))
        even = np.linspace(0, count, 2 + size * count // len(used)).astype(int)
        edges = np.unique(np.r_[singles, even, count - singles])
        rows.append(members[(edges[:-1] + edges[1:]) // 2])
        totals.append(np.add.reduceat(weights[members], edges[:-1]))
    return sample.take(np.concatenate(rows)).weighted(np.concatenate(totals))


def _random_rows(sample: Sample, used: np.ndarray, size: int) -> Sample:
    """Rows in which a sparse column is not 0 are kept more often, or a rare level might vanish."""
    marked = (sample.beside if len(used) == len(sample.beside) else sample.beside[used]) != 0
    totals = np.count_nonzero(marked, axis=0)
    is_sparse = _KEPT_EXTREMES * len(used) > size * totals
    rarity = (marked[:, is_sparse] / np.maximum(totals[is_sparse], 1)).max(axis=1, initial=0)
    chances = np.minimum(np.maximum(size / len(used), _KEPT_EXTREMES * rarity), 1)
    kept = np.random.default_rng(0).random(len(used)) < chances
    weights = lifetimes.weights_of(sample.times)[used[kept]] / chances[kept]
    return sample.take(used[kept]).weighted(weights)


def checked_pairs(data: Any) -> Sample:
    pairs = np.array(lifetimes.as_values("pairs", data), float)
    if pairs.shape[1:] != (2,) or len(pairs) == 0:
        raise ValueError(f"the bivariate law needs a row for each pair, got shape {pairs.shape}")
    if (bad := ~((pairs > 0) & (pairs < np.inf)).all(axis=1)).any():
        cause = f"both values must be positive and finite, got {pairs[bad][0]}"
        raise DataError(cause, int(np.argmax(bad)))
    return Sample(lifetimes.unchecked(pairs[:, 0]), pairs[:, 1:])
