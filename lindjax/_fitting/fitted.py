"""A finished fit, as the later rooms see it. `Fit` is its public front."""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from lindjax._data.rows import Data
from lindjax._data.sample import Sample
from lindjax._fitting.estimator import Estimator
from lindjax._fitting.outcome import Outcome, thresholds
from lindjax._laws.precision import in_float64
from lindjax._methods.rule import Rule
from lindjax._models.bound import BoundModel
from lindjax._models.lifetimes import LifetimeModel

T = TypeVar("T")

CRITERIA = ("aic", "aicc", "bic", "hqic")


def penalties(k: int, n: Any) -> dict[str, Any]:
    """What each of the criteria adds to the deviance."""
    spare = np.where(n > k + 1, n - k - 1, np.nan)
    return {
        "aic": 2 * k,
        "aicc": 2 * k + 2 * k * (k + 1) / spare,
        "bic": k * np.log(n),
        "hqic": 2 * k * np.log(np.log(np.where(n > math.e, n, np.nan))),
    }


class Fitted:
    def __init__(
        self, estimator: Estimator, sample: Data, outcome: Outcome, copies: int = 1
    ) -> None:
        """With several `copies`, it stands for that many groups, each with its own parameters."""
        self.estimator = Estimator(estimator.model, estimator.method, estimator.fixed)
        self.model: BoundModel = estimator.model
        self.method: Rule = estimator.method
        self.fixed = dict(estimator.fixed)
        self.sample: Data = sample
        self.outcome = outcome
        self.status = outcome.status
        self.objective = outcome.objective
        total = float(sample.weights.sum())
        self.n = int(total) if total.is_integer() else total
        self.k = copies * (len(self.model.names) - len(self.fixed))
        self.group = ""  # its name among the fits of `fit_groups`
        self._memory: dict[str, tuple[Hashable, Any]] = {}

    def remembered(self, subject: str, question: Hashable, answer: Callable[[], T]) -> T:
        """The last answer on each subject is kept."""
        if subject not in self._memory or self._memory[subject][0] != question:
            self._memory[subject] = question, answer()
        return self._memory[subject][1]

    @property
    def params(self) -> dict[str, float]:
        return dict(zip(self.model.names, self.outcome.values.tolist(), strict=True)) | self.fixed

    @property
    def values(self) -> np.ndarray:
        return np.array(list(self.params.values()))

    @property
    def free(self) -> list[str]:
        return [name for name in self.model.names if name not in self.fixed]

    @property
    def coef(self) -> dict[str, float]:
        return dict(list(self.params.items())[self.model.own :])

    @property
    def has_estimate(self) -> bool:
        return not np.isnan(self.outcome.values).all()

    def law(self, rows: np.ndarray | None) -> Any:
        self.require_estimate()
        values = list(self.params.values()) if rows is None else self.values
        return in_float64(self.model.users_law(values, rows))

    @cached_property
    def has_only_a_bound(self) -> bool:
        return self.status == "failed" and has_bound(self.estimator, self.sample)

    @cached_property
    def thresholds(self) -> dict[str, int]:
        if not self.model.has_moving_wall or self.outcome.trail is None:
            return {}
        return thresholds(self.model, self.outcome.best)

    @cached_property
    def log_likelihood(self) -> float:
        if self.method.is_mle or not self.has_estimate:
            return -self.objective
        self.require_estimate()
        return self.model.log_likelihood(self.values, self.sample)

    @property
    def criteria(self) -> dict[str, float]:
        each = penalties(self.k, np.float64(self.n)).items()
        return {name: float(penalty - 2 * self.log_likelihood) for name, penalty in each}

    def refitting(self, thorough: bool = False) -> Estimator:
        return replace(self.estimator, also_from=self.params, thorough=thorough)

    def require_estimate(self) -> None:
        self.model.check_unchanged("fit")
        if not self.has_estimate and math.isnan(self.objective):
            note = self.outcome.notes[0]
            raise ValueError(f"this fit of {self.model.key} has no estimate. {note}")

    def require_likelihood(self, what: str) -> None:
        if not self.method.is_mle:
            name = self.method.name
            raise ValueError(f"{what} needs a fit by 'mle', not {name!r}; use the bootstrap")

    def of_laws(self, what: str) -> "LawFit":
        self.model.require_laws(what)
        return cast(LawFit, self)

    def of_one_variable(self, what: str) -> "LawFit":
        self.model.require_cdf(what)
        return cast(LawFit, self)


class LawFit(Fitted):
    """What a fit is known to hold once `of_laws` has passed it."""

    model: LifetimeModel
    sample: Sample


def has_bound(estimator: Estimator, sample: Data) -> bool:
    """Whether a test without failures still bounds the one free parameter."""
    is_single = estimator.method.is_mle and np.sum(~estimator.held) == 1
    return bool(is_single and not estimator.model.has_moving_wall and sample.all_survived)
