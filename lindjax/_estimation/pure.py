"""The pure estimator, which composes with jit, vmap and grad."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from lindjax._data import lifetimes
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.sample import Sample
from lindjax._data.slips import pointing_to_lifetimes
from lindjax._estimation import (
    cox_snell,
    methods,
    moment_equations,
    optimizers,
    starts,
    traced_regression,
)
from lindjax._estimation.models import Model
from lindjax._estimation.regression import RegressionModel
from lindjax._families.keys import edition_of
from lindjax._laws.family import Family
from lindjax._numerics.arrays import as_floats
from lindjax._numerics.frozen import Frozen
from lindjax._solver import traced, walls
from lindjax._solver.selection import mark_spikes_at_zero, pick_best
from lindjax._solver.status import Status


class Estimate(Frozen):
    """The result of `estimate`, as a pytree. `status` is an integer `Status`.

    With covariates, `coef` has the intercept and then the effects, and `distribution` belongs to
    covariates of 0. `coef_stderr` is from the observed information, and has no derivatives.
    """

    _fields = ("distribution", "objective", "status", "coef", "coef_stderr")
    distribution: Family
    objective: Array
    status: Array
    coef: Any
    coef_stderr: Any

    def _shown(self) -> dict[str, Any]:
        return {name: value for name, value in super()._shown().items() if value is not None}

    @property
    def params(self) -> dict[str, Array]:
        """The estimates by name: NaN where there are none."""
        return self.distribution.params


class _Inputs(NamedTuple):
    parts: methods.Parts
    fixed: Array
    extent: Array
    matrix: Array | None


@pointing_to_lifetimes
def estimate(
    family: type[Family] | str,
    data: Lifetimes | ArrayLike,
    method: str = "mle",
    *,
    fixed: Mapping[str, Any] | None = None,
    start: Any = None,
    optimizer: Any = None,
    covariates: ArrayLike | None = None,
    intercept: bool = True,
    exposure: ArrayLike | None = None,
) -> Estimate:
    """Fit one sample in the caller's precision. Bad values give a status, never an exception.

    It composes with jit, vmap and grad. The result is differentiable in the data, the weights,
    the covariates and the fixed values, by the implicit function theorem. Unless the fit converged,
    the derivatives of the estimates are NaN.

    Args:
        family, data, method, fixed, optimizer: as for `fit`.
        start: replaces the family's few starts; `fit` searches more widely.
        covariates: a matrix with a row for each observation, for the model of `regress`.
        intercept, exposure: as for `regress`.

    Example:
        >>> import jax
        >>> import lindjax as lj
        >>> rate = lambda x: lj.estimate("exponential", x).params["rate"]
        >>> [round(slope, 4) for slope in jax.grad(rate)(jax.numpy.array([1.0, 3.0])).tolist()]
        [-0.125, -0.125]
    """
    family, sample = edition_of(family), lifetimes.unchecked(data)
    if sample.lower.ndim != 1:
        raise ValueError(f"estimate takes one sample, got shape {sample.lower.shape}; use jax.vmap")
    sample = methods.for_method(method, sample, Model(family).support.is_discrete)
    if len(sample) == 0:
        sample = lifetimes.unchecked(jnp.full(1, jnp.nan, jnp.result_type(sample.lower)))
    optimizers.check_optimizer(optimizer)
    model, beside = Model(family), None
    if covariates is not None:
        if method != "mle" or start is not None or optimizer is not None:
            raise ValueError("with covariates, estimate takes no other method, start or optimizer")
        model, beside, fixed = traced_regression.posed(
            family, len(sample), covariates, intercept, exposure, fixed
        )
    elif exposure is not None:
        raise ValueError("an exposure needs covariates; a matrix without columns will do")
    held, values = model.hold(fixed)
    first = None if start is None else starts.start_params(family, start, fixed)
    settings = model, method, tuple(held.tolist()), optimizer, intercept
    return _estimate(*settings, Sample(sample, beside), values, first)._as_users()


@partial(jax.jit, static_argnums=(0, 1, 2, 3, 4))
def _estimate(
    model: Model,
    method: str,
    held: tuple[bool, ...],
    optimizer: Any,
    intercept: bool,
    sample: Sample,
    values: list[Any],
    start: dict[str, Any] | None,
) -> Estimate:
    sample = as_floats(sample)
    sample = sample._replace(times=(data := model.admitted(sample.times)))
    values, start = jax.tree.map(lambda leaf: jnp.asarray(leaf, data.lower.dtype), (values, start))
    mask, fixed = np.array(held), jnp.stack(values)
    has_zero = lifetimes.exact_zeros(data).any()
    usable = lifetimes.is_usable(data) & ~model.excluded(data).any()
    if model.support.holds_lifetimes:
        usable &= ~has_zero | model.accepts_zero(method, mask, lax.stop_gradient(fixed))
    coded, matrix = model, None
    if isinstance(model, RegressionModel):
        coded, sample, is_sound = traced_regression.orthonormal(model, sample, intercept)
        matrix, usable = coded.matrix(sample), usable & is_sound

    parts, constant, unit = model.objective(method, sample, held)
    extent = (
        jnp.stack(lifetimes.extent_of(data)) if model.has_moving_wall else jnp.ones(2, fixed.dtype)
    )
    quantiles = starts.sketch(lax.stop_gradient(data), model.support)
    inputs = _Inputs(
        methods.with_safe_padding(parts, quantiles[len(quantiles) // 2]), fixed, extent, matrix
    )

    frozen = lax.stop_gradient(inputs)
    if isinstance(coded, RegressionModel):
        points = traced_regression.starting_points(coded, lax.stop_gradient(sample))
    elif start is None:
        points = starts.starts_from(model.family, quantiles, frozen.extent)
    else:
        points = model.coordinates(lax.stop_gradient(start), frozen.extent)[None]
    points = jnp.where(mask, frozen.fixed, jnp.where(usable, points, jnp.nan))
    if optimizer is not None:
        descend = partial(optimizers.descend, model, optimizer)
        points = jax.vmap(descend, (0, None, None, None))(points, mask, frozen.extent, frozen.parts)
    attempts = traced.minimise(
        model, mask, points, frozen.extent, lax.stop_gradient(parts), frozen.matrix
    )
    points, states = attempts.point, attempts.descent
    if model.has_moving_wall:
        toward = model.toward_walls(states.best.point, attempts.held > 0, attempts.context)
        states = walls.settled(states, toward)
    states = moment_equations.only_roots(states) if method == "moments" else states

    best, status, found = pick_best(mark_spikes_at_zero(states, has_zero), model.has_moving_wall)
    informative = lifetimes.can_be_estimated(data)
    status = jnp.where(usable, jnp.where(informative, status, Status.FAILED), Status.INVALID)
    found &= usable & informative
    regular = found & (states.status[best] == Status.CONVERGED)
    point = _stationary_point(model, held, points[:, best], regular.astype(fixed.dtype), inputs)
    # The gradient vanishes at an optimum and fades on an edge, so the value needs no regularity.
    value = _objective(model, held, jnp.where(regular, point, points[:, best]), inputs)
    value = (value + constant) * unit
    point, coef, stderr = jnp.where(mask, fixed, point), None, None
    if isinstance(coded, RegressionModel):
        chosen = jax.tree.map(lambda leaf: leaf[..., best], attempts)
        law, coef, stderr = traced_regression.results(coded, point, mask, chosen)
    else:
        law = model.law_at(point, mask, extent)
    if method == "corrected_mle" and not all(held):
        plain = jnp.stack(list(law.params.values()))
        corrected, doubt = cox_snell.correct(
            type(law), held, plain, lifetimes.weights_of(data).sum()
        )
        is_doubted = regular & ((doubt != cox_snell.TRUSTED) | (not model.support.is_fixed))
        law = law._unchecked(*jnp.where(regular, corrected, plain))
        status, found = jnp.where(is_doubted, Status.FAILED, status), found & ~is_doubted
    law, value, coef, stderr = jax.tree.map(
        lambda leaf: jnp.where(found, leaf, jnp.nan), (law, value, coef, stderr)
    )
    return Estimate._unchecked(law, value, status, coef, stderr)


def _objective(model: Model, held: tuple[bool, ...], point: Array, inputs: _Inputs) -> Array:
    mask = np.array(held)
    return model.total(
        jnp.where(mask, inputs.fixed, point), mask, inputs.extent, inputs.parts, inputs.matrix
    )


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _stationary_point(
    model: Model, held: tuple[bool, ...], point: Array, regular: Array, inputs: _Inputs
) -> Array:
    """`point`, at which the gradient is known to vanish, with the derivatives that this implies."""
    return point


@_stationary_point.defjvp
def _stationary_point_jvp(
    model: Model,
    held: tuple[bool, ...],
    primals: tuple[Any, ...],
    tangents: tuple[Any, ...],
) -> tuple[Array, Array]:
    _, regular, inputs = primals
    point = _stationary_point(model, held, *primals)
    gradient = jax.jacfwd(partial(_objective, model, held))
    hessian = jax.jacfwd(gradient)(point, inputs) + jnp.diag(jnp.asarray(held, point.dtype))
    push = jax.jvp(partial(gradient, point), (inputs,), (tangents[2],))[1]
    response = -jnp.linalg.inv(hessian) @ push
    return point, _scale_unless_zero(
        response, jnp.where(regular > 0, 1, jnp.nan).astype(point.dtype)
    )


def _scale_unless_zero(tangent: Array, factor: Array) -> Array:
    """tangent * factor, except that a fit which the caller masks out passes back no NaN."""

    def scale(_: Any, x: Array) -> Array:
        return jnp.where(x == 0, 0, x * factor)

    return lax.custom_linear_solve(lambda x: x, tangent, scale, symmetric=True)
