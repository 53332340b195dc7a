"""Evaluates terms, taking at each point whichever form of a sum cancels least."""

import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lindjax._compiler.formulas.ends import GROWS, VANISHES, End
from lindjax._compiler.formulas.scaled import SMALL, Arithmetic, Scaled, total
from lindjax._compiler.formulas.terms import OF_SIZE, Call, Term, is_real


class Evaluation:
    """At one set of inputs. `run` applies a call to its operands, which are terms."""

    def __init__(
        self,
        arithmetic: Arithmetic,
        inputs: Sequence[Any],
        ends: Sequence[End],
        run: Callable[[Term, list[Any]], list[Any]],
    ) -> None:
        self.arithmetic = arithmetic
        self._inputs = inputs
        self._ends = ends
        self._run = run
        self._found: dict[Term, Any] = {}
        self._circular: set[tuple[Term, Term]] = set()

    def of(self, term: Term) -> Scaled:
        path = [term]  # no recursion, since a formula may be a long chain
        while term not in self._found:
            needs = [*path[-1].operands, *self._rewritings(path[-1])]
            missing = next((each for each in needs if each not in self._found), None)
            if missing is None:
                ready = path.pop()
                self._found[ready] = self._evaluate(ready)
            elif missing in path:
                self._break_circle(path, missing)
            else:
                path.append(missing)
        return self._found[term]

    def _break_circle(self, path: list[Term], needed: Term) -> None:
        """A rewriting has led back to the term itself, and is dropped."""
        while needed in path[-1].operands:
            needed = path.pop()
        self._circular.add((path[-1], needed))

    def _rewritings(self, term: Term) -> list[Term]:
        found = dict.fromkeys(end.rewriting(term) for end in self._ends)
        return [each for each in found if each and (term, each) not in self._circular]

    def _grows(self, term: Term, upward: bool = False) -> bool:
        return any(
            end.trend(term) == GROWS and (not upward or end.last(term) > 0) for end in self._ends
        )

    def _evaluate(self, term: Term) -> Any:
        arithmetic = self.arithmetic
        numbers = [self._found[operand] for operand in term.operands]
        match term.operation:
            case "input":
                return arithmetic.number(self._inputs[term.detail])
            case "constant" if term.is_number:
                return arithmetic.number(arithmetic.xp.asarray(term.detail, arithmetic.dtype))
            case "constant":
                return arithmetic.number(term.detail)
            case "add":
                return self._sum(term, *numbers)
            case "gap":
                return arithmetic.number(numbers[0].value - numbers[1].value)
            case "multiply":
                if self._may_overflow(term, numbers):
                    numbers = list(map(arithmetic.tamed, numbers))
                return arithmetic.multiply(*numbers)
            case "divide":
                top, bottom = numbers
                if self._may_underflow(term):
                    bottom = arithmetic.tamed(bottom)
                return arithmetic.divide(top, bottom)
            case "negate" | "exp":
                return getattr(arithmetic, term.operation)(*numbers)
            case "expm1":
                return arithmetic.expm1(numbers[0], self._grows(term.operands[0], upward=True))
            case "log":
                less_one = [*numbers[1:], *map(self._found.get, self._rewritings(term)), None]
                return arithmetic.log(numbers[0], less_one[0], term.detail == OF_SIZE)
            case "power":
                return arithmetic.power(numbers[0], numbers[1].value, numbers[2])
            case "sin" | "cos" | "atan":
                typed = arithmetic.bounded(term.operation, numbers[0])
                return self._least_cancelled(term, typed, 1)
            case "curvature":
                return arithmetic.curvature(term.detail, numbers[0])
            case "compare":
                relation = getattr(operator, term.detail)
                return arithmetic.number(relation(*(each.value for each in numbers)))
            case "select":
                return arithmetic.select(numbers[0].value, *numbers[1:])
            case "call":
                return self._call(term, list(map(arithmetic.unscaled, numbers)))
        return numbers[0][term.detail]

    def _may_overflow(self, term: Term, numbers: list[Scaled]) -> bool:
        """Only mantissas can, and they grow as powers of x."""
        if not all(operand.varies for operand in term.operands):
            return False
        return not any(x.is_sign for x in numbers) and all(map(self._grows, term.operands))

    def _may_underflow(self, quotient: Term) -> bool:
        top, bottom = quotient.operands
        if self._found[bottom].is_sign or not (top.varies and bottom.varies):
            return False
        return any(end.trend(top) == VANISHES and end.trend(bottom) == GROWS for end in self._ends)

    def _sum(self, term: Term, left: Scaled, right: Scaled) -> Scaled:
        arithmetic = self.arithmetic
        scaled = [x for x in term.operands if self._found[x].scale is not None]
        if len(scaled) == 1 and not self._grows(scaled[0]):  # its underflow does no harm
            left = arithmetic.unscaled(left)
            right = arithmetic.unscaled(right)
        left, right = arithmetic.aligned(left, right)
        is_exact = all(map(_is_given, term.operands))
        typed = arithmetic.add(left, right, may_cancel=not (term.sign or is_exact))
        if not self._rewritings(term):
            return typed
        size = arithmetic.size(left.value) + arithmetic.size(right.value)
        return self._least_cancelled(term, typed, size)

    def _least_cancelled(self, term: Term, typed: Scaled, size: Any) -> Scaled:
        arithmetic = self.arithmetic
        best = typed
        least = SMALL * size
        for rewritten in self._rewritings(term):
            number = self._found[rewritten]
            parts = rewritten.operands if rewritten.operation == "add" else [rewritten]
            bulk = sum(arithmetic.size(self._found[part].value) for part in parts)
            is_better = (bulk <= least) & arithmetic.agree(number.value, typed.value, size)
            best = arithmetic.select(is_better, number, best)
            least = arithmetic.xp.where(is_better, bulk, least)
        return best

    def _call(self, term: Term, numbers: list[Scaled]) -> list[Scaled]:
        values = [each.value for each in numbers]
        outputs = self._run(term, values)
        arithmetic = self.arithmetic
        if arithmetic.xp is np or not term.varies:
            return list(map(arithmetic.number, outputs))
        inherited = _inherited_errors(term.detail, numbers) or [None] * len(outputs)
        # No rule knows how far such a result is from 1, so even its last rounding may matter.
        return [
            arithmetic.number(x, None, total(error, arithmetic.size(x)) if is_real(x) else None)
            for x, error in zip(outputs, inherited, strict=True)
        ]


def _is_given(term: Term) -> bool:
    inner = term.operands[0] if term.operation == "negate" else term
    return inner.operation in ("input", "constant")


def _inherited_errors(call: Call, numbers: list[Scaled]) -> list[Any] | None:
    """To first order."""
    doubtful = {i: each.error for i, each in enumerate(numbers) if each.error is not None}
    if not doubtful:
        return None
    values = [jax.lax.stop_gradient(each.value) for each in numbers]

    def outputs(varied: dict[int, Any]) -> list[Any]:
        return call.function(*(varied.get(i, value) for i, value in enumerate(values)))

    errors = {i: jnp.asarray(error, values[i].dtype) for i, error in doubtful.items()}
    with suppress(TypeError, NotImplementedError, ValueError):  # it has no forward derivative
        changes = jax.jvp(outputs, ({i: values[i] for i in doubtful},), (errors,))[1]
        return [abs(x) if jnp.issubdtype(x.dtype, jnp.floating) else None for x in changes]
    return None
