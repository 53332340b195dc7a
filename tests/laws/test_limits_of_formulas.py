"""Where a typed formula gives out, the result is right, NaN or an error."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import lindjax as lj


class AlphaPowerWeibull(lj.Family):
    alpha: lj.Positive
    beta: lj.Positive
    lam: lj.Positive

    def cdf(self, x):
        return (self.alpha ** (1 - jnp.exp(-self.lam * x**self.beta)) - 1) / (self.alpha - 1)


class Misprinted(lj.Family):
    """Its constant is right only at 1."""

    t: lj.Positive

    def prob(self, x):
        return self.t**2 / 2 * (1 + x) * jnp.exp(-self.t * x)


class DiscreteLomax(lj.Family):
    support = lj.Counts()
    c: lj.Positive

    def prob(self, k):
        return (1 + k) ** -self.c - (2 + k) ** -self.c


class UnitWeibull(lj.Family):
    support = (0, 1)
    b: lj.Positive

    def cdf(self, x):
        return jnp.exp(-((-jnp.log(x)) ** self.b))


def test_a_formula_that_is_nan_everywhere_is_no_law():
    law = AlphaPowerWeibull(1.0, 2.0, 1.0)
    assert np.isnan(jax.jit(lambda each: each.quantile(0.5))(law))
    for use in (law.mean, lambda: lj.simulate(law, 10, 10)):
        with pytest.raises(ValueError, match="give NaN"):
            use()


def test_a_wrong_constant_is_found_anywhere_in_a_batch():
    with pytest.raises(ValueError, match=r"integrates to 1\.5"):
        Misprinted([1.0, 2.0]).mean()
    means = Misprinted([1.0, 2.0, *[1.0] * 30]).mean()
    assert_allclose(means[:3], [1.5, np.nan, 1.5])


def test_a_mass_typed_as_a_difference_keeps_its_heavy_tail():
    assert_allclose(DiscreteLomax(1.25).mean(), special.zeta(1.25) - 1, rtol=1e-6)
    assert DiscreteLomax(0.95).mean() == np.inf


def test_an_entropy_that_lies_beyond_the_floats_is_nan():
    def exact(b):
        return np.euler_gamma * (1 - 1 / b) - np.log(b) + 1 - special.gamma(1 + 1 / b)

    assert_allclose(UnitWeibull(2.0).entropy(), exact(2.0), rtol=1e-8)
    assert np.isnan(UnitWeibull(0.3).entropy())


@pytest.mark.exhaustive
def test_a_profile_stays_open_where_another_parameter_leaves_the_floats():
    fit = lj.fit(AlphaPowerWeibull, lj.datasets.load("carbon_fibres"))
    assert fit.confint(method="profile")["lam"][0] == 0
    with pytest.raises(ValueError, match="cannot be fitted under the null"):
        fit.test({"alpha": 1})


def test_a_study_says_first_that_its_quick_search_misses_optima(tmp_path):
    with pytest.warns(UserWarning, match="better interior optimum"):
        study = lj.simulate(AlphaPowerWeibull(2.0, 1.5, 1.0), 50, 96)
    assert "thorough=True" in str(study).splitlines()[0]
    study.save(tmp_path / "study.lindjax")
    assert str(lj.load(tmp_path / "study.lindjax", [AlphaPowerWeibull])) == str(study)


def test_a_batch_says_when_the_boundary_is_higher_than_its_optima():
    law = lj.OddBurrLindley(2.5, 1.5, 0.5)
    samples = np.asarray(law.sample(jax.random.key(0), (40, 15)), float)
    with pytest.warns(UserWarning, match=r"a better boundary in \d+ of the first 40") as caught:
        quick = lj.fit_many("odd_burr_lindley", samples)
    wide = lj.fit_many("odd_burr_lindley", samples, thorough=True)
    missed = (quick.status == "converged") & (wide.objective < quick.objective - 1e-4)
    said = re.search(r"boundary in (\d+)", str(caught[0].message))
    assert 0 < int(said[1]) <= missed.sum()


def test_a_reliability_close_to_1_keeps_its_digits():
    fit = lj.fit("exponential", [1.0, 2.0, 3.0])
    with pytest.warns(UserWarning, match="extrapolation"):
        assert " 0.9999975 " in str(fit.reliability(times=[5e-6]))


def test_a_batch_warns_of_ties_that_bias_its_method():
    with pytest.warns(UserWarning, match="2 of the gaps are 0"):
        lj.fit_many("lindley", [[1.0, 2.0, 3.0, 4.0], [1.0, 2.0, 2.0, 2.0]], "mssd")


def test_an_interval_that_float32_would_close_is_refused():
    data = lj.Lifetimes.interval([1.0, 3.0], [2.0, 3 + 1e-8])
    with jax.enable_x64(False), pytest.raises(ValueError, match="too narrow for float32"):
        lj.objectives.negative_log_likelihood(lj.Weibull(1.5, 2.0), data)


class Rayleigh(lj.Family):
    a: lj.Positive

    def survival_function(self, x):
        return jnp.exp(-self.a * x**2)


@pytest.mark.sweep(every=2)
@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("closed_moment", lambda law, r: jnp.exp(jax.lax.lgamma(1 + r / 2)) / law.a ** (r / 2)),
        ("closed_mean", lambda law: jnp.sqrt(jnp.pi / law.a) / 2),
        ("closed_mode", lambda law: (2 * law.a) ** -0.5),
        ("hazard", lambda law, x: 2 * law.a * x),
    ],
)
def test_the_checker_finds_a_misprinted_closed_form(name, formula):
    right = type("Right", (Rayleigh,), {name: formula})
    wrong = type("Wrong", (Rayleigh,), {name: lambda *given: formula(*given) / 2})
    assert lj.check_family(right, [{"a": 1.5}]).ok
    assert list(lj.check_family(wrong, [{"a": 1.5}]).problems) == [
        "closed forms agree with the law"
    ]


def test_a_density_that_contradicts_its_cdf_is_not_fitted():
    class Both(Rayleigh):
        def prob(self, x):
            return self.a * x * jnp.exp(-self.a * x**2)

    with pytest.raises(ValueError, match=r"is 0\.5 times what its cdf implies"):
        lj.fit(Both, [1.0, 2.0, 3.0])
    with pytest.raises(ValueError, match="what its cdf implies"):
        lj.fit(lj.generators.exponentiated(Both), [1.0, 2.0, 3.0])


@pytest.mark.exhaustive
def test_a_traced_property_without_digits_in_float32_is_nan():
    with jax.enable_x64(False):
        left = jax.jit(lambda t: lj.Exponential(1.0).mean_residual_life(t))(jnp.array([5.0, 1e4]))
        entropy = jax.jit(jax.value_and_grad(lambda a: lj.Gamma(a, 1.0).entropy()))
        assert_allclose(left, [1, np.nan], rtol=1e-4)
        assert_allclose(entropy(1.0), [1, 1], rtol=1e-4)
        assert np.isnan([entropy(0.1), entropy(0.05)]).all()


def test_a_bayes_estimate_that_does_not_exist_is_not_given():
    """E exp(10 rate) is infinite under a gamma posterior whose rate is below 10."""
    estimands = {"R": lambda law: law.survival_function(10.0)}
    bayes = lj.Bayes({"rate": lj.Gamma(1.0, 1.0)}, "entropy", 1.0)
    study = lj.simulate(lj.Exponential(1.0), 8, 40, bayes, estimands=estimands)
    totals = np.array([1 + study.sample(0, 8, i).sum() for i in range(40)])
    found = study.estimates().query("parameter == 'R'").estimate.to_numpy()
    assert np.isnan(found[totals <= 10]).all()
    given = ~np.isnan(found)
    assert given[totals > 14].all()
    assert_allclose(found[given], (1 - 10 / totals[given]) ** 9, atol=1e-4)


def test_a_count_quantile_gets_no_wald_interval_even_within_a_sum():
    def excess(law):
        return law.quantile(0.9) - law.mean()

    with pytest.raises(ValueError, match="bootstrap"):
        lj.fit("poisson", [1, 2, 4, 3, 0, 2]).confint_of(excess)
    summary = lj.simulate(lj.Poisson(2.0), 20, 20, estimands={"excess": excess}).summary()
    assert summary.coverage.isna().tolist() == [False, True]


@pytest.mark.exhaustive
def test_a_study_says_when_draws_are_rounded_at_the_upper_end():
    assert lj.simulate(lj.Beta(2.0, 0.05), 100, 20).summary().underflow[0] == 1
