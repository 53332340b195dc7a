"""Awkward arguments, special cases, and how a law behaves as a JAX value."""

import pickle
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lindjax as lj

L, GL, OBL, NGL = lj.Lindley, lj.GeneralizedLindley, lj.OddBurrLindley, lj.NewGeneralizedLindley


@pytest.mark.parametrize(
    ("law", "method", "argument", "expected"),
    [
        (GL(2.5, 1, 1), "log_survival_function", 800, -785.1763492608),
        (OBL(2, 3, 1), "log_survival_function", 800, -4764.036231436),
        (L(2), "cdf", 1e-18, 1.333333333333e-18),
        (L(1e-8), "cdf", 1e-4, 1.000049989999e-20),
        (GL(1, 1e-8, 1), "cdf", 1e-4, 1.000049989999e-20),
        (GL(200, 2, 1), "log_prob", 100, -2.875366702238),
        (L(1000), "quantile", 0.5, 0.000693840087385),
        (L(1e-6), "quantile", 1e-12, 0.7320516151191),
        (L(1), "quantile", 1e-20, 2e-20),
        (GL(2, 0.02, 1), "quantile", 0.9, 265.1295845799),
        (L(1), "quantile", [0, 1, -0.1, np.nan], [0, np.inf, np.nan, np.nan]),
        (GL(1, 1, 1), "prob", [-2, 0, np.inf], [0, 0.5, 0]),
        (GL(1, 1, 1), "cdf", [-2, 0, np.inf], [0, 0, 1]),
        (lj.GammaLindley([0.5, 1, 2], 2), "hazard", 0, [np.inf, 4 / 6, 0]),
        (OBL([0.99, 1, 1.01], 3, 1), "prob", 0, [np.inf, 1.5, 0]),
        (lj.ExponentiatedPowerLindley(1, 4, [0.2, 0.3]), "prob", 0, [np.inf, 0]),
        (lj.Weibull(3, 1), "hazard", 1e10, 3e20),
        (OBL(2, 3, 1), "hazard", 1e15, 6),
        (GL(2.5, 1, 1), "hazard", 1e15, 1),
        (lj.GammaLindley(2, 1), "reversed_hazard", [-1, 0, 1], [0, np.inf, 10 / 12]),
        (L(1), "cumulative_hazard", [0, 2], [0, 2 - np.log(2)]),
    ],
)
def test_values_that_break_naive_formulas(law, method, argument, expected):
    assert_allclose(getattr(law, method)(argument), expected, rtol=1e-11)


def test_a_density_at_zero_that_is_finite_only_in_the_limit():
    assert_allclose(lj.ExponentiatedPowerLindley(1, 4, 0.25).prob(0), 0.5**0.25, rtol=1e-9)


def test_derivatives_far_out_and_at_the_ends():
    def log_sf(alpha, x):
        return GL(alpha, 1.0, 1.0).log_survival_function(x)

    orders = jax.jit(
        lambda *a: jnp.array([log_sf(*a), jax.grad(log_sf)(*a), jax.grad(jax.grad(log_sf))(*a)])
    )
    assert_allclose(
        orders(2.0, 3.0), [-1.167418536252, 0.6977613520105, -0.3630446169406], rtol=1e-11
    )
    assert np.isfinite(orders(2.5, 800.0)).all()
    gradient = jax.grad(lambda law: law.log_survival_function(800.0))(OBL(2.0, 3.0, 1.0))
    assert_allclose(
        jax.tree.leaves(gradient), [-2382.01811572, -1588.01207715, -4797.0074813], rtol=1e-10
    )
    gradient = jax.grad(lambda law: law.cdf(jnp.array([-2, 0, jnp.inf])).sum())(GL(1.0, 1.0, 1.0))
    assert jax.tree.leaves(gradient) == [0, 0, 0]


@pytest.mark.parametrize(
    ("law", "same"),
    [
        (GL(1, 0.7, 1), L(0.7)),
        (NGL(1, 2, 0.7), L(0.7)),
        (OBL(1, 1, 0.7), L(0.7)),
        (NGL(2.5, 3.5, 0.7), GL(2.5, 0.7, 1)),
        (OBL(2.5, 1, 0.7), lj.OddLogLogisticLindley(2.5, 0.7)),
        (GL(2.5, 0.7, 0), stats.gamma(2.5, scale=1 / 0.7)),
        (GL(2.5, 0.7, 1e15), stats.gamma(3.5, scale=1 / 0.7)),
        (NGL(2.5, 2.5, 0.7), stats.gamma(2.5, scale=1 / 0.7)),
        (GL(1, 0.7, 0), stats.expon(scale=1 / 0.7)),
        (NGL(1, 1, 0.7), stats.expon(scale=1 / 0.7)),
        (lj.GammaLindley(1e14, 3e-14), stats.invgamma(2, scale=3)),
    ],
)
def test_special_cases_of_the_papers(law, same):
    x = np.array([0.3, 2.0, 9.0])
    assert_allclose(law.cdf(x), same.cdf(x), rtol=1e-10)
    assert_allclose(law.prob(x), same.pdf(x) if hasattr(same, "pdf") else same.prob(x), rtol=1e-10)


def test_quantiles_have_implicit_first_and_second_derivatives():
    def quantile(v):
        return lj.Gamma(v[0], 2.0).quantile(v[1])

    def reference(v):
        return stats.gamma.ppf(v[1], v[0]) / 2

    v, steps = np.array([2.5, 0.8]), 1e-4 * np.eye(2)
    gradient = [(reference(v + h) - reference(v - h)) / 2e-4 for h in steps]
    hessian = [
        [
            sum(s * t * reference(v + s * h + t * k) for s in (1, -1) for t in (1, -1)) / 4e-8
            for h in steps
        ]
        for k in steps
    ]
    assert_allclose(jax.jit(jax.grad(quantile))(v), gradient, rtol=1e-6)
    assert_allclose(jax.jit(jax.hessian(quantile))(v), hessian, rtol=1e-5)


def test_gradients_flow_through_draws_even_to_a_mixture_weight():
    gradient = jax.jit(jax.grad(lambda law: law.sample(jax.random.key(0), 100_000).mean()))(
        GL(2.0, 1.0, 1.0)
    )
    # The mean is (alpha + gamma / (theta + gamma)) / theta.
    assert_allclose(jax.tree.leaves(gradient), [1, -2.75, 0.25], rtol=0.01)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: L(-1), "theta must be positive and finite, got -1"),
        (lambda: L([1, np.nan]), "theta .* at index 1"),
        (
            lambda: lj.ZeghdoudiNedjarLindley(beta=0.3, theta=2),
            r"beta must be at least theta / \(1",
        ),
        (lambda: lj.ExtendedLindley(1, 0.5, 2), "alpha must be small enough"),
        (lambda: lj.TransmutedLindley(1, 1.5), "at most 1"),
        (lambda: GL([1, 2], [1, 2, 3], 1), "do not broadcast"),
        (lambda: GL(1, 2), "takes the parameters alpha, theta, gamma"),
        (lambda: L("1"), "must be a real number"),
    ],
)
def test_invalid_parameters_are_named(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


def test_invalid_traced_parameters_give_nan():
    assert np.isnan(jax.jit(lambda b: lj.ZeghdoudiNedjarLindley(b, 2.0).log_prob(1.0))(0.3))
    assert np.isnan(jax.jit(lambda t: L(t).cdf(-1.0))(-1.0))


def test_a_law_is_an_immutable_broadcasting_pytree():
    law = lj.GammaLindley(alpha=np.array([[1.0], [2.0]]), beta=np.array([0.5, 1, 2]))
    assert law.sample(jax.random.key(0), (4, 5)).shape == (4, 5, 2, 3)
    assert_allclose(law.mode()[1, 0], lj.GammaLindley(2, 0.5).mode())
    assert pickle.loads(pickle.dumps(L(2))).params == {"theta": 2.0}
    assert L(2.0).log_prob(np.float32([1, 2])).dtype == jnp.float32
    with pytest.raises(AttributeError, match="immutable"):
        law.alpha = 1.0
    inner = lj.GammaWeibull(2.0, -1.5, 3.0)
    assert lj.GammaWeibull.from_unconstrained(inner.to_unconstrained()).params == pytest.approx(
        inner.params
    )


def test_default_precision_is_left_alone_and_fits_are_float64_anyway():
    script = """
import jax, math, lindjax as lj
fit, pure = lj.fit("lindley", [1, 2, 3, 6]), lj.estimate("lindley", [1, 2, 3, 6])
assert not jax.config.jax_enable_x64 and pure.params["theta"].dtype == "float32"
assert abs(fit.params["theta"] - 0.5485837704) < 1e-10
assert abs(pure.params["theta"] - 0.54858377) < 1e-6
theta = fit.params["theta"]
exact = 1 - (1 + theta / (1 + theta)) * math.exp(-theta)
assert abs(float(fit.distribution.cdf(1.0)) - exact) < 1e-14
assert lj.Lindley(theta).cdf(1.0).dtype == "float32"
"""
    subprocess.run([sys.executable, "-c", script], check=True)
