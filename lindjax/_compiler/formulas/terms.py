"""A formula as algebra: a few operations, of which equal ones are made once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from jax.core import ShapedArray

Operation: TypeAlias = Literal[
    "input",  # x or a parameter, by its place
    "constant",
    "add",
    "negate",
    "multiply",
    "divide",
    "exp",
    "expm1",
    "log",  # of the first operand. A second one is the first less 1
    "power",  # base, exponent, and exponent * log|base|, for a base of unknown sign
    "sin",
    "cos",
    "atan",
    "curvature",  # (f(u) - u) / u ** 2, where f is expm1 or log1p
    "gap",  # x less an end of the support, which is exact
    "compare",
    "select",  # condition, if true, if false
    "call",  # anything else, which is left as it is
    "result",  # one output of a call
]
OF_SIZE = "of size"  # marks log|v|, which is finite at 0 and serves a power


@dataclass(eq=False, repr=False)
class Term:
    algebra: "Algebra"
    operation: Operation
    operands: tuple["Term", ...]
    detail: Any
    varies: bool  # with x
    sign: int  # 0 where the formula alone does not tell
    is_number: bool  # a real scalar
    serves: object  # the end for which it was made, or None if the formula itself needs it

    @property
    def pattern(self) -> tuple[Any, ...]:
        """What a `match` statement looks at."""
        return self.operation, *self.operands

    def equals(self, number: float) -> bool:
        return self.operation == "constant" and self.is_number and self.detail == number

    def __add__(self, other: "Term | float") -> "Term":
        return self.algebra.add(self, self.algebra.term(other))

    def __sub__(self, other: "Term | float") -> "Term":
        return self + -other

    def __rsub__(self, other: float) -> "Term":
        return -self + other

    def __neg__(self) -> "Term":
        return self.algebra.negate(self)

    def __mul__(self, other: "Term | float") -> "Term":
        return self.algebra.multiply(self, self.algebra.term(other))

    def __truediv__(self, other: "Term | float") -> "Term":
        return self.algebra.divide(self, self.algebra.term(other))

    def __rtruediv__(self, other: float) -> "Term":
        return self.algebra.term(other) / self


@dataclass(frozen=True, eq=False)
class Call:
    """A JAX function of arrays that returns a list of them."""

    function: Callable[..., list[Any]]
    inputs: tuple[Any, ...]  # shapes and types
    outputs: tuple[Any, ...]
    name: str = ""


class Algebra:
    """Makes terms, and simplifies them only where that holds for all numbers."""

    def __init__(self) -> None:
        self._made: dict[Any, Term] = {}
        self._places: dict[Term, int] = {}
        self.serving: object = None
        self.zero = self.term(0.0)
        self.one = self.term(1.0)

    def __len__(self) -> int:
        return len(self._made)

    def make(
        self,
        operation: Operation,
        *operands: Term,
        detail: Any = None,
        sign: int = 0,
        is_number: bool = True,
        varies: bool = False,
    ) -> Term:
        key = operation, operands, detail if operation != "constant" or is_number else id(detail)
        if key not in self._made:
            varies = varies or any(operand.varies for operand in operands)
            term = Term(self, operation, operands, detail, varies, sign, is_number, self.serving)
            self._made[key] = term
            self._places[term] = len(self._places)
        elif self._made[key].serves is not self.serving:
            self._made[key].serves = None
        return self._made[key]

    def place(self, term: Term) -> int:
        """Operands come before what is made of them."""
        return self._places[term]

    def term(self, value: Term | float) -> Term:
        if isinstance(value, Term):
            return value
        return self.make("constant", detail=float(value), sign=(value > 0) - (value < 0))

    def negate(self, term: Term) -> Term:
        if term.operation == "constant":
            return self.term(-term.detail)
        if term.operation == "negate":
            return term.operands[0]
        return self.make("negate", term, sign=-term.sign)

    def add(self, left: Term, right: Term) -> Term:
        if left.operation == right.operation == "constant":
            return self.term(left.detail + right.detail)
        for number, other in ((left, right), (right, left)):
            if number.operation == "constant" and (found := self._shift(other, number.detail)):
                return found
        if left is -right:
            return self.zero
        sign = left.sign if left.sign == right.sign else 0
        return self.make("add", *sorted((left, right), key=self.place), sign=sign)

    def _shift(self, term: Term, number: float) -> Term | None:
        """term + number, where a constant drops out."""
        if number == 0:
            return term
        if term.operation == "negate":
            mirrored = self._shift(term.operands[0], -number)
            return mirrored and -mirrored
        if term.operation == "exp" and number == -1:
            return self.expm1(term.operands[0])
        if term.operation == "expm1" and number == 1:
            return self.exp(term.operands[0])
        if term.operation == "add":
            for constant, other in (term.operands, term.operands[::-1]):
                if constant.equals(-number):
                    return other
        return None

    def multiply(self, left: Term, right: Term) -> Term:
        if left.operation == right.operation == "constant":
            return self.term(left.detail * right.detail)
        for one, other in ((left, right), (right, left)):
            if one.equals(0):
                return self.zero
            if one.equals(1):
                return other
            if one.operation == "negate" or one.equals(-1):
                return -(-one * other)
        ordered = sorted((left, right), key=self.place)
        return self.make("multiply", *ordered, sign=left.sign * right.sign)

    def divide(self, top: Term, bottom: Term) -> Term:
        if top.equals(0) or bottom.equals(1):
            return top
        if top is bottom:
            return self.one
        if top.operation == "negate":
            return -(-top / bottom)
        if bottom.operation == "negate":
            return -(top / -bottom)
        return self.make("divide", top, bottom, sign=top.sign * bottom.sign)

    def exp(self, term: Term) -> Term:
        return self.one if term.equals(0) else self.make("exp", term, sign=1)

    def expm1(self, term: Term) -> Term:
        return term if term.equals(0) else self.make("expm1", term, sign=term.sign)

    def log(self, term: Term, less_one: Term | None = None, detail: str | None = None) -> Term:
        if term.equals(1) or less_one is self.zero:
            return self.zero
        if term.operation == "exp":
            return term.operands[0]
        detail = None if term.sign > 0 else detail
        if term.operation == "power":
            return self.make("log", term, detail=detail)
        less_one = less_one or self._shift(term, -1.0)
        if less_one is None:
            return self.make("log", term, detail=detail)
        return self.make("log", term, less_one, detail=detail, sign=less_one.sign)

    def power(self, base: Term, exponent: Term) -> Term:
        if exponent.operation == "constant" and exponent.detail in range(-8, 9):
            return self.whole_power(base, int(exponent.detail))
        logarithm = exponent * self.log(base, detail=OF_SIZE)
        if base.sign > 0:
            return self.exp(logarithm)
        return self.make("power", base, exponent, logarithm)

    def whole_power(self, base: Term, exponent: int) -> Term:
        if exponent < 0:
            return 1 / self.whole_power(base, -exponent)
        if exponent == 0:
            return self.one
        half = self.whole_power(base, exponent // 2)
        return half * half * base if exponent % 2 else half * half

    def odd(self, operation: Literal["sin", "atan"], term: Term) -> Term:
        return term if term.equals(0) else self.make(operation, term)

    def compare(self, relation: str, left: Term, right: Term) -> Term:
        """`relation` is a name in the module `operator`, such as "lt"."""
        return self.make("compare", left, right, detail=relation, is_number=False)

    def select(self, condition: Term, if_true: Term, if_false: Term) -> Term:
        if if_true is if_false:
            return if_true
        sign = if_true.sign if if_true.sign == if_false.sign else 0
        return self.make("select", condition, if_true, if_false, sign=sign)

    def call(self, call: Call, *operands: Term) -> list[Term]:
        whole = self.make("call", *operands, detail=call, is_number=False)
        return [
            self.make("result", whole, detail=place, is_number=is_number(each))
            for place, each in enumerate(call.outputs)
        ]


def is_real(aval: ShapedArray) -> bool:
    return getattr(aval.dtype, "kind", None) == "f"


def is_number(aval: ShapedArray) -> bool:
    return is_real(aval) and not aval.shape
