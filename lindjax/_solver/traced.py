"""The driver for one sample inside a caller's transformations.

Under `vmap`, all the samples enter one table, so that they get the driver's tiles and compaction.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from lindjax._solver import driver, tiling
from lindjax._solver.attempts import Attempts, height, unpack
from lindjax._solver.evaluator import Rows
from lindjax._solver.problem import Columns, Problem
from lindjax._solver.review import reviewed

_MOST_ATTEMPTS = 2**24  # an attempt's number is a float, which may have only 24 bits


def minimise(
    problem: Problem,
    held: np.ndarray,
    starts: Array,
    context: Array,
    columns: Columns,
    matrix: Array | None,
    has_zero: Array | None,
    is_dense: bool,
) -> Attempts:
    """From `starts`, which are [start, coordinate]. The result has no derivatives."""

    @custom_vmap
    def batch(*inputs: Any) -> Attempts:
        run = partial(_minimise_batch, problem, held, is_dense)
        return lax.platform_dependent(*inputs, cpu=partial(run, True), default=partial(run, False))

    @batch.def_vmap
    def merge_axes(size: int, mapped: Any, *inputs: Any) -> tuple[Attempts, Attempts]:
        count = inputs[0].shape[mapped[0]]

        def merged(array: Array, is_mapped: bool, for_all: bool = False) -> Array:
            if for_all and not is_mapped and len(array) == 1:
                return array
            rest = array.shape[1 + is_mapped :]
            return jnp.broadcast_to(array, (size, count, *rest)).reshape(size * count, *rest)

        each = jax.tree.map(merged, inputs[:2], tuple(mapped[:2]))
        data = jax.tree.map(partial(merged, for_all=True), inputs[2:], tuple(mapped[2:]))
        done = batch(*each, *data)
        done = jax.tree.map(lambda leaf: leaf.reshape(size, count, *leaf.shape[1:]), done)
        return done, jax.tree.map(lambda _: True, done)

    inputs = lax.stop_gradient((starts, context, columns, matrix))
    done = batch(*jax.tree.map(lambda leaf: leaf[None], inputs))
    done = jax.tree.map(lambda leaf: lax.stop_gradient(leaf[0]), done)
    return reviewed(problem, done, has_zero)


def _minimise_batch(
    problem: Problem,
    held: np.ndarray,
    is_dense: bool,
    on_cpu: bool,
    starts: Array,
    context: Array,
    columns: Columns,
    matrix: Array | None,
) -> Attempts:
    """Every array has the samples as its first axis. Data that all of them share may have one."""
    samples, each, size = starts.shape
    count = samples * each
    length = jax.tree.leaves(columns)[0].shape[1]
    if count > _MOST_ATTEMPTS:
        raise ValueError(f"{samples:,} samples are too many for one batch; use jax.lax.map")
    point = jnp.moveaxis(starts, -1, 0)
    owners = jnp.broadcast_to(jnp.arange(samples, dtype=point.dtype)[:, None], (samples, each))
    mask = jnp.broadcast_to(held[:, None, None], point.shape).astype(point.dtype)
    contexts = jnp.broadcast_to(context.T[..., None], (context.shape[1], samples, each))
    packed = jnp.zeros((height(size), samples, each), point.dtype)
    if count:
        tile = tiling.tile_for(length, matrix is not None, on_cpu, is_dense)
        tile, pool = tiling.for_batch(tile, size, count, length, on_cpu)
        chunks = tile.chunks_for(length)

        def chunked(array: Array) -> Array:
            padding = [(0, 0), (0, chunks * tile.width - length)] + [(0, 0)] * (array.ndim - 2)
            cut = jnp.pad(array, padding).reshape(len(array), chunks, tile.width, *array.shape[2:])
            return cut.swapaxes(0, 1).reshape(-1, *cut.shape[2:])

        copies = np.array([len(array) for array in jax.tree.leaves((columns, matrix))], np.int32)
        columns, matrix = jax.tree.map(chunked, (columns, matrix))
        rows = Rows(columns, matrix, np.int32(chunks), copies)
        seeds = driver.seeds_of(point, point, mask, owners, contexts)
        packed = driver.run_traced(problem, tile, pool, rows, seeds).reshape(packed.shape)
    return jax.tree.map(lambda leaf: jnp.moveaxis(leaf, -2, 0), unpack(packed, size))
