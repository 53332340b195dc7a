"""Ways to make one law from another. Each is written once and serves every family."""

import math
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from lindjax._laws import functions
from lindjax._laws.law import Law, evaluate_anywhere
from lindjax._numerics.elementary import log, log1p
from lindjax._numerics.incomplete_beta import log_beta, log_beta_tails
from lindjax._numerics.logspace import (
    Tails,
    balance,
    log1mexp,
    log_between,
    log_cumulative_hazard,
    log_mix,
    log_step,
    raise_tail,
    tails_from_log_cumulative_hazard,
    tails_from_logit,
)
from lindjax._numerics.roots import invert_tails


def flip(tails: Tails) -> Tails:
    return tails[1], tails[0]


@dataclass
class Distortion(Law):
    """The law with cdf T(G(x)), for a base cdf G and a cdf T on the unit interval."""

    base: Law

    def _distort(self, tails: Tails) -> tuple[Array, Tails]:
        """log T'(G), and the tails of T(G)."""
        raise NotImplementedError

    def _restore(self, tails: Tails) -> Tails:
        """The inverse of T."""

        def on_logit_scale(logit: Array) -> tuple[Array, Tails]:
            point = tails_from_logit(logit)
            log_slope, reached = self._distort(point)
            return log_slope + point[0] + point[1], reached

        return tails_from_logit(invert_tails(on_logit_scale, tails, jnp.zeros_like(tails[0]), 1e9))

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        log_density, tails = self.base._evaluate(x)
        log_slope, distorted = self._distort(tails)
        if self._is_discrete():
            return self._log_mass(x, distorted, log_density + log_slope), distorted
        # Where the base density has underflowed to 0, the slope may be infinite.
        return jnp.where(log_density == -jnp.inf, log_density, log_density + log_slope), distorted

    def _log_mass(self, k: Array, tails: Tails, if_smooth: Array) -> Array:
        is_first = k <= self._support()[0]
        before = self._distort(self.base._tails(jnp.where(is_first, k, k - 1)))[1]
        before = jnp.where(is_first, -jnp.inf, before[0]), jnp.where(is_first, 0, before[1])
        return log_step(before, tails, k, if_smooth)

    def _invert(self, tails: Tails) -> Array:
        if self._is_discrete():
            return super()._invert(tails)
        return self.base._invert(self._restore(tails))

    def _knots(self, dtype: DTypeLike) -> list[Array]:
        return self.base._knots(dtype)

    def _is_discrete(self) -> bool:
        return self.base._is_discrete()

    def _support(self) -> tuple[Any, Any]:
        return self.base._support()

    def _has_shifted_support(self) -> bool:
        return self.base._has_shifted_support()


@dataclass
class CdfPower(Distortion):
    """F = G ** power."""

    power: Array

    def _distort(self, tails: Tails) -> tuple[Array, Tails]:
        return log(self.power) + (self.power - 1) * tails[0], raise_tail(*tails, self.power)

    def _restore(self, tails: Tails) -> Tails:
        return raise_tail(*tails, 1 / self.power)


@dataclass
class SurvivalPower(Distortion):
    """S = (1 - G) ** power."""

    power: Array

    def _distort(self, tails: Tails) -> tuple[Array, Tails]:
        log_slope = log(self.power) + (self.power - 1) * tails[1]
        return log_slope, flip(raise_tail(*flip(tails), self.power))

    def _restore(self, tails: Tails) -> Tails:
        return flip(raise_tail(*flip(tails), 1 / self.power))


@dataclass
class OddsMap(Distortion):
    """F / S = (G / (1 - G)) ** power / divisor."""

    power: Any = 1.0
    divisor: Any = 1.0

    def _distort(self, tails: Tails) -> tuple[Array, Tails]:
        mapped = tails_from_logit(self.power * (tails[0] - tails[1]) - jnp.log(self.divisor))
        return jnp.log(self.power) + (mapped[0] - tails[0]) + (mapped[1] - tails[1]), mapped

    def _restore(self, tails: Tails) -> Tails:
        return tails_from_logit((tails[0] - tails[1] + jnp.log(self.divisor)) / self.power)


@dataclass
class Transmutation(Distortion):
    """F = G (1 + weight (1 - G)), for a weight in [-1, 1]."""

    weight: Array

    def _distort(self, tails: Tails) -> tuple[Array, Tails]:
        cdf = jnp.exp(tails[0])
        survival = jnp.exp(tails[1])
        up = 1 + self.weight
        down = 1 - self.weight
        lower = log(cdf + up * survival)
        upper = log(survival + down * cdf)
        return log(up * survival + down * cdf), balance(tails[0] + lower, tails[1] + upper)


@dataclass
class Cure(Distortion):
    """A share never fails. S = share + (1 - share) (1 - G) in a mixture, and else share ** G."""

    share: Array
    mixture: bool = True

    def _distort(self, tails: Tails) -> tuple[Array, Tails]:
        if self.mixture:
            log_rest = log1p(-self.share)
            log_sf = log_mix(self.share, jnp.zeros_like(tails[1]), 1 - self.share, tails[1])
            return log_rest, balance(log_rest + tails[0], log_sf)
        log_rate = log(-log(self.share))
        distorted = tails_from_log_cumulative_hazard(log_rate + tails[0])
        return log_rate + distorted[1], distorted

    def _log_base_cdf(self, tails: Tails) -> Array:
        if self.mixture:
            return tails[0] - log1p(-self.share)
        return log_cumulative_hazard(*tails) - log(-log(self.share))

    def _invert(self, tails: Tails) -> Array:
        log_cdf = self._log_base_cdf(tails)
        fails = log_cdf < 0
        log_cdf = jnp.where(fails, log_cdf, -1)
        log_sf = jnp.where(self.share == 0, tails[1], log1mexp(log_cdf))
        return jnp.where(fails, self.base._invert((log_cdf, log_sf)), jnp.inf)


@dataclass
class Rank(Distortion):
    """The `rank`-th smallest of `size` independent draws."""

    rank: int
    size: int

    def _distort(self, tails: Tails) -> tuple[Array, Tails]:
        below = self.rank - 1
        above = self.size - self.rank
        a, b = (jnp.asarray(count + 1, tails[0].dtype) for count in (below, above))
        if above == 0:
            return CdfPower(self.base, a)._distort(tails)
        if below == 0:
            return SurvivalPower(self.base, b)._distort(tails)
        log_slope = below * tails[0] + above * tails[1] - log_beta(a, b)
        return log_slope, log_beta_tails(a, b, tails)


@dataclass
class Window(Distortion):
    """The base law, given that it falls between `lower` and `upper`."""

    lower: Any
    upper: Any

    def _ends(self, like: Array) -> tuple[Tails, Tails, Array]:
        ends = (jnp.asarray(end, like.dtype) for end in (self.lower, self.upper))
        start, end = (evaluate_anywhere(self.base, x)[1] for x in ends)
        return start, end, log_between(start, end)

    def _distort(self, tails: Tails) -> tuple[Array, Tails]:
        start, end, log_mass = self._ends(tails[0])
        before = log_between(start, tails)
        after = log_between(tails, end)
        return -log_mass, balance(before - log_mass, after - log_mass)

    def _restore(self, tails: Tails) -> Tails:
        start, end, log_mass = self._ends(tails[0])
        return balance(
            jnp.logaddexp(start[0], tails[0] + log_mass), jnp.logaddexp(end[1], tails[1] + log_mass)
        )

    def _log_mass(self, k: Array, tails: Tails, if_smooth: Array) -> Array:
        return if_smooth

    def _invert(self, tails: Tails) -> Array:
        return jnp.clip(super()._invert(tails), *self._support())

    def _support(self) -> tuple[Any, Any]:
        lower, upper = self.base._support()
        if self._is_discrete():
            return jnp.maximum(lower, jnp.floor(self.lower) + 1), jnp.minimum(
                upper, jnp.floor(self.upper)
            )
        return jnp.where(lower > self.lower, lower, self.lower), jnp.minimum(upper, self.upper)


@dataclass
class Root(Law):
    """The law of X where X ** power, or X ** -power if `inverse`, follows the base law."""

    base: Law
    power: Any = 1.0
    inverse: bool = False

    @property
    def _exponent(self) -> Any:
        return -self.power if self.inverse else self.power

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        log_x = log(x)
        log_z = self._exponent * log_x
        reach = -0.97 * math.log(jnp.finfo(x.dtype).tiny)
        underflows = log_z < -reach
        overflows = log_z > reach
        kept = jnp.where(underflows, -reach, jnp.where(overflows, 0, log_z))
        log_density, (log_cdf, log_sf) = self.base._evaluate(jnp.exp(kept))
        log_density += kept
        # Where z underflows, the base cdf continues as the power law that it has become.
        index = jnp.exp(jnp.where(underflows, log_density - log_cdf, 0))
        drop = jnp.where(underflows, index * (log_z + reach), 0)
        log_density = jnp.where(overflows, -jnp.inf, log_density + drop)
        tails = jnp.where(overflows, 0, log_cdf + drop), jnp.where(overflows, -jnp.inf, log_sf)
        return log_density + jnp.log(self.power) - log_x, flip(tails) if self.inverse else tails

    def _knots(self, dtype: DTypeLike) -> list[Array]:
        return [jnp.where(x > 0, x, 1) ** (1 / self._exponent) for x in self.base._knots(dtype)]

    def _invert(self, tails: Tails) -> Array:
        return self.base._invert(flip(tails) if self.inverse else tails) ** (1 / self._exponent)

    def _draw(self, key: Array, like: Array) -> Array:
        return self.base._draw(key, like) ** (1 / self._exponent)

    def _moment(self, order: Array) -> Array | None:
        return self.base._moment(order / self._exponent)


@dataclass
class Stretch(Law):
    """The base law with its times multiplied by `factor`."""

    base: Law
    factor: Array

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        log_density, tails = self.base._evaluate(x / self.factor)
        return log_density - log(self.factor), tails

    def _support(self) -> tuple[Any, Any]:
        lower, upper = self.base._support()
        finite = jnp.isfinite(upper)
        return lower * self.factor, jnp.where(
            finite, jnp.where(finite, upper, 0) * self.factor, upper
        )

    def _has_shifted_support(self) -> bool:
        return self.base._has_shifted_support()

    def _knots(self, dtype: DTypeLike) -> list[Array]:
        return [x * self.factor for x in self.base._knots(dtype)]

    def _invert(self, tails: Tails) -> Array:
        return self.base._invert(tails) * self.factor

    def _draw(self, key: Array, like: Array) -> Array:
        return self.base._draw(key, like) * self.factor

    def _moment(self, order: Array) -> Array | None:
        moment = self.base._moment(order)
        return None if moment is None else moment * self.factor**order


@dataclass
class Shift(Law):
    """X + threshold, for X from a base law on (0, inf)."""

    base: Law
    threshold: Array

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        return self.base._evaluate(x - self.threshold)

    def _log_prob(self, x: Array) -> Array:
        return functions.log_prob(self.base, x - self.threshold)  # with its limit at 0

    def _cdf(self, x: Array) -> Array:
        return self.base._cdf(x - self.threshold)

    def _support(self) -> tuple[Any, Any]:
        return self.threshold, math.inf

    def _has_shifted_support(self) -> bool:
        return True

    def _knots(self, dtype: DTypeLike) -> list[Array]:
        return [x + self.threshold for x in self.base._knots(dtype)]

    def _invert(self, tails: Tails) -> Array:
        return self.base._invert(tails) + self.threshold

    def _draw(self, key: Array, like: Array) -> Array:
        return self.base._draw(key, like) + self.threshold

    def _mgf(self, t: Array) -> Array | None:
        mgf = self.base._mgf(t)
        return None if mgf is None else mgf * jnp.exp(t * self.threshold)

    def _mode(self) -> Array | None:
        mode = self.base._mode()
        return None if mode is None else mode + self.threshold


@dataclass
class Unit(Law):
    """X / (1 + X), which lies between 0 and 1, for X from the base law."""

    base: Law

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        log_density, tails = self.base._evaluate(x / (1 - x))
        return log_density - 2 * log1p(-x), tails

    def _support(self) -> tuple[Any, Any]:
        return 0.0, 1.0

    def _has_shifted_support(self) -> bool:
        return True

    def _knots(self, dtype: DTypeLike) -> list[Array]:
        return [x / (1 + jnp.abs(x)) for x in self.base._knots(dtype)]

    def _invert(self, tails: Tails) -> Array:
        return 1 / (1 + 1 / self.base._invert(tails))

    def _draw(self, key: Array, like: Array) -> Array:
        return 1 / (1 + 1 / self.base._draw(key, like))


def kumaraswamy(base: Law, a: Array, b: Array) -> Law:
    """F = 1 - (1 - G ** a) ** b."""
    return SurvivalPower(CdfPower(base, a), b)


def odd_burr(base: Law, a: Array, b: Array) -> Law:
    """S = (1 + (G / (1 - G)) ** a) ** -b."""
    return SurvivalPower(OddsMap(base, power=a), b)
