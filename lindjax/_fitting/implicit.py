"""The derivative of an optimum in all that its objective depends on."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lindjax._compiler import dense
from lindjax._models.bound import BoundModel
from lindjax._models.terms import Parts


class Inputs(NamedTuple):
    parts: Parts  # safely padded
    fixed: Array  # a value for every coordinate, of which the held ones count
    extent: Array
    matrix: Array | None


def total(model: BoundModel, held: tuple[bool, ...], point: Array, inputs: Inputs) -> Array:
    mask = np.array(held)
    point = jnp.where(mask, inputs.fixed, point)
    return model.terms(point, mask, inputs.extent, inputs.parts, inputs.matrix).sum()


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def stationary_point(
    model: BoundModel, held: tuple[bool, ...], point: Array, regular: Array, inputs: Inputs
) -> Array:
    """`point`, at which the gradient is known to vanish, with the derivatives that this implies."""
    return point


@stationary_point.defjvp
def _by_the_implicit_function_theorem(
    model: BoundModel, held: tuple[bool, ...], primals: tuple[Any, ...], tangents: tuple[Any, ...]
) -> tuple[Array, Array]:
    _, regular, inputs = primals
    point = stationary_point(model, held, *primals)

    def gradient(at: Array, given: Inputs) -> Array:
        return dense.gradient(lambda x: (total(model, held, x, given), None), at)[0]

    hessian = jax.jacfwd(gradient)(point, inputs) + jnp.diag(jnp.asarray(held, point.dtype))
    push = jax.jvp(partial(gradient, point), (inputs,), (tangents[2],))[1]
    response = -jnp.linalg.inv(hessian) @ push
    factor = jnp.where(regular > 0, 1, jnp.nan).astype(point.dtype)
    return point, _scale_unless_zero(response, factor)


def _scale_unless_zero(tangent: Array, factor: Array) -> Array:
    """tangent * factor, except that a fit which the caller masks out passes back no NaN."""

    def scale(_: Any, x: Array) -> Array:
        return jnp.where(x == 0, 0, x * factor)

    return lax.custom_linear_solve(lambda x: x, tangent, scale, symmetric=True)
