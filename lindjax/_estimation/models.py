"""A model says which law each row has at given coordinates. Each is a problem for the solver."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._choices import check_choice
from lindjax._data import lifetimes
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.sample import Sample
from lindjax._data.tallies import tallied
from lindjax._estimation import methods, starts, streams
from lindjax._estimation.methods import Objective, Parts
from lindjax._families.lifetimes.exponential import Exponential
from lindjax._laws import domains, functions
from lindjax._laws.domains import Domain
from lindjax._laws.parameters import Parametric
from lindjax._laws.ranges import Support, support_of
from lindjax._laws.thresholds import fitted_domains
from lindjax._runtime.devices import Device
from lindjax._runtime.scope import float64
from lindjax._solver.problem import Vector


@dataclass(frozen=True)
class Model:
    """One law of the family for all rows. A sample's context is the extent of its values."""

    family: type[Parametric]
    values_in_row: ClassVar[int] = 1
    has_derivatives: ClassVar[bool] = True

    @property
    def domains(self) -> Mapping[str, Domain]:
        return fitted_domains(self.family)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.domains)

    @property
    def own(self) -> int:
        return len(self.family.parameter_names)

    @property
    def widths(self) -> tuple[int, ...]:
        return ()

    @property
    def has_moving_wall(self) -> bool:
        return any(map(domains.walls_of, self.domains.values()))

    @property
    def has_lower_threshold(self) -> bool:
        return any(wall.end == 0 for x in self.domains.values() for wall in domains.walls_of(x))

    @property
    def support(self) -> Support:
        return support_of(self.family)

    def admitted(self, times: Lifetimes) -> Lifetimes:
        """The data as this model reads them."""
        return lifetimes.signed(times) if self.support.is_signed else times

    def excluded(self, times: Lifetimes) -> Any:
        """The rows to which no law of the family gives any probability."""
        support, used = self.support, lifetimes.weights_of(times) != 0
        if support.holds_lifetimes:
            return used & (times.upper < 0)
        outside = support.excludes(times.lower, times.upper)
        if support.is_discrete and times.entry is not None:
            outside = outside | (times.upper <= times.entry)
        return used & outside

    def condensed(self, batch: Sample) -> Sample:
        """The same likelihood from fewer rows."""
        return (
            Sample(tallied(batch.times))
            if self.support.is_discrete and batch.beside is None
            else batch
        )

    def law_at(self, point: Vector, held: Vector, extent: Vector) -> Any:
        """The law of a row, given the own coordinates and then the row's predictors."""
        return self.family._unchecked(
            *domains.constrain(self.domains, point, held, extent).values()
        )

    def term(
        self, point: Sequence[Array], held: Sequence[Array], context: Sequence[Array], row: Parts
    ) -> Array:
        return methods.total_of_terms(self.law_at(point, held, context), row)

    def is_feasible(
        self, point: Sequence[Array], held: Sequence[Array], context: Sequence[Array]
    ) -> Array:
        """No parameter has left its domain, or is so large that its reciprocal underflows."""
        own = dict(list(self.domains.items())[: self.own])
        law = self.family._unchecked(*domains.constrain(own, point, held, context).values())
        largest = reduce(jnp.maximum, map(jnp.abs, law.params.values()))
        feasible = largest < jnp.finfo(largest.dtype).max ** 0.7
        may_stray = self.has_moving_wall or any(map(domains.is_dependent, own.values()))
        return feasible & law._is_valid() if may_stray else feasible

    def values(self, point: Vector, held: Vector, context: Vector) -> np.ndarray:
        """The parameters, along the first axis."""
        with np.errstate(all="ignore"):
            return np.stack(list(domains.constrain(self.domains, point, held, context).values()))

    def toward_walls(self, point: Vector, held: Vector, context: Vector) -> Vector:
        with np.errstate(all="ignore"):
            return domains.toward_walls(self.domains, point, held, context)

    def coordinates(self, params: Mapping[str, Any], extent: Vector) -> Any:
        """The inverse of `values`, along a new last axis."""
        return starts.start_coordinates(self.domains, params, extent)

    def hold(self, fixed: Mapping[str, Any] | None) -> tuple[np.ndarray, list[Any]]:
        """Which parameters are fixed, and a value for every coordinate."""
        fixed = dict(fixed or {})
        for name in fixed:
            check_choice(f"parameter of {self.family.key}", name, self.names)
        held = np.array([name in fixed for name in self.names])
        return held, [fixed.get(name, 0.0) for name in self.names]

    def displacement(self, move: Vector) -> np.ndarray:
        """A move of the coordinates as seen by each parameter, in units that make 1 a long way."""
        return move

    def holding(self, *names: str) -> "Model":
        """The same model, in coordinates of which each of `names` has one to itself."""
        return self

    @property
    def remarks(self) -> list[str]:
        """What a fit should say of how the data were taken."""
        return []

    def adopt(self, points: Vector, source: Any) -> np.ndarray:
        """Points of the model from which `holding` made this one."""
        return points

    def law_of(self, values: Vector, rows: Any) -> Any:
        """The law, from the parameters and any coded rows of covariates."""
        return self.family._unchecked(*(values[j] for j in range(self.own)))

    def users_law(self, values: Vector, rows: Any) -> Any:
        """The same, of the class that the user wrote, and with this model's formulas."""
        return self.law_of(values, rows)._as_users()

    @property
    def reference(self) -> np.ndarray | None:
        """The coded row to which `Fit.distribution` belongs, if it needs one."""
        return None

    def rows_at(self, table: Any) -> Any:
        """The coded rows at which a quantity is asked for."""
        return None if table is None else self.code(table)

    def code(self, table: Any) -> np.ndarray:
        raise ValueError("this fit has no covariates; its law is `distribution`")

    def describe(self, method: str) -> str:
        return f" by {method}"

    def laws_of(self, params: np.ndarray, batch: Sample) -> Any:
        """The law of each sample and row, from a row of parameters for each sample."""
        return self.law_of(params.T[..., None], batch.beside)

    def standardised(self, params: np.ndarray, batch: Sample) -> tuple[Any, Lifetimes]:
        """A law for each sample, and values that would all follow it if the model were right."""
        law, times = self.law_of(params.T[..., None], None), batch.times
        if times._plan is None or times._plan.is_a_test:
            return law, times
        with float64():
            tails = law.log_cdf(times.lower), law.log_survival_function(times.lower)
            return Exponential(1.0), lifetimes.unchecked(
                times._plan.independent(jax.device_get(tails))
            )

    def total(self, point: Array, held: Vector, extent: Vector, parts: Parts, matrix: Any) -> Array:
        """The solver's sum once more, as plain JAX for whatever must differentiate through it."""
        local = list(point[: self.own])
        for first, stop in itertools.pairwise(np.cumsum([0, *self.widths]).tolist()):
            local.append(matrix[:, first:stop] @ point[self.own + first : self.own + stop])
        return self.term(local, held, extent, parts).sum()

    def objective(self, method: str, batch: Sample, held: Sequence[bool] | np.ndarray) -> Objective:
        found = methods.objective(method, batch.times, len(held) - int(np.sum(held)))
        parts = found.parts
        if self.support.is_fixed and not self.support.holds_lifetimes and not self.widths:
            parts = {"checked" if name == "density" else name: x for name, x in parts.items()}
        return found._replace(parts=parts)

    def matrix(self, batch: Sample) -> np.ndarray | None:
        """The columns of the linear predictors."""
        return None

    def starting_points(self, batch: Sample, extent: np.ndarray, device: Device) -> np.ndarray:
        """[coordinate, sample, start], from a batch and its extents [sample, 2]."""
        quantiles = starts.sketch(batch.times, self.support, exact=self.has_moving_wall)
        return starts.family_starts(self.family, quantiles, extent, device)

    def accepts_zero(self, method: str, held: Vector, values: Array) -> Array:
        """Whether the density at 0 is finite and positive, judged at two unremarkable points."""
        family, size = self.family, self.own
        moves = self.has_lower_threshold
        if method in ("ad", "moments", "percentile") or moves:
            return jnp.asarray(moves or method != "ad")

        def is_regular(level: Array) -> Array:
            trial = level * (1 + jnp.arange(size, dtype=values.dtype) / 7)
            law = Model(family).law_at(jnp.where(held[:size], values[:size], trial), held, None)
            return jnp.isfinite(functions.log_prob(law, 0 * level))

        return jax.vmap(is_regular)(jnp.asarray([0.37, -0.61], values.dtype)).all()

    def draw(
        self, values: np.ndarray, like: Sample, key: np.ndarray, numbers: range, device: Device
    ) -> Sample:
        """An uncensored sample of the model for each number, with as many rows as `like`."""
        law = self.law_of(values, None)
        return Sample(lifetimes.unchecked(streams.draw(law, key, numbers, len(like.times), device)))


@dataclass(frozen=True)
class PairModel(Model):
    """One bivariate law for all rows. The second values stand beside the first."""

    values_in_row = 2

    def objective(self, method: str, batch: Sample, held: Sequence[bool] | np.ndarray) -> Objective:
        weights = lifetimes.weights_of(batch.times)
        return Objective({"pair": (weights, batch.times.lower, batch.beside[..., 0])}, 0.0)

    def starting_points(self, batch: Sample, extent: np.ndarray, device: Device) -> np.ndarray:
        times, weights = batch.times.lower, batch.times.weights
        both = Lifetimes(
            np.concatenate([times, batch.beside[..., 0]], axis=-1),
            weights=None if weights is None else np.tile(weights, 2),
        )
        return super().starting_points(Sample(both), extent, device)

    def standardised(self, params: np.ndarray, batch: Sample) -> tuple[Any, Lifetimes]:
        """Rosenblatt's transformation: the first value, and then the second given the first."""
        law, first = self.law_of(params.T[..., None], None), batch.times.lower
        with np.errstate(invalid="ignore"):
            margin, given = law._margin_and_conditional(first)
        hazards = margin.cumulative_hazard(first), given.cumulative_hazard(batch.beside[..., 0])
        return Exponential(1.0), lifetimes.unchecked(np.concatenate(hazards, axis=-1))

    def draw(
        self, values: np.ndarray, like: Sample, key: np.ndarray, numbers: range, device: Device
    ) -> Sample:
        law = self.law_of(values, None)
        pairs = streams.draw(law, key, numbers, len(like.times), device)
        return Sample(lifetimes.unchecked(pairs[..., 0]), pairs[..., 1:])
