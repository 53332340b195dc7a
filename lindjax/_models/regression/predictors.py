"""The columns of a regression's linear predictors, and a family's own unit of time."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._data.basis import INTERCEPT, Basis
from lindjax._data.columns import Column, DataError
from lindjax._data.covariates import Coding
from lindjax._laws import bare
from lindjax._laws.constructions import Stretch
from lindjax._models.laws import LawModel
from lindjax._numerics.arrays import namespace
from lindjax._runtime.programs import cached_jit
from lindjax._runtime.scope import float64

TIME = "unit of time"  # no parameter can have this name


class Predictor(NamedTuple):
    prefix: str  # of its coefficients' names
    columns: list[str]
    basis: Basis
    has_level: bool  # whether its columns can make a constant
    coding: Coding | None = None


@dataclass(frozen=True)
class Predictors:
    """`exposure` codes the column that holds it, if there is one."""

    each: tuple[Predictor, ...]
    exposure: Coding | None = None
    unexposed: int = 0  # rows that are ignored

    @cached_property
    def names(self) -> list[str]:
        return [one.prefix + name for one in self.each for name in one.columns]

    @property
    def intercepts(self) -> list[str]:
        return [one.prefix + INTERCEPT for one in self.each if INTERCEPT in one.columns]

    @property
    def covariates(self) -> dict[str, Column]:
        codings = [*(one.coding for one in self.each), self.exposure]
        return {name: x for each in codings for name, x in getattr(each, "columns", {}).items()}

    @cached_property
    def transform(self) -> Any:
        """coefficients = transform @ coordinates."""
        blocks = [one.basis.transform for one in self.each]
        if len(blocks) == 1:
            return blocks[0]
        return np.block(
            [[a if a is b else np.zeros((len(a), len(b))) for b in blocks] for a in blocks]
        )

    @cached_property
    def sizes(self) -> np.ndarray:
        sizes = [one.basis.sizes for one in self.each]
        return namespace(sizes).concatenate(sizes)

    def isolating(self, names: Collection[str]) -> "Predictors":
        def changed(one: Predictor) -> Predictor:
            chosen = np.array([one.prefix + column in names for column in one.columns])
            return one._replace(basis=one.basis.isolating(chosen))

        return replace(self, each=tuple(map(changed, self.each)))

    def for_rows(self, table: object) -> np.ndarray:
        blocks = [
            one.coding.for_rows(table)[:, np.isin(one.coding.names, one.columns)]
            for one in self.each
            if one.coding
        ]
        if self.exposure:
            blocks.append(log_exposure(self.exposure.for_rows(table)))
        count = max(map(len, blocks))
        return np.hstack([np.broadcast_to(x, (count, x.shape[1])) for x in blocks])


def log_exposure(exposure: np.ndarray) -> np.ndarray:
    for position in np.flatnonzero(~((exposure > 0) & (exposure < np.inf)))[:1]:
        raise DataError(
            f"an exposure must be positive and finite, got {exposure.flat[position]:g}",
            int(position),
        )
    return np.log(exposure)


class Shares(NamedTuple):
    """How the family's coordinates move with the logarithm of the unit of time."""

    slopes: np.ndarray
    pinned: Mapping[str, float]  # empty if each parameter that could be pinned has a formula


@cached_jit(settings=1)
def _scores(model: LawModel, point: Array, held: Array) -> Array:
    """[quantile, coordinate], where the last coordinate is the logarithm of the unit of time."""
    x = model.law_at(point, held, None).quantile(jnp.linspace(0.03, 0.95, 24))

    def log_density(at: Array) -> Array:
        return bare.log_prob(Stretch(model.law_at(at[:-1], held, None), jnp.exp(at[-1])), x)

    return jnp.where(x[:, None] < jnp.inf, jax.jacfwd(log_density)(jnp.append(point, 0)), 0)


def own_scale(
    model: LawModel, fixed: Mapping[str, float], varying: Collection[str] = ()
) -> Shares | None:
    """None unless the family can already imitate a change in the unit of time."""
    held, values = model.hold(fixed)
    point = np.where(held, values, 0.4 * np.cos(1 + np.arange(len(held))) - 0.5)
    with jax.ensure_compile_time_eval(), float64():
        scores = np.asarray(_scores(model, point, held)) * np.append(~held, True)
    slopes = np.linalg.lstsq(scores[:, :-1], scores[:, -1])[0]
    if np.abs(scores[:, :-1] @ slopes - scores[:, -1]).max() > 1e-8:
        return None
    involved = [
        name
        for name, x in zip(model.names, slopes, strict=True)
        if abs(x) > 1e-6 and name not in varying
    ]
    bounded = [name for name in involved if model.domains[name].lower != -math.inf]
    return Shares(slopes, {bounded[0]: 1.0} if bounded else dict.fromkeys(involved[:1], 0.0))
