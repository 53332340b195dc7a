"""The model in which a row's law depends on its covariates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._data import covariates, lifetimes
from lindjax._data.basis import Basis, constant_combination
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.sample import Sample
from lindjax._estimation import starts
from lindjax._estimation.models import Model
from lindjax._laws import domains
from lindjax._laws.constructions import Stretch
from lindjax._laws.domains import Domain
from lindjax._numerics.arrays import namespace
from lindjax._runtime.devices import Device
from lindjax._runtime.programs import cached_jit
from lindjax._solver.attempts import Attempts
from lindjax._solver.problem import Vector

_UNITS = np.exp(np.linspace(-12, 12, 193))  # trial units of time for the baseline law


@dataclass(frozen=True)
class RegressionModel(Model):
    """T = exp(covariates @ coefficients) * T0, where T0 follows the family.

    The solver's coordinates belong to orthonormal columns. Only `width` bears on its programs.
    """

    width: int
    coding: covariates.Coding = field(compare=False)
    basis: Basis = field(compare=False)
    pinned: Mapping[str, float] = field(compare=False)  # the family's scale, if it is redundant

    @property
    def domains(self) -> Mapping[str, Domain]:
        own = {name: replace(each, endpoint=None) for name, each in self.family._domains.items()}
        return own | dict.fromkeys(self.coding.names, Domain())

    @property
    def widths(self) -> tuple[int, ...]:
        return (self.width,)

    def law_at(self, point: Vector, held: Vector, extent: Vector) -> Any:
        return Stretch(Model(self.family).law_at(point, held, None), jnp.exp(point[self.own]))

    def values(self, point: Vector, held: Vector, context: Vector) -> np.ndarray:
        values = super().values(point, held, context)
        values[self.own :] = np.tensordot(self.basis.transform, point[self.own :], 1)
        return values

    def coordinates(self, params: Mapping[str, Any], extent: Vector) -> Any:
        point = super().coordinates(params, extent)
        point[..., self.own :] = point[..., self.own :] @ np.linalg.inv(self.basis.transform).T
        return point

    def displacement(self, move: Vector) -> np.ndarray:
        scaled = self.basis.sizes[:, None] * self.basis.transform
        return np.concatenate([move[: self.own], np.tensordot(scaled, move[self.own :], 1)])

    def separated(self, best: Attempts, sample: Sample) -> str | None:
        """Some laws have tails so thin that the search comes to rest before it has gone far."""
        fit, times = best.descent.best, sample.times
        used, open_ended = (
            lifetimes.weights_of(times) != 0,
            (times.upper == np.inf) | (times.lower == 0),
        )
        for axis in fit.axes.T[fit.curvatures < min(1e-4, 1e-6 * fit.curvatures.max())]:
            moves = np.abs(self.matrix(sample) @ axis[self.own :])
            affected = used & (moves > 0.01)
            if affected.any() and open_ended[affected & (times.upper > 0)].all():
                return (
                    f"No failure time is known for any of the {affected.sum()} rows that this "
                    "affects, as in a level without failures, so it is bounded on one side only."
                )
        return None

    def holding(self, name: str) -> Model:
        if name not in self.coding.names:
            return self
        return replace(self, basis=self.basis.isolating(self.coding.names.index(name)))

    def adopt(self, points: Vector, source: Any) -> np.ndarray:
        change = np.linalg.solve(self.basis.transform, source.basis.transform)
        return np.concatenate([points[: self.own], np.tensordot(change, points[self.own :], 1)])

    def law_of(self, values: Vector, rows: Any) -> Any:
        law = super().law_of(values, None)
        return (
            law if rows is None else law.rescale(namespace(values).exp(rows @ values[self.own :]))
        )

    def code(self, table: Any) -> np.ndarray:
        return self.coding.for_rows(table)

    def describe(self, method: str) -> str:
        return " accelerated-failure-time model"

    def standardised(self, params: np.ndarray, batch: Sample) -> tuple[Any, Lifetimes]:
        law, times = super().standardised(params, batch)
        units = np.exp(np.einsum("src,sc->sr", batch.beside, params[:, self.own :]))
        entry = None if times.entry is None else times.entry / units
        return law, lifetimes.replaced(
            times, lower=times.lower / units, upper=times.upper / units, entry=entry
        )

    def matrix(self, batch: Sample) -> np.ndarray:
        used = lifetimes.weights_of(batch.times) != 0
        return (
            batch.beside if used.all() else batch.beside * used[..., None]
        ) @ self.basis.transform

    def starting_points(self, batch: Sample, extent: np.ndarray, device: Device) -> np.ndarray:
        each = [self._starts_of(batch.take(i), device) for i in range(len(extent))]
        return np.stack(each, axis=1)

    def _starts_of(self, sample: Sample, device: Device) -> np.ndarray:
        """Least squares on log times, then the family's starts on the rest, in several units."""
        sample = sample.take(lifetimes.weights_of(sample.times) != 0)
        family, matrix = self.family, self.matrix(sample)
        weights, times = lifetimes.weights_of(sample.times), lifetimes.typical_times(sample.times)
        times, root = np.where(times > 0, times, times[times > 0].min()), np.sqrt(weights)
        level = constant_combination(matrix)
        # Without an intercept the family's own parameters must set the level, not the slopes.
        columns = matrix if level is not None else np.column_stack([matrix, np.ones(len(matrix))])
        slopes = np.linalg.lstsq(columns * root[:, None], np.log(times) * root)[0][: self.width]
        residuals = times / np.exp(matrix @ slopes)
        units = np.array([1.0] if level is None else _UNITS if self.pinned else [0.2, 1, 5, 25])
        quantiles = units[:, None] * starts.sketch(Lifetimes(residuals, weights=weights))
        extent = units[:, None] * [residuals.min(), residuals.max()]
        points = starts.family_starts(family, quantiles, extent, device)
        params = domains.constrain(family._domains, points, extent=tuple(extent.T[..., None]))
        points = np.nan_to_num(domains.unconstrain(family._domains, params))
        shifts = -np.log(units)[:, None, None] * (0 if level is None else level)
        effects = np.broadcast_to(slopes + shifts, (*points.shape[:2], self.width))
        points = np.concatenate([points, effects], axis=-1)
        for name, value in self.pinned.items():
            nearest = np.nan_to_num(np.abs(params[name] - value), nan=np.inf).argmin(axis=0)
            points = points[nearest, np.arange(points.shape[1])]
        return points.reshape(-1, points.shape[-1]).T

    def draw(
        self, values: np.ndarray, like: Sample, key: np.ndarray, numbers: range, device: Device
    ) -> Sample:
        baseline = Model(self.family).draw(values[: self.own], like, key, numbers, device)
        times = baseline.times.lower * np.exp(like.beside @ values[self.own :])
        return Sample(lifetimes.unchecked(times), like.repeated(len(numbers)).beside)


@cached_jit(settings=1)
def _scores(model: Model, point: Array, held: Array) -> Array:
    """[quantile, coordinate], where the last coordinate is the logarithm of the unit of time."""
    x = model.law_at(point, held, None).quantile(jnp.linspace(0.05, 0.95, 24))

    def log_density(at: Array) -> Array:
        return Stretch(model.law_at(at[:-1], held, None), jnp.exp(at[-1]))._log_prob(x)

    return jax.jacfwd(log_density)(jnp.append(point, 0))


def redundant_scale(model: Model, fixed: Mapping[str, float]) -> dict[str, float]:
    """A parameter to pin, if the family can already imitate a change in the unit of time."""
    held, values = model.hold(fixed)
    point = np.where(held, values, 0.4 * np.cos(1 + np.arange(len(held))) - 0.5)
    scores = np.asarray(_scores(model, point, held))
    shares = np.linalg.lstsq(scores[:, :-1], scores[:, -1])[0]
    if np.abs(scores[:, :-1] @ shares - scores[:, -1]).max() > 1e-8:
        return {}
    involved = [name for name, share in zip(model.names, shares, strict=True) if abs(share) > 1e-6]
    bounded = [name for name in involved if model.domains[name].lower != -math.inf]
    return {bounded[0]: 1.0} if bounded else {involved[0]: 0.0}
