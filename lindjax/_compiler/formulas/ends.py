"""How terms behave toward an end of the support, and the rewritings that follow from it.

Toward an end every term is a leading part plus a rest that is small beside it, and each operation
has a rule that gives the rest without a subtraction. Where the leading parts of a sum cancel, the
sum is that of the rests. Every rule is an identity, so the trial values, which say what is small,
decide only how accurate the result is.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jax import lax

from lindjax._compiler.formulas.terms import Call, Term

VANISHES = -1
LEVELS_OFF = 0
GROWS = 1
_MOST_TERMS = 20_000
_LEVEL = 1e-6  # a change in the log size, from one trial point to the next
_LARGEST_LOG = 1e7  # beyond this, rounding would pass for such a change
_ORDINARY_LOG = 300.0


class Split(NamedTuple):
    lead: Term
    rest: Term


class Trial(NamedTuple):
    """A term at points that approach the end."""

    value: np.ndarray
    log_size: np.ndarray


class End:
    """`bound` is the end, or None for 0 and the infinities, toward which x leads by itself."""

    def __init__(self, bound: Term | None, trial: Callable[[Term], Trial], eps: float) -> None:
        self._bound = bound
        self.trial = trial
        self._rounding = eps**0.7
        self._splits: dict[Term, Split] = {}
        self._rewritings: dict[Term, Term | None] = {}

    def trend(self, term: Term) -> int:
        if not term.varies:
            return LEVELS_OFF
        sizes = self.trial(term).log_size
        sizes = sizes[np.abs(sizes) < _LARGEST_LOG]
        if len(sizes) < 2 or abs(sizes[-1] - sizes[-2]) < _LEVEL:
            return LEVELS_OFF
        return GROWS if sizes[-1] > sizes[-2] else VANISHES

    def last(self, term: Term) -> Any:
        """The value nearest to the end."""
        values = self.trial(term).value
        return next((each for each in values[::-1] if not np.isnan(each)), math.nan)

    def _is_always(self, term: Term, number: float, where: Term) -> bool:
        is_seen = np.abs(self.trial(where).log_size) < _ORDINARY_LOG
        misses = np.abs(self.trial(term).value[is_seen] - number)
        return bool(is_seen.any() and (misses < self._rounding).all())

    def rewriting(self, term: Term) -> Term | None:
        """For a sum or a sine that cancels here, itself; for a logarithm, its argument less 1."""
        algebra = term.algebra
        if not term.varies or term.serves not in (None, self):
            return None
        if term not in self._rewritings:
            self._rewritings[term] = None
            before = algebra.serving
            algebra.serving = self
            try:
                self._rewritings[term] = self._rewrite(term) if len(algebra) < _MOST_TERMS else None
            finally:
                algebra.serving = before
        return self._rewritings[term]

    def _rewrite(self, term: Term) -> Term | None:
        match term.pattern:
            case "add", left, right if not term.sign:
                first = self.split(left)
                second = self.split(right)
                if self._is_always(first.lead / second.lead, -1, first.lead):
                    return first.rest + second.rest
            case "log", inner if inner.operation != "power":
                lead, rest = self.split(inner)
                if self._is_always(lead, 1, lead):
                    return rest
            case "sin" | "cos", inner:
                lead, rest = self.split(inner)
                height, slope = self._wave(term, lead)
                if height.equals(0):
                    return slope * term.algebra.odd("sin", rest)
        return None

    def _wave(self, term: Term, angle: Term) -> tuple[Term, Term]:
        """Height and slope of a sine or cosine. A rounded multiple of pi / 2 counts as exact."""
        algebra = term.algebra
        sine = algebra.odd("sin", angle)
        cosine = algebra.make("cos", angle)
        if self.trend(angle) == LEVELS_OFF:
            sine = algebra.zero if self._is_always(sine, 0, angle) else sine
            cosine = algebra.zero if self._is_always(cosine, 0, angle) else cosine
        return (sine, cosine) if term.operation == "sin" else (cosine, -sine)

    def split(self, term: Term) -> Split:
        if term not in self._splits:
            self._splits[term] = Split(term, term.algebra.zero)
            if term.varies and term.is_number and len(term.algebra) < _MOST_TERMS:
                self._splits[term] = self._split(term) or self._splits[term]
        return self._splits[term]

    def _split(self, term: Term) -> Split | None:
        if term.operation != "log" and (rewritten := self.rewriting(term)):
            return self.split(rewritten)
        match term.pattern:
            case ("input",) if self._bound:
                return Split(self._bound, term.algebra.make("gap", term, self._bound))
            case "negate", inner:
                lead, rest = self.split(inner)
                return Split(-lead, -rest)
            case "add", left, right:
                return self._sum(left, right)
            case "multiply", left, right:
                first = self.split(left)
                second = self.split(right)
                rest = first.lead * second.rest + first.rest * right
                return Split(first.lead * second.lead, rest)
            case "divide", top, bottom:
                first = self.split(top)
                second = self.split(bottom)
                lead = first.lead / second.lead
                return Split(lead, (first.rest - lead * second.rest) / bottom)
            case ("exp", exponent) | ("power", _, _, exponent):
                return self._exponential(exponent)
            case "expm1", exponent:
                return self._exponential_less_one(exponent)
            case "log", inner, *given:
                return self._logarithm(term, inner, given[0] if given else self.rewriting(term))
            case "sin" | "cos", angle:
                return self._sine(term, angle)
            case "atan", inner:
                return self._arctangent(inner)
            case "select", condition, if_true, if_false:
                return self._choice(condition, if_true, if_false)
            case "result", whole:
                return self._special(whole)
        return None

    def _sum(self, left: Term, right: Term) -> Split:
        first = self.split(left)
        second = self.split(right)
        trend = self.trend(first.lead / second.lead)
        if trend == GROWS:
            return Split(first.lead, first.rest + right)
        if trend == VANISHES:
            return Split(second.lead, second.rest + left)
        return Split(first.lead + second.lead, first.rest + second.rest)

    def _exponential(self, exponent: Term) -> Split | None:
        algebra = exponent.algebra
        lead, rest = self.split(exponent)
        if self.trend(lead) == VANISHES:
            return Split(algebra.one, algebra.expm1(exponent))
        settled = algebra.zero
        if self.trend(self.split(rest).lead) == LEVELS_OFF:  # a constant factor
            settled, rest = self.split(rest)
        if rest.varies and self.trend(self.split(rest).lead) != VANISHES:
            return None
        factor = algebra.exp(lead + settled)
        return Split(factor, factor * algebra.expm1(rest))

    def _exponential_less_one(self, exponent: Term) -> Split:
        algebra = exponent.algebra
        lead, rest = self.split(exponent)
        if self.trend(lead) == VANISHES:
            bend = algebra.make("curvature", exponent, detail="expm1")
            return Split(lead, rest + exponent * exponent * bend)
        if self.trend(lead) == LEVELS_OFF:
            return Split(algebra.expm1(lead), algebra.exp(lead) * algebra.expm1(rest))
        return self._sum(algebra.exp(exponent), algebra.term(-1))

    def _logarithm(self, term: Term, inner: Term, less_one: Term | None) -> Split:
        algebra = term.algebra
        if inner.operation == "power":
            return self.split(inner.operands[2])
        if less_one and self.trend(self.split(less_one).lead) == VANISHES:
            lead, rest = self.split(less_one)
            bend = algebra.make("curvature", less_one, detail="log1p")
            return Split(lead, rest + less_one * less_one * bend)
        lead, rest = self.split(inner)
        return Split(algebra.log(lead, detail=term.detail), algebra.log(inner / lead, rest / lead))

    def _sine(self, term: Term, angle: Term) -> Split | None:
        algebra = term.algebra
        lead, rest = self.split(angle)
        if self.trend(lead) == VANISHES and term.operation == "cos":
            half = algebra.odd("sin", angle * 0.5)
            return Split(algebra.one, half * half * -2)
        if self.trend(lead) != LEVELS_OFF:
            return None
        height, slope = self._wave(term, lead)
        half = algebra.odd("sin", rest * 0.5)
        return Split(height, slope * algebra.odd("sin", rest) - height * (half * half) * 2)

    def _arctangent(self, inner: Term) -> Split | None:
        algebra = inner.algebra
        lead, rest = self.split(inner)
        if self.trend(lead) == GROWS:
            right_angle = algebra.term(math.copysign(math.pi / 2, self.last(lead)))
            return Split(right_angle, -algebra.odd("atan", 1 / inner))
        if self.trend(lead) == VANISHES:
            return None
        return Split(algebra.odd("atan", lead), algebra.odd("atan", rest / (lead * inner + 1)))

    def _choice(self, condition: Term, if_true: Term, if_false: Term) -> Split:
        """Each branch is measured from the leading part of the one that is taken at the end."""
        lead, rest = self.split(if_true if self.last(condition) else if_false)
        if self.last(condition):
            return Split(lead, lead.algebra.select(condition, rest, if_false - lead))
        return Split(lead, lead.algebra.select(condition, if_true - lead, rest))

    def _special(self, whole: Term) -> Split | None:
        """Special functions that have a complement of their own."""
        algebra = whole.algebra
        call = whole.detail
        if call.name not in ("erf", "erfc", "igamma", "igammac"):
            return None
        *shape, argument = whole.operands

        def special(function: Callable[..., Any], *operands: Term) -> Term:
            other = Call(lambda *x: [function(*x)], call.inputs, call.outputs)
            return algebra.call(other, *operands)[0]

        lead = self.split(argument).lead
        direction = math.copysign(1, self.last(lead))
        if call.name == "igammac" and self.trend(lead) == VANISHES:
            return Split(algebra.one, -special(lax.igamma, *shape, argument))
        if self.trend(lead) != GROWS:
            return None
        if call.name == "igamma":
            return Split(algebra.one, -special(lax.igammac, *shape, argument))
        if call.name == "erf":
            beyond = special(lax.erfc, argument * direction)
            return Split(algebra.term(direction), beyond * -direction)
        if call.name == "erfc" and direction < 0:
            return Split(algebra.term(2), -special(lax.erfc, -argument))
        return None
