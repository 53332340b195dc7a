"""The bias of the maximum-likelihood estimate to order 1 / n, after Cox and Snell (1968)."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._data.kinds import Kind
from lindjax._data.rows import Data
from lindjax._laws import bare
from lindjax._laws.family import Family
from lindjax._laws.quadrature import at_nodes, average, build_rule, coarsely
from lindjax._methods.likelihood import Likelihood
from lindjax._methods.rule import TRUSTED
from lindjax._models.bound import BoundModel
from lindjax._numerics import frozen
from lindjax._numerics.arrays import namespace
from lindjax._text.names import show

SINGULAR, OUTSIDE, LARGE = range(1, 4)
_DOUBTS = {
    SINGULAR: "the expected information is singular or infinite here",
    OUTSIDE: "it would take an estimate out of its range",
    LARGE: "it exceeds a standard error, so the expansion in 1/n does not hold",
}


def _correct(
    family: type[Family], held: tuple[bool, ...], values: Array, n: Array
) -> tuple[Array, Array]:
    """The corrected parameters, and `TRUSTED` or a key of `_DOUBTS`."""
    law = frozen.unchecked(family, *values)
    free = np.flatnonzero(~np.array(held))

    def log_density(x: Array, varied: Array) -> Array:
        return bare.log_prob(frozen.unchecked(family, *values.at[free].set(varied)), x)

    def derivatives(x: Array) -> Array:
        def first(at: Array) -> tuple[Array, Array]:
            return (jax.jacfwd(partial(log_density, x))(at),) * 2

        def second(at: Array) -> tuple[Array, tuple[Array, Array]]:
            hessian, score = jax.jacfwd(first, has_aux=True)(at)
            return hessian, (hessian, score)

        third, (hessian, score) = jax.jacfwd(second, has_aux=True)(values[free])
        return jnp.concatenate([score, hessian.ravel(), third.ravel()])

    with coarsely(True):
        rule = build_rule(law, values.dtype)
    size = len(free)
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
    faults = [~is_regular, ~frozen.is_valid(frozen.unchecked(family, *corrected)), ~is_small]
    return corrected, jnp.select(faults, [SINGULAR, OUTSIDE, LARGE], TRUSTED)


@dataclass(frozen=True, repr=False)
class CorrectedLikelihood(Likelihood):
    accepts = frozenset([Kind.COUNTS, Kind.FRACTIONAL_WEIGHTS])
    is_mle = False
    has_influence = False
    has_last_step = True
    label = "Corrected MLE"

    def check_model(self, model: BoundModel) -> None:
        super().check_model(model)
        if model.may_exclude_data:
            raise ValueError(
                f"the support of {model.key} moves with its parameters, so 'corrected_mle' does "
                "not apply"
            )

    def summary(self, model: BoundModel, batch: Data) -> Any:
        return namespace(batch).broadcast_to(batch.weights.sum(axis=-1), batch.shape[:-1])

    def last_step(
        self, model: BoundModel, held: tuple[bool, ...], values: Array, summary: Any
    ) -> tuple[Array, Array]:
        if all(held):
            return values, jnp.asarray(TRUSTED)
        return _correct(model.family, held, values, summary)  # type: ignore[arg-type]

    def account(self, model: BoundModel, before: np.ndarray, after: np.ndarray, doubt: int) -> str:
        plain = show(dict(zip(model.names, before, strict=True)))
        if doubt != TRUSTED:
            return f"The bias correction cannot be trusted: {_DOUBTS[doubt]}. The MLE is {plain}."
        bias = show(dict(zip(model.names, before - after, strict=True)))
        return (
            f"The MLE is {plain}; its estimated bias, {bias}, was taken off. The standard errors "
            "are the MLE's."
        )
