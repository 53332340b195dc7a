"""XLA's slices, gathers and scatters in NumPy."""

from collections.abc import Sequence

import numpy as np
from jax.lax import GatherScatterMode

Axes = Sequence[tuple[int, ...]]  # JAX's dimension numbers


def _window(
    shape: Sequence[int], starts: Sequence[np.ndarray], sizes: Sequence[int]
) -> tuple[slice, ...]:
    firsts = (
        min(max(int(x), 0), n - size) for x, n, size in zip(starts, shape, sizes, strict=True)
    )
    return tuple(slice(first, first + size) for first, size in zip(firsts, sizes, strict=True))


def dynamic_slice(x: np.ndarray, *starts: np.ndarray, slice_sizes: Sequence[int]) -> np.ndarray:
    return x[_window(x.shape, starts, slice_sizes)]


def dynamic_update_slice(x: np.ndarray, update: np.ndarray, *starts: np.ndarray) -> np.ndarray:
    changed = np.array(x)
    changed[_window(x.shape, starts, update.shape)] = update
    return changed


def pad(
    x: np.ndarray, filler: np.ndarray, padding_config: Sequence[tuple[int, int, int]]
) -> np.ndarray:
    """Each axis has a padding before, after and between its entries. The first two may cut."""
    shape = []
    targets = []
    kept = []
    for (before, after, between), size in zip(padding_config, x.shape, strict=True):
        length = size + between * max(size - 1, 0)
        first = max(before, 0)
        shape.append(first + length + max(after, 0))
        targets.append(slice(first, first + length, between + 1))
        kept.append(slice(first - before, first + length + after))
    padded = np.full(shape, filler)
    padded[tuple(targets)] = x
    return padded[tuple(kept)]


def _places(
    shape: Sequence[int], indices: np.ndarray, numbers: Axes, sizes: Sequence[int]
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """An index for each axis of the operand, and whether each window lies inside it."""
    window_axes, collapsed, indexed, batched, batched_in_indices = numbers
    rank = indices.ndim - 1 + len(window_axes)
    other_axes = [axis for axis in range(rank) if axis not in window_axes]
    sliced = [axis for axis in range(len(shape)) if axis not in (*collapsed, *batched)]

    def along(axis: int, size: int) -> np.ndarray:
        return np.arange(size).reshape([size if j == axis else 1 for j in range(rank)])

    places: list[np.ndarray] = [np.zeros((1,) * rank, int)] * len(shape)
    is_inside = np.array(True)
    for column, axis in enumerate(indexed):
        start = np.expand_dims(indices[..., column], tuple(window_axes)).astype(int)
        places[axis] = np.clip(start, 0, shape[axis] - sizes[axis])
        is_inside = is_inside & (places[axis] == start)
    for axis, source in zip(batched, batched_in_indices, strict=True):
        places[axis] = along(other_axes[source], shape[axis])
    for axis, target in zip(sliced, window_axes, strict=True):
        places[axis] = places[axis] + along(target, sizes[axis])
    return tuple(places), is_inside


def gather(
    x: np.ndarray,
    indices: np.ndarray,
    dimension_numbers: Axes,
    slice_sizes: Sequence[int],
    mode: GatherScatterMode,
    fill_value: float | None,
    to: tuple[int, ...],
) -> np.ndarray:
    places, is_inside = _places(x.shape, indices, dimension_numbers, slice_sizes)
    found = x[places]
    if mode.name == "FILL_OR_DROP":
        found = np.where(is_inside, found, np.asarray(fill_value, x.dtype))
    return np.broadcast_to(found, to)


def scatter(
    combine: np.ufunc | None,
    x: np.ndarray,
    indices: np.ndarray,
    updates: np.ndarray,
    dimension_numbers: Axes,
    mode: GatherScatterMode,
) -> np.ndarray:
    window_axes, inserted, _, batched, _ = dimension_numbers
    lengths = iter(updates.shape[axis] for axis in window_axes)
    sizes = [1 if axis in (*inserted, *batched) else next(lengths) for axis in range(x.ndim)]
    places, is_inside = _places(x.shape, indices, dimension_numbers, sizes)
    is_kept = np.broadcast_to(is_inside | (mode.name == "CLIP"), updates.shape)
    places = tuple(np.broadcast_to(each, updates.shape)[is_kept] for each in places)
    changed = np.array(x)
    if combine is None:
        changed[places] = updates[is_kept]
    else:
        combine.at(changed, places, updates[is_kept])
    return changed
