"""Where the default prior of each sample lies, in the coordinates."""

from typing import NamedTuple

import numpy as np

from lindjax._data.rows import Data
from lindjax._fitting.estimator import Estimator
from lindjax._runtime.devices import Device
from lindjax._solver import curvature, search
from lindjax._solver.status import Status


class Place(NamedTuple):
    starts: np.ndarray  # [coordinate, sample, start]; the first is the centre
    widening: np.ndarray | None = None  # [coordinate, sample]: factors of the usual spread


def place(estimator: Estimator, batch: Data, starts: np.ndarray, device: Device) -> Place:
    """A family's first start is close. A user's model has none that could be trusted so.

    Its centre is a regular maximum of the likelihood, and a real parameter's prior is widened to
    say less than one row does.
    """
    model = estimator.model
    if model.has_close_starts:
        return Place(starts)
    landscape = estimator.load(batch, device)
    attempts = landscape.minimise(np.arange(batch.shape[0]), starts, starts, estimator.held)
    best, status, _ = search.best_of(landscape, attempts)
    is_regular = (status == Status.CONVERGED) & ~curvature.weak_axes(best).any(axis=0)
    with np.errstate(all="ignore"):
        variances = (curvature.root_in_coordinates(best) ** 2).sum(axis=1)
    of_one_row = np.sqrt(variances * batch.weights.sum(axis=-1))
    is_widened = is_regular & (model.unscaled & ~estimator.held)[:, None]
    centre = np.where(is_regular, best.point, starts[..., 0])
    return Place(
        np.concatenate([centre[..., None], starts], axis=-1),
        np.where(is_widened, np.maximum(of_one_row, 1), 1),
    )
