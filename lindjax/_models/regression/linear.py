"""How a row's law follows from its linear predictors."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._data import lifetimes
from lindjax._data.columns import Column
from lindjax._data.kinds import Kind
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.sample import Sample
from lindjax._families.lifetimes.exponential import Exponential
from lindjax._laws import bare, domains
from lindjax._laws.by_mean import MEAN, ByMean
from lindjax._laws.constructions import Stretch
from lindjax._laws.domains import Domain
from lindjax._models import quantiles, streams
from lindjax._models.coordinates import LARGEST_POWER
from lindjax._models.lifetimes import LifetimeModel
from lindjax._models.regression.predictors import TIME, Predictors, Shares
from lindjax._models.terms import Objective, Parts, total_of_terms
from lindjax._numerics import frozen
from lindjax._numerics.arrays import is_traced, namespace
from lindjax._runtime.devices import Device
from lindjax._runtime.programs import cached_jit
from lindjax._runtime.scope import float64
from lindjax._solver.problem import Vector

_OFFSET = "offset"


@dataclass(frozen=True)
class Linear(LifetimeModel):
    """Each linear predictor sets the log unit of time, the linked mean or a parameter's coordinate.

    With an offset, the last column of a sample is added to the first predictor. The solver's
    coordinates belong to orthonormal columns. `predictors` and `shares` bear on no program.
    """

    kinds = frozenset([Kind.COVARIATES])
    targets: tuple[str, ...]
    sizes: tuple[int, ...]
    form: ByMean | None
    has_offset: bool
    predictors: Predictors = field(compare=False)
    shares: Shares | None = field(compare=False)  # if the family has a scale, which is then pinned

    @cached_property
    def parameters(self) -> dict[str, Domain]:
        """Those of a row's law, apart from its unit of time or its mean."""
        return self.form.others if self.form else bare.domains(self.family)

    @cached_property
    def own_domains(self) -> dict[str, Domain]:
        """A parameter whose bound varies by row has a predictor, unless it is fixed."""
        varies = self.form is not None or self.targets != (TIME,)
        own = {name: x for name, x in self.parameters.items() if name not in self.targets}
        return {
            name: Domain() if varies and domains.is_dependent(x) else x for name, x in own.items()
        }

    @property
    def domains(self) -> Mapping[str, Domain]:
        return self.own_domains | dict.fromkeys(self.predictors.names, Domain())

    @property
    def own(self) -> int:
        return len(self.own_domains)

    @property
    def widths(self) -> tuple[int, ...]:
        return self.sizes

    @property
    def has_moving_wall(self) -> bool:
        return False

    @property
    def blocks(self) -> list[slice]:
        """The columns of each predictor."""
        return [slice(*ends) for ends in itertools.pairwise(np.cumsum([0, *self.sizes]).tolist())]

    def _row_law(
        self, own: Sequence[Any], held: Sequence[Any], linear: Sequence[Any]
    ) -> tuple[Any, Any]:
        """The law of the family, and the logarithm of its unit of time, or None."""
        given = dict(zip([*self.own_domains, *self.targets], [*own, *linear], strict=True))
        flags = dict(zip(self.own_domains, held, strict=False))
        declared = self.parameters
        params = domains.constrain(
            declared, [given[x] for x in declared], [flags.get(x, False) for x in declared]
        )
        if self.form:
            return self.form.law(given[MEAN], params), None
        return frozen.unchecked(self.family, *params.values()), given.get(TIME)

    def law_at(self, point: Vector, held: Vector, extent: Vector) -> Any:
        law, log_unit = self._row_law(point[: self.own], held, point[self.own :])
        return law if log_unit is None else Stretch(law, jnp.exp(log_unit))

    def term(self, point: Vector, held: Vector, context: Vector, row: Parts) -> Array:
        point = list(point)
        row = dict(row)
        if self.has_offset:
            point[self.own] = point[self.own] + row.pop(_OFFSET)[0]
        law = self.law_at(point, held, context)
        total = total_of_terms(law, row)
        if not any(map(domains.is_dependent, bare.domains(self.family).values())):
            return total
        return jnp.where((total == 0) | frozen.is_valid(getattr(law, "base", law)), total, jnp.nan)

    def is_feasible(
        self, point: Sequence[Array], held: Sequence[Array], context: Sequence[Array]
    ) -> Array:
        sizes = map(jnp.abs, domains.constrain(self.own_domains, point, held).values())
        return (
            reduce(jnp.maximum, sizes, 0 * context[0])
            < jnp.finfo(context[0].dtype).max ** LARGEST_POWER
        )

    def values(self, point: Vector, held: Vector, context: Vector) -> Any:
        xp = namespace(point)
        with np.errstate(all="ignore"):
            own = domains.constrain(self.own_domains, point, held)
        coefficients = xp.tensordot(self.predictors.transform, point[self.own :], 1)
        return xp.concatenate([*(x[None] for x in own.values()), coefficients])

    def coordinates(self, params: Mapping[str, Any], extent: Vector) -> Any:
        point = super().coordinates(params, extent)
        point[..., self.own :] = point[..., self.own :] @ np.linalg.inv(self.predictors.transform).T
        return point

    def check_values(self, params: Mapping[str, Any]) -> None:
        super().check_values({name: x for name, x in params.items() if name in self.parameters})

    def displacement(self, move: Vector) -> Vector:
        xp = namespace(move)
        scaled = self.predictors.sizes[:, None] * self.predictors.transform
        return xp.concatenate([move[: self.own], xp.tensordot(scaled, move[self.own :], 1)])

    def prior_axes(self) -> tuple[np.ndarray, np.ndarray]:
        unit = np.eye(len(self.names))
        transform = unit.copy()
        transform[self.own :, self.own :] = self.predictors.transform
        standardise = self.displacement(unit)
        is_level = np.isin(self.names, self.predictors.intercepts)
        standardise[is_level] = unit[is_level]  # the predictor's mean over the rows
        return transform, standardise

    @property
    def covariates(self) -> dict[str, Column]:
        return self.predictors.covariates

    def accepts_zero(self, held: Vector, values: Array) -> Array:
        names = self.family.parameter_names
        at = [
            list(self.own_domains).index(name) if name in self.own_domains else -1 for name in names
        ]
        flags = jnp.stack([held[j] & (j >= 0) for j in at])
        return super().accepts_zero(flags, values[np.array(at)])

    def holding(self, *names: str) -> Self:
        if set(names).isdisjoint(self.predictors.names):
            return self
        return replace(self, predictors=self.predictors.isolating(names))

    def adopt(self, points: Vector, source: Any) -> np.ndarray:
        change = np.linalg.solve(self.predictors.transform, source.predictors.transform)
        return np.concatenate([points[: self.own], np.tensordot(change, points[self.own :], 1)])

    @property
    def reference(self) -> np.ndarray | None:
        if self.targets == (TIME,):
            return None
        is_level = np.isin(self.predictors.names, self.predictors.intercepts)
        is_level[self.blocks[0]] &= self.targets[0] != TIME
        return np.append(is_level, [0] * self.has_offset).astype(float)

    def law_of(self, values: Vector, rows: Any) -> Any:
        if rows is None:
            return super().law_of(values, None)
        if not is_traced(values, rows) and self.form:
            with float64():
                return jax.device_get(_law_of(self, np.asarray(values), rows))
        xp = namespace(values, rows)
        values = xp.asarray(values)
        coefficients = xp.moveaxis(values[self.own :], 0, -1)
        linear = [
            xp.einsum("...c,...c", rows[..., at], coefficients[..., at]) for at in self.blocks
        ]
        if self.has_offset:
            linear[0] = linear[0] + rows[..., -1]
        with np.errstate(all="ignore"):
            law, log_unit = self._row_law(values[: self.own], [True] * self.own, linear)
            return law if log_unit is None else bare.rescaled(law, xp.exp(log_unit))

    def rows_of(self, sample: Sample) -> np.ndarray:
        return sample.beside

    def rows_at(self, table: object) -> Any:
        if table is None and (needed := self.predictors.covariates):
            raise ValueError(
                f"the law depends on {', '.join(needed)}; give their values with at={{...}}"
            )
        return self.code({})[0] if table is None else self.code(table)

    def code(self, table: object) -> np.ndarray:
        return self.predictors.for_rows(table)

    def standardised(self, params: np.ndarray, batch: Sample) -> tuple[Any, Lifetimes]:
        """The times in the baseline's unit, or else the cumulative hazards."""
        times = batch.times
        if self.targets == (TIME,):
            law = self.law_of(params.T[..., None], None)
            units = np.exp(np.einsum("src,sc->sr", batch.beside, params[:, self.own :]))
            return law, lifetimes.mapped(times, lambda x: x / units)
        laws = self.laws_of(params, batch)
        with float64():
            return Exponential(1.0), lifetimes.mapped(times, laws.cumulative_hazard)

    def likelihood(self, batch: Sample) -> Objective:
        objective = super().likelihood(batch)
        if self.has_offset:
            objective.parts[_OFFSET] = (batch.beside[..., -1],)
        return objective

    def matrix(self, batch: Sample) -> Any:
        xp = namespace(batch)
        used = lifetimes.weights_of(batch.times) != 0
        columns = batch.beside[..., : sum(self.sizes)]
        if xp is not np or not used.all():
            columns = xp.where(used[..., None], columns, 0)
        return columns @ self.predictors.transform

    def draw_at(
        self,
        values: np.ndarray,
        rows: np.ndarray,
        key: np.ndarray,
        numbers: range,
        device: Device,
        is_lasting: bool = True,
    ) -> np.ndarray:
        """[sample, row], at coded rows that the samples share or each have."""
        place = key, numbers, rows.shape[-2], device
        if self.targets == (TIME,):
            baseline = streams.draw(self.law_of(values, None), *place, is_lasting)
            return baseline * np.exp(rows @ values[self.own :])
        hazards = streams.draw(Exponential(1.0), *place)
        with float64():
            return quantiles.at_hazards(self, values, rows, hazards, device)

    def _draw(
        self, values: np.ndarray, like: Sample, key: np.ndarray, numbers: range, device: Device
    ) -> tuple[np.ndarray, np.ndarray]:
        x = self.draw_at(values, like.beside, key, numbers, device)
        return x, like.repeated(len(numbers)).beside


@cached_jit(settings=1)
def _law_of(model: Linear, values: Array, rows: Array) -> Any:
    return model.law_of(values, rows)
