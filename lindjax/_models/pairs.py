"""The model in which all rows are pairs from one bivariate law."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from jax import Array

from lindjax._data import lifetimes
from lindjax._data.kinds import Kind
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.sample import Sample, checked_pairs
from lindjax._families.bivariate import (
    BivariateGeneralizedLindley,
    margin_and_conditional,
    pair_log_prob,
)
from lindjax._families.lifetimes.exponential import Exponential
from lindjax._laws import bare
from lindjax._laws.domains import Domain
from lindjax._models import starts, streams
from lindjax._models.lifetimes import LifetimeModel
from lindjax._models.terms import Objective, Term
from lindjax._numerics.arrays import Numbers
from lindjax._runtime.devices import Device


def _joint_density(law: BivariateGeneralizedLindley, first: Array, second: Array) -> Array:
    return -pair_log_prob(law, first, second)


@dataclass(frozen=True)
class PairModel(LifetimeModel):
    """The second values stand beside the first."""

    kinds = frozenset([Kind.PAIRS])
    has_cdf = False
    values_in_row = 2

    @classmethod
    def of_sample(cls, family: Any, data: Any) -> tuple[Self, Sample]:
        return cls(family), checked_pairs(data)

    @property
    def domains(self) -> Mapping[str, Domain]:
        return bare.domains(self.family)

    def shown(self, sample: Sample) -> np.ndarray:
        return np.column_stack([sample.times.lower, sample.beside])

    def require_cdf(self, what: str) -> None:
        raise ValueError(f"{what} is for one variable; fit each margin instead")

    def likelihood(self, batch: Sample) -> Objective:
        pairs = batch.times.lower, batch.beside[..., 0]
        return Objective({"pair": Term(_joint_density, batch.weights, *pairs)})

    def starting_points(self, batch: Sample, extent: Numbers, device: Device) -> Any:
        weights = batch.times.weights
        both = Lifetimes(
            np.concatenate([batch.times.lower, batch.beside[..., 0]], axis=-1),
            weights=None if weights is None else np.tile(weights, 2),
        )
        return starts.family_starts(self.family, starts.sketch(both, exact=False), extent, device)

    def standardised(self, params: np.ndarray, batch: Sample) -> tuple[Any, Lifetimes]:
        """Rosenblatt's transformation: the first value, and then the second given the first."""
        law = self.law_of(params.T[..., None], None)
        first = batch.times.lower
        with np.errstate(invalid="ignore"):
            margin, given = margin_and_conditional(law, first)
        hazards = margin.cumulative_hazard(first), given.cumulative_hazard(batch.beside[..., 0])
        return Exponential(1.0), lifetimes.unchecked(np.concatenate(hazards, axis=-1))

    def _draw(
        self, values: np.ndarray, like: Sample, key: np.ndarray, numbers: range, device: Device
    ) -> tuple[np.ndarray, np.ndarray]:
        pairs = streams.draw(self.law_of(values, None), key, numbers, len(like.times), device)
        return pairs[..., 0], pairs[..., 1:]
