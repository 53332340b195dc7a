"""The model in which all rows follow one law."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._data import lifetimes, tables
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.sample import Sample
from lindjax._data.tallies import tallied
from lindjax._families.lifetimes.exponential import Exponential
from lindjax._laws import bare, written
from lindjax._laws.domains import Domain
from lindjax._laws.family import Family
from lindjax._laws.thresholds import fitted_domains
from lindjax._models import censoring, limits, mixtures, starts, streams, summed, unread
from lindjax._models.bound import Limit
from lindjax._models.lifetimes import LifetimeModel
from lindjax._models.terms import Objective, Parts, Term, total_of_terms
from lindjax._numerics import frozen
from lindjax._numerics.arrays import namespace
from lindjax._runtime.devices import Device
from lindjax._runtime.programs import cached_jit
from lindjax._runtime.scope import float64
from lindjax._solver.attempts import Attempts
from lindjax._solver.problem import Vector

_SCORE_POINTS = 64
_FAR = (1e90, 1e180)
_ROUNDING = 1e-9  # in a log-cdf
_LEAST_CURED = 1e-3
_DEPENDENT = 1e-7  # a singular value of scores of unit length


@dataclass(frozen=True)
class LawModel(LifetimeModel):
    limits: tuple[tuple[str, float, float], ...] = ()  # that priors set to thresholds

    @classmethod
    def of_sample(cls, family: Any, data: Any) -> tuple[Self, Sample]:
        model = cls(family)
        return model, Sample(lifetimes.checked(data, model.support.is_signed))

    @classmethod
    def of_traced(cls, family: Any, data: Any) -> tuple[Self, Sample]:
        times = lifetimes.unchecked(data)
        if times.lower.ndim != 1:
            shape = times.lower.shape
            raise ValueError(f"estimate takes one sample, got shape {shape}; use jax.vmap")
        if len(times) == 0:
            times = lifetimes.unchecked(jnp.full(1, jnp.nan, jnp.result_type(times.lower)))
        return cls(family), Sample(times)

    @classmethod
    def of_batches(cls, family: Any, data: Any) -> tuple[Self, list[tuple[np.ndarray, Sample]]]:
        return cls(family), [(numbers, Sample(x)) for numbers, x in lifetimes.in_batches(data)]

    @classmethod
    def of_study(cls, family: Any, truth: Any, drawn: Any) -> Self:
        return cls(family)

    def read_draws(self, drawn: object) -> Sample:
        if not isinstance(drawn, list):
            return Sample(tables.as_lifetimes(drawn, self.key))
        return Sample(lifetimes.stack([tables.as_lifetimes(each, self.key) for each in drawn]))

    @property
    def domains(self) -> Mapping[str, Domain]:
        usual = fitted_domains(self.family)
        return usual | {name: replace(usual[name], lower=a, upper=b) for name, a, b in self.limits}

    def confined(self, limits: Sequence[tuple[str, float, float]]) -> Self:
        return replace(self, limits=tuple(limits))

    def quick_form(self, parts: Callable[[], Parts]) -> "LawModel | None":
        if summed.is_integrated(self.family) and summed.serves(parts()):
            return _Summed(self.family)
        return _Unread(self.family) if unread.only_rounds(self.family) else None

    def rows_to_load(self, sample: Sample) -> int:
        return sample.shape[-1] + summed.FURTHER_ROWS * summed.is_integrated(self.family)

    def condensed(self, batch: Sample) -> Sample:
        return Sample(tallied(batch.times)) if self.support.is_discrete else batch

    def adapted(self, objective: Objective) -> Objective:
        if not self.support.is_fixed or self.support.holds_lifetimes:
            return objective
        if (term := objective.parts.get("density")) is None:
            return objective
        inside = Term(censoring.density_inside, term.weight, *term.arguments)
        return objective._replace(parts=objective.parts | {"density": inside})

    def as_argument(self, batch: Sample, is_censored: bool) -> Any:
        times = batch.times
        xp = namespace(times)
        if not is_censored:
            return xp.sort(times.lower, axis=-1)
        order = xp.lexsort((times.upper, times.lower), axis=-1)
        ordered = jax.tree.map(lambda leaf: xp.take_along_axis(leaf, order, -1), times)
        return lifetimes.replaced(ordered, _plan=None)

    def starting_points(self, batch: Sample, extent: Any, device: Device) -> Any:
        quantiles = starts.sketch(batch.times, self.support, exact=self.has_moving_wall)
        points = starts.family_starts(self.family, quantiles, extent, device)
        if not self.limits:
            return points
        ends = extent.T[..., None]
        params = LawModel(self.family).params_at(points, None, ends)
        return np.moveaxis(self.coordinates(params, ends), -1, 0)

    def standardised(self, params: np.ndarray, batch: Sample) -> tuple[Any, Lifetimes]:
        law = self.law_of(params.T[..., None], None)
        times = batch.times
        plan = lifetimes.plan_of(times)
        if plan is None or plan.is_a_test:
            return law, times
        with float64():
            tails = law.log_cdf(times.lower), law.log_survival_function(times.lower)
            return Exponential(1.0), lifetimes.unchecked(plan.independent(jax.device_get(tails)))

    def _draw(
        self, values: np.ndarray, like: Sample, key: np.ndarray, numbers: range, device: Device
    ) -> tuple[np.ndarray, None]:
        return streams.draw(self.law_of(values, None), key, numbers, len(like.times), device), None

    def limit(self, values: np.ndarray, sample: Sample) -> Limit:
        words = self.meaning(values)
        return Limit(words) if words else limits.by_density(self, values, sample)

    def extents(self, batch: Sample) -> Any:
        if not mixtures.components(self.family):
            return super().extents(batch)
        weights = namespace(batch).broadcast_to(batch.weights, batch.shape)
        return namespace(batch).stack([weights.sum(axis=-1)] * 2, axis=-1)

    def reviewed(self, attempts: Attempts) -> Attempts:
        family: Any = self.family
        return mixtures.reviewed(family, attempts) if mixtures.components(family) else attempts

    @property
    def has_free_labels(self) -> bool:
        return mixtures.is_symmetric(self.family)

    def in_all_labellings(self, points: Vector) -> Vector:
        if not self.has_free_labels:
            return points
        return namespace(points).concatenate([points, mixtures.swapped(points)], axis=-1)

    def faults_at(self, values: np.ndarray, sample: Sample) -> list[str]:
        with float64():
            law = self.law_of(values.tolist(), None)
            if not bare.has_users_tails(law):
                return []
            x = starts.sketch(sample.take(None).times, self.support)[0]
            log_cdf, far = np.split(np.asarray(law.log_cdf(np.r_[x, _FAR])), [len(x)])
        if (is_improper := ~(log_cdf < _ROUNDING)).any():
            return [
                f"At x = {x[is_improper][0]:.4g} the fitted cdf is no probability, so this is no "
                "law. Correct the formula, or narrow the parameters' domains."
            ]
        is_level = abs(far[1] - far[0]) < _ROUNDING
        if is_level and far[1] < -_LEAST_CURED and np.isfinite(sample.times.upper).all():
            return [
                f"The fitted cdf rises only to {np.exp(far[1]):.4g}, though no value is censored. "
                "A constant in the formula may be wrong."
            ]
        return []

    def meaning(self, values: np.ndarray) -> str | None:
        return mixtures.limit(self.family, values)

    def as_fitted(self, params: Mapping[str, Any]) -> dict[str, Any]:
        return mixtures.in_order(self.family, dict(params))

    def expected_information(self, values: np.ndarray, sample: Sample) -> np.ndarray:
        times = sample.times
        if (
            lifetimes.censoring_of(times) != lifetimes.EXACT
            or times.entry is not None
            or not sample.is_independent
        ):
            raise ValueError(
                "the expected information depends on how data are censored; use the observed"
            )
        with float64():
            of_one = np.asarray(self.law_of(values.tolist(), None).fisher_information())
        return sample.weights.sum() * of_one

    def has_dependent_scores(self, values: np.ndarray, held: np.ndarray, sample: Sample) -> bool:
        seen = sample.times.lower[(sample.weights != 0) & (sample.times.lower > 0)]
        if np.sum(~held) < 3 or not len(seen):
            return False
        grid = np.geomspace(seen.min(), seen.max(), _SCORE_POINTS)
        if self.support.is_discrete:
            grid = self.support.lower + np.linspace(0, max(seen.max(), 10), _SCORE_POINTS).round()
        with float64():
            scores = np.asarray(_scores(self.law_of(values, None), grid))[:, ~held]
        scores = scores / np.linalg.norm(scores, axis=0)
        return bool(np.isfinite(scores).all() and np.linalg.svd(scores).S[-1] < _DEPENDENT)


@dataclass(frozen=True)
class _Unread(LawModel):
    """A user's formulas run exactly as typed."""

    def term(self, point: Vector, held: Vector, context: Vector, row: Parts) -> Array:
        with written.unread(True):
            return super().term(point, held, context, row)

    def holds_for(self, params: np.ndarray, batch: Sample, only_cdf: bool) -> np.ndarray:
        return unread.hold_over(self.family, params, batch.times, only_cdf)


@dataclass(frozen=True)
class _Summed(LawModel):
    """The cdf of a density is a running sum over the sorted rows."""

    is_far_quicker: ClassVar[bool] = True

    def adapted(self, objective: Objective) -> Objective:
        return summed.with_panels(super().adapted(objective), self.support)

    @property
    def increment(self) -> Callable[..., Array]:
        return self._mass

    def _mass(self, point: Vector, held: Vector, context: Vector, row: Parts) -> Array:
        return summed.mass(self.law_at(point, held, context), *row[summed.PANELS])

    def term(self, point: Vector, held: Vector, context: Vector, row: Parts) -> Array:
        law = summed.Reached(self.law_at(point[:-1], held, context), point[-1])
        return total_of_terms(law, {name: x for name, x in row.items() if name != summed.PANELS})

    def holds_for(self, params: np.ndarray, batch: Sample, only_cdf: bool) -> np.ndarray:
        return summed.hold_over(self.family, params, batch.times, only_cdf)


@cached_jit()
def _scores(law: Family, x: Array) -> Array:
    values = jnp.stack(list(law.params.values()))
    return jax.jacfwd(lambda at: bare.log_prob(frozen.unchecked(law, *at), x))(values)
