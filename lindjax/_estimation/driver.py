"""Runs many minimisations at once, from the host.

A `while_loop` under `vmap` would run until its slowest member ended. Here the attempts advance a
few steps at a time, and between those the finished ones leave and the rest close ranks. This also
splits the work into two programs, of which the solver's is shared by all families of one size.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array, lax

from lindjax._estimation import newton, programs
from lindjax._estimation.status import RUNNING
from lindjax._numerics import taylor

_STEP_LANES = 128
_BURST = 3  # steps between two looks at the attempts; few need less


class Attempts(NamedTuple):
    """Minimisations, along the last axes. `sample` and `extent` say which data each belongs to."""

    point: Any
    held: Any
    sample: Any
    extent: Any
    state: newton.State


Evaluator = Callable[[Any, Any], Array]  # (the packed pool, columns in use) -> expansions


def new_attempts(point: Any, anchor: Any, held: Any, sample: Any, extent: Any) -> Attempts:
    return Attempts(point, held, sample, extent, newton.initial_state(point, anchor, np))


@cache
def _layout(size: int) -> tuple[Any, list[tuple[slice, tuple[int, ...]]]]:
    vector = np.zeros(size)
    example = new_attempts(vector, vector, vector, np.zeros(()), np.zeros(2))
    leaves, structure = jax.tree.flatten(example)
    ends = np.cumsum([leaf.size for leaf in leaves]).tolist()
    return structure, [
        (slice(end - x.size, end), x.shape) for x, end in zip(leaves, ends, strict=True)
    ]


def pool_height(size: int) -> int:
    return _layout(size)[1][-1][0].stop


def _rows(attempts: Attempts) -> list[Any]:
    return [leaf.reshape(-1, attempts.sample.size) for leaf in jax.tree.leaves(attempts)]


def unpack(packed: Any, size: int) -> Attempts:
    """From one array with a column for each attempt, which crosses to the device in one piece."""
    structure, places = _layout(size)
    leaves = [packed[rows].reshape(shape + packed.shape[1:]) for rows, shape in places]
    return jax.tree.unflatten(structure, leaves)


def map_columns(
    function: Callable[..., list[Array]], lanes: int, count: Array, height: int, *arrays: Array
) -> Array:
    """Apply `function` to groups of `lanes` columns, as many groups as cover the first `count`."""

    def one_group(index: Array, result: Array) -> Array:
        first, row = index * lanes, 0
        group = (
            lax.dynamic_slice_in_dim(x, first, lanes, 1, allow_negative_indices=False)
            for x in arrays
        )
        for piece in function(*group):
            result = lax.dynamic_update_slice(
                result, piece, (np.int32(row), first), allow_negative_indices=False
            )
            row += len(piece)
        return result

    empty = jax.numpy.zeros((height, arrays[0].shape[1]))
    return lax.fori_loop(0, lax.div(count + (lanes - 1), np.int32(lanes)), one_group, empty)


def _advance(size: int, lanes: int, pool: Array, entries: Array, count: Array) -> Array:
    solver = newton.newton()

    def one_group(columns: Array, entries: Array) -> list[Array]:
        attempts = unpack(columns, size)
        value, gradient, hessian, error = taylor.unpack(entries, size)
        extra = {"value": value, "hessian": hessian, "error": error, "held": attempts.held > 0}
        step, state = solver.update(gradient, attempts.state, attempts.point, **extra)
        moved = attempts._replace(point=attempts.point + step, state=state)
        running = attempts.state.status == RUNNING
        return _rows(
            jax.tree.map(lambda new, old: jax.numpy.where(running, new, old), moved, attempts)
        )

    return map_columns(one_group, lanes, count, len(pool), pool, entries)


def pool_capacity(device: Any) -> int:
    return 2048 if device.platform == "cpu" else 65536


def solver_program(size: int, capacity: int, device: Any) -> Any:
    lanes = min(capacity, _STEP_LANES) if device.platform == "cpu" else capacity
    shapes = (pool_height(size), capacity), (taylor.entry_count(size), capacity)
    example = (*map(np.empty, shapes), np.int32(0))
    return programs.compiled(_advance, (size, lanes), device, *example)


def minimise(evaluate: Evaluator, capacity: int, attempts: Attempts, device: Any) -> Attempts:
    """Run every attempt to its end, which the solver's cap on steps guarantees."""
    size = len(attempts.point)
    advance = solver_program(size, capacity, device)
    table = active = np.concatenate(_rows(attempts))
    members, steps = np.arange(table.shape[1]), _BURST
    while len(members):
        # All the work of a round is queued before any is awaited, which keeps an accelerator busy.
        queued = []
        for first in range(0, len(members), capacity):
            count = min(capacity, len(members) - first)
            pool: Any = aligned_empty((len(table), capacity))
            pool[:, :count], pool[:, count:] = active[:, first : first + count], table[:, :1]
            used = np.int32(count)
            for _ in range(steps):
                pool = advance(pool, evaluate(pool, used), used)
            queued.append((pool, count))
        moved = np.concatenate([np.asarray(pool)[:, :count] for pool, count in queued], axis=1)
        running = moved[-1] == RUNNING
        table[:, members[~running]] = moved.take(np.flatnonzero(~running), axis=1)
        members, active = members[running], moved.take(np.flatnonzero(running), axis=1)
        # Steps after the end of an attempt are wasted, which matters only while there are many.
        steps = 1 if len(members) > _STEP_LANES else _BURST
    return unpack(table.reshape(len(table), *attempts.sample.shape), size)


def aligned_empty(shape: tuple[int, ...]) -> np.ndarray:
    """An array that the CPU backend can read in place, without a copy."""
    raw = np.empty(math.prod(shape) + 8)
    offset = -raw.__array_interface__["data"][0] % 64 // 8
    return raw[offset : offset + len(raw) - 8].reshape(shape)
