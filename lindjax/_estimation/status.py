"""How a fit ended, and which of several attempts counts as the result."""

import enum
from typing import Any

from lindjax._numerics.arrays import namespace

RUNNING = -1
SPENT = 5  # far out, with no digits left: unbounded only if it leads every sound attempt
_CLEAR_LEAD = 2.0
TIE = 1e-6  # objectives closer than this are equally good


class Status(enum.IntEnum):
    """The outcome of `estimate`. The friendly functions give the name in lower case."""

    CONVERGED = 0
    BOUNDARY = 1  # the best value is approached on an edge of the parameter space
    UNBOUNDED = 2  # the likelihood grows without limit
    FAILED = 3  # no optimum was found, or none exists
    INVALID = 4  # the data cannot be used


STATUS_NAMES = tuple(status.name.lower() for status in Status)


def pick_best(status: Any, value: Any, has_endpoint: bool) -> tuple[Any, Any, Any]:
    """Along the last axis: the chosen attempt, the overall status, and whether it is an estimate.

    Beside an unbounded likelihood, the estimate is the best local optimum if there is one.
    """
    xp = namespace(status, value)
    score = xp.where(status == Status.BOUNDARY, value, xp.inf)
    score = xp.where(status == Status.CONVERGED, value - TIE, score)
    ahead = value < score.min(axis=-1, keepdims=True) - _CLEAR_LEAD
    # A moving end of the support runs out of digits long before it overtakes the other optima.
    unbounded = ((status == Status.UNBOUNDED) & (ahead | has_endpoint)) | (
        (status == SPENT) & ahead
    )
    unbounded = unbounded.any(axis=-1)
    best, found = score.argmin(axis=-1), score.min(axis=-1) < xp.inf
    chosen = xp.take_along_axis(status, best[..., None], axis=-1)[..., 0]
    overall = xp.where(unbounded, Status.UNBOUNDED, xp.where(found, chosen, Status.FAILED))
    return best, overall.astype("int32"), found
