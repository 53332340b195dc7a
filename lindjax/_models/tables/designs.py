"""A model's samples that keep the design of given rows, or that a plan or the data censor."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from lindjax._data import lifetimes
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.plans import Censored, Plan
from lindjax._data.rows import Rows, numbers_in_row
from lindjax._models import imitation, streams
from lindjax._models.tables.contract import TIME, Model
from lindjax._models.tables.likelihood import RowLikelihood
from lindjax._models.tracing import explaining
from lindjax._runtime.devices import Device, working_devices
from lindjax._runtime.programs import for_each
from lindjax._runtime.scope import float64

Columns = Mapping[str, np.ndarray]  # each by [sample, row, ...]

_NUMBERS_AT_ONCE = 2**14


def _redrawn(
    of_row: RowLikelihood, model: Model, key_data: Array, number: Array, columns: dict[str, Array]
) -> dict[str, Array]:
    def one(key: Array, cells: dict[str, Array]) -> dict[str, Array]:
        with explaining(f"{type(model).__name__}.redraw"):
            new = model.redraw(key, of_row.row(*(cells[cell.name] for cell in of_row.cells)))
        for name in new.keys() - cells.keys():
            raise ValueError(f"redraw gives {name!r}, which the likelihood does not read")
        return {name: 0 * cells[name] + x for name, x in new.items()}

    key = streams.key_of(key_data, number)
    return jax.vmap(one)(jax.random.split(key, len(next(iter(columns.values())))), columns)


def redrawn(
    of_row: RowLikelihood, model: Model, like: Rows, key: np.ndarray, numbers: range, device: Device
) -> Rows:
    """`like` is a batch, with the rows for each number."""
    count = len(numbers)
    model = jax.tree.map(np.float64, model)
    shared = jax.tree.map(lambda x: np.broadcast_to(x, (count, *x.shape)), (model, key))
    lanes = int(np.clip(_NUMBERS_AT_ONCE // (like.shape[1] * numbers_in_row(like)), 1, 256))
    place = (of_row,), device or working_devices()[0], lanes
    with float64():
        new: Any = for_each(_redrawn, *place, *shared, np.array(numbers, np.uint32), like.columns)
    return like.with_columns(new)


def cut(columns: Columns, event: str, limit: np.ndarray) -> dict[str, np.ndarray]:
    time = columns[TIME]
    return {**columns, TIME: np.minimum(time, limit), event: columns[event] * (time <= limit)}


def cells_of(columns: Columns, event: str) -> Lifetimes:
    return lifetimes.of_events(columns[TIME].ravel(), np.ravel(columns[event] != 0))


def limits_like(data: Rows, family: Any, seed: object, numbers: range) -> np.ndarray:
    """For each number, times at which the cells of the data might have been censored."""
    shape = data.columns[TIME].shape
    cells = cells_of(data.columns, family.event_column)
    groups = data.columns.get(family.censored_by, np.zeros(len(data.weights)))
    groups = np.broadcast_to(groups.T, shape[::-1]).T.ravel()
    limits = np.empty((len(numbers), len(groups)))
    for label in np.unique(groups).tolist():
        own = groups == label
        never = np.full((len(numbers), own.sum()), np.finfo(float).max)
        like = lifetimes.take(cells, own)
        limits[:, own] = imitation.censored_like(like, never, (seed, label), numbers).lower
    return limits.reshape(-1, *shape)


def under_plan(
    columns: Columns,
    event: str,
    plan: Plan,
    keys: Sequence[np.ndarray],
    numbers: range,
    device: Device,
    by_row: bool,
) -> dict[str, Any]:
    """`by_row`, all the times of a row are censored at once, and otherwise each on its own."""
    if missing := {TIME, event} - columns.keys():
        raise ValueError(f"to be censored, the samples need the column {missing.pop()!r}")
    time = columns[TIME]
    cells = time.reshape(*time.shape[: 1 + by_row], -1)
    latest = cells.max(axis=-1) if by_row else cells
    if isinstance(plan, Censored):
        plan = plan.sized(latest.shape[1])
    elif time.shape[1:] != (plan.size,) or plan.group_of > 1:
        raise ValueError(f"{plan!r} needs a model whose n rows are single units with one time each")
    limit = plan.observe_units(streams.DrawnSource(None, keys, numbers, device, False, latest)).time  # type: ignore[arg-type]
    limit = np.broadcast_to(limit[..., None] if by_row else limit, cells.shape)
    return cut(columns, event, limit.reshape(time.shape))
