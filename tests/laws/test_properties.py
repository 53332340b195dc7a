"""Moments, shapes and derived laws: closed forms against generic numerics, and against SciPy."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import TABLES
from scipy import integrate, special, stats

import lindjax as lj
from lindjax._laws import moments, shape

GaL, GL, OBL, NGL = (
    lj.GammaLindley,
    lj.GeneralizedLindley,
    lj.OddBurrLindley,
    lj.NewGeneralizedLindley,
)


def closed_and_generic(law, closed, generic, arguments):
    def both(law):
        return jax.vmap(lambda x: (getattr(law, closed)(x), generic(law, x)))(
            jax.numpy.array(arguments)
        )

    return jax.jit(both)(law)


@pytest.mark.sweep(every=3)
@pytest.mark.parametrize(
    "law",
    [
        lj.Lindley(0.4),
        GaL(2.5, 1.5),
        GL(0.6, 2, 3),
        NGL(2, 40, 1.5),
        lj.Weibull(0.7, 2),
        lj.Lognormal(1, 0.8),
        lj.LogLogistic(2.5, 3),
        lj.GeneralizedGamma(1.5, 2, 3),
        lj.GeneralizedInverseLindley(1.5, 2.5),
    ],
    ids=repr,
)
def test_closed_moments_equal_quadrature_and_are_infinite_where_it_is(law):
    orders = [-3.0, -0.55, 0.0, 0.5, 0.99, 1.0, 2.0, 2.5, 6.0]
    assert_allclose(
        *closed_and_generic(law, "_moment", moments.numerical_moment, orders), rtol=1e-9
    )


@pytest.mark.parametrize(
    "law",
    [
        lj.Lindley(0.4),
        lj.Lindley(2),
        GaL(2.5, 1.5),
        GaL(0.9, 1),
        GL(3, 2, 0.5),
        GL(1, 1, 4),
        GL(0.5, 1, 10),
        GL(3, 2, 0),
        lj.Gamma(3, 2),
        lj.Lognormal(1, 0.8),
    ],
    ids=repr,
)
def test_closed_modes_equal_the_search(law):
    assert_allclose(law.mode(), law._property(shape.numerical_mode), rtol=1e-10)


@pytest.mark.exhaustive
def test_closed_transforms_and_partial_means_equal_quadrature():
    law = NGL(0.6, 7.0, 1.5)
    assert_allclose(
        *closed_and_generic(law, "_mgf", moments.numerical_mgf, [-3, 0, 1, 1.49, 1.5, 2]), rtol=1e-8
    )
    t = np.array([-0.01, 0, 0.7, 5, 300])
    assert_allclose(
        law.characteristic_function(t),
        law._property(moments.numerical_characteristic_function, t),
        atol=1e-9,
    )
    assert_allclose(
        *closed_and_generic(law, "_partial_mean", moments.numerical_partial_mean, [0.01, 2, 30]),
        rtol=1e-8,
        atol=1e-15,
    )


def test_odd_burr_moments_of_the_reference_table():
    rows = TABLES["obul_table1"]["rows"]
    law = OBL(*(np.array([row[name] for row in rows]) for name in ("a", "b", "theta")))
    true = {name: np.array([row["true"][name] for row in rows]) for name in rows[0]["true"]}
    assert_allclose(
        law.moment(np.arange(1.0, 5)[:, None]), [true[f"m{r}"] for r in range(1, 5)], rtol=1e-9
    )
    assert_allclose(law.skewness(), true["skewness"], rtol=1e-8)
    assert_allclose(law.kurtosis(), true["kurtosis"], rtol=1e-8)
    for name in ("galton_skewness", "moors_kurtosis"):
        assert_allclose(getattr(law, name)(), [row[name] for row in rows], rtol=1e-9)


def test_gamma_properties_against_scipy():
    shapes = np.array([0.3, 4.0, 1e5])
    law, exact = lj.Gamma(shapes, 2.0), stats.gamma(shapes, scale=0.5)
    assert_allclose(law.stddev(), exact.std(), rtol=1e-8)
    assert_allclose(law.median(), exact.median(), rtol=1e-10)
    assert_allclose(law.entropy(), exact.entropy(), rtol=1e-8)
    assert_allclose(law.cumulant(4)[:2], 6 * shapes[:2] / 16, rtol=1e-9)
    assert_allclose(law.skewness(), 2 / np.sqrt(shapes), rtol=1e-4)


def test_heavy_tails():
    law = GaL(2.5, 1.5)
    assert law.mean() == law.variance() == law.mgf(1e-9) == law.mean_residual_life(1.0) == np.inf
    assert np.isnan(law.skewness())
    assert np.isnan(law.lorenz(0.5))
    assert_allclose(law.moment(-1), 3.5 / (1.5 * 2.5 * 1.5))
    density = lambda x: 2.5 * 2.25 * (5 + x) * x**1.5 / (2.5 * (1.5 + x) ** 4.5)  # noqa: E731
    parts = [
        integrate.quad(density, 0, np.inf, weight=kind, wvar=1.3)[0] for kind in ("cos", "sin")
    ]
    assert_allclose(law.characteristic_function(1.3), complex(*parts), atol=1e-7)
    truncated = law.truncate(0.5, 20)
    mass, first = (integrate.quad(lambda x, r=r: x**r * density(x), 0.5, 20)[0] for r in (0, 1))
    assert_allclose(truncated.mean(), first / mass, rtol=1e-9)
    assert_allclose(
        truncated.prob([0.4, 0.5, 3, 21]), [0, density(0.5) / mass, density(3) / mass, 0], rtol=1e-9
    )
    assert_allclose(
        truncated.cdf(truncated.quantile([0, 0.3, 0.9, 1])), [0, 0.3, 0.9, 1], rtol=1e-9
    )


def test_residual_life_and_inequality_curves_of_the_paper():
    a, b, theta = 2.0, 5.0, 0.8
    law, p = NGL(a, b, theta), np.array([0.1, 0.5, 0.95])
    x, mean = np.asarray(law.quantile(p)), (a * theta + b) / (theta * (1 + theta))
    below = (
        a * theta * special.gammainc(a + 1, theta * x) + b * special.gammainc(b + 1, theta * x)
    ) / (theta * (1 + theta))
    assert_allclose(law.lorenz(p), below / mean, rtol=1e-10)
    assert_allclose(law.bonferroni(p), below / mean / p, rtol=1e-10)
    assert_allclose(law.zenga(p), (p - below / mean) / (p * (1 - below / mean)), rtol=1e-10)
    assert_allclose(law.mean_residual_life(x), (mean - below) / (1 - p) - x, rtol=1e-9)
    assert_allclose(
        lj.Exponential(2.0).conditional_moment(2, [0, 500]), [0.5, 500.5**2 + 0.25], rtol=1e-9
    )


def test_quadrature_is_differentiable_in_parameters_and_limits():
    def mean(v):
        return OBL(v[0], 2.0, 0.5).truncate(v[1], 6.0).mean()

    v, (value, gradient) = np.array([0.6, 0.4]), (jax.jit(mean), jax.jit(jax.grad(mean)))
    assert_allclose(
        gradient(v), [(value(v + h) - value(v - h)) / 2e-5 for h in 1e-5 * np.eye(2)], rtol=1e-6
    )


def test_a_law_with_a_moving_support():
    law, z = lj.GammaUniform(0.6, 0.5, -1.0, 4.0), stats.gamma(0.6, scale=0.5)
    assert_allclose(law.mean(), z.expect(lambda t: -1 + 5 * t / (1 + t)), rtol=1e-8)
    assert law.mode() == -1


@pytest.mark.parametrize(
    ("law", "kind", "turns"),
    [
        (GL(2, 1, 1), "increasing", []),
        (GL(1, 1, 0), "constant", []),
        (GL(0.5, 1, 0), "decreasing", []),
        (GL(0.5, 1, 2), "bathtub", [0.359]),
        (GaL(0.8, 1), "decreasing", []),
        (GaL(3, 1), "hump", [None]),
        (NGL(2, 20, 1), "other", [None, None]),
    ],
    ids=repr,
)
def test_hazard_shapes(law, kind, turns):
    found = law.hazard_shape()
    assert found.kind == kind
    for ours, expected in zip(found.turning_points, turns, strict=True):
        assert expected is None or ours == pytest.approx(expected, abs=1e-3)


def test_order_statistics_and_extremes():
    base, x = lj.Exponential(2.0), np.array([1e-9, 0.3, 1.0])
    for r, n in [(1, 5), (5, 5), (3, 7), (400, 1000)]:
        law = base.order_statistic(r, n)
        assert_allclose(
            law.cdf(x), special.betainc(r, n - r + 1, -np.expm1(-2 * x)), rtol=1e-9, atol=1e-300
        )
        assert_allclose(law.mean(), sum(1 / (2 * (n - i)) for i in range(r)), rtol=1e-9)
    low, high = (GaL(2.5, 1.5).extreme_value_limit(100, which) for which in ("min", "max"))
    assert (low.kind, high.kind) == ("weibull", "frechet")
    assert_allclose(
        [low.shape, high.shape, low.scale, high.scale],
        [2.5, 1, *GaL(2.5, 1.5).quantile([0.01, 0.99])],
    )
    limit = OBL(2, 3, 0.5).extreme_value_limit(100)
    assert limit.kind == "gumbel"
    assert_allclose([limit.scale, limit.location], [1 / 3, OBL(2, 3, 0.5).quantile(0.99)])


def test_expected_information_equals_the_papers_closed_forms():
    a, b = 2.5, 1.5
    e1 = (b / (a + 1) + 2 / (a + 2)) / (b * (1 + b))
    e2 = (2 * b / (a + 1) + 6 / (a + 3)) / ((a + 2) * b**2 * (1 + b))
    k = 2 * special.hyp2f1(1, 3, a + 3, -(a + 1) / b) / (b * (1 + b) * (a + 1) * (a + 2))
    expected = [[1 / a**2 + k, k + e1], [k + e1, 2 / b**2 - 1 / (1 + b) ** 2 + k - (a + 2) * e2]]
    assert_allclose(GaL(a, b).fisher_information(), expected, rtol=1e-9)

    a, t, g = 2.3, 2.0, 0.5
    mixture = [
        (t / (t + g), stats.gamma(a, scale=1 / t)),
        (g / (t + g), stats.gamma(a + 1, scale=1 / t)),
    ]
    j = [
        sum(w * part.expect(lambda x, i=i: x**i / (a + g * x) ** 2) for w, part in mixture)
        for i in range(3)
    ]
    c = 1 / (t + g) ** 2
    expected = [
        [special.polygamma(1, a + 1) + j[0], -1 / t, j[1]],
        [-1 / t, (a + 1) / t**2 - c, -c],
        [j[1], -c, j[2] - c],
    ]
    assert_allclose(GL(a, t, g).fisher_information(), expected, rtol=1e-7)


def test_probability_greater_and_stochastic_orders():
    narrow = lj.Lognormal(0.3, np.array([1.0, 0.001]))
    expected = stats.norm.cdf(0.8 / np.hypot(narrow.sigma, 2))
    assert_allclose(narrow.probability_greater(lj.Lognormal(-0.5, 2.0)), expected, rtol=1e-9)
    assert all(GaL(2, 1).is_smaller_than(GaL(2, 3)).values())
    assert not any(GaL(2, 3).is_smaller_than(GaL(2, 1)).values())
    assert GaL(1, 1.1).is_smaller_than(GaL(2, 1.1))["likelihood_ratio"]
    assert not GaL(1, 0.5).is_smaller_than(GaL(2, 0.5))["likelihood_ratio"]
    assert GL(0.02, 1, 3).is_smaller_than(GL(0.1, 1, 3)) == {
        "likelihood_ratio": False,
        "hazard": False,
        "usual": True,
    }


def test_bivariate_law():
    a, t, g = 1.5, 2.0, 3.0
    law, w, (x1, x2) = lj.BivariateGeneralizedLindley(a, t, g), 0.6, (0.7, 1.9)
    density = (
        t ** (2 * a + 1)
        * (x1 * x2) ** (a - 1)
        * (a**2 + g * t * x1 * x2)
        * np.exp(-t * (x1 + x2))
        / ((t + g) * special.gamma(a + 1) ** 2)
    )
    assert_allclose(law.prob([x1, x2]), density)
    assert_allclose(law.marginal().prob(x1) * law.conditional(x1).prob(x2), density)
    assert_allclose(law.product_moment(1, 1), (a**2 * t + g * (a + 1) ** 2) / (t**2 * (t + g)))
    assert_allclose(law.correlation(), g * t / (a * (t + g) ** 2 + g * (2 * t + g)))
    assert_allclose(
        law.share().cdf([0.2, 0.9]),
        (1 - w) * special.betainc(a, a, [0.2, 0.9]) + w * special.betainc(a + 1, a + 1, [0.2, 0.9]),
    )

    pairs = np.asarray(law.sample(jax.random.key(0), 20000))
    assert np.corrcoef(pairs.T)[0, 1] == pytest.approx(float(law.correlation()), abs=0.025)
    assert (pairs <= [x1, x2]).all(axis=1).mean() == pytest.approx(
        float(law.cdf([x1, x2])), abs=0.012
    )
    assert stats.kstest(pairs.sum(axis=1), law.sum().cdf).pvalue > 1e-3
    fit = lj.fit(lj.BivariateGeneralizedLindley, pairs[:4000])
    assert fit.log_likelihood == pytest.approx(float(fit.distribution.log_prob(pairs[:4000]).sum()))
    assert all(low < law.params[name] < high for name, (low, high) in fit.confint(0.999).items())


def test_sum_of_generalized_lindley_variables():
    total, x = (
        lj.generalized_lindley_sum([GL(alpha, 2, 3) for alpha in (0.5, 1, 2)]),
        np.array([0.1, 2, 9]),
    )
    expected = sum(
        stats.binom.pmf(k, 3, 0.6) * stats.gamma.cdf(x, 3.5 + k, scale=0.5) for k in range(4)
    )
    assert_allclose(total.cdf(x), expected, rtol=1e-11)
    with pytest.raises(ValueError, match="same theta"):
        lj.generalized_lindley_sum([GL(1, 2, 3), GL(1, 1, 3)])
