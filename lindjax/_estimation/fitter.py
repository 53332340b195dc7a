"""One family, method and set of options, applied to batches of samples on the host."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from lindjax._estimation import driver, lifetimes, methods, problem, search, starts, uncertainty
from lindjax._estimation.block import Block, family_starts, geometry
from lindjax._estimation.driver import Attempts
from lindjax._estimation.lifetimes import Lifetimes
from lindjax._estimation.status import Status
from lindjax._estimation.threads import devices
from lindjax._laws.parameters import as_parameter

_THOROUGH_SAMPLES = 64  # searched together: each has hundreds of attempts
_accepts_zero = jax.jit(problem.accepts_zero, static_argnums=(0, 1))


class Results(NamedTuple):
    """Arrays with a row for each sample."""

    params: np.ndarray
    cov: np.ndarray
    objective: np.ndarray
    status: np.ndarray

    @property
    def stderr(self) -> np.ndarray:
        return np.sqrt(np.diagonal(self.cov, axis1=1, axis2=2))


@dataclass(frozen=True)
class Fitter:
    """`start` replaces the family's own starts, and `also_from` is tried beside them."""

    family: problem.Model
    method: str = "mle"
    fixed: Mapping[str, float] = field(default_factory=dict)
    start: Mapping[str, Any] | None = None
    optimizer: Any = None
    thorough: bool = False
    also_from: Mapping[str, float] | None = None

    @classmethod
    def checked(
        cls,
        family: problem.Model,
        method: str,
        fixed: Any,
        start: Any,
        optimizer: Any,
        thorough: bool,
    ) -> "Fitter":
        methods.check_method(method)
        problem.hold(family, fixed)
        values = {name: as_parameter(name, value) for name, value in (fixed or {}).items()}
        if any(np.ndim(value) for value in values.values()):
            raise ValueError("a fixed parameter must be a single number")
        family._check(values)
        if start is not None:
            start = {
                k: np.asarray(v, float)
                for k, v in starts.start_params(family, start, values).items()
            }
            family._check(start)
        if optimizer is not None and not (
            hasattr(optimizer, "init") and hasattr(optimizer, "update")
        ):
            raise TypeError(
                f"optimizer must be an optax optimiser, such as optax.lbfgs(), got {optimizer!r}"
            )
        return cls(
            family, method, {k: float(v) for k, v in values.items()}, start, optimizer, thorough
        )

    @property
    def held(self) -> np.ndarray:
        return problem.hold(self.family, self.fixed)[0]

    @property
    def held_values(self) -> np.ndarray:
        return np.array(problem.hold(self.family, self.fixed)[1])

    def refuses_zeros(self, data: Lifetimes) -> np.ndarray:
        """The exact zeros, if this family or method cannot use them."""
        zeros = lifetimes.exact_zeros(data)
        if zeros.any() and _accepts_zero(self.family, self.method, self.held, self.held_values):
            return np.zeros_like(zeros)
        return zeros

    def load(self, batch: Lifetimes, device: Any = None) -> Block:
        rows = len(batch.lower)
        extent = np.ones((rows, 2))
        if problem.has_endpoint(self.family):
            extent = np.stack(methods.extent_of(batch), axis=-1)
        with np.errstate(all="ignore"):
            objective, quantiles = methods.METHODS[self.method](batch), starts.sketch(batch)
        block = Block(self.family, objective, quantiles, extent, len(batch), device or devices()[0])
        if not batch.upper.min() > 0 and not problem.has_endpoint(self.family):
            block.has_zero = lifetimes.exact_zeros(batch).any(axis=-1)
        return block

    def points_at(self, block: Block, params: Mapping[str, Any]) -> np.ndarray:
        """One start for each sample, from parameter values."""
        point = starts.start_coordinates(self.family, params, tuple(block.extent.T))
        point = np.broadcast_to(point, (len(block), len(self.held)))
        return np.where(self.held, self.held_values, point).T[..., None]

    def starting_points(self, block: Block) -> np.ndarray:
        if self.start is None:
            points = family_starts(self.family, block.quantiles, block.extent, block.device)
        else:
            points = self.points_at(block, self.start)
        if self.also_from is not None:
            points = np.concatenate([points, self.points_at(block, self.also_from)], axis=-1)
        points = np.where(self.held, self.held_values, points.T).T
        return (
            points
            if self.optimizer is None
            else block.run_optimizer(self.optimizer, points, self.held)
        )

    def compile_solver(self, device: Any) -> None:
        """The slowest program to compile, which another thread can start on at once."""
        with jax.enable_x64(True):
            driver.solver_program(len(self.held), driver.pool_capacity(device), device)

    def run(self, batch: Lifetimes, device: Any = None) -> Results:
        """Fit a batch of any size on the calling thread."""
        rows = samples_per_block(len(batch), device)
        pieces = (
            lifetimes.take(batch, slice(i, i + rows)) for i in range(0, len(batch.lower), rows)
        )
        with jax.enable_x64(True):
            return concatenate([self._run_block(piece, device) for piece in pieces])

    def _run_block(self, batch: Lifetimes, device: Any) -> Results:
        shape = len(batch.lower), len(self.held)
        results = Results(
            np.full(shape, np.nan),
            np.full((*shape, shape[1]), np.nan),
            np.full(shape[0], np.nan),
            np.full(shape[0], Status.INVALID, np.int8),
        )
        rows = np.arange(shape[0])
        if not lifetimes.is_plainly_valid(batch):
            usable = lifetimes.is_usable(batch) & ~self.refuses_zeros(batch).any(axis=-1)
            results.status[usable] = Status.FAILED
            rows = np.flatnonzero(usable & methods.can_be_estimated(batch))
        if len(rows) == 0:
            return results

        block = self.load(batch if len(rows) == shape[0] else lifetimes.take(batch, rows), device)
        start = self.start and {
            k: np.broadcast_to(v, shape[0])[rows] for k, v in self.start.items()
        }
        points, hard = replace(self, start=start).starting_points(block), np.arange(len(rows))
        if not self.thorough:
            self._record(results, rows, block, block.minimise(hard, points, points, self.held))
            hard = hard[results.status[rows] == Status.FAILED]
        for first in range(0, len(hard), _THOROUGH_SAMPLES):
            some = hard[first : first + _THOROUGH_SAMPLES]
            self._record(
                results, rows, block, search.search_widely(block, some, points[:, some], self.held)
            )
        return results

    def _record(self, results: Results, rows: np.ndarray, block: Block, attempts: Attempts) -> None:
        best, status, found = search.best_of(block, attempts)
        samples = best.sample.astype(int)
        rows = rows[samples]
        results.status[rows] = status
        results.params[rows] = np.where(
            found[:, None], search.values_at(self.family, best).T, np.nan
        )
        results.objective[rows] = np.where(
            found, best.state.best.value + block.constant[samples], np.nan
        )
        if self.method == "mle":
            cov = uncertainty.covariance(self.family, best).T
            results.cov[rows] = np.where(found[:, None, None], cov, np.nan)


def concatenate(pieces: Sequence[Results]) -> Results:
    return Results(*(np.concatenate(columns) for columns in zip(*pieces, strict=True)))


def samples_per_block(length: int, device: Any = None) -> int:
    return geometry(length, device or devices()[0]).samples_for(length)
