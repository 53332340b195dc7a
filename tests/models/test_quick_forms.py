"""The short cuts for a written law, against SciPy on its closed form."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gammaln
from numpy.testing import assert_allclose
from own_families import MarshallOlkinPowerShanker, WeightedAkash
from scipy import optimize, special, stats

import lindjax as lj
from lindjax._laws import editions
from lindjax._models import streams, summed
from lindjax._models.laws import LawModel
from lindjax._uncertainty import interpolation, quantities

TIMES = lj.datasets.load("guinea_pigs")


def mixture(part, x, alpha, theta):
    share = theta**2 / (theta**2 + alpha**2 + alpha)
    return share * part(x, alpha, 0, 1 / theta) + (1 - share) * part(x, alpha + 2, 0, 1 / theta)


def least(objective, start):
    options = {"xatol": 1e-10, "fatol": 1e-15}
    found = optimize.minimize(
        lambda u: objective(*np.exp(u)), start, method="Nelder-Mead", options=options
    )
    return np.exp(found.x)


def test_least_squares_of_a_density_are_those_of_its_cdf(built):
    generator = np.random.default_rng(0)
    samples = [generator.gamma(shape, size, 30) for shape, size in [(0.4, 1), (3, 1e-4), (60, 9)]]
    samples.append(np.ceil(samples[1] * 1e4))
    found = lj.fit_many(WeightedAkash, samples, "lse")
    for x, alpha, theta in zip(samples, *found.params.values(), strict=True):

        def squares(*params, x=x):
            misses = mixture(stats.gamma.cdf, np.sort(x), *params) - np.arange(1, 31) / 31
            return misses @ misses

        assert_allclose([alpha, theta], least(squares, np.log([alpha, theta]) + 0.02), rtol=2e-6)
    problems = [x.settings[0] for x, _ in built.used if x.function.__name__ == "evaluate_all"]
    assert all(problem.increment for problem in problems)


def test_a_censored_fit_of_a_density():
    failed = np.resize([1.5, 2.5, 9], len(TIMES)) > TIMES
    fit = lj.fit(WeightedAkash, lj.Lifetimes(TIMES, failed))

    def objective(*params):
        density = mixture(stats.gamma.pdf, TIMES[failed], *params)
        return -np.log(np.r_[density, mixture(stats.gamma.sf, TIMES[~failed], *params)]).sum()

    expected = least(objective, [0, 0])
    assert_allclose(list(fit.params.values()), expected, rtol=1e-6)
    assert fit.objective == pytest.approx(objective(*expected), abs=1e-7)


def test_panels_that_miss_a_peak_are_refused():
    params = np.array([[2.0, 1.5], [1e5, 2.2e4]])
    times = lj.Lifetimes(np.stack([TIMES, TIMES]))
    with streams.float64():
        assert summed.hold_over(WeightedAkash, params, times, True).tolist() == [True, False]


class Stepped(lj.Family):
    knot: lj.Positive

    def cumulative_hazard(self, x):
        return x + 4 * (x - self.knot) * (x > self.knot)


@pytest.mark.parametrize(
    ("law", "hazard"),
    [
        (WeightedAkash(0.3, 2.0), lambda x: -np.log1p(-mixture(stats.gamma.cdf, x, 0.3, 2))),
        (Stepped(0.9), lambda x: x + 4 * np.maximum(x - 0.9, 0)),
    ],
    ids=["smooth", "kinked"],
)
def test_draws_from_a_table_are_the_quantiles_of_the_same_uniforms(law, hazard):
    class Unit(lj.Family):
        rate: lj.Positive

        def quantile_of_tails(self, tails):
            return -tails[1]

        def cumulative_hazard(self, x):
            return x

    drawn, hazards = (streams.draw(x, streams.stream(0), range(40), 70) for x in (law, Unit(1.0)))
    assert_allclose(hazard(drawn), hazards, rtol=1e-9)


def test_a_quantile_on_a_bounded_support_in_float32():
    class Power(lj.Family):
        support = (0, 1)
        a: lj.Positive

        def cdf(self, y):
            return y**self.a

    with jax.enable_x64(False):
        assert_allclose(Power(2.0).median(), 0.5**0.5, rtol=1e-6)


def test_the_entropy_of_a_heavy_tailed_ratio_of_gamma_functions():
    class YuleSimon(lj.Family):
        support = lj.Counts(first=1)
        r: lj.Positive

        def prob(self, k):
            return self.r * jnp.exp(gammaln(k) + gammaln(self.r + 1) - gammaln(k + self.r + 1))

    expected = special.entr(stats.yulesimon.pmf(np.arange(1, 10**5), 2.5)).sum()
    assert_allclose(YuleSimon(2.5).entropy(), expected, rtol=1e-8)


def log_likelihood(x, c, alpha, theta):
    """Of the Marshall-Olkin power Shanker law, in a form that keeps its digits."""
    total = len(x) * np.log(c * alpha * theta**2 / (theta**2 + 1)) - np.log(x).sum()
    for y in (value**alpha for value in x):
        z = theta * y
        survival = np.exp(-z) * (1 + z / (theta**2 + 1))
        cdf = (theta**2 * -np.expm1(-z) + special.gammainc(2, z)) / (theta**2 + 1)
        total = total + np.log((theta + y) * y) - z - 2 * np.log(cdf + c * survival)
    return total


def test_a_profile_that_outruns_the_digits_stays_open():
    fit = lj.fit(MarshallOlkinPowerShanker, TIMES)
    far = least(lambda *others: -log_likelihood(TIMES, 1e-30, *others), np.log([1.5, 1e-15]))
    assert -log_likelihood(TIMES, 1e-30, *far) < fit.objective + 1.92
    ends = fit.confint(method="profile")
    assert (ends["c"][0], ends["theta"][0]) == (0, 0)


def test_an_interpolated_mean_is_the_closed_one():
    class Stretched(lj.Family):
        shape: lj.Positive
        scale: lj.Positive

        def cumulative_hazard(self, x):
            return (x / self.scale) ** self.shape

    model = LawModel(editions.current(Stretched))
    measure = quantities.checked_measure(model, lambda law: law.mean() - 1)
    params = np.exp(np.random.default_rng(0).normal(0, [0.5, 2], (3000, 2)))
    with streams.float64():
        function = interpolation.as_estimand(measure, {}).at_many
        found = function(params)
        assert (function(params[5:8]) == found[5:8]).all()
    assert any(function._cells.values())
    expected = params[:, 1] * special.gamma(1 + 1 / params[:, 0]) - 1
    assert_allclose(found, expected, rtol=1e-4, atol=1e-4)


def posterior_on_a_grid(x, log_prior, reach):
    """[parameter, (mean, deviation, lower end, upper end)]."""
    axes = [np.linspace(*ends, 150) for ends in reach]
    params = [np.exp(axis) for axis in np.meshgrid(*axes, indexing="ij", sparse=True)]
    logs = log_prior(*params) + log_likelihood(x, *params)
    weights = special.softmax(logs)
    rows = []
    for j, axis in enumerate(axes):
        marginal = weights.sum(axis=tuple({0, 1, 2} - {j}))
        mean = marginal @ np.exp(axis)
        ends = np.exp(np.interp([0.025, 0.975], marginal.cumsum() - marginal / 2, axis))
        rows.append([mean, (marginal @ (np.exp(axis) - mean) ** 2) ** 0.5, *ends])
    return np.array(rows)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(x, marks=pytest.mark.exhaustive) for x in range(1, 4))]
)
@pytest.mark.parametrize("shape", [2.0, pytest.param(0.5, marks=pytest.mark.exhaustive)])
def test_a_posterior_of_three_parameters(shape, seed):
    law = MarshallOlkinPowerShanker(2.0, 1.5, 1.0)
    x = np.asarray(law.quantile(np.random.default_rng(seed).uniform(size=50)))
    rate = shape**2 / 4
    prior = dict.fromkeys(law.params, lj.Gamma(shape, rate))
    found = lj.fit_many(type(law), [x], lj.Bayes(prior))

    def log_prior(*params):
        return sum(shape * np.log(p) - rate * p for p in params)

    reach = [(-7, 3.5), (-0.8, 1.3), (-4, 1.5)] if shape > 1 else [(-18, 6), (-1.3, 1.5), (-9, 2.2)]
    mean, deviation, *ends = posterior_on_a_grid(x, log_prior, reach).T
    assert_allclose((np.ravel(list(found.params.values())) - mean) / deviation, 0, atol=0.02)
    intervals = np.squeeze(list(found.credible_interval().values())).T
    assert_allclose((intervals - ends) / deviation, 0, atol=0.06)
