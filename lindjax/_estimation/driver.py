"""Runs many minimisations at once, from the host.

A `while_loop` under `vmap` would run until its slowest member ended. Here a pool of attempts
advances one step per call, the finished ones leave, and waiting ones take their places. It also
splits the work into two programs, of which the solver's is shared by all families of one size.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array, lax

from lindjax._estimation import newton, programs
from lindjax._estimation.status import RUNNING
from lindjax._numerics import taylor

_STEP_LANES = 64


class Attempts(NamedTuple):
    """Minimisations, one to a row. `sample` and `extent` say which data each belongs to."""

    point: Any
    held: Any
    sample: Any
    extent: Any
    size: Any
    state: newton.State


Evaluator = Callable[[Any, np.ndarray], Array]  # (the packed pool, rows in use) -> expansions


def new_attempts(point: Any, anchor: Any, held: Any, sample: Any, extent: Any, size: Any) -> Attempts:
    return Attempts(point, held, sample, extent, size, newton.initial_state(point, anchor, np))


@cache
def _layout(size: int) -> tuple[Any, list[tuple[slice, tuple[int, ...]]]]:
    vector = np.zeros(size)
    example = new_attempts(vector, vector, vector, np.zeros(()), np.zeros(2), np.zeros(()))
    leaves, structure = jax.tree.flatten(example)
    ends = np.cumsum([leaf.size for leaf in leaves]).tolist()
    return structure, [(slice(end - x.size, end), x.shape) for x, end in zip(leaves, ends, strict=True)]


def pool_width(size: int) -> int:
    return _layout(size)[1][-1][0].stop


def pack(attempts: Attempts, xp: Any) -> Any:
    """One array with a row for each attempt, which crosses to the device in one piece."""
    rows = len(attempts.point)
    return xp.concatenate([leaf.reshape(rows, -1) for leaf in jax.tree.leaves(attempts)], axis=1)


def unpack(packed: Any, size: int) -> Attempts:
    structure, places = _layout(size)
    leaves = [packed[..., columns].reshape(packed.shape[:-1] + shape) for columns, shape in places]
    return jax.tree.unflatten(structure, leaves)


def map_rows(function: Callable[..., Array], lanes: int, count: Array, result: Array, *arrays: Array) -> Array:
    """Apply `function` to groups of `lanes` rows, as many groups as cover the first `count`."""

    def one_group(index: Array, result: Array) -> Array:
        group = (lax.dynamic_slice_in_dim(array, index * lanes, lanes) for array in arrays)
        return lax.dynamic_update_slice_in_dim(result, function(*group), index * lanes, 0)

    return lax.fori_loop(0, (count + lanes - 1) // lanes, one_group, result)


def _advance(size: int, lanes: int, pool: Array, entries: Array, count: Array) -> Array:
    solver = newton.newton()

    def update(attempt: Attempts, entries: Array) -> Attempts:
        value, gradient, hessian = taylor.unpack(entries, size)
        extra = {"value": value, "hessian": hessian, "held": attempt.held > 0, "size": attempt.size}
        step, state = solver.update(gradient, attempt.state, attempt.point, **extra)
        return attempt._replace(point=attempt.point + step, state=state)

    def one_group(rows: Array, entries: Array) -> Array:
        return pack(jax.vmap(update)(unpack(rows, size), entries), jax.numpy)

    return map_rows(one_group, lanes, count, pool, pool, entries)


def pool_capacity(device: Any) -> int:
    return 1024 if device.platform == "cpu" else 65536


def solver_program(size: int, capacity: int, device: Any) -> Any:
    lanes = min(capacity, _STEP_LANES) if device.platform == "cpu" else capacity
    shapes = (capacity, pool_width(size)), (capacity, len(taylor.indices(size)))
    example = (*map(np.empty, shapes), np.int32(0))
    return programs.compiled(_advance, (size, lanes), device, *example)


def minimise(evaluate: Evaluator, attempts: Attempts, device: Any, capacity: int) -> Attempts:
    """Run every attempt to its end, which the solver's cap on steps guarantees."""
    size = attempts.point.shape[1]
    advance = solver_program(size, capacity, device)
    table = pack(attempts, np)
    pool = aligned_empty((capacity, table.shape[1]))
    pool[:] = table[0]
    members, started = np.zeros(0, int), 0
    while started < len(table) or len(members):
        arrivals = min(capacity - len(members), len(table) - started)
        if arrivals:
            pool[len(members) : len(members) + arrivals] = table[started : started + arrivals]
            members = np.append(members, np.arange(started, started + arrivals))
            started += arrivals
        count = np.int32(len(members))
        rows = np.asarray(advance(pool, evaluate(pool, count), count))[:count]  # type: ignore[arg-type]
        running = rows[:, -1] == RUNNING
        table[members[~running]] = rows[~running]
        members = members[running]
        np.compress(running, rows, axis=0, out=pool[: len(members)])
    return unpack(table, size)


def aligned_empty(shape: tuple[int, ...]) -> np.ndarray:
    """An array that the CPU backend can read in place, without a copy."""
    raw = np.empty(int(np.prod(shape)) + 8)
    offset = -raw.ctypes.data % 64 // 8
    return raw[offset : offset + len(raw) - 8].reshape(shape)
