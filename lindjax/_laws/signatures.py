"""Values by which a family's formulas are known in another process, or another release."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lindjax._laws import editions, functions, supports, written
from lindjax._laws.family import Family
from lindjax._runtime.scope import float64

_FIXED_POINTS = np.array([0.03, 0.4, 0.7, 1, 2, 5, 11, 130, 4000])
_ON_THE_LINE = np.array([-4, -1, 0, 1, 3, 6, 10, 15.0])
_SOUND = 1e-9


def _laws(family: type[Family]) -> Family:
    size = len(family.parameter_names)
    return editions.current(family).from_unconstrained(
        np.cos(np.arange(2 * size)).reshape(2, 1, size)
    )


def where_sound(law: Any, method: str, x: np.ndarray) -> np.ndarray:
    """Masked where a release that runs formulas as typed stores noise, or leaves out an end."""
    with float64():
        values = np.asarray(getattr(law, method)(x))
        with written.as_typed():
            typed = jax.jit(lambda at: getattr(functions, method)(law, at))(x)
        lower, upper = map(np.asarray, law._support())
    is_sound = np.isclose(typed, values, _SOUND, 0, equal_nan=True)
    return np.ma.masked_array(values, ~is_sound | (lower == x) | (upper == x))


def at_fixed_points(family: type[Family]) -> np.ndarray:
    return where_sound(_laws(family), "log_prob", _FIXED_POINTS)


def across_the_support(family: type[Family]) -> np.ndarray:
    """The ends, and the log-density between them, wherever they lie."""
    laws = _laws(family)
    with float64():
        ends = [np.broadcast_to(end, (2, 1)) for end in laws._support()]
        x = np.asarray(supports.from_line(jnp.asarray(_ON_THE_LINE), *ends)[0])
        heights = laws.log_prob(x.round() if laws._is_discrete() else x)
        return np.hstack([*ends, np.asarray(heights)])


def agree(stored: np.ndarray, now: np.ndarray, tolerance: float, least: float = 1e-8) -> bool:
    if np.shape(stored) != now.shape:
        return False
    is_close = np.isclose(np.ma.getdata(now), stored, tolerance, least, equal_nan=True)
    return bool(np.all(is_close | np.ma.getmask(now)))
