"""Regressions and fits as the truth of a study."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lindjax as lj

WEIBULL = lj.Weibull(1.5, 2.0)
ROWS = {"x": np.linspace(-1, 1, 20)}


def drawn(key, n):
    return {"x": jax.random.normal(key, (n,))}


def is_unbiased(study, slack=0.0):
    summary = study.summary()
    return np.all(summary.bias.abs() < 4 * summary.bias_mcse + slack * summary.truth.abs())


@pytest.mark.parametrize("covariates", [drawn, pytest.param(ROWS, marks=pytest.mark.exhaustive)])
def test_the_normal_linear_model_has_students_t(covariates):
    n, count = 20, 8000
    truth = lj.Regression(lj.Lognormal(0.0, 2.0), {"Intercept": 1.0, "x": 0.5}, covariates)
    study = lj.simulate(truth, n, count, null={"x": 0.5}, intervals=["wald", "profile"])
    critical = stats.chi2.ppf(0.95, 1) / n
    # Each statistic is a function of t^2 / (n - 2).
    limits = {"lr": np.expm1(critical), "wald": critical}
    limits |= dict.fromkeys(("score", "gradient"), critical / (1 - critical))
    sizes = {test: stats.f.sf((n - 2) * limit, 1, n - 2) for test, limit in limits.items()}
    rates = study.rejections().set_index("test")
    for test, size in sizes.items():
        assert abs(rates.rate[test] - size) < 3.5 * rates.rate_mcse[test]
    coverage = study.summary().query("parameter == 'x'").coverage
    assert_allclose(coverage, 1 - rates.rate[["wald", "lr"]], atol=1e-9)
    times, table = study.sample(0, n, 5)
    t = np.divide(*np.take(stats.linregress(table["x"], np.log(times) - 0.5 * table["x"]), [0, 4]))
    share = t**2 / (n - 2)
    exact = [np.log1p(share), share, share / (1 + share), share / (1 + share)]
    found = study.pvalues().query("replication == 5").pvalue
    assert_allclose(found, stats.chi2.sf(n * np.array(exact), 1), rtol=1e-5)


@pytest.mark.sweep(every=4)
@pytest.mark.parametrize(
    ("law", "coef", "options", "truths"),
    [
        (lj.Poisson(2.0), [0.5], {}, [np.log(2), 0.5]),
        (lj.Beta(2.0, 5.0), [0.5], {}, [7, np.log(2 / 5), 0.5]),
        (WEIBULL, {"shape: x": 0.3}, {"parameters": {"shape": "x"}}, [2, np.log(1.5), 0.3]),
        (WEIBULL, [0.5], {"quantile": 0.5}, [1.5, np.log(2 * np.log(2) ** (1 / 1.5)), 0.5]),
    ],
)
def test_every_kind_of_regression_recovers_its_coefficients(law, coef, options, truths):
    study = lj.simulate(lj.Regression(law, coef, ROWS, **options), 400, 300)
    assert_allclose(study.summary().truth, truths)
    assert is_unbiased(study, slack=0.02)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "scheme",
    [
        lj.schemes.progressive([2] * 5 + [0] * 5),
        lj.schemes.first_failure([2] * 5 + [0] * 5, 3),
        lj.schemes.adaptive_progressive([2] * 5 + [0] * 5, 0.5),
        lj.schemes.hybrid(10, 1.5),
    ],
)
def test_without_effects_a_life_test_of_units_lasts_as_long_as_that_of_one_law(scheme):
    truths = [WEIBULL, lj.Regression(WEIBULL, [0.0], ROWS)]
    each = lj.simulate(truths, 20, 2000, scheme=scheme).estimates().query("parameter == 'shape'")
    one, other = (part for _, part in each.groupby("setting"))
    assert stats.ks_2samp(one.duration, other.duration).pvalue > 1e-3
    assert abs(one.failures.mean() - other.failures.mean()) < 0.2


def test_a_formula_of_a_frame_and_an_estimand_at_a_row():
    frame = pd.DataFrame({"g": list("ab") * 10})
    truth = lj.Regression(WEIBULL, {"Intercept": 0.2, "g[T.b]": 0.5}, frame, "g")
    median = {"median": lambda d: d.quantile(0.5)}
    study = lj.simulate(truth, replications=3, estimands=median, at={"g": "b"})
    assert_allclose(study.summary().truth.iloc[-1], np.exp(0.7) * WEIBULL.median())
    fit = lj.regress("weibull", *study.sample(0, 20, 1), "g")
    found = study.estimates().query("replication == 1").estimate
    assert_allclose(found.iloc[-1], fit.predict({"g": ["b"]}).median(), rtol=1e-6)


def test_a_fit_brings_its_size_and_its_censoring():
    rng = np.random.default_rng(0)
    times, limits = 2 * rng.weibull(1.5, 50), rng.uniform(0, 5, 50)
    fit = lj.fit("weibull", lj.Lifetimes(np.minimum(times, limits), times < limits))
    lost = {"lost": lambda fitted, data: jnp.mean(data.upper == jnp.inf)}
    summary = lj.simulate(fit, statistics=lost).summary()
    assert summary.n.tolist() == [50] * 3
    assert_allclose(summary.truth[:2], list(fit.params.values()))
    assert abs(summary["mean"][2] - np.mean(times > limits)) < 0.03
    assert type(lj.simulate(fit, replications=1, censor_rate=0).sample(0, 50, 0)) is np.ndarray


@pytest.mark.exhaustive
def test_fits_of_regressions_and_of_pairs_are_truths_that_save(tmp_path):
    times, table = lj.simulate(lj.Regression(WEIBULL, [0.5], ROWS), None, 1).sample(0, 20, 0)
    pairs = lj.BivariateGeneralizedLindley(1.5, 1.5, 0.5).sample(jax.random.key(0), 400)
    for fit in lj.regress("weibull", times, table), lj.fit(lj.BivariateGeneralizedLindley, pairs):
        study = lj.simulate(fit, 1010, 200)
        assert is_unbiased(study, slack=0.05)
        study.save(tmp_path / "study.lindjax")
        loaded = lj.load(tmp_path / "study.lindjax")
        assert repr(loaded) == repr(study)
        assert_allclose(loaded.sample(0, 1010, 1)[0], study.sample(0, 1010, 1)[0])


@pytest.mark.parametrize(
    ("coef", "covariates", "options", "words"),
    [
        ({"z": 1}, ROWS, {}, "coefficient 'z'"),
        ({}, ROWS, {}, "needs a value for x"),
        ([1, 2, 3], ROWS, {}, "3 values"),
        ([1], ROWS, {"n": 30}, "multiple"),
        ([1], drawn, {}, "sample size"),
        ([1], lambda key, n: {"x": np.random.normal(size=n)}, {"n": 20}, "one key"),
        ([1], ROWS, {"scheme": lj.schemes.records()}, "no covariates"),
        ([1], ROWS, {"methods": "lse"}, "covariates"),
    ],
)
def test_a_senseless_regression_is_refused(coef, covariates, options, words):
    with pytest.raises(ValueError, match=words):
        lj.simulate(lj.Regression(WEIBULL, coef, covariates), **options)
