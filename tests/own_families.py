"""Families written as a user would write them."""

from typing import Annotated

import jax.numpy as jnp
from jax.scipy.special import gamma

import lindjax as lj


class FromHazard(lj.Family):
    """The Weibull law, from its cumulative hazard alone."""

    shape: lj.Positive
    scale: lj.Positive

    def cumulative_hazard(self, x):
        return (x / self.scale) ** self.shape


class FromCdf(lj.Family):
    """The exponentiated Lindley law, from a cdf copied out of a paper."""

    alpha: lj.Positive
    theta: lj.Positive

    def cdf(self, x):
        t = self.theta
        return (1 - (1 + t * x / (1 + t)) * jnp.exp(-t * x)) ** self.alpha


class Confounded(lj.Family):
    """An exponential law with one parameter too many."""

    a: lj.Positive
    b: lj.Positive

    def log_prob(self, x):
        return jnp.log(self.a + self.b) + self.log_survival_function(x)

    def log_survival_function(self, x):
        return -(self.a + self.b) * x


class ShiftedExponential(lj.Family):
    theta: lj.Positive
    mu: lj.Real

    @property
    def support(self):
        return self.mu, jnp.inf

    def cdf(self, x):
        return 1 - jnp.exp(-self.theta * (x - self.mu))


class ShiftedWeibull(lj.Family):
    """Its threshold is declared, but its support is not."""

    mu: Annotated[float, lj.Domain(endpoint="lower")]
    shape: lj.Positive
    scale: lj.Positive

    def cdf(self, x):
        return 1 - jnp.exp(-((jnp.maximum(x - self.mu, 0) / self.scale) ** self.shape))


class WeightedAkash(lj.Family):
    """Known by its density alone. It mixes gamma laws of the shapes alpha and alpha + 2."""

    alpha: lj.Positive
    theta: lj.Positive

    def prob(self, x):
        alpha, theta = self.alpha, self.theta
        constant = theta ** (alpha + 2) / (theta**2 + alpha**2 + alpha) / gamma(alpha)
        return constant * x ** (alpha - 1) * (1 + x**2) * jnp.exp(-theta * x)


class MarshallOlkinPowerShanker(lj.Family):
    c: lj.Positive
    alpha: lj.Positive
    theta: lj.Positive

    def cdf(self, x):
        z = self.theta * x**self.alpha
        survival = (1 + z / (self.theta**2 + 1)) * jnp.exp(-z)
        return (1 - survival) / (1 - (1 - self.c) * survival)
