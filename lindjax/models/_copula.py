"""Pairs of lifetimes whose joint survival is a copula of their own.

Each copula is written as log C, in the two cumulative hazards a and b.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import lindjax as lj
from lindjax.formulas import log1mexp

Row = Mapping[str, Any]

_NEAR_ZERO = 1e-3  # where Frank's formulas give way to their series
_HALVINGS = 56


def _fgm(theta: Array, a: Array, b: Array) -> Array:
    return jnp.log1p(theta * jnp.expm1(-a) * jnp.expm1(-b)) - a - b


def _clayton(theta: Array, a: Array, b: Array) -> Array:
    theta = theta + 1e-12  # so that it may be exactly 0
    more, less = jnp.where(a > b, a, b), jnp.where(a > b, b, a)
    return -more - jnp.log1p(-jnp.exp(theta * (less - more)) * jnp.expm1(-theta * less)) / theta


def _gumbel(theta: Array, a: Array, b: Array) -> Array:
    return -jnp.exp(jnp.logaddexp(theta * jnp.log(a), theta * jnp.log(b)) / theta)


def _frank(theta: Array, a: Array, b: Array) -> Array:
    u, v = jnp.exp(-a), jnp.exp(-b)
    second = theta * (1 - 2 * u) * (1 - 2 * v) / 6
    series = jnp.log1p(theta / 2 * (1 - u) * (1 - v) * (1 + second)) - a - b
    is_small = jnp.abs(theta) < _NEAR_ZERO
    t = jnp.where(is_small, 1, theta)
    ratio = jnp.expm1(-t * u) * jnp.expm1(-t * v) / jnp.expm1(-t)
    # Under strong dependence 1 + ratio has no digits left, but these two terms do.
    rest = jnp.exp(-t * u) * jnp.expm1(-t * v) + jnp.exp(-t * v) * jnp.expm1(-t * (1 - v))
    log_sum = jnp.where(
        ratio < -0.5, jnp.log(rest / jnp.expm1(-t)), jnp.log1p(jnp.maximum(ratio, -0.6))
    )
    return jnp.where(is_small, series, jnp.log(-log_sum / t))


def _frank_tau(theta: Array) -> Array:
    nodes, weights = np.polynomial.legendre.leggauss(64)
    is_small = jnp.abs(theta) < _NEAR_ZERO
    t = jnp.where(is_small, 1, theta)
    half = t * (nodes + 1) / 4
    return jnp.where(is_small, theta / 9, 2 / t * (weights @ (half / jnp.tanh(half) - 1)))


class _Kind(NamedTuple):
    log_copula: Callable[[Array, Array, Array], Array]
    tau: Callable[[Array], Array]
    domain: lj.Domain
    start: float


_KINDS = {
    "fgm": _Kind(_fgm, lambda x: 2 * x / 9, lj.Domain(-1.0, 1.0, closed=True), 0.1),
    "clayton": _Kind(_clayton, lambda x: x / (x + 2), lj.Domain(0.0, closed=True), 1.0),
    "frank": _Kind(_frank, _frank_tau, lj.Domain(), 1.0),
    "gumbel": _Kind(_gumbel, lambda x: 1 - 1 / x, lj.Domain(1.0, closed=True), 1.5),
}


def copula(
    first: type[lj.Family] | str, second: type[lj.Family] | str, kind: str = "clayton"
) -> type[lj.Model]:
    """Two dependent lifetimes, for `time` and `event` that each have two columns.

    The `kind` is "fgm", "clayton", "frank" or "gumbel", and its parameter is `dependence`. A model
    has `margins`, `kendall_tau()` and `survival_function(x, y)`.
    """
    if kind not in _KINDS:
        raise ValueError(f"unknown copula {kind!r}; choose from {', '.join(_KINDS)}")
    log_copula, tau, domain, usual = _KINDS[kind]

    class Copula(lj.Model):
        dependence: Annotated[Any, domain]
        margins: Annotated[list[lj.Family], lj.Part([first, second], of="lifetimes")]

        column_domains = {"time": lj.Positive, "event": range(2)}
        event_column = "event"

        def log_likelihood(self, row: Row) -> Array:
            if not row["time"].shape == row["event"].shape == (2,):
                raise ValueError("'time' and 'event' must each have the shape (pairs, 2)")
            pairs = list(zip(self.margins, row["time"], strict=True))
            a, b = (law.cumulative_hazard(t) for law, t in pairs)
            hazards = jnp.stack([law.hazard(t) for law, t in pairs])
            log_joint = partial(log_copula, self.dependence)
            by_a, by_b = jax.grad(log_joint, (0, 1))(a, b)
            by_both = by_a * by_b + jax.grad(jax.grad(log_joint), 1)(a, b)
            failed = row["event"] == 1
            slope = jnp.select([failed.all(), failed[0], failed[1]], [by_both, -by_a, -by_b], 1.0)
            return log_joint(a, b) + jnp.log(slope) + jnp.log(jnp.where(failed, hazards, 1)).sum()

        def survival_function(self, x: Any, y: Any) -> Array:
            """The probability that the first outlives x, and the second y."""
            one, other = self.margins
            hazards = one.cumulative_hazard(x), other.cumulative_hazard(y)
            return jnp.exp(log_copula(self.dependence, *hazards))

        def kendall_tau(self) -> Array:
            return tau(self.dependence)

        def sample(self, key: Array, n: int) -> Row:
            a, level = jax.random.exponential(key, (2, n))
            with_slope = jax.vmap(jax.value_and_grad(partial(log_copula, self.dependence)))

            def halve(step: Array, log_b: Array) -> Array:
                log_joint, slope = with_slope(a, jnp.exp(log_b))
                is_short = log_joint + a + jnp.log(-slope) > -level  # the survival of b, given a
                return log_b + jnp.where(is_short, 16, -16) * 0.5**step

            b = jnp.exp(jax.lax.fori_loop(0, _HALVINGS, halve, jnp.full_like(a, -26)))
            pairs = zip(self.margins, (a, b), strict=True)
            times = [law.quantile_of_tails((log1mexp(-x), -x)) for law, x in pairs]
            return {"time": jnp.stack(times, axis=1), "event": jnp.ones((n, 2))}

        @classmethod
        def start(cls, rows: Row) -> list[Row]:
            stretched = rows["time"] / (rows["event"].mean(axis=0) + 0.01)
            return [{"dependence": usual} | each for each in cls.starts_of("margins", *stretched.T)]

        def describe_edge(self) -> str | None:
            if abs(self.kendall_tau()) < 1e-6:
                return "There is no dependence of this kind: the two lifetimes are independent."
            if kind == "fgm" and abs(self.dependence) > 1 - 1e-6:
                return "The dependence is as strong as this copula allows; try another."
            return None

    return Copula
