"""Where the covariates of a simulated regression come from: a table, or a user's function."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lindjax._data import columns, levels
from lindjax._models import streams
from lindjax._models.bound import BoundModel
from lindjax._models.tables import drawing
from lindjax._runtime.devices import Device, working_devices
from lindjax._runtime.identity import Pinned
from lindjax._runtime.programs import for_each
from lindjax._runtime.scope import float64
from lindjax._runtime.snapshots import Snapshot

PILOT_ROWS = 4096
_ROWS_AT_ONCE = 2**14


class Drawn(NamedTuple):
    """Each is by [sample, row]."""

    coded: np.ndarray
    table: dict[str, np.ndarray]


@dataclass(frozen=True)
class FixedRows:
    """The rows from which the model was made, or those of them that `places` names."""

    coded: np.ndarray
    places: np.ndarray
    may_resample: bool = False

    def draw(
        self, model: BoundModel, key: np.ndarray, numbers: range, n: int, device: Device
    ) -> Drawn:
        count = len(self.places)
        if n % count == 0:
            chosen = np.resize(self.places, (1, n))
        elif self.may_resample:
            lots = streams.generators(key.tolist(), numbers)
            chosen = np.array([each.choice(self.places, n) for each in lots])
        else:
            raise ValueError(
                f"the covariates have {count} rows, so n must be that or a multiple, got {n}; for "
                "other sizes give a function (key, n) that makes the table"
            )

        def spread(array: np.ndarray) -> np.ndarray:
            return np.broadcast_to(array[chosen], (len(numbers), n, *array.shape[1:]))

        return Drawn(spread(self.coded), {k: spread(x) for k, x in table_of(model).items()})


class SameRows(NamedTuple):
    """Those of one sample, for its bootstrap. A scheme may have repeated each for a group."""

    coded: np.ndarray

    def draw(
        self, model: BoundModel, key: np.ndarray, numbers: range, n: int, device: Device
    ) -> Drawn:
        rows = self.coded[:: len(self.coded) // n]
        return Drawn(np.broadcast_to(rows, (len(numbers), *rows.shape)), {})


def table_of(model: BoundModel) -> dict[str, np.ndarray]:
    return {
        name: x.values if x.kind == "number" else np.asarray(levels.as_series(x))
        for name, x in model.covariates.items()
    }


def _table(n: int, function: Callable[..., Any], key_data: Any, number: Any) -> dict[str, Any]:
    key = streams.key_of(key_data, number)
    found = function(key, n)
    if columns.is_table(found):
        named = dict(columns.raw_columns(found))
    else:
        matrix = (jnp if isinstance(found, jax.Array) else np).asarray(found)
        named = {f"x{j + 1}": x for j, x in enumerate(matrix.reshape(len(matrix), -1).T)}
    for name, shape in ((name, np.shape(x)) for name, x in named.items() if np.shape(x) != (n,)):
        raise ValueError(
            f"covariates(key, n) must give n = {n} rows, but {name!r} has shape {shape}"
        )
    return named


def _traced_table(n: int, function: Callable[..., Any], *labels: Any) -> list[Any]:
    return list(map(jnp.asarray, _table(n, function, *labels).values()))


@dataclass(frozen=True)
class RandomRows:
    function: Callable[..., Any] | None  # a saved study lacks it
    traced_names: tuple[str, ...] = ()  # of its columns, if JAX can trace it

    @classmethod
    def checked(cls, function: Callable[..., Any], n: int) -> "RandomRows":
        labels = np.zeros(2, np.uint32), np.uint32(0)
        names: dict[str, Any] = {}

        def use(each: Callable[..., Any], *labels: Any) -> list[Any]:
            names.update(_table(n, each, *labels))
            return list(map(jnp.asarray, names.values()))

        with float64():
            try:
                first, second = (Pinned(function, use, *labels) for _ in range(2))
                found, repeats = cls(first, tuple(names)), first.digest == second.digest
            except Exception:  # NumPy and pandas refuse a tracer in many ways; a true fault recurs
                repeats = drawing.is_same(*(_table(n, function, *labels) for _ in range(2)))
                found = cls(Snapshot(function).copy())
        if not repeats:
            raise drawing.ignores_its_key("covariates(key, n)")
        return found

    def tables(self, key: np.ndarray, numbers: range, n: int, device: Device) -> dict[str, Any]:
        if self.function is None:
            raise ValueError("a saved study lacks the function that drew its covariates")
        with float64():
            if not self.traced_names:
                each = list(map(partial(_table, n, self.function, key), numbers))
                return {name: np.array([np.asarray(x[name]) for x in each]) for name in each[0]}
            keys = np.broadcast_to(key, (len(numbers), 2))
            lanes = max(_ROWS_AT_ONCE // n, 1)
            place = (n, self.function), device or working_devices()[0], lanes
            found = for_each(_traced_table, *place, keys, np.array(numbers, np.uint32))
        return dict(zip(self.traced_names, found, strict=True))

    def pilot(self, n: int) -> dict[str, np.ndarray]:
        """Rows that settle the levels, and whatever else a formula learns from its data."""
        return _flat(self.tables(streams.stream("pilot"), range(-(-PILOT_ROWS // n)), n, None))

    def draw(
        self, model: BoundModel, key: np.ndarray, numbers: range, n: int, device: Device
    ) -> Drawn:
        table = self.tables(key, numbers, n, device)
        return Drawn(model.code(_flat(table)).reshape(len(numbers), n, -1), table)


def _flat(table: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: column.ravel() for name, column in table.items()}
