"""The models of `lindjax.models`, against likelihoods that are written afresh with SciPy."""

import ast
import pickle
from pathlib import Path

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import lindjax as lj
from lindjax.formulas import log_laplace

KEY = jax.random.key(0)
slow = pytest.mark.exhaustive
COPULAS = {
    "fgm": (0.6, lambda u, v, t: u * v * (1 + t * (1 - u) * (1 - v))),
    "clayton": (2.0, lambda u, v, t: (u**-t + v**-t - 1) ** (-1 / t)),
    "frank": (
        -4.0,
        lambda u, v, t: (
            -mpmath.log1p(mpmath.expm1(-t * u) * mpmath.expm1(-t * v) / mpmath.expm1(-t)) / t
        ),
    ),
    "gumbel": (
        1.7,
        lambda u, v, t: mpmath.exp(-(((-mpmath.log(u)) ** t + (-mpmath.log(v)) ** t) ** (1 / t))),
    ),
}
RISKS = lj.models.competing_risks(["exponential", "exponential"])


def row_likelihood(model, **row):
    return jax.jit(type(model).log_likelihood)(
        model, {k: jnp.array(x, float) for k, x in row.items()}
    )


def test_every_file_uses_public_names_alone():
    for path in Path(lj.models.__file__).parent.glob("_[a-z]*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
        assert not [name for name in modules if "._" in name]
        private = [x for x in nodes if isinstance(x, ast.Attribute) and x.attr.startswith("_")]
        assert {ast.unparse(node.value) for node in private} <= {"self"}


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (lj.Gamma(0.7, 2.0), stats.gamma(0.7, scale=0.5)),
        (lj.Lognormal(0.0, 1.5), stats.lognorm(1.5)),
        pytest.param(lj.Weibull(0.3, 1.0), stats.weibull_min(0.3), marks=slow),
        pytest.param(lj.Lognormal(0.0, 0.02), stats.lognorm(0.02), marks=slow),
    ],
)
def test_the_laplace_transform_for_small_and_large_clusters(law, reference):
    t, step = np.linspace(-110, 12, 400_001, retstep=True)
    for s, order in (0.01, 0), (1.3, 2), (700.0, 500):
        logs = reference.logpdf(np.exp(t)) + (order + 1) * t - s * np.exp(t)
        expected = logs.max() + np.log(np.exp(logs - logs.max()).sum() * step)
        assert_allclose(jax.jit(log_laplace)(law, s, order), expected, rtol=1e-9, atol=1e-7)


def test_a_cluster_integrates_its_frailty_out():
    model = lj.models.frailty("weibull", "lindley", "x")(1.3, 0.8, [0.5, -0.4])
    time, event, x = np.array([0.7, 2.0, 1.1]), np.array([1, 0, 1]), np.array([0.2, -1.0, 0.5])
    table = {"time": [*time, 9], "event": [*event, 1], "x": np.r_[x, 3], "cluster": list("aaab")}
    rows = model.rows({name: np.asarray(column) for name, column in table.items()})
    assert rows["time"][1].tolist() == [9, 0, 0]
    units = stats.weibull_min(1.3, scale=np.exp(0.5 - 0.4 * x))
    mean = 2.8 / (0.8 * 1.8)

    def given(w):
        hazards = (w / mean * units.pdf(time) / units.sf(time)) ** event
        return (
            np.prod(hazards * units.sf(time) ** (w / mean))
            * 0.64
            / 1.8
            * (1 + w)
            * np.exp(-0.8 * w)
        )

    first = {name: rows[name][0] for name in ("time", "event", "x")}
    padded = {k: np.concatenate([column, 0 * column[:1]]) for k, column in first.items()}
    assert_allclose(row_likelihood(model, **padded), np.log(integrate.quad(given, 0, np.inf)[0]))
    assert_allclose(model.frailty_variance(), (0.64 + 3.2 + 2) / 2.8**2)


def test_a_count_is_a_thinning_plus_arrivals():
    model = lj.models.inar("poisson")(0.3, 2.0)
    k = np.arange(5)
    assert_allclose(
        model.transition(6, 4), stats.binom.pmf(k, 6, 0.3) @ stats.poisson.pmf(4 - k, 2)
    )
    assert_allclose(model.forecast(6, 2), 0.3 * (0.3 * 6 + 2) + 2)


@pytest.mark.sweep(every=2)
@pytest.mark.parametrize("kind", ["clayton", "fgm", "frank", "gumbel"])
def test_a_pair_has_the_derivatives_of_its_copula(kind):
    theta, copula = COPULAS[kind]
    model = lj.models.copula("exponential", "exponential", kind)(theta, 1.0, 0.5)

    def survival(x, y):
        return copula(mpmath.exp(-x), mpmath.exp(-y / 2), theta)

    for event in (0, 0), (1, 0), (0, 1), (1, 1):
        expected = mpmath.log(abs(mpmath.diff(survival, (0.4, 0.8), event)))
        assert_allclose(row_likelihood(model, time=[0.4, 0.8], event=event), float(expected))


@slow
@pytest.mark.parametrize("kind", COPULAS)
def test_a_copulas_draws_have_its_tau(kind):
    model = lj.models.copula("exponential", "weibull", kind)(COPULAS[kind][0], 1.0, 2.0, 3.0)
    time = np.asarray(model.sample(jax.random.key(1), 40_000)["time"])
    assert abs(stats.kendalltau(*time.T).statistic - model.kendall_tau()) < 0.012
    assert stats.kstest(time[:, 1], stats.weibull_min(2, scale=3).cdf).pvalue > 1e-3


@slow
@pytest.mark.parametrize(
    "truth",
    [
        lambda: lj.models.frailty("weibull", "gamma", "x", cluster_size=3)(1.5, 2.0, [1.0, 0.5]),
        lambda: lj.models.inar("poisson_lindley")(0.4, 0.8),
        lambda: lj.models.competing_risks(["weibull", "lindley"])(2.0, 3.0, 0.5),
        lambda: lj.models.copula("lindley", "weibull", "frank")(3.0, 1.0, 2.0, 3.0),
        lambda: lj.models.step_stress("lindley", [1, 2], [10, 20, 30])(0.5, 0.05),
        lambda: lj.models.stress_strength("weibull", "weibull", "shape")(2.0, 3.0, 1.5),
    ],
)
def test_each_sampler_agrees_with_its_likelihood_and_each_fit_saves(truth, tmp_path):
    model = truth()
    censoring = {"censor_rate": 0.2} if model.event_column else {}
    study = lj.simulate(model, 500, 200, **censoring)
    summary = study.summary()
    assert np.all(summary.bias.abs() < 4 * summary.bias_mcse + 0.05 * summary.truth.abs())
    assert summary.coverage.between(0.89, 0.995).all()
    fit = lj.fit(type(model), study.sample(0, 500, 0))
    spread = [each.std() for each in fit.bootstrap(200).values()]
    assert_allclose(spread, list(fit.stderr.values()), rtol=0.3)
    for result in fit, lj.simulate(fit, replications=5):
        result.save(tmp_path / "result.lindjax")
        assert repr(lj.load(tmp_path / "result.lindjax")) == repr(result)


def test_exponential_risks_have_closed_forms_and_need_no_class_to_load(tmp_path):
    table = {"time": [1.0, 2.0, 3.0, 4.0, 5.0], "cause": [1, 2, 2, 0, 2]}
    fit = lj.fit(RISKS, table)
    assert_allclose(list(fit.params.values()), [1 / 15, 3 / 15], rtol=1e-7)
    incidence = fit.confint_of(lambda model: model.cumulative_incidence(1, 2.0))
    assert_allclose(incidence.estimate, -np.expm1(-8 / 15) / 4, rtol=1e-7)
    fit.save(tmp_path / "fit.lindjax")
    assert lj.load(tmp_path / "fit.lindjax").family is RISKS
    assert pickle.loads(pickle.dumps(fit)).params == fit.params
    assert "cause 1" in lj.fit(RISKS, table | {"cause": [2, 2, 2, 0, 2]}).notes[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"cause": [1, 2, 3]}, "position 2: the column 'cause' must be one of 0, 1, 2"),
        ({"time": [1, -2, 3]}, "position 1: the column 'time' must be positive"),
        ({"time": [np.nan, 2, 3]}, "position 0: the column 'time' has a missing"),
    ],
)
def test_a_bad_table_names_its_column_and_row(change, words):
    table = {"time": [1.0, 2.0, 3.0], "cause": [1, 2, 0]}
    with pytest.raises(ValueError, match=words):
        lj.fit(RISKS, table | change)
    statuses = lj.fit_many(RISKS, [table, table | change]).status
    assert list(statuses) == ["converged", "invalid"]


def test_unsuitable_arguments_are_refused():
    for make, words in [
        (lambda: lj.models.inar("weibull"), "law of counts"),
        (lambda: lj.models.competing_risks(["weibull", "poisson"]), "law of lifetimes"),
        (lambda: lj.models.copula("weibull", "weibull", "normal"), "clayton"),
        (lambda: lj.models.step_stress("weibull", [2, 1]), "rising"),
        (lambda: lj.models.stress_strength("weibull", "lindley", "shape"), "lindley"),
    ]:
        with pytest.raises(ValueError, match=words):
            make()


@slow
def test_an_edit_of_a_users_family_reaches_the_model_and_spares_the_old_fit(tmp_path):
    power = [1.0]

    class Own(lj.Family):
        rate: lj.Positive

        def cumulative_hazard(self, x):
            return self.rate * x ** power[0]

    table = {"time": [1.0, 2.0, 3.0], "cause": [1, 2, 1]}
    model = lj.models.competing_risks([Own, "exponential"])
    before = lj.fit(model, table)
    before.save(tmp_path / "fit.lindjax")
    assert lj.load(tmp_path / "fit.lindjax", [Own]).params == before.params
    power[0] = 2.0
    assert_allclose(lj.fit(model, table).params["rate_1"], 2 / 14, rtol=1e-7)
    assert_allclose(before.distribution.survival_function(2.0), np.exp(-1), rtol=1e-7)


@slow
def test_each_stage_has_its_failures_over_its_time_on_test():
    time = np.array([0.5, 1.2, 1.7, 2.1, 2.4, 2.6, 3.0])
    fit = lj.fit(lj.models.step_stress("exponential", [1, 2]), {"time": time, "event": time < 3})
    spent = np.clip(time[:, None] - [0, 1, 2], 0, [1, 1, 9]).sum(axis=0)
    assert_allclose(fit.params["rate"] * fit.distribution.speeds(), [1, 2, 3] / spent, rtol=1e-6)


def test_a_systems_reliability():
    model = lj.models.stress_strength("exponential", "exponential")(1.0, 3.0)
    assert_allclose(model.reliability(), 3 / 4)
    assert_allclose(model.reliability(2, 3), 3 * 3 / 5 - 2 * 3 / 6)


@slow
def test_edges_say_what_they_mean():
    series = {"count": [5, 0, 4, 1, 6, 0, 3, 1, 5, 0, 4, 2]}
    fit = lj.fit(lj.models.inar("poisson"), series)
    assert "no dependence" in fit.notes[0]
    assert_allclose(fit.params["rate"], np.mean(series["count"][1:]), rtol=1e-6)
    with pytest.raises(ValueError, match="cannot be resampled"):
        fit.bootstrap(resample="cases")
    growing = lj.fit(lj.models.inar("poisson"), {"count": [1, 2, 2, 4, 5, 5, 7, 9, 10]})
    assert "only grows" in growing.notes[0]
    time = np.c_[np.linspace(0.1, 1, 10), np.linspace(2, 1, 10)]
    table = {"time": time.ravel(), "event": np.ones(20), "cluster": np.arange(20) // 2}
    assert "no frailty" in lj.fit(lj.models.frailty("exponential"), table).notes[0]
    pairs = lj.models.copula("exponential", "exponential")
    assert "no dependence" in lj.fit(pairs, {"time": time, "event": 1 + 0 * time}).notes[0]


@slow
def test_a_strong_frailty_keeps_its_digits_and_is_found_by_a_test():
    Frail = lj.models.frailty("weibull")
    table = Frail(10.0, 1.0, 0.1).sample(KEY, 100)
    fit = lj.fit(Frail, table)
    shape, scale, size = fit.params.values()
    spent = (np.asarray(table["time"]).reshape(-1, 2) / scale) ** shape
    shared = np.log1p(1 / size) - (size + 2) * np.log1p(spent.sum(axis=1) / size)
    own = np.log(shape * spent.ravel() / np.asarray(table["time"]))
    assert (fit.status, fit.notes) == ("converged", [])
    assert_allclose(fit.log_likelihood, own.sum() + shared.sum())
    assert abs(shape - 10) < 3 * fit.stderr["shape"]
    test = lj.lr_test(lj.fit(lj.models.frailty("weibull", None), table), fit, bootstrap=19)
    assert (test.regular, test.pvalue) == (False, 0.05)


@slow
def test_each_sample_keeps_its_own_censoring():
    strengths, stresses = np.random.default_rng(0).exponential(2, (2, 60))
    table = {"time": np.r_[np.minimum(strengths, 1), stresses], "is_stress": np.arange(120) >= 60}
    table["event"] = np.r_[strengths < 1, stresses > 0]
    fit = lj.fit(lj.models.stress_strength("exponential", "exponential"), table)
    drawn = lj.simulate(fit, replications=2).sample(0, 120, 1)
    assert drawn["time"][:60].max() == 1
    assert drawn["event"][60:].all()


@slow
def test_an_incidence_beside_a_steep_cause():
    model = lj.models.competing_risks(["exponential", "weibull"])(0.06, 200.0, 1.0)
    exact = integrate.quad(lambda t: 0.06 * np.exp(-0.06 * t - t**200), 0, 1.2, points=[0.95, 1])[0]
    assert_allclose([model.cumulative_incidence(cause) for cause in (1, 2)], [exact, 1 - exact])


def test_a_family_is_not_ranked_against_a_model_of_causes():
    with pytest.raises(ValueError, match="also explains the column 'cause'"):
        lj.compare({"time": [1.0, 2.0, 3.0], "cause": [1, 2, 0]}, [RISKS, "exponential"])
