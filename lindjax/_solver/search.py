"""The search for the best optimum of each sample in a landscape. It is deterministic.

Points are [coordinate, sample, start] throughout.
"""

import jax
import numpy as np

from lindjax._solver import curvature
from lindjax._solver.attempts import Attempts, join, one_of_each_sample, take
from lindjax._solver.descent import MAX_STEPS
from lindjax._solver.landscape import Landscape
from lindjax._solver.problem import Problem
from lindjax._solver.selection import TIE, pick_best, ranking_value
from lindjax._solver.status import Status

ONLY = np.zeros(1, int)  # the samples of a landscape that has just one
_SCATTERED_PER_COORDINATE = 8
_SCATTER = 3.0
_OFFSETS = (-8.0, -4.0, -2.0, -1.0, -0.4, 0.0, 0.4, 1.0, 2.0, 4.0, 8.0)
_MOST_ROUNDS = 4
_POLISHED = 5


def best_of(landscape: Landscape, attempts: Attempts) -> tuple[Attempts, np.ndarray, np.ndarray]:
    """For each sample: the best attempt, the status, and whether that attempt is an estimate."""
    index, status, found = pick_best(attempts.descent, landscape.problem.has_moving_wall)
    return one_of_each_sample(attempts, index), status, found


def _spread_points(count: int, size: int) -> np.ndarray:
    """Evenly spread points in [-1, 1] ** size, by Roberts' additive recurrence."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (size + 1))
    shares = (0.5 + np.outer(np.arange(1, count + 1), ratio ** -np.arange(1.0, size + 1))) % 1
    return 2 * shares - 1


def _varied(landscape: Landscape, held: np.ndarray) -> np.ndarray:
    return ~held & landscape.problem.scattered


def scatter(
    landscape: Landscape,
    samples: np.ndarray,
    starts: np.ndarray,
    held: np.ndarray,
    steps: int = MAX_STEPS,
) -> Attempts:
    """From `starts`, and from points spread around them."""
    varied = _varied(landscape, held)
    count = _SCATTERED_PER_COORDINATE * int(varied.sum())
    centres = starts[..., np.arange(count) % starts.shape[-1]]
    scattered = centres + (varied * _SCATTER * _spread_points(count, len(held))).T[:, None]
    points, anchors = (np.concatenate([starts, x], axis=-1) for x in (scattered, centres))
    return landscape.minimise(samples, points, anchors, held, steps)


def all_agree(attempts: Attempts) -> bool:
    """Whether most of each sample's attempts found one regular optimum, and none anything else."""
    status = attempts.descent.status
    value = attempts.descent.best.value
    is_best = (status == Status.CONVERGED) & (
        value < np.fmin.reduce(value, -1, keepdims=True) + TIE
    )
    return bool(np.all(is_best | (status == Status.FAILED)) and np.all(is_best.mean(axis=-1) > 0.7))


def search_widely(
    landscape: Landscape,
    samples: np.ndarray,
    starts: np.ndarray,
    held: np.ndarray,
    briefly: bool = False,
) -> Attempts:
    """Every attempt of a search around `starts`, and then along the profiles of the leaders.

    With `briefly`, it ends early if all the scattered starts find the same regular optimum.
    """
    varied = _varied(landscape, held)
    attempts = scatter(landscape, samples, starts, held)
    if (~held).sum() < 2 or not varied.any() or (briefly and all_agree(attempts)):
        return attempts

    reached = np.full(len(samples), np.inf)
    for round_number in range(_MOST_ROUNDS):
        status = attempts.descent.status
        values = np.where(status <= Status.BOUNDARY, ranking_value(attempts.descent), np.inf)
        if not np.any(values.min(axis=1) < reached - 100 * TIE):
            break
        reached = values.min(axis=1)
        leaders = [one_of_each_sample(attempts, values.argmin(axis=1))]
        if round_number == 0:
            is_rival = (status == Status.CONVERGED) & (values > reached[:, None] + TIE)
            rival = np.where(is_rival, values, np.inf).argmin(axis=1)
            leaders.append(one_of_each_sample(attempts, rival))
        attempts = join(attempts, _hop(landscape, samples, leaders, held, varied))
    return attempts


def _hop(
    landscape: Landscape,
    samples: np.ndarray,
    leaders: list[Attempts],
    held: np.ndarray,
    varied: np.ndarray,
) -> Attempts:
    """Push one coordinate aside, hold it while the others adapt, and then let it go.

    Unlike a random restart, this stays on the floor of the valley that links the optima.
    """
    moves = [(j, offset) for j in np.flatnonzero(varied) for offset in _OFFSETS]
    pinned = np.array([np.arange(len(held)) == j for j, _ in moves] * len(leaders)).T[:, None]
    shifts = pinned * np.array([offset for _, offset in moves] * len(leaders))
    origins = jax.tree.map(
        lambda *leaves: np.stack(leaves, axis=-1).repeat(len(moves), axis=-1), *leaders
    )
    pushed = origins.point + shifts
    aside = np.where(pinned, landscape.values(origins._replace(point=pushed)), pushed)
    adapted = landscape.minimise(samples, aside, pushed, held[:, None, None] | pinned, steps=25)
    released = np.where(pinned, pushed, adapted.point)
    return landscape.minimise(samples, released, origins.descent.anchor, held)


def search_by_stand_in(
    landscape: Landscape, stand_in: Landscape, starts: np.ndarray, held: np.ndarray
) -> Attempts:
    """For one large sample: search widely on a smaller one, and polish its best finds."""
    plain = landscape.minimise(ONLY, starts[..., :1], starts[..., :1], held, steps=100)
    rough = search_widely(stand_in, ONLY, starts, held)
    polished = polish(landscape, stand_in, rough, held, np.eye(len(held)))
    return plain if polished is None else join(plain, polished)


def polish(
    landscape: Landscape,
    smaller: Landscape,
    rough: Attempts,
    held: np.ndarray,
    lift: np.ndarray,
    unless_value: float = np.inf,
) -> Attempts | None:
    """Finish the best finds of a smaller problem, whose coordinates `lift` maps to these."""
    values = ranking_value(rough.descent)[0]
    found = []

    def continued(chosen: list[int], steps: int) -> Attempts:
        some = take(rough, chosen)
        points, anchors = (np.tensordot(lift, x, 1) for x in (some.point, some.descent.anchor))
        return landscape.minimise(ONLY, points, anchors, held, steps)

    leaders = distinct(smaller.problem, rough, rough.descent.status[0] <= Status.BOUNDARY)[
        :_POLISHED
    ]
    if leaders := [i for i in leaders if not abs(values[i] - unless_value) < TIE]:
        found.append(continued(leaders, 100))
    if best_of(smaller, rough)[1][0] == Status.UNBOUNDED:
        found.append(runaway := continued([int(np.argmin(values))], 0))
        runaway.descent.status[:] = Status.UNBOUNDED
        runaway.descent.best.value[:] = -np.inf
    return join(*found) if found else None


def distinct(problem: Problem, attempts: Attempts, eligible: np.ndarray) -> list[int]:
    """The eligible attempts of one sample, best first, with one for each optimum, ridge or edge."""
    values = ranking_value(attempts.descent)[0]
    points = attempts.point[:, 0]
    vague = np.asarray(curvature.undetermined(problem, attempts)[:, 0].any(axis=0))
    kept: list[int] = []
    for index in np.flatnonzero(eligible)[np.argsort(values[eligible], kind="stable")]:
        tolerance = (1e-3 if vague[index] else TIE) + 1e-12 * abs(values[index])
        level = np.abs(values[kept] - values[index]) < tolerance
        close = np.abs(points[:, kept] - points[:, [index]]).max(axis=0) < 0.02
        if not np.any(level & (close | (vague[kept] & vague[index]))):
            kept.append(int(index))
    return kept
