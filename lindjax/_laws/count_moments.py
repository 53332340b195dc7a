"""The first moments of a count, summed only as far as its mass reaches: for the solver's loops."""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lindjax._laws.family import Family
from lindjax._laws.ranges import support_of
from lindjax._numerics import adaptive
from lindjax._numerics.forward import by_forward_mode
from lindjax._numerics.panels import EXACT_SUM, leading, sum_panel

_EDGES = np.r_[EXACT_SUM * np.arange(5), np.round(5 * EXACT_SUM * 1.2 ** np.arange(88))]


def _sum(family: type[Family], highest: int, *params: Array) -> Array:
    law = family._unchecked(*params)
    like = params[0]
    edges = jnp.asarray(support_of(family).lower + _EDGES, like.dtype)
    panels = sum_panel(edges[:-1], edges[1:])
    small = adaptive.tolerance(like) / 1e4

    def has_all_mass(totals: Array) -> Array:
        return jnp.abs(totals[0] - 1) < 1e5 * small

    def add(state: tuple[Array, ...]) -> tuple[Array, ...]:
        j, totals, last, _ = state
        k, weights = (x[:, j].reshape(-1, *(1,) * like.ndim) for x in panels[:2])
        masses = weights * jnp.exp(adaptive.finite_logs(law._log_prob(k)))
        gains = jnp.stack([(k**order * masses).sum(axis=0) for order in range(highest + 1)])
        return j + 1, totals + gains, gains, last

    def goes_on(state: tuple[Array, ...]) -> Array:
        j, totals, last, _ = state
        is_done = has_all_mass(totals) & (last[-1] <= small * totals[-1])
        return ~(is_done | jnp.isnan(totals[0])).all() & (j < len(edges) - 1)

    zeros = leading(np.zeros(highest + 1), like) * like
    start: tuple[Array, ...] = jnp.asarray(0), zeros, zeros, zeros
    _, totals, last, before = lax.while_loop(goes_on, add, start)
    # Under a power tail the gains of the widening panels form a geometric series.
    is_open = last > small * totals
    fall = jnp.where(is_open, before - last, 1)
    rest = jnp.where(is_open, jnp.where(fall > 0, last * last / fall, jnp.nan), 0)
    return jnp.where(has_all_mass(totals), totals + rest, jnp.nan)[1:]


def summed_moments(law: Family, highest: int) -> Array:
    """Of the orders 1 to `highest`, along the first axis. NaN where a sum does not converge."""
    params = jnp.broadcast_arrays(*law.params.values())
    return by_forward_mode(partial(_sum, type(law), highest))(*params)
