"""The search for the best optimum of each sample in a block. It is deterministic."""

from typing import Any

import jax
import numpy as np

from lindjax._estimation.block import Landscape
from lindjax._estimation.driver import Attempts
from lindjax._estimation.problem import has_endpoint, law_at
from lindjax._estimation.selection import TIE, pick_best, ranking_value
from lindjax._estimation.status import Status

_SCATTERED_PER_PARAMETER = 8
_SCATTER = 3.0
_OFFSETS = (-8.0, -4.0, -2.0, -1.0, -0.4, 0.0, 0.4, 1.0, 2.0, 4.0, 8.0)
_MOST_ROUNDS = 4


def join(*groups: Attempts) -> Attempts:
    return jax.tree.map(lambda *leaves: np.concatenate(leaves, axis=-1), *groups)


def select(attempts: Attempts, index: np.ndarray) -> Attempts:
    """One attempt from each sample."""
    each = attempts.sample.shape[-1]
    if each == 1:
        return jax.tree.map(lambda leaf: leaf[..., 0], attempts)
    flat = np.arange(len(index)) * each + index
    return jax.tree.map(
        lambda leaf: leaf.reshape(*leaf.shape[:-2], -1).take(flat, axis=-1), attempts
    )


def best_of(block: Landscape, attempts: Attempts) -> tuple[Attempts, np.ndarray, np.ndarray]:
    index, status, found = pick_best(attempts.state, has_endpoint(block.family))
    return select(attempts, index), status, found


def values_at(family: Any, attempts: Attempts) -> np.ndarray:
    """The parameters, along the first axis."""
    with np.errstate(all="ignore"):
        law = law_at(family, attempts.point, attempts.held > 0, tuple(attempts.extent))
    return np.stack(list(law.params.values()))


def _spread_points(count: int, size: int) -> np.ndarray:
    """Evenly spread points in [-1, 1] ** size, by Roberts' additive recurrence."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (size + 1))
    return (
        2 * ((0.5 + np.outer(np.arange(1, count + 1), ratio ** -np.arange(1.0, size + 1))) % 1) - 1
    )


def search_widely(
    block: Landscape, samples: np.ndarray, starts: np.ndarray, held: np.ndarray
) -> Attempts:
    """Every attempt of a search around `starts`, and then along the profiles of the leaders."""
    varied = ~held & (np.arange(len(held)) < block.explored)
    count = _SCATTERED_PER_PARAMETER * int(varied.sum())
    centres = starts[..., np.arange(count) % starts.shape[-1]]
    scattered = centres + (varied * _SCATTER * _spread_points(count, len(held))).T[:, None]
    anchors = np.concatenate([starts, centres], axis=-1)
    attempts = block.minimise(samples, np.concatenate([starts, scattered], axis=-1), anchors, held)
    if (~held).sum() < 2 or not varied.any():
        return attempts

    reached = np.full(len(samples), np.inf)
    for round_number in range(_MOST_ROUNDS):
        state = attempts.state
        values = np.where(state.status <= Status.BOUNDARY, ranking_value(state), np.inf)
        if not np.any(values.min(axis=1) < reached - 100 * TIE):
            break
        reached = values.min(axis=1)
        leaders = [select(attempts, values.argmin(axis=1))]
        if round_number == 0:
            rivals = np.where(
                (state.status == Status.CONVERGED) & (values > reached[:, None] + TIE),
                values,
                np.inf,
            )
            leaders.append(select(attempts, rivals.argmin(axis=1)))
        attempts = join(attempts, _hop(block, samples, leaders, held, varied))
    return attempts


def _hop(
    block: Landscape,
    samples: np.ndarray,
    leaders: list[Attempts],
    held: np.ndarray,
    varied: np.ndarray,
) -> Attempts:
    """Push one parameter aside, hold it while the others adapt, and then let it go.

    Unlike a random restart, this stays on the floor of the valley that links the optima.
    """
    moves = [(j, offset) for j in np.flatnonzero(varied) for offset in _OFFSETS]
    pinned = np.array([np.arange(len(held)) == j for j, _ in moves] * len(leaders)).T[:, None]
    shifts = pinned * np.array([offset for _, offset in moves] * len(leaders))
    origins = jax.tree.map(
        lambda *leaves: np.stack(leaves, axis=-1).repeat(len(moves), axis=-1), *leaders
    )
    pushed = origins.point + shifts
    values = values_at(block.family, origins._replace(point=pushed))
    adapted = block.minimise(
        samples, np.where(pinned, values, pushed), pushed, held[:, None, None] | pinned, steps=25
    )
    return block.minimise(
        samples, np.where(pinned, pushed, adapted.point), origins.state.anchor, held
    )
