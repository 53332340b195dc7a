"""Sampling schemes, against tests that are carried out literally and likelihoods written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import lindjax as lj
from lindjax import schemes
from lindjax._simulation.setting import Span

pytestmark = pytest.mark.quick

REMOVALS = [2, 0, 1, 0, 2]
TIMES = np.array([0.3, 0.8, 1.1, 1.9, 2.4])


def lives(rng, *shape):
    return 2.0 * rng.weibull(1.5, shape)


def progressive_test(rng, until=np.inf, group=1):
    running, failures = list(lives(rng, 10, group).min(axis=1)), []
    for removed in REMOVALS:
        failures.append(running.pop(np.argmin(running)))
        for _ in range(removed * (failures[-1] < until)):
            running.pop(rng.integers(len(running)))
    return failures


def hybrid_test(rng, choose):
    x = np.sort(lives(rng, 10))
    end = choose(x[4], 1.5)
    return [end, (x <= end).sum()]


def first_records(rng, sign):
    """Rarely, 3,000 values hold fewer than three. The last is then too far out to matter."""
    found = sign * np.unique(np.maximum.accumulate(sign * lives(rng, 3000)))
    return np.r_[found, [sign * 1e9] * 2][:3]


LITERAL = {
    schemes.progressive(REMOVALS): (10, progressive_test),
    schemes.adaptive_progressive(REMOVALS, 0.5): (10, lambda rng: progressive_test(rng, 0.5)),
    schemes.first_failure(REMOVALS, 3): (10, lambda rng: progressive_test(rng, group=3)),
    schemes.hybrid(5, 1.5): (10, lambda rng: hybrid_test(rng, min)),
    schemes.hybrid(5, 1.5, "II"): (10, lambda rng: hybrid_test(rng, max)),
    schemes.records(): (3, lambda rng: first_records(rng, 1)),
    schemes.records("lower"): (3, lambda rng: first_records(rng, -1)),
    schemes.ranked_sets(3): (3, lambda rng: np.diag(np.sort(lives(rng, 3, 3)))),
}


@pytest.mark.parametrize("scheme", LITERAL, ids=repr)
def test_a_sampler_equals_a_literal_test(scheme):
    (n, literal), rng = LITERAL[scheme], np.random.default_rng(0)
    wanted = np.array([literal(rng) for _ in range(1200)])
    study = lj.simulate(lj.Weibull(1.5, 2.0), n, 1200, scheme=scheme, fixed=["shape"])
    summary = study.summary().iloc[0]
    if "hybrid" in repr(scheme):
        found = study.estimates()[["duration", "failures"]].to_numpy()
        assert_allclose([summary.duration, summary.failures], wanted.mean(axis=0), rtol=0.04)
    else:
        found = study._design.samples(Span(0, n, 0, 1200)).lower[:, : wanted.shape[1]]
        assert_allclose(study.sample(0, n, 7).lower[: wanted.shape[1]], found[7])
    assert stats.ks_2samp(found, wanted, method="asymp").pvalue.min() > 0.003
    if wanted.shape[1] == 5:
        assert (summary.duration, summary.failures) == (pytest.approx(found[:, -1].mean()), 5)


@pytest.mark.parametrize(
    ("data", "of_cdf", "of_survival"),
    [
        (lj.Lifetimes.progressive(TIMES, REMOVALS), 0, REMOVALS),
        (lj.Lifetimes.under(schemes.adaptive_progressive(REMOVALS, 1), TIMES), 0, [2, 0, 0, 0, 3]),
        (lj.Lifetimes.under(schemes.first_failure(REMOVALS, 2), TIMES), 0, [5, 1, 3, 1, 5]),
        (lj.Lifetimes.under(schemes.hybrid(5, 3), TIMES, 9), 0, [0, 0, 0, 0, 4]),
        (lj.Lifetimes.records(TIMES), 0, [-1, -1, -1, -1, 0]),
        (lj.Lifetimes.records(TIMES[::-1], "lower"), [0, -1, -1, -1, -1], 0),
        (lj.Lifetimes.ranked_sets(TIMES, [1, 2, 1, 3, 3], 3), [0, 1, 0, 2, 2], [2, 1, 2, 0, 0]),
    ],
)
def test_the_fit_maximises_the_likelihood_of_the_scheme(data, of_cdf, of_survival):
    def objective(p):
        law = stats.weibull_min(np.exp(p[0]), scale=np.exp(p[1]))
        return -np.sum(
            law.logpdf(TIMES) + of_cdf * law.logcdf(TIMES) + of_survival * law.logsf(TIMES)
        )

    fit, best = lj.fit("weibull", data), optimize.minimize(objective, [0, 0], tol=1e-9)
    assert fit.objective == pytest.approx(best.fun)
    assert_allclose(list(fit.params.values()), np.exp(best.x), rtol=1e-4)


@pytest.mark.parametrize(
    "data", [lj.Lifetimes.progressive(TIMES, REMOVALS), lj.Lifetimes.records(TIMES)]
)
def test_the_bootstrap_redraws_under_the_scheme(data):
    # Under both, the exponential rate over its estimate is the mean of five unit exponentials.
    fit = lj.fit("weibull", data, fixed={"shape": 1})
    ratios = fit.bootstrap(2000)["scale"] / fit.params["scale"]
    assert stats.kstest(ratios, stats.gamma(5, scale=0.2).cdf).pvalue > 0.01


def test_maximum_spacing_of_progressive_data():
    def objective(p):
        law = stats.weibull_min(np.exp(p[0]), scale=np.exp(p[1]))
        return -np.log(np.diff(np.r_[0, law.cdf(TIMES), 1])).sum() - law.logsf(TIMES) @ REMOVALS

    fit = lj.fit("weibull", lj.Lifetimes.progressive(TIMES, REMOVALS), "mps")
    assert_allclose(
        list(fit.params.values()),
        np.exp(optimize.minimize(objective, [0, 0], tol=1e-9).x),
        rtol=1e-4,
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: lj.Lifetimes.progressive(TIMES, REMOVALS, 12),
            "5 failures and 5 removals make 10 units",
        ),
        (lambda: lj.Lifetimes.progressive(TIMES, [1, 1]), "has 2 values, but 5"),
        (lambda: lj.Lifetimes.progressive(TIMES[::-1], REMOVALS), "position 1.*in order"),
        (lambda: schemes.progressive([1, -1]), "position 1"),
        (lambda: lj.Lifetimes.records([1, 2, 2]), "position 2.*must beat"),
        (lambda: lj.Lifetimes.ranked_sets([1, 2], [1, 4], 3), "no rank 4"),
        (lambda: lj.Lifetimes.under(schemes.hybrid(3, 9), TIMES, 9), "ends at 1.1"),
        (
            lambda: lj.simulate(lj.Lindley(1.0), 4, scheme=schemes.hybrid(5, 1)),
            "5 failures among 4",
        ),
        (lambda: lj.simulate(lj.Lindley(1.0), 7, scheme=schemes.ranked_sets(3)), "no whole number"),
        (lambda: lj.simulate(lj.Lindley(1.0), 7, 9, "lse", scheme=schemes.records()), "'lse'"),
    ],
)
def test_an_inconsistent_plan_says_what_does_not_add_up(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_standard_errors_from_a_few_extreme_refits_are_flagged():
    data = lj.Lifetimes.under(lj.schemes.hybrid(8, 3.0), [0.2, 0.5, 0.8, 1.3, 1.9, 2.8], n=12)
    with pytest.warns(UserWarning, match="extreme refits make up the standard error of scale,"):
        lj.fit("weibull", data, "mps").confint()
