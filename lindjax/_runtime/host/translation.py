"""From a traced function to a program.

Calls are inlined, equal operations are made once, and constants are folded. What does not change in
a loop leaves it, and no array is broadcast only to enter an elementwise operation.
"""

import inspect
import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import ShapedArray
from jax.extend import core
from jax.extend.core import ClosedJaxpr

from lindjax._runtime.host.operations import ELEMENTWISE, SHAPED
from lindjax._runtime.host.program import Program, function_of
from lindjax._runtime.host.values import Value, laid_out, needed_by
from lindjax._runtime.jaxprs import INLINED, interpret, types_of

_UNCHANGED = ("stop_gradient", "copy", "optimization_barrier", "device_put")
_LARGEST_FOLDED = 2**12

Part = Callable[[list[Value]], list[Value]]


class UnknownOperationError(Exception):
    """Only XLA can run this function."""


class _NotElementwiseError(Exception):
    """A formula was given arrays, and does more than arithmetic with them."""


def translate(traced: ClosedJaxpr) -> Program:
    if traced.effects:
        raise UnknownOperationError("effects")
    inputs = [Value("input", (), None, aval.shape, 0) for aval in traced.in_avals]
    with np.errstate(all="ignore"):
        return laid_out(inputs, _Translation().of(traced, inputs), 0)


@cache
def _wanted_params(name: str) -> frozenset[str]:
    function = ELEMENTWISE.get(name) or SHAPED[name]
    is_python = inspect.isfunction(getattr(function, "func", function))
    return frozenset(inspect.signature(function).parameters if is_python else ())


def _joint_shape(values: Sequence[Value]) -> tuple[int, ...]:
    shapes = {value.shape for value in values if value.shape} or {()}
    return shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)


class _Translation:
    def __init__(self) -> None:
        self._made: dict[Any, Any] = {}
        self._depth = 0

    def of(self, traced: ClosedJaxpr, inputs: Sequence[Value]) -> list[Value]:
        return interpret(traced, inputs, self._given, self._equation)

    def _given(self, value: object, aval: ShapedArray) -> Value:
        if not isinstance(aval.dtype, np.dtype) or isinstance(value, jax.core.Tracer):
            raise UnknownOperationError(str(aval))
        return self._constant(np.asarray(value).astype(aval.dtype))

    def _constant(self, array: Any) -> Value:
        array = np.asarray(array)
        key = array.dtype, array.shape, array.tobytes()
        if key not in self._made:
            self._made[key] = Value("constant", (), array[()], array.shape, 0)
        return self._made[key]

    def _make(
        self, name: str, operands: Sequence[Value], shape: tuple[int, ...] | None, **params: Any
    ) -> Value:
        """A shape of None stands for several results."""
        key = name, *operands, *params.values()
        if key not in self._made:
            is_small = shape is not None and math.prod(shape) <= _LARGEST_FOLDED
            if is_small and name != "broadcast" and all(x.name == "constant" for x in operands):
                value = self._constant(function_of(name, params)(*(x.params for x in operands)))
            else:
                depth = max((x.depth for x in operands), default=0)
                value = Value(name, tuple(operands), params, shape or (), depth)
            self._made[key] = value
        return self._made[key]

    def _spread(self, value: Value, shape: tuple[int, ...]) -> Value:
        if value.shape == shape:
            return value
        return self._make("broadcast", [value.core], shape, to=shape)

    def _results(self, whole: Value, equation: core.JaxprEqn) -> list[Value]:
        shapes = (aval.shape for aval in types_of(equation.outvars))
        return [self._make("pick", [whole], shape, index=i) for i, shape in enumerate(shapes)]

    def _equation(self, equation: core.JaxprEqn, operands: list[Value]) -> list[Value]:
        name = equation.primitive.name
        params = equation.params
        if name in ELEMENTWISE:
            return [self._elementwise(equation, operands)]
        if name in INLINED:
            return self.of(params[INLINED[name]], operands)
        if name in _UNCHANGED:
            return operands
        if [x.shape for x in operands] != [x.shape for x in types_of(equation.invars)]:
            raise _NotElementwiseError
        shape = types_of(equation.outvars)[0].shape
        match name:
            case "elementwise":
                parts = params["formula"].parts
                return [x for part in parts for x in self._on_arrays(part, operands, shape)]
            case "broadcast_in_dim":
                return [self._broadcast(operands[0].core, params["broadcast_dimensions"], shape)]
            case "platform_index":  # the form for any device assumes the least
                if None not in params["platforms"]:
                    raise UnknownOperationError(name)
                return [self._constant(np.int32(params["platforms"].index(None)))]
            case "while" | "scan" | "cond":
                return getattr(self, f"_{name}")(equation, operands)
        if name not in SHAPED:
            raise UnknownOperationError(name)
        if not equation.primitive.multiple_results:
            return [self._make(name, operands, shape, **self._params(name, equation))]
        whole = self._make(name, operands, None, **self._params(name, equation))
        return self._results(whole, equation)

    def _params(self, name: str, equation: core.JaxprEqn) -> dict[str, Any]:
        result = types_of(equation.outvars)[0]
        if not isinstance(result.dtype, np.dtype) or result.dtype.kind not in "biufc":
            raise UnknownOperationError(str(result))
        known = equation.params | {"dtype": result.dtype, "to": result.shape}
        return {key: known[key] for key in _wanted_params(name) if key in known}

    def _elementwise(self, equation: core.JaxprEqn, operands: list[Value]) -> Value:
        name = equation.primitive.name
        dtype = types_of(equation.outvars)[0].dtype
        source = types_of(equation.invars)[0].dtype
        if name == "convert_element_type" and source == dtype:
            return operands[0]
        if name == "bitcast_convert_type" and source.itemsize != dtype.itemsize:
            raise UnknownOperationError(name)
        if name == "div" and dtype.kind in "iu":
            name = "whole_div"
        cores = [x.core for x in operands]
        value = self._make(name, cores, _joint_shape(cores), **self._params(name, equation))
        return self._spread(value, _joint_shape(operands))

    def _broadcast(self, value: Value, axes: Sequence[int], shape: tuple[int, ...]) -> Value:
        if value.shape:
            lengths = dict(zip(axes, value.shape, strict=True))
            aligned = tuple(lengths.get(axis, 1) for axis in range(len(shape)))
            value = self._make("squeeze", [value], aligned, to=aligned)
        return self._spread(value, shape)

    def _on_arrays(
        self, traced: ClosedJaxpr, operands: list[Value], shape: tuple[int, ...]
    ) -> list[Value]:
        """Of a function that was traced for single numbers."""
        key = traced, *operands
        if key not in self._made:
            try:
                self._made[key] = self.of(traced, operands)
            except _NotElementwiseError:
                mapped = jnp.vectorize(lambda *x: tuple(core.jaxpr_as_fun(traced)(*x)))
                types = [jax.ShapeDtypeStruct(x.shape, traced.in_avals[0].dtype) for x in operands]
                self._made[key] = self.of(jax.make_jaxpr(mapped)(*types), operands)
        return [self._spread(x, shape) for x in self._made[key]]

    def _enclosed(
        self, shapes: Sequence[tuple[int, ...]], *parts: Part
    ) -> tuple[list[Program], list[Value]]:
        """Programs of new inputs of these shapes and then of outer values, and those values."""
        self._depth += 1
        depth = self._depth
        inputs = [Value("input", (), None, shape, depth) for shape in shapes]
        outputs = [part(inputs) for part in parts]
        self._depth -= 1
        outer = needed_by([x for each in outputs for x in each], depth)[1]
        return [laid_out(inputs + outer, each, depth) for each in outputs], outer

    def _calling(self, traced: ClosedJaxpr, first: list[Value]) -> Part:
        return lambda inputs: self.of(traced, first + inputs)

    def _while(self, equation: core.JaxprEqn, operands: list[Value]) -> list[Value]:
        params = equation.params
        middle = params["cond_nconsts"]
        end = middle + params["body_nconsts"]
        (test, body), outer = self._enclosed(
            [x.shape for x in operands[end:]],
            self._calling(params["cond_jaxpr"], operands[:middle]),
            self._calling(params["body_jaxpr"], operands[middle:end]),
        )
        loop = self._make("while", operands[end:] + outer, None, test=test, body=body)
        return self._results(loop, equation)

    def _scan(self, equation: core.JaxprEqn, operands: list[Value]) -> list[Value]:
        params = equation.params
        if not params["length"]:
            raise UnknownOperationError("an empty scan")
        fixed, carried = _scan_counts(equation)
        shapes = [aval.shape for aval in params["jaxpr"].in_avals[fixed:]]
        (body,), outer = self._enclosed(shapes, self._calling(params["jaxpr"], operands[:fixed]))
        order = range(params["length"])[:: -1 if params["reverse"] else 1]
        counts = {"carried": carried, "scanned": len(shapes) - carried, "order": order}
        loop = self._make("scan", operands[fixed:] + outer, None, body=body, **counts)
        return self._results(loop, equation)

    def _cond(self, equation: core.JaxprEqn, operands: list[Value]) -> list[Value]:
        index, *given = operands
        choices = equation.params["branches"]
        if index.name == "constant":
            return self.of(choices[np.clip(index.params, 0, len(choices) - 1)], given)
        parts = (self._calling(each, []) for each in choices)
        branches, outer = self._enclosed([x.shape for x in given], *parts)
        chosen = self._make("cond", operands + outer, None, branches=tuple(branches))
        return self._results(chosen, equation)


def _scan_counts(equation: core.JaxprEqn) -> tuple[int, int]:
    """Of the constants and of the carried values, which alone have the same rank in the body."""
    body = equation.params["jaxpr"]

    def count_same(atoms: Sequence[Any], inner: Sequence[Any]) -> int:
        return sum(x.ndim == y.ndim for x, y in zip(types_of(atoms), inner, strict=True))

    carried = count_same(equation.outvars, body.out_avals)
    return count_same(equation.invars, body.in_avals) - carried, carried
