"""Intervals, tests, model choice and statistics in a study, against exact results."""

import shutil
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from own_models import Tampered
from pandas.testing import assert_frame_equal
from references import FOLDER
from saved_questions import STUDY
from scipy import optimize, stats

import lindjax as lj
from lindjax import _cli
from lindjax._data.rows import Rows
from lindjax._simulation.design import Design
from lindjax._simulation.trial import _joined

EXPONENTIAL = lj.Exponential(2.0)
WEIBULL = lj.Weibull(1.5, 2.0)
N = 10
MEAN = stats.gamma(N, scale=1 / N)  # of N unit exponentials
Z = stats.norm.ppf(0.975)


def ratio_limits():
    """Of the mean times the rate, between which the likelihood ratio accepts."""

    def excess(u):
        return 2 * N * (u - 1 - np.log(u)) - Z**2

    return optimize.brentq(excess, 0.1, 1), optimize.brentq(excess, 1, 9)


def is_close(rate, exact, count):
    return abs(rate - exact) < 3.5 * np.sqrt(exact * (1 - exact) / count)


def tables_of(study):
    return study.estimates(), study.summary(), study.pvalues(), study.selections("bic")


@pytest.mark.quick
def test_the_four_tests_of_a_rate_have_their_exact_size_and_power():
    study = lj.simulate([EXPONENTIAL, lj.Exponential(4.0)], N, 20_000, null={"rate": 2})
    spread = Z / np.sqrt(N)
    gradient = np.sort(np.roots([1, -2 - spread**2, 1]))
    accepted = {"lr": ratio_limits(), "gradient": gradient}
    accepted |= dict.fromkeys(("wald", "score"), (1 - spread, 1 + spread))
    for row in study.rejections(0.05).itertuples():
        low, high = MEAN.cdf(np.array(accepted[row.test]) * (1 + row.setting))
        assert row.used == 20_000
        assert is_close(row.rate, 1 - (high - low), row.used)
    u = 2 * study.sample(0, N, 7).mean()
    found = study.pvalues().query("setting == 0 and replication == 7 and test == 'lr'").pvalue
    assert_allclose(found, stats.chi2.sf(2 * N * (u - 1 - np.log(u)), 1), rtol=1e-6)


def test_the_score_test_of_a_fit_uses_the_expected_information():
    x = lj.datasets.load("repair_times")
    found = lj.fit("weibull", x).test({"shape": 1})
    y = x / x.mean()
    score = np.sum(1 + np.log(y) * (1 - y))
    shape, _, scale = stats.weibull_min.fit(x, floc=0)
    ratio = stats.weibull_min.logpdf(x, shape, 0, scale) - stats.expon.logpdf(x, 0, x.mean())
    assert_allclose(found.statistic["score"], score**2 / (len(x) * np.pi**2 / 6), rtol=1e-6)
    assert_allclose(found.statistic["gradient"], score * (shape - 1), rtol=1e-3)
    assert_allclose(found.pvalue["lr"], stats.chi2.sf(2 * ratio.sum(), 1), rtol=1e-5)


def test_a_null_on_an_edge_gets_no_p_value():
    found = lj.fit("zero_inflated_poisson", [0, 0, 0, 0, 2, 3, 3, 4, 5]).test({"pi": 0})
    assert not found.regular
    assert np.isnan(found.pvalue["lr"])
    assert "edge" in repr(found).splitlines()[0]


def test_intervals_of_a_rate_have_their_exact_tail_errors():
    kinds = ["wald", "profile", "percentile", "bootstrap_t"]
    study = lj.simulate(EXPONENTIAL, N, 1500, intervals=kinds, bootstrap=199)
    limits = {
        "wald": (1 - Z / np.sqrt(N), 1 + Z / np.sqrt(N)),
        "profile": ratio_limits(),
        "percentile": 1 / MEAN.ppf([0.975, 0.025]),
        "bootstrap_t": MEAN.ppf([0.025, 0.975]),  # the pivot is exact
    }
    for row in study.summary().itertuples():
        low, high = limits[row.interval]
        assert is_close(row.lower_error, MEAN.cdf(low), 1500)
        assert is_close(row.upper_error, MEAN.sf(high), 1500)
        assert_allclose(row.coverage + row.lower_error + row.upper_error, 1)
        assert_allclose(row.length, (high - low) * row.mean, rtol=0.06)
    each = study.estimates()
    assert_allclose(each.profile_high, each.estimate * ratio_limits()[1], rtol=1e-6)
    assert "Bootstrap-t" in study.to_latex()
    with pytest.raises(ValueError, match=r"level 0\.95"):
        study.summary(level=0.9)
    assert len(lj.plot.study(study, "coverage").containers) == 4


@pytest.mark.parametrize(
    "law",
    [WEIBULL, pytest.param(lj.KumaraswamyLindley(1.5, 2.0, 0.7), marks=pytest.mark.exhaustive)],
)
def test_the_profiles_of_a_batch_are_those_of_single_fits(law):
    median = {"median": lambda d: d.quantile(0.5)} if law is WEIBULL else {}
    count = 3 if law is WEIBULL else 12
    study = lj.simulate(law, 50, count, intervals="profile", level=0.9, estimands=median)
    for number, each in study.estimates().groupby("replication"):
        fit = lj.fit(type(law), study.sample(0, 50, number))
        ends = list(fit.confint(0.9, "profile").values())
        ends += [fit.confint_of(x, 0.9, "profile")[1:] for x in median.values()]
        assert_allclose(each[["profile_low", "profile_high"]], ends, rtol=1e-4)


def test_calibrated_tests_of_fit_have_their_size_and_some_power():
    laws = [EXPONENTIAL, lj.Weibull(2.0, 1.0)]
    study = lj.simulate(laws, 20, 600, family="exponential", gof=True, bootstrap=19)
    size, power = (each for _, each in study.rejections(0.1).groupby("setting"))
    assert size.test.tolist() == ["ks", "cvm", "ad"]
    assert all(is_close(rate, 0.1, 600) for rate in size.rate)
    assert power.rate.min() > 0.8
    with pytest.raises(ValueError, match="larger bootstrap"):
        study.rejections(0.01)
    assert len(lj.plot.power(study, 0.1).containers) == 6


@pytest.mark.quick
def test_families_are_chosen_as_by_scipy():
    study = lj.simulate(WEIBULL, 12, 60, family=["exponential", "lognormal"])
    gains = []
    for number in range(60):
        x = study.sample(0, 12, number)
        lognormal = stats.lognorm.logpdf(x, np.log(x).std(), 0, stats.gmean(x))
        gains.append(2 * (lognormal - stats.expon.logpdf(x, 0, x.mean())).sum())
    for criterion, cost in {"aic": 2, "bic": np.log(12), "aicc": 2 + 12 / 9 - 4 / 10}.items():
        share = np.mean(np.array(gains) > cost)
        assert_allclose(study.selections(criterion).rate, [1 - share, share])
    assert "Lognormal" in study.to_latex(table="selections")
    assert len(lj.plot.selections(study).containers) == 2


def test_statistics_in_jax_and_in_scipy_and_the_absolute_errors():
    statistics = {
        "traced": lambda fitted, x: fitted.cdf(x[0]),
        "scipy": lambda fitted, x: stats.expon.cdf(x[0], 0, 1 / float(fitted.rate)),
    }
    study = lj.simulate(EXPONENTIAL, N, 30, statistics=statistics)
    x = np.array([study.sample(0, N, number) for number in range(30)])
    summary = study.summary().set_index("parameter")
    assert_allclose(summary["mean"][1:], np.mean(1 - np.exp(-x[:, 0] / x.mean(axis=1))))
    error = np.abs(1 / x.mean(axis=1) - 2).mean()
    assert_allclose(summary.loc["rate", ["mae", "mre"]].tolist(), [error, error / 2])


def test_refits_whose_arrays_differ_in_length_are_padded_together():
    batches = [Rows({"x": np.ones((1, 3, length))}, np.ones((1, 3))) for length in (2, 4)]
    assert _joined(batches).columns["x"][:, 0].tolist() == [[1, 1, 0, 0], [1, 1, 1, 1]]


def test_an_edited_statistic_is_another_design(tmp_path):
    def run(limit):
        beyond = {"beyond": lambda fitted, x: fitted.rate > limit}
        return lj.simulate(EXPONENTIAL, N, 5, checkpoint=tmp_path, statistics=beyond)

    run(2.5)
    with pytest.raises(ValueError, match="statistic beyond"):
        run(2.6)


@pytest.mark.parametrize(
    ("options", "share"),
    [
        ({"censor_law": "uniform", "censor_rate": 0.3}, 0.3),
        ({"censor_law": "uniform", "censor_time": 1.0}, (1 - np.exp(-2)) / 2),
        ({"censor_law": lj.Exponential(1.0)}, 1 / 3),
    ],
)
def test_censoring_by_any_law_takes_its_share(options, share):
    lost = {"lost": lambda fitted, data: jnp.mean(data.upper == jnp.inf)}
    study = lj.simulate(EXPONENTIAL, 50, 2000, statistics=lost, **options)
    assert is_close(study.summary()["mean"][1], share, 100_000)


def test_format_3_resumes_and_opens_and_blocks_change_nothing(tmp_path, monkeypatch):
    fresh = tables_of(lj.simulate(**STUDY, block_size=4))
    folder = shutil.copytree(FOLDER / "checkpoint-3", tmp_path / "checkpoint")
    loaded = lj.load(FOLDER / "result-2" / "questions.lindjax")
    monkeypatch.setattr(Design, "run", None)
    for study in lj.simulate(**STUDY, checkpoint=folder), loaded:
        for table, expected in zip(tables_of(study), fresh, strict=True):
            assert_frame_equal(table, expected, rtol=1e-5)
    longest = fresh[0].query("parameter == 'longest'").estimate.iloc[2]
    assert_allclose(loaded.sample(0, 20, 2)[0].lower.max(), longest)
    with pytest.raises(ValueError, match="null"):
        lj.simulate(**STUDY | {"null": {"x": 1}}, checkpoint=folder)


@pytest.mark.exhaustive
def test_every_question_runs_on_other_processes():
    from distributed import Client

    here = tables_of(lj.simulate(**STUDY))
    statistics = {"longest": lambda fitted, sample: sample[0].lower.max()}
    pool = ProcessPoolExecutor(1, get_context("spawn"))
    with pool, Client(n_workers=1, dashboard_address=None) as client:
        for executor in pool, client:
            study = lj.simulate(**STUDY | {"statistics": statistics}, executor=executor)
            for table, expected in zip(tables_of(study), here, strict=True):
                assert_frame_equal(table, expected, rtol=1e-6)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"intervals": "profiel"}, "profile"),
        ({"intervals": "profile", "methods": "lse"}, "needs the method 'mle'"),
        ({"intervals": "bootstrap_t", "methods": "lse"}, "standard error"),
        ({"intervals": "percentile", "bootstrap": 10}, "at least 39"),
        ({"intervals": "bootstrap", "replications": 10**7}, "refits"),
        ({"level": 0.05}, "rejections"),
        ({"null": {"rat": 1}}, "rate"),
        ({"null": {"rate": -1}}, "positive"),
        ({"null": {"rate": 1}, "fixed": {"rate": 2}}, "no estimate to test"),
        ({"family": ["weibull", "weibull"]}, "two of the families"),
        ({"family": ["weibull", "poisson"]}, "for counts"),
        ({"statistics": {"rate": lambda d, x: x[0]}}, "name of a parameter"),
        ({"statistics": {"all": lambda d, x: x}}, "one number"),
        ({"censor_law": "uniform"}, "needs a censor_rate"),
        ({"at": {"x": 1}, "estimands": {"mean": lambda d: d.mean()}}, "has none"),
        ({"laws": Tampered(0.5, 2.0), "gof": True}, "cdf"),
    ],
)
def test_senseless_requests_are_refused_before_any_work(options, words, monkeypatch):
    monkeypatch.setattr(Design, "run", None)
    with pytest.raises((ValueError, TypeError), match=words):
        lj.simulate(**{"laws": EXPONENTIAL, "n": N} | options)


def test_the_command_line_asks_the_same(tmp_path, capsys):
    (tmp_path / "rows.csv").write_text("x\n" + "\n".join(map(str, np.linspace(-1, 1, 20))))
    command = "simulate --family weibull --param shape=1.5 --param scale=2 --covariates x"
    command += " --coef x=0.5 --null x=0 --replications 50 --size 0.1 --format csv --design"
    assert _cli.run([*command.split(), str(tmp_path / "rows.csv")]) == 0
    expected = lj.simulate(STUDY["laws"], replications=50, null={"x": 0}).rejections(0.1)
    assert capsys.readouterr().out == expected.to_csv(index=False)
