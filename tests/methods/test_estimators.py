"""The moment, percentile, bias-corrected and Bayes estimators."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from own_families import FromHazard
from scipy import optimize, special, stats

import lindjax as lj
from lindjax._laws.count_moments import summed_moments

X = lj.datasets.load("repair_times")
SMALL = np.random.default_rng(0).gamma(1.5, 2, (3, 10))
LIFE = {"life": lambda law: law.mean()}


def test_moments():
    wanted = [X.mean() ** 2 / X.var(), X.mean() / X.var()]
    assert_allclose(list(lj.fit("gamma", X, "moments").params.values()), wanted, rtol=1e-7)
    many = lj.fit_many("gamma", SMALL, "moments")
    assert_allclose(many.params["rate"], SMALL.mean(axis=1) / SMALL.var(axis=1), rtol=1e-7)


def test_moments_that_no_law_has():
    fit = lj.fit("negative_binomial", [2, 3, 3, 2, 3, 4], "moments")  # too little spread
    assert (fit.status, np.isnan(fit.params["size"])) == ("failed", True)
    assert "first 2 moments" in fit.notes[0]


def test_moments_of_counts():
    k = np.random.default_rng(0).negative_binomial(1.2, 0.3, 300)
    size = lj.fit("negative_binomial", k, "moments").params["size"]
    assert size == pytest.approx(k.mean() ** 2 / (k.var() - k.mean()))


@pytest.mark.parametrize("theta", [9.0, 2.6, 1.5])
def test_summed_moments_follow_a_power_tail(theta):
    # Given L, a geometric count has the moments e^L - 1 and 2 e^(2L) - 3 e^L + 1.
    one, two = (theta**2 * (theta - t + 1) / ((theta + 1) * (theta - t) ** 2) for t in (1, 2))
    wanted = [one - 1, 2 * two - 3 * one + 1 if theta > 2 else np.nan]
    found = jax.jit(summed_moments, static_argnums=1)(lj.NegativeBinomialLindley(1.0, theta), 2)
    assert_allclose(found, wanted, rtol=1e-4)


def test_percentiles():
    scores = -np.log1p(-np.arange(1, 47) / 47)
    rate = scores @ scores / (scores @ np.sort(X))
    assert lj.fit("exponential", X, "percentile").params["rate"] == pytest.approx(rate)


def test_the_bias_correction_of_lindley_has_its_closed_form():
    def corrected(t, n):
        return t - t * (t + 1) * (t**3 + 6 * t**2 + 6 * t + 2) / (n * (t**2 + 4 * t + 2) ** 2)

    wanted = corrected(lj.fit("lindley", X).params["theta"], 46)
    assert lj.fit("lindley", X, "corrected_mle").params["theta"] == pytest.approx(wanted, rel=1e-8)
    wanted = corrected(lj.fit_many("lindley", SMALL).params["theta"], 10)
    assert_allclose(
        lj.fit_many("lindley", SMALL, "corrected_mle").params["theta"], wanted, rtol=1e-8
    )


def test_the_bias_correction_of_a_users_weibull_law():
    # The shape's bias is 18 (pi^2 - 2 zeta(3)) / pi^4 of itself over n: Cordeiro and Cribari-Neto.
    factor = 1 - 18 * (np.pi**2 - 2 * special.zeta(3)) / np.pi**4 / 46
    shape = lj.fit(FromHazard, X, "corrected_mle").params["shape"]
    assert shape == pytest.approx(factor * lj.fit("weibull", X).params["shape"], rel=1e-6)


def test_a_correction_as_large_as_the_estimate_is_not_trusted():
    fit = lj.fit("gamma", [1.0, 2.0, 2.5], "corrected_mle")
    assert fit.status == "failed"
    assert "cannot be trusted" in fit.summary().splitlines()[0]


@pytest.mark.parametrize(
    ("loss", "shape"), [("squared", None), ("absolute", None), ("linex", 2), ("entropy", 1)]
)
def test_bayes_with_a_conjugate_prior(loss, shape):
    many = lj.fit_many("exponential", SMALL, lj.Bayes({"rate": lj.Gamma(2.0, 1.0)}, loss, shape))
    a, b = 12, 1 + SMALL.sum(axis=1)
    exact = stats.gamma(a, scale=1 / b)
    wanted = {
        "squared": a / b,
        "absolute": exact.median(),
        "linex": a * np.log1p(2 / b) / 2,
        "entropy": (a - 1) / b,
    }
    assert_allclose(many.params["rate"], wanted[loss], rtol=2e-4)
    assert_allclose(many.stderr["rate"], exact.std(), rtol=1e-3)
    assert_allclose(many.credible_interval()["rate"], exact.interval(0.95), rtol=1e-3)
    unit = stats.gamma(a)
    below = optimize.brentq(lambda p: np.diff(unit.pdf(unit.ppf([p, p + 0.95])))[0], 1e-4, 0.049)
    assert_allclose(
        many.credible_interval("hpd")["rate"],
        [unit.ppf(below + p) / b for p in (0, 0.95)],
        rtol=3e-3,
    )


@pytest.mark.sweep(every=2)
@pytest.mark.parametrize(
    ("family", "prior", "grid"),
    [
        (lj.GammaLindley, lj.Lognormal(0.0, 2.0), np.linspace(-14, 16, 600)),
        (lj.NewGeneralizedLindley, lj.Gamma(1.0, 0.3), np.linspace(-8, 4.5, 140)),
    ],
)
def test_bayes_at_ten_values_equals_brute_force(family, prior, grid):
    names = family.parameter_names
    many = lj.fit_many(family, SMALL, lj.Bayes(dict.fromkeys(names, prior)))
    axes = np.meshgrid(*[grid] * len(names), indexing="ij", sparse=True)
    term = jax.jit(lambda x, axes: family(*map(jnp.exp, axes)).log_prob(x))
    for row, sample in enumerate(SMALL[:2]):
        logs = sum(term(x, axes) for x in sample) + sum(prior.log_prob(np.exp(u)) + u for u in axes)
        weights = special.softmax(np.nan_to_num(logs, nan=-np.inf))
        for name, u in zip(names, axes, strict=True):
            mean = (weights * np.exp(u)).sum()
            stddev = np.sqrt((weights * (np.exp(u) - mean) ** 2).sum())
            assert abs(many.params[name][row] - mean) < 0.01 * stddev


def test_an_estimate_that_does_not_exist_fails():
    # The posterior is Ga(12, b) with b below 60, for which exp(60 rate) has no mean.
    bayes = lj.Bayes({"rate": lj.Gamma(2.0, 1.0)}, "linex", -60)
    many = lj.fit_many("exponential", [*SMALL, -SMALL[0]], bayes)
    assert many.status.tolist() == ["failed"] * 3 + ["invalid"]
    assert np.isnan(many.params["rate"]).all()


def test_an_estimand_that_does_not_exist_fails_alone():
    bayes = lj.Bayes({"rate": lj.Gamma(2.0, 1.0)}, "linex", -1)  # exp(1 / rate) has no mean
    study = lj.simulate(lj.Exponential(1.0), 3, 4, [bayes], estimands=LIFE)
    found, b = study.estimates(), [1 + study.sample(0, 3, j).sum() for j in range(4)]
    assert_allclose(found.estimate[:4], -5 * np.log1p(-1 / np.array(b)), rtol=2e-3)
    assert found.estimate[4:].isna().all()
    assert "no estimate of life" in repr(study)


def test_a_checkpoint_notices_an_edited_prior_or_estimand(tmp_path):
    def run(high, estimands):
        bayes = lj.Bayes({"rate": lambda rate: jnp.where(rate < high, 0.0, -np.inf)})
        law = lj.Exponential(1.0)
        return lj.simulate(law, 10, 4, [bayes], estimands=estimands, checkpoint=tmp_path)

    assert run(2.0, LIFE).estimates().equals(run(2.0, LIFE).estimates())
    with pytest.raises(ValueError, match="differs in the prior of bayes"):
        run(2.01, LIFE)
    with pytest.raises(ValueError, match="differs in the estimand life"):
        run(2.0, {"life": lambda law: law.rate})


def test_a_prior_that_jax_cannot_trace_is_named():
    with pytest.raises(TypeError, match="cannot differentiate the prior of rate"):
        lj.fit_many("exponential", SMALL, lj.Bayes({"rate": stats.gamma(2).logpdf}))


def test_a_bayes_study_of_an_estimand():
    bayes = lj.Bayes({"rate": lj.Gamma(2.0, 1.0)})
    study = lj.simulate(lj.Exponential(2.0), 10, 2000, ["mle", bayes], estimands=LIFE)
    found = study.estimates().set_index(["method", "parameter"]).sort_index()
    b = 1 + 10 / found.loc["mle", "rate"].estimate.to_numpy()
    assert_allclose(found.loc["bayes", "life"].estimate, b / 11, rtol=1e-3)
    low, high = stats.gamma(12).interval(0.95)
    row = study.summary().set_index(["method", "parameter"]).loc["bayes", "rate"]
    assert row.coverage == pytest.approx(np.mean((low < 2 * b) & (2 * b < high)), abs=0.002)
    assert 0.9 < row.hpd_coverage < 1
    assert row.hpd_length < row.length


@pytest.mark.parametrize(("low", "high"), [(0.1, 0.3), (0.6, np.inf)])
def test_a_prior_with_walls(low, high):
    prior = {"rate": lambda rate: jnp.where((low < rate) & (rate < high), 0.0, -jnp.inf)}
    many = lj.fit_many("exponential", SMALL, lj.Bayes(prior))
    for row, total in enumerate(SMALL.sum(axis=1)):
        free = stats.gamma(11, scale=1 / total)
        mean, ends = free.expect(lb=low, ub=high, conditional=True), free.sf([low, high])
        found = [many.params["rate"][row], *np.array(many.credible_interval()["rate"])[:, row]]
        wanted = [mean, *free.isf(ends @ [[0.975, 0.025], [0.025, 0.975]])]
        assert_allclose(found, wanted, atol=0.01 * many.stderr["rate"][row])


def test_walls_in_two_dimensions_and_where_they_cannot_be():
    many = lj.fit_many(
        "weibull", SMALL, lj.Bayes({"shape": lj.Beta(1.0, 1.0), "scale": lj.Gamma(2.0, 1.0)})
    )
    shape, scale = np.meshgrid((np.arange(300) + 0.5) / 300, np.arange(1, 600) / 20)
    logs = stats.weibull_min.logpdf(SMALL[0, :, None, None], shape, scale=scale).sum(axis=0)
    weights = special.softmax(logs + stats.gamma.logpdf(scale, 2))
    for name, grid in {"shape": shape, "scale": scale}.items():
        assert abs(many.params[name][0] - (weights * grid).sum()) < 0.01 * many.stderr[name][0]
    with pytest.raises(ValueError, match="range of beta moves"):
        lj.fit_many("zeghdoudi_nedjar_lindley", SMALL, lj.Bayes({"beta": lj.Beta(1.0, 1.0)}))
