"""A formula that is misprinted, or has a parameter too many, never gives a number in silence."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lindjax as lj

TIMES = lj.datasets.load("repair_times")


class Product(lj.Family):
    a: lj.Positive
    b: lj.Positive

    def cdf(self, x):
        return 1 - jnp.exp(-self.a * self.b * x)


def test_a_study_gives_no_bias_for_parameters_that_the_data_cannot_tell_apart():
    rate = {"rate": lambda law: law.a * law.b}
    study = lj.simulate(Product(2.0, 3.0), 30, 4, estimands=rate)
    estimates = study.estimates().set_index("parameter").estimate
    assert estimates[["a", "b"]].isna().all()
    assert_allclose(estimates["rate"], [1 / study.sample(0, 30, r).mean() for r in range(4)], 1e-6)
    assert "do not determine" in str(study)
    with pytest.warns(UserWarning, match="In 2 of 2 samples the data do not determine a, b"):
        lj.fit_many(Product, [[1.0, 2.0, 4.0], [2.0, 3.0, 7.0]])


def test_a_law_whose_density_and_cdf_disagree_has_no_properties():
    class Misprinted(Product):
        def prob(self, x):
            return self.a * jnp.exp(-self.a * self.b * x)

    with pytest.raises(ValueError, match="times what its cdf implies"):
        Misprinted(2.0, 3.0).mean()
    assert_allclose(Misprinted(2.0, 1.0).mean(), 0.5)


def test_the_bootstrap_gives_no_interval_along_a_ridge():
    fit = lj.fit(Product, TIMES)
    with pytest.warns(UserWarning, match="no interval for a, b"):
        assert np.isnan(list(fit.confint(method="bootstrap", replications=50).values())).all()
    with pytest.warns(UserWarning, match="do not determine"):
        fit.confint_of(lambda law: law.a, method="bootstrap", replications=50)


def test_a_cdf_that_does_not_rise_from_0_to_1_is_reported():
    class Raised(lj.Family):
        a: lj.Positive

        def cdf(self, x):
            return 1 - (1 + self.a * x) / (1 + self.a) * jnp.exp(-self.a * x)

    class Short(Product):
        support = (0, 1)

    with pytest.raises(ValueError, match=r"is 0\.5, not 0, where its support begins at 0"):
        Raised(1.0).mean()
    with pytest.warns(UserWarning, match="not 0, where its support begins"):
        lj.fit(Raised, [1.0, 2.0, 4.0])
    with pytest.raises(ValueError, match=r"is 0\.632121, not 1, where its support ends at 1"):
        Short(1.0, 1.0).mean()


class Rate(lj.Family):
    a: lj.Positive

    def cdf(self, x):
        return 1 - jnp.exp(-self.a * x)


class Complete(Rate):
    def survival_function(self, x):
        return jnp.exp(-self.a * x)

    def quantile(self, p):
        return -jnp.log1p(-p) / self.a

    def closed_mean(self):
        return 1 / self.a


class WrongQuantile(Rate):
    def quantile(self, p):
        return -jnp.log1p(-p) * self.a


class WrongSampler(Rate):
    def sample(self, key, shape):
        return jax.random.exponential(key, shape) * self.a


class WrongMean(Rate):
    def closed_mean(self):
        return self.a


class WrongTail(Rate):
    def survival_function(self, x):
        return jnp.exp(-x / self.a)


@pytest.mark.parametrize(
    ("family", "words"),
    [(WrongQuantile, "written quantile"), (WrongSampler, "sampler"), (WrongMean, "written mean")],
)
def test_a_fit_warns_of_a_formula_that_only_its_results_use(family, words):
    with pytest.warns(UserWarning, match=words):
        assert_allclose(lj.fit(family, TIMES).params["a"], 1 / TIMES.mean())


def test_a_study_warns_of_its_truths_formulas():
    with pytest.warns(UserWarning, match="written quantile"):
        lj.simulate(WrongQuantile(2.0), 10, 2, family="exponential")


def test_formulas_that_agree_raise_no_doubt():
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert not lj.fit(Complete, TIMES).notes


def test_a_cure_may_have_infinite_quantiles_and_draws():
    class Cured(lj.Family):
        a: lj.Positive

        def survival_function(self, x):
            return 0.6 + 0.4 * jnp.exp(-self.a * x)

        def quantile(self, p):
            return jnp.where(p < 0.4, -jnp.log1p(-p / 0.4) / self.a, jnp.inf)

        def sample(self, key, shape):
            return self.quantile(jax.random.uniform(key, shape))

    with warnings.catch_warnings(action="error", category=UserWarning):
        assert not lj.fit(Cured, lj.Lifetimes(TIMES, TIMES < 2)).notes


def test_two_tails_that_differ_are_refused():
    with pytest.raises(ValueError, match=r"by `cdf` and .* by `survival_function`"):
        lj.fit(WrongTail, TIMES)


def test_a_fit_says_first_that_its_estimates_give_no_law():
    class Dipping(lj.Family):
        a: lj.Positive
        b: lj.Positive

        def cdf(self, x):
            return 1 - (1 + self.b * x) * jnp.exp(-self.a * x)

    fit = lj.fit(Dipping, lj.datasets.load("carbon_fibres"))
    assert fit.params["b"] > fit.params["a"]
    assert "so this is no law" in fit.notes[0]


def test_a_cdf_that_stops_short_of_1_needs_survivors():
    class Short(lj.Family):
        a: lj.Positive

        def cdf(self, x):
            return self.a / (1 + self.a) * (1 - jnp.exp(-self.a * x))

    assert str(lj.fit(Short, TIMES)).startswith("DOUBTFUL: The fitted cdf rises only to")
    assert not lj.fit(Short, lj.Lifetimes(TIMES, TIMES < 2)).notes
