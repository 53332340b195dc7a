"""A user's own family, the generators, and the check that catches misprints."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gammaln
from numpy.testing import assert_allclose
from own_families import Confounded, FromCdf, FromHazard
from references import SURVREG
from scipy import special, stats

import lindjax as lj
from lindjax import generators

REPAIRS = lj.datasets.load("repair_times")


def test_a_cumulative_hazard_is_enough():
    law, exact, x = (
        FromHazard(1.7, 3.0),
        stats.weibull_min(1.7, scale=3),
        np.array([-1, 0, 0.5, 40]),
    )
    assert_allclose(law.log_prob(x), exact.logpdf(x))
    assert_allclose(law.cumulative_hazard(x), -exact.logsf(x))
    assert_allclose([law.quantile(0.3), law.mean()], [exact.ppf(0.3), exact.mean()])
    assert stats.kstest(law.sample(jax.random.key(0), 2000), exact.cdf).pvalue > 1e-3
    data = lj.Lifetimes(SURVREG["time"], SURVREG["event"])
    assert lj.fit(FromHazard, data).log_likelihood == pytest.approx(
        SURVREG["weibull"]["right"]["log_likelihood"]
    )
    ours, theirs = (
        lj.fit_many(family, REPAIRS * [[1e-6], [1], [1e7]], "wlse")
        for family in (FromHazard, "weibull")
    )
    assert_allclose(ours.params["scale"], theirs.params["scale"], rtol=1e-7)


def test_a_careless_cdf_still_fits():
    comparison = lj.compare(lj.datasets.load("glass_fibres"), [FromCdf, "lindley"])
    assert (comparison.best.family, comparison.best.objective) == (
        FromCdf,
        pytest.approx(30.6198601409883),
    )


def test_singular_information_is_reported():
    fit = lj.fit(Confounded, REPAIRS)
    assert fit.objective == pytest.approx(105.006214832536)
    assert fit.summary().startswith("SINGULAR")
    assert "do not determine a, b" in fit.summary()


G = stats.gamma.cdf(2.0, 3.0, scale=2.0)


@pytest.mark.parametrize(
    ("generator", "values", "expected"),
    [
        (generators.exponentiated, [2.5], G**2.5),
        (generators.power, [1.5], stats.gamma.cdf(2**1.5, 3, scale=2)),
        (generators.inverse, [], stats.gamma.sf(0.5, 3, scale=2)),
        (generators.marshall_olkin, [0.3], G / (G + 0.3 * (1 - G))),
        (generators.kumaraswamy, [2, 3], 1 - (1 - G**2) ** 3),
        (generators.odd_burr, [2, 3], 1 - (1 + (G / (1 - G)) ** 2) ** -3),
        (generators.transmuted, [-0.4], 0.6 * G + 0.4 * G**2),
        (generators.gamma_generated, [1.8], special.gammainc(1.8, -np.log1p(-G))),
    ],
)
def test_generators_follow_their_formulas(generator, values, expected):
    law = generator("gamma")(*values, 3.0, 0.5)
    found = jax.jit(
        lambda law: (law.cdf(2.0), law.quantile(expected), law.prob(2.0) / jax.grad(law.cdf)(2.0))
    )(law)
    assert_allclose(found, [expected, 2, 1], rtol=1e-9)


def test_generators_compose_rename_and_fit():
    twice = generators.exponentiated(generators.power(lj.Lindley))
    assert (twice.key, twice.parameter_names) == (
        "exponentiated_power_lindley",
        ("alpha2", "alpha", "theta"),
    )
    assert twice is generators.exponentiated(generators.power("lindley"))
    assert lj.fit(twice, REPAIRS).objective == pytest.approx(
        lj.fit("exponentiated_power_lindley", REPAIRS).objective
    )


class WeightedWithoutItsFactor(lj.Family):
    theta: lj.Positive
    c: lj.Positive

    def log_prob(self, x):
        t, c = self.theta, self.c
        return (c + 1) * jnp.log(t) + (c - 1) * jnp.log(x) - t * x - jnp.log(t + c) - gammaln(c)

    def log_survival_function(self, x):
        return lj.WeightedLindley(self.theta, self.c).log_survival_function(x)


class UnrestrictedZeghdoudiNedjar(lj.Family):
    beta: lj.Positive
    theta: lj.Positive

    def prob(self, x):
        t, k = self.theta, self.beta * (1 + self.theta) - self.theta
        return t**2 * (1 + k * x) * jnp.exp(-t * x) / (t + k)

    def survival_function(self, x):
        t, k = self.theta, self.beta * (1 + self.theta) - self.theta
        return (1 + k * t * x / (t + k)) * jnp.exp(-t * x)


class OddBurrWithMixtureSampler(lj.OddBurrLindley):
    def sample(self, key, shape=()):
        choice, *keys = jax.random.split(key, 3)
        first, second = (jax.random.exponential(each, shape) for each in keys)
        single = jax.random.uniform(choice, shape) < 1 - (1 + self.theta**self.a) ** -self.b
        return (first + ~single * second) / self.theta


class NanGradient(lj.Family):
    rate: lj.Positive

    def log_tails(self, x):
        hazard = self.rate * x + jnp.where(x < 0, jnp.sqrt(-self.rate * x), 0)
        return jnp.log(-jnp.expm1(-hazard)), -hazard


class NotJax(lj.Family):
    rate: lj.Positive

    def cdf(self, x):
        return 1 - np.exp(-self.rate * x)


@pytest.mark.sweep(every=3)
@pytest.mark.parametrize(
    ("family", "words"),
    [
        (WeightedWithoutItsFactor, ["does not integrate to one", "disagrees with the cdf"]),
        (UnrestrictedZeghdoudiNedjar, ["density is negative"]),
        (OddBurrWithMixtureSampler, ["sampler draws another law"]),
        (NanGradient, ["Gradients are NaN"]),
        (Confounded, ["not identifiable: a, b"]),
        (NotJax, ["do not run under JAX"]),
    ],
)
def test_check_family_catches_misprints(family, words):
    report = lj.check_family(family)
    assert not report.ok
    assert all(phrase in repr(report) for phrase in words)
    assert len(report.problems) == len(words) or family is UnrestrictedZeghdoudiNedjar


@pytest.mark.parametrize("family", [FromHazard, FromCdf, lj.GammaLindley])
def test_check_family_passes_a_true_law(family):
    assert lj.check_family(family).problems == {}


def test_declaration_errors():
    with pytest.raises(TypeError, match="needs a domain"):
        type("Bad", (lj.Family,), {"__annotations__": {"rate": float}})
    with pytest.raises(TypeError, match="'mean' is a method's name"):
        type("Bad", (lj.Family,), {"__annotations__": {"mean": lj.Positive}})
    with pytest.raises(TypeError, match="redefines cdf of a built-in"):
        type("Bad", (lj.Lindley,), {"cdf": lambda self, x: x})
