"""Profile likelihoods, of a parameter or of any function of the law."""

from typing import Any

import jax
import numpy as np

from lindjax._estimation import problem, search
from lindjax._estimation.block import Block
from lindjax._estimation.driver import Attempts
from lindjax._estimation.lifetimes import Lifetimes
from lindjax._estimation.selection import ranking_value
from lindjax._estimation.status import Status
from lindjax._inference.quantities import Quantity
from lindjax._inference.solve import ONLY
from lindjax._inference.wald import Range
from lindjax.objectives import negative_log_likelihood

_REACH = 40.0  # on the stretched scale: a profile still flat this far out is open-ended


def _plausible(attempts: Attempts, ceiling: float) -> Attempts:
    """The attempts that lie inside the confidence region, best first."""
    values = ranking_value(attempts.state)[0]
    inside = np.flatnonzero((attempts.state.status[0] <= Status.BOUNDARY) & (values < ceiling))
    return jax.tree.map(lambda leaf: leaf[..., inside[np.argsort(values[inside])]], attempts)


class Profile:
    """The least objective with one parameter pinned. Each point starts from those before it."""

    def __init__(self, block: Block, starts: np.ndarray, held: np.ndarray, index: int) -> None:
        self._block, self._starts, self._index = block, starts, index
        self._held = held | (np.arange(len(held)) == index)
        self._trail: list[tuple[float, np.ndarray]] = []

    def __call__(self, value: float) -> float:
        nearest = sorted(self._trail, key=lambda step: abs(step[0] - value))[:2]
        points = np.concatenate([self._starts, *(point for _, point in nearest)], axis=-1)
        points[self._index] = value
        attempts = self._block.minimise(ONLY, points, points, self._held)
        best, _, found = search.best_of(self._block, attempts)
        if not found[0]:
            best, _, found = search.best_of(
                self._block, search.search_widely(self._block, ONLY, points, self._held)
            )
        if not found[0]:
            return np.inf
        self._trail.append((value, best.point[..., None]))
        return float(best.state.best.value[0])


def parameter_interval(
    block: Block,
    attempts: Attempts,
    starts: np.ndarray,
    index: int,
    within: Range,
    ceiling: float,
) -> tuple[float, float]:
    """The hull of the values whose profile stays below the `ceiling` of the objective."""
    from scipy.optimize import brentq

    inside = _plausible(attempts, ceiling)
    positions = np.clip(within.stretch(search.values_at(block.family, inside)[index, 0]), -700, 700)
    unit = 1.0 if within != Range() else max(1.0, abs(positions[0]) / 10)
    ends = []
    for side in (-1, 1):
        outermost = int(np.argmax(side * positions))
        seeds = np.concatenate([starts, inside.point[..., [0, outermost]]], axis=-1)
        profile = Profile(block, seeds, attempts.held[:, 0, 0] > 0, index)

        def excess(position: float, profile: Profile = profile) -> float:
            return min(profile(float(within.shrink(position))) - ceiling, 1e6)

        near, step = positions[outermost], 0.05 * unit
        while step < _REACH * unit and excess(near + side * step) < 0:
            near, step = near + side * step, 2 * step
        if step >= _REACH * unit or excess(near) >= 0:
            ends.append(float(within.shrink(side * np.inf if step >= _REACH * unit else near)))
        else:
            ends.append(float(within.shrink(brentq(excess, near, near + side * step, xtol=1e-9))))
    return min(ends), max(ends)


def quantity_interval(
    family: Any,
    data: Lifetimes,
    attempts: Attempts,
    quantity: Quantity,
    within: Range,
    ceiling: float,
) -> tuple[float, float]:
    """The least and greatest value of the quantity over the likelihood region."""
    from scipy.optimize import minimize

    inside = _plausible(attempts, ceiling)
    held, extent = inside.held[:, 0, 0] > 0, tuple(inside.extent[:, 0, 0])

    def both(point: Any, data: Lifetimes) -> tuple[Any, Any]:
        law = problem.law_at(family, point, held, extent)
        values = jax.numpy.stack([quantity(law), negative_log_likelihood(law, data)])
        return values, values

    program = jax.jit(jax.jacfwd(both, has_aux=True))
    reached: list[float] = []
    levels = np.round(inside.state.best.value[0], 3)
    for index in np.unique(levels, return_index=True)[1][:4]:
        model = jax.tree.map(lambda leaf, i=index: leaf[..., 0, i], inside.state.best)
        # In these units the region is about a unit ball.
        basis = ~held[:, None] * model.axes / np.sqrt(np.maximum(model.curvatures, 0.05))

        def at(step: np.ndarray, origin: Any = model.point, basis: Any = basis) -> tuple[Any, Any]:
            slopes, values = map(np.array, program(origin + basis @ step, data))
            if values[1] < ceiling + 1e-6 and not np.isnan(values[0]):
                reached.append(float(values[0]))
            slopes[0] *= within.slope(values[0])
            values[0] = within.stretch(values[0])
            return np.nan_to_num(values, nan=1e10), np.nan_to_num(slopes @ basis)

        size = len(basis)
        spread = np.linalg.norm(at(np.zeros(size))[1][0]) or 1.0
        for side in (-1 / spread, 1 / spread):
            minimize(
                lambda step, s=side, at=at: tuple(s * part[0] for part in at(step)),
                np.zeros(size),
                jac=True,
                method="SLSQP",
                bounds=[(-12, 12)] * size,
                constraints={
                    "type": "ineq",
                    "fun": lambda step, at=at: ceiling - at(step)[0][1],
                    "jac": lambda step, at=at: -at(step)[1][1],
                },
                options={"maxiter": 200, "ftol": 1e-10},
            )
    return (min(reached), max(reached)) if reached else (np.nan, np.nan)
