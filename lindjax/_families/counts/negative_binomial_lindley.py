from typing import Self

import jax.numpy as jnp
from jax import Array

from lindjax import Counts, Family, Positive
from lindjax.formulas import Tails, digamma, log, log1mexp, log1p, log_rising


class NegativeBinomialLindley(Family):
    """Negative binomial of size r, with success probability exp(-L) for L Lindley(theta).

    Zamani and Ismail (2010). The alternating sum that papers print has no digits for a large count.
    """

    support = Counts()

    r: Positive
    theta: Positive

    def log_prob(self, x: Array) -> Array:
        r = self.r
        theta = self.theta
        weight = 2 * log(theta) - log1p(theta) - log(x + r)
        return weight + self._log_ratio(x) + log1p(digamma(r + theta + x + 1) - digamma(r + theta))

    def log_tails(self, x: Array) -> Tails:
        r = self.r
        theta = self.theta
        rise = digamma(r + theta + x + 1) - digamma(r + theta)
        log_sf = self._log_ratio(x) + log1p(theta / (1 + theta) * rise)
        return log1mexp(log_sf), log_sf

    def _log_ratio(self, x: Array) -> Array:
        """log(B(r + theta, x + 1) / B(r, x + 1)), by whichever of two forms cancels less."""
        r = self.r
        theta = self.theta
        short = jnp.where(theta < x + 1, theta, x + 1)
        long = jnp.where(theta < x + 1, x + 1, theta)
        return log_rising(r, short) - log_rising(r + long, short)

    def closed_mean(self) -> Array:
        theta = jnp.where(self.theta > 1, self.theta, 2)
        odds = (theta * (theta + 1) - 1) / ((theta + 1) * (theta - 1) ** 2)
        return jnp.where(self.theta > 1, self.r * odds, jnp.inf)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        return [cls(x.mean() * (theta - 2), theta) for theta in (4.0, 20.0)]
