"""From a user's formulas to a regression model and its sample."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lindjax._choices import check_choice
from lindjax._data import covariates as coding
from lindjax._data import lifetimes
from lindjax._data.basis import INTERCEPT, constant_combination, orthonormal_basis
from lindjax._data.columns import check_labels, labels_of
from lindjax._data.covariates import Coding
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.sample import Sample
from lindjax._data.terms import Names
from lindjax._laws import bare, domains
from lindjax._laws.by_mean import (
    MEAN,
    ByMean,
    by_mean,
    by_quantile,
    can_move_the_mean,
    parameter_choices,
    proportional_parameters,
)
from lindjax._laws.family import Family
from lindjax._laws.ranges import support_of
from lindjax._models.laws import LawModel
from lindjax._models.regression.model import RegressionModel
from lindjax._models.regression.predictors import (
    TIME,
    Predictor,
    Predictors,
    log_exposure,
    own_scale,
)

_EXPOSURE = "exposure"  # what new rows call one that was given as an array


def acts_on_the_mean(family: type[Family]) -> bool:
    support = support_of(family)
    return support.is_discrete or (support.is_fixed and not support.holds_lifetimes)


@dataclass(frozen=True)
class Formulas:
    """The arguments of `regress` that say how covariates enter, whatever the family."""

    covariates: Any
    formula: str | Names | None = None
    parameters: Mapping[str, str | Names] | None = None
    exposure: Any = None
    intercept: bool = True
    quantile: float | None = None

    def _predictor(
        self, prefix: str, formula: str | Names | None, intercept: bool, times: Lifetimes
    ) -> tuple[Predictor, np.ndarray]:
        code, matrix = coding.build(self.covariates, formula, intercept)
        if len(matrix) != len(times):
            raise ValueError(
                f"there are {len(times)} lifetimes but {len(matrix)} rows of covariates"
            )
        if not code.names:
            raise ValueError(f"the formula {formula!r} has no column, not even an intercept")
        used = matrix if times.weights is None else matrix[times.weights != 0]
        basis = orthonormal_basis(used, code.names)
        has_level = (
            INTERCEPT in code.names or constant_combination(used @ basis.transform) is not None
        )
        return Predictor(prefix, code.names, basis, has_level, code), matrix

    def _exposures(self, family: type[Family], rows: int) -> tuple[Coding, np.ndarray]:
        if not support_of(family).is_discrete:
            raise ValueError(f"an exposure is for counts, but {family.key} is continuous")
        if isinstance(self.exposure, str):
            code, matrix = coding.build(self.covariates, Names([self.exposure]), False)
            if code.names != [self.exposure]:
                raise ValueError(f"the exposure {self.exposure!r} must be a column of numbers")
            column = matrix[:, 0]
        else:
            column = np.asarray(lifetimes.as_values("exposure", self.exposure), float)
        if column.shape != (rows,):
            raise ValueError(f"there are {rows} counts, but exposure has shape {column.shape}")
        if not isinstance(self.exposure, str):
            log_exposure(np.where(column == 0, 1, column))
            code = coding.build({_EXPOSURE: column}, Names([_EXPOSURE]), False)[0]
        return code, column

    def _main_formula(self) -> str | Names | None:
        if self.formula is None and isinstance(self.exposure, str) and not self.parameters:
            return Names(x for x in coding.names_in(self.covariates) if x != self.exposure)
        return "1" if self.formula is None and self.parameters else self.formula

    def _times(self, family: type[Family], data: object) -> Lifetimes:
        times = lifetimes.checked(data, support_of(family).is_signed)
        if (plan := lifetimes.plan_of(times)) is not None:
            raise ValueError(
                f"data under {plan!r} take no covariates; give each unit a row of Lifetimes"
            )
        given = {
            "the lifetimes": data,
            "the covariates": self.covariates,
            "the exposure": self.exposure,
        }
        check_labels({name: labels_of(x)[:1] for name, x in given.items()})
        return times

    def _exposed_parameter(self, family: type[Family], fixed: Collection[str]) -> str | None:
        """What the exposure multiplies, if the parameters' formulas leave no mean to it."""
        formulas = self.parameters or {}
        if self.exposure is None or self.formula is not None or not formulas:
            return None
        if can_move_the_mean(family, [*formulas, *fixed]):
            return None
        if name := next((x for x in proportional_parameters(family) if x in formulas), None):
            return name
        raise ValueError(
            f"an exposure multiplies the mean, but the formulas leave no parameter of {family.key} "
            "to move it; give the mean's formula as the main one"
        )

    def _form(self, family: type[Family], kept: list[str]) -> ByMean | None:
        """None where the main formula sets the unit of time."""
        if self.quantile is None and not acts_on_the_mean(family):
            return None
        for name in kept:
            check_choice(f"parameter of {family.key}", name, parameter_choices(family))
        if self.quantile is None:
            return by_mean(family, kept)
        return by_quantile(family, kept, self.quantile)

    def posed(
        self, family: type[Family], data: object, fixed: Mapping[str, float] | None
    ) -> tuple[RegressionModel, Sample, dict[str, float]]:
        """The model, its sample, and all that it holds fixed."""
        times = self._times(family, data)
        exposure = None
        offset = []
        unexposed = 0
        if self.exposure is not None:
            exposure, amounts = self._exposures(family, len(times))
            times, amounts, unexposed = _without_the_unexposed(times, amounts)
            offset = [log_exposure(amounts[:, None])]
        formulas = dict(self.parameters or {})
        wanted = dict(fixed or {})
        fixed = {name: x for name, x in wanted.items() if name in parameter_choices(family)}
        for name in formulas.keys() & fixed.keys():
            raise ValueError(f"{name} cannot both be fixed and have a formula")
        exposed = self._exposed_parameter(family, fixed)
        has_main = self.formula is not None or not formulas or bool(exposure and not exposed)
        has_main = has_main or self.quantile is not None
        form = self._form(family, [*formulas, *fixed]) if has_main else None
        declared = form.others if form else bare.domains(family)
        for name in (*formulas, *fixed):
            check_choice(f"parameter of {family.key}", name, declared)
        baseline = LawModel(family)
        of_family = baseline.checked_fixed({k: v for k, v in fixed.items() if k in baseline.names})
        for name in fixed.keys() - of_family.keys():
            if not domains.contains(declared[name], np.float64(fixed[name]), {}):
                raise ValueError(f"{name} must be {declared[name]}, got {fixed[name]:g}")
        if form or formulas:
            formulas |= {
                name: "1"
                for name, x in declared.items()
                if domains.is_dependent(x) and name not in (*fixed, *formulas)
            }

        built = {
            name: self._predictor(f"{name}: ", formulas[name], True, times)
            for name in sorted(declared, key=lambda name: name != exposed)
            if name in formulas
        }
        shares = None
        if has_main:
            main = self._predictor("", self._main_formula(), self.intercept, times)
            shares = (
                own_scale(baseline, of_family, formulas) if main[0].has_level and not form else None
            )
            if shares and not shares.pinned:  # the scale has a formula, and an intercept with it
                main = _without_intercept(*main)
                shares = None
            built = {MEAN if form else TIME: main, **built} if main[0].columns else built
        each, matrices = zip(*built.values(), strict=True)
        predictors = Predictors(each, exposure, unexposed)
        self._check_names(predictors, family, declared)
        sizes = tuple(len(one.columns) for one in each)
        model = RegressionModel(family, tuple(built), sizes, form, bool(offset), predictors, shares)
        for name in wanted.keys() - fixed.keys():
            check_choice(f"parameter of {family.key} or coefficient", name, model.names)
            if not np.isfinite(float(wanted[name])):
                raise ValueError(f"the coefficient {name} must be finite, got {wanted[name]}")
        held = {name: float(value) for name, value in wanted.items()}
        held |= shares.pinned if shares else {}
        matrix = np.hstack([*matrices, *offset]) if len(matrices) + len(offset) > 1 else matrices[0]
        return model.holding(*held), Sample(times, matrix), held

    def _check_names(
        self, predictors: Predictors, family: type[Family], declared: Collection[str]
    ) -> None:
        is_array = self.exposure is not None and not isinstance(self.exposure, str)
        if is_array and _EXPOSURE in Predictors(predictors.each).covariates:
            raise ValueError("a covariate is called 'exposure'; rename it, or give a column's name")
        for name in set(predictors.names) & {*family.parameter_names, *declared}:
            raise ValueError(
                f"the covariate {name!r} has the name of a parameter of {family.key}; rename it"
            )
        for name in (name for name, count in Counter(predictors.names).items() if count > 1):
            raise ValueError(f"two coefficients would be called {name!r}; rename that covariate")


def _without_the_unexposed(
    times: Lifetimes, exposures: np.ndarray
) -> tuple[Lifetimes, np.ndarray, int]:
    """A count of 0 without exposure is certain under every law, so its row gets weight 0."""
    weights = lifetimes.weights_of(times)
    is_idle = (exposures == 0) & ((times.upper == 0) | (weights == 0))
    if not is_idle.any():
        return times, exposures, 0
    kept = lifetimes.replaced(times, weights=np.where(is_idle, 0, weights))
    lifetimes.check(kept)
    return kept, np.where(is_idle, 1, exposures), int(np.sum(is_idle & (weights != 0)))


def _without_intercept(one: Predictor, matrix: np.ndarray) -> tuple[Predictor, np.ndarray]:
    if INTERCEPT not in one.columns:
        return one, matrix
    kept = [name != INTERCEPT for name in one.columns]
    names = [name for name in one.columns if name != INTERCEPT]
    matrix = matrix[:, kept]
    basis = orthonormal_basis(matrix, names) if names else one.basis
    return one._replace(columns=names, basis=basis, has_level=False), matrix
