"""A family with its mean, or a quantile, as a parameter on which a regression acts."""

import inspect
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lindjax._laws import domains, supports
from lindjax._laws.count_moments import summed_moments
from lindjax._laws.domains import Domain
from lindjax._laws.family import Family
from lindjax._laws.law import locate
from lindjax._laws.parameters import domain_in
from lindjax._laws.ranges import support_of
from lindjax._numerics import adaptive
from lindjax._numerics.logspace import Tails, tails_from_logit
from lindjax._numerics.panels import leading
from lindjax._numerics.roots import invert_tails
from lindjax._runtime.programs import cached_jit
from lindjax._runtime.scope import float64

MEAN = "mean"


def _integrated_mean(law: Family, like: Array) -> Array:
    lower, upper = law._support()
    first, last = (jnp.arcsinh(end) for end in supports.line_limits(lower, upper, like.dtype))
    edges = jnp.sinh(first + (last - first) * leading(np.linspace(0, 1, 14), like)) + 0 * like
    sides = [1] * (upper > 0) + [-1] * (lower < 0)

    def log_f(side: int, t: Array) -> Array:
        x, log_slope = supports.from_line(t, lower, upper)
        counts = side * x > 0
        log_density = law._log_prob(x) + log_slope
        return jnp.where(counts, log_density + jnp.log(jnp.where(counts, side * x, 1)), -jnp.inf)

    parts = [
        side * jnp.exp(adaptive.log_integral(partial(log_f, side), edges)[0]) for side in sides
    ]
    return sum(parts[1:], parts[0])


def _mean_of(law: Family) -> Array:
    params = jnp.broadcast_arrays(*law.params.values())
    for closed in (law._mean(), law._moment(jnp.ones_like(params[0]))):
        if closed is not None:
            return closed
    if law._is_discrete():
        return summed_moments(law, 1)[0]
    return _integrated_mean(law, params[0])


@dataclass(frozen=True)
class ByMean:
    """`solved` is the parameter that follows from the mean, unless `from_mean` gives the law."""

    family: type[Family]
    solved: str | None
    quantile: float | None = None  # the level of one that takes the place of the mean

    @property
    def name(self) -> str:
        return MEAN if self.quantile is None else f"{self.quantile:g} quantile"

    def of(self, law: Family) -> Array:
        """What the predictor sets."""
        return law.mean() if self.quantile is None else law.quantile(self.quantile)

    @property
    def link(self) -> Domain:
        support = support_of(self.family)
        return Domain(support.lower, support.upper)

    @property
    def others(self) -> dict[str, Domain]:
        if self.solved:
            return {name: x for name, x in self.family._domains.items() if name != self.solved}
        arguments = list(
            inspect.signature(self.family.from_mean, eval_str=True).parameters.values()
        )[1:]
        found = {
            each.name: domain_in(each.annotation) or self.family._domains.get(each.name)
            for each in arguments
        }
        for name in (name for name, domain in found.items() if domain is None):
            raise TypeError(f"the argument {name} of from_mean needs a domain, such as Positive")
        return found  # type: ignore[return-value]

    def _with(self, coordinate: Array, others: Mapping[str, Any]) -> Family:
        declared = self.family._domains
        point = [others.get(name, coordinate) for name in declared]
        held = [x != self.solved for x in declared]
        return self.family._unchecked(*domains.constrain(declared, point, held).values())

    def _linked_mean(self, coordinate: Array, others: Mapping[str, Any]) -> Array:
        law = self._with(coordinate, others)
        if self.quantile is None:
            mean = _mean_of(law)
        else:
            mean = locate(law, tails_from_logit(self._logit + jnp.zeros_like(coordinate)))
        return domains.unconstrain({MEAN: self.link}, {MEAN: mean})[..., 0]

    @property
    def _logit(self) -> float:
        return math.log(self.quantile / (1 - self.quantile)) if self.quantile else 0.0

    def _reached(self, coordinate: Array, others: Mapping[str, Any], predictor: Array) -> Array:
        """It rises with the linked mean, and equals the predictor where that does."""
        if self.quantile is None:
            return self._linked_mean(coordinate, others)
        # By the cdf, which needs no search within the search.
        x = domains.constrain({MEAN: self.link}, [predictor])[MEAN]
        log_cdf, log_sf = self._with(coordinate, others)._tails(x)
        return predictor + jnp.arcsinh(self._logit - (log_cdf - log_sf))

    def law(self, predictor: Array, others: Mapping[str, Any]) -> Family:
        """The law whose mean is the predictor, on the scale of the link."""
        if self.solved is None:
            mean = domains.constrain({MEAN: self.link}, [predictor])[MEAN]
            return self.family.from_mean(mean, **others)
        predictor, *values = jnp.broadcast_arrays(predictor, *others.values())
        others, fixed = (
            dict(zip(others, values, strict=True)),
            lax.stop_gradient(dict(zip(others, values, strict=True))),
        )

        def with_slope(at: Array) -> tuple[Array, Array]:
            reach = partial(self._reached, others=fixed, predictor=lax.stop_gradient(predictor))
            return jax.jvp(reach, (at,), (jnp.ones_like(at),))

        sign = _direction(self)

        def as_law(at: Array) -> tuple[Array, Tails]:
            value, slope = with_slope(at)
            tails = tails_from_logit(sign * value)
            return jnp.log(sign * slope) + tails[0] + tails[1], tails

        found = invert_tails(
            as_law, tails_from_logit(sign * predictor), jnp.zeros_like(predictor), 60.0
        )
        reached, slope = with_slope(found)
        is_root = jnp.abs(reached - predictor) < adaptive.tolerance(found) * 10
        for _ in range(2):  # each step leaves it there, and supplies one order of derivatives
            found -= (self._reached(found, others, predictor) - predictor) / slope
        return self._with(jnp.where(is_root, found, jnp.nan), others)


_TRIALS = np.array([-2.5, 0.3, 3.0])
_FAR_TRIALS = np.array([-6.0, 6.0, -9.0, 9.0])
_OUT_OF_DIGITS = 30.0
_STILL_MOVING = 0.3


@cached_jit(settings=1)
def _linked_means(form: ByMean, coordinates: Array) -> Array:
    usual = form.family.from_unconstrained(
        jnp.full(len(form.family._domains), 0.7, coordinates.dtype)
    ).params
    return form._linked_mean(
        coordinates, {name: usual[name] + 0 * coordinates for name in form.others}
    )


def _at_trials(form: ByMean, trials: np.ndarray) -> np.ndarray:
    with jax.ensure_compile_time_eval(), float64():
        return np.asarray(_linked_means(form, trials))


@cache
def _reach(form: ByMean) -> np.ndarray:
    """How far the linked mean moves when the solved parameter falls, and when it rises."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(np.diff(_at_trials(form, _TRIALS)), posinf=0, neginf=0)


@cache
def _levels_off(form: ByMean) -> bool:
    """Whether it stops short of an end of the line, however far that parameter goes."""
    near, far = _at_trials(form, _FAR_TRIALS).reshape(2, 2)
    with np.errstate(invalid="ignore"):
        return bool(np.any((np.abs(far - near) < _STILL_MOVING) & (np.abs(far) < _OUT_OF_DIGITS)))


def _direction(form: ByMean) -> float:
    return float(np.sign(_reach(form).sum()))


def parameter_choices(family: type[Family]) -> dict[str, Domain]:
    """Its own parameters, and those that `from_mean` takes beside the mean."""
    return {**family._domains, **(ByMean(family, None).others if family.from_mean else {})}


def _best_form(family: type[Family], kept: Collection[str]) -> ByMean | None:
    if family.from_mean and set(kept) <= (form := ByMean(family, None)).others.keys():
        return form
    forms = [ByMean(family, name) for name in family.parameter_names if name not in kept]
    forms = [form for form in forms if MEAN not in form.others]
    spans = [
        (np.abs(reach).min() * (reach.prod() > 0), np.abs(reach).max())
        for reach in map(_reach, forms)
    ]
    return forms[spans.index(max(spans))] if any(widest > 0 for _, widest in spans) else None


def can_move_the_mean(family: type[Family], kept: Collection[str]) -> bool:
    return _best_form(family, kept) is not None


def by_mean(family: type[Family], kept: Collection[str]) -> ByMean:
    """A form that has the `kept` parameters beside the mean."""
    if form := _best_form(family, kept):
        return form
    raise ValueError(
        f"the main formula sets the mean of {family.key}, but no parameter is left to move "
        "it; leave that formula out, or free a parameter"
    )


def by_quantile(family: type[Family], kept: Collection[str], level: float) -> ByMean:
    """It follows from the last parameter that can take it anywhere, as a rule the scale."""
    support = support_of(family)
    if np.ndim(level) or not 0 < level < 1:
        raise ValueError(f"quantile must be one number between 0 and 1, such as 0.5, got {level!r}")
    if support.is_discrete or support.has_atoms or not support.is_fixed:
        raise ValueError(
            f"quantile= needs a continuous law on a fixed support, unlike {family.key}"
        )
    forms = [ByMean(family, x, float(level)) for x in family.parameter_names if x not in kept]
    forms = [form for form in forms if MEAN not in form.others and _reach(form).prod() > 0]
    for form in reversed(forms):
        if not _levels_off(form):
            return form
    if forms:
        return max(forms, key=lambda form: np.abs(_reach(form)).min())
    raise ValueError(
        f"the main formula sets a quantile of {family.key}, but no parameter is left to move it"
    )


def proportional_parameters(family: type[Family]) -> list[str]:
    """Those to which the mean of a count is proportional, or that of a generator's base."""
    forms = (ByMean(family, name) for name in family.parameter_names)
    found = [str(form.solved) for form in forms if np.allclose(_reach(form), np.diff(_TRIALS))]
    recipe: Any = vars(family).get("_recipe")
    is_of_counts = recipe and len(recipe) == 2 and support_of(recipe[1]).is_discrete
    return proportional_parameters(recipe[1]) if is_of_counts and not found else found
