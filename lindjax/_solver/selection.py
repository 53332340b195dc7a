"""Which of several attempts counts as the result."""

import math
from typing import NamedTuple

from lindjax._numerics.arrays import namespace
from lindjax._numerics.eigen import largest
from lindjax._solver.descent import STEEP, Descent, distance_travelled
from lindjax._solver.diagnosis import is_distant
from lindjax._solver.problem import Batch
from lindjax._solver.status import SPENT, Status

TIE = 1e-6  # objectives closer than this are equally good
_CLEAR_LEAD = 2.0  # more than any rounding error that an attempt is allowed to end with


class Choice(NamedTuple):
    index: Batch  # type: ignore[assignment]
    status: Batch  # of the whole search
    found: Batch  # whether the chosen attempt is an estimate


def ranking_value(descent: Descent) -> Batch:
    """The value by which attempts are compared: none gets the benefit of its rounding error."""
    return descent.best.value + descent.best.error


def mark_spikes_at_zero(descent: Descent, has_zero: Batch) -> Descent:
    """A 0 is evaluated as a tiny number, so a spike that grows there stops at a false optimum."""
    xp = namespace(descent)
    reach = -0.15 * math.log(xp.finfo(descent.anchor.dtype).tiny)
    spike = has_zero & (distance_travelled(descent) > reach) & (descent.status <= Status.BOUNDARY)
    return descent._replace(status=xp.where(spike, float(Status.UNBOUNDED), descent.status))


def pick_best(descent: Descent, has_moving_wall: bool) -> Choice:
    """Along the last axis. Beside an unbounded objective, the best local optimum is chosen."""
    xp = namespace(descent)
    status = descent.status
    value = ranking_value(descent)
    score = xp.where(status == Status.BOUNDARY, value, xp.inf)
    score = xp.where(status == Status.CONVERGED, value - TIE, score)
    ahead = value < score.min(axis=-1, keepdims=True) - _CLEAR_LEAD
    # Against a moving wall the digits run out long before the path overtakes the other optima.
    runaway = (status == Status.UNBOUNDED) & (ahead | has_moving_wall)
    unbounded = (runaway | ((status == SPENT) & ahead)).any(axis=-1)
    # An attempt that overflowed while it was still falling has found no optimum.
    steep = largest(xp.abs(descent.best.slopes)) > STEEP
    overflowed = is_distant(descent) & steep & (status == Status.BOUNDARY)
    score = xp.where(unbounded[..., None] & overflowed, xp.inf, score)

    best = score.argmin(axis=-1)
    found = score.min(axis=-1) < xp.inf
    chosen = xp.take_along_axis(status, best[..., None], axis=-1)[..., 0].astype("int32")
    overall = xp.where(unbounded, Status.UNBOUNDED, xp.where(found, chosen, Status.FAILED))
    return Choice(best, overall.astype("int32"), found)
