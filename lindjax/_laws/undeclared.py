"""Finds where a user's formulas do not make a law on the support that the family declares."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lindjax._laws.count_laws import log_step_of_tails
from lindjax._laws.integrated import Integrated
from lindjax._laws.supports import from_line, line_limits
from lindjax._numerics import frozen
from lindjax._numerics.logspace import tails_from_logit
from lindjax._runtime.programs import cached_jit
from lindjax._runtime.scope import float64

_GRID = np.exp(np.arange(-400, 400) / 10 + 0.013)
_INSIDE = 0.005  # relative. This close to where a true tail only runs out of digits, it is tiny
_TINY = -27.0
_MOST_LAWS = 8
_AGREEMENT = 1e-3
_LEVEL = 1e-9  # a change in a log tail that counts as none
_STRAY = 1e-6  # a mass that matters


@cached_jit()
def _ends(law: Any) -> tuple[Array, Array]:
    """Each end, or NaN where the tail fades out as it should; and whether the tails are numbers."""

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
    has_values = ~jnp.isnan(log_cdf).all()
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
    return jnp.where(exists & (own > _TINY) & (other < 0) & falls, ends, jnp.nan), has_values


def _some_of(law: Any) -> list[Any]:
    """Single laws from across a batch. A fault in one of the others shows as NaN."""
    leaves, structure = jax.tree.flatten(law)
    table = np.stack(np.broadcast_arrays(*leaves), axis=-1).astype(float).reshape(-1, len(leaves))
    rows = np.unique(np.linspace(0, len(table) - 1, _MOST_LAWS).round().astype(int))
    return [jax.tree.unflatten(structure, list(table[row])) for row in rows if len(table)]


def first_fault(fault_of: Callable[[Any], str | None], law: Any) -> str | None:
    with float64():
        return next(filter(None, map(fault_of, _some_of(law))), None)


@cached_jit()
def _total(law: Any) -> tuple[Array, Array]:
    table = Integrated(law, jnp.dtype(float))
    return table.total, table.is_proper()


def wrong_total(law: Any) -> str | None:
    """For a law that has only a density or a mass."""
    total, is_proper = jax.device_get(_total(law))
    if is_proper:
        return None
    shown = jax.tree.map(float, law)
    what = f"masses of {shown} add up" if law._is_discrete() else f"density of {shown} integrates"
    return (
        f"the {what} to {total:.7g}, not to 1. Correct its constant or its `support`. If "
        "both are right, too much of its mass lies where floats cannot reach: write one of its "
        "tails as well"
    )


@cached_jit()
def _density_over_slope(law: Any) -> Array:
    x = law._invert(tails_from_logit(jnp.array([-1.0, 0.0, 1.0])))
    if law._is_discrete():
        return jnp.exp(law._log_prob(x) - log_step_of_tails(law, x))
    (log_cdf, _), (slope, _) = jax.jvp(law._tails, (x,), (jnp.ones_like(x),))
    return jnp.exp(law._log_prob(x) - log_cdf) / slope


def disagreement(law: Any) -> str | None:
    """For a law of which both the density and a tail are written."""
    ratios = np.asarray(_density_over_slope(law))
    if not np.all(np.abs(ratios - 1) > _AGREEMENT):
        return None
    return (
        f"the density of {jax.tree.map(float, law)} is {ratios[1]:.4g} times what its cdf implies "
        "at the median. Correct one of the two, or leave it out: it follows from the other"
        + ". A law of counts needs `support = lindjax.Counts()`"
        * (not law._is_discrete())
    )


@cached_jit()
def _cdfs_of_each_tail(law: Any) -> dict[str, Array]:
    return law._cdf_by_each_tail(law._invert(tails_from_logit(jnp.array([-1.0, 0.0, 1.0]))))


def unlike_tails(law: Any) -> str | None:
    """For a law of which several tails are written."""
    cdfs = jax.device_get(_cdfs_of_each_tail(law))
    if not np.all(np.ptp(list(cdfs.values()), axis=0) > _AGREEMENT):
        return None
    found = " and ".join(f"{values[1]:.4g} by `{name}`" for name, values in cdfs.items())
    return (
        f"the tails of {jax.tree.map(float, law)} contradict each other: at one x, F is {found}. "
        "Correct one, or leave it out: it follows from the other"
    )


@cached_jit()
def _masses_at_ends(law: Any) -> tuple[Array, Array]:
    """The ends, and the height at which each one's tail levels off, or 0 if it keeps falling."""
    lower, upper = ends = jnp.asarray(law._support(), float)
    places = jnp.stack(line_limits(lower, upper, ends.dtype))[:, None] * np.array([1, 0.5])
    log_cdf, log_sf = law._tails(from_line(places, lower, upper)[0])
    outer, inner = jnp.stack([log_cdf[0], log_sf[1]]).T
    is_level = jnp.abs(inner - outer) < _LEVEL + 100 * jnp.exp(-jnp.abs(places[:, 1]))
    return ends, jnp.where(is_level, jnp.exp(outer), 0)


def stray_mass(law: Any) -> str | None:
    """For a continuous law with a written tail. Mass at infinity is a cure, and no fault."""
    (lower, upper), (below, above) = jax.device_get(_masses_at_ends(law))
    if below > _STRAY:
        fault = f"{below:.4g}, not 0, where its support begins at {lower:g}"
    elif above > _STRAY and upper < np.inf:
        fault = f"{1 - above:.6g}, not 1, where its support ends at {upper:g}"
    else:
        return None
    return (
        f"the cdf of {jax.tree.map(float, law)} is {fault}. Correct the formula, or declare the "
        "`support` on which it rises from 0 to 1"
    )


def complaint(law: Any) -> str | None:
    """For a law with a written tail, and no declared support."""
    ends, has_values = jax.device_get(_ends(law))
    lower, upper = ends.tolist()
    if not has_values and frozen.is_valid(law):
        return (
            f"the formulas of {jax.tree.map(float, law)} give NaN for every x, as 0/0 would. Take "
            "parameters close to these, or write that case with jnp.where"
        )
    if np.isnan(lower) and np.isnan(upper):
        return None
    ends = f"({np.nan_to_num(lower):.4g}, {'math.inf' if np.isnan(upper) else f'{upper:.4g}'})"
    return (
        f"the formulas of {type(law).__name__} describe a law on {ends}, not on (0, inf). Declare "
        f"`support = {ends}` in the class, or a property `support` if the ends move"
    )
