"""Value, gradient and Hessian of a scalar function in one sparse forward pass.

`jax.hessian` pushes k * k dense tangents through every operation, although most operations of a
log-density involve one parameter or none. Here JAX differentiates each operation on its own, and
the chain rule keeps only the entries that are not structurally zero, for one triangle. The result
is straight-line elementwise code, which XLA fuses into vectorised loops.

The same pass bounds the rounding error of the value, by running error analysis. Far along an edge
of a parameter space large terms cancel, and a minimiser must know when its gains are only noise.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from itertools import combinations_with_replacement
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend import core

from lindjax._numerics import elementary

Index = tuple[int, ...]  # () is the value, (i,) a first and (i, j) a second derivative, i <= j

_VECTORISED: dict[str, Callable[..., Array]] = {
    "log": elementary.log,
    "log1p": elementary.log1p,
    "expm1": elementary.expm1,
}
_LINEAR = {"add", "add_any", "sub", "neg", "select_n", "convert_element_type", "copy"}


@dataclass
class _Expansion:
    value: Any
    derivatives: dict[Index, Array] = field(default_factory=dict)
    error: Any = 0.0  # in units of the machine epsilon


class _NotScalarError(Exception):
    """An intermediate array depends on the parameters."""


def indices(size: int) -> list[Index]:
    """The order in which `expand` lists the value and the derivatives. The error comes last."""
    return [i for order in range(3) for i in combinations_with_replacement(range(size), order)]


def entry_count(size: int) -> int:
    return len(indices(size)) + 1


def unpack(entries: Array, size: int) -> tuple[Array, Array, Array, Array]:
    """Value, gradient, symmetric Hessian and error from the stacked result of `expand`."""
    position = {index: k for k, index in enumerate(indices(size))}
    rows = [[position[min(i, j), max(i, j)] for j in range(size)] for i in range(size)]
    hessian = jnp.stack([entries[k] for row in rows for k in row]).reshape(
        size, size, *entries.shape[1:]
    )
    return entries[0], entries[1 : size + 1], hessian, entries[-1]


def expand(function: Callable[..., Array], point: Sequence[Array], *data: Any) -> list[Array]:
    """Differentiate `function(point, *data)` twice in the scalars `point`."""
    inputs = [_Expansion(p, {(i,): jnp.ones_like(p)}) for i, p in enumerate(point)]
    inputs += [_Expansion(leaf) for leaf in jax.tree.leaves(data)]
    with elementary.vectorised(True):
        try:
            (result,) = _interpret(jax.make_jaxpr(function)(list(point), *data), inputs)
        except _NotScalarError:
            (result,) = _apply(lambda *p: [function(list(p), *data)], inputs[: len(point)])
    zero = jnp.zeros_like(result.value)
    derivatives = (result.derivatives.get(index, zero) for index in indices(len(point))[1:])
    return [result.value, *derivatives, zero + result.error * jnp.finfo(zero.dtype).eps]


def _interpret(traced: Any, inputs: list[_Expansion]) -> list[_Expansion]:
    jaxpr = traced.jaxpr
    known = dict(zip(jaxpr.invars[-len(inputs) :], inputs, strict=False))
    known.update(zip(jaxpr.constvars, map(_Expansion, traced.consts), strict=True))

    def read(atom: Any) -> _Expansion:
        return _Expansion(atom.val) if isinstance(atom, core.Literal) else known[atom]

    for equation in _live_equations(jaxpr):
        outputs = _step(equation, [read(atom) for atom in equation.invars])
        known.update(zip(equation.outvars, outputs, strict=True))
    return [read(atom) for atom in jaxpr.outvars]


def _live_equations(jaxpr: Any) -> list[Any]:
    needed = {atom for atom in jaxpr.outvars if not isinstance(atom, core.Literal)}
    live = []
    for equation in reversed(jaxpr.eqns):
        if needed.intersection(equation.outvars):
            live.append(equation)
            needed.update(atom for atom in equation.invars if not isinstance(atom, core.Literal))
    return live[::-1]


def _step(equation: Any, inputs: list[_Expansion]) -> list[_Expansion]:
    name = equation.primitive.name
    if name == "jit":
        return _interpret(equation.params["jaxpr"], inputs)
    operation = partial(_evaluate, equation)
    varies = any(jnp.issubdtype(out.aval.dtype, jnp.floating) for out in equation.outvars)
    if name == "stop_gradient" or not varies or not any(x.derivatives for x in inputs):
        return [_Expansion(out) for out in operation(*(x.value for x in inputs))]
    if any(out.aval.shape for out in equation.outvars):
        raise _NotScalarError
    if name in _LINEAR:
        return [_apply_linear(operation, inputs, selects=name == "select_n")]
    if name == "mul":
        return [_multiply(*inputs)]
    if name == "div":
        return [_multiply(inputs[0], _reciprocal(inputs[1]))]
    if name == "pow" and inputs[1].derivatives:
        (log_base,) = _apply(lambda x: [elementary.log(x)], inputs[:1])
        return _apply(lambda x: [jnp.exp(x)], [_multiply(log_base, inputs[1])])
    return _apply(operation, inputs)


def _evaluate(equation: Any, *values: Any) -> list[Array]:
    primitive = equation.primitive
    if primitive.name in _VECTORISED:
        return [_VECTORISED[primitive.name](jnp.asarray(values[0], equation.outvars[0].aval.dtype))]
    options = primitive.get_bind_params(equation.params)
    functions, options = options if isinstance(options, tuple) else ((), options)
    result = primitive.bind(*functions, *values, **options)
    return list(result) if primitive.multiple_results else [result]


def _apply_linear(
    operation: Callable[..., list[Array]], inputs: list[_Expansion], selects: bool
) -> _Expansion:
    operands = inputs[selects:]
    choice = [inputs[0].value] if selects else []
    zero = jnp.zeros((), jnp.result_type(next(x.value for x in operands if x.derivatives)))
    derivatives = {
        index: operation(*choice, *(x.derivatives.get(index, zero) for x in operands))[0]
        for index in sorted({index for x in operands for index in x.derivatives})
    }
    value, errors = operation(*(x.value for x in inputs))[0], [zero + x.error for x in operands]
    error = operation(*choice, *errors)[0] if selects else sum(errors, jnp.abs(value))
    return _Expansion(value, derivatives, error)


def _multiply(left: _Expansion, right: _Expansion) -> _Expansion:
    value = jnp.multiply(left.value, right.value)
    return _chain(value, [left, right], {(0,): right.value, (1,): left.value, (0, 1): None})


def _reciprocal(x: _Expansion) -> _Expansion:
    inverse = jnp.divide(1, x.value)
    square = inverse * inverse
    return _chain(inverse, [x], {(0,): -square, (0, 0): 2 * square * inverse})


def _apply(operation: Callable[..., list[Array]], inputs: list[_Expansion]) -> list[_Expansion]:
    """Any operation, with its partial derivatives from JAX's own rules."""
    active = [i for i, x in enumerate(inputs) if x.derivatives]

    def values(*changed: Array) -> list[Array]:
        replaced = dict(zip(active, changed, strict=True))
        return operation(*(replaced.get(i, x.value) for i, x in enumerate(inputs)))

    point = tuple(inputs[i].value for i in active)
    if not active:
        return [_Expansion(out) for out in values()]
    if len(active) == 1:
        seed = (jnp.ones_like(point[0]),)
        (outputs, first), (_, second) = jax.jvp(lambda p: jax.jvp(values, (p,), seed), point, seed)
        partials = [{(0,): d, (0, 0): dd} for d, dd in zip(first, second, strict=True)]
    else:
        outputs, partials = _dense_partials(values, point)
    return [
        _chain(out, [inputs[i] for i in active], local)
        if jnp.issubdtype(out.dtype, jnp.floating)
        else _Expansion(out)
        for out, local in zip(outputs, partials, strict=True)
    ]


def _dense_partials(
    values: Callable[..., list[Array]], point: tuple[Array, ...]
) -> tuple[list[Array], list[dict[Any, Any]]]:
    """All partial derivatives from one evaluation, since the operation may hide a loop."""

    def twice(stacked: Array) -> tuple[list[Array], list[Array]]:
        outputs = values(*stacked)
        return [out.astype(stacked.dtype) for out in outputs], outputs

    def slopes(stacked: Array) -> tuple[list[Array], tuple[list[Array], list[Array]]]:
        first, outputs = jax.jacfwd(twice, has_aux=True)(stacked)
        return first, (outputs, first)

    second, (outputs, first) = jax.jacfwd(slopes, has_aux=True)(jnp.stack(point))
    wanted = indices(len(point))[1:]
    return outputs, [
        {index: (d, dd)[len(index) - 1][index] for index in wanted}
        for d, dd in zip(first, second, strict=True)
    ]


def _chain(value: Array, inputs: list[_Expansion], partials: dict[Any, Any]) -> _Expansion:
    """The second-order chain rule. A partial derivative of None stands for 1."""
    terms: dict[Index, list[Array]] = {}
    for local, factor in partials.items():
        if len(local) == 1:
            for index, derivative in inputs[local[0]].derivatives.items():
                terms.setdefault(index, []).append(factor * derivative)
            continue
        left, right = (_gradient(inputs[side]) for side in local)
        mixed = local[0] != local[1]
        for i, along_i in left.items():
            scaled = along_i if factor is None else factor * along_i
            for j, along_j in right.items():
                if mixed or i <= j:
                    copies = 2 if mixed and i == j else 1
                    terms.setdefault((min(i, j), max(i, j)), []).extend([scaled * along_j] * copies)
    derivatives = {index: reduce(lax.add, parts) for index, parts in terms.items()}
    inherited = (jnp.abs(partials[i,]) * x.error for i, x in enumerate(inputs) if x.derivatives)
    return _Expansion(value, derivatives, sum(inherited, jnp.abs(value)))


def _gradient(x: _Expansion) -> dict[int, Array]:
    return {index[0]: d for index, d in x.derivatives.items() if len(index) == 1}
