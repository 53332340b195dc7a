"""Priors, and the posterior as one more sum of terms for the solver."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._choices import check_choice
from lindjax._estimation import methods
from lindjax._estimation.methods import Parts
from lindjax._estimation.models import Model
from lindjax._runtime.identity import digest_of_trace
from lindjax._runtime.scope import float64
from lindjax._solver.problem import Vector

PRIOR_SPREAD = 2.5  # of the default prior of a coordinate
PRIOR = "prior"


class Prior:
    """A parameter's log-density. Two are equal if they compute the same, and share programs."""

    def __init__(self, name: str, given: Any) -> None:
        if type(given).__module__.startswith("scipy"):
            raise TypeError(
                f"the prior of {name} is SciPy's, which JAX cannot differentiate; use a law such "
                "as lindjax.Gamma(1, 1), one of TFP or NumPyro, or a function of jax.numpy"
            )
        self.name, self._log_prob = name, getattr(given, "log_prob", given)
        if not callable(self._log_prob):
            raise ValueError(
                f"each prior must be a distribution or a function, got {given!r} for {name}"
            )
        with float64():
            self._digest = digest_of_trace(jax.make_jaxpr(lambda x: self(x))(np.float64(0.5)))

    def __call__(self, value: Array) -> Array:
        # TFP builds float32 distributions from Python numbers, and these refuse float64 values.
        dtype = getattr(getattr(self._log_prob, "__self__", None), "dtype", value.dtype)
        return jnp.asarray(self._log_prob(value.astype(dtype)), value.dtype).reshape(())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and (self.name, self._digest) == (other.name, other._digest)

    def __hash__(self) -> int:
        return hash((self.name, self._digest))


def checked_priors(prior: Mapping[str, Any] | None, free: Sequence[str]) -> tuple[Prior, ...]:
    if not free:
        raise ValueError("a posterior needs a free parameter")
    if not isinstance(prior, Mapping | None):
        raise TypeError(
            f"prior must be a dictionary by parameter, such as {{{free[0]!r}: lindjax.Gamma(1, 1)}}"
        )
    for name in prior or {}:
        check_choice("free parameter", name, free)
    return tuple(Prior(name, (prior or {})[name]) for name in free if name in (prior or {}))


def log_prior(
    priors: Sequence[Prior],
    params_at: Callable[[list[Array]], Mapping[str, Array]],
    point: Sequence[Array],
    deviations: Mapping[str, Array],
) -> Array:
    """Of the coordinates. The default prior sees their `deviations` from its centre."""
    total, point = 0 * point[0], list(point)
    named = {prior.name: prior for prior in priors}
    for j, (name, value) in enumerate(params_at(point).items()):
        if name in named:
            slope = jax.jvp(
                lambda u, j=j, name=name: params_at([*point[:j], u, *point[j + 1 :]])[name],
                (point[j],),
                (jnp.ones_like(value),),
            )[1]  # type: ignore[misc]
            total += named[name](value) + jnp.log(jnp.abs(slope))
        elif name in deviations:
            total -= (deviations[name] / PRIOR_SPREAD) ** 2 / 2
    return total


@dataclass(frozen=True)
class NegativeLogPosterior:
    """The prior is a part with one row. A held coordinate stays a coordinate.

    The row holds 1 and the centre of the default prior. A normal log-density is linear in these, up
    to a constant, so the solver takes it out of the sum over rows.
    """

    model: Model
    fixed: tuple[bool, ...]
    priors: tuple[Prior, ...]
    has_derivatives: bool = True
    widths: ClassVar[tuple[int, ...]] = ()
    has_moving_wall: ClassVar[bool] = False

    @property
    def own(self) -> int:
        return self.model.own

    def term(
        self, point: Sequence[Array], held: Sequence[Array], context: Sequence[Array], row: Parts
    ) -> Array:
        row = dict(row)
        weight, *centre = row.pop(PRIOR)
        pairs = zip(self.model.names, point, centre, self.fixed, strict=True)
        named = {prior.name for prior in self.priors}
        usual = [
            (u, middle) for name, u, middle, is_fixed in pairs if not is_fixed and name not in named
        ]
        pull = sum((u * u / 2 * weight - u * middle) / PRIOR_SPREAD**2 for u, middle in usual)
        prior = log_prior(
            self.priors, lambda at: self.model.law_at(at, self.fixed, context).params, point, {}
        )
        likelihood = methods.total_of_terms(self.model.law_at(point, self.fixed, context), row)
        return likelihood + pull - jnp.where(weight == 0, 0, weight * prior)

    def is_feasible(
        self, point: Sequence[Array], held: Sequence[Array], context: Sequence[Array]
    ) -> Array:
        return self.model.is_feasible(point, self.fixed, context)  # type: ignore[arg-type]

    def values(self, point: Vector, held: Vector, context: Vector) -> np.ndarray:
        return point

    def displacement(self, move: Vector) -> np.ndarray:
        return move
