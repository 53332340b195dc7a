"""The shape of a law: its mode, its hazard, its extremes, and its order relative to another."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lindjax._laws.law import Law, evaluate_anywhere
from lindjax._laws.quadrature import logit_grid, quantiles_at
from lindjax._runtime.programs import cached_jit

_BISECTIONS = 60
_SHAPES = {
    (): "constant",
    (1,): "increasing",
    (-1,): "decreasing",
    (-1, 1): "bathtub",
    (1, -1): "hump",
}


@dataclass(frozen=True)
class HazardShape:
    """`kind` is constant, increasing, decreasing, bathtub, hump or other."""

    kind: str
    turning_points: tuple[float, ...]


@dataclass(frozen=True)
class ExtremeValueLimit:
    """The limit of (extreme - location) / scale.

    Its cdf is exp(-exp(-t)) for "gumbel", exp(-t ** -shape) for "frechet" and
    1 - exp(-t ** shape) for "weibull". For a minimum, "gumbel" means 1 - exp(-exp(t)).
    """

    kind: str
    shape: float | None
    location: float
    scale: float


def _slope(function: Callable[[Array], Array], x: Array) -> Array:
    return jax.jvp(function, (x,), (jnp.ones_like(x),))[1]


def _bisect(is_left: Callable[[Array], Array], low: Array, high: Array) -> Array:
    def halve(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        left = is_left(middle)
        return jnp.where(left, middle, bracket[0]), jnp.where(left, bracket[1], middle)

    return lax.fori_loop(0, _BISECTIONS, halve, (low, high))[0]


def numerical_mode(law: Law, unit: Array) -> Array:
    frozen = lax.stop_gradient(law)
    lower, upper = (jnp.asarray(end, unit.dtype) for end in law._support())
    grid = quantiles_at(frozen, logit_grid(unit.dtype, 401, reach=30))
    usable = (grid > lower) & (grid < upper)
    heights = jnp.where(usable, frozen._log_prob(grid), -jnp.inf)
    slopes = _slope(frozen._log_prob, grid)
    first = jnp.argmax(usable)
    last = len(grid) - 1 - jnp.argmax(usable[::-1])
    top = jnp.argmax(heights)
    # A density that is infinite at an end may be so only beyond the grid.
    at_lower = (slopes[first] * (grid[first] - lower) < -1e-6) | (
        (slopes[first] <= 0) & (heights[first] >= heights[top] - 100 * jnp.finfo(unit.dtype).eps)
    )
    at_upper = (slopes[last] > 0) & (heights[last] >= heights[top] - 1e-9)
    low = grid[jnp.maximum(top - 1, first)]
    high = grid[jnp.minimum(top + 1, last)]
    peak = _bisect(lambda x: _slope(frozen._log_prob, x) > 0, low, high)
    score = partial(_slope, law._log_prob)
    # Newton steps from the peak leave it there and supply its first two derivatives.
    for _ in range(2):
        value, curvature = jax.jvp(score, (peak,), (jnp.ones_like(peak),))
        peak -= (value - lax.stop_gradient(value)) / jnp.where(curvature < 0, curvature, -1)
    return jnp.where(at_lower, lower, jnp.where(at_upper, upper, peak))


def _likeliest_count(law: Law, unit: Array) -> Array:
    law = lax.stop_gradient(law)
    grid = quantiles_at(law, logit_grid(unit.dtype, 401, reach=30))
    peak = grid[jnp.argmax(law._log_prob(grid))]
    low = jnp.where(grid < peak, grid, grid[0]).max()
    high = jnp.where(grid > peak, grid, grid[-1]).min()

    def rises_to(x: Array) -> Array:
        after, before = (evaluate_anywhere(law, jnp.floor(x) - back)[0] for back in (0, 1))
        return after > before

    found = jnp.floor(_bisect(rises_to, low, high + 1))
    return jnp.where(law._log_prob(found) >= law._log_prob(peak), found, peak)


def mode(law: Law, unit: Array) -> Array:
    if (closed := law._mode()) is not None:
        return closed
    return (_likeliest_count if law._is_discrete() else numerical_mode)(law, unit)


def _noise(law: Law) -> float:
    """A user's formula may have no more than seven digits where it is not NaN."""
    return 1e-6 if law._users_formulas() else 1e-11


def _hazard_trend(law: Law, x: Array) -> Array:
    """The sign of the hazard's slope, or 0 where rounding hides it."""
    if law._is_discrete():
        pair = [law._evaluate(jnp.floor(x) + k) for k in (0, 1)]
        here, after = (log_mass - tails[1] for log_mass, tails in pair)
        return jnp.where(jnp.abs(after - here) > max(_noise(law), 1e-9), jnp.sign(after - here), 0)
    log_density, (_, log_sf) = law._evaluate(x)
    hazard = jnp.exp(log_density - log_sf)
    slope = _slope(law._log_prob, x) + hazard
    noise = _noise(law) * hazard + 1e-11 / jnp.abs(x)
    return jnp.where(jnp.abs(slope) > noise, jnp.sign(slope), 0)


@cached_jit()
def _scan_hazard(law: Law) -> tuple[Array, Array, Array]:
    grid = quantiles_at(law, logit_grid(jnp.dtype(float), 801, reach=69))
    lower, upper = law._support()
    inside = ((grid > lower) | law._is_discrete()) & (grid < upper)
    trend = jnp.where(inside, _hazard_trend(law, grid), 0)
    known = lax.cummax(jnp.where(trend != 0, jnp.arange(len(grid)), 0))[:-1]
    turns = _bisect(lambda x: _hazard_trend(law, x) == trend[known], grid[known], grid[1:])
    return trend, trend[known] * trend[1:] < 0, jnp.round(turns) if law._is_discrete() else turns


def hazard_shape(law: Law) -> HazardShape:
    trend, changes, turns = map(np.asarray, _scan_hazard(law))
    pattern = (*trend[trend != 0][:1], *trend[1:][changes])
    return HazardShape(_SHAPES.get(pattern, "other"), tuple(turns[changes].tolist()))


@cached_jit(settings=1)
def _probe_tail(side: int, law: Law, size: Array) -> tuple[Array, Array]:
    """The 1/size quantile of one tail, and x |d log tail / dx| there and at more points.

    Two are remote. Then come pairs of quantiles, NaN where the formulas do not reach them.
    """
    sign = 2 * side - 1
    logits = sign * jnp.array([jnp.log(size - 1), 10, 20, 150, 300])
    quantiles = quantiles_at(law, logits)
    start = quantiles[0]
    is_reached = jnp.abs(jnp.subtract(*law._tails(quantiles)) - logits) < 1e-3
    near = jnp.where(is_reached, quantiles, jnp.nan)[1:]
    x = jnp.append(start * np.array([1, 1e20, 1e24]) ** sign, near)
    return start, jnp.abs(x * _slope(lambda at: law._tails(at)[side], x))


def extreme_value_limit(law: Law, size: int, which: Literal["min", "max"]) -> ExtremeValueLimit:
    if law._is_discrete():
        raise ValueError("extreme_value_limit is for continuous laws; most count laws have none")
    lower, upper = law._support()
    if (lower != 0) if which == "min" else (upper != np.inf):
        raise ValueError("extreme-value limits are implemented for tails that end at 0 or infinity")
    start, indices = map(np.asarray, _probe_tail(int(which == "max"), law, float(size)))
    quantile = float(start)
    here, far, farther = indices[:3].tolist()
    if abs(farther - far) < 1e-3 * far:
        return ExtremeValueLimit("weibull" if which == "min" else "frechet", farther, 0.0, quantile)
    levels_off = np.any(indices[4::2] < 1.3 * indices[3::2])
    if law._users_formulas() and levels_off and not farther < np.inf:
        raise ValueError(
            f"this tail falls like a power, but its formula rounds to 0 too soon to tell which; "
            f"write {'log_cdf' if which == 'min' else 'log_survival_function'} without rounding"
        )
    has_limiting_hazard = which == "max" and abs(farther / 1e4 - far) < 1e-9 * far
    scale = quantile * 1e24 / farther if has_limiting_hazard else quantile / here
    return ExtremeValueLimit("gumbel", None, quantile, scale)


@cached_jit()
def _compare_on_grid(smaller: Law, larger: Law) -> tuple[Any, Any]:
    logits = logit_grid(jnp.dtype(float), 1001, reach=69)
    grid = jnp.sort(jnp.append(quantiles_at(smaller, logits), quantiles_at(larger, logits)))
    return evaluate_anywhere(smaller, grid), evaluate_anywhere(larger, grid)


def stochastic_orders(smaller: Law, larger: Law) -> dict[str, bool]:
    if smaller._is_discrete() != larger._is_discrete():
        raise ValueError("is_smaller_than cannot hold a count law against a continuous one")
    (log_f, tails_f), (log_g, tails_g) = jax.device_get(_compare_on_grid(smaller, larger))

    noise = _noise(smaller) + _noise(larger)

    def never_falls(numerator: np.ndarray, denominator: np.ndarray) -> bool:
        ratio = numerator - denominator
        size = np.nan_to_num(np.abs(numerator), posinf=0)[~np.isnan(ratio)]
        ratio = ratio[~np.isnan(ratio)]
        return bool(np.all(ratio >= np.maximum.accumulate(ratio) - noise - 1e-10 * (1 + size)))

    with np.errstate(invalid="ignore"):
        return {
            "likelihood_ratio": never_falls(log_g, log_f),
            "hazard": never_falls(tails_g[1], tails_f[1]),
            "usual": not np.any(tails_g[0] - tails_g[1] > tails_f[0] - tails_f[1] + 1e-9 + noise),
        }
