"""Values by which a family's formulas are known in another process, or another release."""

import numpy as np

from lindjax._laws import editions, supports
from lindjax._laws.family import Family
from lindjax._runtime.scope import float64

_FIXED_POINTS = np.array([0.03, 0.4, 0.7, 1, 2, 5, 11, 130, 4000])
_ON_THE_LINE = np.array([-4, -1, 0, 1, 3, 6, 10, 15.0])


def _laws(family: type[Family]) -> Family:
    size = len(family.parameter_names)
    return editions.current(family).from_unconstrained(
        np.cos(np.arange(2 * size)).reshape(2, 1, size)
    )


def at_fixed_points(family: type[Family]) -> np.ndarray:
    with float64():
        return np.asarray(_laws(family).log_prob(_FIXED_POINTS))


def across_the_support(family: type[Family]) -> np.ndarray:
    """The ends, and the log-density between them, wherever they lie."""
    laws = _laws(family)
    with float64():
        ends = [np.broadcast_to(end, (2, 1)) for end in laws._support()]
        x = np.asarray(supports.from_line(_ON_THE_LINE, *ends)[0])
        heights = laws.log_prob(x.round() if laws._is_discrete() else x)
        return np.hstack([*ends, np.asarray(heights)])
