"""From the arguments of `simulate` to its settings, each checked before any work."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lindjax._checks import goodness
from lindjax._data.plans import Plan
from lindjax._fitting.estimator import Estimator
from lindjax._fitting.integration import Integrator
from lindjax._methods.bayes.method import Bayes
from lindjax._methods.rule import Rule
from lindjax._models.bound import BoundModel
from lindjax._models.posing import kind_of
from lindjax._runtime.scope import float64
from lindjax._simulation.origins import Origin
from lindjax._simulation.questions import Questions
from lindjax._simulation.setting import Setting, keys_for
from lindjax._simulation.statistics import Statistic
from lindjax._simulation.truths import Truth
from lindjax._uncertainty import hypotheses
from lindjax._uncertainty.quantities import Quantity, checked_measure


@dataclass(frozen=True)
class Wishes:
    """The arguments of `simulate` that all settings share."""

    fixed: Any
    start: Any
    thorough: bool
    methods: Mapping[str, Rule | Bayes]
    estimands: Mapping[str, Quantity]
    at: object
    statistics: Mapping[str, Any]
    questions: Questions
    seed: int

    def setting(self, origin: Origin, family: Any, plans: Mapping[int, Plan]) -> Setting:
        truth = origin.truth
        if family is None and not truth.params:
            raise ValueError(f"{truth.title} belongs to no family; say which to fit with family=")
        family = family or truth.family
        is_own = kind_of(family)[1] is truth.family
        n = min(plans)
        keys = keys_for(truth, plans[n], self.seed, n)
        model, example, held = truth.posed(family, self._fixed(origin, is_own), plans[n], keys)
        estimator = self._estimator(truth, model, held, is_own)
        rules = {}
        with float64():
            estimator = estimator.calibrated(example)
            for name, method in self.methods.items():
                if isinstance(method, Rule):
                    method.check_model(model)
                    rules[name] = replace(estimator, method=method).taking(example).method
        estimator.accepted(example)
        integrators = {
            name: Integrator.checked(estimator, method)
            for name, method in self.methods.items()
            if isinstance(method, Bayes)
        }
        targets = self._targets(truth, estimator, is_own)
        rows = truth.rows_for(model, self.at) if self.estimands else None
        estimands = {name: checked_measure(model, x, rows) for name, x in self.estimands.items()}
        null = self.questions.null
        setting = Setting(truth, estimator, targets, plans, rules, integrators, example, estimands)
        self._check_questions(setting)
        return replace(
            setting,
            statistics=self._statistics(setting, keys),
            null=hypotheses.restricted(estimator, null) if null else None,
        )

    def _fixed(self, origin: Origin, is_own: bool) -> Mapping[str, Any]:
        """Names alone are held at their true values."""
        if self.fixed is None:
            return (is_own and origin.fixed) or {}
        if isinstance(self.fixed, Mapping):
            return self.fixed
        if not is_own:
            raise _no_true_values(origin.truth)
        known = {**origin.truth.law.params, **origin.truth.params}
        names = [self.fixed] if isinstance(self.fixed, str) else self.fixed
        return {name: known.get(name, 1.0) for name in names}

    def _estimator(
        self, truth: Truth, model: BoundModel, fixed: Mapping[str, Any], is_own: bool
    ) -> Estimator:
        from_truth = isinstance(self.start, str) and self.start == "truth"
        if from_truth and not is_own:
            raise _no_true_values(truth)
        start = truth.params_for(model) if from_truth else self.start
        return Estimator.checked(model, fixed=fixed, start=start, thorough=self.thorough)

    def _targets(self, truth: Truth, estimator: Estimator, is_own: bool) -> dict[str, float]:
        model = estimator.model
        known = truth.params_for(model) if is_own else {}
        known = model.as_fitted(known) if known and not estimator.fixed else known
        free = (name for name in model.names if name not in estimator.fixed)
        targets = {name: float(known.get(name, math.nan)) for name in free}
        if self.at is not None and not self.estimands:
            raise ValueError("at= says where estimands are taken, but there are none")
        for name, quantity in self.estimands.items():
            with float64():
                value = np.asarray(quantity(truth.law_at(self.at)))
            if name in model.names or value.shape or not np.isfinite(value):
                raise ValueError(
                    f"the estimand {name!r} must be one finite number, named unlike any parameter; "
                    f"it is {value}"
                )
            targets[name] = float(value)
        return targets

    def _check_questions(self, setting: Setting) -> None:
        model = setting.estimator.model
        example: Any = setting.example
        if self.questions.gof:
            goodness.check_testable(model, example)
        is_refitted = any(map(self.questions.refits_by, setting.rules.values()))
        is_imitated = setting.truth.fitted(model, setting.true_values, example) is None
        if is_refitted and is_imitated and (reason := model.why_no_draws(example)):
            raise ValueError(reason)
        for name in (name for name in self.statistics if name in setting.targets):
            raise ValueError(f"the statistic {name!r} has the name of a parameter or an estimand")

    def _statistics(self, setting: Setting, keys: list[np.ndarray]) -> dict[str, Statistic]:
        if not self.statistics:
            return {}
        truth = setting.truth
        model = setting.estimator.model
        drawn = truth.draw(setting.plans[min(setting.plans)], keys, range(1), None)
        rows = model.rows_of(truth.read(model, drawn).take(0))
        example = model, setting.true_values, rows, truth.given(drawn, model)
        return {name: Statistic.checked(name, x, *example) for name, x in self.statistics.items()}


def _no_true_values(truth: Truth) -> ValueError:
    return ValueError(
        f"the fitted family has no true parameters when the samples come from {truth.title}"
    )
