"""The tails of a law of which only the density or the mass is known.

A table holds the mass of each panel of an adaptive partition, and a point adds the part of its own
panel. Far out, where the table has no relative accuracy, the point's tail is integrated afresh. A
density is integrated along the line of `supports.from_line`. The tails are NaN unless the masses
add up to one, so neither a missed peak nor a wrong constant goes unseen.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lindjax._compiler.formulas.reading import keeping_noise
from lindjax._laws import supports
from lindjax._laws.law import Law
from lindjax._numerics import adaptive
from lindjax._numerics.adaptive import finite_logs, harmless, log_sum, log_total
from lindjax._numerics.logspace import Tails, tails_from_one
from lindjax._numerics.panels import EXACT_SUM, PanelRule, integral_panel, leading, sum_panel

_CAPACITY = 64
_FALL = 26.0  # of the log-density, over which a far tail is followed


class _Line:
    """A density along its line. A tail runs outward from a cut, up (+1) or down (-1)."""

    rule: PanelRule = staticmethod(integral_panel)

    def __init__(self, law: Law, like: Array) -> None:
        self.law = law
        self.ends = law._support()
        self.limits = supports.line_limits(*self.ends, like.dtype)

    def edges(self, like: Array) -> Array:
        first, last = (jnp.arcsinh(end + like) for end in self.limits)
        return jnp.sinh(first + (last - first) * leading(np.linspace(0, 1, 24), like))

    def cut_at(self, x: Array) -> Array:
        return jnp.log(x) if supports.is_half_line(self.ends) else supports.to_line(x, *self.ends)

    def _rounded(self, t: Array) -> tuple[Array, Array]:
        """The position of the x that stands for t, and the log-density there."""
        x = supports.from_line(t, *self.ends)[0]
        t = t if supports.is_half_line(self.ends) else t + lax.stop_gradient(self.cut_at(x) - t)
        with keeping_noise(True):
            return t, self.law._log_prob(x) + supports.from_line(t, *self.ends)[1]

    def log_f(self, t: Array) -> Array:
        return self._rounded(t)[1]

    def probes(self, cut: Array, side: Array) -> Array:
        """The first point of a tail, and one just inside it."""
        return jnp.stack([cut, cut - side * jnp.finfo(cut.dtype).eps ** 0.25])

    def followed(self, cut: Array, side: Array, length: Array) -> Array:
        room = jnp.where(side > 0, self.limits[1] - cut, cut - self.limits[0])
        return cut + lax.stop_gradient(side * jnp.clip(room, 0, length))

    def log_rest(self, cut: Array, side: Array, refuge: Array) -> Array:
        """The tail, if the density goes on falling as it does here."""
        points = jnp.stack([cut, cut - side])
        seen = finite_logs(lax.stop_gradient(self.log_f(points)))
        falls = (seen[1] > seen[0]) & (seen[1] < seen[0] + 100)
        places, logs = self._rounded(jnp.where(falls, points, refuge))
        rate = jnp.where(falls, logs[1] - logs[0], 1) / jnp.where(
            falls, side * (places[0] - places[1]), 1
        )
        return jnp.where(falls, logs[0] - jnp.log(rate), -jnp.inf)


class _WholeNumbers(_Line):
    """A mass. The cut k lies between k - 1 and k."""

    rule = staticmethod(sum_panel)

    def __init__(self, law: Law, like: Array) -> None:
        self.law = law
        self.first = jnp.asarray(law._support()[0], like.dtype)

    def edges(self, like: Array) -> Array:
        # Further out, a difference of two log-gamma functions has no digits left.
        count = 17 if like.dtype.itemsize > 4 else 8
        return self.first + like + leading(np.r_[0, EXACT_SUM * 3.0 ** np.arange(count)], like)

    def cut_at(self, x: Array) -> Array:
        return x + 1

    def _rounded(self, t: Array) -> tuple[Array, Array]:
        with keeping_noise(True):
            return t, self.law._log_prob(t)

    def probes(self, cut: Array, side: Array) -> Array:
        step = jnp.maximum(1, jnp.floor(cut * jnp.finfo(cut.dtype).eps ** 0.4))
        nearest = jnp.where(side > 0, cut, cut - 1)
        return jnp.stack([nearest, jnp.maximum(nearest - side * step, self.first)])

    def followed(self, cut: Array, side: Array, length: Array) -> Array:
        length = jnp.maximum(jnp.ceil(jnp.minimum(length, 2 * cut)), EXACT_SUM)
        return jnp.maximum(cut + side * length, self.first)

    def log_rest(self, cut: Array, side: Array, refuge: Array) -> Array:
        """A right tail goes on as a power law."""
        points = jnp.stack([cut, jnp.maximum(jnp.floor(cut / 1.5), self.first)])
        sizes = jnp.log(jnp.maximum(points, 1))
        seen = finite_logs(lax.stop_gradient(self.log_f(points))) + sizes
        falls = (side > 0) & (seen[1] > seen[0]) & (seen[1] < seen[0] + 100)
        logs = self.log_f(jnp.where(falls, points, refuge)) + sizes
        rate = jnp.where(falls, logs[1] - logs[0], 1) / jnp.where(falls, sizes[0] - sizes[1], 1)
        return jnp.where(falls, logs[0] - jnp.log(rate), -jnp.inf)


def _before_and_after(values: Array) -> Array:
    """[side, panel]: the sums over earlier and over later entries, without the first and last."""
    size = len(values)
    masks = np.stack([np.tri(size, k=-1), np.tri(size, k=-1).T])[:, 1:-1]
    return jnp.tensordot(masks.astype(values.dtype), values, 1, precision="highest")


class Integrated(Law):
    """`law` has a `_log_prob` and a support. `total` is the mass that was found."""

    def __init__(self, law: Law, dtype: jnp.dtype) -> None:
        self.law = law
        point = jnp.ones((), dtype)
        self.axis = axis = (_WholeNumbers if law._is_discrete() else _Line)(law, point)
        like = jnp.zeros(jax.eval_shape(axis.log_f, point).shape, dtype)
        edges = axis.edges(like)
        self.panels = panels = adaptive.partition(
            axis.log_f, axis.rule, edges, _CAPACITY, 1e-13, True
        )
        rule = axis.rule(panels.start, panels.stop)
        seen = jnp.where(
            rule.weights == 0, -jnp.inf, finite_logs(lax.stop_gradient(axis.log_f(rule.nodes)))
        )
        nodes = rule.nodes.reshape(-1, *like.shape)
        self.refuge = jnp.take_along_axis(nodes, seen.reshape(nodes.shape).argmax(axis=0)[None], 0)[
            0
        ]
        logs = harmless(
            axis.log_f, rule.nodes, seen > 0.8 * np.log(jnp.finfo(dtype).tiny), self.refuge
        )
        masses = (rule.weights * jnp.exp(logs)).sum(axis=0)

        sides = leading(np.array([-1, 1]), like)
        rests = jnp.exp(axis.log_rest(jnp.stack([edges[0], edges[-1]]), sides, self.refuge))
        # A large rest is known better from what is missing than from its own extrapolation.
        rest = rests.sum(axis=0)
        missing = 1 - masses.sum(axis=0)
        is_large = (rest > adaptive.tolerance(like)) & (jnp.abs(missing - rest) < 0.2 * rest)
        rests *= jnp.where(is_large, missing / jnp.where(is_large, rest, 1), 1)
        self.total = lax.stop_gradient(masses.sum(axis=0) + rests.sum(axis=0))
        self.outside = _before_and_after(jnp.concatenate([rests[:1], masses, rests[1:]]))
        errors = jnp.pad(jnp.exp(panels.log_error), [(1, 1)] + [(0, 0)] * like.ndim)
        self.errors = _before_and_after(errors) + errors[1:-1]

        reached = lax.stop_gradient(self.outside[0]) + (rule.weights * jnp.exp(seen)).cumsum(axis=0)
        self.median = jnp.where(reached >= 0.5, rule.nodes, edges[-1]).min(axis=(0, 1))

    def is_proper(self) -> Array:
        return jnp.abs(self.total - 1) < 10 * adaptive.tolerance(self.total)

    def _support(self) -> tuple[Any, Any]:
        return self.law._support()

    def _is_discrete(self) -> bool:
        return self.law._is_discrete()

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        return self.law._log_prob(x), self._tails(x)

    def _tails(self, x: Array) -> Tails:
        axis = self.axis
        panels = self.panels
        cut = axis.cut_at(x) + jnp.zeros_like(self.total)
        fixed = lax.stop_gradient(cut)

        def aligned(table: Array) -> Array:
            return table.reshape(len(table), *(1,) * (cut.ndim + 1 - table.ndim), *table.shape[1:])

        place = jnp.minimum((aligned(panels.stop) <= fixed).sum(axis=0), _CAPACITY - 1)
        lower = fixed <= self.median
        side = jnp.where(lower, -1, 1).astype(cut.dtype)

        def looked_up(pair: Array) -> Array:
            table = aligned(jnp.concatenate([pair[0], pair[1]]))
            return jnp.take_along_axis(table, (place + _CAPACITY * ~lower)[None], 0)[0]

        edge = looked_up(jnp.stack(panels[:2]))
        beyond = looked_up(self.outside)
        probes = axis.probes(fixed, side)
        heights = finite_logs(lax.stop_gradient(axis.log_f(probes)))
        rate = (heights[1] - heights[0]) / jnp.abs(probes[1] - probes[0])
        span = jnp.minimum(1 / jnp.abs(rate), jnp.abs(edge - fixed))
        rough = lax.stop_gradient(beyond) + jnp.nan_to_num(jnp.exp(heights[0]) * span)
        allowed = adaptive.tolerance(cut)
        is_blurred = (
            ~(looked_up(self.errors) < allowed * rough) & (rough < allowed / 100) & (rate > 0)
        )
        far = is_blurred | (fixed < panels.start[0]) | (fixed >= panels.stop[-1])

        end = jnp.where(far, axis.followed(cut, side, _FALL / jnp.where(rate > 0, rate, 1)), edge)
        own = axis.rule(jnp.where(lower, end, cut), jnp.where(lower, cut, end))
        tabled = jnp.where(beyond > 0, jnp.log(jnp.where(beyond > 0, beyond, 1)), -jnp.inf)
        rest = jnp.where(far, axis.log_rest(end, side, self.refuge), tabled)
        tail = log_total(jnp.stack([log_sum(axis.log_f, own, self.refuge), rest]))
        return tails_from_one(jnp.where(self.is_proper(), tail, jnp.nan), lower)
