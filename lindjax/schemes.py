"""Life tests and sampling schemes, for `simulate(..., scheme=)` and `Lifetimes.under`."""

from numpy.typing import ArrayLike

from lindjax._data import plans
from lindjax._data.plans import Plan

__all__ = [
    "adaptive_progressive",
    "first_failure",
    "hybrid",
    "progressive",
    "ranked_sets",
    "records",
]


def progressive(removals: ArrayLike) -> Plan:
    """Progressive type II: at the i-th failure, `removals[i]` survivors are withdrawn at random."""
    return plans.Progressive(plans.wholes("removals", removals, 0))


def adaptive_progressive(removals: ArrayLike, time: float) -> Plan:
    """The same, but after `time` none leave until the last failure. Ng, Kundu and Chan (2009)."""
    return plans.Progressive(plans.wholes("removals", removals, 0), until=plans.positive_time(time))


def first_failure(removals: ArrayLike, group_size: int) -> Plan:
    """Progressive type II on groups, each of which ends at its first failure. n counts groups."""
    return plans.Progressive(
        plans.wholes("removals", removals, 0), plans.whole("group_size", group_size, 1)
    )


def hybrid(failures: int, time: float, kind: str = "I") -> Plan:
    """The test ends at that failure or that time: the earlier for kind "I", the later for "II"."""
    return plans.Hybrid(None, plans.whole("failures", failures, 1), plans.positive_time(time), kind)


def records(which: str = "upper") -> Plan:
    """The first n "upper" or "lower" records of an endless sequence."""
    return plans.Records(None, which)


def ranked_sets(set_size: int) -> Plan:
    """Of each set, only the unit of one rank is measured. The n values go round the ranks."""
    return plans.RankedSets(plans.whole("set_size", set_size, 1))
