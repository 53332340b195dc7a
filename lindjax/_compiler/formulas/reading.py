"""One written formula of a law, and the logarithms that follow from it."""

import math
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import ShapedArray

from lindjax._compiler import elementwise, expansion
from lindjax._compiler.formulas.ends import End, Trial
from lindjax._compiler.formulas.evaluation import Evaluation
from lindjax._compiler.formulas.scaled import Arithmetic
from lindjax._compiler.formulas.slopes import Slopes
from lindjax._compiler.formulas.terms import Algebra, Call, Term
from lindjax._compiler.formulas.translation import Translation
from lindjax._numerics.arrays import mapped
from lindjax._numerics.elementary import vectorised
from lindjax._numerics.switches import switch
from lindjax._runtime.jaxprs import Formula, simplified

Quantity: TypeAlias = Literal[
    "value", "log", "complement", "log_complement", "log_rise", "log_fall"
]

_RUNGS = 2.0 ** np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6.5, 8, 10, 13, 17, 21, 26, 32, 39])
_QUICKLY: dict[str, Any] = {"xla_backend_optimization_level": 0}
_SOUND = 0.45  # the share of a float's digits that a result must keep

# For a sum or an integral that measures the noise itself, and gives little weight to where it is.
keeping_noise = switch("keeping_noise")


class Reading:
    """`formula(x, *parameters)` and `support(*parameters)` are traced for scalars.

    The formula gives a probability or a density, or with `in_logs` its logarithm. `signs` are those
    of x and the parameters, 0 if unknown, and `example` holds ordinary values of the parameters.
    """

    def __init__(
        self,
        formula: Any,
        support: Any,
        in_logs: bool,
        signs: Sequence[int],
        example: Sequence[float],
    ) -> None:
        self._lock = threading.RLock()  # terms are rewritten when they are first needed
        self._dtype = formula.in_avals[0].dtype
        self._eps = float(jnp.finfo(self._dtype).eps)
        self._size = len(signs)
        self._functions: dict[Any, Callable[..., list[Array]]] = {}
        self._slopes = Slopes()
        self._ends: list[End] = []
        algebra = Algebra()
        inputs = [
            algebra.make("input", detail=place, sign=sign, varies=place == 0)
            for place, sign in enumerate(signs)
        ]
        translation = Translation(algebra, lambda a, b: self._ends[0].last(a - b) > 0)
        self._place_trials(translation.of(support, inputs[1:]), example)
        (written,) = translation.of(formula, inputs)
        self._value = algebra.exp(written) if in_logs else written
        self._comparisons = list(dict.fromkeys(x for x in translation.comparisons if x.varies))

    @property
    def has_pieces(self) -> bool:
        return bool(self._comparisons)

    def _place_trials(self, bounds: Sequence[Term], example: Sequence[float]) -> None:
        def evaluation(x: np.ndarray) -> Evaluation:
            inputs = [x, *map(np.float64, example)]
            return Evaluation(Arithmetic(np, np.float64), inputs, self._ends, run_on_host)

        with np.errstate(all="ignore"):
            lower, upper = (float(evaluation(_RUNGS).of(bound).value) for bound in bounds)
        width = min(upper - lower, 1)
        points = [
            lower + width / _RUNGS if lower > -math.inf else min(upper, 0) - _RUNGS,
            upper - width / _RUNGS if upper < math.inf else max(lower, 0) + _RUNGS,
        ]
        trials = evaluation(np.concatenate(points))
        for side, (bound, end) in enumerate(zip(bounds, (lower, upper), strict=True)):
            is_ordinary = 0 < abs(end) < math.inf
            self._ends.append(
                End(bound if is_ordinary else None, partial(_trial, trials, side), self._eps)
            )

    def _term(self, quantity: Quantity) -> Term:
        value = self._value
        log = self._value.algebra.log
        match quantity:
            case "value":
                return value
            case "complement":
                return 1 - value
            case "log":
                return log(value)
            case "log_complement":
                return log(1 - value, -value)
        slope = self._slopes.of(value)
        return log(slope if quantity == "log_rise" else -slope)

    def _evaluation(self, inputs: Sequence[Any]) -> Evaluation:
        return Evaluation(Arithmetic(jnp, self._dtype), inputs, self._ends, _run)

    def evaluate(self, quantities: tuple[Quantity, ...], *inputs: Array) -> list[Array]:
        """At x and parameters that broadcast. NaN where rounding has left too few digits."""
        key = quantities, keeping_noise.value, jax.enable_x64.value
        with self._lock:
            if key not in self._functions:
                self._functions[key] = self._on_arrays(quantities)
        return self._functions[key](*inputs)

    def _on_arrays(self, quantities: tuple[Quantity, ...]) -> Callable[..., list[Array]]:
        function = partial(self._evaluate, quantities)
        with vectorised(False):  # a kernel brings its own logarithms
            traced = jax.make_jaxpr(function)(*[jax.ShapeDtypeStruct((), self._dtype)] * self._size)
        if expansion.is_scalar(traced):
            return partial(elementwise.apply, Formula(simplified(traced)))
        staged = jax.jit(function)
        return lambda *inputs: mapped(staged, inputs)

    def _evaluate(self, quantities: Sequence[Quantity], *inputs: Array) -> list[Array]:
        evaluation = self._evaluation(inputs)
        found = []
        for quantity in quantities:
            with self._lock:
                number = evaluation.arithmetic.unscaled(evaluation.of(self._term(quantity)))
            value = number.value
            if number.error is not None and not keeping_noise.value:
                size = evaluation.arithmetic.size(value)
                allowed = self._eps ** (_SOUND - 1) * jnp.where(size < jnp.inf, 1 + size, 1)
                value = jnp.where(number.error > allowed, jnp.nan, value)
            found.append(value)
        return found

    def knots(self, *parameters: Array) -> list[Array]:
        """Where the formula changes its branch, for conditions that are linear in x."""
        evaluation = self._evaluation([jnp.zeros((), self._dtype), *parameters])
        found = []
        with self._lock:
            for comparison in self._comparisons:
                margin = comparison.operands[0] - comparison.operands[1]
                slope = self._slopes.of(margin)
                if not (slope.varies or slope.equals(0)):
                    found.append(-evaluation.of(margin).value / evaluation.of(slope).value)
        return found


def _trial(evaluation: Evaluation, side: int, term: Term) -> Trial:
    with np.errstate(all="ignore"):
        number = evaluation.of(term)
        log_size = np.log(np.abs(number.mantissa)) + (0 if number.scale is None else number.scale)
        both = (np.broadcast_to(each, 2 * len(_RUNGS)) for each in (number.value, log_size))
        return Trial(*(each.reshape(2, -1)[side] for each in both))


def _run(term: Term, operands: list[Any]) -> list[Any]:
    call: Call = term.detail
    return call.function(*map(_as_given, call.inputs, operands))


def _as_given(aval: ShapedArray, operand: Any) -> Any:
    return jnp.asarray(operand, aval.dtype) if isinstance(aval.dtype, np.dtype) else operand


def run_on_host(term: Term, operands: list[Any]) -> list[Any]:
    """Compiled ahead of time, so that it gives numbers while the caller is being traced."""
    call: Call = term.detail
    arrays = [np.asarray(x, aval.dtype) for x, aval in zip(operands, call.inputs, strict=True)]
    axes = [0 if x.ndim > aval.ndim else None for x, aval in zip(arrays, call.inputs, strict=True)]
    function = jax.vmap(call.function, axes) if 0 in axes else call.function
    lowered = jax.jit(lambda *x: function(*x)).lower(*arrays)
    outputs = lowered.compile(_QUICKLY)(*arrays)
    return [np.asarray(each) for each in outputs]
