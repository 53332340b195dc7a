"""Where a law lives: the whole numbers, or a range whose ends may be infinite and may move."""

import math
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from lindjax._numerics.arrays import Numbers, namespace


@dataclass(frozen=True)
class Counts:
    """The whole numbers from `first` upward, as the `support` of a family."""

    first: int = 0

    def __post_init__(self) -> None:
        if isinstance(self.first, bool) or not isinstance(self.first, int) or self.first < 0:
            raise ValueError(f"first must be a whole number of at least 0, got {self.first!r}")


def is_half_line(ends: tuple[Any, Any]) -> bool:
    """Whether a support is (0, inf), and known to be before tracing."""
    return all(isinstance(end, float) for end in ends) and ends == (0, math.inf)


def _cases(lower: Numbers, upper: Numbers, xp: ModuleType = jnp) -> tuple[list[Any], Any, Any]:
    """Bounded, only below, or only above; and finite ends, which keep gradients free of NaN."""
    has_lower = xp.isfinite(lower)
    has_upper = xp.isfinite(upper)
    low = xp.where(has_lower, lower, xp.where(has_upper, upper, 0) - 1)
    return [has_lower & has_upper, has_lower, has_upper], low, xp.where(has_upper, upper, low + 1)


def from_line(t: Array, lower: Numbers, upper: Numbers) -> tuple[Array, Array]:
    """An increasing map from the whole line onto the range, and the logarithm of its slope."""
    if is_half_line((lower, upper)):
        return jnp.exp(t), t
    (bounded, below, above), low, high = _cases(lower, upper)
    width = high - low
    power = jnp.where(bounded, 0, jnp.where(below, t, -t))
    between = jnp.where(t < 0, low + width * jax.nn.sigmoid(t), high - width * jax.nn.sigmoid(-t))
    free = jnp.where(below | above, 0, t)
    maps = [between, low + jnp.exp(power), high - jnp.exp(power)]
    slopes = [jnp.log(width) - jax.nn.softplus(t) - jax.nn.softplus(-t), power, power]
    cases = [bounded, below, above]
    return jnp.select(cases, maps, jnp.sinh(free)), jnp.select(
        cases, slopes, jnp.log(jnp.cosh(free))
    )


def to_line(x: Numbers, lower: Numbers, upper: Numbers) -> Any:
    xp = namespace(x, lower, upper)
    (_, below, above), low, high = _cases(lower, upper, xp)
    logit = xp.log(xp.where(below, x - low, 1)) - xp.log(xp.where(above, high - x, 1))
    return xp.where(below | above, logit, xp.arcsinh(x))


def line_limits(lower: Numbers, upper: Numbers, dtype: jnp.dtype) -> tuple[Array, Array]:
    """The part of the line in which x neither overflows nor has too few digits beside an end."""
    info = jnp.finfo(dtype)
    lower, upper = (jnp.asarray(end, dtype) for end in (lower, upper))
    (bounded, below, above), low, high = _cases(lower, upper)
    reach = -0.42 * math.log(info.tiny)
    unit = jnp.where(bounded, high - low, 1)
    first, last = (jnp.log(info.eps**0.64 * jnp.abs(end) / unit) for end in (low, high))
    limits = (
        jnp.where(below, jnp.maximum(first, -reach), -reach),
        jnp.where(above, jnp.minimum(-last, reach), reach),
    )
    return jax.lax.stop_gradient(limits)
