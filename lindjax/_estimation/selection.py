"""Which of several attempts counts as the result."""

import math
from typing import Any

from lindjax._estimation.newton import FAR, State
from lindjax._estimation.status import SPENT, Status
from lindjax._numerics.arrays import namespace
from lindjax._numerics.eigen import largest

TIE = 1e-6  # objectives closer than this are equally good
_CLEAR_LEAD = 2.0


def ranking_value(state: State) -> Any:
    """The value by which attempts are compared: none gets the benefit of its rounding error."""
    return state.best.value + state.best.error


def mark_spikes_at_zero(state: State, has_zero: Any) -> State:
    """A 0 is evaluated as a tiny number, so a spike that grows there stops at a false optimum."""
    xp = namespace(state)
    reach = -0.15 * math.log(xp.finfo(state.anchor.dtype).tiny)
    spike = has_zero & (largest(xp.abs(state.best.point - state.anchor)) > reach)
    return state._replace(
        status=xp.where(spike & (state.status <= Status.BOUNDARY), Status.UNBOUNDED, state.status)
    )


def pick_best(state: State, has_endpoint: bool) -> tuple[Any, Any, Any]:
    """Along the last axis: the chosen attempt, the overall status, and whether it is an estimate.

    Beside an unbounded likelihood, the estimate is the best local optimum if there is one.
    """
    xp, status, value = namespace(state), state.status, ranking_value(state)
    score = xp.where(status == Status.BOUNDARY, value, xp.inf)
    score = xp.where(status == Status.CONVERGED, value - TIE, score)
    ahead = value < score.min(axis=-1, keepdims=True) - _CLEAR_LEAD
    # A moving end of the support runs out of digits long before it overtakes the other optima.
    runaway = (status == Status.UNBOUNDED) & (ahead | has_endpoint)
    unbounded = (runaway | ((status == SPENT) & ahead)).any(axis=-1)
    # An attempt that overflowed while it was still climbing has found no optimum.
    far = largest(xp.abs(state.best.point - state.anchor)) > 2 * FAR
    climbing = far & (largest(xp.abs(state.best.slopes)) > 0.05) & (status == Status.BOUNDARY)
    score = xp.where(unbounded[..., None] & climbing, xp.inf, score)

    best, found = score.argmin(axis=-1), score.min(axis=-1) < xp.inf
    chosen = xp.take_along_axis(status, best[..., None], axis=-1)[..., 0]
    overall = xp.where(unbounded, Status.UNBOUNDED, xp.where(found, chosen, Status.FAILED))
    return best, overall.astype("int32"), found
