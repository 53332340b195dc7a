"""One setting of a study, checked before any work: its truth, its plans and what is fitted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lindjax._data import lifetimes
from lindjax._data.kinds import Kind
from lindjax._data.plans import Censored, Plan
from lindjax._data.rows import Data
from lindjax._data.sample import Sample
from lindjax._fitting.estimator import Estimator
from lindjax._fitting.integration import Integrator
from lindjax._laws import bare
from lindjax._laws.distribution import Distribution
from lindjax._laws.quadrature import nodes_and_weights
from lindjax._methods.bayes.method import Bayes
from lindjax._methods.rule import Rule
from lindjax._models.bound import BoundModel
from lindjax._models.posing import kind_of
from lindjax._numerics import frozen
from lindjax._runtime.scope import float64
from lindjax._simulation.design import Setting, keys_for
from lindjax._simulation.truths import Truth
from lindjax._uncertainty.quantities import Quantity


@dataclass(frozen=True)
class Wishes:
    """The arguments of `simulate` that all settings share."""

    family: Any
    fixed: Any
    start: Any
    thorough: bool
    methods: Mapping[str, Rule | Bayes]
    estimands: Mapping[str, Quantity]
    seed: int

    def setting(self, truth: Truth, plans: Mapping[int, Plan]) -> Setting:
        model, example = self._bound(truth, plans[min(plans)], min(plans))
        estimator = self._estimator(truth, model)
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
        targets = self._targets(truth, estimator)
        return Setting(truth, estimator, targets, plans, rules, integrators, example)

    def _bound(self, truth: Truth, plan: Plan, n: int) -> tuple[BoundModel, Data]:
        """The fitted model, and a sample to try the methods on."""
        if self.family is None and not truth.params:
            raise ValueError(f"{truth.law!r} belongs to no family; say which to fit with family=")
        kind, family = kind_of(self.family or type(truth.law))
        if not (truth.is_law and kind.has_cdf):
            drawn = truth.draw(plan, keys_for(truth, plan, self.seed, n), range(1), None)
            model = kind.of_study(family, truth.law, drawn)
            return model, model.read_draws(drawn).take(0)
        model = kind.of_study(family, truth.law, None)
        fits_counts = Kind.COUNTS in model.data_kinds
        if fits_counts != bare.is_discrete(truth.law):  # type: ignore[arg-type]
            words = ["continuous values", "counts"]
            raise ValueError(
                f"{model.key} is for {words[fits_counts]}, but {truth.law!r} gives "
                f"{words[not fits_counts]}"
            )
        return model, Sample(lifetimes.laid_out(plan, plan.example()))

    def _estimator(self, truth: Truth, model: BoundModel) -> Estimator:
        fixed = self.fixed
        start = self.start
        by_name = fixed is not None and not isinstance(fixed, Mapping)
        from_truth = isinstance(start, str) and start == "truth"
        if (by_name or from_truth) and type(truth.law) is not model.family:
            raise ValueError(
                f"{model.key} has no true parameters when the samples come from {truth.law!r}"
            )
        if by_name:
            known = model.named(truth.params)
            names = [fixed] if isinstance(fixed, str) else fixed
            wanted = set(map(model.vector_of, model.names)) | set(model.names)
            fixed = {name: known[name] if name in wanted else 1.0 for name in names}
        start = truth.params if from_truth else start
        return Estimator.checked(model, fixed=fixed, start=start, thorough=self.thorough)

    def _targets(self, truth: Truth, estimator: Estimator) -> dict[str, float]:
        model = estimator.model
        known = truth.params if type(truth.law) is model.family else {}
        free = (name for name in model.names if name not in estimator.fixed)
        targets = {name: float(known.get(name, math.nan)) for name in free}
        for name, quantity in self.estimands.items():
            with float64():
                value = np.asarray(quantity(frozen.as_users(truth.law)))
            if name in model.names or value.shape or not np.isfinite(value):
                raise ValueError(
                    f"the estimand {name!r} must be one finite number, named unlike any parameter; "
                    f"it is {value}"
                )
            targets[name] = float(value)
        return targets


def censored(truth: Truth, share: float | None, time: float | None, after: float | None) -> Plan:
    """`share` is that of the units which random censoring is expected to take."""
    rate = _censoring_rate(truth.law, share) if share and truth.is_law else share  # type: ignore[arg-type]
    return Censored(None, time and float(time), after and float(after), rate or None)


def _censoring_rate(law: Distribution, share: float) -> float:
    """The rate of exponential censoring times that come first with probability `share`."""
    from scipy.optimize import brentq

    x, weights = nodes_and_weights(law)
    if (cured := 1 - weights.sum()) > 1e-6:  # the rule ends a little short of the plateau
        with float64():
            cured = float(law.survival_function(1e300))
        weights = weights * (1 - cured) / weights.sum()
    if share <= cured and cured > 1e-6:
        raise ValueError(f"censor_rate must exceed the share {cured:.4g} that is cured")
    if share >= weights[x > 0].sum() + cured:
        raise ValueError(
            f"censor_rate cannot reach {share:g}: only positive values can be censored"
        )
    with np.errstate(over="ignore"):
        root = brentq(
            lambda t: weights @ np.exp(-np.exp(t) * np.maximum(x, 0)) - (1 - share), -700, 700
        )
    return float(f"{math.exp(root):.9g}")  # rounded, so that every machine draws the same times
