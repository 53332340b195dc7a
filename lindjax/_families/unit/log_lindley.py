from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax import Family, NonNegative, Positive, QuasiLindley
from lindjax.formulas import Tails, log, log1p


class LogLindley(Family):
    """F = x^sigma (1 + sigma (lam - log x)) / (1 + lam sigma). Gomez-Deniz et al. (2014)."""

    support = (0, 1)

    sigma: Positive
    lam: NonNegative

    def _of_minus_log(self) -> QuasiLindley:
        return QuasiLindley(self.sigma, self.lam * self.sigma)

    def log_prob(self, x: Array) -> Array:
        sigma = self.sigma
        lam = self.lam
        return 2 * log(sigma) - log1p(lam * sigma) + log(lam - log(x)) + (sigma - 1) * log(x)

    def log_tails(self, x: Array) -> Tails:
        above, below = self._of_minus_log().log_tails(-log(x))
        return below, above

    def quantile_of_tails(self, tails: Tails) -> Array:
        return jnp.exp(-self._of_minus_log().quantile_of_tails((tails[1], tails[0])))

    def closed_moment(self, r: Array) -> Array:
        sigma = self.sigma
        lam = self.lam
        shifted = jnp.where(sigma + r > 0, sigma + r, 1)
        moment = (sigma / shifted) ** 2 * (1 + lam * shifted) / (1 + lam * sigma)
        return jnp.where(sigma + r > 0, moment, jnp.inf)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        return [cls(law.theta, law.alpha / law.theta) for law in QuasiLindley.start(-log(x[::-1]))]
