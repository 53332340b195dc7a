import math
from typing import Self

from jax import Array

from lindjax import Family, Lindley, Positive
from lindjax.formulas import (
    Law,
    OddsMap,
    SurvivalPower,
    lindley_theta,
    lindley_through,
    quartiles,
    tails_from_logit,
)


class OddBurrLindley(Family):
    """S = (1 + (G / (1 - G))^a)^(-b), with G the cdf of Lindley(theta)."""

    a: Positive
    b: Positive
    theta: Positive

    def definition(self) -> Law:
        return SurvivalPower(OddsMap(Lindley(self.theta), power=self.a), self.b)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        laws = []
        for b in (3.0, 0.4):
            # Match the quartiles, at which the Lindley logits are these divided by a.
            logits = [math.log(survival ** (-1 / b) - 1) for survival in (0.75, 0.5, 0.25)]
            theta = lindley_theta(x)
            for _ in range(2):
                log_cdf, log_sf = Lindley(theta).log_tails(quartiles(x))
                a = (logits[2] - logits[0]) / ((log_cdf - log_sf)[2] - (log_cdf - log_sf)[0])
                theta = lindley_through(x, tails_from_logit(logits[1] / a))
            laws.append(cls(a, b, theta))
        return laws
