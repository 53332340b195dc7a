"""Quantiles of a law that differs from row to row, by one program for any number of rows."""

from typing import Any

import numpy as np
from jax import Array

from lindjax._laws.law import locate
from lindjax._models.coordinates import Parametrised
from lindjax._numerics.elementary import vectorised
from lindjax._numerics.logspace import log1mexp
from lindjax._runtime.devices import Device, working_devices
from lindjax._runtime.programs import compiled

_ROWS = 2048


def _located(model: Parametrised, values: Array, rows: Any, hazards: Array) -> Array:
    with vectorised(True):
        law = model.law_of(values.T, rows)
        return locate(law, (log1mexp(-hazards), -hazards))


def at_hazards(
    model: Parametrised,
    values: np.ndarray,
    rows: np.ndarray | None,
    hazards: np.ndarray,
    device: Device,
) -> np.ndarray:
    """`values` and coded `rows` have one axis more than the cumulative `hazards`, and broadcast."""

    def flat(array: np.ndarray) -> np.ndarray:
        whole = np.broadcast_to(array, (*hazards.shape, array.shape[-1]))
        return whole.reshape(hazards.size, -1)

    device = device or working_devices()[0]
    values = flat(values)
    rows = None if rows is None else flat(rows)
    pieces = []
    for some in np.resize(np.arange(hazards.size), (-(-hazards.size // _ROWS), _ROWS)):
        inputs = values[some], None if rows is None else rows[some], hazards.flat[some]
        pieces.append(compiled(_located, (model,), device, *inputs)(*inputs))
    return np.concatenate(pieces)[: hazards.size].reshape(hazards.shape)
