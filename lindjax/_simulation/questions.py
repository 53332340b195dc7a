"""What a study asks beyond the estimates, checked before any work."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lindjax._choices import check_choice
from lindjax._laws.distribution import whole_number
from lindjax._methods.rule import Rule
from lindjax._uncertainty.wald import check_level

BY_BOOTSTRAP = ("percentile", "bootstrap", "bootstrap_t")
INTERVALS = ("wald", "profile", *BY_BOOTSTRAP)
USUAL_LEVEL = 0.95
_LEAST_LEVEL = 0.5
_REFITS_FOR_INTERVALS = 499
_REFITS_FOR_TESTS = 199
_FEWEST_REFITS = 19  # with fewer, no p-value reaches 0.05


class _Unstated(float):
    """A default that gives way to the study's own value."""


OWN_LEVEL: float = _Unstated(USUAL_LEVEL)


@dataclass(frozen=True)
class Questions:
    intervals: tuple[str, ...] = ()
    levels: tuple[float, ...] = (USUAL_LEVEL,)
    null: Mapping[str, float] = field(default_factory=dict)
    gof: bool = False
    statistics: tuple[str, ...] = ()
    families: int = 1  # that are fitted to each sample
    refits: int = 0  # of each sample by each method that needs them

    @property
    def are_plain(self) -> bool:
        """Whether the formats of release 0.2 can hold the answers."""
        return self == Questions(refits=self.refits)

    @property
    def recorded_intervals(self) -> tuple[str, ...]:
        """Wald's follow from the standard errors, at any level."""
        return tuple(kind for kind in self.intervals if kind != "wald")

    @property
    def refits_every_method(self) -> bool:
        return self.gof or not set(self.intervals).isdisjoint(BY_BOOTSTRAP)

    def level(self, asked: float | None) -> float:
        return self.levels[0] if asked is None or asked is OWN_LEVEL else check_level(asked)

    def refits_by(self, rule: Rule) -> int:
        return self.refits if self.refits_every_method or not rule.has_information else 0

    def check_methods(self, rules: Sequence[Rule]) -> None:
        by_likelihood = {
            "a profile interval": "profile" in self.intervals,
            "a test of null values": bool(self.null),
        }
        for what in (what for what, is_asked in by_likelihood.items() if is_asked):
            if not any(rule.is_mle for rule in rules):
                raise ValueError(f"{what} needs the method 'mle'")
        if "bootstrap_t" in self.intervals and not any(rule.has_information for rule in rules):
            raise ValueError(
                "a bootstrap-t interval needs a standard error from each refit, as 'mle' gives"
            )
        if not rules and (self.refits_every_method or self.statistics):
            raise ValueError(
                "a Bayes method gives no fitted law to refit, test or take statistics of; add "
                "another method"
            )


def interval_kinds(intervals: str | Sequence[str] | None) -> tuple[str, ...]:
    kinds = [intervals] if isinstance(intervals, str) else list(intervals or ())
    for kind in kinds:
        check_choice("kind of interval", kind, INTERVALS)
    return tuple(dict.fromkeys(kinds))


def levels_of(level: Any) -> tuple[float, ...]:
    levels = tuple(dict.fromkeys(check_level(float(x)) for x in np.ravel(level)))
    if min(levels, default=0) < _LEAST_LEVEL:
        raise ValueError(
            f"level is that of the intervals, such as 0.95, got {level!r}; that of a test goes to "
            "rejections()"
        )
    return levels


def refit_count(bootstrap: int, kinds: Sequence[str], levels: Sequence[float], gof: bool) -> int:
    refits = whole_number("bootstrap", bootstrap, 0)
    if set(kinds).isdisjoint(BY_BOOTSTRAP):
        usual, fewest = (_REFITS_FOR_TESTS, _FEWEST_REFITS) if gof else (0, 0)
    else:
        fewest = max(round(2 / (1 - max(levels))) - 1, _FEWEST_REFITS * gof)
        usual = max(_REFITS_FOR_INTERVALS, fewest)
    if 0 < refits < fewest:
        raise ValueError(
            f"bootstrap={refits} refits cannot reach the tails that this study asks about; it "
            f"needs at least {fewest}"
        )
    return refits or usual
