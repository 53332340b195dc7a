"""When each operation of a term runs.

What needs only the data runs once, when they are loaded. What needs only the coordinates runs once
for each attempt and step. Only the rest runs for every row at every step, and it shrinks further
where factors can be taken out of the sum: a gamma likelihood then needs no pass over its rows.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np
from jax import Array, lax

from lindjax._compiler import expansion
from lindjax._compiler.graph import Graph, Node, ancestry, dependents
from lindjax._numerics.arrays import Numbers
from lindjax._numerics.elementary import in_long_sum
from lindjax._runtime.recipes import remembered

CONTEXT_SIZE = 2  # numbers that belong to a whole sample, and that a term may read
_COSTLY = frozenset(["erf", "erfc", "exp", "expm1", "log", "log1p", "pow"])

Combination = dict[Node, Node]  # a function of the row -> its factor, which is the same in all rows


class Sum(Protocol):
    """One term for each row. It is hashable, since programs are compiled for it.

    The coordinates are `own` ones, followed by the coefficients of each linear predictor. A term
    sees the own coordinates, and then the value of each predictor in its row.
    """

    @property
    def own(self) -> int: ...

    @property
    def widths(self) -> tuple[int, ...]:
        """The number of coefficients of each linear predictor."""

    @property
    def has_derivatives(self) -> bool:
        """Without them it can only be evaluated, which is quicker."""

    @property
    def increment(self) -> Callable[..., Array] | None:
        """A function like `term`, whose sum over the rows so far a term finds last in its point."""

    def term(self, point: Any, held: Numbers, context: Any, row: Any) -> Array:
        """`row` is a pytree of the columns' values."""

    def is_feasible(
        self, point: Sequence[Array], held: Sequence[Array], context: Sequence[Array]
    ) -> Array:
        """Whether the own coordinates can be used at all."""


@dataclass(frozen=True)
class Stages:
    given: list[Node]  # inputs for each attempt: own coordinates, which are held, and the context
    predictors: list[Node]  # inputs for each attempt and row
    columns: list[Node]  # inputs for each row
    derived: dict[Node, int]  # costly functions of one column, and its number
    statistics: list[Node]  # functions of the data, to be summed once
    shared: list[Node]  # what the rows need of an attempt: numbers, and perhaps tables
    summands: list[Node]  # to be summed at every step
    sums: list[Node]  # inputs: the sums of the statistics, and then of the summands
    entries: list[Node]  # as `expansion` orders them
    feasible: Node
    increments: list[Node]  # the entries of a running sum's addend
    running: list[Node]  # inputs for each attempt and row: that sum's entries


class _Inputs(NamedTuple):
    given: list[Node]
    predictors: list[Node]
    columns: list[Node]
    running: list[Node]


@remembered
def stages_of(problem: Sum, structure: Any, dtype: np.dtype) -> Stages:
    graph = Graph()
    size = problem.own

    def inputs(count: int) -> list[Node]:
        return [graph.input(dtype) for _ in range(count)]

    point = inputs(size)
    flags = inputs(size)
    context = inputs(CONTEXT_SIZE)
    predictors = inputs(len(problem.widths))
    columns = inputs(structure.num_leaves)
    held = graph.call(lambda *flags: [flag > 0 for flag in flags], *flags)
    row = jax.tree.unflatten(structure, columns)
    others = held, context, row
    with in_long_sum(True):
        increments = (
            expansion.expand(problem.increment, point, *others) if problem.increment else []
        )
        running = inputs(len(increments))
        if problem.has_derivatives:
            by_row = expansion.expand(problem.term, point + predictors, *others, inner=running)
        else:
            by_row = [expansion.value_of(problem.term, point + predictors, *others)]
    feasible = graph.call(
        lambda *x: problem.is_feasible(x[:size], x[size : 2 * size], x[2 * size :]),
        *(point + held + context),
    )

    given = point + flags + context
    one = graph.constant(1, dtype)
    arrange = partial(_arrange, _Inputs(given, predictors, columns, running), increments, feasible)
    options = [arrange([{x: one} for x in by_row])]
    if not predictors and not running:
        factored = _Factoring(by_row, given, columns, one)
        combinations = [
            *map(factored.of, by_row[:-1]),
            factored.of(by_row[-1], bound=problem.has_derivatives),
        ]
        options.append(arrange(combinations))
    return min(options, key=cost_of_row)


def cost_of_row(stages: Stages) -> int:
    """In arithmetic operations. Memory is what the inputs and results of a loop cost."""
    inputs = [*stages.shared, *stages.derived]
    results = stages.summands + stages.increments
    return len(ancestry(results, inputs)) + 2 * len(inputs) + 5 * len(results)


def _arrange(
    inputs: _Inputs, increments: list[Node], feasible: Node, combinations: list[Combination]
) -> Stages:
    given, predictors, columns, running = inputs
    graph = feasible.graph
    dtype = given[0].dtype
    parts = list(dict.fromkeys(part for each in combinations for part in each))
    nodes = ancestry(parts + increments)
    by_attempt = dependents(nodes, given + predictors + running)
    by_row = dependents(nodes, columns + predictors + running)
    statistics = [] if predictors else [x for x in parts if x not in by_attempt]
    summands = [x for x in parts if x not in statistics]
    if predictors:  # the chain rule needs every entry of every row
        summands = [part for each in combinations for part in each]

    # Cheap functions of the data are quicker to repeat than to fetch.
    reach = [dependents(nodes, [column]) for column in columns]
    sources = {x: [i for i, some in enumerate(reach) if x in some] for x in nodes if _is_costly(x)}
    costly = {x: at[0] for x, at in sources.items() if x not in by_attempt and len(at) == 1}
    fixed = [x for x in nodes if x in by_attempt and x not in by_row and _is_array(x)]
    wanted = summands + increments
    needed = set(wanted).union(*(x.operands for x in ancestry(wanted, [*costly, *fixed])))
    derived = {x: column for x, column in costly.items() if x in needed}

    sums = {x: graph.input(dtype) for x in statistics + summands}
    zero = graph.constant(0, dtype)

    def scaled(total: Node, factor: Node) -> Node:
        """The factor of an empty sum may be anything."""
        empty = graph.compare(lax.eq_p, total, zero)
        return total if factor.equals(1) else graph.select(empty, zero, total * factor)

    entries = [reduce(add, (scaled(sums[x], c) for x, c in each.items())) for each in combinations]
    shared = [x for x in fixed if x in needed]
    return Stages(
        given,
        predictors,
        columns,
        derived,
        statistics,
        shared,
        summands,
        list(sums.values()),
        entries,
        feasible,
        increments,
        running,
    )


def _is_array(node: Node) -> bool:
    return node.kind != "call" and isinstance(node.dtype, np.dtype)


def _is_number(node: Node) -> bool:
    return _is_array(node) and not node.shape


def _is_costly(node: Node) -> bool:
    if node.kind == "scalar":
        return node.detail[0].name in _COSTLY
    return node.kind == "result" and _is_number(node)


class _Factoring:
    """Writes nodes as combinations, by following sums and factors and nothing else.

    No product of sums is multiplied out, so nothing cancels that did not cancel in each row.
    """

    def __init__(
        self, outputs: list[Node], given: list[Node], columns: list[Node], one: Node
    ) -> None:
        nodes = ancestry(outputs)
        self._by_attempt = dependents(nodes, given)
        self._by_row = dependents(nodes, columns)
        self._one = one
        self._found: dict[tuple[Node, bool], Combination] = {}
        for node in nodes:  # in order, so that no recursion goes deep
            if node.dtype == one.dtype and _is_number(node):
                self.of(node)
                self.of(node, bound=True)

    def of(self, node: Node, bound: bool = False) -> Combination:
        """With `bound`, of an upper bound on the node's size, by the triangle inequality."""
        if (node, bound) not in self._found:
            whole = {abs(node) if bound else node: self._one}
            self._found[node, bound] = self._combination(node, bound) or whole
        return self._found[node, bound]

    def _combination(self, node: Node, bound: bool) -> Combination | None:
        def size(factor: Node) -> Node:
            return abs(factor) if bound else factor

        def terms(operand: Node, negated: bool = False) -> list[tuple[Node, Node]]:
            return [
                (x, -c if negated and not bound else c) for x, c in self.of(operand, bound).items()
            ]

        if node not in self._by_row:
            return {self._one: size(node)}
        if node.kind != "scalar" or node not in self._by_attempt:
            return None
        name = node.detail[0].name
        operands = node.operands
        if name in ("add", "add_any", "sub"):
            return _merged(terms(operands[0]) + terms(operands[1], negated=name == "sub"))
        if name == "neg" or (name == "abs" and bound):
            return dict(terms(operands[0], negated=True))
        if name == "mul":
            for by, rest in (operands, operands[::-1]):
                if by not in self._by_row:
                    return {x: c * size(by) for x, c in terms(rest)}
            for by, rest in (operands, operands[::-1]):
                if by not in self._by_attempt:
                    return _merged((x * size(by), c) for x, c in terms(rest))
        if name == "select_n" and len(operands) == 3:
            unused, rest, zero = operands
            if unused not in self._by_attempt and zero.equals(0):
                return _merged((node.graph.select(unused, zero, x), c) for x, c in terms(rest))
        return None


def _merged(pairs: Iterable[tuple[Node, Node]]) -> Combination:
    total: Combination = {}
    for part, factor in pairs:
        total[part] = total[part] + factor if part in total else factor
    return total
