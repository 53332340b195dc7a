"""Likelihoods that lose their digits, live far from size 1, or can swap their labels."""

from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gammaln
from numpy.testing import assert_allclose
from own_models import Line, least_squares
from scipy import stats

import lindjax as lj

GENERATOR = np.random.default_rng(0)
Z, NOISE = GENERATOR.normal(size=(2, 60))


class Frailty(lj.Model):
    rate: lj.Positive
    shape: lj.Positive
    variance: lj.Positive

    def log_likelihood(self, row):
        t, v = row["time"], self.variance
        hazards = jnp.log(self.rate * self.shape * t ** (self.shape - 1)).sum()
        shared = gammaln(1 / v + len(t)) - gammaln(1 / v) + len(t) * jnp.log(v)
        return hazards + shared - (1 / v + len(t)) * jnp.log1p(v * self.rate * sum(t**self.shape))


def test_rounding_in_a_row_of_arrays_is_no_gain():
    """Without frailty the best law is the plain Weibull one."""
    times = stats.weibull_min.ppf((np.arange(180) + 0.5) / 180, 1.5).reshape(3, 60)
    times = np.column_stack([times[0], times[1], times[2, ::-1]])
    shape, _, scale = stats.weibull_min.fit(times.ravel(), floc=0)
    found = lj.fit(Frailty, {"time": times})
    assert found.status == "boundary"
    expected = stats.weibull_min.logpdf(times, shape, 0, scale).sum()
    assert found.log_likelihood == pytest.approx(expected, abs=1e-3)


@pytest.mark.sweep(every=2)
@pytest.mark.parametrize("x", [1.7e9 + 1e6 * Z, 2460000 + 30 * Z], ids=["seconds", "days"])
def test_a_covariate_far_from_zero_is_no_edge(x):
    found = lj.fit(Line, {"x": np.column_stack([np.ones(60), x]), "y": Z + NOISE})
    line = stats.linregress(x, Z + NOISE)
    assert found.status == "converged"
    assert_allclose(found.params["beta"], [line.intercept, line.slope], rtol=1e-5)
    errors = np.array([line.intercept_stderr, line.stderr]) * (58 / 60) ** 0.5
    assert_allclose(found.stderr["beta"], errors, rtol=1e-3)


def test_the_samples_of_a_batch_may_differ_in_scale():
    x = np.column_stack([np.ones(60), Z])
    tables = [{"x": x, "y": scale * (5 + NOISE)} for scale in (1, 1e5)]
    found = lj.fit_many(Line, [*tables, {"x": x[:0], "y": NOISE[:0]}])
    assert found.status.tolist() == ["converged", "converged", "invalid"]
    expected = np.sqrt(np.diag(least_squares(tables[1])[2]))
    assert_allclose(found.stderr["beta"][1], expected, rtol=1e-6)


def test_covariates_that_a_sampler_makes_up_never_enter_a_bootstrap():
    found = lj.fit(Line, {"x": np.column_stack([np.ones(60), 0.7 * Z]), "y": NOISE})
    with pytest.warns(UserWarning, match="so the bootstrap resamples rows"):
        found.bootstrap(20)


class Mixture(lj.Model):
    share: Annotated[float, lj.Domain(0, 1)]
    first: lj.Real
    second: lj.Real
    spread: lj.Positive

    def log_likelihood(self, row):
        a, b = (
            jax.scipy.stats.norm.logpdf(row["x"], mean, self.spread)
            for mean in (self.first, self.second)
        )
        return jnp.logaddexp(jnp.log(self.share) + a, jnp.log1p(-self.share) + b)


@pytest.mark.sweep(every=2)
@pytest.mark.parametrize("scale", [1, 1e6])
def test_the_refits_of_a_mixture_keep_its_labels(scale):
    found = lj.fit(Mixture, scale * (Z + 8 * (np.arange(60) < 30)))
    assert found.status == "converged"
    assert_allclose(found.bootstrap(200)["first"].std(), scale * Z.std() / 30**0.5, rtol=0.35)
