import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lindjax as lj
from lindjax.interop._tfp import tfd

REPAIRS = lj.datasets.load("repair_times")


@pytest.mark.parametrize("family", lj.FAMILIES.values(), ids=lj.FAMILIES)
def test_every_family_converts_with_its_shapes_and_support(family):
    law = family.from_unconstrained(np.zeros((3, len(family.parameter_names))))
    key, x = jax.random.PRNGKey(0), np.full((2, 1), 0.5)
    for converted in (lj.interop.to_tfp(law), lj.interop.to_numpyro(law)):
        assert tuple(converted.batch_shape) == (3,)
        assert jax.eval_shape(lambda d: d.log_prob(x), converted).shape == (2, 3)
    lower, upper = law._support()
    mapped = (
        lj.interop.to_tfp(law)
        .experimental_default_event_space_bijector()
        .forward(np.array([[-5.0], [5.0]]))
    )
    assert np.all((mapped > lower) & (mapped < upper))
    assert not lj.interop.to_numpyro(law).support(-1.0).any()
    assert jax.eval_shape(lambda: lj.interop.to_tfp(law).sample((4, 5), seed=key)).shape == (
        4,
        5,
        3,
    )


def test_tfp_keeps_our_tails_and_composes():
    law = lj.OddBurrLindley(2.0, np.array([3.0, 1.0]), 1.0)
    converted = lj.interop.to_tfp(law)
    assert isinstance(converted, tfd.Distribution)
    assert jax.jit(lambda d: d.log_survival_function(800.0))(converted)[0] == pytest.approx(
        -4764.036231436
    )
    assert converted[1].log_prob(1.0) == pytest.approx(float(law.log_prob(1.0)[1]))
    mixture = tfd.MixtureSameFamily(tfd.Categorical(probs=np.array([0.3, 0.7])), converted)
    assert mixture.prob(1.5) == pytest.approx(float(law.prob(1.5) @ np.array([0.3, 0.7])))
    assert mixture.sample(5, seed=jax.random.key(0)).shape == (5,)
    assert lj.interop.to_tfp(lj.Lindley(np.float32(1))).log_prob(1.0).dtype == jnp.float32

    def mean(rate):
        return (
            lj.interop.to_tfp(lj.Exponential(rate))
            .sample(20_000, seed=jax.random.PRNGKey(0))
            .mean()
        )

    assert jax.grad(mean)(2.0) == pytest.approx(-0.25, rel=0.03)


def test_numpyro_observes_censoring_through_our_log_survival():
    def log_prob(theta):
        return lj.interop.to_numpyro(lj.Lindley(theta), event=[1, 0]).log_prob(
            jnp.array([1.0, 800.0])
        )

    assert_allclose(log_prob(1.0), [-1, np.log(401) - 800])
    assert jax.jacrev(log_prob)(1.0)[1] == pytest.approx(200 / 401 - 800)


def test_a_missing_extra_says_what_to_install(monkeypatch):
    for name in [name for name in sys.modules if name.startswith("numpyro")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.delitem(sys.modules, "lindjax.interop._numpyro", raising=False)
    monkeypatch.setitem(sys.modules, "numpyro", None)
    with pytest.raises(ImportError, match="pip install numpyro"):
        lj.interop.to_numpyro(lj.Lindley(1.0))


def assert_matches_grid(posterior, grids, log_weights):
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    for name, grid in grids.items():
        logs, mean = np.log(posterior.draws[name]), (weights * np.log(grid)).sum()
        spread = np.sqrt((weights * (np.log(grid) - mean) ** 2).sum())
        assert abs(logs.mean() - mean) < 4 * spread / np.sqrt(posterior.ess[name])
        assert logs.std() == pytest.approx(spread, rel=0.12)
        assert posterior.rhat[name] < 1.02
    return weights


def test_censored_lindley_posterior_with_a_given_prior_against_quadrature():
    x, event = np.minimum(REPAIRS, 5), REPAIRS < 5
    posterior = lj.posterior(
        "lindley", lj.Lifetimes(x, event), prior={"theta": tfd.Gamma(20.0, 20.0)}
    )
    t = np.linspace(0.2, 1.4, 2000)[:, None]
    terms = np.where(event, np.log(t**2 * (1 + x) / (1 + t)), np.log1p(t * x / (1 + t))) - t * x
    t = t[:, 0]
    weights = assert_matches_grid(
        posterior, {"theta": t}, terms.sum(axis=1) + 19 * np.log(t) - 20 * t
    )
    assert posterior.predictive_survival(2.0).estimate == pytest.approx(
        weights @ ((1 + 2 * t / (1 + t)) * np.exp(-2 * t)), abs=0.005
    )
    assert_allclose(
        posterior.credible_interval()["theta"],
        np.interp([0.025, 0.975], weights.cumsum(), t),
        rtol=0.03,
    )
    assert (posterior.divergences, posterior.notes) == (0, [])


def test_gamma_lindley_posterior_with_the_default_prior_against_quadrature():
    posterior = lj.posterior("gamma_lindley", REPAIRS)
    a, b = np.exp(np.meshgrid(np.linspace(-1, 12, 400), np.linspace(-12, 2, 400)))
    log_weights = sum(
        np.log(a * b**2 * (1 + a + b + x) / (1 + b)) + (a - 1) * np.log(x) - (a + 2) * np.log(b + x)
        for x in REPAIRS
    )
    centre = posterior.prior_centre
    log_weights -= (np.log(a / centre.alpha) ** 2 + np.log(b / centre.beta) ** 2) / (2 * 2.5**2)
    assert_matches_grid(posterior, {"alpha": a, "beta": b}, log_weights)
