"""Laws typed as papers print them. LINDJAX_TEST_EXHAUSTIVE=1 runs the whole corpus."""

import os

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from typed_laws import JAX, LAWS, exact_logs, lindley

import lindjax as lj

EXHAUSTIVE = bool(os.environ.get("LINDJAX_TEST_EXHAUSTIVE"))
FAMILIES = {name: typed.family(name) for name, typed in LAWS.items()}
QUICK = ["alpha_power", "sine", "half_logistic", "log_logistic", "unit_kumaraswamy", "lognormal"]
TWINS = [name for name, typed in LAWS.items() if typed.twin]


def law_of(name):
    return FAMILIES[name](*map(float, LAWS[name].values))


def logs(law, x, names=("log_prob", "log_cdf", "log_survival_function")):
    return {name: getattr(law, name)(x) for name in names}


@pytest.mark.parametrize("name", LAWS if EXHAUSTIVE else QUICK)
def test_the_density_and_both_tails_match_mpmath(name):
    x, exact = exact_logs(LAWS[name])
    found = jax.jit(lambda law, x: logs(law, x, exact))(law_of(name), np.array(x))
    for quantity, values in exact.items():
        assert_allclose(found[quantity], values, rtol=0, atol=1e-9, err_msg=quantity)


@pytest.mark.parametrize("name", TWINS if EXHAUSTIVE else ["transmuted"])
def test_gradients_in_both_tails_are_the_twins(name):
    typed, generator = LAWS[name], np.random.default_rng(0)
    values = np.array(typed.values) * generator.uniform(0.5, 1.5, (8, len(typed.values)))
    x = np.geomspace(1e-12, 2000, 8)

    def gradients(family):
        def total(values, x):
            return sum(logs(family(*values), x).values())

        return jax.jit(jax.vmap(jax.grad(total)))(values, x)

    assert_allclose(gradients(FAMILIES[name]), gradients(typed.twin), rtol=1e-8)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", TWINS)
def test_properties_and_fits_are_the_twins(name):
    law, twin = law_of(name), LAWS[name].twin(*LAWS[name].values)
    for method in ("mean", "entropy", "median"):
        assert_allclose(getattr(law, method)(), getattr(twin, method)(), rtol=1e-7)
    for key in ("bladder_cancer", "repair_times"):
        own, built_in = (lj.fit(type(each), lj.datasets.load(key)) for each in (law, twin))
        assert own.status == built_in.status
        assert own.objective == pytest.approx(built_in.objective, abs=1e-3)


@pytest.mark.exhaustive
def test_a_plain_cdf_reaches_the_optimum_behind_its_rounding():
    fit = lj.fit(FAMILIES["kumaraswamy"], lj.datasets.load("bladder_cancer"))
    assert (fit.status, fit.objective) == ("converged", pytest.approx(412.859221, abs=1e-6))
    assert_allclose(list(fit.params.values()), [1.440347, 0.0666842, 1.815266], rtol=1e-6)


@pytest.mark.exhaustive
@pytest.mark.parametrize("method", ["mle", "wlse", "ad"])
@pytest.mark.parametrize("name", ["kumaraswamy", "sine", "alpha_power", "log_logistic"])
def test_a_batch_that_runs_a_formula_as_typed_agrees_with_its_reading(name, method, monkeypatch):
    samples = np.array(law_of(name).sample(jax.random.key(1), (300, 40)))
    samples[::3, 0] *= 30  # into the tail, where the typed formula has no digits
    quick = lj.fit_many(FAMILIES[name], samples, method)
    monkeypatch.setattr("lindjax._models.unread.only_rounds", lambda family: False)
    careful = lj.fit_many(FAMILIES[name], samples, method)
    assert_allclose(quick.objective, careful.objective, rtol=0, atol=1e-6)
    assert list(quick.status) == list(careful.status)


@pytest.mark.exhaustive
def test_a_long_term_is_cut_into_loops_that_run():
    samples = lj.KumaraswamyLindley(2.0, 1.5, 1.0).sample(jax.random.key(0), (4, 200))
    own, built_in = (
        lj.fit_many(family, samples, "mps")
        for family in (FAMILIES["kumaraswamy"], lj.KumaraswamyLindley)
    )
    assert_allclose(own.objective, built_in.objective, rtol=1e-7)


@pytest.mark.exhaustive
def test_what_follows_from_the_far_tail():
    plain, akash = law_of("lindley"), FAMILIES["power_akash"]
    assert_allclose(plain.mgf(np.array([2.4, 4])), [196.428571, np.inf], rtol=1e-7)
    assert_allclose(law_of("sine").hazard(np.array([6.0, 10])), [4.72973, 4.824561], rtol=1e-6)
    assert_allclose(akash(1.0, np.array([1, 1.3])).mean(), [7 / 3, 1.816185], rtol=1e-6)
    odd_burr = FAMILIES["odd_burr"](0.5, 3.0, 1.0)
    assert_allclose([odd_burr.variance(), odd_burr.quantile(0.999)], [40.936317, 42.348233], 1e-7)
    assert lj.check_family(FAMILIES["piecewise"]).ok


def test_float32_keeps_its_type_and_its_tail():
    with jax.enable_x64(False):
        hazard = law_of("lindley").hazard(20.0)
    assert hazard.dtype == np.float32
    assert hazard == pytest.approx(2.453271, rel=1e-5)


def test_an_overflow_inside_a_formula_does_not_reach_the_result():
    assert FAMILIES["power_akash"](1.0, 1.0).survival_function(1e160) == 0


def test_a_tail_without_digits_is_nan():
    @jax.custom_jvp
    def hidden(x, theta):
        return lindley(JAX, x, theta)

    hidden.defjvp(lambda *both: jax.jvp(lambda x, theta: lindley(JAX, x, theta), *both))

    class Hidden(lj.Family):
        theta: lj.Positive

        def cdf(self, x):
            return 1 - (1 - hidden(x, self.theta) ** 2) ** 0.5

    x = np.array([1.0, 10, 35, 100])
    found = Hidden(1.0).log_survival_function(x)
    exact = lj.KumaraswamyLindley(2.0, 0.5, 1.0).log_survival_function(x)
    assert_allclose(found[:2], exact[:2], rtol=1e-9)
    assert np.isnan(found[2:]).all()


def test_a_failure_at_a_knot_meets_the_hazard_on_its_left():
    fit = lj.fit(FAMILIES["piecewise"], [1, 2, 5, 5, 5, 6, 8, 12])
    assert_allclose(list(fit.params.values()), [5 / 33, 3 / 11], rtol=1e-9)


def test_an_integral_and_its_gradient_follow_a_moving_knot():
    class Stepped(lj.Family):
        knot: lj.Positive

        def cumulative_hazard(self, x):
            return jnp.where(x > self.knot, 3 * (x - self.knot) + self.knot / 2, x / 2)

    mean, slope = jax.jvp(lambda knot: Stepped(knot).mean(), (5.0,), (1.0,))
    assert_allclose([mean, slope], [2 - 5 / 3 * np.exp(-2.5), 5 / 6 * np.exp(-2.5)], rtol=1e-9)


@pytest.mark.exhaustive
def test_a_negative_base_takes_a_whole_power_that_is_held():
    class Bathtub(lj.Family):
        a: lj.Positive
        k: lj.Positive

        def cumulative_hazard(self, x):
            return self.a * ((x - 2) ** self.k + 2**self.k)

    x = np.array([0.5, 1, 1.5, 3, 4])
    fit = lj.fit(Bathtub, x, fixed={"k": 3})
    assert fit.params["a"] == pytest.approx(len(x) / ((x - 2) ** 3 + 8).sum(), rel=1e-9)
