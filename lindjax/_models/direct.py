"""Objectives evaluated at one given law, outside the solver."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from lindjax._data import lifetimes
from lindjax._data.lifetimes import Lifetimes
from lindjax._laws.distribution import Distribution
from lindjax._laws.law import interior_point
from lindjax._laws.ranges import support_of_law
from lindjax._models.censoring import likelihood
from lindjax._models.terms import Objective, total_of_terms, with_safe_padding
from lindjax._numerics import frozen
from lindjax._numerics.arrays import as_floats
from lindjax._runtime.programs import cached_jit


@cached_jit(settings=1)
def terms_at(
    objective_of: Callable[[Lifetimes], Objective], law: Distribution, data: Lifetimes
) -> tuple[Array, Any]:
    """The term of each row, NaN for invalid data, and the constant."""
    law, data = as_floats((law, data))
    data = lifetimes.signed(data) if support_of_law(law).is_signed else data
    objective = objective_of(data)
    filler = lax.stop_gradient(interior_point(law, data.lower))
    terms = total_of_terms(law, with_safe_padding(objective.parts, filler))
    if objective_of is likelihood:
        # The formulas see a 0 as a tiny number, which is right only if the density is level there.
        at_zero = law.log_prob(jnp.zeros((), terms.dtype))
        singular = lifetimes.exact_zeros(data) & jnp.isinf(at_zero)
        terms = jnp.where(singular, -lax.stop_gradient(at_zero), terms)
    is_valid = lifetimes.is_usable(data)[..., None] & frozen.is_valid(law)
    return jnp.where(is_valid, terms, jnp.nan), objective.constant
