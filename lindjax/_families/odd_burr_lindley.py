import math
from typing import Self

from jax import Array

from lindjax._families import guesses
from lindjax._families.lindley import Lindley
from lindjax._laws.constructions import odd_burr
from lindjax._laws.domains import Positive
from lindjax._laws.family import Family
from lindjax._laws.formulas import Defined, Formulas
from lindjax._numerics.logspace import tails_from_logit


class OddBurrLindley(Defined, Family):
    """S = (1 + (G / (1 - G))^a)^(-b), with G the cdf of Lindley(theta)."""

    a: Positive
    b: Positive
    theta: Positive

    def _definition(self) -> Formulas:
        return odd_burr(Lindley(self.theta), self.a, self.b)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        laws = []
        for b in (3.0, 0.4):
            # Match the quartiles, at which the Lindley logits are these divided by a.
            logits = [math.log(survival ** (-1 / b) - 1) for survival in (0.75, 0.5, 0.25)]
            theta = guesses.lindley_theta(x)
            for _ in range(2):
                log_cdf, log_sf = Lindley(theta)._tails(guesses.quartiles(x))
                a = (logits[2] - logits[0]) / ((log_cdf - log_sf)[2] - (log_cdf - log_sf)[0])
                theta = guesses.lindley_through(x, tails_from_logit(logits[1] / a))
            laws.append(cls(a, b, theta))
        return laws
