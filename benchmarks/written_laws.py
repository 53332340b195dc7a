"""Laws that the library lacks, typed as their papers print them. `written_laws.R` has twins."""

import jax.numpy as jnp
from jax.scipy.special import gamma

import lindjax as lj


class KumaraswamyAkash(lj.Family):
    a: lj.Positive
    b: lj.Positive
    theta: lj.Positive

    def cdf(self, x):
        z = self.theta * x
        akash = 1 - (1 + z * (z + 2) / (self.theta**2 + 2)) * jnp.exp(-z)
        return 1 - (1 - akash**self.a) ** self.b


class MarshallOlkinPowerShanker(lj.Family):
    c: lj.Positive
    alpha: lj.Positive
    theta: lj.Positive

    def cdf(self, x):
        z = self.theta * x**self.alpha
        survival = (1 + z / (self.theta**2 + 1)) * jnp.exp(-z)
        return (1 - survival) / (1 - (1 - self.c) * survival)


class WeightedAkash(lj.Family):
    alpha: lj.Positive
    theta: lj.Positive

    def prob(self, x):
        alpha, theta = self.alpha, self.theta
        constant = theta ** (alpha + 2) / (theta**2 + alpha**2 + alpha) / gamma(alpha)
        return constant * x ** (alpha - 1) * (1 + x**2) * jnp.exp(-theta * x)


class WeightedShanker(lj.Family):
    alpha: lj.Positive
    theta: lj.Positive

    def prob(self, x):
        alpha, theta = self.alpha, self.theta
        constant = theta ** (alpha + 1) / (theta**2 + alpha) / gamma(alpha)
        return constant * x ** (alpha - 1) * (theta + x) * jnp.exp(-theta * x)


BY_CDF = {
    "kumaraswamy_akash": KumaraswamyAkash(2.0, 0.5, 1.5),
    "marshall_olkin_power_shanker": MarshallOlkinPowerShanker(2.0, 1.5, 1.0),
}
BY_DENSITY = {
    "weighted_akash": WeightedAkash(2.0, 1.5),
    "weighted_shanker": WeightedShanker(0.7, 1.0),
}
