"""The derivative of a term in x, as a term, so that a density gets the same care as its tail."""

from typing import Any

import jax
from jax.core import ShapedArray

from lindjax._compiler.formulas.terms import Call, Term, is_real


class Slopes:
    def __init__(self) -> None:
        self._found: dict[Term, Term] = {}
        self._of_calls: dict[Term, dict[int, Term]] = {}

    def of(self, term: Term) -> Term:
        if not term.varies:
            return term.algebra.zero
        if term not in self._found:
            self._found[term] = self._derive(term)
        return self._found[term]

    def _derive(self, term: Term) -> Term:
        algebra = term.algebra
        match term.pattern:
            case ("input",):
                return algebra.one
            case "add", left, right:
                return self.of(left) + self.of(right)
            case "negate", inner:
                return -self.of(inner)
            case "multiply", left, right:
                return self.of(left) * right + left * self.of(right)
            case "divide", top, bottom:
                return (self.of(top) - term * self.of(bottom)) / bottom
            case "exp" | "expm1", inner:
                return algebra.exp(inner) * self.of(inner)
            case "log", inner, *less_one:
                return self.of(less_one[0] if less_one else inner) / inner
            case "power", base, exponent, logarithm:
                if exponent.varies:
                    return term * self.of(logarithm)
                return exponent * self.of(base) * algebra.power(base, exponent - 1)
            case "sin", inner:
                return algebra.make("cos", inner) * self.of(inner)
            case "cos", inner:
                return -algebra.odd("sin", inner) * self.of(inner)
            case "atan", inner:
                return self.of(inner) / (inner * inner + 1)
            case "select", condition, if_true, if_false:
                return algebra.select(condition, self.of(if_true), self.of(if_false))
            case "result", whole:
                if whole not in self._of_calls:
                    self._of_calls[whole] = self._of_call(whole)
                return self._of_calls[whole].get(term.detail, algebra.zero)
        return algebra.zero

    def _of_call(self, whole: Term) -> dict[int, Term]:
        """By JAX's own rules, for each output that has a derivative."""
        call: Call = whole.detail
        slopes = [self.of(operand) for operand in whole.operands]
        moving = [i for i, slope in enumerate(slopes) if not slope.equals(0)]
        smooth = [i for i, each in enumerate(call.outputs) if _is_inexact(each)]
        if not (moving and smooth):
            return {}

        def tangents(*arrays: Any) -> list[Any]:
            def outputs(*varied: Any) -> list[Any]:
                replaced = dict(zip(moving, varied, strict=True))
                found = call.function(*(replaced.get(i, arrays[i]) for i in range(len(slopes))))
                return [found[i] for i in smooth]

            return jax.jvp(outputs, tuple(arrays[i] for i in moving), arrays[len(slopes) :])[1]

        inputs = *call.inputs, *(call.inputs[i] for i in moving)
        derived = Call(tangents, inputs, tuple(call.outputs[i] for i in smooth))
        found = whole.algebra.call(derived, *whole.operands, *(slopes[i] for i in moving))
        return dict(zip(smooth, found, strict=True))


def _is_inexact(aval: ShapedArray) -> bool:
    return is_real(aval) or getattr(aval.dtype, "kind", None) == "c"
