"""The one way in which a sum of terms is evaluated, with its gradient, Hessian and error."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lindjax._compiler import dense, expansion, kernels
from lindjax._compiler.graph import Node, ancestry
from lindjax._compiler.staging import Stages, cost_of_row, stages_of
from lindjax._solver.problem import Columns, Problem
from lindjax._solver.tiling import Tile

_STACKED = 8  # XLA copies a stack of more arrays before it adds them


class Rows(NamedTuple):
    """The data of many samples: the first chunk of each, then the second of each, and so on.

    Neighbouring attempts thus read neighbouring memory. A column that is the same for all samples
    is there only once.
    """

    columns: Columns  # [chunk, row]
    matrix: Any  # [chunk, row, coefficient], or None without predictors
    chunks: Any  # in each sample
    copies: Any  # for each column, and last for the matrix: the number of samples, or 1


class Digest(NamedTuple):
    """What is worked out once from the rows."""

    derived: list[Array]  # [chunk, row]
    statistics: Array  # [statistic, sample]


def _stages(problem: Problem, rows: Rows) -> Stages:
    leaves, structure = jax.tree.flatten(rows.columns)
    return stages_of(problem, structure, leaves[0].dtype)


def cost(problem: Problem, rows: Rows) -> int:
    """In operations for each row, where a table of an attempt counts by its size."""
    stages = _stages(problem, rows)
    tables = (math.prod(node.shape) for node in ancestry(stages.shared + stages.entries))
    return max([cost_of_row(stages), *tables])


def _gather(array: Array, *index: Any) -> Array:
    return array.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _reader(rows: Rows, sample: Array, chunk: Array) -> Callable[[Array, int], Array]:
    def read(array: Array, column: int) -> Array:
        copies = rows.copies[column]
        return _gather(array, chunk * copies + jnp.minimum(sample, copies - 1))

    return read


def _row_values(
    stages: Stages, rows: Rows, derived: list[Array], read: Callable[[Array, int], Array]
) -> dict[Node, Array]:
    origins = {node: i for i, node in enumerate(stages.columns)} | stages.derived
    arrays = zip(origins.items(), jax.tree.leaves(rows.columns) + derived, strict=True)
    return {node: read(array, column).ravel() for (node, column), array in arrays}


def _sum_over_rows(
    of_chunk: Callable[[Array, Any], tuple[Sequence[Array], Any]],
    count: int,
    tile: Tile,
    rows: Rows,
    carried: Any = None,
) -> Array:
    """[count, lane], from `count` values for each row of a chunk. Each hands `carried` on."""
    dtype = jax.tree.leaves(rows.columns)[0].dtype
    firsts = range(0, count, _STACKED)
    if not count:
        return jnp.zeros((0, tile.lanes), dtype)

    def add_chunk(chunk: Array, state: tuple[list[Array], Any]) -> tuple[list[Array], Any]:
        found, carried = of_chunk(chunk, state[1])
        totals = zip(firsts, state[0], strict=True)
        return [x + jnp.stack(found[i : i + len(x)]) for i, x in totals], carried

    zeros = [jnp.zeros((min(_STACKED, count - i), tile.lanes * tile.width), dtype) for i in firsts]
    totals, _ = lax.fori_loop(0, rows.chunks, add_chunk, (zeros, carried))
    return jnp.concatenate([_sum_last(x.reshape(-1, tile.lanes, tile.width)) for x in totals])


def _running_sums(increments: list[Array], before: Array, tile: Tile) -> Array:
    """[entry, lane, row]. XLA's own cumulative sum is several times slower."""
    stacked = jnp.stack(increments).reshape(-1, tile.width)
    ones = np.tri(tile.width, dtype=stacked.dtype).T
    return jnp.dot(stacked, ones, precision="highest").reshape(*before.shape[:2], -1) + before


def digest(problem: Problem, tile: Tile, most_samples: int, rows: Rows) -> Digest:
    if tile.is_dense:
        return Digest([], jnp.zeros(0))
    stages = _stages(problem, rows)
    leaves = jax.tree.leaves(rows.columns)
    found: dict[Node, Array] = {}
    for i, (column, leaf) in enumerate(zip(stages.columns, leaves, strict=True)):
        wanted = [node for node, source in stages.derived.items() if source == i]
        values = kernels.run(wanted, {column: leaf.ravel()}, tile.fused)
        found.update(zip(wanted, values, strict=True))
    derived = [found[node].reshape(-1, tile.width) for node in stages.derived]

    def add_group(index: Array, statistics: Array) -> Array:
        first = index * tile.lanes
        sample = first + jnp.arange(tile.lanes, dtype=first.dtype)

        def of_chunk(chunk: Array, _: None) -> tuple[list[Array], None]:
            known = _row_values(stages, rows, derived, _reader(rows, sample, chunk))
            return kernels.run(stages.statistics, known, tile.fused), None

        sums = _sum_over_rows(of_chunk, len(statistics), tile, rows)
        return lax.dynamic_update_slice_in_dim(statistics, sums, first, 1)

    statistics = jnp.zeros((len(stages.statistics), most_samples + tile.lanes), leaves[0].dtype)
    if stages.statistics:
        groups = lax.div(jnp.max(rows.copies) + (tile.lanes - 1), np.int32(tile.lanes))
        statistics = lax.fori_loop(0, groups, add_group, statistics)
    return Digest(derived, statistics)


def evaluate(
    problem: Problem,
    tile: Tile,
    rows: Rows,
    digested: Digest,
    point: Array,
    held: Array,
    context: Array,
    sample: Array,
) -> Array:
    """[entry, lane] as `expansion` orders them, from arrays with a last axis of `tile.lanes`."""
    sample = sample.astype(jnp.int32)
    if tile.is_dense:
        return _evaluate_dense(problem, rows, point, held > 0, context, sample)
    stages = _stages(problem, rows)
    own = problem.own
    given = dict(zip(stages.given, [*point[:own], *held[:own], *context], strict=True))
    shared = dict(zip(stages.shared, kernels.run(stages.shared, given, tile.fused), strict=True))
    numbers = [node for node in shared if not node.shape]
    spread = _for_each_row([shared[node] for node in numbers], tile, point.dtype)

    def inputs_of(chunk: Array) -> dict[Node, Array]:
        known = _row_values(stages, rows, digested.derived, _reader(rows, sample, chunk))
        known |= {node: spread[i].astype(node.dtype) for i, node in enumerate(numbers)}
        known |= {node: x.repeat(tile.width, axis=-1) for node, x in shared.items() if node.shape}
        return known

    def of_chunk(chunk: Array, before: Any) -> tuple[list[Array], Any]:
        known = inputs_of(chunk)
        if stages.running:
            sums = _running_sums(kernels.run(stages.increments, known, tile.fused), before, tile)
            known.update(zip(stages.running, sums.reshape(len(sums), -1), strict=True))
            before = sums[..., -1:]
        return kernels.run(stages.summands, known, tile.fused), before

    def add_through_predictors(chunk: Array, totals: Array) -> Array:
        matrices = _split(_reader(rows, sample, chunk)(rows.matrix, -1), problem.widths)
        pairs = zip(matrices, _split(point[own:].T, problem.widths), strict=True)
        predictors = [jnp.einsum("lrc,lc->lr", *x, precision="highest").ravel() for x in pairs]
        known = inputs_of(chunk) | dict(zip(stages.predictors, predictors, strict=True))
        summands = kernels.run(stages.summands, known, tile.fused)
        local = jnp.stack(summands).reshape(-1, tile.lanes, tile.width)
        return totals + _through_predictors(local, matrices)

    if problem.widths:
        zeros = jnp.zeros((expansion.entry_count(len(point)), tile.lanes), point.dtype)
        entries = lax.fori_loop(0, rows.chunks, add_through_predictors, zeros)
        return jnp.where(kernels.run([stages.feasible], given, tile.fused)[0], entries, jnp.nan)
    statistics = _gather(
        digested.statistics, slice(None), jnp.minimum(sample, jnp.max(rows.copies) - 1)
    )
    nothing = (
        jnp.zeros((len(stages.running), tile.lanes, 1), point.dtype) if stages.running else None
    )
    sums = [*statistics, *_sum_over_rows(of_chunk, len(stages.summands), tile, rows, nothing)]
    given.update(zip(stages.sums, sums, strict=True))
    feasible, *each = kernels.run([stages.feasible, *stages.entries], given, tile.fused)
    return jnp.where(feasible, jnp.stack(each), jnp.nan)


def _evaluate_dense(
    problem: Problem, rows: Rows, point: Array, held: Array, context: Array, sample: Array
) -> Array:
    leaves, structure = jax.tree.flatten(rows.columns)

    def of_lane(at: Array, is_held: Array, shared: Array, *chunk: Array) -> Array:
        def terms_at(moved: Array) -> Array:
            return problem.term(moved, is_held, shared, jax.tree.unflatten(structure, chunk))

        if problem.has_derivatives:
            return dense.expand(terms_at, at)
        return terms_at(at).sum(keepdims=True)

    def add_chunk(chunk: Array, totals: Array) -> Array:
        read = _reader(rows, sample, chunk)
        columns = [read(leaf, j) for j, leaf in enumerate(leaves)]
        return totals + jax.vmap(of_lane)(point.T, held.T, context.T, *columns).T

    count = expansion.entry_count(len(point)) if problem.has_derivatives else 1
    entries = lax.fori_loop(0, rows.chunks, add_chunk, jnp.zeros((count, len(sample)), point.dtype))
    is_feasible = jax.vmap(problem.is_feasible, 1)(point, held, context)  # type: ignore[arg-type]
    return jnp.where(is_feasible, entries, jnp.nan)


def heights(
    problem: Problem,
    tile: Tile,
    block: Array,
    count: Array,
    contexts: Array,
    rows: Rows,
    digested: Digest,
) -> Array:
    """The sums alone, for the first `count` columns of `block`: a point, and then its sample."""

    def one_group(index: Array, found: Array) -> Array:
        group = lax.dynamic_slice_in_dim(block, index * tile.lanes, tile.lanes, 1)
        point = group[:-1]
        sample = group[-1]
        context = _gather(contexts, slice(None), sample.astype(jnp.int32))
        values = evaluate(problem, tile, rows, digested, point, 0 * point, context, sample)[0]
        return lax.dynamic_update_slice_in_dim(found, values, index * tile.lanes, 0)

    groups = lax.div(count + (tile.lanes - 1), np.int32(tile.lanes))
    return lax.fori_loop(0, groups, one_group, jnp.zeros_like(block[0]))


def _for_each_row(shared: list[Array], tile: Tile, dtype: np.dtype) -> Array:
    if not shared:
        return jnp.zeros(0)
    stacked = jnp.stack([each.astype(dtype) for each in shared])
    return lax.optimization_barrier(jnp.repeat(stacked, tile.width, axis=1))


def _sum_last(array: Array) -> Array:
    """A short sum is written out, so that its order is the same in every lane and program."""
    length = array.shape[-1]
    return array.sum(-1) if length > 8 else reduce(jnp.add, (array[..., j] for j in range(length)))


def _split(array: Array, widths: tuple[int, ...]) -> list[Array]:
    return jnp.split(array, np.cumsum(widths)[:-1], axis=-1)


def _through_predictors(local: Array, matrices: list[Array]) -> Array:
    """The chain rule, from [entry, lane, row] in predictors to [entry, lane] in coefficients."""
    size = next(k for k in range(len(local)) if expansion.entry_count(k) == len(local))
    value, gradient, hessian, error = expansion.unpack(local, size)
    # An own coordinate is a predictor whose one column is constant.
    factors = [jnp.ones_like(matrices[0][..., :1])] * (size - len(matrices)) + matrices
    whole = jnp.concatenate(factors, axis=-1)
    owner = np.repeat(np.arange(size), [each.shape[-1] for each in factors])
    blocks = []
    for i, factor in enumerate(factors):
        weighted = [each * hessian[i, j][..., None] for j, each in enumerate(factors)]
        product = jnp.einsum(
            "lra,lrb->lab", factor, jnp.concatenate(weighted, axis=-1), precision="highest"
        )
        blocks.append(product)
    upper = np.triu_indices(len(owner))
    curvatures = jnp.concatenate(blocks, axis=1)[:, upper[0], upper[1]]
    slopes = (whole * jnp.moveaxis(gradient, 0, -1)[..., owner]).sum(axis=1)
    parts = value.sum(-1, keepdims=True), slopes, curvatures, error.sum(-1, keepdims=True)
    return jnp.concatenate(parts, axis=-1).T
