"""Laws that choose among others: a mixture of two, and atoms beside a law of proportions."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from lindjax._laws import moments
from lindjax._laws.law import Atoms, Law, evaluate_anywhere, kept_inside
from lindjax._numerics import draws
from lindjax._numerics.elementary import log, log1p
from lindjax._numerics.logspace import Tails, balance, log_mix


@dataclass
class Mixture(Law):
    """The first law with probability `share`, and otherwise the second. They have one support."""

    first: Law
    second: Law
    share: Array

    def _mixed(self, first: Array, second: Array) -> Array:
        return log_mix(self.share, first, 1 - self.share, second)

    def _averaged(self, first: Array | None, second: Array | None) -> Array | None:
        if first is None or second is None:
            return None
        weighted = (self.share, first), (1 - self.share, second)
        one, other = (weight * jnp.where(weight == 0, 0, x) for weight, x in weighted)
        return one + other

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        (one, ones), (other, others) = self.first._evaluate(x), self.second._evaluate(x)
        return self._mixed(one, other), balance(*map(self._mixed, ones, others))

    def _log_prob(self, x: Array) -> Array:
        return self._mixed(self.first._log_prob(x), self.second._log_prob(x))

    def _draw(self, key: Array, like: Array) -> Array:
        choice, one, other = jax.random.split(key, 3)
        is_first = draws.uniform(choice, like) < self.share
        return jnp.where(is_first, self.first._draw(one, like), self.second._draw(other, like))

    def _moment(self, order: Array) -> Array | None:
        return self._averaged(self.first._moment(order), self.second._moment(order))

    def _mean(self) -> Array | None:
        return self._averaged(self.first._mean(), self.second._mean())

    def _mgf(self, t: Array) -> Array | None:
        return self._averaged(self.first._mgf(t), self.second._mgf(t))

    def _knots(self, dtype: DTypeLike) -> list[Array]:
        return [*self.first._knots(dtype), *self.second._knots(dtype)]

    def _users_formulas(self) -> set[str]:
        return self.first._users_formulas() | self.second._users_formulas()

    def _support(self) -> tuple[Any, Any]:
        return self.first._support()

    def _has_shifted_support(self) -> bool:
        return self.first._has_shifted_support()

    def _is_discrete(self) -> bool:
        return self.first._is_discrete()


@dataclass
class ZeroOneInflated(Law):
    """0 and 1 with these probabilities, which stand for the density there, and else the base."""

    base: Law
    at_zero: Array
    at_one: Array

    @property
    def _rest(self) -> Array:
        return jnp.maximum(1 - self.at_zero - self.at_one, 0)

    def _atoms(self) -> Atoms:
        return Atoms(self.base, self.at_zero, self.at_one)

    def _support(self) -> tuple[Any, Any]:
        return 0.0, 1.0

    def _has_shifted_support(self) -> bool:
        return True

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        is_inner = (x > 0) & (x < 1)
        log_density, tails = evaluate_anywhere(self.base, jnp.where(is_inner, x, 0.5))
        atom = jnp.where(x == 0, self.at_zero, jnp.where(x == 1, self.at_one, 0))
        log_weight = log(jnp.where(is_inner, self._rest, atom))
        zero = jnp.zeros_like(log_density)
        inner = balance(
            log_mix(self.at_zero, zero, self._rest, tails[0]),
            log_mix(self.at_one, zero, self._rest, tails[1]),
        )
        share = jnp.where(x == 0, self.at_zero, 0.5)  # so that no other row meets log 0
        on_zero = log(share), log1p(-share)
        outside = jnp.where(x < 0, -jnp.inf, 0), jnp.where(x < 0, 0, -jnp.inf)
        log_cdf, log_sf = (
            jnp.where(is_inner, a, jnp.where(x == 0, b, c))
            for a, b, c in zip(inner, on_zero, outside, strict=True)
        )
        return log_weight + jnp.where(is_inner, log_density, 0), (log_cdf, log_sf)

    def _invert(self, tails: Tails) -> Array:
        below = jnp.exp(tails[0]) - self.at_zero
        above = jnp.exp(tails[1]) - self.at_one
        is_inner = (below > 0) & (above > 0)
        inner = [log(jnp.where(is_inner, each / self._rest, 0.5)) for each in (below, above)]
        x = kept_inside(self.base, self.base._invert(balance(*inner)))
        return jnp.where(is_inner, x, jnp.where(below > 0, 1, 0))

    def _moment(self, order: Array) -> Array:
        of_zero = jnp.where(order > 0, 0, jnp.where((order < 0) & (self.at_zero > 0), jnp.inf, 1))
        inner = moments.moment(self.base, order)
        return self.at_zero * of_zero + self._rest * inner + self.at_one
