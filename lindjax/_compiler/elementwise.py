"""A long formula of single numbers as one JAX operation on arrays.

Left as hundreds of operations, it would be traced again for each shape, and XLA would repeat it in
each of its loops, which takes five times as long to compile. Operands are single numbers, or have
one rank and broadcast.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend import core
from jax.interpreters import ad, batching, mlir

from lindjax._compiler import kernels
from lindjax._compiler.graph import Graph, Node, ancestry, dependents
from lindjax._runtime.jaxprs import Formula

_elementwise = core.Primitive("elementwise")
_elementwise.multiple_results = True


def apply(formula: Formula, *operands: Any) -> list[Array]:
    rank = max(map(jnp.ndim, operands))
    aligned = (jax.lax.broadcast_to_rank(x, rank) if jnp.ndim(x) else x for x in operands)
    return _elementwise.bind(*aligned, formula=formula)


def _joint_shape(operands: Sequence[Any]) -> tuple[int, ...]:
    return jnp.broadcast_shapes(*(x.shape for x in operands))


@_elementwise.def_abstract_eval
def _types(*operands: Any, formula: Formula) -> list[Any]:
    shape = _joint_shape(operands)
    like = next((x for x in operands if x.shape == shape), max(operands, key=lambda x: x.ndim))
    result = like.update(shape=shape, weak_type=False)
    return [result] * (len(formula.base.out_avals) * len(formula.orders))


def _batched(operands: Sequence[Array], axes: Sequence[Any], *, formula: Formula) -> Any:
    rank = max(jnp.ndim(x) - (axis is not None) for x, axis in zip(operands, axes, strict=True))

    def leading(x: Array, axis: Any) -> Array:
        if axis is None:
            return x
        return jnp.expand_dims(jnp.moveaxis(x, axis, 0), range(1, rank + 2 - x.ndim))

    results = apply(formula, *map(leading, operands, axes))
    return results, [0] * len(results)


def _with_tangents(operands: Sequence[Array], tangents: Sequence[Any], *, formula: Formula) -> Any:
    """Linear in the tangents by plain products, so that reverse mode needs no rule."""
    active = [i for i, tangent in enumerate(tangents) if not isinstance(tangent, ad.Zero)]
    raised = {(order, i): tuple(sorted((*order, i))) for order in formula.orders for i in active}
    orders = tuple(sorted(set(raised.values())))
    partials = apply(Formula(formula.base, orders), *operands)
    count = len(formula.base.out_avals)

    def change(order: tuple[int, ...], result: int) -> Array:
        slopes = (partials[count * orders.index(raised[order, i]) + result] for i in active)
        first, *others = (slope * tangents[i] for slope, i in zip(slopes, active, strict=True))
        return sum(others, first)

    changes = [change(order, result) for order in formula.orders for result in range(count)]
    return apply(formula, *operands), changes


def _run(*operands: Array, formula: Formula, fused: bool) -> list[Array]:
    """What needs only the smaller operands, such as a law's constant, is done at their size."""
    graph = Graph()
    inputs = {graph.input(x.dtype): x for x in operands}
    outputs = [graph.whole(x) for part in formula.parts for x in graph.inline(part, list(inputs))]
    shape = _joint_shape(operands)
    small = {node: x for node, x in inputs.items() if x.shape != shape}
    if small and len(small) < len(inputs):
        inputs |= _in_lanes(_shared_part(outputs, list(inputs), list(small)), small, fused)
    found = _in_lanes(outputs, inputs, fused)
    return [found[node] for node in outputs]


def _shared_part(outputs: list[Node], inputs: list[Node], small: list[Node]) -> list[Node]:
    nodes = ancestry(outputs)
    by_large = dependents(nodes, [node for node in inputs if node not in small])
    needed = {x for node in nodes if node in by_large for x in node.operands}
    shared = (dependents(nodes, small) & needed) - by_large - set(small)
    return [node for node in nodes if node in shared and node.kind == "scalar"]


def _in_lanes(outputs: list[Node], known: dict[Node, Array], fused: bool) -> dict[Node, Array]:
    shape = _joint_shape(list(known.values()))
    if not math.prod(shape):
        return {node: jnp.zeros(shape, node.dtype) for node in outputs}
    flat = {node: jnp.broadcast_to(x, shape).ravel() for node, x in known.items()}
    found = kernels.run(outputs, flat, fused)
    return {node: x.reshape(shape) for node, x in zip(outputs, found, strict=True)}


@_elementwise.def_impl
def _at_once(*operands: Array, formula: Formula) -> list[Array]:
    with jax.disable_jit(False):
        return _staged(formula, *operands)


_staged = jax.jit(apply, static_argnums=0)
batching.primitive_batchers[_elementwise] = _batched
ad.primitive_jvps[_elementwise] = _with_tangents
mlir.register_lowering(_elementwise, mlir.lower_fun(partial(_run, fused=False)))
mlir.register_lowering(_elementwise, mlir.lower_fun(partial(_run, fused=True)), platform="cpu")
