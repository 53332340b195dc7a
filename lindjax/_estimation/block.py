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
from lindjax._estimation.selection import mark_spikes_at_zero
from lindjax._numerics import taylor

LARGE_SAMPLE = 4096
_START_LANES = 1024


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
        # 56 is a whole number of vectors, and wastes little on the usual multiples of 50.
        return Geometry(32, 56, 2**13) if on_cpu else Geometry(4096, 56, 2**18)
    lanes, width = (1, 1024) if on_cpu else (8, 2**15)
    return Geometry(lanes, width, max(2**8, 1 << (length // width).bit_length()))


def _evaluate(
    family: Model,
    lanes: int,
    one_kernel: bool,
    pool: Array,
    count: Array,
    chunks: Array,
    parts: Parts,
) -> Array:
    size = len(family.parameter_names)
    entries = taylor.entry_count(size)

    def expand(attempt: Attempts) -> Array:
        where = attempt.point, attempt.held > 0, (attempt.extent[0], attempt.extent[1])
        first = attempt.sample.astype(jnp.int32) * chunks

        def add_chunk(index: Array, total: Array) -> Array:
            chunk = jax.tree.map(
                lambda column: column.at[first + index].get(
                    mode="promise_in_bounds", wrap_negative_indices=False
                ),
                parts,
            )
            return total + problem.summed_expansion(family, *where, chunk, one_kernel)

        return problem.mark_invalid(
            family, *where, lax.fori_loop(0, chunks, add_chunk, jnp.zeros(entries))
        )

    def one_group(columns: Array) -> list[Array]:
        return [jax.vmap(expand, -1, -1)(driver.unpack(columns, size))]

    return driver.map_columns(one_group, lanes, count, entries, pool)


def _starts(family: Model, quantiles: Array, extent: Array) -> Array:
    return jax.vmap(lambda x, ends: starts.starts_from(family, x, (ends[0], ends[1])))(
        quantiles, extent
    )


@lru_cache(maxsize=16)
def _optimizer_program(family: Model, optimizer: Any) -> Any:
    def run(point: Array, held: Array, extent: Array, parts: Parts, filler: Array) -> Array:
        def objective(at: Array) -> Array:
            law = problem.law_at(family, at, held, (extent[0], extent[1]))
            return methods.total_of_terms(law, methods.with_safe_padding(parts, filler)).sum()

        return problem.run_optimizer(optimizer, objective, point, held)

    return jax.jit(jax.vmap(run))


def family_starts(
    family: Model, quantiles: np.ndarray, extent: np.ndarray, device: Any
) -> np.ndarray:
    """Coordinates of shape (parameters, samples, starts)."""
    arrays = np.ones((_START_LANES, starts.SKETCH_SIZE)), np.ones((_START_LANES, 2))
    program = programs.compiled(_starts, (family,), device, *arrays)
    found = []
    for first in range(0, len(quantiles), _START_LANES):
        count = min(_START_LANES, len(quantiles) - first)
        for array, source in zip(arrays, (quantiles, extent), strict=True):
            array[:count] = source[first : first + count]
        found.append(np.asarray(program(*arrays))[:count])
    return np.moveaxis(np.concatenate(found), -1, 0)


class Landscape:
    """Objectives over the coordinates of `family`, one for each row of `extent`. Use under x64."""

    family: Model
    device: Any
    extent: np.ndarray
    constant: np.ndarray  # to be added to each objective
    has_zero: np.ndarray | None = None  # which samples hold an exact 0
    explored: float = np.inf  # how many of the leading coordinates a wide search varies

    def _evaluator(self) -> tuple[driver.Evaluator, int]:
        """The compiled objective, and the size of the pool that it expects."""
        raise NotImplementedError

    def minimise(
        self,
        samples: np.ndarray,
        points: np.ndarray,
        anchors: np.ndarray,
        held: np.ndarray,
        steps: int = MAX_STEPS,
    ) -> Attempts:
        """Minimise from `points`, of shape (parameters, len(samples), starts)."""
        held = held[:, None, None] if held.ndim == 1 else held
        point, anchor, mask = np.broadcast_arrays(points, anchors, held)
        owners = np.broadcast_to(samples[:, None], point.shape[1:])
        attempts = driver.new_attempts(point, anchor, mask, owners, self.extent.T[:, owners])
        attempts.state.steps_left[:] = steps
        done = driver.minimise(*self._evaluator(), attempts, self.device)
        if self.has_zero is None:
            return done
        return done._replace(state=mark_spikes_at_zero(done.state, self.has_zero[owners]))


class Block(Landscape):
    """Samples of one padded length. Arrays have a row for each."""

    def __init__(
        self,
        family: Model,
        objective: Objective,
        quantiles: np.ndarray,
        extent: np.ndarray,
        observations: int,
        device: Any,
    ) -> None:
        self.family, self.device = family, device
        self.quantiles, self.extent = quantiles, extent
        self.constant = np.broadcast_to(objective.constant, len(extent))
        self._host_parts = objective.parts
        self._length = next(iter(objective.parts.values()))[0].shape[-1]
        self._geometry = geometry(observations, device)
        self._chunks = np.int32(self._geometry.chunks_for(self._length))
        self._parts = jax.device_put(jax.tree.map(self._chunked, objective.parts), device)

    def __len__(self) -> int:
        return len(self.extent)

    def _chunked(self, column: np.ndarray) -> np.ndarray:
        chunked = driver.aligned_empty((self._geometry.chunks, self._geometry.width))
        rows = chunked[: len(self) * int(self._chunks)].reshape(len(self), -1)
        rows[:, : self._length] = column
        rows[:, self._length :] = 0
        return chunked

    def _evaluator(self) -> tuple[driver.Evaluator, int]:
        capacity = driver.pool_capacity(self.device)
        pool = np.empty((driver.pool_height(len(self.family.parameter_names)), capacity))
        example = pool, self._chunks, self._chunks, self._parts
        settings = self.family, self._geometry.lanes, programs.runs_as_one_kernel(self.device)
        program = programs.compiled(_evaluate, settings, self.device, *example)
        return lambda pool, count: program(pool, count, self._chunks, self._parts), capacity

    def run_optimizer(self, optimizer: Any, points: np.ndarray, held: np.ndarray) -> np.ndarray:
        """Move the starts of every sample with an optax optimiser."""
        family: type = self.family
        program = _optimizer_program(family, optimizer)
        parts = jax.tree.map(
            lambda c: np.broadcast_to(c, (len(self), self._length)), self._host_parts
        )
        fillers = self.quantiles[:, starts.SKETCH_SIZE // 2]
        mask = np.broadcast_to(held, (len(self), len(held)))
        moved = [program(start, mask, self.extent, parts, fillers) for start in points.T]
        return np.stack(moved).T
