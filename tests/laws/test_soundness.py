"""Heavy tails of laws that are written as papers print them, and so lose their digits far out."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gammaln
from numpy.testing import assert_allclose
from scipy import stats

import lindjax as lj


class Pareto(lj.Family):
    support = (1, np.inf)
    a: lj.Positive

    def cdf(self, x):
        return 1 - x**-self.a


class Yule(lj.Family):
    support = lj.Counts(first=1)
    a: lj.Positive

    def log_survival_function(self, k):
        return gammaln(k + 1) + gammaln(self.a + 1) - gammaln(k + self.a + 1)


def test_the_tail_beyond_a_plain_cdf_counts():
    a = np.array([0.5, 1, 1.05, 2, 40])
    expected = [np.inf, np.inf, *(10 ** (1 / a[2:]) * a[2:] / (a[2:] - 1))]
    assert_allclose(Pareto(a).tail_value_at_risk(0.9), expected, rtol=1e-5)


def test_an_entropy_survives_a_density_that_underflows():
    class Underflowing(Pareto):
        def prob(self, x):
            return self.a * x ** (-self.a - 1)

        def survival_function(self, x):
            return x**-self.a

    a = np.array([0.5, 2, 2.1, 5])
    assert_allclose(Underflowing(a).entropy(), stats.pareto(a).entropy(), rtol=1e-7)


@pytest.mark.parametrize("x64", [True, False])
def test_a_count_from_a_tail_whose_gamma_functions_cancel(x64):
    with jax.enable_x64(x64):
        means = [Yule(a).mean() for a in (0.8, 1.0, 2.0, 3.5, 20.0)]
        assert means[0].dtype == jnp.zeros(1).dtype
    assert_allclose(means, [np.inf, np.inf, 2, 1.4, 20 / 19], rtol=1e-6)


def test_a_mass_is_the_step_of_a_written_tail():
    k = np.array([0.0, 1, 2, 50])
    assert_allclose(Yule(2.5).prob(k), stats.yulesimon.pmf(k, 2.5), rtol=1e-9)


def test_rounding_is_not_taken_for_the_shape_of_a_law():
    class Lomax(lj.Family):
        a: lj.Positive

        def cdf(self, x):
            return 1 - (1 + x) ** -self.a

    assert Lomax(2.0).hazard_shape().kind == "decreasing"
    assert all(Lomax(3.0).is_smaller_than(Lomax(2.0)).values())
    limit = Lomax(2.0).extreme_value_limit(100)
    assert (limit.kind, limit.shape) == ("frechet", pytest.approx(2))
    least = Lomax(2.0).extreme_value_limit(100, "min")
    assert (least.kind, least.shape) == ("weibull", pytest.approx(1))
