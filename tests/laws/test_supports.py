"""Counts, proportions and other supports: their properties, fits, tables and files."""

import io
import math

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from jax.scipy.special import gammaln
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import lindjax as lj
from lindjax import _cli, generators

COUNTS = np.random.default_rng(0).negative_binomial(2, 0.4, 120)
SHARES = np.random.default_rng(0).beta(2, 5, 60)


class MassAlone(lj.Family):
    """The Yule-Simon law, whose tail is a power law."""

    support = lj.Counts(first=1)
    a: lj.Positive

    def log_prob(self, k):
        return jnp.log(self.a) + gammaln(k) + gammaln(self.a + 1) - gammaln(k + self.a + 1)


class DensityAlone(lj.Family):
    support = (0, 1)
    a: lj.Positive
    b: lj.Positive

    def prob(self, x):
        constant = jnp.exp(gammaln(self.a + self.b) - gammaln(self.a) - gammaln(self.b))
        return constant * x ** (self.a - 1) * (1 - x) ** (self.b - 1)


class Normal(lj.Family):
    support = (-math.inf, math.inf)
    mu: lj.Real
    sigma: lj.Positive

    def log_tails(self, x):
        return lj.formulas.log_normal_tails((x - self.mu) / self.sigma)


def tails(law, x):
    return np.array(jax.jit(lambda law: law.log_tails(x))(law))


def test_tails_from_a_density_or_a_mass_alone():
    a, b = np.array([[0.2, 0.2, 12, 60], [0.2, 12, 0.2, 100]])[..., None]
    x, exact = np.array([1e-80, 1e-9, 0.05, 0.37, 0.9, 1 - 1e-7, 1 - 1e-13]), stats.beta(a, b)
    expected = np.array([exact.logcdf(x), exact.logsf(x)])
    representable = np.broadcast_to(expected.min(axis=0) > -500, expected.shape)
    assert_allclose(
        tails(DensityAlone(a, b), x)[representable], expected[representable], 1e-8, 1e-8
    )
    a, k = np.array([[0.3], [1], [8]]), np.array([1, 2, 30, 1000, 10**6])
    assert_allclose(tails(MassAlone(a), k)[1], np.log(k) + special.betaln(k, a + 1), rtol=1e-8)


@pytest.mark.exhaustive
def test_a_density_alone_takes_censoring_and_a_wrong_constant_is_refused():
    data = lj.Lifetimes(np.minimum(SHARES, 0.4), SHARES < 0.4)
    ours, closed = (lj.fit(family, data, thorough=False) for family in (DensityAlone, "beta"))
    expected = stats.beta.fit(
        stats.CensoredData.right_censored(data.lower, SHARES >= 0.4), floc=0, fscale=1
    )
    assert_allclose(list(ours.params.values()), expected[:2], rtol=1e-4)
    assert_allclose(ours.cov, closed.cov, rtol=1e-7)

    class Misprinted(lj.Family):
        rate: lj.Positive

        def prob(self, x):
            return 0.9 * self.rate * jnp.exp(-self.rate * x)

    with pytest.raises(ValueError, match=r"integrates to 0\.9, not to 1"):
        lj.fit(Misprinted, SHARES)
    assert "integrates to 0.9" in repr(lj.check_family(Misprinted))


def test_a_count_law_has_the_properties_of_its_masses():
    law, k = lj.PoissonLindley(0.05), np.arange(6000.0)
    mass = 0.05**2 * (k + 2.05) * 1.05 ** -(k + 3)
    mean, cdf, fold = mass @ k, mass.cumsum(), mass[3:10] / mass[3:10].sum()
    q = np.searchsorted(cdf, 0.9)
    above = (mass[q + 1 :] @ k[q + 1 :] + q * (cdf[q] - 0.9)) / 0.1
    score = 2 / 0.05 + 1 / (k + 2.05) - (k + 3) / 1.05
    pairs = [
        (law.mean(), mean),
        (law.moment(0.5), mass @ k**0.5),
        (law.entropy(), -mass @ np.log(mass)),
        (law.renyi_entropy(0.5), 2 * np.log(np.sqrt(mass).sum())),
        (law.tail_value_at_risk(0.9), above),
        (law.mode(), np.argmax(mass)),
        (law.fisher_information()[0, 0], mass @ score**2),
        (law.hazard(7), mass[7] / mass[7:].sum()),
        (law.truncate(2, 9).prob([2, 3, 9, 10]), [0, fold[0], fold[-1], 0]),
        (law.truncate(upper=0).prob(0), 1),
        (law.order_statistic(3, 3).prob(k[:3]), np.diff(cdf[:3] ** 3, prepend=0)),
        (law.quantile(law.cdf(k[:400])), k[:400]),
        (law.prob([-1, 2.5]), [0, 0]),
    ]
    for ours, expected in pairs:
        assert_allclose(ours, expected, rtol=1e-9)
    with pytest.raises(ValueError, match="rescale is for continuous laws"):
        law.rescale(2)


@pytest.mark.exhaustive
def test_entropies_and_tail_values_of_continuous_laws():
    law = lj.Lindley(0.5)
    # The integral of f^2 is 5/36, and the others follow from the definitions.
    assert_allclose(
        law.renyi_entropy([2, 1, 1 + 1e-7]), [-np.log(5 / 36), *[law.entropy()] * 2], 1e-7
    )
    assert_allclose(law.tsallis_entropy(2), 31 / 36)
    q = float(law.quantile(0.95))
    expected = mp.quad(lambda x: x * (1 + x) * mp.exp(-x / 2) / 6, [q, mp.inf]) / 0.05
    assert_allclose(law.tail_value_at_risk([0.95, 0]), [float(expected), 10 / 3])
    singular = lj.Beta(2.0, 0.2)
    assert_allclose(singular.entropy(), stats.beta(2, 0.2).entropy(), rtol=1e-8)
    half = 2 * special.betaln(1.5, 0.6) - special.betaln(2, 0.2)
    assert_allclose(singular.renyi_entropy([0.5, 2]), [half, -np.inf], rtol=1e-8)


def test_prentices_law_is_smooth_through_the_lognormal():
    x, z = np.array([0.01, 2.0, 60.0]), (np.log([0.01, 2.0, 60.0]) - 0.3) / 0.8
    log_sf = jax.jit(
        jax.vmap(
            jax.value_and_grad(
                lambda q, x: lj.PrenticeGeneralizedGamma(0.3, 0.8, q).log_survival_function(x)
            ),
            (None, 0),
        )
    )
    for q in (0.0, 1e-12, -1e-12):
        value, slope = log_sf(q, x)
        assert_allclose(value, stats.norm.logsf(z), rtol=1e-9)
        assert_allclose(slope, -(z * z + 2) / 6 * stats.norm.pdf(z) / stats.norm.sf(z), rtol=1e-9)


def poisson_lognormal(k):
    return stats.lognorm(0.7, scale=np.exp(1.0)).expect(
        lambda rate: stats.poisson.pmf(k, rate), epsabs=0, epsrel=1e-11
    )


@pytest.mark.parametrize(
    ("law", "mass"),
    [
        (
            generators.discretised("weibull")(0.7, 3.0),
            lambda k: -np.diff(stats.weibull_min.sf([k, k + 1], 0.7, scale=3))[0],
        ),
        (generators.poisson_mixture("lognormal")(1.0, 0.7), poisson_lognormal),
        (
            generators.zero_truncated("poisson")(2.0),
            lambda k: (k > 0) * stats.poisson.pmf(k, 2) / -np.expm1(-2),
        ),
        (
            generators.zero_inflated("geometric")(0.3, 0.4),
            lambda k: 0.3 * (k == 0) + 0.7 * 0.4 * 0.6**k,
        ),
    ],
    ids=lambda x: getattr(x, "key", ""),
)
def test_generators_of_counts(law, mass):
    k = np.arange(12.0)
    masses = np.array([mass(each) for each in k])
    assert_allclose(
        jax.jit(lambda law: (law.prob(k), law.cdf(k)))(law), [masses, masses.cumsum()], rtol=1e-8
    )


def test_the_unit_generator_and_unsuitable_bases():
    assert_allclose(generators.unit("exponential")(2.0).survival_function(0.75), np.exp(-6))
    with pytest.raises(ValueError, match="zero_inflated needs a base of counts, but lindley"):
        generators.zero_inflated("lindley")
    with pytest.raises(ValueError, match="unit needs a base on"):
        generators.unit("poisson")


def nbinom(size, mean):
    return stats.nbinom(size, size / (size + mean))


def test_counts_are_fitted_as_values_tables_and_batches():
    fit, mean = lj.fit("negative_binomial", COUNTS), COUNTS.mean()
    size = optimize.brentq(
        lambda r: (special.psi(COUNTS + r) - special.psi(r)).mean() - np.log1p(mean / r), 0.1, 50
    )
    assert fit.params == pytest.approx({"size": size, "mean": mean})
    assert fit.log_likelihood == pytest.approx(nbinom(size, mean).logpmf(COUNTS).sum())
    assert fit.distribution.mean() == pytest.approx(mean)
    table = lj.Lifetimes(np.arange(COUNTS.max() + 1), weights=np.bincount(COUNTS))
    spoilt = [np.r_[COUNTS[1:], bad] for bad in (0.5, -1, np.nan)]
    many = lj.fit_many("negative_binomial", [table, COUNTS, 300 + COUNTS, *spoilt])
    assert many.status.tolist() == ["converged"] * 2 + ["boundary"] + ["invalid"] * 3
    assert_allclose(many.params["size"][:2], size)
    assert "limiting law is a Poisson law" in lj.fit("negative_binomial", COUNTS % 3).summary()
    low, high = fit.confint(method="profile")["mean"]
    assert low < mean < high


def test_censored_counts_leave_out_the_lower_end_unless_it_is_open():
    data = lj.Lifetimes.interval([0, 0, 0, 2, 4], [0, 3, np.inf, 5, np.inf])
    exact = stats.poisson(2)
    expected = [exact.pmf(0), exact.cdf(3), exact.sf(0), exact.cdf(5) - exact.cdf(2), exact.sf(4)]
    assert_allclose(lj.objectives.log_likelihood_terms(lj.Poisson(2.0), data), np.log(expected))


def test_the_table_and_chi_square_of_a_count_paper():
    fit = lj.fit("poisson", COUNTS)
    exact, table, gof = stats.poisson(COUNTS.mean()), fit.frequencies(5), fit.gof(199)
    assert table.labels == ["0 to 1", "2", "3", "4", "5", "6", "7 or more"]
    assert_allclose(table.observed, np.bincount(np.clip(COUNTS, 1, 7))[1:])
    assert_allclose(
        table.expected["poisson"], 120 * np.diff(np.r_[0, exact.cdf(np.arange(1, 7)), 1])
    )
    test = stats.chisquare(table.observed, table.expected["poisson"], ddof=1)
    assert_allclose([gof["chi_square"], gof["chi_square_pvalue_naive"]], test)
    assert (gof["df"], gof["chi_square_pvalue"]) == (5, 1 / 200)
    assert_allclose(
        [gof["dispersion"], gof["fitted_dispersion"]], [COUNTS.var(ddof=1) / COUNTS.mean(), 1]
    )
    bars = lj.plot.rootogram(fit).patches
    assert_allclose([bar.get_height() ** 2 for bar in bars], np.bincount(COUNTS))


def test_a_study_of_counts_is_unbiased_for_the_poisson_rate():
    study = lj.simulate(lj.Poisson(0.8), 30, 2000)
    row = study.summary().iloc[0]
    assert abs(row.bias) < 3.5 * row.bias_mcse
    assert abs(row.mse - 0.8 / 30) < 3.5 * row.mse_mcse
    assert row.underflow == 0


def test_a_law_on_the_whole_line_takes_negative_values():
    x = np.random.default_rng(1).normal(-40, 3, 50)
    assert lj.fit(Normal, x).params == pytest.approx({"mu": x.mean(), "sigma": x.std()})
    data = lj.Lifetimes.interval([-np.inf, 0, -3, -1], [-2, 1, np.inf, -1], signed=True)
    expected = [stats.norm.cdf(-2), stats.norm.cdf(1) - 0.5, stats.norm.sf(-3), stats.norm.pdf(-1)]
    assert_allclose(lj.objectives.log_likelihood_terms(Normal(0.0, 1.0), data), np.log(expected))
    assert_allclose(Normal(-2.0, 1.0).moment([1, 2, 3, 0.5]), [-2, 5, -14, np.nan])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: lj.fit("poisson", [1, 2.5]),
            r"position 1.*2\.5 is not in the whole numbers from 0",
        ),
        (lambda: lj.fit("poisson", [1, 2, -1]), "position 2.*-1 is not in the whole numbers"),
        (lambda: lj.fit(MassAlone, [1, 0]), "position 1.*whole numbers from 1"),
        (lambda: lj.compare([0.2, 1.0], "unit"), r"position 1.*support \(0, 1\)"),
        (lambda: lj.fit("unit_lindley", [0.0, 0.2]), r"position 0.*support \(0, 1\)"),
        (lambda: lj.fit("poisson", COUNTS, "mps"), "'mps' rests on the ranks"),
        (lambda: lj.simulate(lj.Poisson(1.0), 9, methods="ad"), "'ad' rests on the ranks"),
        (lambda: lj.compare(COUNTS, ["poisson", "lindley"]), "poisson gives masses and lindley"),
        (
            lambda: lj.fit("poisson", lj.read(io.StringIO("k\n1\n3+")).data),
            "5\\+ means more than 5",
        ),
    ],
)
def test_what_makes_no_sense_for_a_support_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_command_line_reads_a_frequency_table(tmp_path, capsys):
    path = tmp_path / "claims.csv"
    path.write_text("count,frequency\n0,50\n1,30\n2,12\n3+,8\n")
    report = tmp_path / "report.html"
    assert (
        _cli.run(["fit", str(path), "--family", "geometric", "--gof", "--report", str(report)]) == 0
    )
    # With 3 or more as the last class, the estimate is 92 / (92 + 30 + 2 * 12 + 3 * 8).
    assert f"{92 / 170:.4f}" in capsys.readouterr().out
    assert "3 or more" in report.read_text()


@pytest.mark.parametrize("family", ["poisson_lindley", "unit_lindley"])
def test_check_family_and_the_adapters(family):
    assert lj.check_family(family).problems == {}
    law, is_count = (
        lj.PoissonLindley(0.7) if family == "poisson_lindley" else lj.UnitLindley(0.7),
        family[0] == "p",
    )
    adapted = lj.interop.to_numpyro(law)
    assert (adapted.is_discrete, adapted.has_rsample) == (is_count, not is_count)
    assert adapted.support(np.array([0.5, 2.0])).tolist() == [not is_count, is_count]
