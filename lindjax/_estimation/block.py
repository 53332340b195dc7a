"""A block of samples on a device, ready to be minimised from any starting points.

Columns are cut into short chunks, and the number of chunks in a sample is an argument. One
compiled program therefore serves every sample size and every number of samples, up to a limit.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lindjax._estimation import driver, methods, problem, programs, starts
from lindjax._estimation.driver import Attempts
from lindjax._estimation.methods import Objective, Parts
from lindjax._estimation.newton import MAX_STEPS
from lindjax._estimation.problem import Model
from lindjax._numerics import taylor

LARGE_SAMPLE = 4096
_START_LANES = 512


class Geometry(NamedTuple):
    lanes: int  # attempts evaluated together
    width: int  # observations of each, at a time
    chunks: int  # that a column can hold

    def chunks_for(self, length: int) -> int:
        return -(-length // self.width)

    def samples_for(self, length: int) -> int:
        return self.chunks // self.chunks_for(length + 1)  # spacings have one more term


def geometry(length: int, device: Any) -> Geometry:
    """Small tiles stay in a processor's cache; an accelerator needs large ones to be busy."""
    on_cpu = device.platform == "cpu"
    if length <= LARGE_SAMPLE:
        return Geometry(32, 16, 2**14) if on_cpu else Geometry(4096, 64, 2**18)
    lanes, width = (1, 1024) if on_cpu else (8, 2**15)
    return Geometry(lanes, width, max(2**8, 1 << (length // width).bit_length()))


def _evaluate(
    family: Model, lanes: int, pool: Array, count: Array, chunks: Array, parts: Parts
) -> Array:
    size = len(family.parameter_names)
    entries = len(taylor.indices(size))

    def expand(attempt: Attempts) -> Array:
        where = attempt.point, attempt.held > 0, (attempt.extent[0], attempt.extent[1])
        first = attempt.sample.astype(jnp.int32) * chunks

        def add_chunk(index: Array, total: Array) -> Array:
            chunk = jax.tree.map(lambda column: column.at[first + index].get(mode="promise_in_bounds", wrap_negative_indices=False), parts)
            return total + problem.summed_expansion(family, *where, chunk)

        return problem.mark_invalid(family, *where, lax.fori_loop(0, chunks, add_chunk, jnp.zeros(entries)))

    def one_group(rows: Array) -> Array:
        return jax.vmap(expand)(driver.unpack(rows, size))

    return driver.map_rows(one_group, lanes, count, jnp.zeros((len(pool), entries)), pool)


def _starts(family: Model, quantiles: Array, extent: Array) -> Array:
    return jax.vmap(lambda x, ends: starts.starts_from(family, x, (ends[0], ends[1])))(quantiles, extent)


@lru_cache(maxsize=16)
def _optimizer_program(family: Model, optimizer: Any) -> Any:
    def run(point: Array, held: Array, extent: Array, parts: Parts, filler: Array) -> Array:
        def objective(at: Array) -> Array:
            law = problem.law_at(family, at, held, (extent[0], extent[1]))
            return methods.total_of_terms(law, methods.with_safe_padding(parts, filler)).sum()

        return problem.run_optimizer(optimizer, objective, point, held)

    return jax.jit(jax.vmap(run))


class Block:
    """Arrays have a row for each sample. Use it under x64."""

    def __init__(
        self, family: Model, objective: Objective, quantiles: np.ndarray, extent: np.ndarray,
        sizes: np.ndarray, observations: int, device: Any,
    ) -> None:  # fmt: skip
        self.family, self.device = family, device
        self.quantiles, self.extent, self.sizes = quantiles, extent, sizes
        self.constant = np.broadcast_to(objective.constant, len(sizes))
        self._host_parts = objective.parts
        self._length = next(iter(objective.parts.values()))[0].shape[-1]
        self._geometry = geometry(observations, device)
        self._chunks = np.int32(self._geometry.chunks_for(self._length))
        self._parts = jax.tree.map(self._to_device, objective.parts)

    def __len__(self) -> int:
        return len(self.sizes)

    def _to_device(self, column: np.ndarray) -> Array:
        chunked = driver.aligned_empty((self._geometry.chunks, self._geometry.width))
        rows = chunked[: len(self) * int(self._chunks)].reshape(len(self), -1)
        rows[:, : self._length] = column
        rows[:, self._length :] = 0
        return jax.device_put(chunked, self.device)

    def family_starts(self) -> np.ndarray:
        """Coordinates of shape (samples, starts, parameters)."""
        arrays = np.ones((_START_LANES, starts.SKETCH_SIZE)), np.ones((_START_LANES, 2))
        program = programs.compiled(_starts, (self.family,), self.device, *arrays)
        found = []
        for first in range(0, len(self), _START_LANES):
            count = min(_START_LANES, len(self) - first)
            for array, source in zip(arrays, (self.quantiles, self.extent), strict=True):
                array[:count] = source[first : first + count]
            found.append(np.asarray(program(*arrays))[:count])
        return np.concatenate(found)

    def minimise(self, samples: np.ndarray, points: np.ndarray, anchors: np.ndarray, held: np.ndarray, steps: int = MAX_STEPS) -> Attempts:
        """Minimise from `points`, of shape (len(samples), starts, parameters), and keep that shape."""
        shape = points.shape
        flat = [np.broadcast_to(x, shape).reshape(-1, shape[2]).astype(float) for x in (points, anchors, held)]
        owners = samples.repeat(shape[1])
        attempts = driver.new_attempts(*flat, owners, self.extent[owners], self.sizes[owners])
        attempts.state.steps_left[:] = steps
        capacity = driver.pool_capacity(self.device)
        example = np.empty((capacity, driver.pool_width(shape[2]))), self._chunks, self._chunks, self._parts
        program = programs.compiled(_evaluate, (self.family, self._geometry.lanes), self.device, *example)
        done = driver.minimise(
            lambda pool, count: program(pool, count, self._chunks, self._parts), attempts, self.device, capacity
        )
        return jax.tree.map(lambda leaf: leaf.reshape(shape[:2] + leaf.shape[1:]), done)

    def run_optimizer(self, optimizer: Any, points: np.ndarray, held: np.ndarray) -> np.ndarray:
        """Move the starts of every sample with an optax optimiser."""
        program = _optimizer_program(self.family, optimizer)
        parts = jax.tree.map(lambda c: np.broadcast_to(c, (len(self), self._length)), self._host_parts)
        fillers = self.quantiles[:, starts.SKETCH_SIZE // 2]
        mask = np.broadcast_to(held, points[:, 0].shape)
        moved = [program(points[:, j], mask, self.extent, parts, fillers) for j in range(points.shape[1])]
        return np.stack(moved, axis=1)
