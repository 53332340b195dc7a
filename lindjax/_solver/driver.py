"""Runs many minimisations to their ends, on the device.

A `while_loop` under `vmap` would keep every attempt going until the slowest ended. Here the
attempts stand in a table, and after each step the finished ones leave and the rest close ranks.
One step is `evaluate_all` and then `advance_all`, each a loop over the attempts that still run.

A traced fit puts the two in a `while_loop`. The host calls them as two programs instead, so that
the second, which is the same for all problems of one size, is compiled only once.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lindjax._compiler import expansion, kernels
from lindjax._compiler.staging import CONTEXT_SIZE
from lindjax._numerics.arrays import aligned_empty, namespace
from lindjax._runtime import devices
from lindjax._runtime.devices import Device
from lindjax._runtime.programs import compiled
from lindjax._solver import attempts as packing
from lindjax._solver import evaluator
from lindjax._solver.descent import MAX_STEPS
from lindjax._solver.evaluator import Digest, Rows
from lindjax._solver.newton import newton
from lindjax._solver.problem import Batch, Problem, Vector, size_of
from lindjax._solver.status import RUNNING
from lindjax._solver.tiling import Pool, Tile, narrowed

ONLY_EXPAND = -1
_ACCELERATOR_BURST = 8  # steps that are queued between two looks at the count

_idle_loops: dict[tuple[Pool, Device], list["HostLoop"]] = defaultdict(list)


class _Sections(NamedTuple):
    """The first row of each part of the table. An attempt has its number in the row before it."""

    running: int  # fills from the left
    entries: int
    finished: int  # fills from the right
    end: int


def _sections(size: int) -> _Sections:
    numbered = 1 + packing.height(size)
    finished = numbered + expansion.entry_count(size)
    return _Sections(0, numbered, finished, finished + numbered)


def table_shape(pool: Pool) -> tuple[int, int]:
    return _sections(pool.size).end, pool.capacity + pool.margin


def _read(table: Array, row: int, height: int, column: Array, lanes: int) -> Array:
    corner = np.int32(row), column
    return lax.dynamic_slice(table, corner, (height, lanes), allow_negative_indices=False)


def _write(table: Array, block: Array, row: int, column: Array) -> Array:
    corner = np.int32(row), column
    return lax.dynamic_update_slice(table, block, corner, allow_negative_indices=False)


def _groups(count: Array, lanes: int) -> Array:
    return lax.div(count + (lanes - 1), np.int32(lanes))


def evaluate_all(
    problem: Problem, tile: Tile, table: Array, counts: Array, rows: Rows, digested: Digest
) -> Array:
    """`counts` holds the number of running attempts, and the first column of the finished ones."""
    size = size_of(problem)
    at = _sections(size)
    tile = tile if tile.is_dense else narrowed(tile, evaluator.cost(problem, rows))

    def one_group(index: Array, table: Array) -> Array:
        first = index * tile.lanes
        group = packing.unpack(_read(table, 1, at.entries - 1, first, tile.lanes), size)
        where = group.point, group.held, group.context, group.sample
        return _write(
            table, evaluator.evaluate(problem, tile, rows, digested, *where), at.entries, first
        )

    return lax.fori_loop(0, _groups(counts[0], tile.lanes), one_group, table)


def _step(size: int, column: Array) -> Array:
    at = _sections(size)
    attempt = packing.unpack(column[1 : at.entries], size)
    value, gradient, hessian, error = expansion.unpack(column[at.entries :], size)
    extra = {"value": value, "hessian": hessian, "error": error, "held": attempt.held > 0}
    move, descent = newton().update(gradient, attempt.descent, attempt.point, **extra)
    moved = attempt._replace(point=attempt.point + move, descent=descent)
    return jnp.concatenate([column[:1], *(x.ravel() for x in packing.rows_of(moved))])


def advance_all(pool: Pool, table: Array, counts: Array) -> tuple[Array, Array]:
    at = _sections(pool.size)
    lanes = pool.lanes

    def one_group(index: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        table, (kept, edge) = carry
        group = _read(table, 0, at.finished, index * lanes, lanes)
        moved = kernels.lanewise(partial(_step, pool.size), group, fused=pool.fused)
        lane = jnp.arange(lanes, dtype=jnp.int32)
        # Running attempts go first and finished ones last, so one block serves both sections.
        place = jnp.where(moved[at.entries - 1] == RUNNING, 0, 2).astype(jnp.int32)
        place = jnp.where(index * lanes + lane < counts[0], place, 1)
        order = lax.rem(lax.sort(place * lanes + lane, is_stable=False), np.int32(lanes))
        moved = moved.at[:, order].get(mode="promise_in_bounds", wrap_negative_indices=False)
        table = _write(_write(table, moved, 0, kept), moved, at.finished, edge - lanes)
        change = jnp.stack([place == 0, place == 2]).sum(axis=1, dtype=jnp.int32)
        return table, carry[1] + change * np.array([1, -1], np.int32)

    start = table, counts * np.array([0, 1], np.int32)
    return lax.fori_loop(0, _groups(counts[0], lanes), one_group, start)


def _finished(table: Vector, size: int, count: int) -> Vector:
    """The packed attempts, in the order in which they were given."""
    at = _sections(size)
    xp = namespace(table)
    finished = table[at.finished :, table.shape[1] - count :]
    numbers = finished[0].astype("int32")
    places = xp.arange(count, dtype="int32")
    if xp is np:
        order = np.empty(count, int)
        order[numbers] = places
    else:
        order = places.at[numbers].set(places, unique_indices=True)
    return xp.take(finished[1:], order, axis=1)


def seeds_of(point: Vector, anchor: Vector, held: Vector, sample: Batch, context: Vector) -> Vector:
    """What tells new attempts apart, as [field, attempt]."""
    fields = point, anchor, held, sample[None], context
    return namespace(fields).concatenate(fields, dtype=point.dtype).reshape(-1, sample.size)


def _begun(size: int, seeds: Array, first: Any, steps: Any) -> Array:
    point, anchor, held, sample, context = jnp.split(seeds, np.cumsum([size, size, size, 1]))
    attempts = packing.new_attempts(point, anchor, held, sample[0], context, steps)
    numbers = (first + jnp.arange(seeds.shape[1])).astype(seeds.dtype)
    return jnp.concatenate([numbers[None], *packing.rows_of(attempts)])


def enter_all(pool: Pool, table: Array, seeds: Array, count: Array, steps: Array) -> Array:
    """Begin `count` attempts in a table that may have been used before."""

    def one_group(index: Array, table: Array) -> Array:
        first = index * pool.margin
        group = _read(seeds, 0, len(seeds), first, pool.margin)
        return _write(table, _begun(pool.size, group, first, steps), 0, first)

    return lax.fori_loop(0, _groups(count, pool.margin), one_group, table)


def run_traced(problem: Problem, tile: Tile, pool: Pool, rows: Rows, seeds: Array) -> Array:
    """The packed attempts at their ends. The cap on an attempt's steps ends the loop."""
    count = seeds.shape[1]
    shape = table_shape(pool)
    digested = evaluator.digest(problem, tile, int(max(rows.copies)), rows)
    packed = _begun(pool.size, seeds, 0, MAX_STEPS)
    table = jnp.pad(packed, ((0, shape[0] - len(packed)), (0, shape[1] - count)))

    def step(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        return advance_all(pool, evaluate_all(problem, tile, *carry, rows, digested), carry[1])

    start = table, jnp.array([count, shape[1]], np.int32)
    table, _ = lax.while_loop(lambda carry: carry[1][0] > 0, step, start)
    return _finished(table, pool.size, count)


class HostLoop:
    """The same loop from the host. It keeps its table, since a new one costs more than a fit."""

    def __init__(self, pool: Pool, device: Device) -> None:
        self._pool = pool
        self._device = device
        self._table = None
        self._burst = 1 if devices.is_cpu(device) else _ACCELERATOR_BURST

    def _compiled(self, function: Callable[..., Any], settings: Any, *example: Any) -> Any:
        table = jax.ShapeDtypeStruct(table_shape(self._pool), np.float64)
        return compiled(function, settings, self._device, table, *example, donates_first=True)

    def own_programs(self) -> tuple[Any, Any]:
        pool = self._pool
        number = np.int32(0)
        seeds = np.empty((3 * pool.size + 1 + CONTEXT_SIZE, table_shape(pool)[1]))
        advance = self._compiled(advance_all, (pool,), np.zeros(2, np.int32))
        return self._compiled(enter_all, (pool,), seeds, number, number), advance

    def evaluator(self, problem: Problem, tile: Tile, data: tuple[Rows, Digest]) -> Any:
        return self._compiled(evaluate_all, (problem, tile), np.zeros(2, np.int32), *data)

    def run(
        self, problem: Problem, tile: Tile, data: tuple[Rows, Digest], seeds: np.ndarray, steps: int
    ) -> np.ndarray:
        """The packed attempts at their ends. With `ONLY_EXPAND` steps, the entries at the seeds."""
        enter, advance = self.own_programs()
        evaluate = self.evaluator(problem, tile, data)
        shape = table_shape(self._pool)
        at = _sections(self._pool.size)
        results = []
        table: Vector
        table = np.zeros(shape) if self._table is None else self._table
        self._table = None
        for first in range(0, seeds.shape[1], self._pool.capacity):
            some = seeds[:, first : first + self._pool.capacity]
            count = some.shape[1]
            padded = aligned_empty((len(seeds), shape[1]))
            padded[:, :count] = some
            padded[:, count : count + self._pool.margin] = some[:, :1]
            table = enter(table, padded, np.int32(count), np.int32(steps))
            counts: Vector = np.array([count, shape[1]], np.int32)
            if steps == ONLY_EXPAND:
                table = evaluate(table, counts, *data)
                results.append(np.array(np.asarray(table)[at.entries : at.finished, :count]))
                continue
            while np.asarray(counts)[0]:
                for _ in range(self._burst):
                    table, counts = advance(evaluate(table, counts, *data), counts)
            results.append(_finished(np.asarray(table), self._pool.size, count))
        self._table = table
        return results[0] if len(results) == 1 else np.concatenate(results, axis=1)


@contextmanager
def host_loop(pool: Pool, device: Device) -> Iterator[HostLoop]:
    """One that no other thread is using."""
    idle = _idle_loops[pool, device]
    try:
        loop = idle.pop()
    except IndexError:
        loop = HostLoop(pool, device)
    yield loop
    if devices.is_cpu(device):  # an accelerator's memory is too dear to hold on to
        idle.append(loop)
