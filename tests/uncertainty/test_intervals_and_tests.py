import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import FITS, SURVREG
from scipy import optimize, stats

import lindjax as lj
from lindjax._data.empirical import Observed, survival_steps

REPAIRS = lj.datasets.load("repair_times")
Z = stats.norm.ppf(0.975)


def survival_at_one(law):
    return law.survival_function(1.0)


def test_the_summary_gives_the_published_figures():
    summary = lj.fit(lj.GammaLindley, REPAIRS).summary()
    assert all(figure in summary for figure in ("4.359", "2.14", "0.5512", "0.280", "100.568"))


def test_intervals_of_an_exponential_rate_match_closed_forms():
    fit, n = lj.fit("exponential", REPAIRS), len(REPAIRS)
    rate = 1 / REPAIRS.mean()
    assert_allclose(fit.confint()["rate"], rate * np.exp(np.array([-Z, Z]) / n**0.5), rtol=1e-6)
    assert_allclose(
        fit.confint(information="expected", scale="plain")["rate"],
        rate * (1 + np.array([-Z, Z]) / n**0.5),
    )
    ends = [
        rate * optimize.brentq(lambda r: 2 * n * (r - 1 - np.log(r)) - Z**2, *side)
        for side in ((0.1, 1), (1, 9))
    ]
    assert_allclose(fit.confint(method="profile")["rate"], ends, rtol=1e-7)
    assert_allclose(
        fit.confint_of(survival_at_one, method="profile")[1:],
        np.exp(-np.array(ends[::-1])),
        rtol=1e-6,
    )
    # The bootstrap law of the rate is inverse gamma, so its bias-corrected percentiles are known.
    refits = stats.invgamma(n, scale=n * rate)
    ends = refits.ppf(stats.norm.cdf(2 * stats.norm.ppf(refits.cdf(rate)) + np.array([-Z, Z])))
    options = {"method": "bootstrap", "replications": 20_000}
    assert_allclose(fit.confint(**options)["rate"], ends, rtol=0.015)
    assert_allclose(fit.confint_of(survival_at_one, **options)[1:], np.exp(-ends[::-1]), rtol=0.006)


def test_profile_intervals_with_a_nuisance_parameter():
    fit, logs = lj.fit("lognormal", REPAIRS), np.log(REPAIRS)
    ends = logs.mean() + logs.std() * np.sqrt(np.expm1(Z**2 / len(logs))) * np.array([-1, 1])
    assert_allclose(fit.confint(method="profile")["mu"], ends, rtol=1e-7)
    assert_allclose(
        fit.confint_of(lambda d: d.quantile(0.5), method="profile")[1:], np.exp(ends), rtol=1e-5
    )
    assert_allclose(fit.profile("mu", ends), fit.log_likelihood - Z**2 / 2)


def test_a_profile_interval_is_open_toward_an_edge():
    fit = lj.fit("gamma_lindley", lj.datasets.load("carbon_fibres"))
    ends = fit.confint(method="profile")
    assert (ends["alpha"][1], ends["beta"][0]) == (np.inf, 0)
    assert lj.fit(
        "gamma_lindley", fit.data, fixed={"alpha": ends["alpha"][0]}
    ).objective == pytest.approx(fit.objective + Z**2 / 2)
    with pytest.warns(UserWarning, match="edge"):
        fit.confint()


def test_a_mean_that_may_not_exist_has_no_upper_end():
    fit = lj.fit("log_logistic", np.exp(np.random.default_rng(4).logistic(size=40) / 1.25))
    reach = np.log(fit.params["shape"]) * fit.params["shape"] / fit.stderr["shape"]  # to shape 1

    def mean(law):
        return law.mean()

    narrow, wide = (2 * stats.norm.cdf(share * reach) - 1 for share in (0.97, 1.03))
    assert np.isfinite(fit.confint_of(mean, narrow).high)
    assert fit.confint_of(mean, wide).high == np.inf
    assert np.isfinite(fit.confint_of(mean, wide, scale="plain").high)


def test_intervals_stay_in_range_without_clipping():
    fit = lj.fit("lindley", lj.Lifetimes([2, 3, 3, 3, 3], [1, 0, 0, 0, 0]))
    assert fit.confint(0.99, scale="plain")["theta"][0] < 0
    assert fit.confint_of(survival_at_one, scale="plain").high > 1
    for method in ("wald", "profile"):
        assert fit.confint(0.99, method)["theta"][0] > 0
        estimate, low, high = fit.confint_of(survival_at_one, method=method)
        assert 0 < low < estimate < high < 1


def lindley_samples(count, n, seed):
    rng = np.random.default_rng(seed)
    return rng.gamma(1 + (rng.random((count, n)) < 1 / 1.5)) / 0.5


@pytest.mark.exhaustive
def test_intervals_cover_at_their_level():
    covered = {"wald": [], "profile": [], "bootstrap": []}
    for seed, x in enumerate(lindley_samples(300, 40, 1)):
        fit = lj.fit("lindley", x, thorough=False)
        for method, record in covered.items():
            low, high = fit.confint(method=method, replications=400, seed=seed)["theta"]
            record.append(low < 0.5 < high)
    assert_allclose(
        np.mean(list(covered.values()), axis=1), 0.95, atol=3 * (0.95 * 0.05 / 300) ** 0.5
    )


@pytest.mark.exhaustive
@pytest.mark.parametrize("censored", [False, True])
def test_bootstrap_p_values_are_uniform_under_the_null(censored):
    limits = (
        np.random.default_rng(3).exponential(10, (150, 40))
        if censored
        else np.full((150, 40), np.inf)
    )
    values = []
    for seed, (x, limit) in enumerate(zip(lindley_samples(150, 40, 2), limits, strict=True)):
        gof = lj.fit("lindley", lj.Lifetimes(np.minimum(x, limit), x <= limit)).gof(199, seed)
        values.append([gof[f"{name}_pvalue"] for name in ("ks", "cvm", "ad")])
    assert all(stats.kstest(column, "uniform").pvalue > 0.005 for column in np.transpose(values))


def test_distances_follow_their_definitions():
    fit, n = lj.fit("gamma_lindley", REPAIRS), len(REPAIRS)
    gof, record = (
        fit.gof(),
        next(r for r in FITS if (r["dataset"], r["model"]) == ("repair_times", "gamma_lindley")),
    )
    u, i = np.sort(fit.distribution.cdf(REPAIRS)), np.arange(1, n + 1)
    v = stats.norm.cdf(stats.zscore(stats.norm.ppf(u), ddof=1))
    w2, w2_normal = (stats.cramervonmises(each, "uniform").statistic for each in (u, v))
    a2, a2_normal = (
        -n - ((2 * i - 1) * np.log(each * (1 - each[::-1]))).sum() / n for each in (u, v)
    )
    expected = {
        "ks": record["ks"],
        "ks_pvalue_naive": record["ks_pvalue"],
        "cvm": w2,
        "ad": a2,
        "w_star": w2_normal * (1 + 0.5 / n),
        "a_star": a2_normal * (1 + 0.75 / n + 2.25 / n**2),
        "aic": record["aic"],
        "aicc": record["aic"] + 12 / (n - 3),
        "bic": record["bic"],
        "hqic": 2 * record["nll"] + 4 * np.log(np.log(n)),
    }
    assert dict(gof) == pytest.approx(expected, rel=1e-6)
    assert "Naive KS p-value" in repr(gof)
    assert dict(
        lj.fit(
            "gamma_lindley",
            lj.Lifetimes(np.unique(REPAIRS), weights=np.unique(REPAIRS, return_counts=True)[1]),
        ).gof()
    ) == pytest.approx(expected, rel=1e-6)


def test_empirical_survival():
    time, event = np.array(SURVREG["time"]), np.array(SURVREG["event"])
    expected = stats.ecdf(stats.CensoredData.right_censored(time, event == 0)).sf
    steps = survival_steps(lj.Lifetimes(time, event))
    last_of_ties = np.diff(steps.time, append=np.inf) > 0
    assert_allclose(steps.survival[last_of_ties], expected.probabilities, atol=1e-14)
    turnbull = survival_steps(lj.Lifetimes.interval(time, np.where(event, time, np.inf)))
    assert_allclose(turnbull.survival[:-5], expected.evaluate(turnbull.time[:-5]), atol=1e-4)
    assert_allclose(
        survival_steps(lj.Lifetimes([1, 2, 3, 4], entry=[0, 0, 1.5, 1.5])).survival,
        [1 / 2, 1 / 3, 1 / 6, 0],
    )


def test_other_methods_get_bootstrap_standard_errors():
    fit = lj.fit("lindley", REPAIRS, "wlse")
    spread = lj.simulate(fit.distribution, len(REPAIRS), 3000, "wlse").summary().empirical_se[0]
    assert fit.stderr["theta"] == pytest.approx(spread, rel=0.12)
    with pytest.raises(ValueError, match="needs a fit by 'mle'"):
        fit.confint(method="profile")


def test_resampling_cases_where_censoring_cannot_be_imitated():
    upper = [np.inf if end is None else end for end in SURVREG["upper"]]
    fit = lj.fit("weibull", lj.Lifetimes.interval(SURVREG["lower"], upper, SURVREG["weight"]))
    assert fit.bootstrap(500)["scale"].std() == pytest.approx(fit.stderr["scale"], rel=0.2)


@pytest.mark.parametrize(
    ("name", "statistic"), [("bladder_cancer", 13.559), ("guinea_pigs", 25.493)]
)
def test_likelihood_ratios_of_the_paper(name, statistic):
    x = lj.datasets.load(name)
    test = lj.lr_test(lj.fit("lindley", x), lj.fit("new_generalized_lindley", x))
    assert (test.df, test.method, test.statistic) == (2, "chi2", pytest.approx(statistic, abs=1e-3))
    assert test.pvalue == pytest.approx(np.exp(-statistic / 2), rel=1e-3)


def test_a_null_on_an_edge_gets_a_bootstrap_p_value():
    x = lj.datasets.load("guinea_pigs")
    null = lj.fit("gamma", x)
    test = lj.lr_test(null, lj.fit("generalized_lindley", x))
    assert (test.method, test.regular) == ("bootstrap", False)
    # Half of the null's mass sits at 0, which halves the chi-squared p-value.
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2, abs=0.08)
    assert lj.lr_test(null, lj.fit("new_generalized_lindley", x), bootstrap=0).regular is False
    with pytest.raises(ValueError, match="not nested"):
        lj.lr_test(lj.fit("lindley", x), lj.fit("weibull", x))
    with pytest.raises(ValueError, match="same data"):
        lj.lr_test(lj.fit("exponential", REPAIRS), null)


def test_stress_strength_of_exponential_samples():
    strength, stress = REPAIRS, lj.datasets.load("guinea_pigs")
    logit = np.log(strength.mean() / stress.mean()) + np.array([0, -Z, Z]) * np.sqrt(
        1 / 46 + 1 / 72
    )
    expected = 1 / (1 + np.exp(-logit))
    assert_allclose(lj.stress_strength("exponential", strength, stress), expected, rtol=1e-6)
    assert_allclose(
        lj.stress_strength("exponential", strength, stress, method="bootstrap"), expected, rtol=0.03
    )


def test_comparison_ranks_and_weighs():
    comparison = lj.compare(lj.datasets.load("glass_fibres"))
    table = comparison.to_frame()
    assert len(table) == 9
    assert table.aic.is_monotonic_increasing
    assert comparison.best is comparison.fits[table.family[0]]
    assert_allclose(table.weight, np.exp(-table.delta / 2) / np.exp(-table.delta / 2).sum())
    with_zero = lj.compare([0, 1, 2, 5], ["lindley", "gamma"])
    assert [fit.status for fit in with_zero.fits.values()] == ["converged", "failed"]
    assert "left-censored" in repr(with_zero)


def test_turnbulls_estimate_has_no_mass_that_is_only_fading():
    lower, upper = [0, 0, 30, 41, 50, 50, 62], [35, 44, 30.001, np.inf, np.inf, 58, np.inf]
    times, levels = Observed(lj.Lifetimes.interval(lower, upper)).positions()
    assert_allclose(times, [30.001, 58])
    assert_allclose(levels, [3 / 7, 5 / 7], rtol=1e-6)
