"""A user's likelihood gets everything that a family gets."""

from concurrent.futures import ThreadPoolExecutor
from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from own_models import LINE, TIMES, Line, Tampered, least_squares, minimum, tampered_nll
from scipy import optimize, stats

import lindjax as lj

pytestmark = pytest.mark.quick

TABLE = {"time": TIMES}
BEST = minimum(lambda p: tampered_nll(*p, TIMES), [0.5, 2.0])
DROP = stats.chi2.ppf(0.95, 1) / 2


@pytest.fixture(scope="module")
def fit():
    return lj.fit(Tampered, pd.DataFrame({"time": TIMES, "note": "unread"}))


@pytest.fixture(scope="module")
def line():
    return lj.fit(Line, LINE)


def test_the_fit_is_that_of_scipy(fit):
    assert (fit.status, fit.n, fit.k, fit.family) == ("converged", 60, 2, Tampered)
    assert_allclose(list(fit.params.values()), BEST.x, rtol=1e-6)
    assert_allclose(fit.aic, 2 * BEST.fun + 4, rtol=1e-12)
    assert type(fit.distribution) is Tampered
    assert "tampered by mle, n = 60: converged" in fit.summary()
    assert r"\theta" in fit.to_latex()


def test_a_vector_has_the_answers_of_least_squares(line):
    beta, sigma, cov = least_squares(LINE)
    assert list(line.params) == ["beta[0]", "beta[1]", "sigma"]
    assert_allclose([*line.params["beta"], line.params["sigma"]], [*beta, sigma], rtol=1e-9)
    assert_allclose(line.distribution.beta, beta, rtol=1e-9)
    assert_allclose(line.cov[:2, :2], cov, rtol=1e-6)
    reach = np.sqrt(60 * np.expm1(2 * DROP / 60) * np.diag(cov))
    assert_allclose(line.confint(method="profile")["beta"], np.c_[beta - reach, beta + reach], 1e-6)
    residuals = LINE["y"] - LINE["x"] @ beta
    pulls = np.linalg.solve(LINE["x"].T @ LINE["x"], LINE["x"].T * residuals)
    assert_allclose(line.sandwich_stderr()["beta"], np.linalg.norm(pulls, axis=1), rtol=1e-6)
    assert r"\beta_{1}" in line.to_latex()


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e5, 1.0), (1.0, 1e6)])
def test_the_units_of_the_columns_do_not_matter(x_unit, y_unit):
    table = {"x": LINE["x"] * [1, x_unit], "y": LINE["y"] * y_unit}
    found = lj.fit(Line, table)
    beta, _, cov = least_squares(table)
    assert (found.status, found.notes) == ("converged", [])
    assert_allclose(found.params["beta"], beta, rtol=1e-7)
    assert_allclose(found.stderr["beta"], np.sqrt(np.diag(cov)), rtol=1e-5)


def test_intervals_of_a_quantity(fit):
    def excess(product):
        profile = optimize.minimize_scalar(
            lambda x: tampered_nll(x, product / x, TIMES), bounds=(0.05, 3)
        )
        return profile.fun - BEST.fun - DROP

    def product(model):
        return model.theta * model.factor

    ends = [optimize.brentq(excess, BEST.x.prod(), far) for far in (0.2, 5)]
    assert_allclose(fit.confint_of(product, method="profile")[1:], ends, rtol=1e-5)
    for resample in ("parametric", "cases"):
        found = fit.confint_of(product, method="bootstrap", resample=resample)
        assert_allclose(found[1:], ends, rtol=0.15)


def test_fixed_values_and_likelihood_ratios(fit, line):
    plain = lj.fit("lindley", TIMES)
    null = lj.fit(Tampered, TABLE, fixed={"factor": 1})
    assert_allclose(null.params["theta"], plain.params["theta"], rtol=1e-9)
    for smaller in (null, plain):
        test = lj.lr_test(smaller, fit)
        assert (test.method, test.regular, test.df) == ("chi2", True, 1)
        assert_allclose(test.statistic, 2 * (plain.objective - BEST.fun), rtol=1e-8)
    assert_allclose(lj.lr_test(plain, fit, bootstrap=400).pvalue, test.pvalue, atol=0.04)
    with pytest.raises(ValueError, match="not nested"):
        lj.lr_test(lj.fit("exponential", TIMES), fit)
    with pytest.raises(ValueError, match="same data"):
        lj.lr_test(lj.fit("lindley", TIMES + 1), fit)
    level = lj.fit(Line, LINE, fixed={"beta[1]": 0})
    assert_allclose(level.params["beta"], [LINE["y"].mean(), 0], rtol=1e-9)
    assert lj.fit(Line, LINE, fixed={"beta": line.params["beta"]}).k == 1


def test_models_are_ranked_beside_families(fit):
    for data in (TABLE, TIMES):
        fits = lj.compare(data, [Tampered, "lindley"]).fits
        assert_allclose(fits["tampered"].aic, fit.aic)
        assert_allclose(fits["lindley"].aic, lj.fit("lindley", TIMES).aic)


def test_batches_of_tables():
    bad = np.r_[np.nan, TIMES[1:]]
    expected = minimum(lambda p: tampered_nll(*p, TIMES[:25]), [0.5, 2.0]).x
    listed = lj.fit_many(Tampered, [TABLE, {"time": bad}, {"time": TIMES[:25]}])
    assert listed.status.tolist() == ["converged", "invalid", "converged"]
    assert_allclose(listed.params["factor"], [BEST.x[1], np.nan, expected[1]], rtol=1e-6)
    stacked = lj.fit_many(Tampered, {"time": np.stack([TIMES, bad])})
    assert_allclose(stacked.params["factor"], listed.params["factor"][:2], rtol=1e-12)
    lines = lj.fit_many(Line, [LINE, {**LINE, "y": -LINE["y"]}])
    assert_allclose(lines.params["beta"], np.outer([1, -1], least_squares(LINE)[0]), rtol=1e-9)


def test_the_estimate_is_differentiable():
    def slope(y):
        return lj.estimate(Line, {"x": LINE["x"], "y": y}).params["beta"][1]

    values, slopes = jax.vmap(jax.value_and_grad(slope))(np.stack([LINE["y"], 2 * LINE["y"]]))
    assert_allclose(values, least_squares(LINE)[0][1] * np.array([1, 2]), rtol=1e-9)
    assert_allclose(slopes, [np.linalg.pinv(LINE["x"])[1]] * 2, atol=1e-10)


def test_bayes_agrees_with_a_grid():
    theta, factor = np.meshgrid(np.linspace(0.1, 1.2, 90), np.linspace(0.3, 8, 150))
    heights = -np.vectorize(lambda *p: tampered_nll(*p, TIMES))(theta, factor) - theta - factor
    weights = np.exp(heights - heights.max())
    means = [np.average(x, weights=weights) for x in (theta, factor)]
    prior = dict.fromkeys(("theta", "factor"), lj.Exponential(1.0))
    batch = lj.fit_many(Tampered, [TABLE], lj.Bayes(prior))
    assert_allclose(np.ravel(list(batch.params.values())), means, rtol=2e-3)


def test_the_default_prior_says_little_wherever_the_coefficients_lie():
    table = {"x": LINE["x"] + [0, 500], "y": LINE["y"]}
    beta, _, cov = least_squares(table)
    found = lj.fit_many(Line, [table], lj.Bayes())
    stderr = np.sqrt(np.diag(cov))
    assert_allclose((found.params["beta"][0] - beta) / stderr, 0, atol=0.02)
    assert_allclose(found.stderr["beta"][0], stderr * (60 / 56) ** 0.5, rtol=0.02)


def test_a_sampler_with_other_covariates_is_not_used_for_the_bootstrap():
    found = lj.fit(Line, {"x": LINE["x"] * [1, 20], "y": LINE["y"]})
    with pytest.warns(UserWarning, match="is unlike what Line.sample draws"):
        draws = found.bootstrap(400)["beta"]
    assert_allclose(draws.std(axis=0), found.sandwich_stderr()["beta"], rtol=0.15)


def test_a_study_resumes_travels_and_saves(tmp_path):
    options = {"n": 60, "seed": 3, "estimands": {"late": lambda m: m.theta * m.factor}}
    study = lj.simulate(Tampered(0.5, 2.0), replications=600, **options)
    summary = study.summary().set_index("parameter")
    assert_allclose(summary.truth, [0.5, 2, 1])
    assert_allclose(summary.coverage, 0.95, atol=0.03)
    first = study.estimates().query("replication == 7").estimate[:2]
    table = study.sample(0, 60, 7)
    assert_allclose(first, minimum(lambda p: tampered_nll(*p, table["time"]), [0.5, 2]).x, 1e-6)

    lj.simulate(Tampered(0.5, 2.0), replications=100, checkpoint=tmp_path / "c", **options)
    with ThreadPoolExecutor(1) as pool:
        more = {"checkpoint": tmp_path / "c", "executor": pool, "block_size": 170}
        resumed = lj.simulate(Tampered(0.5, 2.0), replications=600, **options, **more)
    assert resumed.estimates().equals(study.estimates())
    study.save(tmp_path / "study")
    loaded = lj.load(tmp_path / "study", Tampered)
    assert repr(loaded) == repr(study)
    assert_array_equal(loaded.sample(0, 60, 7)["time"], table["time"])


def test_a_saved_fit_needs_its_own_model(line, tmp_path):
    line.save(path := tmp_path / "fit")
    loaded = lj.load(path, [Line])
    assert repr(loaded) == repr(line)
    assert_allclose(loaded.profile("sigma", [0.4]), line.profile("sigma", [0.4]))
    with pytest.raises(ValueError, match="needs your own model 'line'"):
        lj.load(path)

    class Other(Line):
        key = "line"

        def log_likelihood(self, row):
            return super().log_likelihood(row) - self.sigma

    with pytest.raises(ValueError, match="other formulas"):
        lj.load(path, [Other])


class Stages(lj.Model):
    """Exponential gaps between events, with a rate for each stage."""

    rates: Annotated[lj.Positive, lj.Vector(lambda rows: rows["stage"].max() + 1)]
    weight_column = "copies"

    @classmethod
    def rows(cls, table):
        stage = np.unique(table["name"], return_inverse=True)[1]
        return {"gap": np.diff(table["at"]), "stage": stage[1:], "copies": table["copies"][1:]}

    @classmethod
    def start(cls, rows):
        return {"rates": 1 / rows["gap"].mean()}

    def log_likelihood(self, row):
        rate = self.rates[row["stage"]]
        return jnp.log(rate) - rate * row["gap"]


def test_rows_weights_starts_and_lengths_that_follow_the_data():
    table = {"at": [0, 1, 4, 6, 11], "name": list("aabab"), "copies": [9, 1, 2, 3, 0]}
    found = lj.fit(Stages, table)
    assert found.n == 6
    assert_allclose(found.params["rates"], [4 / 7, 2 / 6], rtol=1e-9)
    assert_allclose(found.stderr["rates"], [2 / 7, 2**0.5 / 6], rtol=1e-6)
    with pytest.raises(ValueError, match="needs the method `sample`"):
        found.bootstrap(resample="parametric")

    class FromOne(Stages):
        rates: Annotated[lj.Positive, lj.Vector(2)]

        def log_likelihood(self, row):
            return super().log_likelihood({**row, "stage": row["stage"] + 1})

    with pytest.raises(ValueError, match=r"position 1: .* index beyond the end"):
        lj.fit(FromOne, table)


def test_the_checker_tests_the_score():
    class Forgetful(Tampered):
        def log_likelihood(self, row):
            return super().log_likelihood(row) - (row["time"] >= 2) * jnp.log(self.factor)

    assert lj.check_family(Tampered).ok
    report = lj.check_family(Forgetful, [{"theta": 0.5, "factor": 2.0}])
    assert "The score of factor" in report.problems["score has mean zero"]
    assert "needs the method sample" in repr(lj.check_family(Stages))


def test_a_finished_fit_keeps_its_likelihood():
    power = [1.0]

    class Decay(lj.Model):
        rate: lj.Positive

        def log_likelihood(self, row):
            return jnp.log(self.rate) - self.rate * row["time"] ** power[0]

    before = lj.fit(Decay, TIMES)
    power[0] = 2.0
    assert_allclose(lj.fit(Decay, TIMES).params["rate"], 1 / np.mean(TIMES**2))
    assert_allclose(before.profile("rate", [1.0]), [-TIMES.sum()])


def with_likelihood(function):
    body = {"__annotations__": {"a": lj.Positive}, "log_likelihood": function}
    return type("Mine", (lj.Model,), body)


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (Tampered, {"times": TIMES}, "needs the column 'time', .* Did you mean 'times'"),
        (Tampered, {"time": [1, None, 2]}, "position 1: the column 'time' has a missing value"),
        (Tampered, {"time": ["1", "soon"]}, "position 1: .*'time'.* 'soon' is not a number"),
        (Tampered, {"time": []}, "no rows"),
        (Tampered, lj.Lifetimes([1.0, 2], [1, 0]), "censored, but Tampered reads neither"),
        (Tampered(1.0, 1.0), TABLE, "expected a class"),
        (Line, {"x": LINE["x"], "y": LINE["y"][1:]}, "one entry for each row"),
        (Line, {"x": TIMES, "y": TIMES}, "must then be a matrix"),
        (Line, LINE["x"], "the data are one array"),
        (with_likelihood(lambda m, row: row["time"] * jnp.ones(3)), TABLE, r"the shape \(3,\)"),
        (with_likelihood(lambda m, row: np.log(row["time"])), TABLE, "with jax.numpy"),
        (with_likelihood(lambda m, row: None), TABLE, "must return one number"),
        (with_likelihood(lambda m, row: m.a), TABLE, "reads no column"),
    ],
)
def test_mistakes_are_named(model, data, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lj.fit(model, data)


def test_what_needs_a_law_is_refused(fit):
    for call in (fit.gof, fit.reliability, fit.residuals, lambda: lj.plot.survival(fit)):
        with pytest.raises(ValueError, match="has only a likelihood"):
            call()
    with pytest.raises(ValueError, match="needs a law"):
        lj.fit(Tampered, TABLE, "lse")
    with pytest.raises(ValueError, match="takes no scheme"):
        lj.simulate(Tampered(0.5, 2.0), 10, censor_time=1)
    lost = lj.fit(Tampered, np.r_[TIMES[:3], -1])
    assert lost.status == "failed"
    assert "position 3 (time = -1)" in lost.notes[0]
