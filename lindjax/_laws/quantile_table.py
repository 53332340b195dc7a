"""Draws from a table of quantiles, for a law whose every draw would otherwise be a search.

Each unit of the logit has a polynomial. Where that is not exact, as at a kink, the draw is NaN.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev

from lindjax._laws.law import Law
from lindjax._laws.supports import from_line, is_half_line, to_line
from lindjax._numerics import draws
from lindjax._numerics.elementary import horner
from lindjax._numerics.frozen import Frozen
from lindjax._numerics.logspace import tails_from_logit
from lindjax._runtime.devices import Device
from lindjax._runtime.programs import compiled, run_once

_REACH = 37  # beyond the logit of any uniform draw
_DEGREE = 11
_PLACES = chebyshev.chebpts1(_DEGREE + 1)
_CENTRES = np.arange(-_REACH, _REACH) + 0.5
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_PLACES, _DEGREE))
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, _DEGREE - k)) for k in range(_DEGREE + 1)]
)
# Of a panel's own rise. The quantiles themselves have fewer digits far out.
_TOLERANCE = 1e-10 * np.exp(np.abs(_CENTRES) / 3)
_ROUNDING = 16 * np.finfo(float).eps


class QuantileTable(Frozen):
    _fields = ("powers", "ends")
    powers: Any  # [power, panel], of the position on the line of the support
    ends: Any  # None for the half-line

    def _draw(self, key: Array, like: Array) -> Array:
        place = jnp.subtract(*draws.uniform_tails(key, like)) + _REACH
        panel = jnp.floor(place)
        powers = [row[panel.astype(jnp.int32)] for row in self.powers]
        position = horner(powers, 2 * (place - panel) - 1)  # type: ignore[arg-type]
        return from_line(position, *(self.ends or (0.0, np.inf)))[0]


def _positions(law: Law) -> tuple[Array, Any]:
    ends = law._support()
    logits = jnp.asarray(_CENTRES[:, None] + _PLACES / 2)
    positions = to_line(law._invert(tails_from_logit(logits)), *ends)
    return positions, None if is_half_line(ends) else tuple(map(jnp.asarray, ends))


def table_of(law: Law, device: Device = None) -> QuantileTable:
    """Of a continuous law with single numbers as parameters. For one of many, name a device."""
    law = jax.tree.map(np.float64, law)
    if device is None:
        positions, ends = run_once(_positions, (), law)
    else:
        positions, ends = jax.device_get(compiled(_positions, (), device, law)(law))
    with np.errstate(invalid="ignore"):
        series = positions @ _TO_SERIES.T
        allowed = _TOLERANCE * series[:, 1] + _ROUNDING * (1 + np.abs(series[:, 0]))
        is_exact = (np.abs(series[:, -2:]).sum(axis=1) < allowed) & (series[:, 1] > 1e-7)
        powers = np.where(is_exact, (series @ _TO_POWERS).T, np.nan)
    return QuantileTable._unchecked(powers, ends)
