"""Adaptive integrals and sums of exp(log_f), in logarithms and with derivatives of any order.

The panels are found without derivatives, by halving the worst, and then serve as a fixed rule.
Nodes and panels are leading axes, so that batched parameters broadcast from the right.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lindjax._numerics.panels import Panel, PanelRule, integral_panel, leading, roughness, sum_panel

LogIntegrand: TypeAlias = Callable[[Array], Array]


class Partition(NamedTuple):
    """Arrays by panel. Panels that were never needed are empty, and lie at the right end."""

    start: Array
    stop: Array
    log_mass: Array
    log_error: Array


def tolerance(like: Array) -> float:
    """On a panel's roughness. Its sum is far more accurate, unless it holds a kink."""
    return float(jnp.finfo(like.dtype).eps) ** 0.45


def finite_logs(logs: Array) -> Array:
    """A formula that overflows has been taken where there is no mass."""
    return jnp.where(logs < jnp.inf, logs, -jnp.inf)


def log_total(logs: Array, weights: Array | float = 1.0) -> Array:
    """log(sum(weights * exp(logs))) along the first axis. An empty sum has derivative 0."""
    logs = jnp.where(weights == 0, -jnp.inf, logs)
    top = lax.stop_gradient(logs.max(axis=0))
    shift = jnp.where(top > -jnp.inf, top, 0)
    total = (weights * jnp.exp(logs - shift)).sum(axis=0)
    return jnp.where(total > 0, shift + jnp.log(jnp.where(total > 0, total, 1)), -jnp.inf)


def harmless(log_f: LogIntegrand, nodes: Array, wanted: Array, refuge: Array) -> Array:
    """`log_f` where wanted, and -inf elsewhere, with no NaN in any derivative."""
    return jnp.where(wanted, log_f(jnp.where(wanted, nodes, refuge)), -jnp.inf)


def log_sum(log_f: LogIntegrand, panel: Panel, refuge: Array) -> Array:
    """`refuge` is any point at which `log_f` is well behaved."""
    seen = jnp.where(
        panel.weights == 0, -jnp.inf, finite_logs(lax.stop_gradient(log_f(panel.nodes)))
    )
    wanted = seen > seen.max(axis=0) - 60
    return log_total(harmless(log_f, panel.nodes, wanted, refuge), panel.weights)


def _assessed(log_f: LogIntegrand, rule: PanelRule, start: Array, stop: Array) -> Partition:
    panel = rule(start, stop)
    logs = jnp.where(
        panel.weights == 0, -jnp.inf, finite_logs(lax.stop_gradient(log_f(panel.nodes)))
    )
    top = logs.max(axis=0)
    error = roughness(panel, jnp.exp(logs - jnp.where(top > -jnp.inf, top, 0))) * (stop - start)
    found = start, stop, log_total(logs, panel.weights), top + jnp.log(error)
    return Partition(*jnp.broadcast_arrays(*found))


def partition(
    log_f: LogIntegrand,
    rule: PanelRule,
    edges: Array,
    capacity: int,
    depth: float,
    adds_to_one: bool,
) -> Partition:
    """Sorted panels, each accurate in itself unless it has less than `depth` of the whole mass.

    With `adds_to_one`, missing mass is sought for as long as there is room.
    """
    edges, given = lax.stop_gradient(edges), len(edges) - 1
    allowed = np.log(tolerance(edges))
    first = _assessed(log_f, rule, edges[:-1], edges[1:])
    blanks: tuple[Array | float, ...] = first.stop[-1], first.stop[-1], -jnp.inf, -jnp.inf
    room = (capacity - given, *first.start.shape[1:])
    first = Partition(
        *(
            jnp.concatenate([x, jnp.full(room, blank, x.dtype)])
            for x, blank in zip(first, blanks, strict=True)
        )
    )
    slots = leading(np.arange(capacity), first.start[0])

    def rough(panels: Partition) -> Array:
        floor = log_total(panels.log_mass) + np.log(depth)
        return panels.log_error > allowed + jnp.maximum(panels.log_mass, floor)

    def unfinished(state: tuple[Array, Partition]) -> Array:
        used, panels = state
        missing = adds_to_one & (log_total(panels.log_mass) < -tolerance(edges))
        return (used < capacity) & (rough(panels).any() | missing.any())

    def halve(state: tuple[Array, Partition]) -> tuple[Array, Partition]:
        used, panels = state
        needy = rough(panels)
        inexact = jnp.where(panels.log_error > -jnp.inf, panels.log_mass, -jnp.inf)
        urgency = jnp.where(
            needy.any(axis=0), jnp.where(needy, panels.log_error, -jnp.inf), inexact
        )
        worst = jnp.argmax(urgency, axis=0)[None]
        start, stop = (jnp.take_along_axis(x, worst, 0)[0] for x in panels[:2])
        middle = jnp.floor((start + stop) / 2) if rule is sum_panel else (start + stop) / 2
        halves = _assessed(log_f, rule, jnp.stack([start, middle]), jnp.stack([middle, stop]))

        def inserted(old: Array, new: Array) -> Array:
            later = jnp.where(slots == worst + 1, new[1], jnp.roll(old, 1, axis=0))
            return jnp.where(slots < worst, old, jnp.where(slots == worst, new[0], later))

        return used + 1, Partition(*map(inserted, panels, halves))

    return lax.while_loop(unfinished, halve, (jnp.asarray(given), first))[1]


def log_integral(log_f: LogIntegrand, edges: Array) -> tuple[Array, Array]:
    """The logarithms of the integral from the first edge to the last, and of its relative error.

    Only the heaviest panels have derivatives. The others hold next to nothing.
    """
    panels = partition(log_f, integral_panel, edges, len(edges) + 24, 0.01, False)
    order = jnp.argsort(-panels.log_mass, axis=0)
    start, stop, masses, _ = (jnp.take_along_axis(x, order, 0) for x in panels)
    heavy = log_sum(log_f, integral_panel(start[:12], stop[:12]), (start[0] + stop[0]) / 2)
    total = log_total(jnp.concatenate([heavy, masses[12:]]))
    return total, log_total(panels.log_error) - lax.stop_gradient(total)
