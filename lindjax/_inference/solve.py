"""The wide search for one sample of any size, and what it found, in plain terms."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from lindjax._estimation import lifetimes, search, uncertainty
from lindjax._estimation.block import Landscape
from lindjax._estimation.driver import Attempts
from lindjax._estimation.lifetimes import Lifetimes
from lindjax._estimation.newton import FAR
from lindjax._estimation.selection import TIE, ranking_value
from lindjax._estimation.starts import typical_times
from lindjax._estimation.status import STATUS_NAMES, Status
from lindjax._laws import domains

ONLY = np.zeros(1, int)  # the index of the one sample
_SEARCH_SIZE = 1200
_KEPT_EXTREMES = 50
_POLISHED = 5


@dataclass(frozen=True)
class Optimum:
    """A regular local optimum."""

    params: dict[str, float]
    objective: float


@dataclass(frozen=True)
class Outcome:
    status: str
    values: np.ndarray
    root: np.ndarray  # of the covariance, over the directions that the data determine
    undetermined: np.ndarray
    objective: float = np.nan
    optima: list[Optimum] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    attempts: Attempts | None = None

    @classmethod
    def without_estimate(cls, size: int, status: str, note: str) -> "Outcome":
        blank = np.full(size, np.nan)
        return cls(status, blank, np.outer(blank, blank), np.ones(size, bool), notes=[note])


def thin(data: Lifetimes) -> tuple[np.ndarray, np.ndarray] | None:
    """Rows and weights that stand in for a large sample during the search."""
    weights = lifetimes.weights_of(data)
    used = np.flatnonzero(weights)
    if len(used) <= _SEARCH_SIZE:
        return None
    kinds = (data.lower != data.upper)[used] * (1 + (data.upper == np.inf)[used])
    order = used[np.argsort(typical_times(data)[used])]
    rows, totals = [], []
    for kind in np.unique(kinds):
        members = order[np.isin(order, used[kinds == kind], kind="table")]
        count = len(members)
        # The extremes decide thresholds and small components, so they stay as they are.
        singles = np.arange(min(_KEPT_EXTREMES, count))
        even = np.linspace(0, count, 2 + _SEARCH_SIZE * count // len(used)).astype(int)
        edges = np.unique(np.r_[singles, even, count - singles])
        rows.append(members[(edges[:-1] + edges[1:]) // 2])
        totals.append(np.add.reduceat(weights[members], edges[:-1]))
    return np.concatenate(rows), np.concatenate(totals)


def reweighted(data: Lifetimes, rows: np.ndarray, weights: np.ndarray) -> Lifetimes:
    part = lifetimes.take(data, rows)
    return Lifetimes._unchecked(part.lower, part.upper, weights, part.entry, part._censoring)


def search_one(
    block: Landscape, stand_in: Callable[[], Landscape] | None, starts: np.ndarray, held: np.ndarray
) -> Attempts:
    """Search widely; on a stand-in if there is one, whose best finds are then polished."""
    if stand_in is None:
        return search.search_widely(block, ONLY, starts, held)
    rough = search.search_widely(stand_in(), ONLY, starts, held)
    state = rough.state
    leaders = _distinct(rough, state.status[0] <= Status.BOUNDARY)[:_POLISHED]
    polished = block.minimise(
        ONLY,
        np.concatenate([starts[..., :1], rough.point[..., leaders]], axis=-1),
        np.concatenate([starts[..., :1], state.anchor[..., leaders]], axis=-1),
        held,
        steps=100,
    )
    if search.best_of(block, rough)[1][0] != Status.UNBOUNDED:
        return polished
    runaway = search.select(rough, np.argmin(ranking_value(state), axis=-1))
    runaway.state.status[:], runaway.state.best.value[:] = Status.UNBOUNDED, -np.inf
    return search.join(polished, jax.tree.map(lambda leaf: leaf[..., None], runaway))


def _one(attempts: Attempts, index: int) -> Attempts:
    return jax.tree.map(lambda leaf: leaf[..., 0, index], attempts)


def _distinct(attempts: Attempts, eligible: np.ndarray) -> list[int]:
    """The eligible attempts, best first, with one for each optimum, ridge or edge."""
    values, points = ranking_value(attempts.state)[0], attempts.point[:, 0]
    vague = uncertainty.undetermined(attempts)[:, 0].sum(axis=0) > 0
    kept: list[int] = []
    for index in np.flatnonzero(eligible)[np.argsort(values[eligible], kind="stable")]:
        level = np.abs(values[kept] - values[index]) < (
            1e-3 if vague[index] else TIE
        ) + 1e-12 * abs(values[index])
        close = np.abs(points[:, kept] - points[:, [index]]).max(axis=0) < 0.02
        if not np.any(level & (close | (vague[kept] & vague[index]))):
            kept.append(int(index))
    return kept


def _land_on_closed_bounds(
    block: Landscape, attempts: Attempts, best: Attempts
) -> tuple[Attempts, np.ndarray]:
    """The best attempt and its parameters, exactly on an edge that belongs to the family."""
    state = attempts.state
    closed = np.array([domain.closed for domain in block.family._domains.values()])[:, None, None]
    two_sided = np.array(
        [None not in _limits(block, best, name) for name in block.family.parameter_names]
    )
    direction = np.sign(attempts.point - state.anchor)
    lands = (
        uncertainty.undetermined(attempts) & closed & ((direction < 0) | two_sided[:, None, None])
    )
    tied = (state.status == Status.BOUNDARY) & (state.best.value < best.state.best.value + 10 * TIE)
    for index in np.flatnonzero(tied & lands.any(axis=0))[:1]:
        push = (lands * direction)[..., [index]]
        start, anchor, held = (
            x[..., [index]] for x in (attempts.point, state.anchor, attempts.held)
        )
        landed = _one(block.minimise(ONLY, start + 40 * push, anchor, held > 0), 0)
        if ranking_value(landed.state) < ranking_value(best.state) + TIE:
            exact = landed._replace(point=landed.point + 2000 * push[:, 0, 0])
            return landed, search.values_at(block.family, exact)
    return best, search.values_at(block.family, best)


def _limits(block: Landscape, attempt: Attempts, name: str) -> tuple[Any, Any]:
    params = dict(
        zip(block.family.parameter_names, search.values_at(block.family, attempt), strict=True)
    )
    return domains.bounds(block.family._domains[name], params, tuple(attempt.extent))


def _escapes(block: Landscape, attempt: Attempts, involved: np.ndarray) -> str:
    """Where each involved parameter is going, in words."""
    phrases = []
    offsets, values = attempt.point - attempt.state.anchor, search.values_at(block.family, attempt)
    against_wall = not uncertainty.weak_axes(attempt).any() and np.abs(offsets).max() < 2 * FAR
    for j in np.flatnonzero(involved):
        name = block.family.parameter_names[j]
        lower, upper = _limits(block, attempt, name)
        rising = (offsets[j] > 0) != (lower is None and upper is not None)
        end = upper if rising else lower
        goal = ("infinity" if rising else "-infinity") if end is None else f"{end:.6g}"
        phrases.append(
            f"{name} is stopped at {values[j]:.6g}" if against_wall else f"{name} -> {goal}"
        )
    return ", ".join(phrases)


def show(params: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in params.items())


def conclude(block: Landscape, attempts: Attempts) -> Outcome:
    family, state, names = block.family, attempts.state, block.family.parameter_names
    chosen, codes, found = search.best_of(block, attempts)
    best, status, notes = (
        jax.tree.map(lambda leaf: leaf[..., 0], chosen),
        STATUS_NAMES[codes[0]],
        [],
    )
    if status == "failed":
        return Outcome.without_estimate(
            len(names), status, "No optimum was found from any starting point."
        )
    if status == "unbounded":
        runaways = state.status[0] > Status.BOUNDARY
        runaway = _one(
            attempts, int(np.argmin(np.where(runaways, ranking_value(state)[0], np.inf)))
        )
        path = _escapes(
            block,
            runaway,
            (np.abs(runaway.point - runaway.state.anchor) > FAR) & (runaway.held == 0),
        )
        note = f"No estimate exists: the likelihood grows without bound as {path}."
        if not found[0]:
            return Outcome.without_estimate(len(names), status, note)
        notes.append(f"{note} The values shown are the best local optimum.")

    values = search.values_at(family, best)
    if best.state.status == Status.BOUNDARY:
        best, values = _land_on_closed_bounds(block, attempts, best)
    regular = [_one(attempts, i) for i in _distinct(attempts, state.status[0] == Status.CONVERGED)]
    if best.state.status == Status.CONVERGED:
        regular = regular[1:]
    optima = [
        Optimum(
            dict(zip(names, search.values_at(family, each).tolist(), strict=True)),
            float(each.state.best.value + block.constant[0]),
        )
        for each in regular
    ]
    undetermined = uncertainty.undetermined(best)
    if best.state.status == Status.BOUNDARY:
        notes.append(
            "The best value lies on an edge of the parameter space: "
            f"{_escapes(block, best, undetermined)}. "
            "There is no ordinary standard error for these, and any others are those of the "
            "limiting law."
        )
    elif undetermined.any():
        vague = ", ".join(np.array(names)[undetermined])
        notes.append(
            f"The information is singular: the data do not determine {vague}, so there is no "
            "standard error."
        )
    objective = float(best.state.best.value + block.constant[0])
    root = uncertainty.covariance_root(family, best)
    return Outcome(status, values, root, undetermined, objective, optima, notes, attempts)
