"""Safeguarded Newton minimisation as an optax transformation, with a diagnosis of how it ended.

Each update costs one evaluation of the value, gradient and Hessian. The step is Newton's along
each eigenvector of the Hessian, always downhill and cut to a trust radius. A step that fails gets
one correction before it is given up, which lets the iteration follow a curved valley.

In unconstrained coordinates every edge lies at infinity, so the steps tell the outcomes apart.
They shrink at an optimum. They stay long while the gains die away on an edge, and they stay long
while the gains persist when the objective is unbounded.

A point's own axis comes first. Any further axes hold independent minimisations.
"""

from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from lindjax._estimation.status import RUNNING, SPENT, Status
from lindjax._numerics.eigen import eigh, identity, largest, matvec, total, vecmat

MAX_STEPS = 400
EDGE_GAIN = 1e-7  # gains below this no longer justify following an edge
FAR = 4.0  # from the anchor, in coordinates: a factor of 55 in a positive parameter
_PLATEAU = 1e-5  # a far optimum this shallow cannot be told from the edge beyond it
_LONG_STEP = 0.1
_LEG = 3.0  # the distance over which the slope of a runaway path is measured


class Model(NamedTuple):
    """The quadratic model at a point, in the eigenvectors of its Hessian."""

    point: Any
    value: Any
    error: Any
    slopes: Any
    curvatures: Any
    axes: Any


class State(NamedTuple):
    """Every field is floating, so that a batch of states packs into one array."""

    best: Model
    anchor: Any  # where a sensible estimate is expected
    heading: Any  # the last long step, or the step that was blocked
    mark: Any  # where the current leg began, and the value there
    mark_value: Any
    leg_slope: Any
    steady: Any  # whether the last two legs fell equally fast
    radius: Any
    length: Any  # of the step under trial, and the gain that it promised
    promise: Any
    corrected: Any
    last_gain: Any
    quiet_steps: Any
    steps_left: Any
    status: Any


def initial_state(point: Any, anchor: Any, xp: Any = jnp) -> State:
    """Works on a batch of points, in NumPy too."""
    zero, zeros = xp.zeros_like(point[0]), xp.zeros_like(point)
    model = Model(point, zero + xp.inf, zero, zeros, zeros, zeros[:, None] + zeros)
    return State(
        model,
        anchor,
        zeros,
        point,
        zero,
        zero,
        zero,
        zero + 1,
        zero,
        zero,
        zero,
        zero,
        zero,
        zero + MAX_STEPS,
        zero + RUNNING,
    )


def flat_level(model: Model, xp: Any = jnp) -> Any:
    """A slope or curvature below this is rounding error."""
    eps = float(xp.finfo(model.point.dtype).eps)
    return 1e-11 + model.error + min(32 * eps, 4e-7) * largest(xp.abs(model.curvatures))


def _is_flat(model: Model) -> Array:
    return jnp.maximum(jnp.abs(model.curvatures), jnp.abs(model.slopes)) < flat_level(model)


def _newton_lengths(model: Model) -> Array:
    stiffness = jnp.maximum(jnp.abs(model.curvatures), jnp.finfo(model.point.dtype).tiny ** 0.5)
    return jnp.where(_is_flat(model), 0, jnp.abs(model.slopes) / stiffness)


def _propose(model: Model, radius: Array) -> tuple[Array, Array, Array]:
    """A step, its length and the gain that the model expects."""
    lengths = jnp.minimum(_newton_lengths(model), radius)
    # At a saddle the slope says nothing, but the curvature still shows a way down.
    escape = -model.curvatures * radius**2 > 1e3 * total(lengths * jnp.abs(model.slopes))
    lengths = jnp.where(escape & ~_is_flat(model), radius, lengths)
    gain = total(lengths * (jnp.abs(model.slopes) - model.curvatures * lengths / 2))
    return (
        matvec(model.axes, jnp.where(model.slopes > 0, -lengths, lengths)),
        largest(lengths),
        gain,
    )


def _choose(condition: Array, if_true: Any, if_false: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)


def _record_progress(state: State, model: Model) -> State:
    """The state after moving to `model`."""
    first = state.best.value == jnp.inf
    gain, moved = state.best.value - model.value, model.point - state.best.point
    long = largest(jnp.abs(moved)) > _LONG_STEP
    negligible = gain < EDGE_GAIN + model.error
    fading = long & negligible & (gain <= state.last_gain + model.error)
    distance = largest(jnp.abs(model.point - state.mark))
    new_leg = distance > _LEG
    slope = (state.mark_value - model.value) / distance
    steady = (slope > 0.05) & (jnp.abs(slope - state.leg_slope) < 0.3 * slope)

    reach = jnp.maximum(4, largest(jnp.abs(model.point - state.anchor)) / 2)
    grown = jnp.minimum(jnp.maximum(state.radius, 2 * state.length), reach)
    radius = jnp.where(gain > 0.5 * state.promise, grown, state.radius)
    radius = jnp.where(gain + model.error < 0.1 * state.promise, state.length / 2, radius)
    return state._replace(
        best=model,
        heading=jnp.where(long, moved, state.heading),
        mark=jnp.where(new_leg, model.point, state.mark),
        mark_value=jnp.where(new_leg | first, model.value, state.mark_value),
        leg_slope=jnp.where(new_leg, slope, state.leg_slope),
        steady=jnp.where(new_leg, steady, state.steady),
        radius=jnp.where(first, state.radius, radius),
        last_gain=gain,
        quiet_steps=jnp.where(negligible, state.quiet_steps + fading, 0),
    )


def _diagnose(state: State, stuck: Array) -> tuple[Array, Array]:
    """The status, and whether the path ended against a wall close to home."""
    model = state.best
    eps = float(jnp.finfo(model.point.dtype).eps)
    lengths, flat, offset = _newton_lengths(model), _is_flat(model), model.point - state.anchor
    longest, decrement = largest(lengths), total(lengths * jnp.abs(model.slopes))
    convex = ~largest(~flat & (model.curvatures <= 0))
    tolerance = EDGE_GAIN + model.error
    settled = (longest < eps**0.38) | ((decrement < 1e-3 * model.error) & (longest < eps**0.2))
    settled = convex & (decrement < tolerance) & (settled | (stuck & (longest < _LONG_STEP / 2)))
    on_plateau = largest(
        (flat | (model.curvatures < _PLATEAU)) & (jnp.abs(vecmat(offset, model.axes)) > FAR)
    )

    travelled = largest(jnp.abs(offset))
    swamped = (decrement < 10 * model.error) & (travelled > FAR)
    faded = ((state.quiet_steps >= 3) | swamped) & (longest > _LONG_STEP / 2)
    exhausted = state.steps_left <= 0
    ended, distant = faded | stuck | (exhausted & (travelled > FAR)), travelled > 2 * FAR
    # Only a density that has grown into a spike uses up all the digits while still gaining.
    spent = flat_level(model) > 0.03 + 1e3 * eps * jnp.abs(model.value)
    outcomes = {
        Status.FAILED: model.value == jnp.inf,
        Status.CONVERGED: settled & ~on_plateau & ~(spent & distant),
        Status.UNBOUNDED: (ended | settled) & distant & spent & (state.steady > 0),
        SPENT: (ended | settled) & distant & spent,
        Status.BOUNDARY: settled | ended,
    }
    otherwise = jnp.where(exhausted, Status.FAILED, RUNNING)
    status = reduce(
        lambda rest, code: jnp.where(outcomes[code], code, rest), reversed(outcomes), otherwise
    )
    return status.astype(model.value.dtype), stuck & ~settled & ~distant


def _update(
    gradient: Array,
    state: State,
    point: Array,
    *,
    value: Array,
    hessian: Array,
    error: Array,
    held: Array,
) -> tuple[Array, State]:
    """`error` bounds the rounding error of `value`, and `held` marks coordinates that stay put."""
    gradient = jnp.where(held, 0, gradient)
    hessian = jnp.where(held | held[:, None], identity(point), hessian)
    # The bound keeps squares of the entries finite.
    bounded = jnp.abs(value) + error + total(jnp.abs(gradient)) + total(total(jnp.abs(hessian)))
    finite = bounded < jnp.finfo(point.dtype).max ** 0.45
    curvatures, axes = eigh(jnp.where(finite, hessian, 0))
    model = Model(point, value, error, vecmat(gradient, axes), curvatures, axes)

    accepted = finite & (value + error <= state.best.value + 3 * state.best.error)
    fix, _, recovery = _propose(model, state.length / 4)
    correcting = (
        finite & ~accepted & (state.corrected == 0) & (value - 2 * recovery < state.best.value)
    )
    hopeless = (state.promise < 1e-3 * EDGE_GAIN) | (
        state.length < jnp.finfo(point.dtype).eps ** 0.7
    )
    stuck = ~accepted & hopeless
    rejected = state._replace(radius=jnp.where(correcting, state.radius, state.length / 4))
    state = _choose(accepted, _record_progress(state, model), rejected)

    step, length, promise = _propose(state.best, state.radius)
    status, blocked = _diagnose(state, stuck | (state.radius < 1e-12))
    state = state._replace(
        heading=jnp.where(blocked, -matvec(state.best.axes, state.best.slopes), state.heading),
        length=jnp.where(correcting, state.length, length),
        promise=jnp.where(correcting, state.promise, promise),
        corrected=correcting.astype(point.dtype),
        steps_left=state.steps_left - 1,
        status=status,
    )
    # The last step of a converged fit is too short to need checking.
    step = jnp.where((status == RUNNING) | ((status == Status.CONVERGED) & ~stuck), step, 0)
    target = jnp.where(correcting & (status == RUNNING), point + fix, state.best.point + step)
    return jnp.where(held, 0, target - point), state


def newton() -> Any:
    """The solver as an `optax.GradientTransformationExtraArgs`."""
    import optax

    return optax.GradientTransformationExtraArgs(lambda point: initial_state(point, point), _update)
