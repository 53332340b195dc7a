"""The mathematics of a law, free of input checks. Families and constructions both become this."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from lindjax._laws.supports import from_line, is_half_line
from lindjax._numerics import draws
from lindjax._numerics.logspace import Tails
from lindjax._numerics.roots import first_reaching, invert_tails


class Atoms(NamedTuple):
    """Masses on both ends of the support, beside a continuous law."""

    inner: "Law"
    at_lower: Array
    at_upper: Array


class Law:
    """What `Family.definition` returns: a family's law, or a construction. Its methods are private.

    A subclass defines `_evaluate`, and overrides the rest where it knows something better.
    Arguments lie inside the support. A closed form returns None where there is none. For a count
    law, arguments are whole numbers, the density is the mass, and the support includes its ends.
    """

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        """The log-density and both log tails. Whatever a caller leaves unused is never run."""
        raise NotImplementedError

    def _log_prob(self, x: Array) -> Array:
        return self._evaluate(x)[0]

    def _tails(self, x: Array) -> Tails:
        return self._evaluate(x)[1]

    def _cdf(self, x: Array) -> Array:
        """The cdf to absolute accuracy, which is all that least squares needs."""
        return jnp.exp(self._tails(x)[0])

    def _support(self) -> tuple[Any, Any]:
        return 0.0, math.inf

    def _has_shifted_support(self) -> bool:
        """Whether the density may be singular somewhere other than at 0."""
        return False

    def _is_discrete(self) -> bool:
        return False

    def _atoms(self) -> Atoms | None:
        """A law that has any takes every real argument."""
        return None

    def _knots(self, dtype: DTypeLike) -> list[Array]:
        """Where the density may jump or bend, inside the support or not."""
        return []

    def _users_formulas(self) -> set[str]:
        """The names of the densities and tails that a user wrote, whose digits may run out."""
        return self.base._users_formulas() if hasattr(self, "base") else set()

    def _invert(self, tails: Tails) -> Array:
        """The first point that has these tails. Its derivatives are not used."""
        if self._is_discrete():
            first = jnp.asarray(self._support()[0], tails[0].dtype)
            return first_reaching(lambda k: evaluate_anywhere(self, k)[1], tails, first)
        return invert_from(self, tails, jnp.zeros_like(tails[0]))

    def _draw(self, key: Array, like: Array) -> Array:
        """Draws with the shape and type of `like`. Their derivatives are not used."""
        return self._invert(draws.uniform_tails(key, like))

    def _moment(self, order: Array) -> Array | None:
        return None

    def _mean(self) -> Array | None:
        """Where no other moment has a closed form."""
        return None

    def _factorial_moment(self, order: Array) -> Array | None:
        return None

    def _gamma_mixture(self) -> "Law | None":
        """The same law as a `GammaMixture`, if it is one."""
        return None

    def _mgf(self, t: Array) -> Array | None:
        """For real or complex t."""
        return None

    def _mode(self) -> Array | None:
        return None

    def _partial_mean(self, x: Array) -> Tails | None:
        """The logarithms of the shares of the mean that lie below and above x."""
        return None


class Defined(Law):
    """A law that is another one in disguise: `_definition` says which."""

    def _definition(self) -> Law:
        raise NotImplementedError

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        return self._definition()._evaluate(x)

    def _log_prob(self, x: Array) -> Array:
        return self._definition()._log_prob(x)

    def _cdf(self, x: Array) -> Array:
        return self._definition()._cdf(x)

    def _support(self) -> tuple[Any, Any]:
        return self._definition()._support()

    def _has_shifted_support(self) -> bool:
        return self._definition()._has_shifted_support()

    def _knots(self, dtype: DTypeLike) -> list[Array]:
        return self._definition()._knots(dtype)

    def _is_discrete(self) -> bool:
        return self._definition()._is_discrete()

    def _invert(self, tails: Tails) -> Array:
        return self._definition()._invert(tails)

    def _draw(self, key: Array, like: Array) -> Array:
        return self._definition()._draw(key, like)

    def _moment(self, order: Array) -> Array | None:
        return self._definition()._moment(order)

    def _mgf(self, t: Array) -> Array | None:
        return self._definition()._mgf(t)

    def _mode(self) -> Array | None:
        return self._definition()._mode()

    def _partial_mean(self, x: Array) -> Tails | None:
        return self._definition()._partial_mean(x)


def invert_from(law: Law, tails: Tails, start: Array) -> Array:
    """A continuous law's quantiles by Newton's method, from places on the line of its support."""
    ends = law._support()

    def on_the_line(t: Array) -> tuple[Array, Tails]:
        x, log_slope = from_line(t, *ends)
        log_density, reached = law._evaluate(x) if is_half_line(ends) else evaluate_anywhere(law, x)
        return log_density + log_slope, reached

    limit = -math.log(jnp.finfo(tails[0].dtype).tiny) - 1
    return from_line(invert_tails(on_the_line, tails, start, limit), *ends)[0]


def interior_point(law: Law, like: Array) -> Array:
    """A harmless argument for the branch of a `where` that is not taken."""
    lower, upper = (jnp.asarray(end, like.dtype) for end in law._support())
    if law._is_discrete():
        return lax.stop_gradient(lower)
    above = jnp.where(lower > -jnp.inf, lower + jnp.abs(lower) + 1, 1)
    below = jnp.where(lower > -jnp.inf, (lower + upper) / 2, upper - jnp.abs(upper) - 1)
    return lax.stop_gradient(jnp.where(upper < jnp.inf, below, above))


def evaluate_anywhere(law: Law, x: Array) -> tuple[Array, Tails]:
    """`_evaluate` on the whole line, with density 0 and finite gradients outside the support."""
    if law._atoms():
        return law._evaluate(x)
    lower, upper = law._support()
    point = x
    below = x <= lower
    above = x >= upper
    outside = massless = below | above
    if law._is_discrete():
        point = lax.stop_gradient(jnp.floor(x))
        below = x < lower
        outside = below | (point > upper) | (x == jnp.inf)
        massless = outside | (x > point)
    log_density, (log_cdf, log_sf) = law._evaluate(
        jnp.where(outside, interior_point(law, x), point)
    )
    return jnp.where(massless, -jnp.inf, log_density), (
        jnp.where(below, -jnp.inf, jnp.where(above, 0, log_cdf)),
        jnp.where(below, 0, jnp.where(above, -jnp.inf, log_sf)),
    )


def log_prob_up_to_the_ends(law: Law, x: Array) -> Array:
    """The formula holds on the ends too, since a threshold may rest on an observation."""
    if law._is_discrete() or law._atoms():
        return evaluate_anywhere(law, x)[0]
    lower, upper = law._support()
    outside = (x < lower) | (x > upper)
    return jnp.where(
        outside, -jnp.inf, law._log_prob(jnp.where(outside, interior_point(law, x), x))
    )


@jax.custom_jvp
def _on_level(law: Law, logit: Array, x: Array) -> Array:
    """x, known to satisfy logit F(x) = logit, with the derivatives which that equation implies."""
    return x


@_on_level.defjvp
def _on_level_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    law = primals[0]
    x = _on_level(*primals)
    lower, upper = law._support()
    inside = (x > lower) & (x < upper)
    point = jnp.where(inside, x, interior_point(law, x))
    (log_density, (log_cdf, log_sf)), (_, moved) = jax.jvp(
        lambda varied: varied._evaluate(point), (law,), (tangents[0],)
    )
    spread = jnp.where(inside, jnp.exp(log_cdf + log_sf - log_density), 0)
    return x, spread * (tangents[1] - (moved[0] - moved[1]))


def _moving_with(law: Law, logit: Array, x: Array) -> Array:
    return x if law._is_discrete() else _on_level(law, logit, x)


def locate(law: Law, tails: Tails) -> Array:
    """The differentiable quantile of a law that is a pytree."""
    found = lax.stop_gradient(law)._invert(lax.stop_gradient(tails))
    return _moving_with(law, tails[0] - tails[1], kept_inside(law, found))


def draw_inside(law: Law, key: Array, like: Array) -> Array:
    return kept_inside(law, law._draw(key, like))


def kept_inside(law: Law, x: Array) -> Array:
    """A value that has been rounded onto a fixed end of its range moves to the next number."""
    ends = law._support()
    reaches_ends = law._is_discrete() or law._atoms()
    if reaches_ends or not all(isinstance(end, float) for end in ends) or is_half_line(ends):
        return x
    lower, upper = (jnp.asarray(end, x.dtype) for end in ends)
    least = jnp.maximum(jnp.nextafter(lower, upper), lower + jnp.finfo(x.dtype).tiny)
    return jnp.where(jnp.isinf(x), x, jnp.clip(x, least, jnp.nextafter(upper, lower)))


def reparameterised_draw(law: Law, key: Array, like: Array) -> Array:
    """Draws that move with the parameters as quantiles do, whatever sampler made them."""
    return _moving_with(law, like, draw_inside(lax.stop_gradient(law), key, like))
