"""Families written as a user would write them."""

import jax.numpy as jnp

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
