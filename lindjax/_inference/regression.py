"""Accelerated-failure-time regression for any family, on the solver that fits a single law."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._estimation import driver, lifetimes, methods, problem, starts
from lindjax._estimation.block import Landscape, family_starts
from lindjax._estimation.fitter import Fitter
from lindjax._estimation.lifetimes import Lifetimes
from lindjax._estimation.threads import devices
from lindjax._families.registry import resolve
from lindjax._inference import design_matrix, solve, wald
from lindjax._inference.design_matrix import Design
from lindjax._inference.fit import check_usable
from lindjax._inference.result import Result
from lindjax._inference.solve import Optimum, Outcome
from lindjax._laws import domains
from lindjax._laws.constructions import Stretch
from lindjax._laws.distribution import Distribution
from lindjax._laws.family import Family
from lindjax._laws.parameters import Parametric
from lindjax._numerics import taylor
from lindjax._tables import Table

_POOL = 32
_UNITS = np.exp(np.linspace(-12, 12, 193))  # trial units of time for the baseline law


class Regression(Result):
    """The result of `regress`. `params` holds the baseline law's parameters, then `coef`."""

    def __init__(
        self,
        family: type[Family],
        design: Design,
        outcome: Outcome,
        data: Lifetimes,
        fixed: Mapping[str, float],
    ) -> None:
        super().__init__(family, outcome, float(lifetimes.weights_of(data).sum()), fixed)
        self.data, self._design = data, design
        self._names = (*family.parameter_names, *design.names)

    @property
    def coef(self) -> dict[str, float]:
        """The effect of each column on the logarithm of the lifetime."""
        return {name: self.params[name] for name in self._design.names}

    def predict(self, covariates: Any) -> Distribution:
        """The law of the lifetime for each row of covariates, as one batch."""
        effects = self._design.for_rows(covariates) @ np.array(list(self.coef.values()))
        return self.distribution.rescale(np.exp(effects))

    def _range(self, name: str) -> wald.Range:
        return wald.Range() if name in self._design.names else super()._range(name)

    def _title(self) -> str:
        return f"{self.family.key} accelerated-failure-time model, {lifetimes.describe(self.data)}"

    def _table(self, intervals: Mapping[str, Any] | None = None, level: float = 0.95) -> Table:
        table, rows = super()._table(intervals, level), []
        for row in table.rows:
            z = row["estimate"] / row["stderr"] if row["parameter"] in self._design.names else None
            rows.append(
                {**row, "z": z, "p": None if z is None else math.erfc(abs(z) / math.sqrt(2))}
            )
        size = len(self.family.parameter_names)
        return replace(table, rows=rows[size:] + rows[:size])


def _model_class(family: type[Family], names: Sequence[str]) -> type[Parametric]:
    """The family's parameters followed by real coefficients, so that one search serves both."""
    model: Any = type("Model", (Parametric,), {"key": family.key})
    plain = {name: replace(domain, endpoint=None) for name, domain in family._domains.items()}
    model._domains = plain | dict.fromkeys(names, domains.Domain())
    model._fields = model.parameter_names = tuple(model._domains)
    return model


@partial(jax.jit, static_argnums=0)
def _evaluate(
    family: type[Family], pool: Array, count: Array, parts: methods.Parts, matrix: Array
) -> Array:
    size, width = len(family.parameter_names), matrix.shape[1]

    def term(point: list[Array], held: list[Array], row: methods.Parts) -> Array:
        law = problem.law_at(family, point[:size], held, None)
        return methods.total_of_terms(Stretch(law, jnp.exp(point[size])), row)

    def expand(column: Array) -> list[Array]:
        attempt = driver.unpack(column[:, 0], size + width)
        point, held = attempt.point[:size], attempt.held[:size] > 0
        each = jax.vmap(lambda effect, row: taylor.expand(term, [*point, effect], list(held), row))
        value, gradient, hessian, error = taylor.unpack(
            jnp.stack(each(matrix @ attempt.point[size:], parts)), size + 1
        )
        # The chain rule through the linear predictor.
        cross = hessian[:size, size] @ matrix
        full = jnp.block(
            [
                [hessian[:size, :size].sum(-1), cross],
                [cross.T, (matrix.T * hessian[size, size]) @ matrix],
            ]
        )
        slopes = jnp.append(gradient[:size].sum(-1), gradient[size] @ matrix)
        entries = jnp.concatenate(
            [value.sum()[None], slopes, full[np.triu_indices(size + width)], error.sum()[None]]
        )
        return [problem.mark_invalid(family, point, held, None, entries)[:, None]]

    return driver.map_columns(expand, 1, count, taylor.entry_count(size + width), pool)


class _Likelihood(Landscape):
    def __init__(
        self, family: type[Family], model: type[Parametric], data: Lifetimes, matrix: np.ndarray
    ) -> None:
        self.family, self.device = model, devices()[0]
        self.extent, self.constant, self.explored = (
            np.ones((1, 2)),
            np.zeros(1),
            len(family.parameter_names),
        )
        self._program = partial(_evaluate, family)
        self._arrays = jax.device_put((methods.METHODS["mle"](data).parts, matrix), self.device)

    def _evaluator(self) -> tuple[driver.Evaluator, int]:
        return lambda pool, count: self._program(pool, count, *self._arrays), _POOL


@cache
def _score_program(family: type[Family]) -> Any:
    def scores(point: Array, held: Array) -> Array:
        x = problem.law_at(family, point, held, None).quantile(jnp.linspace(0.05, 0.95, 24))

        def log_density(at: Array) -> Array:
            return Stretch(problem.law_at(family, at[:-1], held, None), jnp.exp(at[-1]))._log_prob(
                x
            )

        return jax.jacfwd(log_density)(jnp.append(point, 0))

    return jax.jit(scores)


def _redundant_scale(fitter: Fitter) -> dict[str, float]:
    """A parameter to pin, if the family can already imitate a change in the unit of time."""
    family: Any = fitter.family
    held = fitter.held
    point = np.where(held, fitter.held_values, 0.4 * np.cos(1 + np.arange(len(held))) - 0.5)
    scores = np.asarray(_score_program(family)(point, held))
    shares = np.linalg.lstsq(scores[:, :-1], scores[:, -1])[0]
    if np.abs(scores[:, :-1] @ shares - scores[:, -1]).max() > 1e-8:
        return {}
    involved = [
        name
        for name, share in zip(family.parameter_names, shares, strict=True)
        if abs(share) > 1e-6
    ]
    bounded = [name for name in involved if family._domains[name].lower != -math.inf]
    return {bounded[0]: 1.0} if bounded else {involved[0]: 0.0}


def _starting_points(
    fitter: Fitter,
    pinned: dict[str, float],
    data: Lifetimes,
    matrix: np.ndarray,
    level: np.ndarray | None,
) -> np.ndarray:
    """Least squares on log times, then the family's starts on what remains, in several units."""
    family, weights = fitter.family, lifetimes.weights_of(data)
    times = starts.typical_times(data)
    times = np.where(times > 0, times, times[times > 0].min())
    root = np.sqrt(weights)
    # Without an intercept the family's own parameters must set the level, not the slopes.
    columns = matrix if level is not None else np.column_stack([matrix, np.ones(len(matrix))])
    slopes = np.linalg.lstsq(columns * root[:, None], np.log(times) * root)[0][: matrix.shape[1]]
    residuals = times / np.exp(matrix @ slopes)
    units = np.ones(1) if level is None else _UNITS if pinned else np.array([0.2, 1, 5, 25])
    quantiles = units[:, None] * starts.sketch(Lifetimes(residuals, weights=weights))
    extent = units[:, None] * [residuals.min(), residuals.max()]
    points = family_starts(family, quantiles, extent, devices()[0])
    with np.errstate(all="ignore"):
        params = domains.constrain(family._domains, points, extent=tuple(extent.T[..., None]))
    points = np.nan_to_num(domains.unconstrain(family._domains, params))
    points = np.where(fitter.held, fitter.held_values, points)
    shifts = -np.log(units)[:, None, None] * (0 if level is None else level)
    points = np.concatenate(
        [points, np.broadcast_to(slopes + shifts, (*points.shape[:2], len(slopes)))], axis=-1
    )
    for name, value in pinned.items():
        points = points[
            np.nan_to_num(np.abs(params[name] - value), nan=np.inf).argmin(axis=0),
            np.arange(points.shape[1]),
        ]
    return points.reshape(-1, points.shape[-1]).T[:, None]


def regress(
    family: type[Family] | str,
    data: Any,
    covariates: Any,
    formula: str | None = None,
    *,
    intercept: bool = True,
    fixed: Mapping[str, float] | None = None,
) -> Regression:
    """Fit T = exp(covariates @ coef) * T0, where T0 follows the family, by maximum likelihood.

    `covariates` is an array, whose columns are named x1, x2 and so on, or a DataFrame. `formula` is
    a right side such as "age + C(group)". The intercept is the logarithm of T0's unit of time. If
    the family has a scale of its own, that parameter is fixed at 1 (or at 0, like lognormal's mu).
    """
    family, sample = resolve(family), lifetimes.checked(data)
    fitter = Fitter.checked(family, "mle", fixed, None, None, True)
    design = design_matrix.build(covariates, formula, intercept)
    if len(design.matrix) != len(sample):
        raise ValueError(
            f"there are {len(sample)} lifetimes but {len(design.matrix)} rows of covariates"
        )
    if clash := set(design.names) & set(family.parameter_names):
        raise ValueError(
            f"the covariate {clash.pop()!r} has the name of a parameter of {family.key}; rename it"
        )
    used = lifetimes.weights_of(sample) != 0
    transform = design_matrix.standardiser(design, used)
    model = _model_class(family, design.names)
    with jax.enable_x64(True):
        if reason := check_usable(fitter, sample):
            outcome = Outcome.without_estimate(len(model.parameter_names), "failed", reason)
            return Regression(family, design, outcome, sample, fitter.fixed)
        kept, matrix = lifetimes.take(sample, used), design.matrix[used] @ transform
        level = np.linalg.lstsq(matrix, np.ones(len(matrix)))[0]
        spans_level = np.allclose(matrix @ level, 1)
        pinned = _redundant_scale(fitter) if spans_level else {}
        fitter = replace(fitter, fixed={**fitter.fixed, **pinned})
        points = _starting_points(fitter, pinned, kept, matrix, level if spans_level else None)
        likelihood, stand_in = _Likelihood(family, model, kept, matrix), None
        if len(kept) > 5000:
            rows = np.random.default_rng(0).choice(len(kept), 5000, replace=False)
            stand_in = partial(_Likelihood, family, model, lifetimes.take(kept, rows), matrix[rows])
        held = np.append(fitter.held, np.zeros(len(design.names), bool))
        outcome = solve.conclude(likelihood, solve.search_one(likelihood, stand_in, points, held))
    return Regression(family, design, _in_original_units(outcome, transform), sample, fitter.fixed)


def _in_original_units(outcome: Outcome, transform: np.ndarray) -> Outcome:
    whole = np.eye(len(outcome.values))
    whole[-len(transform) :, -len(transform) :] = transform
    optima = [
        Optimum(
            dict(zip(each.params, (whole @ list(each.params.values())).tolist(), strict=True)),
            each.objective,
        )
        for each in outcome.optima
    ]
    undetermined = (whole != 0) @ outcome.undetermined
    return replace(
        outcome,
        values=whole @ outcome.values,
        root=whole @ outcome.root,
        undetermined=undetermined,
        optima=optima,
    )
