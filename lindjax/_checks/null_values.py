"""The four classical tests of null values, for one fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lindjax._fitting.blocks import Estimates
from lindjax._fitting.fitted import Fitted
from lindjax._fitting.outcome import on_closed_bound
from lindjax._fitting.single import fit_sample
from lindjax._runtime.devices import working_devices
from lindjax._runtime.scope import float64
from lindjax._solver.status import STATUS_NAMES
from lindjax._text.names import show
from lindjax._text.numbers import P_VALUE, SMALLEST_P
from lindjax._text.tables import Table, Tabular
from lindjax._uncertainty import errors, hypotheses


class Tests(Tabular):
    """`statistic` and `pvalue` are dictionaries of lr, wald, score and gradient.

    The p-values are from the chi-squared law on `df` degrees of freedom, if that is `regular`.
    """

    def __init__(self, null: Mapping[str, float], found: np.ndarray, doubts: list[str]) -> None:
        self.null = dict(null)
        self.df = len(null)
        self.regular = not doubts
        self.statistic = dict(zip(hypotheses.TESTS, found.tolist(), strict=True))
        p_values = np.maximum(hypotheses.p_values(found, self.df), SMALLEST_P)
        p_values = np.where(self.regular, p_values, np.nan)
        self.pvalue = dict(zip(hypotheses.TESTS, p_values.tolist(), strict=True))
        self._doubts = doubts

    def _heading(self) -> list[str]:
        return [*self._remarks(), f"Tests of {show(self.null)}"]

    def _remarks(self) -> list[str]:
        advice = "So the chi-squared law does not apply; lr_test can take the bootstrap instead."
        return [" ".join([*self._doubts, advice])] if self._doubts else []

    def _table(self) -> Table:
        rows = [
            {"test": name, "statistic": x, "df": self.df, "pvalue": self.pvalue[name]}
            for name, x in self.statistic.items()
        ]
        return Table(rows, {"statistic": ".3f", "pvalue": P_VALUE})


def _as_batch(fit: Fitted) -> Estimates:
    status = np.array([STATUS_NAMES.index(fit.status)])
    objective = np.array([fit.objective])
    is_arbitrary = fit.outcome.undetermined[None]
    return Estimates(fit.values[None], errors.observed(fit)[None], objective, status, is_arbitrary)


def tested(fit: Fitted, null: Mapping[str, Any]) -> Tests:
    fit.require_likelihood("a test of null values")
    fit.require_estimate()
    restricted = hypotheses.restricted(fit.estimator, null)
    under_null = fit_sample(replace(restricted, thorough=True), fit.sample)
    if not under_null.has_estimate:
        cause = " ".join(under_null.outcome.notes)
        raise ValueError(f"{fit.model.key} cannot be fitted under the null {dict(null)}. {cause}")
    estimators = fit.estimator, under_null.estimator
    with float64():
        fits = _as_batch(fit), _as_batch(under_null)
        found = hypotheses.statistics(
            *estimators, fit.sample.take(None), *fits, working_devices()[0]
        )
    values = {name: x for name, x in restricted.fixed.items() if name not in fit.fixed}
    is_tested = restricted.held & ~fit.estimator.held
    is_singular = fit.model.has_dependent_scores(under_null.values, fit.estimator.held, fit.sample)
    doubts = {
        f"The fit is doubtful: its status is {fit.status!r}.": fit.status != "converged",
        f"The fit under the null has the status {under_null.status!r}.": (
            under_null.status != "converged"
        ),
        "The null lies on an edge of the parameter space.": (
            is_tested & on_closed_bound(fit.model, under_null.values)
        ).any(),
        "The information is singular under the null.": is_singular,
    }
    return Tests(values, found[0], [doubt for doubt, holds in doubts.items() if holds])
