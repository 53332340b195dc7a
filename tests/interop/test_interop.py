import pickle
import sys
from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pytest
from numpy.testing import assert_allclose

import lindjax as lj
from lindjax._methods.bayes.priors import Prior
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
    linex = -np.log(weights @ np.exp(-20 * t)) / 20
    assert posterior.estimate("linex", 20)["theta"] == pytest.approx(linex, rel=0.02)
    dense = t[weights >= np.sort(weights)[np.searchsorted(np.sort(weights).cumsum(), 0.05)]]
    assert_allclose(posterior.credible_interval(kind="hpd")["theta"], dense[[0, -1]], rtol=0.03)


def test_the_posterior_of_a_regression_and_no_second_compilation(built):
    def run(x):
        flat = dict.fromkeys(["Intercept", "new"], lambda value: 0 * value)
        return lj.posterior("exponential", x, flat, covariates={"new": np.arange(46) % 2})

    posterior, known = run(REPAIRS), set(built.used)
    # Each group's rate is gamma with shape 23, so the effect is centred on the log ratio of sums.
    assert posterior.mean["new"] == pytest.approx(
        np.log(REPAIRS[1::2].sum() / REPAIRS[::2].sum()), abs=0.03
    )
    assert posterior.draws["new"].std() == pytest.approx((2 / 22.5) ** 0.5, rel=0.1)
    run(2 * REPAIRS)
    assert set(built.used) == known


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


LAWS = {
    **{
        key: family.from_unconstrained(np.full(len(family.parameter_names), 0.2))
        for key, family in lj.FAMILIES.items()
    },
    "truncated below": lj.Lindley(1.0).truncate(2.0),
    "truncated": lj.Lindley(1.0).truncate(0.5, 2.0),
    "rescaled": lj.Weibull(1.5, 2.0).rescale(3.0),
}


@pytest.mark.sweep(every=4)
@pytest.mark.parametrize("key", LAWS)
def test_every_law_works_inside_real_models(key):
    """As the prior of a latent value, through the model's own map to the unconstrained line."""
    from numpyro.infer.util import constrain_fn, potential_energy

    def model(law):
        numpyro.sample("x", lj.interop.to_numpyro(law))

    @jax.jit
    def run(law, u):
        x, slope = jax.value_and_grad(lambda u: constrain_fn(model, (law,), {}, {"x": u})["x"])(u)
        joint = tfd.JointDistributionNamed({"x": lj.interop.to_tfp(law)})
        bijector = joint.experimental_default_event_space_bijector()
        y = bijector.forward({"x": u})
        in_tfp = joint.log_prob(y) + bijector.forward_log_det_jacobian({"x": u})
        in_numpyro = -potential_energy(model, (law,), {}, {"x": u})
        return y["x"], x, in_numpyro, in_tfp, law.log_prob(x) + jnp.log(slope)

    y, x, *densities = run(LAWS[key], 0.3)
    assert np.isfinite(densities).all()
    assert_allclose([y, *densities[:2]], [x, densities[2], densities[2]], rtol=1e-12)


def test_a_censored_time_may_lie_below_the_support():
    assert lj.interop.to_numpyro(lj.Lindley(1.0).truncate(2.0), event=0).log_prob(1.0) == 0


def test_bijectors_know_each_end_under_jit_and_in_a_batch():
    from numpyro.distributions import biject_to

    def images(law):
        ours = lj.interop.to_tfp(law).experimental_default_event_space_bijector()
        theirs = biject_to(lj.interop.to_numpyro(law).support)
        back = ours.inverse(ours.forward(jnp.zeros(2)) + 0), theirs.inv(theirs(jnp.zeros(2)))
        return ours.forward(jnp.zeros(2)), theirs(jnp.zeros(2)), *back

    law = lj.Lindley(1.0).truncate(1.0, np.array([2.0, np.inf]))
    for found in (images(law), jax.jit(images)(law)):
        assert_allclose(found, [[1.5, 2], [1.5, 2], [0, 0], [0, 0]], atol=1e-15)


def test_domains_reach_both_libraries():
    class Own(lj.Family):
        negative: Annotated[float, lj.Domain(upper=0)]
        large: Annotated[float, lj.Domain(1, closed=True)]

        def cumulative_hazard(self, x):
            return -self.negative * x**self.large

    properties = type(lj.interop.to_tfp(Own(-1.0, 1.0))).parameter_properties()
    assert properties["negative"].default_constraining_bijector_fn()(np.float32(0)) == -1
    assert lj.interop.to_numpyro(Own(-1.0, 1.0)).arg_constraints["large"](1.0)


@pytest.mark.parametrize("adapter", [lj.interop.to_tfp, lj.interop.to_numpyro])
def test_adapters_survive_a_pickle(adapter):
    law = lj.Weibull(1.5, 2.0)
    assert pickle.loads(pickle.dumps(adapter(law))).log_prob(1.0) == law.log_prob(1.0)


def test_the_posterior_under_a_uniform_prior_that_cuts_it():
    posterior = lj.posterior("exponential", REPAIRS, {"rate": tfd.Uniform(0.05, 0.2)})
    rate = np.linspace(0.05, 0.2, 3000)
    assert_matches_grid(posterior, {"rate": rate}, 46 * np.log(rate) - rate * REPAIRS.sum())
    assert posterior.divergences == 0


def test_the_chains_start_inside_a_support_that_moves():
    class Uniform(lj.Family):
        end: lj.Positive

        @property
        def support(self):
            return 0, self.end

        def cdf(self, x):
            return x / self.end

    posterior = lj.posterior(Uniform, REPAIRS, {"end": lambda end: -jnp.log(end)})
    beyond = np.median(posterior.draws["end"]) / REPAIRS.max() - 1  # the posterior is Pareto's
    assert beyond == pytest.approx(2 ** (1 / 46) - 1, rel=0.3)


@pytest.mark.parametrize(
    ("law", "ends"),
    [
        (tfd.Beta(1.0, 1.0), (0, 1)),
        (tfd.Exponential(1.0), (0, np.inf)),
        (tfd.Pareto(2.0, 3.0), (3, np.inf)),
        (tfd.MixtureSameFamily(tfd.Categorical([0.0, 0]), tfd.Beta([1.0, 2], 1.0)), (0, 1)),
        (numpyro.distributions.Uniform(1.0, 2.0), (1, 2)),
        (numpyro.distributions.HalfNormal(1.0), (0, np.inf)),
        (numpyro.distributions.TruncatedNormal(0.0, 1.0, high=2.0), (-np.inf, 2)),
    ],
    ids=lambda x: type(x).__name__,
)
def test_another_librarys_prior_is_zero_outside_its_support(law, ends):
    x = np.array([-3, -0.5, 0.5, 1.5, 2.5, 7])
    is_positive = jax.vmap(Prior("rate", law))(x) > -np.inf
    assert is_positive.tolist() == ((x > ends[0]) & (x < ends[1])).tolist()


def test_a_beta_prior_keeps_a_posterior_mean_inside():
    method = lj.Bayes({"rate": tfd.Beta(1.0, 1.0)})
    mean = lj.fit_many("exponential", np.full((1, 5), 0.2), method).params["rate"]
    assert_allclose(mean, 0.840558, rtol=1e-4)
