"""One truth under one plan, with one family that is fitted to its samples."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lindjax._data.plans import Censored, Plan
from lindjax._data.rows import Data
from lindjax._fitting.estimator import Estimator
from lindjax._fitting.integration import Integrator
from lindjax._methods.rule import Rule
from lindjax._models import streams
from lindjax._simulation.statistics import Statistic
from lindjax._simulation.truths import Truth
from lindjax._uncertainty.quantities import Measure

Records = dict[str, np.ndarray]  # each by replication
Cells = dict[tuple[int, int], Records]  # by setting and n


class Span(NamedTuple):
    """Consecutive replications of one cell."""

    setting: int
    n: int
    first: int
    stop: int


@dataclass(frozen=True)
class Setting:
    truth: Truth
    estimator: Estimator
    targets: dict[str, float]  # each free parameter and estimand; NaN if the family is another
    plans: Mapping[int, Plan]  # by sample size
    rules: Mapping[str, Rule]  # by name, as are the Bayes methods
    integrators: Mapping[str, Integrator]
    example: Data | None = None  # a sample of the smallest size, or one of its layout
    estimands: Mapping[str, Measure] = field(default_factory=dict)
    statistics: Mapping[str, Statistic] = field(default_factory=dict)
    null: Estimator | None = None

    @property
    def plan(self) -> Plan:
        """That of any size, for what they share."""
        return next(iter(self.plans.values()))

    @property
    def censoring(self) -> Censored:
        return self.plan if isinstance(self.plan, Censored) else Censored(None)

    @property
    def scheme(self) -> str:
        return repr(self.plan) if self.plan.is_scheme else "complete"

    @property
    def mle(self) -> str | None:
        """The name of that method."""
        return next((name for name, rule in self.rules.items() if rule.is_mle), None)

    @property
    def is_well_specified(self) -> bool:
        return self.truth.family is self.estimator.model.family

    @property
    def true_values(self) -> np.ndarray:
        """Of all the fitted parameters. If the truth is of another family, unremarkable ones."""
        model = self.estimator.model
        if self.is_well_specified:
            known = self.truth.params_for(model)
            return np.array([known[name] for name in model.names])
        return model.values(np.zeros(len(model.names)), None, None)


def keys_for(truth: Truth, plan: Plan, seed: int, n: int) -> list[np.ndarray]:
    roles = repr(plan) if plan.is_scheme else "lifetimes", "censoring", "covariates"
    return [streams.stream(role, seed, truth.identity, n) for role in roles]
