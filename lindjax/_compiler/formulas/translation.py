"""From JAX's primitives to terms."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.extend.core import ClosedJaxpr, JaxprEqn

from lindjax._compiler.formulas.terms import Algebra, Call, Term, is_number
from lindjax._runtime.jaxprs import bind, interpret, types_of

_RELATIONS = ("lt", "le", "gt", "ge", "eq", "ne")
_PACKAGE = str(Path(__file__).parents[1])  # whose functions were written with care, and stay whole


class Translation:
    """`is_larger_at_first(a, b)` says whether a > b at the lower end of the support."""

    def __init__(self, algebra: Algebra, is_larger_at_first: Callable[[Term, Term], bool]) -> None:
        self._algebra = algebra
        self._is_larger_at_first = is_larger_at_first
        self._calls: dict[Any, Call] = {}
        self.comparisons: list[Term] = []

    def of(self, traced: ClosedJaxpr, inputs: Sequence[Term]) -> list[Term]:
        return interpret(traced, inputs, self._constant, self._equation)

    def _constant(self, value: Any, aval: Any) -> Term:
        if is_number(aval):
            return self._algebra.term(float(value))
        array = np.asarray(value, aval.dtype) if isinstance(aval.dtype, np.dtype) else value
        return self._algebra.make("constant", detail=array, is_number=False)

    def _equation(self, equation: JaxprEqn, terms: list[Term]) -> list[Term]:
        name = equation.primitive.name
        params = equation.params
        if name == "jit" and not _is_ours(equation):
            return self.of(params["jaxpr"], terms)
        if len(equation.outvars) == 1 and (found := self._known(equation, terms)):
            return [found]
        inputs = tuple(types_of(equation.invars))
        outputs = tuple(types_of(equation.outvars))
        is_plain = all(each is None for each in params.values())
        key = (equation.primitive, inputs) if is_plain else id(equation)
        call = Call(partial(bind, equation), inputs, outputs, name)
        return self._algebra.call(self._calls.setdefault(key, call), *terms)

    def _known(self, equation: JaxprEqn, terms: list[Term]) -> Term | None:
        algebra = self._algebra
        name = equation.primitive.name
        given = types_of(equation.invars)
        (made,) = types_of(equation.outvars)
        if name == "convert_element_type" and is_number(made):
            if terms[0].operation == "constant":
                return algebra.term(float(np.real(terms[0].detail)))
            return terms[0] if given[0].dtype == made.dtype else None
        if name == "select_n" and is_number(made) and given[0].dtype == bool:
            return algebra.select(terms[0], terms[2], terms[1])
        if name == "pow" and is_number(made) and terms[1].operation == "constant":
            return algebra.power(terms[0], algebra.term(float(terms[1].detail)))
        if not terms or not all(map(is_number, given)):
            return None
        if name in _RELATIONS:
            return self._compare(name, *terms)
        if name == "integer_pow":
            return algebra.whole_power(terms[0], equation.params["y"])
        if name == "custom_jvp_call":
            return self._of_jax(equation, *terms)
        return self._elementary(name, *terms) if is_number(made) else None

    def _compare(self, relation: str, left: Term, right: Term) -> Term:
        self.comparisons.append(self._algebra.compare(relation, left, right))
        return self.comparisons[-1]

    def _of_jax(self, equation: JaxprEqn, u: Term, v: Any = None, *_: Term) -> Term | None:
        """JAX's own functions with a derivative rule, which is the true one."""
        source = equation.params["call_jaxpr"].jaxpr.debug_info
        if not (source.func_filename or "").startswith(jax.__path__[0]):
            return None
        algebra = self._algebra
        types = tuple(types_of(equation.outvars))
        match source.func_name.lstrip("_"):
            case "logaddexp":
                return algebra.log(algebra.exp(u) + algebra.exp(v))
            case "logit":
                return algebra.log(u) - algebra.log(1 - u, -u)
            case "relu":
                return self._extreme(u, algebra.zero, is_largest=True)
            case "ndtr":
                return self._special(lax.erfc, u * -math.sqrt(0.5), types) * 0.5
            case "gamma_real" if u.sign > 0:  # its logarithm does not overflow
                return algebra.exp(self._special(lax.lgamma, u, types))
        return None

    def _special(self, function: Callable[[Any], Any], u: Term, types: Any) -> Term:
        call = Call(lambda z: [function(z)], types, types, function.__name__)
        return self._algebra.call(self._calls.setdefault((function, types), call), u)[0]

    def _elementary(self, name: str, u: Term, v: Any = None, w: Any = None) -> Term | None:
        algebra = self._algebra
        exp = algebra.exp
        half = algebra.term(0.5)
        rules: dict[str, Callable[[], Term]] = {
            **dict.fromkeys(("copy", "reshape", "broadcast_in_dim"), lambda: u),
            "add": lambda: u + v,
            "add_any": lambda: u + v,
            "sub": lambda: u - v,
            "neg": lambda: -u,
            "mul": lambda: u * v,
            "div": lambda: u / v,
            "square": lambda: u * u,
            "pow": lambda: algebra.power(u, v),
            "sqrt": lambda: algebra.power(u, half),
            "rsqrt": lambda: algebra.power(u, -half),
            "exp": lambda: exp(u),
            "exp2": lambda: exp(u * math.log(2)),
            "expm1": lambda: algebra.expm1(u),
            "log": lambda: algebra.log(u),
            "log1p": lambda: algebra.log(u + 1, u),
            "logistic": lambda: 1 / (exp(-u) + 1),
            "tanh": lambda: algebra.expm1(u * 2) / (exp(u * 2) + 1),
            "sinh": lambda: (algebra.expm1(u) - algebra.expm1(-u)) * half,
            "cosh": lambda: (exp(u) + exp(-u)) * half,
            "atanh": lambda: (algebra.log(u + 1, u) - algebra.log(1 - u, -u)) * half,
            "sin": lambda: algebra.odd("sin", u),
            "cos": lambda: algebra.make("cos", u),
            "tan": lambda: algebra.odd("sin", u) / algebra.make("cos", u),
            "atan": lambda: algebra.odd("atan", u),
            "asin": lambda: self._half_angle(u / (algebra.power((1 - u) * (u + 1), half) + 1)),
            "acos": lambda: self._half_angle(algebra.power((1 - u) / (u + 1), half)),
            "max": lambda: self._extreme(u, v, is_largest=True),
            "min": lambda: self._extreme(u, v, is_largest=False),
            "abs": lambda: u if u.sign > 0 else self._extreme(u, -u, is_largest=True),
            "clamp": lambda: self._extreme(self._extreme(u, v, True), w, is_largest=False),
        }
        return rules[name]() if name in rules else None

    def _half_angle(self, tangent: Term) -> Term:
        return self._algebra.odd("atan", tangent) * 2

    def _extreme(self, first: Term, second: Term, is_largest: bool) -> Term:
        """At a knot the branch on the left holds: a unit fails under the hazard that it has met."""
        varies = first.varies or second.varies
        if varies and self._is_larger_at_first(first, second) != is_largest:
            first, second = second, first
        algebra = self._algebra
        takes_second = self._compare("gt" if is_largest else "lt", second, first)
        chosen = algebra.select(takes_second, second, first)
        if second.operation == "constant":
            return chosen
        return algebra.select(algebra.compare("ne", second, second), second, chosen)  # keeps a NaN


def _is_ours(equation: JaxprEqn) -> bool:
    source = equation.params["jaxpr"].jaxpr.debug_info
    return (source.func_filename or "").startswith(_PACKAGE)
