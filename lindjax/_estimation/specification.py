"""From a user's formulas to a regression model and its sample."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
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
from lindjax._estimation.estimator import Estimator
from lindjax._estimation.models import Model
from lindjax._estimation.predictors import TIME, Predictor, Predictors, log_exposure, own_scale
from lindjax._estimation.regression import RegressionModel
from lindjax._laws import domains
from lindjax._laws.by_mean import MEAN, ByMean, by_mean
from lindjax._laws.family import Family
from lindjax._laws.ranges import support_of

_EXPOSURE = "exposure"  # what new rows call one that was given as an array


def acts_on_the_mean(family: type[Family]) -> bool:
    support = support_of(family)
    return support.is_discrete or (support.is_fixed and not support.holds_lifetimes)


@dataclass(frozen=True)
class Formulas:
    """The arguments of `regress` that say how covariates enter, whatever the family."""

    covariates: Any
    formula: str | None = None
    parameters: Mapping[str, str] | None = None
    exposure: Any = None
    intercept: bool = True

    def _predictor(
        self, prefix: str, formula: str | None, intercept: bool, times: Lifetimes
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

    def _offset(
        self, family: type[Family], times: Lifetimes
    ) -> tuple[Coding | None, list[np.ndarray]]:
        if self.exposure is None:
            return None, []
        if not support_of(family).is_discrete:
            raise ValueError(f"an exposure is for counts, but {family.key} is continuous")
        if isinstance(self.exposure, str):
            code, column = coding.build(self.covariates, f"`{self.exposure}`", False)
            if code.names != [self.exposure]:
                raise ValueError(f"the exposure {self.exposure!r} must be a column of numbers")
            return code, [log_exposure(column)]
        column = np.asarray(lifetimes.as_values("exposure", self.exposure), float)
        if column.shape != (len(times),):
            raise ValueError(
                f"there are {len(times)} counts, but exposure has shape {column.shape}"
            )
        offset = log_exposure(column[:, None])
        return coding.build({_EXPOSURE: column}, _EXPOSURE, False)[0], [offset]

    def _main_formula(self) -> str | None:
        if self.formula is None and isinstance(self.exposure, str) and not self.parameters:
            return " + ".join(
                ["1", *(f"`{x}`" for x in coding.names_in(self.covariates) if x != self.exposure)]
            )
        return "1" if self.formula is None and self.parameters else self.formula

    def estimator(
        self, family: type[Family], data: Any, fixed: Mapping[str, float] | None
    ) -> tuple[Estimator, Sample]:
        times = lifetimes.checked(data, support_of(family).is_signed)
        if times._plan is not None:
            raise ValueError(
                f"data under {times._plan!r} take no covariates; give each unit a row of Lifetimes"
            )
        given = {
            "the lifetimes": data,
            "the covariates": self.covariates,
            "the exposure": self.exposure,
        }
        check_labels({name: labels_of(x)[:1] for name, x in given.items()})
        formulas, fixed = dict(self.parameters or {}), dict(fixed or {})
        has_main = self.formula is not None or not formulas or self.exposure is not None
        for name in formulas.keys() & fixed.keys():
            raise ValueError(f"{name} cannot both be fixed and have a formula")
        form = _form(family, [*formulas, *fixed]) if has_main and acts_on_the_mean(family) else None
        declared = form.others if form else family._domains
        for name in (*formulas, *fixed):
            check_choice(f"parameter of {family.key}", name, declared)
        baseline = Estimator.checked(
            Model(family), fixed={k: v for k, v in fixed.items() if k in family._domains}
        )
        for name in fixed.keys() - baseline.fixed.keys():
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
            for name in declared
            if name in formulas
        }
        shares = None
        if has_main:
            main = self._predictor("", self._main_formula(), self.intercept, times)
            shares = (
                own_scale(baseline.model, baseline.fixed, formulas)
                if main[0].has_level and not form
                else None
            )
            if shares and not shares.pinned:  # the scale has a formula, and an intercept with it
                main, shares = _without_intercept(*main), None
            built = {MEAN if form else TIME: main, **built} if main[0].columns else built
        exposure, offset = self._offset(family, times)
        each, matrices = zip(*built.values(), strict=True)
        predictors = Predictors(each, exposure)
        if (
            exposure
            and not isinstance(self.exposure, str)
            and _EXPOSURE in Predictors(each).covariates
        ):
            raise ValueError("a covariate is called 'exposure'; rename it, or give a column's name")
        for name in set(predictors.names) & {*family.parameter_names, *declared}:
            raise ValueError(
                f"the covariate {name!r} has the name of a parameter of {family.key}; rename it"
            )
        sizes = tuple(len(one.columns) for one in each)
        model = RegressionModel(family, tuple(built), sizes, form, bool(offset), predictors, shares)
        fixed = {name: float(value) for name, value in fixed.items()} | dict(
            shares.pinned if shares else {}
        )
        matrix = np.hstack([*matrices, *offset]) if len(matrices) + len(offset) > 1 else matrices[0]
        return replace(baseline, model=model, fixed=fixed, thorough=True), Sample(times, matrix)


def _form(family: type[Family], kept: list[str]) -> ByMean:
    extra = ByMean(family, None).others if family.from_mean else {}
    for name in kept:
        check_choice(f"parameter of {family.key}", name, {**family._domains, **extra})
    return by_mean(family, kept)


def _without_intercept(one: Predictor, matrix: np.ndarray) -> tuple[Predictor, np.ndarray]:
    if INTERCEPT not in one.columns:
        return one, matrix
    kept = [name != INTERCEPT for name in one.columns]
    names, matrix = [name for name in one.columns if name != INTERCEPT], matrix[:, kept]
    basis = orthonormal_basis(matrix, names) if names else one.basis
    return one._replace(columns=names, basis=basis, has_level=False), matrix
