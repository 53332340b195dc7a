"""One model, method and set of options, applied to batches of samples from the host."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from lindjax._data import lifetimes
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.sample import Sample
from lindjax._estimation import cox_snell, methods, moment_equations, optimizers, starts, unread
from lindjax._estimation.models import Model
from lindjax._laws.family import check_total
from lindjax._laws.parameters import as_parameter
from lindjax._runtime.devices import Device, working_devices
from lindjax._runtime.programs import cached_jit, remembered
from lindjax._runtime.workers import side_by_side
from lindjax._solver import curvature, search, tiling
from lindjax._solver.attempts import Attempts
from lindjax._solver.landscape import Landscape, compile_solver
from lindjax._solver.status import Status

_STEPS_TO_A_ROOT = 80
_THOROUGH_SAMPLES = 64  # searched together: each has hundreds of attempts


class Estimates(NamedTuple):
    params: np.ndarray  # [sample, parameter]
    cov: np.ndarray  # [sample, parameter, parameter]
    objective: np.ndarray
    status: np.ndarray

    @property
    def stderr(self) -> np.ndarray:
        return np.sqrt(np.diagonal(self.cov, axis1=1, axis2=2))


@dataclass(frozen=True)
class Estimator:
    """`start` replaces the model's own starts, and `also_from` is tried beside them.

    Its methods are for use in the float64 scope.
    """

    model: Model
    method: str = "mle"
    fixed: Mapping[str, float] = field(default_factory=dict)
    start: Mapping[str, Any] | None = None
    optimizer: optimizers.Optimizer = None
    thorough: bool = False
    also_from: Mapping[str, float] | None = None

    @classmethod
    def checked(
        cls,
        model: Model,
        method: str = "mle",
        fixed: Mapping[str, Any] | None = None,
        start: Any = None,
        optimizer: optimizers.Optimizer = None,
        thorough: bool = False,
    ) -> "Estimator":
        family = model.family
        methods.check_method(method, None, model.support.is_discrete)
        if method == "corrected_mle" and not model.support.is_fixed:
            raise ValueError(
                f"the support of {family.key} moves with its parameters, so 'corrected_mle' does "
                "not apply"
            )
        optimizers.check_optimizer(optimizer)
        model.hold(fixed)
        values = {name: as_parameter(name, value) for name, value in (fixed or {}).items()}
        if any(np.ndim(value) for value in values.values()):
            raise ValueError("a fixed parameter must be a single number")
        family._check(values)
        if start is not None:
            given = starts.start_params(family, start, values)
            start = {name: np.asarray(value, float) for name, value in given.items()}
            family._check(start)
        check_total(family)
        fixed = {name: float(value) for name, value in values.items()}
        return cls(model, method, fixed, start, optimizer, thorough)

    @cached_property
    def held(self) -> np.ndarray:
        return self.model.hold(self.fixed)[0]

    @cached_property
    def held_values(self) -> np.ndarray:
        return np.array(self.model.hold(self.fixed)[1])

    def refuses_zeros(self, times: Lifetimes) -> np.ndarray:
        """The exact zeros, if this family or method cannot use them."""
        zeros = lifetimes.exact_zeros(times)
        if zeros.any() and _accepts_zero(self.model, self.method, self.held, self.held_values):
            return np.zeros_like(zeros)
        return zeros

    def extents(self, batch: Lifetimes) -> np.ndarray:
        if self.model.has_moving_wall:
            return np.stack(lifetimes.extent_of(batch), axis=-1)
        return np.ones((len(batch.lower), 2))

    def load(self, batch: Sample, device: Device = None) -> Landscape:
        times, model = batch.times, self.model
        extent, has_zero = self.extents(times), None
        if not (model.has_lower_threshold or times._signed or times.upper.min() > 0):
            has_zero = lifetimes.exact_zeros(times).any(axis=-1)
        with np.errstate(all="ignore"):
            parts, constant, unit = model.objective(self.method, batch, self.held)
        device = device or working_devices()[0]
        return Landscape(
            model, parts, extent, device, constant, model.matrix(batch), has_zero, unit
        )

    def points_at(self, landscape: Landscape, params: Mapping[str, Any]) -> np.ndarray:
        """One start for each sample, from parameter values."""
        point = self.model.coordinates(params, landscape.context.T)
        point = np.broadcast_to(point, (len(landscape), len(self.held)))
        return np.where(self.held, self.held_values, point).T[..., None]

    def starting_points(self, batch: Sample, landscape: Landscape) -> np.ndarray:
        """[coordinate, sample, start]."""
        if self.start is None:
            with np.errstate(all="ignore"):
                points = self.model.starting_points(batch, landscape.context, landscape.device)
        else:
            points = self.points_at(landscape, self.start)
        if self.also_from is not None:
            points = np.concatenate([points, self.points_at(landscape, self.also_from)], axis=-1)
        points = np.where(self.held, self.held_values, points.T).T
        return points if self.optimizer is None else self._descend(batch, landscape, points)

    def _descend(self, batch: Sample, landscape: Landscape, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            parts = self.model.objective(self.method, batch, self.held).parts
            fillers = starts.sketch(batch.times, self.model.support)[:, starts.SKETCH_SIZE // 2]
        parts = jax.tree.map(lambda x: np.broadcast_to(x, (len(fillers), x.shape[-1])), parts)
        others = self.held, landscape.context, parts, fillers
        moved = [optimizers.descend_each(self.model, self.optimizer, x, *others) for x in points.T]
        return np.stack(moved).T

    def run(self, batch: Sample, device: Device) -> Estimates:
        """Fit a batch of any size on the calling thread."""
        size = self.samples_per_block(len(batch.times), device)
        firsts = range(0, len(batch.times.lower), size)
        return concatenate(
            [self._run_block(batch.take(slice(i, i + size)), device) for i in firsts]
        )

    def samples_per_block(self, rows: int, device: Device = None) -> int:
        return tiling.samples_per_block(rows, self.model.widths, device or working_devices()[0])

    def _run_block(self, batch: Sample, device: Device) -> Estimates:
        batch = self.model.condensed(batch._replace(times=self.model.admitted(batch.times)))
        times = batch.times
        shape = len(times.lower), len(self.held)
        found = Estimates(
            np.full(shape, np.nan),
            np.full((*shape, shape[1]), np.nan),
            np.full(shape[0], np.nan),
            np.full(shape[0], Status.INVALID, np.int8),
        )
        rows = np.arange(shape[0])
        if not (self.model.support.holds_lifetimes and lifetimes.is_plainly_valid(times)):
            refused = self.refuses_zeros(times) | self.model.excluded(times)
            usable = lifetimes.is_usable(times) & ~refused.any(axis=-1)
            found.status[usable] = Status.FAILED
            rows = np.flatnonzero(usable & lifetimes.can_be_estimated(times))
        if len(rows) == 0:
            return found

        batch = batch if len(rows) == shape[0] else batch.take(rows)
        if self.method not in methods.LIKELIHOODS:
            batch = Sample(lifetimes.sorted_if_plain(batch.times))
        if (quick := self.first_try) is not self:
            unsure = quick.for_samples(rows, shape[0])._try(found, rows, batch, device)
            rows, batch = rows[unsure], batch.take(unsure)
        if len(rows):
            self.for_samples(rows, shape[0])._fit(found, rows, batch, device)
        if self.method == "corrected_mle":
            self._correct(
                found, np.broadcast_to(lifetimes.weights_of(times).sum(axis=-1), shape[0]), device
            )
        return found

    @property
    def first_try(self) -> "Estimator":
        """For batches. A refit has no such form, since its fit has compiled the careful one."""
        is_quick = not self.thorough and self.also_from is None and self.optimizer is None
        bounds_its_error = self.method not in ("moments", "percentile")
        model = unread.unread_form(self.model) if is_quick and bounds_its_error else None
        return self if model is None else replace(self, model=model)

    def _try(self, into: Estimates, rows: np.ndarray, batch: Sample, device: Device) -> np.ndarray:
        """Gives the samples that need the careful model."""
        landscape = self.load(batch, device)
        points = self.starting_points(batch, landscape)
        attempts = landscape.minimise(np.arange(len(rows)), points, points, self.held)
        self._record(into, rows, landscape, attempts)
        is_sure = np.asarray(unread.are_regular(attempts).all(axis=-1))
        unstarted = np.flatnonzero(into.status[rows] == Status.FAILED)
        for first in range(0, len(unstarted), _THOROUGH_SAMPLES):
            some = unstarted[first : first + _THOROUGH_SAMPLES]
            attempts = search.scatter(landscape, some, points[:, some], self.held)
            self._record(into, rows, landscape, attempts)
            is_sure[some] = unread.are_regular(search.best_of(landscape, attempts)[0])
        only_cdf = self.method in ("lse", "wlse", "cvm")
        is_sure &= unread.hold_over(self.model, into.params[rows], batch.times, only_cdf)
        return np.flatnonzero(~is_sure)

    def _fit(self, into: Estimates, rows: np.ndarray, batch: Sample, device: Device) -> None:
        landscape, hard = self.load(batch, device), np.arange(len(rows))
        points = self.starting_points(batch, landscape)
        if not self.thorough:
            attempts = landscape.minimise(hard, points, points, self.held)
            self._record(into, rows, landscape, attempts)
            hard = hard[self._are_hard(into.status[rows], landscape, attempts)]
        for first in range(0, len(hard), _THOROUGH_SAMPLES):
            some = hard[first : first + _THOROUGH_SAMPLES]
            attempts = self.search_widely(landscape, some, points[:, some])
            self._record(into, rows, landscape, attempts)

    def _are_hard(self, status: np.ndarray, landscape: Landscape, attempts: Attempts) -> np.ndarray:
        """The samples whose starts led nowhere, or into a wall."""
        is_hard = status == Status.FAILED
        if np.any(status == Status.BOUNDARY):
            is_hard |= curvature.is_blocked(search.best_of(landscape, attempts)[0])
        return is_hard

    def _correct(self, found: Estimates, sizes: np.ndarray, device: Device) -> None:
        rows = np.flatnonzero(found.status == Status.CONVERGED)
        found.params[rows], doubts = cox_snell.correct_rows(
            self.model.family, self.held, found.params[rows], sizes[rows], device
        )
        rows = rows[doubts != cox_snell.TRUSTED]
        found.params[rows], found.cov[rows], found.objective[rows], found.status[rows] = (
            np.nan,
            np.nan,
            np.nan,
            Status.FAILED,
        )

    def search_widely(
        self, landscape: Landscape, samples: np.ndarray, points: np.ndarray
    ) -> Attempts:
        if self.method == "moments":  # no root is better than another, and each step is an integral
            return search.scatter(landscape, samples, points, self.held, _STEPS_TO_A_ROOT)
        return search.search_widely(landscape, samples, points, self.held)

    def judged(self, attempts: Attempts) -> Attempts:
        """Without those that the method cannot accept."""
        if self.method != "moments":
            return attempts
        return attempts._replace(descent=moment_equations.only_roots(attempts.descent))

    def for_samples(self, rows: np.ndarray, total: int) -> "Estimator":
        """For some samples of a batch, each of which may have a start of its own."""
        if self.start is None:
            return self
        return replace(
            self, start={k: np.broadcast_to(v, total)[rows] for k, v in self.start.items()}
        )

    def _record(
        self, into: Estimates, rows: np.ndarray, landscape: Landscape, attempts: Attempts
    ) -> None:
        best, status, found = search.best_of(landscape, self.judged(attempts))
        samples = best.sample.astype(int)
        rows, objective = rows[samples], landscape.reported(best)
        into.status[rows] = status
        into.params[rows] = np.where(found, landscape.values(best), np.nan).T
        into.objective[rows] = np.where(found, objective, np.nan)
        if self.method in methods.LIKELIHOODS:
            into.cov[rows] = np.where(found, curvature.covariance(self.model, best), np.nan).T


@cached_jit(settings=2)
def _accepts_zero(model: Model, method: str, held: Array, values: Array) -> Array:
    return model.accepts_zero(method, held, values)


def concatenate(pieces: Sequence[Any]) -> Any:
    """Named tuples of arrays, along their first axis."""
    if len(pieces) == 1:
        return pieces[0]
    return type(pieces[0])(*(np.concatenate(columns) for columns in zip(*pieces, strict=True)))


@remembered
def _prepared() -> set[Any]:
    return set()


def prepare(estimators: Sequence[Estimator], like: Sample, *more: Callable[[], object]) -> None:
    """Compile side by side what fits of samples like this one would compile in turn."""
    device = working_devices()[0]
    model = estimators[0].model
    batch = model.condensed(like._replace(times=model.admitted(like.times)).take(None))
    kind = jax.tree.structure(batch), device
    new = [each for each in estimators if (each.model, each.method, kind) not in _prepared()]
    if not new or tiling.shapes_follow_data(len(like.times), new[0].model.widths, device):
        return
    _prepared().update((each.model, each.method, kind) for each in new)
    extent, sizes = np.ones((1, 2)), sorted({len(each.held) for each in new}, reverse=True)
    tasks: list[Any] = [lambda size=size: compile_solver(size, device) for size in sizes]
    tasks += [lambda each=each: each.load(batch, device).compile() for each in new]
    models = dict.fromkeys(each.model for each in new if each.start is None)
    tasks += [lambda each=each: each.starting_points(batch, extent, device) for each in models]
    side_by_side([*tasks, *more])
