"""Ways to run a life test or to sample, in terms of cumulative hazards, so free of any law.

A plan turns unit exponentials into the hazards of what is observed, and lays observed values out.
Arrays have the observations on their last axis.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from lindjax._choices import check_choice
from lindjax._data.columns import DataError
from lindjax._data.kinds import Kind
from lindjax._numerics.arrays import is_traced, namespace
from lindjax._numerics.logspace import Tails


class Observed(NamedTuple):
    time: Any
    event: Any = None
    weights: Any = None


class Source(Protocol):
    """Draws from one law, with a row for each sample."""

    def lifetimes(self, size: int) -> np.ndarray: ...

    def censoring_times(self, law: Any, rate: float, size: int) -> np.ndarray:
        """Independent of the lifetimes: draws of the law, or else exponential, over the rate."""

    def exponentials(self, size: int) -> np.ndarray: ...

    def hazard_at(self, time: float) -> float: ...

    def at_hazards(self, hazards: np.ndarray, on_lower_tail: bool) -> np.ndarray: ...


class Atoms(NamedTuple):
    """A law of censoring times that is estimated from data."""

    times: np.ndarray  # in order
    survival: np.ndarray  # just after each


def whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool | str) or np.ndim(value) or not value >= least or value % 1:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value!r}")
    return int(value)


def wholes(name: str, values: Any, least: int) -> tuple[int, ...]:
    if np.ndim(values) != 1 or not len(values):
        raise ValueError(f"{name} must be a list of whole numbers, got {values!r}")
    return tuple(
        whole(f"{name}, at position {j},", x, least)
        for j, x in enumerate(np.asarray(values).tolist())
    )


def positive_time(value: float) -> float:
    if not 0 < value < math.inf:
        raise ValueError(f"the plan's time must be positive and finite, got {value!r}")
    return float(value)


@dataclass(frozen=True)
class Plan:
    """A sampling scheme, from `lindjax.schemes`."""

    is_a_test: ClassVar[bool] = True  # it has a duration, and its rows are plainly right-censored
    is_scheme: ClassVar[bool] = True  # the data carry it, and a study names it and times its tests

    @property
    def size(self) -> int | None:
        """Its n, if that is settled."""
        raise NotImplementedError

    def sized(self, n: int) -> "Plan":
        raise NotImplementedError

    @property
    def draws(self) -> int:
        """The exponentials that one sample needs."""
        return self.size or 0

    @property
    def deadline(self) -> float:
        return math.inf

    @property
    def on_lower_tail(self) -> bool:
        """Whether its hazards are -log F, and not -log S."""
        return False

    def observe(self, source: Source) -> Observed:
        """What one test of each sample would record."""
        at_deadline = source.hazard_at(self.deadline) if self.deadline < math.inf else math.inf
        hazards = self.hazards(source.exponentials(self.draws), at_deadline)
        return self.rows(source.at_hazards(hazards, self.on_lower_tail))

    @property
    def group_of(self) -> int:
        """How many units stand for each of its n."""
        return 1

    def observe_units(self, source: Source) -> Observed:
        """The same with a row for each unit, in order, for units that differ in their laws."""
        raise ValueError(f"{self!r} compares units that follow one law, so it takes no covariates")

    def example(self) -> Observed:
        """One sample of the right layout, for checks before any is drawn."""
        return self.rows(np.arange(1.0, 1 + (self.draws if self.is_a_test else self.size or 0)))

    def hazards(self, exponentials: np.ndarray, at_deadline: float) -> np.ndarray:
        raise NotImplementedError

    def rows(self, values: Any) -> Observed:
        return Observed(values)

    @property
    def kind_of_rows(self) -> tuple[Kind, str]:
        """For a plan that is no test: what a method must accept, and its name in a refusal."""
        return Kind.DEPENDENT, repr(self)

    def tail_weights(self) -> tuple[np.ndarray, np.ndarray]:
        """For a plan that is no test: the factors of each value's log F and log S."""
        raise NotImplementedError

    def independent(self, tails: Tails) -> np.ndarray:
        """For the same: unit exponentials, if the tails are those of the right law."""
        raise NotImplementedError


def _brief(numbers: Sequence[int]) -> str:
    """As papers write removals: 0*9 stands for nine zeros."""
    starts = np.flatnonzero(np.diff(numbers, prepend=-1))
    runs = zip(starts.tolist(), np.diff(starts, append=len(numbers)).tolist(), strict=True)
    return ",".join(
        f"{numbers[j]}*{n}" if n > 2 else ",".join([str(numbers[j])] * n) for j, n in runs
    )


@dataclass(frozen=True, repr=False)
class Progressive(Plan):
    """`removals` leave at each failure before `until`, and all that are left at the last."""

    removals: tuple[int, ...]
    group_size: int = 1
    until: float = math.inf

    @property
    def size(self) -> int:
        return len(self.removals) + sum(self.removals)

    def sized(self, n: int) -> Plan:
        if n != self.size:
            things = "units" if self.group_size == 1 else "groups"
            raise ValueError(
                f"the plan does not add up: {len(self.removals)} failures and {sum(self.removals)} "
                f"removals make {self.size} {things}, but n is {n}"
            )
        return self

    @property
    def draws(self) -> int:
        return len(self.removals)

    @property
    def deadline(self) -> float:
        return self.until

    def hazards(self, exponentials: np.ndarray, at_deadline: float) -> np.ndarray:
        found = np.empty_like(exponentials)
        reached = np.zeros(len(exponentials))
        at_risk = np.full(len(found), self.size)
        for j, removed in enumerate(self.removals):
            found[:, j] = reached = reached + exponentials[:, j] / (self.group_size * at_risk)
            at_risk -= 1 + removed * (reached < at_deadline)
        return found

    @property
    def group_of(self) -> int:
        return self.group_size

    def observe_units(self, source: Source) -> Observed:
        units = source.lifetimes(self.size * self.group_size)
        grouped = units.reshape(len(units), self.size, self.group_size)
        # Those with the lowest lots are removed first, so the removals are at random.
        order = np.argsort(source.censoring_times(None, 1.0, self.size), axis=1)
        waiting = np.take_along_axis(grouped.min(axis=-1), order, axis=1)
        is_present = np.ones(waiting.shape, bool)
        left_at = np.empty(waiting.shape)
        for j, removed in enumerate(self.removals):
            first = np.argmin(np.where(is_present, waiting, np.inf), axis=1, keepdims=True)
            now = np.take_along_axis(waiting, first, axis=1)
            others = is_present & (np.arange(self.size) != first)
            quota = self.size if j == len(self.removals) - 1 else removed * (now < self.until)
            stay = others & (others.cumsum(axis=1) > quota)
            left_at = np.where(is_present & ~stay, now, left_at)
            is_present = stay
        limit = np.take_along_axis(left_at, np.argsort(order, axis=1), axis=1)
        limit = limit.repeat(self.group_size, axis=1)
        return Observed(np.minimum(units, limit), units <= limit)

    def rows(self, values: Any) -> Observed:
        xp = namespace(values)
        count = len(self.removals)
        # Unless the plan adapts, all samples have the same weights.
        is_early = values < self.until if self.until < math.inf else xp.ones(count, bool)
        removed = xp.where(is_early, np.array(self.removals), 0)[..., :-1]
        last = self.size - count - removed.sum(axis=-1, keepdims=True)
        leaving = self.group_size * (xp.concatenate([removed, last], -1) + 1) - 1
        weights = xp.concatenate([xp.ones_like(leaving), leaving], -1).astype(values.dtype)
        weights = weights + xp.zeros_like(values[..., :1])
        return Observed(xp.concatenate([values, values], -1), np.repeat([1.0, 0.0], count), weights)

    def __repr__(self) -> str:
        if self.until < math.inf:
            return f"adaptive_progressive({_brief(self.removals)}; time {self.until:.12g})"
        if self.group_size > 1:
            return f"first_failure({_brief(self.removals)}; groups of {self.group_size})"
        return f"progressive({_brief(self.removals)})"


@dataclass(frozen=True)
class _OfAnySize(Plan):
    n: int | None

    @property
    def size(self) -> int | None:
        return self.n

    def sized(self, n: int) -> Plan:
        return replace(self, n=n)


@dataclass(frozen=True, repr=False)
class Censored(_OfAnySize):
    """Independent units, each watched until the first of any limits. Without one it is complete."""

    time: float | None = None  # type I
    after: float | None = None  # type II: a number of failures, or below 1 their share
    rate: float | None = None  # by which censoring times are divided
    law: Any = None  # of those times: a distribution or `Atoms`, and otherwise exponential
    is_scheme = False

    @property
    def is_complete(self) -> bool:
        return not (self.time or self.after or self.rate)

    def observe(self, source: Source) -> Observed:
        x = source.lifetimes(self.draws)
        if self.is_complete:
            return Observed(x)
        limit = np.full(1, self.time or np.inf)
        if self.rate:
            limit = np.minimum(limit, source.censoring_times(self.law, self.rate, self.draws))
        if self.after:
            awaited = max(1, round(self.after * self.draws)) if self.after < 1 else int(self.after)
            failures = np.partition(np.where(x > limit, np.inf, x), awaited - 1, axis=1)
            limit = np.minimum(limit, failures[:, [awaited - 1]])
        return Observed(np.minimum(x, limit), ~(x > limit))

    def observe_units(self, source: Source) -> Observed:
        return self.observe(source)

    def rows(self, values: Any) -> Observed:
        return Observed(values, None if self.is_complete else np.arange(values.shape[-1]) > 0)

    def __repr__(self) -> str:
        return "complete" if self.is_complete else "censored"


@dataclass(frozen=True, repr=False)
class Hybrid(_OfAnySize):
    """The test ends at the earlier (kind "I") or the later ("II") of a failure and a time."""

    failures: int
    time: float
    kind: str

    def __post_init__(self) -> None:
        check_choice("kind of hybrid test", self.kind, ("I", "II"))
        if self.n is not None and self.failures > self.n:
            raise ValueError(
                f"the plan does not add up: it awaits {self.failures} failures among {self.n} units"
            )

    def hazards(self, exponentials: np.ndarray, at_deadline: float) -> np.ndarray:
        return (exponentials / np.arange(self.draws, 0, -1)).cumsum(axis=-1)

    def observe_units(self, source: Source) -> Observed:
        x = source.lifetimes(self.draws)
        end = self.end(np.sort(x, axis=-1))
        return Observed(np.minimum(x, end), x <= end)

    def end(self, values: np.ndarray) -> np.ndarray:
        return (np.minimum if self.kind == "I" else np.maximum)(
            values[..., [self.failures - 1]], self.time
        )

    def rows(self, values: Any) -> Observed:
        return Observed(np.minimum(values, self.end(values)), values <= self.end(values))

    def __repr__(self) -> str:
        return f"hybrid({self.failures} failures; time {self.time:.12g}; type {self.kind})"


@dataclass(frozen=True, repr=False)
class Records(_OfAnySize):
    which: str
    is_a_test = False

    def __post_init__(self) -> None:
        check_choice("kind of record", self.which, ("upper", "lower"))

    @property
    def on_lower_tail(self) -> bool:
        return self.which == "lower"

    def hazards(self, exponentials: np.ndarray, at_deadline: float) -> np.ndarray:
        return exponentials.cumsum(axis=-1)

    def tail_weights(self) -> tuple[np.ndarray, np.ndarray]:
        beaten = np.r_[-np.ones(self.draws - 1), 0]
        return (beaten, 0 * beaten) if self.on_lower_tail else (0 * beaten, beaten)

    def independent(self, tails: Tails) -> np.ndarray:
        return -np.diff(tails[not self.on_lower_tail], prepend=0)

    def __repr__(self) -> str:
        return f"records({self.which})"


@dataclass(frozen=True, repr=False)
class RankedSets(Plan):
    """Each value has its rank in a set of its own. Without `ranks`, they go round in cycles."""

    set_size: int
    ranks: tuple[int, ...] = ()
    is_a_test = False

    def __post_init__(self) -> None:
        if max(self.ranks, default=0) > self.set_size:
            raise ValueError(
                f"the plan does not add up: a set of {self.set_size} has no rank {max(self.ranks)}"
            )

    @property
    def size(self) -> int | None:
        return len(self.ranks) or None

    def sized(self, n: int) -> Plan:
        if n % self.set_size:
            raise ValueError(
                f"the plan does not add up: n = {n} is no whole number of cycles of "
                f"{self.set_size} sets"
            )
        return replace(self, ranks=tuple(range(1, self.set_size + 1)) * (n // self.set_size))

    @property
    def draws(self) -> int:
        return len(self.ranks) * self.set_size

    def hazards(self, exponentials: np.ndarray, at_deadline: float) -> np.ndarray:
        sets = exponentials.reshape(len(exponentials), -1, self.set_size)
        ordered = (sets / np.arange(self.set_size, 0, -1)).cumsum(axis=-1)
        return ordered[:, np.arange(len(self.ranks)), np.array(self.ranks) - 1]

    @property
    def kind_of_rows(self) -> tuple[Kind, str]:
        if np.ptp(np.bincount(self.ranks, minlength=self.set_size + 1)[1:]):
            return Kind.DEPENDENT, f"{self!r} in which some ranks are more frequent than others"
        return Kind.RANKED_SETS, repr(self)

    def tail_weights(self) -> tuple[np.ndarray, np.ndarray]:
        ranks = np.array(self.ranks, float)
        return ranks - 1, self.set_size - ranks

    def independent(self, tails: Tails) -> np.ndarray:
        from scipy.special import betainc

        below, above = self.tail_weights()
        return -np.log(betainc(above + 1, below + 1, np.exp(tails[1])))

    def __repr__(self) -> str:
        return f"ranked_sets({self.set_size})"


def completed(plan: Plan, values: Any, n: int | None) -> tuple[Plan, Any]:
    """The plan at its size, and values for its `rows`, if the two agree."""
    count = values.shape[-1]
    is_known = not is_traced(values)
    if is_known and not isinstance(plan, RankedSets):
        rises = np.diff(values) * (-1 if plan.on_lower_tail else 1)
        for *_, j in np.argwhere(rises < 0 if plan.is_a_test else rises <= 0)[:1]:
            what = (
                "failure times must be in order"
                if plan.is_a_test
                else f"each of {plan!r} must beat the last"
            )
            raise DataError(f"{what}, but this one does not follow on", int(j) + 1)
    if not isinstance(plan, Hybrid):
        plan = plan.sized(count if n is None else n) if n is not None or not plan.size else plan
        if count != (wanted := plan.draws if plan.is_a_test else plan.size):
            raise ValueError(
                f"the plan does not add up: {plan!r} has {wanted} values, but {count} were given"
            )
        return plan, values
    if n is None or n < count or values.ndim > 1 or not is_known:
        raise ValueError(
            f"a hybrid test needs one list of failure times and n, at least their number, {count}"
        )
    values = np.r_[values, np.full(n - count, np.inf)]
    plan = replace(plan, n=whole("n", n, 1))
    if (end := plan.end(values)[0]) == np.inf:
        raise ValueError(
            f"the plan does not add up: {plan!r} cannot end with only {count} failures"
        )
    if count and values[count - 1] > end:
        raise ValueError(
            f"the plan does not add up: {plan!r} ends at {end:g}, before the failure at "
            f"{values[count - 1]:g}"
        )
    return plan, values
