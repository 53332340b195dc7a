"""The bias of the maximum-likelihood estimate to order 1 / n, after Cox and Snell (1968)."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._laws.family import Family
from lindjax._laws.quadrature import at_nodes, average, build_rule
from lindjax._runtime.devices import Device
from lindjax._runtime.programs import compiled

_LANES = 16

TRUSTED, SINGULAR, OUTSIDE, LARGE = range(4)
DOUBTS = {
    SINGULAR: "the expected information is singular or infinite here",
    OUTSIDE: "it would take an estimate out of its range",
    LARGE: "it exceeds a standard error, so the expansion in 1/n does not hold",
}


def correct(
    family: type[Family], held: tuple[bool, ...], values: Array, n: Array
) -> tuple[Array, Array]:
    """The corrected parameters, and `TRUSTED` or a key of `DOUBTS`."""
    law, free = family._unchecked(*values), np.flatnonzero(~np.array(held))

    def log_density(x: Array, varied: Array) -> Array:
        return family._unchecked(*values.at[free].set(varied))._log_prob(x)

    def derivatives(x: Array) -> Array:
        def first(at: Array) -> tuple[Array, Array]:
            return (jax.jacfwd(partial(log_density, x))(at),) * 2

        def second(at: Array) -> tuple[Array, tuple[Array, Array]]:
            hessian, score = jax.jacfwd(first, has_aux=True)(at)
            return hessian, (hessian, score)

        third, (hessian, score) = jax.jacfwd(second, has_aux=True)(values[free])
        return jnp.concatenate([score, hessian.ravel(), third.ravel()])

    rule, size = build_rule(law, values.dtype, coarse=True), len(free)
    score, hessian, third = jnp.split(
        at_nodes(law, rule, derivatives), [size, size + size * size], -1
    )
    information = average(rule, score[..., None] * score[..., None, :])
    skew = average(rule, third).reshape(size * size, size) / 2 + average(
        rule, hessian[..., None] * score[..., None, :]
    )
    units = jnp.sqrt(jnp.diag(information))
    scaled = jnp.linalg.inv(information / units / units[:, None])
    inverse = scaled / units / units[:, None]
    bias = inverse @ (skew.reshape(size, size * size) @ inverse.ravel()) / n
    corrected = values.at[free].add(-bias)
    is_regular = (jnp.abs(scaled).max() < jnp.finfo(n.dtype).eps ** -0.5) & jnp.isfinite(bias).all()
    is_small = (bias**2 <= jnp.diag(inverse) / n).all()
    faults = [~is_regular, ~family._unchecked(*corrected)._is_valid(), ~is_small]
    return corrected, jnp.select(faults, [SINGULAR, OUTSIDE, LARGE], TRUSTED)


def _correct_each(
    family: type[Family], held: tuple[bool, ...], values: Array, n: Array
) -> tuple[Array, Array]:
    return jax.vmap(partial(correct, family, held))(values, n)


def correct_rows(
    family: type, held: np.ndarray, values: np.ndarray, n: np.ndarray, device: Device
) -> tuple[np.ndarray, np.ndarray]:
    """`correct` on the host, for a row of parameters and a size for each sample."""
    if held.all() or not len(values):
        return values, np.full(len(values), TRUSTED)
    groups = np.resize(np.arange(len(values)), (-(-len(values) // _LANES), _LANES))
    program = compiled(
        _correct_each, (family, tuple(held.tolist())), device, values[groups[0]], n[groups[0]]
    )
    corrected, doubts = zip(*(program(values[rows], n[rows]) for rows in groups), strict=True)
    return np.concatenate(corrected)[: len(values)], np.concatenate(doubts)[: len(values)]
