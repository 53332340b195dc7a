"""Samples on a device, ready to be minimised from any starting points."""

import math
from typing import Any, NamedTuple

import jax
import numpy as np

from lindjax._compiler import expansion
from lindjax._numerics.arrays import Numbers, aligned_empty
from lindjax._runtime import devices
from lindjax._runtime.devices import Device
from lindjax._runtime.programs import compiled
from lindjax._solver import driver, evaluator, kinks, tiling
from lindjax._solver.attempts import Attempts, unpack
from lindjax._solver.descent import MAX_STEPS
from lindjax._solver.evaluator import Rows
from lindjax._solver.problem import Columns, Problem, size_of
from lindjax._solver.review import reviewed


class Expansion(NamedTuple):
    """With the points along the last axis."""

    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray
    error: np.ndarray


class Landscape:
    """One sum of terms for each sample. Use it in the float64 scope.

    columns: each [sample, row], or [row] for all samples. A row of zeros must add nothing.
    context: [sample, 2].
    constant, unit: each sum is reported as (sum + constant) * unit.
    matrix: [sample, row, coefficient], for a problem with predictors.
    has_zero: which samples hold a row that stands in for a limit at 0.
    is_dense: a term takes a chunk of rows at once, and a column may have further axes.
    """

    def __init__(
        self,
        problem: Problem,
        columns: Columns,
        context: np.ndarray,
        device: Device,
        constant: Any = 0.0,
        matrix: np.ndarray | None = None,
        has_zero: np.ndarray | None = None,
        unit: Numbers = 1.0,
        is_dense: bool = False,
        may_have_kinks: bool = False,
    ) -> None:
        self._may_have_kinks = may_have_kinks
        self.problem = problem
        self.context = context
        self.device = device
        self._constant, self._unit = (np.broadcast_to(x, len(context)) for x in (constant, unit))
        self._has_zero = has_zero
        self._on_cpu = devices.is_cpu(device)
        length = jax.tree.leaves(columns)[0].shape[-1]
        self._tile = tiling.tile_for(length, matrix is not None, self._on_cpu, is_dense)
        chunks = self._tile.chunks_for(length)
        arrays = [np.atleast_2d(x) for x in jax.tree.leaves(columns)]
        if is_dense:
            numbers = sum(math.prod(x.shape[2:]) for x in arrays)
            self._capacity = tiling.dense_capacity(self._tile, len(self) * chunks, numbers)
        else:
            self._capacity = tiling.chunk_capacity(self._tile, len(self) * chunks, self._on_cpu)
        arrays += [] if matrix is None else [matrix]
        counts = np.int32(chunks), np.array([len(x) for x in arrays], np.int32)
        loaded, counts = jax.device_put(([self._chunked(x) for x in arrays], counts), device)
        on_device = None if matrix is None else loaded.pop()
        columns = jax.tree.unflatten(jax.tree.structure(columns), loaded)
        rows = Rows(columns, on_device, *counts)
        settings = problem, self._tile, self._capacity
        self._data = rows, compiled(evaluator.digest, settings, device, rows)(rows)

    def __len__(self) -> int:
        return len(self.context)

    def _chunked(self, array: np.ndarray) -> np.ndarray:
        """From [sample, row, ...] to the order of `Rows`."""
        width = self._tile.width
        samples, length, *more = array.shape
        chunked = aligned_empty((self._capacity, width, *more))
        whole, rest = divmod(length, width)
        target = chunked[: samples * self._tile.chunks_for(length)].reshape(
            -1, samples, width, *more
        )
        if whole:  # each chunk moves as one item, which is several times as fast
            item = np.dtype((np.void, chunked[0].nbytes))
            source = np.ascontiguousarray(array, float)[:, : whole * width].reshape(samples, -1)
            target.reshape(len(target), -1).view(item)[:whole] = source.view(item).T
        if rest:
            target[whole] = 0
            target[whole, :, :rest] = array[:, whole * width :]
        return chunked

    def compile(self) -> None:
        pool = tiling.pool_for(size_of(self.problem), 1, self._on_cpu)
        with driver.host_loop(pool, self.device) as loop:
            loop.evaluator(self.problem, tiling.widened(self._tile, pool, self._on_cpu), self._data)

    def minimise(
        self,
        samples: np.ndarray,
        points: np.ndarray,
        anchors: np.ndarray,
        held: np.ndarray,
        steps: int = MAX_STEPS,
    ) -> Attempts:
        """Minimise from `points`, which are [coordinate, sample, start]. 0 steps only evaluate."""
        packed, owners = self._run(samples, points, anchors, held, steps)
        done = unpack(packed, size_of(self.problem))
        if self._may_have_kinks and steps == MAX_STEPS and kinks.has_stalled(done).any():
            done = kinks.on_host(done, self.expansion)
        has_zero = None if self._has_zero is None else self._has_zero[owners]
        return reviewed(self.problem, done, has_zero, has_ended=steps > 0)

    def expansion(self, samples: np.ndarray, points: np.ndarray, held: np.ndarray) -> Expansion:
        """At points [coordinate, sample]. A held coordinate has its derivatives too."""
        where = points[..., None]
        held = held if held.ndim == 1 else held[..., None]
        entries, _ = self._run(samples, where, where, held, driver.ONLY_EXPAND)
        parts: Any = expansion.unpack(entries[..., 0], len(points))  # type: ignore[arg-type]
        return Expansion(*parts)

    def _run(
        self,
        samples: np.ndarray,
        points: np.ndarray,
        anchors: np.ndarray,
        held: np.ndarray,
        steps: int,
    ) -> tuple[np.ndarray, np.ndarray]:
        """[field, sample, start], and the sample of each attempt."""
        held = held[:, None, None] if held.ndim == 1 else held
        point, anchor, mask = np.broadcast_arrays(points, anchors, held)
        owners = np.broadcast_to(samples[:, None], point.shape[1:])
        seeds = driver.seeds_of(point, anchor, mask, owners, self.context.T[:, owners])
        pool = tiling.pool_for(len(point), owners.size, self._on_cpu)
        tile = tiling.widened(self._tile, pool, self._on_cpu)
        with driver.host_loop(pool, self.device) as loop:
            packed = loop.run(self.problem, tile, self._data, seeds, steps)
        return packed.reshape(-1, *owners.shape), owners

    def reported(self, attempts: Attempts) -> np.ndarray:
        return self.as_reported(attempts.descent.best.value, np.asarray(attempts.sample, int))

    def as_reported(self, sums: np.ndarray, samples: np.ndarray) -> np.ndarray:
        return (sums + self._constant[samples]) * self._unit[samples]

    def heights(self, samples: np.ndarray, points: np.ndarray) -> np.ndarray:
        """For a problem without derivatives: the sums at points [coordinate, sample, node]."""
        size = tiling.points_at_once(self._on_cpu)
        _, count, each = points.shape
        owners = samples.repeat(each)
        flat = points.reshape(len(points), -1)
        found = []
        contexts = np.zeros((2, self._capacity))
        contexts[:, : len(self)] = self.context.T
        for first in range(0, count * each, size):
            some = owners[first : first + size]
            block = aligned_empty((len(flat) + 1, size))
            block[:-1, : len(some)] = flat[:, first : first + size]
            block[-1, : len(some)] = some
            block[:, len(some) :] = block[:, :1]
            inputs = block, np.int32(len(some)), contexts, *self._data
            program = compiled(evaluator.heights, (self.problem, self._tile), self.device, *inputs)
            found.append(np.asarray(program(*inputs))[: len(some)])
        return np.concatenate(found).reshape(count, each)

    def values(self, attempts: Attempts) -> np.ndarray:
        return self.problem.values(attempts.point, attempts.held > 0, attempts.context)


def compile_solver(size: int, device: Device) -> None:
    """The programs that all small problems of this size share."""
    with driver.host_loop(tiling.pool_for(size, 1, devices.is_cpu(device)), device) as loop:
        loop.own_programs()
