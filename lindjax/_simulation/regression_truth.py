"""Drawing from a regression, and posing what is fitted to its samples."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lindjax._data import lifetimes
from lindjax._data.basis import INTERCEPT
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.plans import Censored, Plan
from lindjax._data.sample import Sample
from lindjax._data.terms import Names
from lindjax._families.keys import edition_of
from lindjax._laws.by_mean import MEAN
from lindjax._models import streams
from lindjax._models.bound import BoundModel
from lindjax._models.regression.model import RegressionModel
from lindjax._models.regression.predictors import TIME
from lindjax._models.regression.specification import Formulas
from lindjax._models.tables.contract import is_model
from lindjax._numerics import frozen
from lindjax._runtime.devices import Device
from lindjax._runtime.scope import float64
from lindjax._simulation import regression, truths
from lindjax._simulation.covariates import Drawn, FixedRows, RandomRows, SameRows, table_of
from lindjax._simulation.model_truths import checked_truth
from lindjax._simulation.regression import Regression
from lindjax._simulation.truths import Keys, Posed, Truth
from lindjax._text.names import latex_text, show, typeset_law

_PILOT_DRAWS = 2**17
_OFFSET = "(offset)"


class _Samples(NamedTuple):
    times: Lifetimes
    covariates: Drawn


@dataclass(frozen=True)
class RegressionTruth(Truth):
    """`law` is the baseline, `model` codes tables, and `pilot` holds rows that it has coded."""

    model: RegressionModel
    values: np.ndarray
    covariates: FixedRows | RandomRows | SameRows
    pilot: np.ndarray
    has_intercept: bool = True  # if not, the model's is 0 and is not estimated
    is_lasting: bool = True

    @classmethod
    def of(cls, stated: Regression, n: int | None) -> "RegressionTruth":
        law = checked_truth(stated.law).law
        rows: FixedRows | RandomRows
        if not callable(stated.covariates):
            model, pilot = regression.posed(stated, law, stated.covariates)
            rows = FixedRows(pilot, np.arange(len(pilot)))
        elif n is None:
            raise ValueError("a Regression whose covariates are drawn needs a sample size, n")
        elif not isinstance(stated.exposure, str | None):
            raise ValueError("with drawn covariates, the exposure must name one of their columns")
        else:
            rows = RandomRows.checked(stated.covariates, n)
            model, pilot = regression.posed(stated, law, rows.pilot(n))
        coef = regression.stated_coefficients(model, stated.coef)
        values = regression.true_values(model, law, coef)
        has_intercept = INTERCEPT in coef or model.targets[0] != TIME
        return cls(law, model, values, rows, pilot, has_intercept)

    @property
    def params(self) -> dict[str, Any]:
        named = zip(self.model.names, self.values.tolist(), strict=True)
        return {name: x for name, x in named if self.has_intercept or name != INTERCEPT}

    @property
    def title(self) -> str:
        return f"{self.model.key} regression ({show(self.params)})"

    @property
    def latex(self) -> str:
        own = {name: x for name, x in self.params.items() if name in self.model.own_domains}
        coef = {name: x for name, x in self.params.items() if name not in own}
        return f"{typeset_law(self.model.key, own)}; {latex_text(show(coef))}"

    @property
    def shown(self) -> Regression:
        coef = {name: x for name, x in self.params.items() if name not in self.model.own_domains}
        rows = self.covariates
        covariates = rows.function if isinstance(rows, RandomRows) else table_of(self.model)
        formulas = {
            target: one.coding.formula  # type: ignore[union-attr]
            for target, one in zip(self.model.targets, self.model.predictors.each, strict=True)
        }
        main: Any = formulas.pop(TIME, None) or formulas.pop(MEAN, None)
        exposure = self.model.predictors.exposure
        return Regression(
            frozen.as_users(self.law),
            coef,
            covariates,
            main,
            parameters=formulas or None,  # type: ignore[arg-type]
            exposure=exposure.names[0] if exposure else None,
            quantile=self._quantile,
        )

    @property
    def _quantile(self) -> float | None:
        return self.model.form.quantile if self.model.form else None

    def _row_at(self, at: object) -> np.ndarray:
        rows = np.atleast_2d(self.model.rows_at(at))
        if len(rows) != 1:
            raise ValueError(f"at= must give one value for each covariate, got {len(rows)} rows")
        return rows[0]

    def law_at(self, at: object) -> Any:
        return self.model.users_law(self.values, self._row_at(at))

    def rows_for(self, model: BoundModel, at: object) -> np.ndarray:
        return self._recoded(model, self._row_at(at))

    def _recoded(self, model: Any, rows: np.ndarray) -> np.ndarray:
        """A fitted model's columns are among the truth's, but for an intercept."""
        ours, theirs = (_column_names(each) for each in (self.model, model))
        if ours == theirs:
            return rows
        ones = np.ones(rows.shape[:-1])
        columns = [ones if x == INTERCEPT else rows[..., ours.index(x)] for x in theirs]
        return np.stack(columns, axis=-1)

    def _formulas(self, is_own_family: bool) -> Formulas:
        """Over the coded columns, so that every family sees the same and no formula runs again."""
        model = self.model
        table = dict(zip(_column_names(model), self.pilot.T, strict=True))
        exposure = np.exp(table[_OFFSET]) if model.has_offset else None
        formulas: dict[str, Any] = {
            target: Names(name for name in one.columns if name != INTERCEPT) or "1"
            for target, one in zip(model.targets, model.predictors.each, strict=True)
        }
        main = formulas.pop(TIME, None) or formulas.pop(MEAN, None)
        first = model.predictors.each[0]
        intercept = INTERCEPT in first.columns and (self.has_intercept or not is_own_family)
        intercept = intercept or not (first.has_level or is_own_family)
        varying = {name: x for name, x in formulas.items() if is_own_family or x != "1"}
        return Formulas(table, main, varying, exposure, intercept, self._quantile)

    def posed(self, family: Any, fixed: Mapping[str, Any], plan: Plan, keys: Keys) -> Posed:
        if is_model(family):
            raise ValueError(f"a regression's samples are fitted by families, not by {family.key}")
        family = edition_of(family)
        is_own = family is self.family
        model, _, held = self._formulas(is_own).posed(family, np.ones(len(self.pilot)), fixed)
        truths.check_same_kind(model, self.model.support.is_discrete, self.title)
        if is_own and model.shares:  # the intercept then has the value that was stated
            pinned = {name: self.params[name] for name in model.shares.pinned}
            model = replace(model, shares=model.shares._replace(pinned=pinned))
            held |= pinned
        # Stand-ins for the lifetimes let their sampler be compiled beside the fit's programs.
        found = self._covariates(plan, keys, range(1), None)
        x = np.linspace(1, 2, found.coded.shape[1])[None]
        example = self._observed(plan, keys, range(1), None, x, found)
        return Posed(model, self.read(model, example).take(0), held)

    def _covariates(self, plan: Plan, keys: Keys, numbers: range, device: Device) -> Drawn:
        found = self.covariates.draw(self.model, keys[-1], numbers, plan.size or 0, device)
        if plan.group_of > 1:
            table = {name: x.repeat(plan.group_of, axis=1) for name, x in found.table.items()}
            found = Drawn(found.coded.repeat(plan.group_of, axis=1), table)
        return found

    def draw(self, plan: Plan, keys: Keys, numbers: range, device: Device) -> _Samples:
        found = self._covariates(plan, keys, numbers, device)
        x = self.model.draw_at(self.values, found.coded, keys[0], numbers, device, self.is_lasting)
        if np.isnan(x).any():
            raise ValueError(f"{self.title} gives some rows of its covariates no law")
        return self._observed(plan, keys, numbers, device, x, found)

    def _observed(
        self, plan: Plan, keys: Keys, numbers: range, device: Device, x: np.ndarray, found: Drawn
    ) -> _Samples:
        time, event, _ = plan.observe_units(
            streams.DrawnSource(self.law, keys, numbers, device, False, x)
        )
        return _Samples(lifetimes.of_events(time, event), found)

    def read(self, model: BoundModel, drawn: _Samples) -> Sample:
        return Sample(drawn.times, self._recoded(model, drawn.covariates.coded))

    def given(self, drawn: _Samples, model: BoundModel) -> Any:
        return truths.as_given(drawn.times, model), drawn.covariates.table

    def fitted(self, model: Any, values: np.ndarray, sample: Any) -> Truth:
        rows = SameRows(sample.beside)
        return RegressionTruth(self.law, model, values, rows, sample.beside, is_lasting=False)

    def lifetimes_of(self, drawn: _Samples) -> Lifetimes:
        return drawn.times

    def check(self, drawn: _Samples) -> None:
        if drawn.times.lower.max() == np.inf:
            with float64():
                truths.check_ends(
                    drawn.times, self.model.law_of(self.values, self.pilot), self.title
                )

    def underflows(self, drawn: _Samples) -> Any:
        return drawn.times.lower.min(axis=1) == streams.SMALLEST_DRAW

    def fingerprint(self, n: int) -> np.ndarray:
        waves = np.cos(np.outer(np.arange(3), np.arange(len(self.pilot))))
        return np.r_[len(self.pilot), np.ravel(waves @ self.pilot), np.abs(self.pilot).sum(axis=0)]

    def typical_lifetimes(self) -> np.ndarray:
        rows = FixedRows(self.pilot, getattr(self.covariates, "places", np.arange(len(self.pilot))))
        count = len(rows.places)
        keys = [streams.stream("pilot")]
        numbers = range(-(-_PILOT_DRAWS // count))
        drawn = replace(self, covariates=rows).draw(Censored(count), keys, numbers, None)
        shares = (np.arange(truths.TYPICAL) + 0.5) / truths.TYPICAL
        return np.quantile(drawn.times.lower, shares, method="inverted_cdf")


def _column_names(model: RegressionModel) -> list[str]:
    names = [name for one in model.predictors.each for name in one.columns]
    return names + [_OFFSET] * model.has_offset
