"""Parameters that move an end of the support, and walls that stop a search."""

import os
from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from own_families import ShiftedExponential
from scipy import integrate, stats

import lindjax as lj

SAMPLES = 1 + np.random.default_rng(0).exponential(0.5, (200, 70))
X = SAMPLES[0]
RATE = 1 / (X.mean() - X.min())
PRIORS = {"theta": lj.Gamma(2.0, 1.0), "mu": lj.Gamma(2.0, 1.0)}


def undeclared(form, formula, mu=lj.Real):
    def method(law, x):
        return formula(x, law.theta, law.mu)

    body = {"__annotations__": {"theta": lj.Positive, "mu": mu}, form: method}
    return type("Undeclared", (lj.Family,), body)


WRITINGS = {
    "plain": undeclared("cdf", lambda x, t, mu: 1 - jnp.exp(-t * (x - mu))),
    "where": undeclared("cdf", lambda x, t, mu: jnp.where(x > mu, 1 - jnp.exp(t * (mu - x)), 0)),
    "maximum": undeclared("cumulative_hazard", lambda x, t, mu: t * jnp.maximum(x - mu, 0)),
    "density": undeclared("prob", lambda x, t, mu: jnp.where(x > mu, t * jnp.exp(t * (mu - x)), 0)),
}


@pytest.mark.parametrize("writing", WRITINGS)
def test_a_formula_shows_where_its_law_begins(writing):
    assert WRITINGS[writing](2.0, 1.5).support == (1.5, np.inf)


def test_a_root_of_a_formula_below_zero_is_no_end():
    def quasi_lindley(x, t, a):
        return t * (a + t * x) / (1 + a) * jnp.exp(-t * x)

    for domain in (lj.Positive, Annotated[float, lj.Domain(-1)]):
        assert undeclared("prob", quasi_lindley, domain)(2.0, 1.5).support == (0, np.inf)


@pytest.mark.parametrize(
    "family",
    [
        ShiftedExponential,
        *(pytest.param(x, marks=pytest.mark.exhaustive) for x in WRITINGS.values()),
    ],
)
def test_every_sample_of_a_batch_gets_the_closed_form(family):
    fits, least = lj.fit_many(family, SAMPLES), SAMPLES.min(axis=1)
    assert set(fits.status) == {"converged"}
    assert_allclose(fits.params["theta"], 1 / (SAMPLES.mean(axis=1) - least), rtol=1e-6)
    assert_allclose(fits.params["mu"], least, rtol=1e-7)


@pytest.mark.parametrize(("offset", "unit"), [(0, 1), (1e6, 1), (0, 1e-6)])
def test_the_other_parameters_have_their_optimum_and_errors(offset, unit):
    fit = lj.fit(ShiftedExponential, offset + unit * X)
    assert fit.status == "converged"
    assert "mu is a threshold" in fit.notes[0]
    found = [fit.params["theta"], fit.stderr["theta"]]
    assert_allclose(found, np.array([1, 70**-0.5]) * RATE / unit, rtol=1e-6)


def test_a_thresholds_interval_is_one_sided():
    fit = lj.fit(ShiftedExponential, X)
    assert_allclose(fit.confint()["mu"], [X.min() + np.log(0.05) / 70 / RATE, X.min()], rtol=1e-6)
    gap = (20 ** (1 / 70) - 1) / RATE
    assert_allclose(fit.confint(method="profile")["mu"], [X.min() - gap, X.min()], rtol=1e-5)
    with pytest.warns(UserWarning, match="bootstrap has no interval for mu"):
        assert np.isnan(fit.confint(method="bootstrap", replications=5)["mu"]).all()


def test_a_quantity_near_a_threshold_has_its_one_sided_error():
    fit, reach = lj.fit(ShiftedExponential, X), np.log(20) / 70 / RATE
    found = fit.confint_of(lambda law: law.survival_function(X.min() - reach / 2))
    assert_allclose(found, [1, np.exp(-RATE * reach / 2), 1], rtol=1e-6)


def test_a_held_threshold_may_lie_on_the_data_but_not_within():
    on_data = lj.fit(ShiftedExponential, X, fixed={"mu": X.min()})
    assert on_data.params["theta"] == pytest.approx(RATE)
    within = lj.fit(ShiftedExponential, X, fixed={"mu": 1.2})
    assert within.status == "failed"
    assert "with mu fixed at 1.2, the observation 1.00064 lies outside" in within.notes[0]


def test_a_study_counts_its_thresholds():
    summary = lj.simulate(ShiftedExponential(2.0, 1.0), 70, 400).summary()
    assert list(summary["converged"]) == [1, 1]
    assert np.all(np.abs(summary["bias"] - [4 / 68, 1 / 140]) < 3 * summary["bias_mcse"])


def test_a_posterior_ends_at_the_smallest_value():
    def integral(of):
        def weighted(mu):
            rate = 1 + (X - mu).sum()
            return of(72 / rate, mu) * stats.gamma(2).pdf(mu) * (36 / rate) ** 72

        return integrate.quad(weighted, 0, X.min(), points=[0.95])[0]

    means = np.array([integral(lambda t, _: t), integral(lambda _, mu: mu)])
    means /= integral(lambda *_: 1)
    fits = lj.fit_many(ShiftedExponential, SAMPLES[:1], lj.Bayes(PRIORS))
    assert_allclose(np.ravel(list(fits.params.values())), means, rtol=1e-4)
    if os.environ.get("LINDJAX_TEST_EXHAUSTIVE"):
        draws = lj.posterior(ShiftedExponential, X, PRIORS).draws
        assert draws["mu"].max() < X.min()
        assert_allclose([draws["theta"].mean(), draws["mu"].mean()], means, rtol=0.01)


@pytest.mark.exhaustive
def test_the_pure_estimate_has_the_closed_forms_gradient():
    slopes = jax.grad(lambda x: lj.estimate(ShiftedExponential, x).params["theta"])(X)
    assert_allclose(slopes, RATE**2 * ((X.min() == X) - 1 / 70), rtol=1e-4)


@pytest.mark.exhaustive
def test_an_end_may_be_a_function_of_a_parameter():
    pareto = undeclared("cdf", lambda x, t, mu: 1 - (mu * x) ** -t, lj.Positive)
    expected = {"theta": 1 / np.log(X / X.min()).mean(), "mu": 1 / X.min()}
    assert lj.fit(pareto, X).params == pytest.approx(expected, 1e-6)


def test_a_shifted_law_is_its_base_moved():
    law, exact = lj.generators.shifted("weibull")(1.5, 2.0, 3.0), stats.weibull_min(2, 1.5, 3)
    x = np.array([1.0, 1.6, 4, 40])
    assert_allclose(law.log_prob(x), exact.logpdf(x))
    assert_allclose(law.log_survival_function(x), exact.logsf(x))
    assert_allclose(law.quantile(0.3), exact.ppf(0.3))


@pytest.mark.exhaustive
def test_a_change_point_is_found_and_called_a_wall():
    class ChangePoint(lj.Family):
        early: lj.Positive
        late: lj.Positive
        knot: lj.Positive

        def cumulative_hazard(self, x):
            before = jnp.minimum(x, self.knot)
            return self.early * before + self.late * (x - before)

    hazards = np.random.default_rng(1).exponential(size=60)
    x = np.where(hazards < 0.5, hazards / 0.2, 2.5 + (hazards - 0.5) / 1.5)
    knot = x[x < 2.5].max()
    exact = [np.sum(x < knot) / np.minimum(x, knot).sum(), 1 / np.mean(x[x >= knot] - knot), knot]
    fit = lj.fit(ChangePoint, x)
    assert fit.notes[0].startswith("The search met a wall")
    assert_allclose(list(fit.params.values()), exact, rtol=1e-3)
    assert_allclose(np.ravel(list(lj.fit_many(ChangePoint, x[None]).params.values())), exact, 1e-3)
