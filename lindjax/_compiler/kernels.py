"""Runs a graph for many inputs at once. Each input is a lane, and lanes are the last axis.

XLA's CPU compiler makes a loop for every array that it keeps, compiles each on its own and repeats
shared arithmetic in each. The one construct that gives it a single vectorised loop with many
results is a reduction of many operands. So a run of scalar operations becomes the reducer of a
reduction that has nothing to reduce: it sees two copies of each input, and ignores its running
value. That leans on the order in which the CPU reduces, which `can_fuse` checks.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import jaxlib.version
import numpy as np
from jax import Array, lax

from lindjax._compiler.graph import Graph, Node, ancestry, dependents
from lindjax._numerics import elementary
from lindjax._runtime.jaxprs import bind

# XLA's own forms of these would keep the whole loop scalar.
_VECTOR_FORMS: dict[str | None, Callable[[Array], Array]] = {"rsqrt": lambda x: 1 / lax.sqrt(x)}
if jaxlib.version.__version_info__ < (0, 12):
    _VECTOR_FORMS.update(elementary.PLAIN.items())
# Operations. XLA stops inlining within a longer reducer, and then repeats shared work without end.
_LONGEST_LOOP = 1700


def lanewise(function: Callable[..., Any], *arrays: Array, fused: bool) -> Any:
    """`jax.vmap` over the last axis, for a function of short arrays. It has no derivatives."""
    if not (fused and can_fuse()):
        return jax.vmap(function, -1, -1)(*arrays)
    graph = Graph()
    inputs = [graph.input(array.dtype, array.shape[:-1]) for array in arrays]
    leaves, structure = jax.tree.flatten(graph.call(function, *inputs))
    known = dict(zip(inputs, arrays, strict=True))
    return jax.tree.unflatten(structure, run(list(map(graph.whole, leaves)), known, fused))


def run(outputs: Sequence[Node], known: Mapping[Node, Array], fused: bool) -> list[Array]:
    """The values of `outputs` in every lane."""
    lanes = next(iter(known.values())).shape[-1]
    nodes = ancestry(outputs, known)
    values = dict(known)
    fused = fused and can_fuse()
    varying = dependents(nodes, known)
    # A loop ends where an opaque call needs one of its results.
    in_loop = {node for node in nodes if fused and node.kind == "scalar" and node in varying}
    turn: dict[Node, int] = defaultdict(int)
    length: dict[int, int] = defaultdict(int)
    for node in nodes:
        waits = (turn[x] + (x in in_loop and node not in in_loop) for x in node.operands)
        turn[node] = max(waits, default=0)
        while node in in_loop and length[turn[node]] >= _LONGEST_LOOP:
            turn[node] += 1
        length[turn[node]] += node in in_loop
    kept = set(outputs).union(
        x for node in nodes for x in node.operands if node not in in_loop or turn[x] != turn[node]
    )

    def value_of(node: Node) -> Any:
        if node not in values:
            operands = [value_of(x) for x in node.operands]
            values[node] = _apply(node, operands, [x in varying for x in node.operands], lanes)
        return values[node]

    for now in range(max(turn.values(), default=0) + 1):
        due = [node for node in nodes if turn[node] == now and node in varying]
        for node in due:
            if node not in in_loop:
                value_of(node)
        if body := [node for node in due if node in in_loop]:
            results = [node for node in body if node in kept]
            values.update(zip(results, _loop(body, results, value_of, lanes), strict=True))
    return [_in_lanes(value_of(node), node in varying, lanes) for node in outputs]


def _in_lanes(value: Any, varies: bool, lanes: int) -> Array:
    if varies:
        return value
    return lax.broadcast_in_dim(value, (*np.shape(value), lanes), range(np.ndim(value)))


def _apply(node: Node, operands: list[Any], varies: list[bool], lanes: int) -> Any:
    if node.kind == "constant":
        return node.detail
    if node.kind == "result":
        return operands[0][node.detail]
    if node.kind == "pick":
        rest = operands[0].shape[len(node.detail) :]
        ends = [i + 1 for i in node.detail]
        picked = lax.slice(operands[0], [*node.detail, *[0] * len(rest)], [*ends, *rest])
        return lax.reshape(picked, rest)
    if node.kind == "call":
        call = partial(bind, node.detail)
        axes = tuple(-1 if each else None for each in varies)
        return (jax.vmap(call, axes, -1) if any(varies) else call)(*operands)
    if any(varies):
        operands = [_in_lanes(x, each, lanes) for x, each in zip(operands, varies, strict=True)]
    if node.kind == "pack":
        return jnp.stack(operands).reshape(*node.shape, *np.shape(operands[0]))
    primitive, params = node.detail
    return primitive.bind(*operands, **params)


def _loop(
    body: list[Node], results: list[Node], value_of: Callable[[Node], Array], lanes: int
) -> list[Array]:
    inside = set(body)
    outside = (x for node in body for x in node.operands if x not in inside and not x.is_literal)
    inputs = list(dict.fromkeys(outside))
    steps = ancestry(results, inputs)
    floats = [x.dtype for x in (*inputs, *results) if jnp.issubdtype(x.dtype, jnp.floating)]

    def carrier(node: Node) -> Any:
        """XLA allows a reduction one floating type. A float32 prior brings a second."""
        return jnp.result_type(*floats) if node.dtype in floats else node.dtype

    def cast(value: Any, dtype: Any) -> Any:
        return value if value.dtype == dtype else value.astype(dtype)

    def compute(*scalars: Array) -> list[Array]:
        values = {node: cast(x, node.dtype) for node, x in zip(inputs, scalars, strict=True)}
        for node in steps:
            operands = [values[x] for x in node.operands]
            name = node.detail[0].name if node.kind == "scalar" else None
            if name in _VECTOR_FORMS:
                values[node] = _VECTOR_FORMS[name](*operands)
            else:
                values[node] = _apply(node, operands, [], lanes)
        return [cast(values[node], carrier(node)) for node in results]

    arrays = [cast(value_of(node), carrier(node)) for node in inputs]
    found = _as_reduction(compute, arrays, list(map(carrier, results)), lanes)
    return [cast(x, node.dtype) for x, node in zip(found, results, strict=True)]


def _as_reduction(
    compute: Callable[..., list[Array]], arrays: list[Array], dtypes: list[Any], lanes: int
) -> list[Array]:
    """Each result takes the place of an operand of its type."""
    operands = list(arrays)
    places = []
    for dtype in dtypes:
        free = (i for i, x in enumerate(operands) if x.dtype == dtype and i not in places)
        places.append(next(free, len(operands)))
        if places[-1] == len(operands):
            operands.append(np.zeros((), dtype))  # type: ignore[arg-type]
    if len(operands) == 1:  # XLA would take it for an ordinary reduction, and rewrite it
        operands *= 2

    def reducer(running: tuple[Array, ...], scalars: tuple[Array, ...]) -> tuple[Array, ...]:
        found = dict(zip(places, jax.jit(compute)(*scalars[: len(arrays)]), strict=True))
        return tuple(found.get(i, unused) for i, unused in enumerate(running))

    @jax.jit  # StableHLO aborts on such a reduction if it finds all of its results unused
    def loop(*given: Array) -> tuple[Array, ...]:
        doubled = tuple(lax.broadcast_in_dim(x, (lanes, 2), range(x.ndim)) for x in given)
        reduced = lax.reduce(doubled, tuple(np.zeros((), x.dtype) for x in given), reducer, (1,))
        # It prunes the others by following every path through the reducer, which takes exponential
        # time. The barrier leaves none unused, and the inner `jit` hides the paths.
        return lax.optimization_barrier(reduced)

    reduced = loop(*operands)
    return [reduced[place] for place in places]


@cache
def can_fuse() -> bool:
    """Whether this XLA applies a reducer to the inputs last, and does not reorder its sums."""

    def probe(x: Array, y: Array) -> list[Array]:
        return _as_reduction(lambda a, b: [a * a, (a + b) - b], [x, y], [x.dtype] * 2, len(x))

    x = np.arange(32, dtype=np.float32)
    y = np.full(32, 2.0**40, np.float32)
    try:
        with jax.disable_jit(False), jax.default_device("cpu"):
            square, lost = jax.device_get(jax.jit(probe).lower(x, y).compile()(x, y))
    except (RuntimeError, ValueError):  # there is no CPU backend, or it refuses the construct
        return False
    return bool((square == x * x).all() and not lost.any())
