import math
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array

from lindjax import Family, Positive
from lindjax.formulas import (
    Tails,
    expm1,
    gamma_moment,
    log,
    log1mexp,
    log1p,
    log1pmx,
    log_gamma,
    log_moments,
    open_uniform,
)


class GammaLindley(Family):
    """F = u^alpha (1 + alpha (1 - u) / (1 + beta)), with u = x / (beta + x).

    The compound law: X given L is Ga(alpha, L), and L is Lindley(beta). Its mean is infinite.
    The "gamma-Lindley" of the R package LindleyR is `ZeghdoudiNedjarLindley`, not this.
    """

    alpha: Positive
    beta: Positive

    def log_prob(self, x: Array) -> Array:
        alpha = self.alpha
        beta = self.beta
        log_u = -log1p(beta * (1 / x))
        constant = log(alpha) + 2 * log(beta) - log1p(beta)
        return constant + log(1 + alpha + beta + x) + (alpha + 2) * log_u - 3 * log(x)

    def log_tails(self, x: Array) -> Tails:
        alpha = self.alpha
        beta = self.beta
        odds = beta * (1 / x)
        v = beta / (beta + x)
        # log F = alpha log u + log1p(lift): near 1, the first-order terms cancel exactly.
        lift = alpha / (1 + beta) * v
        near_one = alpha * log1pmx(-jnp.where(v < 0.5, v, 0.5)) + log1pmx(lift) - beta * lift
        log_cdf = jnp.where(v < 0.5, near_one, log1p(lift) - alpha * log1p(odds))
        return log_cdf, log1mexp(log_cdf)

    def cdf(self, x: Array) -> Array:
        alpha = self.alpha
        beta = self.beta
        lift = alpha * beta / (1 + beta) / (beta + x)
        return jnp.exp(-alpha * log1p(beta * (1 / x))) * (1 + lift)

    def sample(self, key: Array, shape: Any = ()) -> Array:
        # u is Beta(alpha, 1), or that times Beta(alpha + 1, 1), which makes Beta(alpha, 2).
        first, second = (open_uniform(part, shape, self.beta) for part in jax.random.split(key))
        factor = jnp.minimum(second * (1 + self.beta), 1)
        log_u = log(first) / self.alpha + log(factor) / (self.alpha + 1)
        return self.beta / expm1(-log_u)

    def closed_moment(self, r: Array) -> Array:
        exists = (r < 1) & (r > -self.alpha)
        r = jnp.where(exists, r, 0)
        mixing = self.beta**r * jnp.exp(log_gamma(1 - r)) * (1 + self.beta - r) / (1 + self.beta)
        return jnp.where(exists, gamma_moment(self.alpha, r) * mixing, jnp.inf)

    def closed_mode(self) -> Array:
        alpha = self.alpha
        beta = self.beta
        linear = alpha * beta - 3 * (alpha + beta + 1)
        constant = 8 * beta * jnp.where(alpha > 1, alpha - 1, 1) * (1 + alpha + beta)
        span = jnp.abs(linear) + jnp.sqrt(linear**2 + constant)
        return jnp.where(alpha > 1, jnp.where(linear > 0, span, constant / span) / 4, 0)

    @classmethod
    def start(cls, x: Array) -> Self:
        # Match the mean and variance of log X = log Ga(alpha, 1) - log L.
        centre, spread = log_moments(x)
        beta = jnp.exp(centre)
        for _ in range(2):
            share = 1 / (1 + beta)
            trigamma_alpha = jnp.maximum(spread**2 - math.pi**2 / 6 + share**2, 0.15)
            alpha = 0.45 * (1 + jnp.sqrt(1 + 4 * trigamma_alpha)) / trigamma_alpha
            beta = jnp.exp(centre + 1 / alpha - 0.577 + share) / (alpha + 0.5)
        return cls(alpha, beta)
