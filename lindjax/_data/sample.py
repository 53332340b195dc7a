"""What a model of laws is fitted to: lifetimes, and any numbers that go with each of them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from lindjax._data import lifetimes
from lindjax._data.columns import DataError
from lindjax._data.kinds import Kind, weight_kinds
from lindjax._data.lifetimes import Lifetimes
from lindjax._numerics.arrays import is_traced

_KEPT_EXTREMES = 50


class Sample(NamedTuple):
    """One sample, or a batch along a first axis."""

    times: Lifetimes
    beside: Any = None  # [row, column]: covariates, or the second value of each pair

    @property
    def weights(self) -> Any:
        return lifetimes.weights_of(self.times)

    @property
    def is_weighted(self) -> bool:
        return self.times.weights is not None

    @property
    def shape(self) -> tuple[int, ...]:
        """Any samples, and then the rows."""
        return self.times.lower.shape

    @property
    def is_independent(self) -> bool:
        return lifetimes.is_independent(self.times)

    @property
    def can_be_estimated(self) -> Any:
        times = self.times
        if lifetimes.is_plain(times) and not is_traced(times) and times.lower.min() > 0:
            return np.ones(self.shape[:-1], bool)
        return lifetimes.can_be_estimated(times)

    @property
    def all_survived(self) -> bool:
        return bool(np.all(self.times.upper[self.weights != 0] == np.inf))

    @property
    def kinds(self) -> dict[Kind, str]:
        """What a method must accept, each with its name in a refusal."""
        times = self.times
        found = weight_kinds(times.weights)
        if times._plan is not None and not self.is_independent:
            kind, name = times._plan.kind_of_rows
            found[kind] = name
        if times._censoring != lifetimes.EXACT:
            found[Kind.RIGHT_CENSORED] = "censored data"
        if times._censoring == lifetimes.ANY_CENSORING:
            found[Kind.INTERVAL_CENSORED] = "left or interval censoring"
        if times.entry is not None:
            found[Kind.DELAYED_ENTRY] = "delayed entry"
        return found

    def describe(self) -> str:
        return lifetimes.describe(self.times)

    def in_order(self) -> "Sample":
        """Sorting once spares every later step its own."""
        return self if self.beside is not None else Sample(lifetimes.sorted_if_plain(self.times))

    def narrowed(self) -> "Sample":
        """Claiming only the censoring that it holds, if its values are known."""
        if is_traced(self.times):
            return self
        censoring = lifetimes.on_host(self.times)._censoring
        return Sample(lifetimes.replaced(self.times, _censoring=censoring), self.beside)

    def as_columns(self) -> dict[str, np.ndarray]:
        times = self.times
        found = {"time": times.lower}
        if times._censoring != lifetimes.EXACT:
            found["event"] = 1.0 * (times.upper < np.inf)
        if times._censoring == lifetimes.ANY_CENSORING:
            found = {"lower": times.lower, "upper": times.upper}
        if times.entry is not None:
            found["entry"] = times.entry
        return found

    def with_columns(self, columns: Mapping[str, np.ndarray]) -> "Sample":
        given = {**self.as_columns(), **columns}
        return Sample(lifetimes.of_events(given["time"], given.get("event")), self.beside)

    def stand_in(self, size: int) -> "Sample | None":
        """About `size` weighted rows that stand in for a larger sample during a search."""
        used = np.flatnonzero(self.weights)
        if len(used) <= size or not self.is_independent:
            return None
        return (_by_quantiles if self.beside is None else _random_rows)(self, used, size)

    def take(self, index: Any) -> "Sample":
        return jax.tree.map(lambda leaf: leaf[index], self)

    def weighted(self, weights: Any) -> "Sample":
        return Sample(lifetimes.replaced(self.times, weights=weights), self.beside)

    def repeated(self, count: int) -> "Sample":
        """A batch of copies, which share their memory."""
        return jax.tree.map(lambda leaf: np.broadcast_to(leaf, (count, *leaf.shape)), self)


def _by_quantiles(sample: Sample, used: np.ndarray, size: int) -> Sample:
    times = sample.times
    weights = sample.weights
    kinds = (times.lower != times.upper)[used] * (1 + (times.upper == np.inf)[used])
    order = np.argsort(lifetimes.typical_times(times)[used])
    rows = []
    totals = []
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


def checked_pairs(data: object) -> Sample:
    pairs = np.array(lifetimes.as_values("pairs", data), float)
    if pairs.shape[1:] != (2,) or len(pairs) == 0:
        raise ValueError(f"the bivariate law needs a row for each pair, got shape {pairs.shape}")
    if (bad := ~((pairs > 0) & (pairs < np.inf)).all(axis=1)).any():
        cause = f"both values must be positive and finite, got {pairs[bad][0]}"
        raise DataError(cause, int(np.argmax(bad)))
    return Sample(lifetimes.unchecked(pairs[:, 0]), pairs[:, 1:])
