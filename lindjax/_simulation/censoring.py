"""A study's options of censoring, checked and turned into a plan."""

import math
from typing import Any, NamedTuple

import numpy as np

from lindjax._choices import check_choice
from lindjax._data.plans import Censored, Plan
from lindjax._families.lifetimes.exponential import Exponential
from lindjax._families.unit.kumaraswamy import Kumaraswamy
from lindjax._laws.distribution import Distribution
from lindjax._laws.quadrature import nodes_and_weights
from lindjax._runtime.scope import float64
from lindjax._simulation.model_truths import checked_truth
from lindjax._simulation.truths import LawTruth, Truth

_NAMED = {"exponential": None, "uniform": Kumaraswamy(1.0, 1.0)}


class Censoring(NamedTuple):
    rate: float | None  # the share of the units that random censoring is expected to take
    time: float | None
    after: float | None
    law: Any

    @property
    def is_given(self) -> bool:
        return any(option is not None for option in self)

    def check(self, smallest: int) -> None:
        rate, time, after, law = self
        if rate is not None and not 0 <= rate < 1:
            raise ValueError(
                f"censor_rate is a share of the units, at least 0 and below 1, got {rate}"
            )
        if time is not None and not 0 < time < math.inf:
            raise ValueError(f"censor_time must be positive and finite, got {time}")
        if after is not None and not (
            0 < after < 1 or (1 <= after <= smallest and after == int(after))
        ):
            raise ValueError(
                f"censor_after must be a share below 1 or a whole number from 1 to {smallest}, got "
                f"{after}"
            )
        if isinstance(law, str):
            check_choice("censor_law", law, _NAMED)
            if rate is None and not (law == "uniform" and time):
                more = ", or a censor_time at which it ends" * (law == "uniform")
                raise ValueError(f"censor_law={law!r} needs a censor_rate{more}")
        elif not isinstance(law, Distribution | None) or (law and law.batch_shape):
            raise TypeError(
                f"censor_law must be 'uniform' or one law, such as Weibull(2.0, 5.0), got {law!r}"
            )

    def plan_for(self, truth: Truth) -> Plan:
        limits = self.time and float(self.time), self.after and float(self.after)
        law = _NAMED[self.law] if isinstance(self.law, str) else self.law
        if self.rate == 0 or (law is None and self.rate is None):
            return Censored(None, *limits)
        law = law and checked_truth(law).law
        if self.rate is None:
            rate = 1 / float(self.time or 1) if isinstance(self.law, str) else 1.0
        elif law is None and isinstance(truth, LawTruth):
            rate = _exponential_rate(truth.law, self.rate)
        else:
            rate = _rate(truth, law or Exponential(1.0), self.rate)
        return Censored(None, *limits, rate, law)


def _rate(truth: Truth, law: Distribution, share: float) -> float:
    """By which draws of the law are divided, so that they come first with probability `share`."""
    lifetimes = truth.typical_lifetimes()
    limits = LawTruth(law).typical_lifetimes()
    if limits.min() < 0:
        raise ValueError(f"censor_rate rescales the censoring times, but {law!r} may be negative")
    _check_reach(share, float(np.mean(lifetimes == np.inf)), float(np.mean(lifetimes > 0)))
    with np.errstate(all="ignore"):
        ratios = np.fmin(limits[:, None] / np.maximum(lifetimes, 0), np.inf)
    rate = np.quantile(ratios, share, method="inverted_cdf")
    if not 0 < rate < 1e300:
        raise ValueError(f"no multiple of {law!r} censors the share {share:g} of {truth.title}")
    return float(f"{rate:.6g}")  # rounded, so that every machine draws the same times


def _check_reach(share: float, cured: float, positive: float) -> None:
    if share <= cured and cured > 1e-6:
        raise ValueError(f"censor_rate must exceed the share {cured:.4g} that is cured")
    if share >= positive:
        raise ValueError(
            f"censor_rate cannot reach {share:g}: only positive values can be censored"
        )


def _exponential_rate(law: Distribution, share: float) -> float:
    """The same for exponential times and one law, by quadrature. Seeds depend on its digits."""
    from scipy.optimize import brentq

    x, weights = nodes_and_weights(law)
    if (cured := 1 - weights.sum()) > 1e-6:  # the rule ends a little short of the plateau
        with float64():
            cured = float(law.survival_function(1e300))
        weights = weights * (1 - cured) / weights.sum()
    _check_reach(share, cured, weights[x > 0].sum() + cured)
    with np.errstate(over="ignore"):
        root = brentq(
            lambda t: weights @ np.exp(-np.exp(t) * np.maximum(x, 0)) - (1 - share), -700, 700
        )
    return float(f"{math.exp(root):.9g}")
