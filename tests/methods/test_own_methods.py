"""A user's objective or closed form stands wherever a method's name does."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from own_models import LEFT_TAIL, LINE, TIMES, UNBIASED, Line, least_squares, left_tail, minimum
from scipy import stats

import lindjax as lj
from lindjax._methods.registry import BUILT_IN

pytestmark = pytest.mark.quick


def left_tail_by_scipy(x):
    def objective(params):
        cdf = stats.weibull_min.cdf(np.sort(x), params[0], scale=params[1])
        ranks = 2 * np.arange(1, len(x) + 1) - 1
        return -1.5 * len(x) + 2 * cdf.sum() - ranks @ np.log(cdf) / len(x)

    return minimum(objective, [1.5, 2.0])


BEST = left_tail_by_scipy(TIMES)


@pytest.fixture(scope="module")
def fit():
    return lj.fit("weibull", TIMES, LEFT_TAIL)


def test_an_objective_is_minimised_and_bootstrapped(fit):
    assert (fit.status, fit.method) == ("converged", "left_tail")
    assert_allclose([*fit.params.values(), fit.objective], [*BEST.x, BEST.fun], rtol=1e-6)
    ratios = np.divide(*(list(x.stderr.values()) for x in (fit, lj.fit("weibull", TIMES))))
    assert np.all((ratios > 0.9) & (ratios < 1.6))
    assert "500 bootstrap refits" in repr(fit)
    with pytest.raises(ValueError, match="needs a fit by 'mle'"):
        fit.confint(method="profile")


def test_the_size_of_an_objective_does_not_matter():
    tiny = lj.Method("mle", lambda law, x: 1e-12 * left_tail(law, x))
    found = lj.fit("weibull", TIMES, tiny)
    assert found.status == "converged"
    assert_allclose([*found.params.values(), found.objective], [*BEST.x, 1e-12 * BEST.fun], 1e-6)


def test_weights_are_copies_and_batches_may_be_ragged():
    weighted = lj.Lifetimes(TIMES[:30], weights=np.full(30, 2))
    many = lj.fit_many("weibull", [TIMES, weighted, -TIMES], LEFT_TAIL)
    expected = [BEST.x[0], left_tail_by_scipy(TIMES[:30].repeat(2)).x[0], np.nan]
    assert_allclose(many.params["shape"], expected, rtol=1e-6)
    closed = lj.fit_many("exponential", [[1.0, 3.0], [2.0], [1.0, 1.0, 2.0]], UNBIASED)
    assert closed.status.tolist() == ["converged", "failed", "converged"]
    assert_allclose(closed.params["rate"], [1 / 4, np.nan, 1 / 2])


def test_a_closed_form():
    found = lj.fit("exponential", TIMES, UNBIASED)
    rate = 59 / TIMES.sum()
    assert_allclose(found.params["rate"], rate)
    assert_allclose(found.stderr["rate"], rate / 58**0.5, rtol=0.1)
    assert_allclose(found.log_likelihood, stats.expon.logpdf(TIMES, scale=1 / rate).sum())
    assert "unbiased" in repr(found)
    by_numpy = lj.Method("hmean", estimate=lambda x: lj.Exponential(1 / stats.hmean(x)))
    assert_allclose(lj.fit("exponential", TIMES, by_numpy).params["rate"], np.mean(1 / TIMES))
    assert "gives rate = 0, outside the range" in repr(lj.fit("exponential", [2.0], UNBIASED))


def test_both_are_differentiable():
    slopes = jax.grad(lambda x: lj.estimate("exponential", x, UNBIASED).params["rate"])(TIMES)
    assert_allclose(slopes, -59 / TIMES.sum() ** 2)
    squares = lj.Method("mean", lambda law, x: ((x - 1 / law.rate) ** 2).sum())
    slopes = jax.grad(lambda x: lj.estimate("exponential", x, squares).params["rate"])(TIMES)
    assert_allclose(slopes, -60 / TIMES.sum() ** 2, rtol=1e-8)


def test_a_study_of_own_methods(tmp_path):
    options = {"replications": 4000, "checkpoint": tmp_path / "c"}
    study = lj.simulate(lj.Exponential(2.0), 11, methods=["mle", UNBIASED], **options)
    assert_allclose(study.summary().bias, [0.2, 0], atol=0.04)
    study.save(tmp_path / "study")
    assert lj.load(tmp_path / "study").to_latex() == study.to_latex()
    edited = lj.Method("unbiased", estimate=lambda x: {"rate": 1 / x.mean()})
    with pytest.raises(ValueError, match="differs in the method unbiased"):
        lj.simulate(lj.Exponential(2.0), 11, methods=["mle", edited], **options)
    with pytest.raises(ValueError, match="two methods are called 'unbiased'"):
        lj.simulate(lj.Exponential(2.0), 11, methods=[UNBIASED, edited])


def test_a_saved_fit_needs_its_own_method(fit, tmp_path):
    fit.save(path := tmp_path / "fit")
    assert lj.load(path, methods=[LEFT_TAIL]).stderr == fit.stderr
    with pytest.raises(ValueError, match="needs your own method 'left_tail'"):
        lj.load(path)
    with pytest.raises(ValueError, match="is not the saved one"):
        lj.load(path, methods=lj.Method("left_tail", lambda law, x: law.cdf(x).sum()))


def test_a_method_says_what_data_it_accepts():
    data = lj.Lifetimes(np.minimum(TIMES, 3), TIMES < 3)

    def per_exposure(data):
        return {"rate": (data.upper < jnp.inf).sum() / data.lower.sum()}

    method = lj.Method("exposure", estimate=per_exposure, accepts="right-censored")
    expected = np.sum(TIMES < 3) / np.minimum(TIMES, 3).sum()
    assert_allclose(lj.fit("exponential", data, method).params["rate"], expected)
    with pytest.raises(ValueError, match="'unbiased' cannot use censored data"):
        lj.fit("exponential", data, UNBIASED)
    everything = [*BUILT_IN.values(), lj.Bayes(), method]
    assert all(isinstance(each, lj.Method) for each in everything)
    takers = [str(each) for each in everything if "right-censored" in each.accepts]
    assert takers == ["mle", "mps", "bayes", "exposure"]


def test_a_model_takes_a_method_of_its_rows():
    def by_numpy(rows):
        beta, sigma, _ = least_squares(rows)
        return {"beta": beta, "sigma": sigma}

    found = lj.fit(Line, LINE, lj.Method("ols", estimate=by_numpy))
    assert_allclose(
        found.log_likelihood, -30 * np.log(2 * np.pi * np.e * found.params["sigma"] ** 2)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either objective= or estimate="),
        ({"objective": 3}, "needs a function"),
        ({"objective": lambda law, x: law.cdf(x)}, r"one number for the whole sample, .* \(60,\)"),
        ({"objective": lambda law, x: np.sum(np.log(x))}, "with jax.numpy"),
        ({"estimate": lambda x: 1 / x.mean()}, "must give a dictionary of rate"),
        ({"estimate": lambda x: {"theta": x.mean()}}, "which are rate, but gives theta"),
        ({"estimate": lambda x: {"rate": 1 / x}}, "one number for rate"),
        ({"estimate": len, "accepts": ["censored"]}, "unknown kind of data"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lj.fit("exponential", TIMES, lj.Method("mine", **options))
