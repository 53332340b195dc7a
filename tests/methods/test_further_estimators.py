"""The estimators of tails, of the largest distance and of the gaps, against SciPy's searches."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import lindjax as lj

SAMPLES = np.sort(2 * np.random.default_rng(5).weibull(1.5, (3, 30)))


def objective(method, cdf):
    n = len(cdf)
    i = np.arange(1, n + 1)
    gaps = np.diff(np.r_[0, cdf, 1])
    return {
        "lad": -1.5 * n + 2 * cdf.sum() - np.sum((2 * i - 1) * np.log(cdf)) / n,
        "ad2l": 2 * np.log(cdf).sum() + np.sum((2 * i - 1) / cdf) / n,
        "ks": np.maximum(i / n - cdf, cdf - (i - 1) / n).max(),
        "msad": np.abs(gaps - 1 / (n + 1)).sum(),
        "msald": np.abs(np.log(gaps * (n + 1))).sum(),
        "mssd": np.sum((gaps - 1 / (n + 1)) ** 2),
        "mssld": np.sum(np.log(gaps * (n + 1)) ** 2),
        "lse": np.sum((cdf - i / (n + 1)) ** 2),
    }[method]


def height(method, x, shape, scale):
    with np.errstate(all="ignore"):
        return np.nan_to_num(objective(method, -np.expm1(-((x / scale) ** shape))), nan=1e9)


def least(method, x):
    starts = np.random.default_rng(0).normal(0.5, 0.4, (5, 2))
    options = {"method": "Nelder-Mead", "options": {"xatol": 1e-9, "fatol": 1e-12}}
    found = (
        optimize.minimize(lambda u: height(method, x, *np.exp(u)), u, **options) for u in starts
    )
    return min(each.fun for each in found)


@pytest.mark.sweep(every=3)
@pytest.mark.parametrize("method", ["ks", "mssd", "mssld", "msad", "msald", "ad2l", "lad"])
def test_each_reaches_the_minimum_of_a_derivative_free_multistart(method):
    many = lj.fit_many("weibull", SAMPLES, method)
    single = lj.fit("weibull", SAMPLES[0], method)
    assert single.status == "converged"
    assert_allclose(single.objective, height(method, SAMPLES[0], **single.params), rtol=1e-8)
    assert single.objective < least(method, SAMPLES[0]) + 1e-7
    for x, *params in zip(SAMPLES, *many.params.values(), strict=True):
        assert height(method, x, *params) < least(method, x) + 1e-7


@pytest.mark.exhaustive
def test_kinks_in_a_trace_and_in_a_users_objective():
    x = SAMPLES[0]
    traced = jax.jit(lambda x: lj.estimate("weibull", x, "ks"))(x)
    assert traced.objective < least("ks", x) + 1e-7
    absolute = lj.Method("absolute", objective=lambda law, x: jnp.abs(x - law.median()).sum())
    fit = lj.fit("exponential", x[:-1], absolute)
    assert fit.status == "converged"
    assert_allclose(fit.distribution.median(), np.median(x[:-1]), rtol=1e-6)


def test_distances_sort_a_ranked_set_sample_whole():
    values = np.random.default_rng(0).permutation(SAMPLES[0])
    fit = lj.fit("weibull", lj.Lifetimes.ranked_sets(values, [1, 2, 3] * 10, 3), "lse")
    assert_allclose(fit.objective, least("lse", SAMPLES[0]), rtol=1e-7)
    with pytest.raises(ValueError, match="more frequent"):
        lj.fit("weibull", lj.Lifetimes.ranked_sets(values, [1, 1, 3] * 10, 3), "lse")


def test_least_squares_of_counts():
    x = np.sort(np.random.default_rng(0).poisson(3, 40))
    shares = stats.rankdata(x, "max") / 41
    best = optimize.minimize_scalar(
        lambda m: np.sum((stats.poisson.cdf(x, m) - shares) ** 2), (2, 4)
    )
    assert_allclose(lj.fit("poisson", x, "lse").params["rate"], best.x, rtol=1e-6)


@pytest.mark.exhaustive
def test_ties_are_named_where_they_bias_the_gaps():
    assert "tied" in " ".join(lj.fit("weibull", SAMPLES[0].round(1) + 0.05, "mssd").notes)
