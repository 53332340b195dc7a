"""An objective as a function of a family's unconstrained coordinates."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lindjax._choices import check_choice
from lindjax._estimation.methods import Parts, total_of_terms
from lindjax._laws import domains, functions
from lindjax._laws.domains import Extent
from lindjax._laws.parameters import Parametric
from lindjax._numerics import taylor

Model = type[Parametric]

_OPTIMIZER_STEPS = 2000


def has_endpoint(family: Model) -> bool:
    return any(domain.endpoint for domain in family._domains.values())


def law_at(family: Model, point: Any, held: Any, extent: Extent | None) -> Any:
    return family._unchecked(*domains.constrain(family._domains, point, held, extent).values())


def hold(family: Model, fixed: Mapping[str, Any] | None) -> tuple[np.ndarray, list[Any]]:
    """Which parameters are fixed, and a value for every coordinate."""
    fixed = dict(fixed or {})
    for name in fixed:
        check_choice(f"parameter of {family.key}", name, family.parameter_names)
    held = np.array([name in fixed for name in family.parameter_names])
    return held, [fixed.get(name, 0.0) for name in family.parameter_names]


def summed_expansion(
    family: Model, point: Array, held: Any, extent: Extent, parts: Parts, one_kernel: bool = False
) -> Array:
    """The value, gradient and Hessian over one-dimensional columns, stacked as `taylor` does."""

    def term(coordinates: Sequence[Array], held: Any, extent: Extent, parts: Parts) -> Array:
        return total_of_terms(law_at(family, coordinates, held, extent), parts)

    expand = jax.vmap(lambda row: taylor.expand(term, list(point), list(held), extent, row))
    columns = tuple(expand(parts))
    if one_kernel:  # there, a joint reduction keeps every running sum in a register
        zeros = (jnp.zeros((), point.dtype),) * len(columns)
        return jnp.stack(lax.reduce(columns, zeros, lambda a, b: tuple(map(lax.add, a, b)), (0,)))
    entries = jnp.stack(columns)
    # One product sums all the entries, where XLA would compile three kernels for each sum.
    return jnp.matmul(entries, jnp.ones_like(entries[0]), precision="highest")


def mark_invalid(
    family: Model, point: Array, held: Any, extent: Extent | None, entries: Array
) -> Array:
    """NaN where a parameter has left its domain, or is so large that its reciprocal underflows."""
    law = law_at(family, point, held, extent)
    largest = jnp.abs(jnp.stack(list(law.params.values()))).max()
    valid = largest < jnp.finfo(point.dtype).max ** 0.7
    if any(map(domains.is_dependent, family._domains.values())):
        valid &= law._is_valid()
    return jnp.where(valid, entries, jnp.nan)


def accepts_zero(family: Model, method: str, held: Any, values: Array) -> Array:
    """Whether the density at 0 is finite and positive, judged at two unremarkable points."""
    if method == "ad" or has_endpoint(family):
        return jnp.asarray(has_endpoint(family))

    def is_regular(level: Array) -> Array:
        point = jnp.where(
            held, values, level * (1 + jnp.arange(len(values), dtype=values.dtype) / 7)
        )
        return jnp.isfinite(functions.log_prob(law_at(family, point, held, None), 0 * level))

    return jax.vmap(is_regular)(jnp.asarray([0.37, -0.61], values.dtype)).all()


def run_optimizer(optimizer: Any, objective: Any, start: Array, held: Any) -> Array:
    """The best point that any optax optimiser visits. Newton's method then confirms it."""
    import optax

    optimizer = optax.with_extra_args_support(optimizer)

    def value_fn(point: Array) -> Array:
        return objective(jnp.where(held, start, point))

    def advance(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        count, point, state, best, lowest, _ = carry
        value, gradient = jax.value_and_grad(value_fn)(point)
        updates, state = optimizer.update(
            gradient, state, point, value=value, grad=gradient, value_fn=value_fn
        )
        best, lowest = jnp.where(value < lowest, point, best), jnp.fmin(value, lowest)
        steep = jnp.abs(gradient).max() > jnp.finfo(point.dtype).eps ** 0.4 * (1 + jnp.abs(value))
        return count + 1, optax.apply_updates(point, updates), state, best, lowest, steep

    first = (0, start, optimizer.init(start), start, jnp.asarray(jnp.inf, start.dtype), True)
    last = lax.while_loop(lambda carry: carry[-1] & (carry[0] < _OPTIMIZER_STEPS), advance, first)
    return jnp.where(held, start, last[3])
