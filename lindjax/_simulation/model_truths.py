"""A user's model as the truth: by its own sampler, or on the rows of a fit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from lindjax._data import lifetimes
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.plans import Censored, Plan
from lindjax._data.rows import Data, Rows
from lindjax._families.bivariate import BivariateGeneralizedLindley
from lindjax._laws import bare, editions
from lindjax._laws.distribution import Distribution
from lindjax._laws.family import Family
from lindjax._laws.parameters import Declared
from lindjax._models import streams
from lindjax._models.bound import BoundModel
from lindjax._models.posing import kind_of
from lindjax._models.tables import designs, drawing, reading, vectors
from lindjax._models.tables.contract import TIME, Model
from lindjax._models.tables.model import TableModel
from lindjax._numerics import frozen
from lindjax._runtime.devices import Device
from lindjax._simulation.truths import TYPICAL, Keys, LawTruth, PairTruth, Posed, Truth

_PROBED_ROWS = 8
_PILOT_SAMPLES = 128


@dataclass(frozen=True)
class ModelTruth(Truth):
    @property
    def params(self) -> dict[str, Any]:
        return vectors.flattened(self.family, vectors.lengths_of(self.law), self.law.params)

    def params_for(self, model: BoundModel) -> dict[str, Any]:
        return model.flat(self.law.params)

    def draw(self, plan: Plan, keys: Keys, numbers: range, device: Device) -> Any:
        if not self.family.event_column:
            self._check_complete(plan)
        drawn = drawing.draw(self.law, keys[0], numbers, plan.size or 0, device)
        if isinstance(plan, Censored) and plan.is_complete:
            return drawn
        self._check_is_one_test(plan)
        place = plan, keys, numbers, device
        return designs.under_plan(_stacked(drawn), self.family.event_column, *place, by_row=True)

    def _check_is_one_test(self, plan: Plan) -> None:
        counts_failures = not isinstance(plan, Censored) or plan.after is not None
        if counts_failures and (groups := self.family.censored_by):
            raise ValueError(
                f"the groups of {groups!r} are separate tests, but a plan that counts failures "
                "would pool them; use censor_time or censor_rate, or censor in your own `sample`"
            )

    def fitted(self, model: BoundModel, values: np.ndarray, sample: Data) -> Truth | None:
        return ModelTruth(model.law_of(values, None)) if model.family is self.family else None

    def lifetimes_of(self, drawn: Any) -> Lifetimes:
        columns = _stacked(drawn)
        if not self.family.event_column:
            raise self._uncensored()
        return lifetimes.of_events(columns[TIME], columns[self.family.event_column] != 0)

    def _pilot(self, n: int, count: int) -> dict[str, np.ndarray]:
        return _stacked(drawing.draw(self.law, streams.stream("pilot"), range(count), n))

    def typical_lifetimes(self) -> np.ndarray:
        if not self.family.event_column:
            raise self._uncensored()
        columns = self._pilot(TYPICAL, _PILOT_SAMPLES)
        times = columns[TIME][columns[self.family.event_column] != 0]
        return np.quantile(times, (np.arange(TYPICAL) + 0.5) / TYPICAL, method="inverted_cdf")

    def fingerprint(self, n: int) -> np.ndarray:
        return _outline(
            reading.first_of(drawing.draw(self.law, streams.stream("probe"), range(1), n))
        )


def _outline(table: Mapping[str, np.ndarray]) -> np.ndarray:
    numbers = (np.ravel(table[name]) for name in sorted(table) if table[name].dtype.kind in "biuf")
    return np.concatenate([np.r_[x[:_PROBED_ROWS], x.sum()] for x in numbers], dtype=float)


def _stacked(drawn: Any) -> dict[str, np.ndarray]:
    if not isinstance(drawn, list):
        return drawn
    return {name: np.stack([table[name] for table in drawn]) for name in drawn[0]}


@dataclass(frozen=True)
class RedrawnTruth(ModelTruth):
    """The `rows` keep their design, and are drawn at random for another n than theirs."""

    model: TableModel
    rows: Rows
    keeps_censoring: bool

    def posed(self, family: Any, fixed: Mapping[str, Any], plan: Plan, keys: Keys) -> Posed:
        if kind_of(family)[1] is not self.family:
            raise ValueError(f"the rows of this fit of {self.model.key} suit no other model")
        return Posed(self.model, self.draw(plan, keys, range(1), None).take(0), fixed)

    def draw(self, plan: Plan, keys: Keys, numbers: range, device: Device) -> Rows:
        n = plan.size or 0
        count = self.rows.shape[0]
        chosen = np.resize(np.arange(count), (len(numbers), n))
        if n % count:
            lots = streams.generators(keys[-1].tolist(), numbers)
            chosen = np.array([each.integers(count, size=n) for each in lots])
        like = self.rows.take(chosen)
        drawn = designs.redrawn(self.model.of_row, self.law, like, keys[0], numbers, device)
        if not (event := self.model.event_column):
            self._check_complete(plan)
            return drawn
        if self.keeps_censoring:
            limits = designs.limits_like(self.rows, self.family, keys[1].tolist(), numbers)
            own = limits[np.arange(len(numbers))[:, None], chosen]
            return drawn.with_columns(designs.cut(drawn.columns, event, own))
        self._check_is_one_test(plan)
        place = plan, keys, numbers, device
        return drawn.with_columns(designs.under_plan(drawn.columns, event, *place, by_row=False))

    def read(self, model: BoundModel, drawn: Rows) -> Rows:
        return drawn

    def given(self, drawn: Rows, model: BoundModel) -> Any:
        return drawn.columns

    def lifetimes_of(self, drawn: Rows) -> Lifetimes:
        return super().lifetimes_of(drawn.columns)

    def fitted(self, model: BoundModel, values: np.ndarray, sample: Any) -> Truth:
        return replace(self, law=model.law_of(values, None), rows=sample)

    def _pilot(self, n: int, count: int) -> dict[str, np.ndarray]:
        return self.draw(Censored(n), [streams.stream("pilot")] * 2, range(count), None).columns

    def fingerprint(self, n: int) -> np.ndarray:
        return _outline(self._pilot(self.rows.shape[0], 1))


def truth_of(law: Any) -> Truth:
    if isinstance(law, BivariateGeneralizedLindley):
        return PairTruth(law)
    return ModelTruth(law) if isinstance(law, Model) else LawTruth(law)


def checked_truth(law: Any) -> Truth:
    """With a user's code as it is now."""
    if not isinstance(law, Distribution | Declared) or law.batch_shape:
        first_line = repr(law).partition("\n")[0]
        raise TypeError(
            "each setting must be one law or model with its parameters, such as Lindley(2.0), a "
            f"Regression or a fit, got {first_line}"
        )
    for family in (x for x in truth_of(law).families if x is not BivariateGeneralizedLindley):
        editions.current(family)  # which looks more closely than a law does for itself
        bare.check_formulas(family)
    pinned = jax.tree.map(
        lambda x: np.array(x, float) if np.ndim(x) else float(x), frozen.pinned(law)
    )
    if isinstance(pinned, Family) and bare.is_integrated(pinned):
        bare.check_support(pinned, needs_moments=True)
    return truth_of(pinned)
