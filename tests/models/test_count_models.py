"""Exposures, truncation and held coefficients, and samples without a failure."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lindjax as lj

pytestmark = pytest.mark.quick

Y = np.array([0, 2, 5, 3, 0, 9, 4, 7, 0, 0, 0, 6, 0, 2, 0, 8])
ROWS = {"g": np.repeat([0, 1], 8), "e": np.tile([1, 1, 2, 1, 2, 3, 2, 3], 2)}


def test_an_entry_at_zero_truncates_unless_a_zero_was_seen():
    truncated = lj.Lifetimes([1, 1, 2, 1, 3, 1, 2, 1], entry=[0] * 8)
    assert lj.fit("poisson", truncated).params["rate"] == pytest.approx(0.8742175)
    whole = lj.Lifetimes([0, 1, 2, 1, 3, 1, 2, 2], entry=[0] * 8)
    assert lj.fit("poisson", whole).params["rate"] == pytest.approx(1.5)


def test_an_exposure_multiplies_the_base_count_of_an_inflated_law():
    formulas = {"rate": "1", "pi": "g"}
    fit = lj.regress("zero_inflated_poisson", Y, ROWS, parameters=formulas, exposure="e")
    assert_allclose(list(fit.coef.values()), [0.8598516, -1.3014206, 1.7428529], rtol=1e-6)
    assert fit.log_likelihood == pytest.approx(-29.5541269)
    means = fit.predict({"g": 0, "e": [1, 10]}).mean()
    assert_allclose(means, np.exp(0.8598516) / (1 + np.exp(-1.3014206)) * np.r_[1, 10], rtol=1e-6)


def test_a_row_without_exposure_is_ignored_if_its_count_is_zero():
    exposure = np.where(Y == 0, 0, ROWS["e"])
    fit = lj.regress("poisson", Y, ROWS, "g", exposure=exposure)
    assert np.exp(fit.coef["Intercept"]) == pytest.approx(Y[:8].sum() / exposure[:8].sum())
    assert fit.n == 9
    assert "Ignored 7 row(s)" in fit.notes[0]
    with pytest.raises(ValueError, match="position 1: an exposure must be positive"):
        lj.regress("poisson", Y, ROWS, "g", exposure=np.where(Y == 2, 0, 1))


def test_a_coefficient_can_be_held(tmp_path):
    fit = lj.regress("poisson", Y, ROWS, "g", exposure="e", fixed={"g": -0.5})
    total = (ROWS["e"] * np.exp(-0.5 * ROWS["g"])).sum()
    assert fit.coef == pytest.approx({"Intercept": np.log(Y.sum() / total), "g": -0.5})
    assert fit.stderr == pytest.approx({"Intercept": Y.sum() ** -0.5, "g": 0})
    fit.save(tmp_path / "r")
    ratios = (
        np.exp(lj.load(tmp_path / "r").confint(method="profile")["Intercept"]) * total / Y.sum()
    )
    assert_allclose(2 * Y.sum() * (ratios - 1 - np.log(ratios)), stats.chi2(1).ppf(0.95), 1e-6)
    assert lj.lr_test(fit, lj.regress("poisson", Y, ROWS, "g", exposure="e")).df == 1
    with pytest.raises(ValueError, match="Did you mean 'Intercept'"):
        lj.regress("poisson", Y, ROWS, "g", fixed={"intercept": 0})


def test_zeros_alone_put_all_the_mass_at_zero():
    assert "all its mass at 0" in lj.fit("poisson", [0] * 6).notes[0]


def test_survivors_alone_bound_a_single_parameter():
    hours = np.array([500, 800, 1200, 1500])
    fit = lj.fit("weibull", lj.Lifetimes(hours, event=0), fixed={"shape": 2})
    assert fit.status == "failed"
    assert_allclose(fit.confint()["scale"], [1236.4633, np.inf], rtol=1e-7)
    least = 0.1 ** (1000**2 / np.sum(hours**2))
    survival = fit.confint_of(lambda law: law.survival_function(1000.0), level=0.9)
    assert_allclose(survival, [np.nan, least, 1])


def test_survivors_may_bound_a_parameter_on_both_sides():
    hours = np.array([100.0, 200, 300, 400])
    ends = lj.fit("weibull", lj.Lifetimes(hours, event=0), fixed={"scale": 350}).confint()
    assert_allclose([np.sum((hours / 350) ** shape) for shape in ends["shape"]], np.log(20))
    assert ends["shape"][0] < 1 < ends["shape"][1]


def test_a_group_without_failures_keeps_its_rows():
    data = lj.Lifetimes([1.0, 2, 3, 4, 5, 6], event=[1, 1, 1, 0, 0, 0])
    groups = lj.fit_groups("exponential", data, list("aaabbb"))
    with pytest.warns(UserWarning, match="b: No estimate exists"):
        table = groups.reliability(quantiles=[]).to_frame().set_index("group")
    assert_allclose(table.loc["b", ["low", "high"]].tolist(), [15 / np.log(20), np.inf])
