"""Ways to make a law on the whole numbers, or to change its zeros."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lindjax._laws import supports
from lindjax._laws.constructions import Window
from lindjax._laws.gamma_laws import GammaMixture, TwoShapes
from lindjax._laws.law import Law, evaluate_anywhere
from lindjax._numerics import adaptive, draws
from lindjax._numerics.elementary import (
    log,
    log1p,
    log1pmx,
    log_gamma,
    log_rising,
    log_rising_excess,
)
from lindjax._numerics.incomplete_beta import log_beta_tails, sharpened
from lindjax._numerics.incomplete_gamma import log_gamma_kernel, log_gamma_tails
from lindjax._numerics.logspace import Tails, balance, log1mexp, log_between, log_mix, log_step
from lindjax._numerics.panels import leading
from lindjax._numerics.roots import first_reaching

_OFFSETS = np.array([-60.0, -12, -4, 0, 4, 12])  # of first panels, in widths of the Poisson kernel


class CountLaw(Law):
    def _is_discrete(self) -> bool:
        return True


@dataclass
class Discretised(CountLaw):
    """The whole part of a variable that is not negative: P(k) = S(k) - S(k + 1)."""

    base: Law

    def _support(self) -> tuple[Any, Any]:
        lower, upper = self.base._support()
        if isinstance(lower, float) and isinstance(upper, float):
            return float(math.floor(lower)), float(np.ceil(upper) - 1)
        return jnp.maximum(jnp.floor(lower), 0), jnp.ceil(upper) - 1

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        before, after = (evaluate_anywhere(self.base, at)[1] for at in (x, x + 1))
        return log_step(before, after, x, evaluate_anywhere(self.base, x + 0.5)[0]), after

    def _invert(self, tails: Tails) -> Array:
        k = jnp.round(self.base._invert(tails))
        log_cdf, log_sf = evaluate_anywhere(self.base, k)[1]
        return k - jnp.where(tails[0] < tails[1], log_cdf >= tails[0], log_sf <= tails[1])

    def _draw(self, key: Array, like: Array) -> Array:
        return jnp.floor(self.base._draw(key, like))


def log_step_of_tails(law: Law, k: Array) -> Array:
    """The mass of a count of which only the tails are written. Either may have rounded to 0."""
    is_first = k <= law._support()[0]
    points = jnp.where(is_first, k, k - 1), k
    seen = [lax.stop_gradient(law._tails(at)) for at in points]
    ends = []
    for at, other, fixed in zip(points, points[::-1], seen, strict=True):
        is_inside = jnp.isfinite(fixed[0] + fixed[1])
        moving = law._tails(jnp.where(is_inside, at, other))
        ends.append([jnp.where(is_inside, *pair) for pair in zip(moving, fixed, strict=True)])
    before = jnp.where(is_first, -jnp.inf, ends[0][0]), jnp.where(is_first, 0, ends[0][1])
    return log_between(before, (ends[1][0], ends[1][1]))


def log_negative_binomial(size: Array, mean: Array, k: Array) -> Array:
    """The logarithm of the mass, accurate for any count and up to the Poisson limit."""
    few = k < size
    by_size = (
        log_rising_excess(size, jnp.where(few, k, 0))
        - log_gamma(k + 1)
        + k * (log(mean) - log1p(mean / size))
    )
    by_count = log_rising(k + 1, size) - log(k + size) - log_gamma(size) - k * log1p(size / mean)
    plain = jnp.where(few, by_size, by_count) - size * log1p(mean / size)
    shares = -log1p(mean / size), -log1p(size / mean)
    return sharpened(plain, size, k, shares, -log(jnp.maximum(k, 1)))


def poisson_tails(rate: Array, k: Array) -> Tails:
    above, below = log_gamma_tails(k + 1 + jnp.zeros_like(rate), rate + jnp.zeros_like(k))
    return below, above


@dataclass
class PoissonMixture(CountLaw):
    """A Poisson count whose rate follows the base law. A gamma mixture gives closed forms."""

    base: Law

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        parts = self.base._gamma_mixture()
        if isinstance(parts, TwoShapes):
            return _mixed_by_two_shapes(parts, x)
        if isinstance(parts, GammaMixture):
            return _mixed_by_gammas(parts, x)
        # With G ~ Ga(k + 1), the mass is E f(G), and each tail is the mean of the base's.
        return self._smoothed(x, 0), balance(self._smoothed(x, 1), self._smoothed(x, 2))

    def _smoothed(self, k: Array, which: int) -> Array:
        def log_f(t: Array) -> Array:
            log_density, tails = evaluate_anywhere(self.base, jnp.exp(t))
            return log_gamma_kernel(k + 1, jnp.exp(t), t) + (log_density, *tails)[which]

        like = jnp.zeros(jax.eval_shape(log_f, k).shape, k.dtype)
        reach = supports.line_limits(0.0, math.inf, k.dtype)[1]
        inner = log(k + 1) + leading(_OFFSETS, like) / jnp.sqrt(k + 1) + like
        edges = jnp.concatenate([like[None] - 2 * reach, inner, inner[-1:] + 20])
        total, error = adaptive.log_integral(log_f, edges)
        noise = 100 * (adaptive.tolerance(k) + jnp.finfo(k.dtype).eps * jnp.sqrt(k))
        return jnp.where(
            error > log(noise * (1 + jnp.abs(lax.stop_gradient(total)))), jnp.nan, total
        )

    def _draw(self, key: Array, like: Array) -> Array:
        rate_key, count_key = jax.random.split(key)
        rate = jnp.maximum(self.base._draw(rate_key, like), jnp.finfo(like.dtype).tiny)
        levels = draws.uniform_tails(count_key, like)
        return first_reaching(lambda k: poisson_tails(rate, k), levels, jnp.zeros((), like.dtype))

    def _mean(self) -> Array | None:
        return self.base._moment(jnp.asarray(1.0))

    def _factorial_moment(self, order: Array) -> Array | None:
        return self.base._moment(order)

    def _mgf(self, t: Array) -> Array | None:
        return self.base._mgf(jnp.expm1(t))


def _mixed_by_two_shapes(parts: TwoShapes, k: Array) -> tuple[Array, Tails]:
    first, second = parts.weights
    rate = parts.rate
    p = rate / (1 + rate)
    log_q = -log1p(rate)
    log_mass = log(p) + k * log_q + log(first + second * p * (k + 1))
    bend = jnp.where(rate < 1, log1pmx(-jnp.where(rate < 1, p, 0)), p + log_q)
    log_sf = (k + 1) * (bend - first * p) + log1pmx(second * p * (k + 1))
    return log_mass, (log1mexp(log_sf), log_sf)


def _mixed_by_gammas(parts: GammaMixture, k: Array) -> tuple[Array, Tails]:
    shapes = parts.shapes
    rate = parts.rate
    log_mass = parts._mix_logs([log_negative_binomial(shape, shape / rate, k) for shape in shapes])
    each = [log_beta_tails(shape, k + 1, (-log1p(1 / rate), -log1p(rate))) for shape in shapes]
    return log_mass, balance(*(parts._mix_logs([tails[side] for tails in each]) for side in (0, 1)))


class ZeroTruncated(Window):
    """A count, given that it is not 0."""

    def __init__(self, base: Law) -> None:
        super().__init__(base, 0.0, math.inf)

    def _support(self) -> tuple[Any, Any]:
        return 1.0, self.base._support()[1]

    def _mean(self) -> Array | None:
        mean = self.base._mean()
        return None if mean is None else mean / jnp.exp(self.base._tails(jnp.zeros_like(mean))[1])


@dataclass
class ZeroInflated(CountLaw):
    """0 with probability `share`, and otherwise a count of the base law."""

    base: Law
    share: Array

    def _support(self) -> tuple[Any, Any]:
        return 0.0, self.base._support()[1]

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        log_mass, (log_cdf, log_sf) = evaluate_anywhere(self.base, x)
        zero = jnp.zeros_like(x)
        share = self.share
        log_rest = log1p(-self.share)
        at_zero = log_mix(share, zero, 1 - share, jnp.where(x == 0, log_mass, 0))
        tails = balance(log_mix(share, zero, 1 - share, log_cdf), log_rest + log_sf)
        return jnp.where(x == 0, at_zero, log_rest + log_mass), tails

    def _draw(self, key: Array, like: Array) -> Array:
        choice_key, count_key = jax.random.split(key)
        return jnp.where(
            draws.uniform(choice_key, like) < self.share, 0, self.base._draw(count_key, like)
        )

    def _mean(self) -> Array | None:
        mean = self.base._mean()
        return None if mean is None else (1 - self.share) * mean
