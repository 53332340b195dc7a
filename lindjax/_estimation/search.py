"""The search for the best optimum of each sample in a block. It is deterministic."""

from typing import Any

import jax
import numpy as np

from lindjax._estimation.block import Block
from lindjax._estimation.driver import Attempts
from lindjax._estimation.newton import ranking_value
from lindjax._estimation.problem import has_endpoint, law_at
from lindjax._estimation.status import TIE, Status, pick_best

_SCATTERED_PER_PARAMETER = 8
_SCATTER = 3.0
_OFFSETS = (-8.0, -4.0, -2.0, -1.0, -0.4, 0.0, 0.4, 1.0, 2.0, 4.0, 8.0)
_MOST_ROUNDS = 4


def join(*groups: Attempts) -> Attempts:
    return jax.tree.map(lambda *leaves: np.concatenate(leaves, axis=1), *groups)


def select(attempts: Attempts, index: np.ndarray) -> Attempts:
    """One attempt from each sample."""
    rows = np.arange(len(index))
    return jax.tree.map(lambda leaf: leaf[rows, index], attempts)


def best_of(block: Block, attempts: Attempts) -> tuple[Attempts, np.ndarray, np.ndarray]:
    state = attempts.state
    index, status, found = pick_best(state.status, ranking_value(state, np), has_endpoint(block.family))
    return select(attempts, index), status, found


def values_at(family: Any, attempts: Attempts) -> np.ndarray:
    """The parameters, along the last axis."""
    point, held, extent = (np.moveaxis(x, -1, 0) for x in (attempts.point, attempts.held, attempts.extent))
    with np.errstate(all="ignore"):
        return np.stack(list(law_at(family, point, held > 0, tuple(extent)).params.values()), axis=-1)


def _spread_points(count: int, size: int) -> np.ndarray:
    """Evenly spread points in [-1, 1] ** size, by Roberts' additive recurrence."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (size + 1))
    return 2 * ((0.5 + np.outer(np.arange(1, count + 1), ratio ** -np.arange(1.0, size + 1))) % 1) - 1


def search_widely(block: Block, samples: np.ndarray, starts: np.ndarray, held: np.ndarray) -> Attempts:
    """Every attempt of a search around `starts`, and then along the profiles of the leaders."""
    count = _SCATTERED_PER_PARAMETER * int((~held).sum())
    centres = starts[:, np.arange(count) % starts.shape[1]]
    scattered = centres + ~held * _SCATTER * _spread_points(count, len(held))
    anchors = np.concatenate([starts, centres], axis=1)
    attempts = block.minimise(samples, np.concatenate([starts, scattered], axis=1), anchors, held)
    if (~held).sum() < 2:
        return attempts

    reached = np.full(len(samples), np.inf)
    for round_number in range(_MOST_ROUNDS):
        state = attempts.state
        values = np.where(state.status <= Status.BOUNDARY, ranking_value(state, np), np.inf)
        if not np.any(values.min(axis=1) < reached - 100 * TIE):
            break
        reached = values.min(axis=1)
        leaders = [select(attempts, values.argmin(axis=1))]
        if round_number == 0:
            rivals = np.where((state.status == Status.CONVERGED) & (values > reached[:, None] + TIE), values, np.inf)
            leaders.append(select(attempts, rivals.argmin(axis=1)))
        attempts = join(attempts, _hop(block, samples, leaders, held))
    return attempts


def _hop(block: Block, samples: np.ndarray, leaders: list[Attempts], held: np.ndarray) -> Attempts:
    """Push one parameter aside, hold it while the others adapt, and then let it go.

    Unlike a random restart, this stays on the floor of the valley that links the optima.
    """
    moves = [(j, offset) for j in np.flatnonzero(~held) for offset in _OFFSETS]
    pinned = np.array([np.arange(len(held)) == j for j, _ in moves] * len(leaders))
    shifts = pinned * np.array([offset for _, offset in moves] * len(leaders))[:, None]
    origins = jax.tree.map(lambda *leaves: np.stack(leaves, axis=1).repeat(len(moves), axis=1), *leaders)
    pushed = origins.point + shifts
    values = values_at(block.family, origins._replace(point=pushed))
    adapted = block.minimise(samples, np.where(pinned, values, pushed), pushed, held | pinned, steps=25)
    return block.minimise(samples, np.where(pinned, pushed, adapted.point), origins.state.anchor, held)
