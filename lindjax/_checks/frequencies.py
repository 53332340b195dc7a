"""Observed and expected frequencies of counts, and Pearson's statistic on pooled cells."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lindjax._data import lifetimes
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.sample import Sample
from lindjax._fitting.fitted import Fitted
from lindjax._models.lifetimes import LifetimeModel
from lindjax._runtime.scope import float64
from lindjax._text.names import family_name
from lindjax._text.tables import Table, Tabular

LEAST_EXPECTED = 5.0
_MOST_CELLS = 200
_CELLS_AT_ONCE = 16
_MOST_VALUES = 2**22  # of the cdf at a time


class Cells(NamedTuple):
    """Runs of whole numbers from `first`, each up to one of `ends`, and then an open one."""

    first: float
    ends: np.ndarray

    @property
    def starts(self) -> np.ndarray:
        return np.r_[self.first, self.ends + 1]

    def labels(self) -> list[str]:
        pairs = zip(self.starts, self.ends, strict=False)
        closed = [f"{a:.0f}" if a == b else f"{a:.0f} to {b:.0f}" for a, b in pairs]
        return [*closed, f"{self.starts[-1]:.0f} or more"]


def cells_for(model: LifetimeModel, data: Lifetimes) -> Cells | None:
    """None if some observation could lie in more than one cell."""
    data = lifetimes.take(data, lifetimes.weights_of(data) != 0)
    exact = data.lower == data.upper
    open_ended = data.upper == np.inf
    least = np.where(exact, data.lower, np.floor(data.lower) + 1)
    if (
        data.entry is not None
        or not (exact | open_ended).all()
        or (least[open_ended] < least.max()).any()
    ):
        return None
    first = model.support.lower
    top = least.max()
    if top - first <= _MOST_CELLS:
        return Cells(first, np.arange(first, top))
    low = max(least.min() - 1, first)
    return Cells(
        first, np.unique(np.round(low - 1 + np.geomspace(1, max(top - low, 1), _MOST_CELLS)))
    )


def observed_in(cells: Cells, batch: Lifetimes) -> np.ndarray:
    """[sample, cell]."""
    size = len(cells.ends) + 1
    count = len(batch.lower)
    places = np.searchsorted(cells.ends, np.where(batch.upper == np.inf, np.inf, batch.lower))
    weights = np.broadcast_to(lifetimes.weights_of(batch), places.shape)
    places += size * np.arange(count)[:, None]
    return np.bincount(places.ravel(), weights.ravel(), size * count).reshape(count, size)


def expected_in(
    cells: Cells, model: LifetimeModel, params: np.ndarray, batch: Sample
) -> np.ndarray:
    """[sample, cell], at a row of parameters for each sample."""
    law = model.laws_of(params, batch)
    weights = np.broadcast_to(lifetimes.weights_of(batch.times), batch.times.lower.shape)
    totals = weights.sum(axis=-1, keepdims=True)
    weights = totals if law.batch_shape[-1] == 1 else weights
    step = int(np.clip(_MOST_VALUES // weights.size, 1, _CELLS_AT_ONCE))
    beyond = [totals.T]
    for first in range(0, len(cells.ends), step):
        ends = cells.ends[first : first + step]
        with float64():
            padded = np.resize(ends, (step, 1, 1))  # so that any cells share one program
            survival = np.asarray(law.survival_function(padded))[: len(ends)]
        beyond.append(np.where(weights == 0, 0, survival * weights).sum(axis=-1))
    return np.maximum(-np.diff(np.concatenate(beyond).T, append=0), 0)


def pools(expected: np.ndarray, least: float) -> np.ndarray:
    """The number of each cell's pool. A pool ends once it, and all that is left, expect enough."""
    left = expected[:, ::-1].cumsum(axis=1)[:, ::-1]
    numbers = np.zeros(expected.shape, int)
    gathered = np.zeros(len(expected))
    for j in range(1, expected.shape[1]):
        gathered += expected[:, j - 1]
        is_full = (gathered >= least) & (left[:, j] >= least)
        numbers[:, j] = numbers[:, j - 1] + is_full
        gathered = np.where(is_full, 0, gathered)
    return numbers


def chi_square(
    observed: np.ndarray, expected: np.ndarray, least: float = LEAST_EXPECTED
) -> tuple[np.ndarray, np.ndarray]:
    """For each sample, the statistic and the number of pools."""
    numbers = pools(expected, least)
    places = (numbers + expected.shape[1] * np.arange(len(numbers))[:, None]).ravel()
    seen, due = (
        np.bincount(places, x.ravel(), x.size).reshape(x.shape) for x in (observed, expected)
    )
    return ((seen - due) ** 2 / np.where(due == 0, 1, due)).sum(axis=1), numbers[:, -1] + 1


class Frequencies(Tabular):
    """`observed` has an entry for each of `labels`; `expected` holds such an array by family."""

    def __init__(self, chosen: Sequence[Fitted], least: float) -> None:
        fits = [fit.of_laws("frequencies") for fit in chosen]
        model = fits[0].model
        sample = fits[0].sample
        if not model.support.is_discrete:
            raise ValueError(f"frequencies are for counts, but {model.family.key} is continuous")
        if (cells := cells_for(model, sample.times)) is None:
            raise ValueError(
                "frequencies need exact counts without an entry, with at most an open last class "
                "such as '5 or more'; for counts above 0, fit a zero_truncated family"
            )
        cells = cells._replace(first=min(fit.model.support.lower for fit in fits))
        cells = cells._replace(ends=np.r_[np.arange(cells.first, model.support.lower), cells.ends])
        batch = sample.take(None)
        observed = observed_in(cells, batch.times)[0]
        expected = np.concatenate(
            [expected_in(cells, fit.model, fit.outcome.values[None], batch) for fit in fits]
        )
        numbers = pools(expected[:1], least)[0]
        if not least and np.any(np.diff(cells.starts) > 1):  # too wide for a class for each count
            classes = np.ceil(2 * observed.sum() ** (1 / 3))  # Rice's rule
            numbers = pools(observed[None], observed.sum() / classes)[0]
        starts = np.flatnonzero(np.diff(numbers, prepend=-1))
        self._cells = Cells(cells.first, cells.ends[starts[1:] - 1])
        self.labels = self._cells.labels()
        self.observed = np.add.reduceat(observed, starts)
        rows = np.add.reduceat(expected, starts, axis=1)
        self._rows = rows
        self.expected = {fit.model.key: x for fit, x in zip(fits, rows, strict=True)}

    def _table(self) -> Table:
        rows = [
            {
                "count": label,
                "observed": float(self.observed[j]),
                **{family_name(key): float(x[j]) for key, x in self.expected.items()},
            }
            for j, label in enumerate(self.labels)
        ]
        return Table(rows, {"observed": ".12g", **dict.fromkeys(self.expected, ".2f")})

    def _heading(self) -> list[str]:
        return ["Observed and expected frequencies"]


def expected_by_fit(table: Frequencies) -> np.ndarray:
    """[fit, cell]. Two fits may be of one family."""
    return table._rows
