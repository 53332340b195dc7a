"""Large integers, counts and shapes, against mpmath."""

import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lindjax as lj

pytestmark = pytest.mark.quick


def gamma(x, a, rate=1):
    return a * mp.log(rate) + (a - 1) * mp.log(x) - rate * x - mp.loggamma(a)


def beta(x, a, b):
    return (a - 1) * mp.log(x) + (b - 1) * mp.log1p(-x) - mp.log(mp.beta(a, b))


def negative_binomial(k, size, mean):
    return beta(size / (size + mean), size + 1, k + 1) + mp.log(size / (size + k) / (size + k + 1))


def generalized_lindley(x, a, theta, weight):
    return gamma(x, a, theta) + mp.log(theta * (a + weight * x) / a / (theta + weight))


# The exact log-density, and the point and parameters at a size n.
CASES = {
    "poisson": (lambda k, rate: gamma(rate, k + 1), lambda n: (n + n**0.5, n)),
    "gamma": (gamma, lambda n: (n - n**0.5, n, 1)),
    "beta": (beta, lambda n: (0.25, n, 3 * n)),
    "negative_binomial": (negative_binomial, lambda n: (n + n**0.5, n, n)),
    "generalized_lindley": (generalized_lindley, lambda n: (n + n**0.5, n, 1, 2)),
}


@pytest.mark.parametrize("key", CASES)
@pytest.mark.parametrize(("x64", "n", "tolerance"), [(False, 2.0**22, 1e-3), (True, 2.0**50, 1e-7)])
def test_densities_and_masses_keep_their_digits(key, x64, n, tolerance):
    exact, at = CASES[key]
    families = {**lj.FAMILIES, **lj.COUNT_FAMILIES, **lj.UNIT_FAMILIES}
    x, *values = map(float, at(n))
    with jax.enable_x64(x64), mp.workdps(60):
        found = float(families[key](*values).log_prob(x))
        assert found == pytest.approx(float(exact(*map(mp.mpf, at(n)))), abs=tolerance)


def test_large_integers_do_not_wrap_without_x64():
    with jax.enable_x64(False):
        for x in (np.array([3 * 10**9, 5 * 10**9]), [3 * 10**9, 5 * 10**9]):
            found = lj.Weibull(2.0, 4e9).survival_function(x)
            assert_allclose(found, [0.5697828, 0.2096114], rtol=1e-5)
        assert_allclose(lj.Exponential(1e-20).cdf(10**20), -np.expm1(-1), rtol=1e-5)
        assert_allclose(lj.Gamma(1e7, 2.0).mean(), 5e6, rtol=1e-5)
        assert_allclose(lj.NegativeBinomial(1e20, 3.0).prob(2), 4.5 * np.exp(-3), rtol=1e-5)


def test_a_few_classes_span_large_counts():
    counts = 3e9 + np.array([-71, -40, -12, -3, 9, 22, 48, 90]) * 1000
    fit = lj.fit("poisson", counts)
    assert fit.params["rate"] == pytest.approx(counts.mean(), rel=1e-12)
    table = fit.frequencies()
    assert table.observed.tolist() == [2, 2, 2, 2]
    assert table.expected["poisson"].sum() == pytest.approx(8)
