"""Walking traced functions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

# Equations that only call a function, and the name of the parameter that holds it.
INLINED = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr", "custom_vjp_call": "call_jaxpr"}
_REMEMBERED = 1024

Order = tuple[int, ...]  # the inputs, sorted, in which a derivative is taken


@dataclass(frozen=True, repr=False)
class Formula:
    """Partial derivatives of a traced function of single numbers. None is traced until needed."""

    base: Any
    orders: tuple[Order, ...] = ((),)

    @property
    def traced(self) -> Any:
        """It gives all results of the base for the first order, then for the second, and so on."""
        return _joined(self.base, self.orders)

    def __repr__(self) -> str:
        return f"Formula{self.orders}"


def _trace_like(base: Any, function: Callable[..., Any]) -> Any:
    is_double = base.in_avals[0].dtype == np.float64
    with jax.enable_x64(is_double or jax.enable_x64.value):
        return jax.make_jaxpr(function)(*base.in_avals)


@lru_cache(_REMEMBERED)
def _derivative(base: Any, order: Order) -> Any:
    if not order:
        return base
    *earlier, last = order
    function = core.jaxpr_as_fun(_derivative(base, tuple(earlier)))

    def slopes(*inputs: jax.Array) -> list[jax.Array]:
        def along(moved: jax.Array) -> list[jax.Array]:
            return function(*inputs[:last], moved, *inputs[last + 1 :])

        return jax.jvp(along, (inputs[last],), (jnp.ones_like(inputs[last]),))[1]

    return _trace_like(base, slopes)


@lru_cache(_REMEMBERED)
def _joined(base: Any, orders: tuple[Order, ...]) -> Any:
    parts = [_derivative(base, order) for order in orders]
    if len(parts) == 1:
        return parts[0]
    return _trace_like(base, partial(_results_of_each, parts))


def _results_of_each(parts: list[Any], *inputs: jax.Array) -> list[jax.Array]:
    return [x for part in parts for x in core.jaxpr_as_fun(part)(*inputs)]


def types_of(atoms: Sequence[Any]) -> list[Any]:
    return [atom.aval for atom in atoms]


def interpret(
    traced: Any,
    inputs: Sequence[Any],
    constant: Callable[[Any, Any], Any],
    apply: Callable[[core.JaxprEqn, list[Any]], list[Any]],
) -> list[Any]:
    """Walk the equations of a traced function that its results need, on values of any kind."""
    jaxpr = traced.jaxpr
    known = dict(zip(jaxpr.invars[len(jaxpr.invars) - len(inputs) :], inputs, strict=True))
    for variable, value in zip(jaxpr.constvars, traced.consts, strict=True):
        known[variable] = constant(value, variable.aval)

    def read(atom: Any) -> Any:
        return constant(atom.val, atom.aval) if isinstance(atom, core.Literal) else known[atom]

    needed = {atom for atom in jaxpr.outvars if not isinstance(atom, core.Literal)}
    live = []
    for equation in reversed(jaxpr.eqns):
        if not needed.isdisjoint(equation.outvars):
            live.append(equation)
            needed.update(atom for atom in equation.invars if not isinstance(atom, core.Literal))
    for equation in reversed(live):
        operands = [read(atom) for atom in equation.invars]
        formula = equation.params.get("formula")
        if isinstance(formula, Formula) and not equation.outvars[0].aval.shape:
            outputs = interpret(formula.traced, operands, constant, apply)
        else:
            outputs = apply(equation, operands)
        known.update(zip(equation.outvars, outputs, strict=True))
    return [read(atom) for atom in jaxpr.outvars]


def bind(equation: core.JaxprEqn, *arrays: Any) -> list[jax.Array]:
    """Run one equation on JAX arrays."""
    options = equation.primitive.get_bind_params(equation.params)
    functions, options = options if isinstance(options, tuple) else ((), options)
    result = equation.primitive.bind(*functions, *arrays, **options)
    return list(result) if equation.primitive.multiple_results else [result]
