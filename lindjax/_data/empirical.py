"""Nonparametric estimates of the survival function."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lindjax._data import lifetimes
from lindjax._data.lifetimes import ANY_CENSORING, Lifetimes

_TURNBULL_STEPS = 5000
_FADING = (3e-3, 1e-4, 1e-6)  # of the largest mass
_GRID_POINTS = 400


class Steps(NamedTuple):
    """The survival just after each sorted time, and Greenwood's variance of its logarithm."""

    time: np.ndarray
    survival: np.ndarray
    log_variance: np.ndarray


def kaplan_meier(data: Lifetimes) -> Steps:
    """For exact and right-censored values. Without delayed entry, it works on a batch too."""
    weights = np.broadcast_to(lifetimes.weights_of(data), data.lower.shape)
    time = np.where(weights == 0, 0, data.lower)
    censored = data.upper == np.inf
    order = np.lexsort((censored, time))
    time, censored, ordered = (np.take_along_axis(x, order, -1) for x in (time, censored, weights))
    at_risk = ordered[..., ::-1].cumsum(axis=-1)[..., ::-1]
    if data.entry is not None:
        # A unit that fails at the moment of entry was at risk then.
        entry = np.where(data.entry == data.upper, np.nextafter(data.entry, -1), data.entry)
        by_entry = np.argsort(entry)
        waiting = np.append(weights[by_entry][::-1].cumsum()[::-1], 0)
        at_risk = at_risk - waiting[np.searchsorted(entry[by_entry], time)] * (
            time > lifetimes.open_end(data)
        )
    deaths = ordered * ~censored
    with np.errstate(all="ignore"):
        risk = np.where(deaths > 0, np.minimum(deaths / at_risk, 1), 0)
        variance = np.where(deaths > 0, risk / (at_risk - deaths), 0).cumsum(axis=-1)
    return Steps(time, (1 - risk).cumprod(axis=-1), variance)


def _turnbull(data: Lifetimes) -> Steps:
    """Turnbull's self-consistent estimate, with each cell's mass placed at its right end."""
    weights = lifetimes.weights_of(data)
    entry = np.full(len(data), lifetimes.open_end(data)) if data.entry is None else data.entry
    ends = np.unique(np.r_[data.upper, data.lower[data.lower > lifetimes.open_end(data)], np.inf])
    last = np.searchsorted(ends, data.upper) + 1
    first = np.minimum(np.searchsorted(ends, np.maximum(data.lower, entry), "right"), last - 1)
    seen_from = np.minimum(
        np.searchsorted(ends, entry, "right") * (entry > lifetimes.open_end(data)), first
    )

    def spread(start: np.ndarray, stop: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        size = len(ends) + 1
        return (np.bincount(start, amounts, size) - np.bincount(stop, amounts, size)).cumsum()[:-1]

    def chances(mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each row's interval, and of being seen at all."""
        reached = np.r_[0, mass.cumsum()]
        return reached[last] - reached[first], reached[-1] - reached[seen_from]

    def log_likelihood(mass: np.ndarray) -> float:
        return weights @ np.log(np.divide(*chances(mass)))

    def self_consistent(mass: np.ndarray) -> np.ndarray:
        for _ in range(_TURNBULL_STEPS):
            inside, seen = chances(mass)
            expected = spread(first, last, weights / inside)
            expected += spread(0 * first, seen_from, weights / seen)
            previous = mass
            mass = mass * expected / (mass @ expected)
            if np.abs(mass - previous).max() < 1e-8:
                break
        return mass

    mass = self_consistent(np.full(len(ends), 1 / len(ends)))
    # A mass whose limit is 0 may fade very slowly. It goes if the likelihood is no worse without.
    for least in _FADING:
        pruned = np.where(mass < least * mass.max(), 0, mass)
        if np.any((pruned == 0) & (mass > 0)) and np.all(chances(pruned)[0] > 0):
            pruned = self_consistent(pruned)
            if log_likelihood(pruned) > log_likelihood(mass) - 1e-10:
                mass = pruned
                break
    return Steps(ends[:-1], np.maximum(1 - mass.cumsum()[:-1], 0), np.full(len(ends) - 1, np.nan))


def survival_steps(data: Lifetimes) -> Steps:
    data = lifetimes.take(data, lifetimes.weights_of(data) != 0)
    return _turnbull(data) if data._censoring == ANY_CENSORING else kaplan_meier(data)


class Observed:
    """What data say of their law. With delayed entry, all of it is given survival to `since`."""

    def __init__(self, data: Lifetimes) -> None:
        self.data = lifetimes.take(data, lifetimes.weights_of(data) != 0)
        self.steps = survival_steps(data)
        self.in_intervals = data._censoring == ANY_CENSORING
        self.start = (
            lifetimes.open_end(data) if data.entry is None else float(self.data.entry.min())
        )
        self.has_entry = self.start > lifetimes.open_end(data)
        self.since = self.start
        if self.start == -np.inf and len(time := self.steps.time):
            self.start = time[0] - (np.ptp(time) or 1) / 20
        if not len(self.steps.time) or self.steps.time[-1] <= self.start:
            raise ValueError("there is nothing to draw: no unit was observed for any time")

    @property
    def grid(self) -> np.ndarray:
        span = 1.05 * (self.steps.time[-1] - self.start)
        return self.start + np.linspace(0, span, _GRID_POINTS + 1)[1:]

    @cached_property
    def jumps(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where the cdf rises: from which time, to which time, and by how much."""
        time = self.steps.time
        sizes = -np.diff(self.steps.survival, prepend=1)
        exact = np.isin(time, self.data.lower[self.data.lower == self.data.upper])
        since = np.where(exact | (not self.in_intervals), time, np.r_[self.start, time[:-1]])
        rises = sizes > 1e-9 * sizes.max()
        return since[rises], time[rises], sizes[rises]

    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the cdf there: the middle of a jump, or the level after an interval."""
        since, time, sizes = self.jumps
        levels = sizes.cumsum() - np.where(since == time, sizes / 2, 0)
        return time[levels < 1 - 1e-9], levels[levels < 1 - 1e-9]

    def median_ranks(self) -> tuple[np.ndarray, np.ndarray]:
        """Benard's positions of Johnson's adjusted ranks, or else `positions`."""
        data = self.data
        weights = lifetimes.weights_of(self.data)
        if self.in_intervals or data.entry is not None or np.any(weights % 1):
            return self.positions()
        order = np.lexsort((data.upper == np.inf, data.lower))
        weights, failed, n = weights[order], (data.upper < np.inf)[order], weights.sum()
        left = n - weights.cumsum()
        ranks = (n + 1) * (1 - np.where(failed, (left + 1) / (left + weights + 1), 1).cumprod())
        return data.lower[order][failed], (ranks[failed] - 0.3) / (n + 0.4)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        """Rising evenly through each interval."""
        since, time, sizes = self.jumps
        reached = sizes.cumsum()
        corners = np.c_[since, time].ravel(), np.c_[reached - sizes, reached].ravel()
        return np.interp(x, np.r_[self.start, corners[0]], np.r_[0, corners[1]])

    def time_on_test(self) -> tuple[np.ndarray, np.ndarray]:
        """The share of all failures, and of the time on test up to the last of them."""
        since, time, sizes = self.jumps
        if not len(time):
            raise ValueError("the total time on test needs at least one failure")
        before = 1 - (sizes.cumsum() - sizes)
        area = (np.diff(time, prepend=self.start) * before - (time - since) * sizes / 2).cumsum()
        return sizes.cumsum() / sizes.sum(), area / area[-1]
