"""Solves an equation in terms for an input that occurs once, and computes the solution plainly."""

import operator
from collections.abc import Callable, Mapping
from typing import Any

from lindjax._compiler.formulas.terms import Term

_RULES: dict[str, Callable[..., Any]] = {
    "add": lambda _, *pair: operator.add(*pair),
    "negate": lambda _, u: -u,
    "multiply": lambda _, *pair: operator.mul(*pair),
    "divide": lambda _, *pair: operator.truediv(*pair),
    "exp": lambda xp, u: xp.exp(u),
    "expm1": lambda xp, u: xp.expm1(u),
    "log": lambda xp, u, *_: xp.log(u),
    "power": lambda _, base, exponent, __: base**exponent,
}


def parts_of(term: Term) -> set[Term]:
    found = {term}
    pending = [term]
    while pending:
        new = set(pending.pop().operands) - found
        found |= new
        pending += new
    return found


def inputs_of(term: Term) -> set[Any]:
    return {part.detail for part in parts_of(term) if part.operation == "input"}


def is_plain(term: Term) -> bool:
    """Whether `value_of` can compute it."""
    known = ("input", "constant", *_RULES)
    return all(part.is_number and part.operation in known for part in parts_of(term))


def value_of(term: Term, inputs: Mapping[Any, Any], xp: Any) -> Any:
    """In NumPy or JAX, for real or complex inputs."""
    found: dict[Term, Any] = {}
    for part in sorted(parts_of(term), key=term.algebra.place):
        if part.operation == "input":
            found[part] = inputs[part.detail]
        elif part.operation == "constant":
            found[part] = part.detail
        else:
            found[part] = _RULES[part.operation](xp, *(found[x] for x in part.operands))
    return found[term]


def solved(term: Term, target: Term, unknown: Term) -> Term | None:
    """The `unknown` at which `term` equals `target`, by undoing one operation after another."""
    while term is not unknown:
        undone = _undone(term, target, lambda operand: unknown in parts_of(operand))
        if undone is None:
            return None
        term, target = undone
    return target


def _undone(term: Term, target: Term, holds: Callable[[Term], bool]) -> tuple[Term, Term] | None:
    algebra = term.algebra
    match term.pattern:
        case ("negate", inner):
            return inner, -target
        case ("exp", inner):
            return inner, algebra.log(target)
        case ("expm1", inner):
            return inner, algebra.log(target + 1)
        case ("log", inner, *_):
            return inner, _exp(target)
        case ("power", base, exponent, _) if not holds(exponent) and target is not algebra.zero:
            return base, _exp(_over(algebra.log(target), exponent))
        case ("multiply", left, right) if left is right and left.sign > 0:
            return left, algebra.power(target, algebra.term(0.5))
        case ("add" | "multiply" as operation, left, right) if holds(left) != holds(right):
            inner, other = (left, right) if holds(left) else (right, left)
            return inner, (_less if operation == "add" else _over)(target, other)
        case ("divide", top, bottom) if holds(top) != holds(bottom):
            return (top, target * bottom) if holds(top) else (bottom, top / target)
    return None


# What cancels in a solution is taken out, so that a threshold m comes back as m exactly.


def _exp(term: Term) -> Term:
    return term.operands[0] if term.operation == "log" else term.algebra.exp(term)


def _over(top: Term, bottom: Term) -> Term:
    return _without(top, "multiply", bottom) or top / bottom


def _less(term: Term, other: Term) -> Term:
    return _without(term, "add", other) or term - other


def _without(term: Term, operation: str, operand: Term) -> Term | None:
    if term.operation != operation or operand not in term.operands:
        return None
    return term.operands[term.operands[0] is operand]
