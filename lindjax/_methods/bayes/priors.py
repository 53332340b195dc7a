"""Priors, and the posterior as one more sum of terms for the solver."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._choices import check_choice
from lindjax._laws import domains
from lindjax._laws.domains import Domain
from lindjax._methods.bayes import foreign, windows
from lindjax._methods.bayes.windows import Window
from lindjax._models.bound import BoundModel
from lindjax._models.terms import Parts
from lindjax._runtime.identity import Pinned
from lindjax._runtime.programs import cached_jit
from lindjax._runtime.scope import float64
from lindjax._solver.problem import Vector

PRIOR_SPREAD = 2.5  # of the default prior of a coordinate
PRIOR = "prior"
_REACH = 30.0  # of the logarithms at which a prior is tried


class Prior:
    """A parameter's log-density. Two are equal if they compute the same, and share programs."""

    def __init__(self, name: str, given: Any) -> None:
        if type(given).__module__.startswith("scipy"):
            raise TypeError(
                f"the prior of {name} is SciPy's, which JAX cannot differentiate; use a law such "
                "as lindjax.Gamma(1, 1), one of TFP or NumPyro, or a function of jax.numpy"
            )
        self.name = name
        log_prob = getattr(given, "log_prob", given)
        if not callable(log_prob):
            raise ValueError(
                f"each prior must be a distribution or a function, got {given!r} for {name}"
            )
        try:
            with float64():
                pinned = Pinned(log_prob, _log_density, np.float64(0.5))
        except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
            raise TypeError(
                f"JAX cannot differentiate the prior of {name}; write it with jax.numpy, and with "
                "jnp.where in place of if, or use a law such as lindjax.Gamma(1, 1)"
            ) from error
        self._ends = foreign.ends_of(getattr(log_prob, "__self__", None))
        self._log_prob = pinned.function
        self._digest = (pinned.digest, self._ends)

    def __call__(self, value: Array) -> Array:
        if self._ends == (-np.inf, np.inf):
            return self.formula(value)
        is_outside = (value < self._ends[0]) | (value > self._ends[1])
        return jnp.where(is_outside, -jnp.inf, self.formula(value))

    def formula(self, value: Array) -> Array:
        """What was given, which for another library's law means nothing outside its support."""
        return _log_density(self._log_prob, value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and (self.name, self._digest) == (other.name, other._digest)

    def __hash__(self) -> int:
        return hash((self.name, self._digest))


def _log_density(log_prob: Callable[[Array], Any], value: Array) -> Array:
    # TFP builds float32 distributions from Python numbers, and these refuse float64 values.
    dtype = getattr(getattr(log_prob, "__self__", None), "dtype", value.dtype)
    return jnp.asarray(log_prob(value.astype(dtype)), value.dtype).reshape(())


def checked_priors(
    prior: Mapping[str, Any] | None, model: BoundModel, free: Sequence[str]
) -> tuple[Prior, ...]:
    """A prior that is given for a vector is that of each free entry."""
    if not free:
        raise ValueError("a posterior needs a free parameter")
    if not isinstance(prior, Mapping | None):
        raise TypeError(
            f"prior must be a dictionary by parameter, such as {{{free[0]!r}: lindjax.Gamma(1, 1)}}"
        )
    given = dict(prior or {})
    sources = {name: name if name in given else model.vector_of(name) for name in free}
    for name in given.keys() - sources.values():
        check_choice("free parameter", name, free)
    return tuple(Prior(name, given[source]) for name, source in sources.items() if source in given)


@cached_jit(settings=1)
def _heights(prior: Prior, values: Array) -> Array:
    return jax.vmap(prior)(values)


@lru_cache(maxsize=64)
def _window(prior: Prior, domain: Domain) -> Window:
    def is_allowed(u: np.ndarray) -> np.ndarray:
        with float64():
            values = domains.constrain({"": domain}, [u])[""]
            return np.asarray(_heights(prior, values)) > -np.inf

    is_linear = (domain.lower, domain.upper) == (-np.inf, np.inf)
    return windows.find(prior.name, is_allowed, 1e9 if is_linear else _REACH)


def windows_of(priors: Sequence[Prior], model: BoundModel) -> tuple[Window, ...]:
    """One for each coordinate. It is open wherever a coordinate alone does not set a parameter."""
    own = dict(list(model.domains.items())[: model.own])
    plain = {k: x for k, x in own.items() if not (domains.is_dependent(x) or domains.walls_of(x))}
    found = {x.name: _window(x, plain[x.name]) for x in priors if x.name in plain}
    return tuple(found.get(name, Window()) for name in model.names)


def check_walls(priors: Sequence[Prior], model: BoundModel) -> None:
    """A prior must not cut into a range that moves, since no fixed map would remove that wall."""
    usual = model.params_at(np.zeros(model.own), None, None)
    for prior in priors:
        domain = model.domains[prior.name]
        lower, upper = domains.bounds(domain, usual)
        typical = Domain(
            -np.inf if lower is None else float(lower), np.inf if upper is None else float(upper)
        )
        is_bounded = _window(prior, typical).has_walls(_REACH / 2)
        if is_bounded and domains.is_dependent(domain):
            raise ValueError(
                f"the range of {prior.name} moves with other parameters, so its prior must be "
                "positive on all of it"
            )


def confined(priors: Sequence[Prior], model: BoundModel) -> BoundModel:
    """The same model, in coordinates that keep each threshold where its prior allows."""
    limits = []
    for prior in priors:
        domain = model.domains[prior.name]
        if domains.walls_of(domain) and not domains.is_dependent(domain):
            window = np.array(_window(prior, domain))
            with np.errstate(all="ignore"):
                ends = sorted(domains.constrain({"": domain}, [window])[""].tolist())
            limits.append((prior.name, ends[0], ends[1]))
    return model.confined(limits) if limits else model


def squeezed(within: Sequence[Window], point: Any) -> list[Any]:
    return [window.squeeze(u) for window, u in zip(within, point, strict=True)]


def log_prior(
    priors: Sequence[Prior],
    params_at: Callable[[list[Array]], Mapping[str, Array]],
    point: Sequence[Array],
    deviations: Mapping[str, Array],
) -> Array:
    """Of the coordinates. The default prior sees their `deviations` from its centre."""
    total = 0 * point[0]
    point = list(point)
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

    The row holds 1, the default prior's centres times its precisions, and those precisions unless
    they are 1. A normal log-density is linear in these, up to a constant, so the solver takes it
    out of the sum over rows.
    """

    model: BoundModel
    fixed: tuple[bool, ...]
    priors: tuple[Prior, ...]
    windows: tuple[Window, ...]
    has_derivatives: bool = True
    widths: ClassVar[tuple[int, ...]] = ()
    has_moving_wall: ClassVar[bool] = False
    increment: ClassVar[None] = None

    @property
    def own(self) -> int:
        return self.model.own

    @property
    def scattered(self) -> np.ndarray:
        return self.model.scattered

    def term(self, point: Vector, held: Vector, context: Vector, row: Parts) -> Array:
        row = dict(row)
        weight, pulls, precisions = row.pop(PRIOR)
        stretch = sum(window.log_slope(u) for window, u in zip(self.windows, point, strict=True))
        point = squeezed(self.windows, point)
        named = {prior.name for prior in self.priors}
        precisions = precisions or [weight] * len(point)
        pull = sum(
            (point[j] * point[j] / 2 * precisions[j] - point[j] * pulls[j]) / PRIOR_SPREAD**2
            for j, name in enumerate(self.model.names)
            if not self.fixed[j] and name not in named
        )
        prior = stretch + log_prior(
            self.priors, lambda at: self.model.params_at(at, self.fixed, context), point, {}
        )
        likelihood = self.model.term(point, self.fixed, context, row)
        return likelihood + pull - jnp.where(weight == 0, 0, weight * prior)

    def is_feasible(
        self, point: Sequence[Array], held: Sequence[Array], context: Sequence[Array]
    ) -> Array:
        return self.model.is_feasible(squeezed(self.windows, point), self.fixed, context)  # type: ignore[arg-type]

    def values(self, point: Vector, held: Vector, context: Vector) -> np.ndarray:
        return point

    def toward_walls(self, point: Vector, held: Vector, context: Vector) -> Vector:
        return 0 * point  # the Jacobian keeps a mode off them

    def reviewed(self, attempts: Any) -> Any:
        return attempts

    def displacement(self, move: Vector) -> np.ndarray:
        return move
