"""Many minimisations side by side, as a pytree and as one array with a column for each."""

from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np

from lindjax._compiler.staging import CONTEXT_SIZE
from lindjax._solver.descent import MAX_STEPS, Descent, begin
from lindjax._solver.problem import Batch, Vector


class Attempts(NamedTuple):
    """Minimisations along the last axes, which are [sample, start] in a search."""

    point: Vector
    held: Vector
    sample: Batch  # the number of the sample that is fitted
    context: Vector
    descent: Descent


def new_attempts(
    point: Vector,
    anchor: Vector,
    held: Vector,
    sample: Batch,
    context: Vector,
    steps: Batch = MAX_STEPS,
) -> Attempts:
    return Attempts(point, held, sample, context, begin(point, anchor, steps))


@cache
def _layout(size: int) -> tuple[Any, list[tuple[slice, tuple[int, ...]]]]:
    vector = np.zeros(size)
    example = new_attempts(vector, vector, vector, np.zeros(()), np.zeros(CONTEXT_SIZE))
    leaves, structure = jax.tree.flatten(example)
    ends = np.cumsum([leaf.size for leaf in leaves]).tolist()
    places = [(slice(end - x.size, end), x.shape) for x, end in zip(leaves, ends, strict=True)]
    return structure, places


def height(size: int) -> int:
    """The length of a packed attempt. Its last number is the status."""
    return _layout(size)[1][-1][0].stop


def rows_of(attempts: Attempts) -> list[Vector]:
    """The pieces of the packed array, each [field, attempt]."""
    return [leaf.reshape(-1, attempts.sample.size) for leaf in jax.tree.leaves(attempts)]


def unpack(packed: Vector, size: int) -> Attempts:
    structure, places = _layout(size)
    leaves = [packed[rows].reshape(shape + packed.shape[1:]) for rows, shape in places]
    return jax.tree.unflatten(structure, leaves)


def join(*groups: Attempts) -> Attempts:
    return jax.tree.map(lambda *leaves: np.concatenate(leaves, axis=-1), *groups)


def take(attempts: Attempts, *index: Any) -> Attempts:
    """Index the last axes."""
    return jax.tree.map(lambda leaf: leaf[(..., *index)], attempts)


def one_of_each_sample(attempts: Attempts, index: np.ndarray) -> Attempts:
    starts = attempts.sample.shape[-1]
    if starts == 1:
        return take(attempts, 0)
    flat = np.arange(len(index)) * starts + index
    return jax.tree.map(
        lambda leaf: leaf.reshape(*leaf.shape[:-2], -1).take(flat, axis=-1), attempts
    )
