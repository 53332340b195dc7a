from typing import Self

from jax import Array

from lindjax import Family, Positive, Real
from lindjax.formulas import Tails, evaluate_skewed_normal, log, log_moments


class PrenticeGeneralizedGamma(Family):
    """exp(q w) / q^2 is Ga(1 / q^2, 1), with w = (log x - mu) / sigma; lognormal at q = 0.

    Prentice (1974), with the parameters of flexsurv. It is Weibull at q = 1 and gamma at q = sigma.
    """

    mu: Real
    sigma: Positive
    q: Real

    def log_prob(self, x: Array) -> Array:
        w = (log(x) - self.mu) / self.sigma
        return evaluate_skewed_normal(self.q, w)[0] - log(self.sigma) - log(x)

    def log_tails(self, x: Array) -> Tails:
        return evaluate_skewed_normal(self.q, (log(x) - self.mu) / self.sigma)[1]

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        centre, spread = log_moments(x)
        return [cls(centre + 0.5 * q * spread, 0.9 * spread, q) for q in (0.6, -0.6)]
