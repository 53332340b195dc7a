"""Laws built on the gamma law: mixtures of it, and variables that it describes after a change."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from lindjax._laws.constructions import Distortion, flip
from lindjax._laws.law import Law
from lindjax._numerics import draws
from lindjax._numerics.elementary import in_long_sum, log, log1pmx, log_gamma, log_rising
from lindjax._numerics.incomplete_gamma import (
    log_gamma_density,
    log_gamma_kernel,
    log_gamma_tails,
    would_cancel,
)
from lindjax._numerics.logspace import (
    Tails,
    balance,
    log1mexp,
    log_cumulative_hazard,
    log_mix,
    tails_from_log_cumulative_hazard,
)
from lindjax._numerics.roots import invert_tails


def evaluate_log_gamma_law(shape: Array, log_z: Array) -> tuple[Array, Tails]:
    """The log-density and tails of log Z, for Z ~ Ga(shape, 1)."""
    z = jnp.exp(log_z)
    log_density = shape * log_z - z - log_gamma(shape)
    if not in_long_sum.value:
        log_density = log_gamma_kernel(shape, z, log_z)
    return log_density, log_gamma_tails(shape, z, log_z)


def invert_log_gamma_law(shape: Array, tails: Tails) -> Array:
    return invert_tails(lambda t: evaluate_log_gamma_law(shape, t), tails, log(shape), 1e9)


def gamma_moment(shape: Array, order: Array) -> Array:
    """E Z ** order for Z ~ Ga(shape, 1)."""
    exists = shape + order > 0
    sign = jnp.where(order < 0, -1, 1)
    smaller = jnp.where(exists & (order < 0), shape + order, shape)
    log_moment = sign * log_rising(smaller, sign * order)
    return jnp.where(exists, jnp.exp(log_moment), jnp.inf)


@dataclass
class GammaMixture(Law):
    """Gamma laws of these shapes and one rate, mixed with these weights."""

    weights: Sequence[Any]
    shapes: Sequence[Any]
    rate: Array

    def _mix_logs(self, logs: list[Array]) -> Array:
        weights = self.weights
        if len(logs) == 1:
            return logs[0]
        if len(logs) == 2:
            return log_mix(weights[0], logs[0], weights[1], logs[1])
        stacked = jnp.stack(jnp.broadcast_arrays(*logs, *weights))
        return jax.nn.logsumexp(stacked[: len(logs)], 0, stacked[len(logs) :])

    def _component_tails(self, x: Array, extra_shape: float = 0) -> list[Tails]:
        shapes = self.shapes
        rate = self.rate
        z = rate * x
        log_z = log(rate) + log(x)
        if len(shapes) <= 2:  # the solver wants scalars
            return [log_gamma_tails(shape + extra_shape, z, log_z) for shape in shapes]
        stacked = jnp.stack(jnp.broadcast_arrays(z, *shapes)[1:]) + extra_shape
        return list(zip(*log_gamma_tails(stacked, z, log_z), strict=True))

    def _log_prob(self, x: Array) -> Array:
        shapes = self.shapes
        rate = self.rate
        log_z = log(rate) + log(x)
        kernels = [(shape - 1) * log_z - log_gamma(shape) for shape in shapes]
        plain = log(rate) - rate * x + self._mix_logs(kernels)
        if in_long_sum.value:
            return plain
        cancels = reduce(jnp.logical_or, (would_cancel(shape, rate * x) for shape in shapes))
        z = jnp.where(cancels, rate * x, 1)
        parts = [log_gamma_density(shape, z, log(z)) for shape in shapes]
        return jnp.where(cancels, log(rate) + self._mix_logs(parts), plain)

    def _tails(self, x: Array) -> Tails:
        parts = self._component_tails(x)
        if len(parts) == 1:
            return parts[0]
        return balance(*(self._mix_logs([part[side] for part in parts]) for side in (0, 1)))

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        return self._log_prob(x), self._tails(x)

    def _gamma_mixture(self) -> Law:
        return self

    def _cdf(self, x: Array) -> Array:
        pairs = zip(self.weights, self._component_tails(x), strict=True)
        return reduce(jnp.add, (weight * jnp.exp(tails[0]) for weight, tails in pairs))

    def _draw(self, key: Array, like: Array) -> Array:
        weights = self.weights
        shapes = self.shapes
        rate = self.rate
        choice_key, gamma_key = jax.random.split(key)
        rest = draws.uniform(choice_key, like)
        shape = shapes[0] + jnp.zeros_like(like)
        for weight, following in zip(weights, shapes[1:], strict=False):
            rest = rest - weight
            shape = jnp.where(rest > 0, following, shape)
        return jnp.exp(draws.log_gamma_draws(gamma_key, shape) - log(rate))

    def _mean(self) -> Array:
        return sum(map(operator.mul, self.weights, self.shapes)) / self.rate

    def _moment(self, order: Array) -> Array:
        weights = self.weights
        shapes = self.shapes
        rate = self.rate
        parts = (w * gamma_moment(s, order) for w, s in zip(weights, shapes, strict=True))
        total = reduce(jnp.add, parts) / rate**order
        return jnp.where(reduce(jnp.minimum, shapes) + order > 0, total, jnp.inf)

    def _mgf(self, t: Array) -> Array:
        weights = self.weights
        shapes = self.shapes
        rate = self.rate
        exists = t.real < rate
        log_ratio = -jnp.log1p(-jnp.where(exists, t, 0) / rate)
        parts = (w * jnp.exp(s * log_ratio) for w, s in zip(weights, shapes, strict=True))
        return jnp.where(exists, reduce(jnp.add, parts), jnp.inf)

    def _partial_mean(self, x: Array) -> Tails:
        shapes = self.shapes
        parts = list(zip(map(log, shapes), self._component_tails(x, extra_shape=1), strict=True))
        total = self._mix_logs([size for size, _ in parts])
        below, above = (self._mix_logs([size + t[side] for size, t in parts]) for side in (0, 1))
        return balance(below - total, above - total)


class TwoShapes(GammaMixture):
    """Gamma laws of shapes 1 and 2, with weights that add up to 1: the Lindley law and its kin."""

    def __init__(self, first: Array, second: Array, rate: Array) -> None:
        super().__init__([first, second], [jnp.ones_like(rate), 2 * jnp.ones_like(rate)], rate)

    def _log_prob(self, x: Array) -> Array:
        first, second = self.weights
        rate = self.rate
        return log(rate) + log(first + second * rate * x) - rate * x

    def _tails(self, x: Array) -> Tails:
        first, second = self.weights
        rate = self.rate
        log_survival = log1pmx(second * rate * x) - first * rate * x
        return log1mexp(log_survival), log_survival

    def _cdf(self, x: Array) -> Array:
        second = self.weights[1]
        rate = self.rate
        return 1 - (1 + second * rate * x) * jnp.exp(-rate * x)

    def _invert(self, tails: Tails) -> Array:
        # Lambert's W cancels and overflows here; Newton's method on a convex equation does not.
        first, second = self.weights
        rate = self.rate
        z = rough_two_shape_quantile(first, second, -tails[1])
        for _ in range(4):
            u = second * z
            z -= (first * z - log1pmx(u) + tails[1]) / (first + second * u / (1 + u))
        return z / rate

    def _mode(self) -> Array:
        first, second = self.weights
        rate = self.rate
        return jnp.where(second > first, 1 - first / jnp.maximum(second, 0.5), 0) / rate


class PolynomialExponential(GammaMixture):
    """f is proportional to (c0 + c1 x + c2 x^2) exp(-rate x), with no coefficient negative."""

    def __init__(self, c0: Any, c1: Any, c2: Any, rate: Array) -> None:
        masses = [c0 * rate * rate, c1 * rate, 2 * c2 + 0 * rate]
        shapes = [shape * jnp.ones_like(rate) for shape in (1, 2, 3)]
        super().__init__([mass / sum(masses) for mass in masses], shapes, rate)

    def _log_prob(self, x: Array) -> Array:
        first, second, third = self.weights
        z = self.rate * x
        kept = jnp.where(z < 1e15, z, 1e15)  # beyond it the polynomial is lost in rounding
        return log(self.rate) + log(first + kept * (second + third * kept / 2)) - z

    def _tails(self, x: Array) -> Tails:
        first, second, third = self.weights
        z = self.rate * x
        kept = jnp.where(z < 1e15, z, 1e15)
        square = third * kept * kept / 2
        rise = (second + third) * kept + square
        log_survival = jnp.where(z < 1, log1pmx(rise) + square - first * z, log(1 + rise) - z)
        return log1mexp(log_survival), log_survival

    def _cdf(self, x: Array) -> Array:
        return 1 - jnp.exp(self._tails(x)[1])


def rough_two_shape_quantile(first: Array, second: Array, cumulative_hazard: Array) -> Array:
    """At rate 1, from the approximation u - log(1 + u) = u^2 / (2 + 4u/3)."""
    quadratic = second * (second + 4 / 3 * first)
    linear = 2 * first - 4 / 3 * second * cumulative_hazard
    span = jnp.abs(linear) + jnp.sqrt(linear * linear + 8 * quadratic * cumulative_hazard)
    return jnp.where(linear > 0, 4 * cumulative_hazard / span, span / (2 * quadratic))


@dataclass
class GammaChange(Law):
    """X such that an increasing function z(X) follows Ga(shape, 1).

    A shape of None stands for exactly 1, where z is the cumulative hazard. `change` gives log z
    and the logarithm of the slope of log z, and `inverse` gives x from log z.
    """

    shape: Array | None
    change: Callable[[Array], tuple[Array, Array]]
    inverse: Callable[[Array], Array] | None = None

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        shape = self.shape
        log_z, log_slope = self.change(x)
        if shape is None:
            return log_z - jnp.exp(log_z) + log_slope, tails_from_log_cumulative_hazard(log_z)
        log_density, tails = evaluate_log_gamma_law(shape, log_z)
        return log_density + log_slope, tails

    def _invert(self, tails: Tails) -> Array:
        if self.inverse is None:
            return super()._invert(tails)
        if self.shape is None:
            return self.inverse(log_cumulative_hazard(*tails))
        return self.inverse(invert_log_gamma_law(self.shape, tails))

    def _draw(self, key: Array, like: Array) -> Array:
        if self.shape is None or self.inverse is None:
            return super()._draw(key, like)
        return self.inverse(draws.log_gamma_draws(key, self.shape + like))


class GammaPower(GammaChange):
    """(X / scale) ** power follows Ga(shape, 1)."""

    def __init__(self, shape: Array | None, power: Array, scale: Array) -> None:
        self.power = power
        self.scale = scale
        super().__init__(
            shape,
            lambda x: (power * (log(x) - log(scale)), log(power) - log(x)),
            lambda log_z: scale * jnp.exp(log_z / power),
        )

    def _moment(self, order: Array) -> Array:
        shape = jnp.ones_like(order) if self.shape is None else self.shape
        return self.scale**order * gamma_moment(shape, order / self.power)


@dataclass
class GammaGenerated(Distortion):
    """-log(1 - G(X)) follows Ga(shape, 1); or -log G(X) does, if `mirrored`."""

    shape: Array
    mirrored: bool = False

    def _orient(self, tails: Tails) -> Tails:
        return flip(tails) if self.mirrored else tails

    def _distort(self, tails: Tails) -> tuple[Array, Tails]:
        log_z = log_cumulative_hazard(*self._orient(tails))
        log_slope = (self.shape - 1) * log_z - log_gamma(self.shape)
        return log_slope, self._orient(evaluate_log_gamma_law(self.shape, log_z)[1])

    def _restore(self, tails: Tails) -> Tails:
        log_z = invert_log_gamma_law(self.shape, self._orient(tails))
        return self._orient(tails_from_log_cumulative_hazard(log_z))
