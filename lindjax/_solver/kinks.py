"""Going on from a kink, where Newton's steps stall, on the host or in a trace.

BFGS with a weak Wolfe line search learns a kink as a direction of ever greater curvature, and so
slides along it (Lewis and Overton, 2013). Arrays have the attempts along their last axis.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from lindjax._numerics.arrays import namespace
from lindjax._solver.attempts import Attempts, take
from lindjax._solver.descent import FAR, distance_travelled
from lindjax._solver.problem import Batch, Vector
from lindjax._solver.selection import TIE
from lindjax._solver.status import RUNNING, Status

_MOST_TRIALS = 1500
_STALLED = 1e-3  # a slope; an attempt that followed an edge ends on a gentler one
_FIRST_STEP = 0.1
_ENOUGH_GAIN = 1e-4  # of what the slope promises
_ENOUGH_BEND = 0.5  # the share of the slope that may remain
_LOOSE = 0.5  # an inverse curvature that, far out, marks an edge
_STIFFEST = 1e6
_JUMP = 1e-3
_RESTARTS = 6
_RESTART_DISTANCE = 0.4
_GOLDEN_ANGLE = 2.4

# From samples, points and held coordinates to the values and gradients there.
Evaluate = Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, ...]]


class Slide(NamedTuple):
    point: Vector
    value: Batch
    gradient: Vector
    inverse: Vector  # of the Hessian
    direction: Vector
    short: Batch  # lengths along the direction: too short, on trial, and too long
    length: Batch
    long: Batch
    status: Batch

    @property
    def trial(self) -> Vector:
        return self.point + self.length * self.direction


def has_stalled(attempts: Attempts) -> Batch:
    descent = attempts.descent
    has_ended = (descent.status == Status.BOUNDARY) | (descent.status == Status.FAILED)
    is_steep = abs(descent.best.slopes).max(axis=0) > _STALLED
    return has_ended & is_steep & (descent.best.value < np.inf)


def _beside(attempts: Attempts, distance: float, turns: Batch = 0) -> Vector:
    """On the kink itself, the slope of one side may point uphill on the other."""
    point = attempts.descent.best.point
    order = 1 + np.arange(len(point))[:, None]
    offset = distance * np.cos(order * (1 + _GOLDEN_ANGLE * turns) + order**2)
    return point + offset.astype(point.dtype) * (attempts.held == 0)


def _begun(point: Vector, held: Vector, is_wanted: Batch, value: Batch, gradient: Vector) -> Slide:
    xp = namespace(point)
    inverse = np.eye(len(point), dtype=point.dtype)[..., None] * (held == 0)
    zero = xp.zeros_like(value)
    lengths = zero, xp.minimum(1, _FIRST_STEP / abs(gradient).max(axis=0)), zero + xp.inf
    goes_on = is_wanted & xp.isfinite(value + gradient.sum(axis=0))
    status = xp.where(goes_on, RUNNING, Status.BOUNDARY).astype(value.dtype)
    return Slide(point, value, gradient, inverse, -gradient, *lengths, status)


def _updated(inverse: Vector, step: Vector, change: Vector) -> Vector:
    bend = (step * change).sum(axis=0)
    pulled = (inverse * change).sum(axis=1)
    along = step[:, None] * step * (1 + (change * pulled).sum(axis=0) / bend)
    across = step[:, None] * pulled + pulled[:, None] * step
    return namespace(inverse).where(bend > 0, inverse + (along - across) / bend, inverse)


def _advanced(slide: Slide, value: Batch, gradient: Vector) -> Slide:
    """From what was found at its trial point."""
    xp = namespace(value)
    eps = float(xp.finfo(value.dtype).eps)
    slope = (slide.gradient * slide.direction).sum(axis=0)
    reach = abs(slide.direction).max(axis=0)
    is_finite = xp.isfinite(value + gradient.sum(axis=0))
    has_gained = is_finite & (value < slide.value + _ENOUGH_GAIN * slide.length * slope)
    has_bent = (gradient * slide.direction).sum(axis=0) > _ENOUGH_BEND * slope
    is_pinched = (slide.long - slide.short) * reach < eps**0.7
    is_taken = has_gained & (has_bent | is_pinched | (slide.length * reach > 1))

    short = xp.where(has_gained, slide.length, slide.short)
    long = xp.where(has_gained, slide.long, slide.length)
    length = xp.where(long < xp.inf, (short + long) / 2, 2 * short)
    is_walled = ~(is_finite & (value < slide.value + _JUMP))
    ending = xp.where(is_walled, Status.BOUNDARY, Status.CONVERGED)
    status = xp.where(is_pinched, ending, slide.status).astype(value.dtype)
    searching = slide._replace(short=short, length=length, long=long, status=status)

    inverse = _updated(slide.inverse, slide.length * slide.direction, gradient - slide.gradient)
    direction = -(inverse * gradient).sum(axis=1)
    is_done = ~(-(gradient * direction).sum(axis=0) > eps**0.6)
    status = xp.where(is_done, Status.CONVERGED, slide.status).astype(value.dtype)
    zero = xp.zeros_like(value)
    lengths = zero, xp.minimum(1, 1 / abs(direction).max(axis=0)), zero + xp.inf
    moved = Slide(slide.trial, value, gradient, inverse, direction, *lengths, status)
    return Slide(*(xp.where(is_taken, *pair) for pair in zip(moved, searching, strict=True)))


def _concluded(attempts: Attempts, slide: Slide) -> Attempts:
    """A minimum gets the curvatures that were learnt. At a wall, Newton's account stands."""
    xp = namespace(slide)
    descent = attempts.descent
    is_held = np.eye(len(slide.point), dtype=bool)[..., None] & (attempts.held > 0)
    inverse = xp.where(is_held, 1 / _STIFFEST, xp.nan_to_num(slide.inverse))
    softness, axes = xp.linalg.eigh(xp.moveaxis(inverse, -1, 0))
    softness = xp.maximum(softness.T, 1 / _STIFFEST)
    best = descent.best._replace(point=slide.point, value=slide.value)
    is_far = distance_travelled(descent._replace(best=best)) > FAR
    is_runaway = is_far & (softness > _LOOSE)
    is_creeping = slide.status == RUNNING  # along a curved kink, toward an edge
    is_runaway |= is_creeping & (softness == softness.max(axis=0))
    status = xp.where(is_runaway.any(axis=0), Status.BOUNDARY, slide.status).astype(softness.dtype)
    best = best._replace(
        slopes=xp.zeros_like(softness),
        curvatures=xp.where(is_runaway, 0, 1 / softness),
        axes=xp.moveaxis(axes, 0, -1),
    )
    found = attempts._replace(point=slide.point, descent=descent._replace(best=best, status=status))
    is_kept = slide.status == Status.BOUNDARY
    return jax.tree.map(lambda old, new: xp.where(is_kept, old, new), attempts, found)


def _slid(attempts: Attempts, points: Vector, is_wanted: Batch, evaluate: Evaluate) -> Attempts:
    def free(lanes: np.ndarray, at: Vector) -> tuple[Batch, Vector]:
        held = attempts.held[:, lanes] > 0
        value, gradient, *_ = evaluate(attempts.sample[lanes].astype(int), at, held)
        return value, np.where(held, 0, gradient)

    first = free(np.arange(len(is_wanted)), points)
    ended = Slide(*map(np.array, _begun(points, attempts.held, is_wanted, *first)))
    lanes = np.flatnonzero(ended.status == RUNNING)
    slide = Slide(*(leaf[..., lanes] for leaf in ended))
    for count in range(_MOST_TRIALS, 0, -1):
        if not len(lanes):
            break
        slide = _advanced(slide, *free(lanes, slide.trial))
        goes_on = (slide.status == RUNNING) & (count > 1)
        if not goes_on.all():
            for whole, part in zip(ended, slide, strict=True):
                whole[..., lanes[~goes_on]] = part[..., ~goes_on]
            slide = Slide(*(leaf[..., goes_on] for leaf in slide))
            lanes = lanes[goes_on]
    return _concluded(attempts, ended)


def on_host(attempts: Attempts, evaluate: Evaluate) -> Attempts:
    """For attempts [sample, start]. Kinks make many small dips, so the best one is left again."""
    count, starts = attempts.sample.shape
    flat = jax.tree.map(lambda leaf: leaf.reshape(*leaf.shape[:-2], -1), attempts)
    has_slid = has_stalled(flat)
    with np.errstate(all="ignore"):
        flat = _slid(flat, _beside(flat, _FIRST_STEP), has_slid, evaluate)
        is_regular = flat.descent.status == Status.CONVERGED
        values = np.where(is_regular & has_slid, flat.descent.best.value, np.inf).reshape(count, -1)
        leaders = (np.arange(count) * starts + values.argmin(axis=1))[values.min(axis=1) < np.inf]
        if len(leaders):
            again = take(flat, leaders.repeat(_RESTARTS))
            turns = np.tile(np.arange(_RESTARTS), len(leaders))
            again = _slid(again, _beside(again, _RESTART_DISTANCE, turns), turns >= 0, evaluate)
            is_found = again.descent.status <= Status.BOUNDARY
            heights = np.where(is_found, again.descent.best.value, np.inf).reshape(-1, _RESTARTS)
            is_better = heights.min(axis=1) < flat.descent.best.value[leaders] - TIE
            best = (np.arange(len(leaders)) * _RESTARTS + heights.argmin(axis=1))[is_better]
            for whole, part in zip(*map(jax.tree.leaves, (flat, again)), strict=True):
                whole[..., leaders[is_better]] = part[..., best]
    return jax.tree.map(lambda leaf: leaf.reshape(*leaf.shape[:-1], count, starts), flat)


def in_trace(attempts: Attempts, evaluate: Callable[[Vector], tuple[Batch, Vector]]) -> Attempts:
    def free(points: Vector) -> tuple[Batch, Vector]:
        value, gradient = evaluate(points)
        return value, jnp.where(attempts.held > 0, 0, gradient)

    def step(carry: tuple[int, Slide]) -> tuple[int, Slide]:
        count, slide = carry
        stepped = _advanced(slide, *free(slide.trial))
        return count + 1, jax.tree.map(partial(jnp.where, slide.status == RUNNING), stepped, slide)

    def goes_on(carry: tuple[int, Slide]) -> Batch:
        return (carry[0] < _MOST_TRIALS) & (carry[1].status == RUNNING).any()

    points = _beside(attempts, _FIRST_STEP)
    first = _begun(points, attempts.held, has_stalled(attempts), *free(points))
    return _concluded(attempts, lax.while_loop(goes_on, step, (0, first))[1])
