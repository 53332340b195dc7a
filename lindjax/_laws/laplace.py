"""Derivatives of the Laplace transform, which integrate a factor out of a cluster's hazards."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lindjax._laws.constructions import Stretch
from lindjax._laws.count_laws import PoissonMixture
from lindjax._laws.gamma_laws import GammaMixture
from lindjax._laws.law import Law
from lindjax._numerics.elementary import log, log1p, log_gamma, log_rising

_ZOOMS = 14
_GRID = np.linspace(-1, 1, 9)
_FIRST_REACH = 60.0
_WIDTHS = 4 * 0.5 ** np.arange(24)
_STEPS = np.linspace(-6, 6, 121)


def log_laplace(law: Law, s: Array, order: Array) -> Array:
    """log E[X ** order exp(-s X)], for single numbers: s > 0 and a whole order.

    It is closed for a mixture of gamma laws, such as Lindley's.
    """
    s, order = jnp.broadcast_arrays(jnp.asarray(s, float), jnp.asarray(order, float))
    parts = law._gamma_mixture()
    if isinstance(parts, GammaMixture):
        shapes = (jnp.asarray(shape, s.dtype) for shape in parts.shapes)
        each = [log_rising(x, order) - (x + order) * log1p(s / parts.rate) for x in shapes]
        return parts._mix_logs(each) - order * jnp.log(parts.rate)
    if law._has_shifted_support() or law._knots(s.dtype):  # only an adaptive rule finds their ends
        log_mass = PoissonMixture(Stretch(law, s))._smoothed(order, 0)
        return log_mass + log_gamma(order + 1) - order * log(s)
    reach = -0.4 * np.log(jnp.finfo(s.dtype).tiny)

    def log_integrand(law: Law, s: Array, t: Array) -> Array:
        x = jnp.exp(jnp.clip(t, -reach, reach))
        return jnp.where(jnp.abs(t) < reach, law._log_prob(x) + (order + 1) * t - s * x, -jnp.inf)

    def height(t: Array) -> Array:
        found = log_integrand(*lax.stop_gradient((law, s)), t)
        return jnp.where(jnp.isnan(found), -jnp.inf, found)

    peak, width = _peak(height, jnp.zeros_like(s))
    t = peak + width * np.sinh(_STEPS)
    top = height(peak)
    counts = height(t) > top + 2 * np.log(jnp.finfo(s.dtype).eps)
    terms = jnp.exp(log_integrand(law, s, jnp.where(counts, t, peak)) - top)
    weights = jnp.where(counts, (_STEPS[1] - _STEPS[0]) * np.cosh(_STEPS), 0)
    return top + jnp.log(width * (weights * terms).sum())


def _peak(height: Callable[[Array], Array], start: Array) -> tuple[Array, Array]:
    """Where a function is highest, and a distance within which it falls by less than 1."""

    def zoom(number: Array, centre: Array) -> Array:
        places = centre + _FIRST_REACH * 0.25**number * _GRID.astype(start.dtype)
        return places[jnp.argmax(height(places))].astype(start.dtype)

    peak = lax.fori_loop(0, _ZOOMS, zoom, start)
    is_near = height(peak + np.outer([-1, 1], _WIDTHS)).min(axis=0) > height(peak) - 1
    return peak, jnp.where(is_near, _WIDTHS, _WIDTHS[-1]).max()
