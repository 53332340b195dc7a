"""Hands the densities and tails that a user wrote to the reader of formulas."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._formula.reading import Quantity, Reading
from lindjax._laws.domains import Domain
from lindjax._laws.parameters import each
from lindjax._numerics.arrays import is_traced
from lindjax._runtime.identity import digest_of_trace
from lindjax._runtime.programs import remembered

# The sign that makes a formula a logarithm, for those that are one.
_LOGARITHMS = {"log_prob": 1, "log_cdf": 1, "log_survival_function": 1, "cumulative_hazard": -1}


@dataclass(frozen=True)
class _Source:
    """A formula as it is now: it may read a global, so it is known by what it traces to."""

    family: type
    name: str
    digest: str
    read: Callable[[], Reading | None] = field(compare=False)


@remembered
def _reading_of(source: _Source) -> Reading | None:
    return source.read()


def _reading(law: Any, name: str, dtype: Any) -> Reading | None:
    """None for a formula that takes no scalars, calls back or holds an outer traced value."""
    family = type(law)

    def formula(x: Array, *values: Array) -> Array:
        found = family._unchecked(*values)._call(name, x)
        return jnp.reshape(jnp.asarray(found, dtype), ()) * _LOGARITHMS.get(name, 1)

    def support(*values: Array) -> list[Array]:
        return [jnp.asarray(end, dtype) for end in family._unchecked(*values)._support()]

    scalars = [jax.ShapeDtypeStruct((), dtype)] * len(family.parameter_names)
    try:
        traces = jax.make_jaxpr(formula)(scalars[0], *scalars), jax.make_jaxpr(support)(*scalars)
    except Exception:  # if it fails for the caller's arrays too, it says so there
        return None
    if is_traced([each.consts for each in traces]):
        return None

    def read() -> Reading | None:
        if "callback[" in str(traces):
            return None
        lower = law._support()[0]
        is_positive = isinstance(lower, float) and lower >= law._is_discrete()
        signs = [int(is_positive), *map(_sign, family._domains.values())]
        with jax.ensure_compile_time_eval():
            example = family.from_unconstrained(0.23 + np.sqrt(np.arange(len(scalars)) + 2) / 9)
            values = list(map(float, example.params.values()))
        return Reading(*traces, name in _LOGARITHMS, signs, values)

    return _reading_of(_Source(family, name, f"{dtype} {digest_of_trace(traces)}", read))


def _sign(domain: Domain) -> int:
    if callable(domain.lower):
        return 0
    return int(domain.lower > 0 or (domain.lower == 0 and not domain.closed))


def _inputs(law: Any, x: Array) -> list[Array]:
    dtype = jnp.result_type(x, *law.params.values(), float)
    return [jnp.asarray(each, dtype) for each in (x, *law.params.values())]


def evaluate(law: Any, name: str, quantities: Sequence[Quantity], x: Array) -> list[Array] | None:
    """Quantities that follow from the formula `name`, or None if it cannot be read."""
    inputs = _inputs(law, x)
    reading = _reading(law, name, inputs[0].dtype)
    return each(partial(reading.evaluate, tuple(quantities)), inputs) if reading else None


def knots(law: Any, name: str, dtype: Any) -> list[Array]:
    """Where a formula of a law with scalar parameters changes its branch."""
    _, *parameters = _inputs(law, jnp.zeros((), dtype))
    reading = _reading(law, name, parameters[0].dtype)
    return reading.knots(*parameters) if reading else []
