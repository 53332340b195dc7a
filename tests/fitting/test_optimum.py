"""The best optimum: against stored fits, and against brute force on other data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import FITS
from scipy import optimize, special

import lindjax as lj
from lindjax._data import lifetimes
from lindjax._data.sample import Sample
from lindjax._fitting.estimator import Estimator
from lindjax._models.laws import LawModel
from lindjax._solver import search


@pytest.mark.parametrize(
    "record",
    sorted(FITS, key=lambda r: r["model"]),
    ids=lambda r: f"{r['model']}-{r['dataset']}-{r['method']}",
)
def test_reference_fits(record):
    fit = lj.fit(record["model"], lj.datasets.load(record["dataset"]), record["method"])
    assert fit.status == record["status"].replace("interior", "converged")
    if fit.status == "boundary":
        assert fit.objective == pytest.approx(record["objective"], abs=0.01)
        assert fit.summary().startswith("BOUNDARY")
    if fit.status == "converged":
        assert fit.objective == pytest.approx(record["objective"], abs=1e-6)
        assert fit.params == pytest.approx(record["params"], rel=1e-4)
    if fit.status == "converged" and record["method"] == "mle":
        assert fit.stderr == pytest.approx(record["se"], rel=1e-3)
        assert (fit.aic, fit.bic) == pytest.approx((record["aic"], record["bic"]))
    for other in record["other_optima"]:
        if other["kind"] == "interior" and record["model"] == "new_generalized_lindley":
            assert any(abs(each.objective - other["objective"]) < 1e-4 for each in fit.optima)


def generalized(x, alpha, theta, gamma):
    return (
        (alpha + 1) * np.log(theta)
        + (alpha - 1) * np.log(x)
        + np.log(alpha + gamma * x)
        - theta * x
        - np.log(theta + gamma)
        - special.gammaln(alpha + 1)
    )


def new_generalized(x, alpha, beta, theta):
    first, second = (s * np.log(theta * x) - special.gammaln(s) for s in (alpha, beta))
    return np.logaddexp(first + np.log(theta), second) - theta * x - np.log(x) - np.log1p(theta)


def odd_burr(x, a, b, theta):
    log_sf = np.log1p(theta * x / (1 + theta)) - theta * x
    log_cdf = np.log(
        (theta * special.gammainc(1, theta * x) + special.gammainc(2, theta * x)) / (1 + theta)
    )
    logit = a * (log_cdf - log_sf)
    log_density = 2 * np.log(theta) - np.log1p(theta) + np.log1p(x) - theta * x
    return (
        np.log(a * b)
        + log_density
        - log_cdf
        - log_sf
        - np.logaddexp(0, -logit)
        - b * np.logaddexp(0, logit)
    )


def gamma_lindley(x, alpha, beta):
    return np.log(
        alpha * beta**2 * (1 + alpha + beta + x) / ((1 + beta) * x * (beta + x) ** 2)
    ) - alpha * np.log1p(beta / x)


# The log-density in NumPy, and the power of the data's scale that each parameter carries.
HEADLINE = {
    "gamma_lindley": (gamma_lindley, [0, 1]),
    "generalized_lindley": (generalized, [0, -1, -1]),
    "new_generalized_lindley": (new_generalized, [0, 0, -1]),
    "odd_burr_lindley": (odd_burr, [0, 0, -1]),
}


def synthetic_samples(seed):
    rng = np.random.default_rng(seed)
    n = [15, 40, 120][seed % 3]
    shapes = [
        rng.gamma(10 ** rng.uniform(-0.5, 1.3), size=n),
        rng.weibull(10 ** rng.uniform(-0.3, 0.8), size=n),
        np.where(rng.random(n) < 0.35, rng.gamma(5, size=n), rng.gamma(50, size=n)) / 20,
        10 ** rng.uniform(-2.5, 2.5, n),
    ]
    return [x * 10 ** rng.uniform(-2, 3) for x in shapes]


@pytest.mark.sweep(every=4)
@pytest.mark.parametrize("key", HEADLINE)
def test_headline_fits_are_as_good_as_a_scipy_multistart(key):
    log_density, powers = HEADLINE[key]
    rng = np.random.default_rng(0)
    for x in (sample for seed in range(3) for sample in synthetic_samples(seed)):

        def loss(u, x=x):
            return np.nan_to_num(
                -log_density(x, *np.exp(u)).sum(), nan=1e300, posinf=1e300, neginf=1e300
            )

        centre = np.log(np.median(x)) * np.array(powers)
        box = np.c_[centre - 12, centre + 12]
        with np.errstate(all="ignore"):
            starts = centre + rng.uniform(-3, 4, (25, len(centre)))
            best = min(
                optimize.minimize(loss, u, method="L-BFGS-B", bounds=box).fun for u in starts
            )
        fit = lj.fit(key, x)
        assert fit.objective <= best + (1e-4 if fit.status == "converged" else 0.01)
        with np.errstate(divide="ignore"):
            assert_allclose(loss(np.log(list(fit.params.values()))), fit.objective, atol=1e-3)


@pytest.mark.sweep(every=4)
@pytest.mark.parametrize("key", [*list(lj.FAMILIES)[22:], "log_logistic"])
def test_further_families_fit_the_data_sets_as_well_as_random_restarts(key):
    samples = [lj.datasets.load(name) for name in lj.datasets.names()]
    estimator = Estimator(LawModel(lj.FAMILIES[key]))
    landscape = estimator.load(Sample(lifetimes.stack([lifetimes.checked(x) for x in samples])))
    starts = np.random.default_rng(0).uniform(-5, 4, (len(estimator.held), len(samples), 40))
    attempts = landscape.minimise(np.arange(len(samples)), starts, starts, estimator.held)
    brute = search.best_of(landscape, attempts)[0]
    for x, rival in zip(samples, brute.descent.best.value, strict=True):
        fit = lj.fit(key, x)
        assert fit.objective <= rival + (1e-4 if fit.status == "converged" else 0.01)


def test_edges_are_explained():
    fit = lj.fit("gamma_lindley", lj.datasets.load("carbon_fibres"))
    assert "alpha -> infinity, beta -> 0" in fit.summary()
    assert np.isnan(list(fit.stderr.values())).all()
    assert "nan" not in fit.summary()

    fit = lj.fit("generalized_lindley", lj.datasets.load("bladder_cancer"))
    limit = lj.fit("gamma", lj.datasets.load("bladder_cancer"))
    assert fit.params["gamma"] == 0
    assert fit.stderr["alpha"] == pytest.approx(limit.stderr["shape"], rel=1e-4)

    fit = lj.fit("odd_burr_lindley", lj.datasets.load("repair_times"))
    assert fit.optima[0].objective == pytest.approx(102.964, abs=1e-3)
    assert "The best interior optimum is a =" in fit.summary()
    assert (
        "expected information is singular"
        in lj.fit("new_generalized_lindley", lj.datasets.load("repair_times")).summary()
    )


def test_a_false_stationary_point_is_passed_over():
    fit = lj.fit("zeghdoudi_nedjar_lindley", [4, 5, 5.5, 6, 7])
    assert (fit.status, fit.log_likelihood) == ("boundary", pytest.approx(-11.677859, abs=1e-5))


def test_a_start_is_searched_from_or_stayed_near():
    x, start = lj.datasets.load("glass_fibres"), {"alpha": 17, "beta": 18.5, "theta": 11.6}
    assert lj.fit("new_generalized_lindley", x, start=start).objective == pytest.approx(
        14.1846, abs=1e-3
    )
    assert lj.fit(
        "new_generalized_lindley", x, start=start, thorough=False
    ).objective == pytest.approx(23.948, abs=1e-3)


def test_a_large_sample_is_searched_on_a_stand_in_and_finished_on_all_of_it():
    x = np.random.default_rng(0).gamma(3, 2, 30_000)
    gap = np.log(x.mean()) - np.log(x).mean()
    shape = optimize.brentq(lambda a: np.log(a) - special.digamma(a) - gap, 1, 9)
    assert lj.fit("gamma", x).params == pytest.approx(
        {"shape": shape, "rate": shape / x.mean()}, rel=1e-9
    )


@pytest.mark.parametrize("data", [[4, 4, 4], [1, 2, 6]])
def test_one_family_does_not_spoil_a_comparison(data):
    table = lj.compare(data, "all", criterion="aicc").to_frame().set_index("family")
    assert set(table.index) == set(lj.FAMILIES)
    assert set(table.index[table["rank"].notna()]) == {
        key for key, family in lj.FAMILIES.items() if len(family.parameter_names) == 1
    }
    assert table.weight.sum() == pytest.approx(1)
    if data == [4, 4, 4]:
        spikes = [
            "gamma",
            "weibull",
            "lognormal",
            "generalized_lindley",
            "odd_burr_lindley",
            "log_logistic",
        ]
        assert set(table.status[spikes]) == {"unbounded"}
        assert table.log_likelihood[spikes].isna().all()
