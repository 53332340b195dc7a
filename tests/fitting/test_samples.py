"""Censoring, weights, awkward samples and batches."""

import numpy as np
import optax
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from references import SURVREG
from scipy import optimize, stats

import lindjax as lj

METHODS = ["mle", "lse", "wlse", "mps", "cvm", "ad", "rad"]
REPAIRS = lj.datasets.load("repair_times")
RIGHT = lj.Lifetimes(SURVREG["time"], SURVREG["event"])
UPPER = [np.inf if end is None else end for end in SURVREG["upper"]]


def lindley_mle(x):
    m = np.mean(x)
    return 4 / (m - 1 + np.sqrt((m - 1) ** 2 + 8 * m))


def textbook_objective(method, x, theta):
    x, n = np.sort(x), len(x)
    i, sf = np.arange(1, n + 1), (1 + theta * x / (1 + theta)) * np.exp(-theta * x)
    cdf, density = 1 - sf, theta**2 * (1 + x) * np.exp(-theta * x) / (1 + theta)
    gaps = np.diff(np.r_[0, cdf, 1])
    return {
        "mle": -np.log(density).sum(),
        "lse": ((cdf - i / (n + 1)) ** 2).sum(),
        "wlse": ((n + 1) ** 2 * (n + 2) / (i * (n - i + 1)) * (cdf - i / (n + 1)) ** 2).sum(),
        "mps": -np.log(np.where(gaps > 0, gaps, np.r_[density, 1])).sum(),
        "cvm": 1 / (12 * n) + ((cdf - (2 * i - 1) / (2 * n)) ** 2).sum(),
        "ad": -n - ((2 * i - 1) * np.log(cdf * sf[::-1])).sum() / n,
        "rad": n / 2 - 2 * cdf.sum() - ((2 * i - 1) * np.log(sf[::-1])).sum() / n,
    }[method]


@pytest.mark.parametrize("method", METHODS)
def test_each_method_minimises_its_textbook_objective_with_or_without_weights(method):
    best = optimize.minimize_scalar(
        lambda t: textbook_objective(method, REPAIRS, t), bounds=(0.1, 2), options={"xatol": 1e-10}
    )
    values, counts = np.unique(REPAIRS, return_counts=True)
    counted = lj.Lifetimes(np.r_[np.nan, values[::-1], 0], weights=np.r_[0, counts[::-1], 0])
    public = getattr(lj.objectives, method, lj.objectives.negative_log_likelihood)
    for data in (REPAIRS, counted):
        fit = lj.fit("lindley", data, method)
        assert fit.params["theta"] == pytest.approx(best.x, rel=1e-6)
        assert fit.objective == pytest.approx(best.fun, rel=1e-10)
        assert public(fit.distribution, data) == pytest.approx(best.fun, rel=1e-10)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.lists(st.floats(1e-3, 1e3), min_size=1, max_size=80), st.integers(-3, 18))
def test_lindley_mle_is_the_closed_form(values, exponent):
    x = np.array(values) * 10.0**exponent
    assert lj.fit("lindley", x).params["theta"] == pytest.approx(lindley_mle(x), rel=1e-8, abs=0)


def test_awkward_samples():
    assert lj.fit("lindley", [0, 1, 2, 5]).params["theta"] == pytest.approx(0.7807764064, rel=1e-9)
    assert lj.fit("lindley", [1, 2, 2, 2, 5], "mps").params["theta"] == pytest.approx(
        0.6000091485, rel=1e-8
    )
    huge = lj.fit("lindley", np.array([1, 2, 3, 6]) * 1e18)
    assert_allclose(
        [huge.params["theta"], huge.stderr["theta"]],
        [6.666666666667e-19, 2.357022603955e-19],
        rtol=1e-6,
    )
    mixed = lj.fit("lindley", lj.Lifetimes.interval([0, 1, 2, 4], [1, 3, 2, np.inf]))
    assert_allclose(
        [mixed.params["theta"], mixed.stderr["theta"], mixed.log_likelihood],
        [0.6209093158, 0.2571779037, -5.3862327608],
        rtol=1e-6,
    )
    with pytest.raises(ValueError, match=r"position 0.*left-censored"):
        lj.fit("generalized_lindley", [0, 1, 2, 5])


def test_no_estimate_is_invented():
    assert lj.fit("marshall_olkin_lindley", [0, 0, 0, 0, 1]).status == "unbounded"
    censored, tied = (
        lj.fit("lindley", lj.Lifetimes([2, 3, 5], [0, 0, 0])),
        lj.fit("generalized_lindley", [4, 4, 4]),
    )
    assert (censored.status, tied.status) == ("failed", "unbounded")
    for fit in (censored, tied):
        assert np.isnan(list(fit.params.values())).all()
        assert "No estimate exists" in fit.summary().splitlines()[0]
    with pytest.raises(ValueError, match="no estimate"):
        tied.confint()
    low, high = censored.confint()["theta"]
    survival = [(1 + high * t / (1 + high)) * np.exp(-high * t) for t in (2, 3, 5)]
    assert_allclose([low, np.prod(survival)], [0, 0.05])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([-0.5, 2, 3], "position 0.*-0.5"),
        ([1, np.nan], "position 1.*nan"),
        ([1, 2, np.inf], "position 2.*inf"),
        ([], "no values"),
        ([1, "x"], "position 1"),
    ],
)
def test_invalid_values_get_the_same_error_from_every_method(method, data, message):
    with pytest.raises(ValueError, match=message):
        lj.fit("lindley", data, method)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lj.Lifetimes.interval([1, 3], [2, 2]), "position 1.*from 3 to 2"),
        (lambda: lj.Lifetimes([1, 2], [1, 2]), "position 1.*event must be"),
        (lambda: lj.Lifetimes([1, 2], weights=[1, -1]), "position 1.*weight"),
        (lambda: lj.Lifetimes([1, 2], entry=[0, 3]), "position 1.*entry at 3"),
        (lambda: lj.Lifetimes([1, 2], [1]), "event has shape"),
        (lambda: lj.fit("lindly", [1]), "Did you mean 'lindley'.*gamma_lindley"),
        (lambda: lj.fit("lindley", [1], "ml"), "Choose from: mle, lse"),
        (lambda: lj.fit("lindley", RIGHT, "wlse"), "cannot use censored data"),
        (lambda: lj.fit("gamma", [1, 2], fixed={"shap": 1}), "Did you mean 'shape'"),
        (lambda: lj.fit("gamma", [1, 2], fixed={"shape": -1}), "shape must be positive"),
        (lambda: lj.fit("gamma", [1, 2], start={"shape": 1}), "start needs a value for rate"),
        (lambda: lj.fit("gamma", [[1, 2]]), "use fit_many"),
        (lambda: lj.compare([1, -1]), "position 1"),
    ],
)
def test_bad_requests_name_their_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("key", ["weibull", "lognormal"])
def test_censored_fits_equal_survreg(key):
    for kind, data in (
        ("right", RIGHT),
        ("interval", lj.Lifetimes.interval(SURVREG["lower"], UPPER, SURVREG["weight"])),
    ):
        fit, r = lj.fit(key, data), SURVREG[key][kind]
        values, errors = np.array(list(fit.params.values())), np.array(list(fit.stderr.values()))
        if key == "weibull":
            assert_allclose(values, [1 / r["scale"], np.exp(r["coef"])], rtol=1e-8)
            assert_allclose(errors / values, r["stderr"][::-1], rtol=1e-5)
        else:
            assert_allclose(values, [r["coef"], r["scale"]], rtol=1e-8)
            assert_allclose(errors / [1, values[1]], r["stderr"], rtol=1e-5)
        assert fit.log_likelihood == pytest.approx(r["log_likelihood"], abs=1e-8)


def test_censored_gamma_fit_equals_scipy():
    data = stats.CensoredData.right_censored(SURVREG["time"], np.array(SURVREG["event"]) == 0)
    shape, _, scale = stats.gamma.fit(data, floc=0)
    assert lj.fit("gamma", RIGHT).params == pytest.approx(
        {"shape": shape, "rate": 1 / scale}, rel=1e-4
    )


def test_delayed_entry_with_censoring():
    time, event, entry = np.array([2, 3, 5, 9.0]), np.array([1, 0, 1, 1]), np.array([0, 1, 4, 2])
    fit = lj.fit("exponential", lj.Lifetimes(time, event, entry=entry))
    assert_allclose(
        [fit.params["rate"], fit.stderr["rate"]],
        np.array([3, 3**0.5]) / (time - entry).sum(),
        rtol=1e-6,
    )
    late = lj.Lifetimes.interval([0, 3], [2, np.inf], entry=[1, 2])
    assert lj.objectives.negative_log_likelihood(lj.Exponential(1.0), late) == pytest.approx(
        1 - np.log1p(-np.exp(-1))
    )


def test_fixed_parameters_are_honoured_everywhere():
    fit, smaller = (
        lj.fit("generalized_lindley", REPAIRS, fixed={"alpha": 1, "gamma": 1}),
        lj.fit("lindley", REPAIRS),
    )
    assert (fit.aic, fit.bic) == pytest.approx((smaller.aic, smaller.bic))
    assert fit.stderr == pytest.approx(
        {"alpha": 0, "theta": smaller.stderr["theta"], "gamma": 0}, rel=1e-5
    )
    for method in ("wald", "profile", "bootstrap"):
        assert fit.confint(method=method)["alpha"] == (1, 1)
    on_edge = lj.fit("generalized_lindley", REPAIRS, fixed={"gamma": 0})
    assert (on_edge.status, on_edge.objective) == ("converged", pytest.approx(104.930942904389))
    walled = lj.fit("zeghdoudi_nedjar_lindley", REPAIRS, fixed={"beta": 0.1})
    assert (walled.status, walled.params["theta"]) == ("boundary", pytest.approx(1 / 9, rel=1e-6))


@pytest.mark.parametrize(
    ("method", "optimizer", "expected"),
    [("lse", optax.lbfgs(), 0.03378194184877), ("wlse", optax.adam(0.05), 12.5092018982898)],
)
def test_optax_optimisers_reach_the_optimum_themselves(method, optimizer, expected):
    fit = lj.fit("gamma_lindley", REPAIRS, method, optimizer=optimizer, thorough=False)
    assert fit.objective == pytest.approx(expected, rel=1e-9)
    assert fit._core.outcome.attempts.descent.steps_left.min() >= 397


def test_a_bad_row_gets_its_own_status():
    many = lj.fit_many("lindley", np.array([[1, 2, 3, 6], [np.nan, 1, 2, 3], [0, 0, 0, 0]]))
    assert many.status.tolist() == ["converged", "invalid", "failed"]
    assert_allclose(many.params["theta"], [0.5485837704, np.nan, np.nan], rtol=1e-9)


def test_a_batch_of_unequal_samples_equals_single_fits():
    samples = [REPAIRS, [], REPAIRS[:9] * 3, RIGHT, lj.datasets.load("carbon_fibres"), REPAIRS[::2]]
    many = lj.fit_many("gamma_lindley", samples)
    assert many.status[1] == "invalid"
    for row in (0, 2, 3, 4, 5):
        single = lj.fit("gamma_lindley", samples[row])
        assert many.status[row] == single.status
        assert many.objective[row] == pytest.approx(single.objective, abs=1e-5)
        assert_allclose(many.stderr["beta"][row], single.stderr["beta"], rtol=1e-5)


def test_a_large_batch_keeps_its_order():
    samples = np.random.default_rng(0).exponential(3, (9000, 60))
    assert_allclose(
        lj.fit_many("lindley", samples).params["theta"],
        [lindley_mle(x) for x in samples],
        rtol=1e-9,
    )
