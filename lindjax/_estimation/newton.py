"""Safeguarded Newton minimisation as an optax transformation, with a diagnosis of how it ended.

Each update costs one evaluation of the value, gradient and Hessian. The step is Newton's along
each eigenvector of the Hessian, always downhill and cut to a trust radius. A step that fails gets
one correction before it is given up, which lets the iteration follow a curved valley.

In unconstrained coordinates every edge lies at infinity, so the steps tell the outcomes apart.
They shrink at an optimum. They stay long while the gains die away on an edge, and they stay long
while the gains persist when the objective is unbounded.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from lindjax._estimation.status import RUNNING, Status
from lindjax._numerics.eigen import eigh, matvec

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
    zero, zeros = xp.zeros_like(point[..., 0]), xp.zeros_like(point)
    model = Model(point, zero + xp.inf, zeros, zeros, zeros[..., None] + zeros[..., None, :])
    return State(
        model, anchor, zeros, point, zero, zero, zero, zero + 1, zero, zero, zero, zero, zero,
        zero + MAX_STEPS, zero + RUNNING,
    )  # fmt: skip


def flat_level(model: Model, xp: Any = jnp) -> Any:
    """A slope or curvature below this is rounding error."""
    eps = float(xp.finfo(model.point.dtype).eps)
    return 1e-11 + min(32 * eps, 4e-7) * (xp.abs(model.curvatures).max(axis=-1) + xp.abs(model.value))


def _noise(model: Model) -> Array:
    """The rounding error of the value, which grows as the law narrows."""
    eps = jnp.finfo(model.point.dtype).eps
    return 8 * eps * (1 + jnp.abs(model.value)) + jnp.minimum(8 * eps * model.curvatures.max(), 1e-4)


def doubt(state: State, xp: Any = jnp) -> Any:
    """A bound on the error of the value far along an edge, where large terms cancel.

    Left alone, a minimiser would go on to collect those errors as gains.
    """
    model = state.best
    far = xp.abs(model.point - state.anchor).max(axis=-1) > FAR
    return far * 64 * float(xp.finfo(model.point.dtype).eps) * xp.abs(model.curvatures).max(axis=-1)


def _is_flat(model: Model) -> Array:
    return jnp.maximum(jnp.abs(model.curvatures), jnp.abs(model.slopes)) < flat_level(model)


def _newton_lengths(model: Model) -> Array:
    stiffness = jnp.maximum(jnp.abs(model.curvatures), jnp.finfo(model.point.dtype).tiny ** 0.5)
    return jnp.where(_is_flat(model), 0, jnp.abs(model.slopes) / stiffness)


def _propose(model: Model, radius: Array) -> tuple[Array, Array, Array]:
    """A step, its length and the gain that the model expects."""
    lengths = jnp.minimum(_newton_lengths(model), radius)
    # At a saddle the slope says nothing, but the curvature still shows a way down.
    escape = -model.curvatures * radius**2 > 1e3 * jnp.sum(lengths * jnp.abs(model.slopes))
    lengths = jnp.where(escape & ~_is_flat(model), radius, lengths)
    gain = jnp.sum(lengths * (jnp.abs(model.slopes) - model.curvatures * lengths / 2))
    return matvec(model.axes, jnp.where(model.slopes > 0, -lengths, lengths)), lengths.max(), gain


def _choose(condition: Array, if_true: Any, if_false: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)


def _record_progress(state: State, model: Model) -> State:
    """The state after moving to `model`."""
    first = state.best.value == jnp.inf
    gain, moved = state.best.value - model.value, model.point - state.best.point
    long = jnp.abs(moved).max() > _LONG_STEP
    negligible = gain < EDGE_GAIN + 4 * _noise(model)
    fading = long & negligible & (gain <= state.last_gain + _noise(model))
    distance = jnp.abs(model.point - state.mark).max()
    new_leg = distance > _LEG
    slope = (state.mark_value - model.value) / distance
    steady = (slope > 0.05) & (jnp.abs(slope - state.leg_slope) < 0.3 * slope)

    reach = jnp.maximum(4, jnp.abs(model.point - state.anchor).max() / 2)
    grown = jnp.minimum(jnp.maximum(state.radius, 2 * state.length), reach)
    radius = jnp.where(gain > 0.5 * state.promise, grown, state.radius)
    radius = jnp.where(gain + _noise(model) < 0.1 * state.promise, state.length / 2, radius)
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


def _diagnose(state: State, stuck: Array, size: Array) -> tuple[Array, Array]:
    """The status, and whether the path ended against a wall close to home."""
    model = state.best
    eps = float(jnp.finfo(model.point.dtype).eps)
    lengths, flat, offset = _newton_lengths(model), _is_flat(model), model.point - state.anchor
    longest, decrement = lengths.max(), jnp.sum(lengths * jnp.abs(model.slopes))
    convex = jnp.all(flat | (model.curvatures > 0))
    tolerance = EDGE_GAIN + 4 * _noise(model)
    settled = (longest < eps**0.38) | ((decrement < 1e-3 * _noise(model)) & (longest < eps**0.2))
    settled = convex & (decrement < tolerance) & (settled | (stuck & (longest < _LONG_STEP / 2)))
    on_plateau = jnp.any((flat | (model.curvatures < _PLATEAU)) & (jnp.abs(matvec(model.axes.T, offset)) > FAR))

    travelled = jnp.abs(offset).max()
    collapsed = (model.curvatures.max() * eps > 1e-3 * size) & (travelled > 2 * FAR)
    faded = ((state.quiet_steps >= 3) | (decrement < doubt(state))) & (longest > _LONG_STEP / 2)
    halted, exhausted = stuck | collapsed, state.steps_left <= 0
    drifting = (travelled > FAR) & (state.last_gain < 1e-4)
    status = jnp.select(
        [
            model.value == jnp.inf,
            settled & ~on_plateau,
            settled,
            (halted | exhausted) & (state.steady > 0) & (travelled > 2 * FAR),
            faded | halted | (exhausted & drifting),
            exhausted,
        ],
        [Status.FAILED, Status.CONVERGED, Status.BOUNDARY, Status.UNBOUNDED, Status.BOUNDARY, Status.FAILED],
        RUNNING,
    )  # fmt: skip
    return status.astype(model.value.dtype), stuck & ~settled & (travelled <= 2 * FAR)


def _update(
    gradient: Array, state: State, point: Array, *, value: Array, hessian: Array, held: Array, size: Array
) -> tuple[Array, State]:
    """`held` marks coordinates that must not move, and `size` is the number of observations."""
    gradient = jnp.where(held, 0, gradient)
    hessian = jnp.where(held | held[:, None], jnp.eye(len(point), dtype=point.dtype), hessian)
    # The bound keeps squares of the entries finite.
    bounded = jnp.abs(value) + jnp.abs(gradient).sum() + jnp.abs(hessian).sum()
    finite = bounded < jnp.finfo(point.dtype).max ** 0.45
    curvatures, axes = eigh(jnp.where(finite, hessian, 0))
    model = Model(point, value, matvec(axes.T, gradient), curvatures, axes)

    accepted = finite & ((state.best.value == jnp.inf) | (value < state.best.value + _noise(state.best)))
    fix, _, recovery = _propose(model, state.length / 4)
    correcting = finite & ~accepted & (state.corrected == 0) & (value - 2 * recovery < state.best.value)
    hopeless = (state.promise < 1e-3 * EDGE_GAIN) | (state.length < jnp.finfo(point.dtype).eps ** 0.7)
    stuck = ~accepted & hopeless
    rejected = state._replace(radius=jnp.where(correcting, state.radius, state.length / 4))
    state = _choose(accepted, _record_progress(state, model), rejected)

    step, length, promise = _propose(state.best, state.radius)
    status, blocked = _diagnose(state, stuck | (state.radius < 1e-12), size)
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


def ranking_value(state: State, xp: Any = jnp) -> Any:
    """The value by which attempts are compared: an edge gets no benefit of the doubt."""
    return state.best.value + xp.where(state.status == Status.CONVERGED, 0, doubt(state, xp))
