"""What a search found, in plain terms."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from lindjax._data.rows import Data
from lindjax._laws import domains
from lindjax._models.bound import BoundModel, Limit
from lindjax._solver import curvature, search
from lindjax._solver.attempts import Attempts, take
from lindjax._solver.descent import FAR
from lindjax._solver.landscape import Landscape
from lindjax._solver.selection import TIE, ranking_value
from lindjax._solver.status import STATUS_NAMES, Status
from lindjax._text.numbers import number

_MEMBER = Limit("That edge belongs to the family.")


@dataclass(frozen=True)
class Optimum:
    """A regular local optimum."""

    params: dict[str, float]
    objective: float


class Trail(NamedTuple):
    """All that the search tried, and the attempt that was chosen."""

    attempts: Attempts
    best: Attempts


@dataclass(frozen=True)
class Outcome:
    status: str
    values: np.ndarray
    root: np.ndarray  # of the covariance, over the directions that the data determine
    undetermined: np.ndarray
    objective: float = np.nan
    optima: list[Optimum] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    trail: Any = None
    has_threshold: bool = False
    remarks: list[str] = field(default_factory=list)  # notes that leave the standard errors sound

    @property
    def attempts(self) -> Attempts:
        return self.trail.attempts

    @property
    def best(self) -> Attempts:
        return self.trail.best

    @classmethod
    def without_search(cls, values: np.ndarray) -> "Outcome":
        size = len(values)
        return cls("converged", values, np.full((size, size), np.nan), np.zeros(size, bool))

    @classmethod
    def without_estimate(cls, size: int, status: str, note: str) -> "Outcome":
        blank = np.full(size, np.nan)
        return cls(status, blank, np.outer(blank, blank), np.ones(size, bool), notes=[note])


def _params(model: BoundModel, attempt: Attempts) -> dict[str, float]:
    values = model.values(attempt.point, attempt.held > 0, attempt.context)
    return dict(zip(model.names, values.tolist(), strict=True))


def _limits(model: BoundModel, attempt: Attempts, name: str) -> tuple[Any, Any]:
    return domains.bounds(model.domains[name], _params(model, attempt), tuple(attempt.context))


def _land_on_closed_bounds(
    model: BoundModel, landscape: Landscape, attempts: Attempts, best: Attempts
) -> tuple[Attempts, np.ndarray]:
    """The best attempt and its parameters, exactly on an edge that belongs to the family."""
    descent = attempts.descent
    closed = np.array([domain.closed for domain in model.domains.values()])
    two_sided = np.array([None not in _limits(model, best, name) for name in model.names])
    direction = np.sign(attempts.point - descent.anchor)
    toward_bound = closed[:, None, None] & ((direction < 0) | two_sided[:, None, None])
    lands = curvature.undetermined(model, attempts) & toward_bound
    level = descent.best.value < best.descent.best.value + 10 * TIE
    for index in np.flatnonzero(level & (descent.status == Status.BOUNDARY) & lands.any(axis=0))[
        :1
    ]:
        push = (lands * direction)[..., [index]]
        near = take(attempts, [index])
        pushed = near.point + 40 * push, near.descent.anchor, near.held > 0
        landed = take(landscape.minimise(search.ONLY, *pushed), 0, 0)
        if ranking_value(landed.descent) < ranking_value(best.descent) + TIE:
            exact = landed._replace(point=landed.point + 2000 * push[:, 0, 0])
            return landed, landscape.values(exact)
    return best, landscape.values(best)


def on_closed_bound(model: BoundModel, values: np.ndarray) -> np.ndarray:
    pairs = zip(model.domains.values(), values, strict=True)
    return np.array([x.closed and value in (x.lower, x.upper) for x, value in pairs])


def _limit(model: BoundModel, values: np.ndarray, sample: Data, involved: np.ndarray) -> Limit:
    found = model.limit(values, sample)
    is_member = involved.any() and on_closed_bound(model, values)[involved].all()
    return _MEMBER if is_member and found.is_vague else found


def _escapes(model: BoundModel, attempt: Attempts, involved: np.ndarray) -> str:
    """Where each involved parameter is going, in words."""
    moved = attempt.point - attempt.descent.anchor
    phrases = []
    offsets = model.displacement(moved)
    params = _params(model, attempt)
    against_wall = curvature.is_blocked(attempt)
    for j in np.flatnonzero(involved):
        name = model.names[j]
        lower, upper = _limits(model, attempt, name)
        rising = (offsets[j] > 0) != (lower is None and upper is not None)
        end = upper if rising else lower
        goal = ("infinity" if rising else "-infinity") if end is None else number(end, 6)
        stopped = f"{name} is stopped at {number(params[name], 6)}"
        phrases.append(stopped if against_wall else f"{name} -> {goal}")
    return ", ".join(phrases)


def _unbounded_note(model: BoundModel, attempts: Attempts) -> str:
    descent = attempts.descent
    values = np.where(descent.status[0] > Status.BOUNDARY, ranking_value(descent)[0], np.inf)
    runaway = take(attempts, 0, int(np.argmin(values)))
    far = np.abs(model.displacement(runaway.point - runaway.descent.anchor)) > FAR
    path = _escapes(model, runaway, far & (runaway.held == 0))
    return f"No estimate exists: the likelihood grows without bound as {path}."


def _blocked_note(escapes: str, limit: Limit) -> str:
    beyond = "Beyond that point the objective jumps, bends sharply or cannot be computed."
    return (
        f"The search met a wall: {escapes}. {limit.words if limit.has_threshold else beyond} "
        "Better values may lie along that wall, and there are no ordinary standard errors."
    )


def _failure_note(model: BoundModel, attempts: Attempts) -> str:
    first = take(attempts, 0, 0)
    params = _params(model, first)
    held = {name for name, is_held in zip(model.names, first.held, strict=True) if is_held}
    for name in held:
        for wall in domains.walls_of(model.domains[name]):
            extreme = first.context[wall.end]
            excess = (params[name] - wall.at(params, extreme)) * (1 if wall.is_ceiling else -1)
            if wall.needs <= held and excess >= 0:
                where = "outside" if excess > 0 else "on the end of"
                return (
                    f"No estimate exists: with {name} fixed at {number(params[name], 6)}, the "
                    f"observation {number(extreme, 6)} lies {where} the law's support."
                )
    return "No optimum was found from any starting point."


def thresholds(model: BoundModel, attempt: Attempts) -> dict[str, int]:
    """The parameters that rest on a wall, with 1 for a ceiling and -1 for a floor."""
    toward = curvature.resting(model, attempt)
    if not toward.any():
        return {}
    sides = toward * np.sign(np.diag(curvature.jacobian(model, attempt)))
    return {name: int(side) for name, side in zip(model.names, sides, strict=True) if side}


def _threshold_remark(model: BoundModel, attempt: Attempts, name: str) -> str:
    params = _params(model, attempt)
    extent = attempt.context
    walls = domains.walls_of(model.domains[name])
    end = min(walls, key=lambda x: abs(x.at(params, extent[x.end]) - params[name])).end
    where = ("begins at the smallest", "ends at the largest")[end]
    return (
        f"{name} is a threshold: the fitted law {where} observation, {number(extent[end], 6)}. "
        "Its error is one-sided, so it has no standard error."
    )


def conclude(model: BoundModel, sample: Data, landscape: Landscape, attempts: Attempts) -> Outcome:
    chosen, codes, found = search.best_of(landscape, attempts)
    best = take(chosen, 0)
    status = STATUS_NAMES[codes[0]]
    size = len(model.names)
    notes = []
    if status == "failed":
        return Outcome.without_estimate(size, status, _failure_note(model, attempts))
    if status == "unbounded":
        note = _unbounded_note(model, attempts)
        if not found[0]:
            return Outcome.without_estimate(size, status, note)
        notes.append(f"{note} The values shown are the best local optimum.")

    if separation := model.runaway_reason(best, sample):
        status = "boundary" if status == "converged" else status
        best = best._replace(descent=best.descent._replace(status=np.float64(Status.BOUNDARY)))
    values = landscape.values(best)
    limit = Limit(separation or "")
    if best.descent.status == Status.BOUNDARY:
        best, values = _land_on_closed_bounds(model, landscape, attempts, best)
    on_edge = best.descent.status == Status.BOUNDARY
    undetermined = curvature.undetermined(model, best)
    if on_edge:
        limit = limit if separation else _limit(model, values, sample, undetermined)
        escapes = _escapes(model, best, undetermined)
        if curvature.is_blocked(best) and not separation:
            notes.append(_blocked_note(escapes, limit))
            undetermined = best.held == 0
        else:
            notes.append(
                f"The best value lies on an edge of the parameter space: {escapes}. {limit.words} "
                "There is no ordinary standard error for these, and any others are those of the "
                "limiting law."
            )
    elif (is_arbitrary := curvature.on_ridge(model, best)).any():
        vague = ", ".join(np.array(model.names)[is_arbitrary])
        note = (
            f"The information is singular: the data do not determine {vague}, so there is no "
            "standard error."
        )
        notes.append(" ".join(filter(None, [note, model.meaning(values)])))

    def objective(attempt: Attempts) -> float:
        return float(landscape.reported(attempt))

    regular = search.distinct(model, attempts, attempts.descent.status[0] == Status.CONVERGED)
    others = (take(attempts, 0, i) for i in regular[0 if on_edge else 1 :] if not separation)
    optima = [Optimum(_params(model, each), objective(each)) for each in others]
    root = curvature.covariance_root(model, best)
    return Outcome(
        status,
        values,
        root,
        undetermined,
        objective(best),
        optima,
        notes,
        Trail(attempts, best),
        limit.has_threshold,
        [_threshold_remark(model, best, name) for name in thresholds(model, best)],
    )
