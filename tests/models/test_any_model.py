"""What every model gets from the one fitting path, and what a fit says of its law."""

import math
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import lindjax as lj

REPAIRS = lj.datasets.load("repair_times")
DROP = stats.chi2.ppf(0.95, 1) / 2


@pytest.fixture(scope="module")
def pairs():
    rng = np.random.default_rng(1)
    return rng.gamma(1.0 + (rng.random((150, 1)) < 0.5), size=(150, 2))


def pair_terms(pairs, alpha, theta, gamma):
    parts = [stats.gamma.logpdf(pairs, alpha + k, scale=1 / theta).sum(axis=1) for k in (0, 1)]
    return special.logsumexp(parts, axis=0, b=np.c_[[theta, gamma]] / (theta + gamma))


def test_pairs_have_profiles_a_bootstrap_and_tests(pairs):
    family = lj.BivariateGeneralizedLindley
    fit = lj.fit(family, pairs)
    assert isinstance(fit, lj.Fit)
    assert fit.log_likelihood == pytest.approx(pair_terms(pairs, *fit.params.values()).sum())
    ends = fit.confint(method="profile")["alpha"]
    for end in ends:
        found = optimize.minimize(lambda u, a=end: -pair_terms(pairs, a, *np.exp(u)).sum(), [0, 0])
        assert found.fun == pytest.approx(fit.objective + DROP, abs=1e-6)
    assert_allclose(fit.confint_of(lambda d: d.alpha, method="profile")[1:], ends, rtol=1e-5)
    for resample in ("parametric", "cases"):
        spread = fit.bootstrap(300, resample=resample)["theta"].std()
        assert spread == pytest.approx(fit.stderr["theta"], rel=0.25)
    assert fit.sandwich_stderr()["theta"] == pytest.approx(fit.stderr["theta"], rel=0.25)
    assert 0.02 < fit.gof(bootstrap=99)["ks_pvalue"] <= 1
    regular = lj.lr_test(lj.fit(family, pairs, fixed={"alpha": 1}), fit)
    assert regular.pvalue == pytest.approx(stats.chi2.sf(regular.statistic, 1))
    independence = lj.lr_test(lj.fit(family, pairs, fixed={"gamma": 0}), fit, bootstrap=99)
    assert not independence.regular
    assert independence.pvalue < 0.1


def test_a_regression_has_them_too():
    """Two groups of exponential lifetimes, for which the likelihood has a closed form."""
    first, second, group = REPAIRS[::2], 3 * REPAIRS[1::2], np.repeat([0, 1], 23)
    fit = lj.regress("exponential", np.r_[first, second], {"group": group})
    ratio = second.mean() / first.mean()

    def excess(effect):
        share = ratio / np.exp(effect)
        return 46 * np.log((1 + share) / 2) - 23 * np.log(share) - DROP

    profiles = fit.confint(method="profile")
    assert_allclose([excess(end) for end in profiles["group"]], 0, atol=1e-7)
    alone = lj.fit("exponential", first).confint(method="profile")["rate"]
    assert_allclose(profiles["Intercept"], -np.log(alone[::-1]), rtol=1e-6)
    spread = math.sqrt(2 * special.polygamma(1, 23))
    assert fit.bootstrap(1000)["group"].std() == pytest.approx(spread, rel=0.08)
    robust = math.hypot(*(x.std() / x.mean() for x in (first, second))) / math.sqrt(23)
    assert fit.sandwich_stderr()["group"] == pytest.approx(robust)
    residuals = np.r_[first / first.mean(), second / second.mean()]
    assert fit.gof()["ks"] == pytest.approx(stats.kstest(residuals, "expon").statistic)


def test_a_fitted_law_is_float64_without_x64():
    data = lj.Lifetimes([2, 30, 55, 90, 140, 60000], [1, 1, 1, 1, 1, 0], [1, 1, 1, 1, 1, 200000])
    with jax.enable_x64(False):
        law, edge = lj.fit("weibull", data).distribution, lj.fit("odd_burr_lindley", REPAIRS)
        assert law.cdf(1000.0) == pytest.approx(1.44756e-5, rel=1e-5)
        exact = stats.weibull_min(law.shape, scale=law.scale)
        assert law.truncate(10.0).cdf(1000.0) == pytest.approx(
            (exact.cdf(1000) - exact.cdf(10)) / exact.sf(10), rel=1e-12
        )
        assert pickle.loads(pickle.dumps(law)).stddev() == pytest.approx(exact.std(), rel=1e-9)
        assert stats.kstest(law.sample(jax.random.key(0), 500), exact.cdf).pvalue > 1e-3
        found = edge.distribution.hazard(REPAIRS[5:])
        usual = lj.fit("lindley", REPAIRS).distribution
        assert jax.jit(lambda d: d.cdf(1.0))(usual).dtype == np.float32
        key = jax.random.key(0)
        assert (usual.sample(key, 3) == lj.Lindley(usual.theta).sample(key, 3)).all()
    assert_allclose(found, edge.distribution.hazard(REPAIRS[5:]), rtol=1e-14)


def test_a_threshold_is_explained_and_never_recommended():
    fit = lj.fit("odd_burr_lindley", REPAIRS)
    assert "threshold at the smallest observation, 0.2: under it, no unit can fail before" in repr(
        fit
    )
    for method in ("wald", "profile", "bootstrap"):
        with pytest.warns(UserWarning, match="threshold"):
            interval = fit.confint_of(lambda d: d.survival_function(0.1), method=method)
        assert np.isnan(interval[1:]).all()
    ranking = lj.compare(REPAIRS, ["odd_burr_lindley", "lindley"])
    assert ranking.fits["odd_burr_lindley"].objective == pytest.approx(102.964, abs=1e-3)
    assert "best regular optimum" in repr(ranking)
    for seed in range(12):
        life = 10 * np.random.default_rng(seed).weibull(1.1, 400)
        best = lj.compare(
            lj.Lifetimes(np.minimum(life, 8), life < 8), ["odd_burr_lindley", "weibull"]
        ).best
        assert best.distribution.cdf(0.9 * life.min()) > 1e-7


def test_a_bootstrap_that_cannot_leave_an_edge_has_no_interval():
    fit = lj.fit("poisson", [0] * 10)
    with pytest.warns(UserWarning, match="bootstrap has no interval for rate"):
        assert np.isnan(fit.confint(method="bootstrap", replications=20)["rate"]).all()


def test_other_limits_are_named():
    carbon, bladder = map(lj.datasets.load, ("carbon_fibres", "bladder_cancer"))
    assert "limiting law is an inverse gamma law" in repr(lj.fit("gamma_lindley", carbon))
    assert "limiting law is a gamma law" in repr(lj.fit("generalized_lindley", bladder))


class Undeclared(lj.Family):
    a: lj.Positive
    b: lj.Positive

    def cdf(self, x):
        return 1 - (1 - x**self.a) ** self.b


class Kumaraswamy(Undeclared):
    support = (0, 1)


def test_a_support_is_declared_or_asked_for():
    law = Kumaraswamy(2.0, 3.0)
    expected = [3 * special.beta(1.5, 3), (1 - 0.7 ** (1 / 3)) ** 0.5, 1, 0]
    assert_allclose([law.mean(), law.quantile(0.3), law.cdf(2.0), law.prob(2.0)], expected)
    for attempt in (Undeclared(2.0, 3.0).mean, Undeclared(0.5, 1.0).variance):
        with pytest.raises(ValueError, match=r"Declare `support = \(0, 1\)`"):
            attempt()
    x = np.random.default_rng(0).beta(2, 3, 50)
    assert lj.fit(Kumaraswamy, x).params == pytest.approx(lj.fit(Undeclared, x).params)
    with pytest.raises(ValueError, match=r"position 1: 1\.5 is not in the support"):
        lj.fit(Kumaraswamy, [0.5, 1.5])


def test_moments_on_a_range_have_second_derivatives():
    def closed(a):
        return 2 / ((1 + 1 / a) * (2 + 1 / a))

    found = jax.jit(jax.hessian(lambda a: Kumaraswamy(a, 2.0).mean()))(0.5)
    assert_allclose(found, jax.hessian(closed)(0.5), rtol=1e-9)


def test_a_cure_model_has_no_mean():
    class Cure(lj.Family):
        rate: lj.Positive

        def survival_function(self, x):
            return 0.3 + 0.7 * jnp.exp(-self.rate * x)

    law = Cure(2.0)
    assert_allclose([law.mean(), *law.quantile(np.r_[0.35, 0.9])], [np.inf, np.log(2) / 2, np.inf])


def test_odd_formulas_get_the_derivatives_that_jax_gives():
    class Kinked(lj.Family):
        k: lj.Positive

        def cumulative_hazard(self, x):
            return 0.3 * x + jnp.maximum(x - 1, 0) ** (1 + self.k)

    class Complex(lj.Family):
        rate: lj.Positive

        def cumulative_hazard(self, x):
            return jnp.real((self.rate + 1j * self.rate) * x)

    x = np.array([0.4, 0.9, 1.3, 1.6, 1.9, 2.2])
    over = np.maximum(x - 1, 0)
    best = optimize.minimize_scalar(
        lambda k: (over ** (1 + k) - np.log(0.3 + (1 + k) * over**k)).sum(),
        bounds=(0.01, 9),
        options={"xatol": 1e-9},
    )
    assert lj.fit(Kinked, x).params["k"] == pytest.approx(best.x, rel=1e-6)
    assert lj.fit(Complex, x).params["rate"] == pytest.approx(1 / x.mean())


def test_what_jax_cannot_differentiate_gets_a_clear_error():
    class Stock(lj.Family):
        shape: lj.Positive

        def cdf(self, x):
            return jax.scipy.special.gammainc(self.shape, x)

    with pytest.raises(TypeError, match=r"cannot differentiate.*log_gamma_tails"):
        lj.fit(Stock, REPAIRS, "lse")


def test_a_fit_of_a_generated_family_survives_a_pickle():
    fit = lj.fit(lj.generators.power(lj.Lindley), REPAIRS)
    again = pickle.loads(pickle.dumps(fit))
    assert (again.family, again.params, again.confint()) == (fit.family, fit.params, fit.confint())
