"""The pure estimator under jit, vmap and differentiation."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose

import lindjax as lj

REPAIRS = lj.datasets.load("repair_times")
UNTIED = REPAIRS + np.linspace(0, 0.05, len(REPAIRS))


def test_a_batch_gets_statuses_and_never_raises():
    rows = np.array([[1, 2, 3, 6], [np.nan, 1, 2, 3], [0, 0, 0, 0], [-1, 1, 2, 3], [0, 1, 2, 5]])
    found = jax.jit(jax.vmap(lambda x: lj.estimate(lj.Lindley, x)))(rows)
    status = lj.Status
    assert found.status.tolist() == [
        status.CONVERGED,
        status.INVALID,
        status.FAILED,
        status.INVALID,
        status.CONVERGED,
    ]
    assert_allclose(
        found.params["theta"], [0.5485837704, np.nan, np.nan, np.nan, 0.7807764064], rtol=1e-9
    )


@pytest.mark.sweep(every=3)
@pytest.mark.parametrize("method", ["mle", "lse", "wlse", "mps", "cvm", "ad", "rad"])
def test_derivatives_in_data_and_weights_match_finite_differences(method):
    rng = np.random.default_rng(0)
    weights, along_x, along_w = (
        rng.uniform(1, 2, 46),
        1e-3 * rng.normal(size=46),
        rng.normal(size=46),
    )

    def alpha(x, w):
        return lj.estimate("gamma_lindley", lj.Lifetimes(x, weights=w), method).params["alpha"]

    def friendly(x, w):
        return lj.fit("gamma_lindley", lj.Lifetimes(x, weights=w), method, thorough=False).params[
            "alpha"
        ]

    # Two entries of padding must change nothing.
    padded = np.r_[UNTIED, 0, np.nan], np.r_[weights, 0, 0]
    value, (by_x, by_w) = jax.jit(jax.value_and_grad(alpha, (0, 1)))(*padded)
    h = 1e-4
    assert value == pytest.approx(friendly(UNTIED, weights), rel=1e-9)
    assert by_x[:46] @ along_x == pytest.approx(
        (friendly(UNTIED + h * along_x, weights) - friendly(UNTIED - h * along_x, weights))
        / (2 * h),
        rel=1e-4,
    )
    assert by_w[:46] @ along_w == pytest.approx(
        (friendly(UNTIED, weights + h * along_w) - friendly(UNTIED, weights - h * along_w))
        / (2 * h),
        rel=1e-4,
    )
    assert np.isfinite([by_x, by_w]).all()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_forward_and_second_derivatives_with_censoring(dtype):
    x, event = REPAIRS.astype(dtype), np.arange(46) % 4 > 0

    def rate(scale):
        return lj.estimate("exponential", lj.Lifetimes(scale * x, event)).params["rate"]

    found = jax.jit(lambda s: (rate(s), jax.jacfwd(rate)(s), jax.grad(jax.grad(rate))(s)))(dtype(1))
    assert all(part.dtype == dtype for part in found)
    assert_allclose(
        found,
        np.array([1, -1, 2]) * event.sum() / REPAIRS.sum(),
        rtol=50 * np.finfo(dtype).eps ** 0.9,
    )


def test_float32_fits_and_what_a_boundary_fit_gives():
    rows = np.float32([REPAIRS, lj.datasets.load("carbon_fibres")[:46]])

    def total(rows, mask):
        found = jax.vmap(lambda x: lj.estimate("gamma_lindley", x))(rows)
        return jnp.where(mask, found.params["alpha"], 0).sum(), found

    gradient = jax.jit(jax.grad(total, has_aux=True))
    slopes, found = gradient(rows, np.array([True, True]))
    assert found.status.tolist() == [lj.Status.CONVERGED, lj.Status.BOUNDARY]
    assert found.params["alpha"][0] == pytest.approx(4.359, rel=1e-3)
    assert np.isfinite(slopes[0]).all()
    assert np.isnan(slopes[1]).all()
    assert np.isfinite(gradient(rows, np.array([True, False]))[0]).all()


def test_fixed_values_a_start_and_an_optimiser():
    found = lj.estimate(
        "gamma", REPAIRS, fixed={"shape": 2.0}, start={"rate": 9.0}, optimizer=optax.adam(0.1)
    )
    assert found.params == pytest.approx({"shape": 2, "rate": 2 / REPAIRS.mean()})


def test_influence_and_sandwich_errors_of_an_exponential_rate():
    fit, mean, n = lj.fit("exponential", REPAIRS), REPAIRS.mean(), len(REPAIRS)
    assert_allclose(fit.influence()["rate"], (mean - REPAIRS) / (n * mean**2), rtol=1e-8)
    assert fit.sandwich_stderr()["rate"] == pytest.approx(REPAIRS.std() / (mean**2 * n**0.5))


def test_objectives_take_a_parameter_for_each_observation():
    rates, event = np.linspace(0.2, 1, 46), np.arange(46) % 3 > 0
    law = lj.Exponential.from_unconstrained(jnp.log(rates)[:, None])
    expected = (rates * UNTIED - event * np.log(rates)).sum()
    assert lj.objectives.negative_log_likelihood(law, lj.Lifetimes(UNTIED, event)) == pytest.approx(
        expected
    )
    assert lj.objectives.ad(law, UNTIED) == pytest.approx(
        float(lj.objectives.ad(lj.Exponential(1.0), rates * UNTIED))
    )
    assert np.isnan(lj.objectives.negative_log_likelihood(lj.Lindley(1.0), [1, -1]))
