"""What a user's model is fitted to: named columns, whose rows may hold arrays."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np

from lindjax._data.kinds import Kind, weight_kinds
from lindjax._data.sample import Sample
from lindjax._limits import LARGEST_SAMPLE
from lindjax._numerics.arrays import is_traced, namespace
from lindjax._text.numbers import number


class Rows(NamedTuple):
    """One sample, or a batch along a first axis. It answers what `Sample` answers."""

    columns: dict[str, Any]
    weights: Any  # [..., row]

    @property
    def is_weighted(self) -> bool:
        return is_traced(self.weights) or not np.all(self.weights == 1)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.weights.shape

    @property
    def is_independent(self) -> bool:
        return True

    @property
    def can_be_estimated(self) -> Any:
        return (self.weights != 0).any(axis=-1)

    @property
    def all_survived(self) -> bool:
        return False

    @property
    def kinds(self) -> dict[Kind, str]:
        return weight_kinds(self.weights)

    @property
    def is_usable(self) -> Any:
        """Whether each sample has sound weights, and no NaN in a row that counts."""
        xp = namespace(self)
        is_used = self.weights != 0
        is_bad = ~((self.weights >= 0) & (self.weights < xp.inf))
        for column in self.columns.values():
            is_bad |= is_used & xp.isnan(column).reshape(*self.shape, -1).any(axis=-1)
        return is_used.any(axis=-1) & ~is_bad.any(axis=-1)

    def describe(self) -> str:
        return f"n = {number(self.weights.sum(), 12)}"

    def in_order(self) -> "Rows":
        return self

    def narrowed(self) -> "Rows":
        return self

    def as_columns(self) -> dict[str, np.ndarray]:
        return self.columns

    def with_columns(self, columns: Mapping[str, np.ndarray]) -> "Rows":
        return Rows({**self.columns, **columns}, self.weights)

    def stand_in(self, size: int) -> "Rows | None":
        """Rows at random, but more of them than of lifetimes, whose quantiles are exact."""
        used = np.flatnonzero(self.weights)
        share = _STAND_IN_FACTOR * size / len(used)
        if share > 0.5:
            return None
        kept = used[np.random.default_rng(0).random(len(used)) < share]
        return self.take(kept).weighted(self.weights[kept] / share)

    def take(self, index: Any) -> "Rows":
        return jax.tree.map(lambda leaf: leaf[index], self)

    def weighted(self, weights: Any) -> "Rows":
        return Rows(self.columns, np.ones(self.shape) if weights is None else weights)

    def repeated(self, count: int) -> "Rows":
        return jax.tree.map(lambda leaf: np.broadcast_to(leaf, (count, *leaf.shape)), self)


Data: TypeAlias = Sample | Rows

_STAND_IN_FACTOR = 3


def stack(samples: Sequence[Rows]) -> Rows:
    """A batch from host samples of any lengths, padded with zeros, and so at weight 0."""

    def padded(*arrays: np.ndarray) -> np.ndarray:
        batch = np.zeros((len(arrays), *np.max([array.shape for array in arrays], axis=0)))
        for target, array in zip(batch, arrays, strict=True):
            target[*map(slice, array.shape)] = array
        return batch

    return jax.tree.map(padded, *samples)


def numbers_in_row(sample: Rows) -> int:
    return sum(math.prod(x.shape[len(sample.shape) :]) for x in sample.columns.values())


def written_out(batch: Data) -> Iterator[tuple[np.ndarray, Data]]:
    """The samples of each size on the host, with whole weights turned into copies of their rows."""
    count, length = batch.shape
    if not batch.is_weighted:
        yield np.arange(count), batch.weighted(None)
        return
    copies = np.broadcast_to(batch.weights, batch.shape).astype(int)
    sizes = copies.sum(axis=1)
    if sizes.max() > LARGEST_SAMPLE:
        raise ValueError(
            f"the weights make a sample of {sizes.max():,} values, and a method of your own takes "
            f"at most {LARGEST_SAMPLE:,}"
        )
    for size in np.unique(sizes):
        samples = np.flatnonzero(sizes == size)
        places = np.tile(np.arange(length), len(samples)).repeat(copies[samples].ravel())
        yield samples, batch.take((samples[:, None], places.reshape(-1, size))).weighted(None)
