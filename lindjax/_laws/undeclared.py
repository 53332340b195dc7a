"""Finds where a user's formulas do not make a law on the support that the family declares."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lindjax._laws.integrated import Integrated
from lindjax._runtime.programs import cached_jit
from lindjax._runtime.scope import float64

_GRID = np.exp(np.arange(-400, 400) / 10 + 0.013)
_INSIDE = 0.005  # relative. This close to where a true tail only runs out of digits, it is tiny
_TINY = -27.0


@cached_jit()
def _ends(law: Any) -> Array:
    """The lower and upper end, or NaN where the tail fades out as it should."""

    def is_inside(x: Array) -> Array:
        log_density, (log_cdf, log_sf) = law._evaluate(x)
        return (
            jnp.isfinite(log_cdf + log_sf)
            & (jnp.maximum(log_cdf, log_sf) < 1e-9)
            & ~jnp.isnan(log_density)
        )

    grid = jnp.asarray(_GRID)
    sides = np.array([-1, 1])
    inside = is_inside(grid)
    log_cdf, log_sf = law._tails(grid)
    # The first run of sound values: beyond an end, a formula may come back into range.
    first = jnp.argmax(inside)
    outer = jnp.stack([first - 1, jnp.argmax(~inside & (jnp.arange(len(grid)) > first))])
    exists = inside.any() & jnp.stack([first > 0, outer[1] > first])

    def halve(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        sound = is_inside(middle)
        return jnp.where(sound, middle, bracket[0]), jnp.where(sound, bracket[1], middle)

    ends = lax.fori_loop(0, 25, halve, (grid[outer - sides], grid[outer]))[0]
    log_cdf, log_sf = law._tails(ends * (1 - sides * _INSIDE))
    own = jnp.stack([log_cdf[0], log_sf[1]])
    other = jnp.stack([log_sf[0], log_cdf[1]])
    at_end = law._tails(ends)
    # Where the tail has not fallen by the end, a formula has only overflowed.
    falls = jnp.stack([at_end[0][0], at_end[1][1]]) < own - 1
    return jnp.where(exists & (own > _TINY) & (other < 0) & falls, ends, jnp.nan)


def _first_of(law: Any) -> Any:
    return jax.tree.map(lambda leaf: np.asarray(leaf, float).ravel()[0], law)


@cached_jit()
def _total(law: Any) -> tuple[Array, Array]:
    table = Integrated(law, jnp.dtype(float))
    return table.total, table.is_proper()


def wrong_total(law: Any) -> str | None:
    """For a law that has only a density or a mass. Judged at the first law of a batch."""
    with float64():
        total, is_proper = jax.device_get(_total(_first_of(law)))
    if is_proper:
        return None
    shown = jax.tree.map(float, _first_of(law))
    what = f"masses of {shown} add up" if law._is_discrete() else f"density of {shown} integrates"
    return (
        f"the {what} to {total:.7g}, not to 1. Correct its constant or its `support`, or write one "
        "of its tails as well"
    )


def complaint(law: Any) -> str | None:
    """Judged at the first law of a batch."""
    with float64():
        lower, upper = np.asarray(_ends(_first_of(law))).tolist()
    if np.isnan(lower) and np.isnan(upper):
        return None
    ends = f"({np.nan_to_num(lower):.4g}, {'math.inf' if np.isnan(upper) else f'{upper:.4g}'})"
    return (
        f"the formulas of {type(law).__name__} describe a law on {ends}, not on (0, inf). Declare "
        f"`support = {ends}` in the class, or a property `support` if the ends move"
    )
