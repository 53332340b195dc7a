"""Saved results, and the fixtures of the stored formats."""

import json
import shutil
import zipfile

import numpy as np
import pytest
import saved_own_laws as own
from numpy.testing import assert_allclose
from own_families import FromCdf, FromHazard, ShiftedExponential
from pandas.testing import assert_frame_equal
from references import FOLDER, SURVREG
from saved_results import DATA, MAKERS, STUDY, TABLE

import lindjax as lj

X = lj.datasets.load("repair_times")
ROWS = {"age": [45, 70], "group": ["a", "b"]}


@pytest.fixture
def reopened(tmp_path):
    def through_a_file(result, *families, **options):
        result.save(tmp_path / "r.lindjax")
        return lj.load(tmp_path / "r.lindjax", *families, **options)

    return through_a_file


def stored(name):
    return lj.load(FOLDER / "result-1" / f"{name}.lindjax")


@pytest.mark.parametrize("name", [name for name in MAKERS if name != "posterior"])
def test_a_result_of_format_1_opens_whole(name, reopened):
    fresh = MAKERS[name]()
    assert_frame_equal(stored(name).to_frame(), fresh.to_frame(), rtol=1e-5)
    again = reopened(reopened(fresh))
    assert (str(again), again.to_latex()) == (str(fresh), fresh.to_latex())


def test_a_stored_posterior_is_the_conjugate_one(reopened):
    posterior = reopened(stored("posterior"))
    rate = sum(SURVREG["event"]) / sum(SURVREG["time"])
    assert posterior.draws["rate"].shape == (4, 200)
    assert posterior.estimate("absolute")["rate"] == pytest.approx(rate, rel=0.03)
    assert posterior.predictive_survival(50)[0] == pytest.approx(np.exp(-50 * rate), rel=0.03)


def test_a_stored_regression_can_do_all_that_a_fresh_one_can():
    def answers(fit):
        return [
            fit.predict(ROWS).median(),
            list(fit.confint(method="profile").values()),
            fit.confint_of(lambda law: law.quantile(0.1), at=ROWS),
            fit.bootstrap(40)["age"],
            fit.influence(),
            fit.residuals(),
            lj.lr_test(stored("fit"), fit).statistic,
        ]

    for old, new in zip(
        answers(stored("regression")), answers(MAKERS["regression"]()), strict=True
    ):
        assert_allclose(old, new, rtol=1e-4, atol=1e-8)


def test_a_stored_study_draws_its_samples_again():
    fresh = MAKERS["study"]()
    assert_frame_equal(stored("study").estimates(), fresh.estimates(), rtol=1e-5)
    assert_allclose(stored("study").sample(0, 10, 3).lower, fresh.sample(0, 10, 3).lower)


def test_a_stored_checkpoint_of_format_2_opens_whole(tmp_path, monkeypatch):
    fresh, folder = MAKERS["study"](), shutil.copytree(FOLDER / "checkpoint-2", tmp_path / "copy")
    monkeypatch.delattr("lindjax._simulation.design.Design.samples")
    assert_frame_equal(
        lj.simulate(**STUDY, checkpoint=folder).estimates(), fresh.estimates(), rtol=1e-5
    )
    other = {"methods": ["mle", lj.Bayes({"rate": lj.Gamma(3.0, 1.0)})]}
    with pytest.raises(ValueError, match=r"another|different"):
        lj.simulate(**STUDY | other, checkpoint=folder)


def test_stored_fits_of_typed_laws_open_and_go_on():
    # The profile intervals are those of the release that saved the fits.
    profiles = {
        FromCdf: ("theta", [0.92229356, 1.29272999]),
        ShiftedExponential: ("theta", [0.33672966, 0.53835380]),
    }
    for family in own.FAMILIES:
        fit = lj.load(own.OWN / f"{family.key}.lindjax", family)
        if family in profiles:
            name, ends = profiles[family]
            assert_allclose(fit.confint(method="profile")[name], ends, rtol=1e-6)


def test_a_stored_checkpoint_of_a_typed_law_opens_whole(tmp_path, monkeypatch):
    folder = shutil.copytree(own.OWN / "checkpoint", tmp_path / "copy")
    monkeypatch.delattr("lindjax._simulation.design.Design.samples")
    bias = lj.simulate(**own.STUDY, checkpoint=folder).summary()["bias"]
    assert_allclose(bias, [0.3395, 0.04698], rtol=2e-4)


def test_doubtful_fits_schemes_and_generators_survive(reopened):
    for fit in (
        lj.fit("weibull", [2.0, 2.0, 2.0]),
        lj.fit("weibull", lj.Lifetimes([1.0, 2.0], [0, 0])),
        lj.fit("weibull", lj.Lifetimes.records([0.3, 0.8, 1.1, 1.9, 2.4])),
        lj.fit(lj.generators.cure("weibull"), DATA),
    ):
        again = reopened(fit)
        assert (str(again), again.family, repr(again.data)) == (
            str(fit),
            fit.family,
            repr(fit.data),
        )


def test_a_users_family_is_passed_in_and_recognised(reopened):
    fit = lj.fit(FromHazard, X)
    with pytest.raises(ValueError, match="your own family 'from_hazard'"):
        reopened(fit)
    assert reopened(fit, FromHazard).distribution.median() == fit.distribution.median()
    hazard = {"cumulative_hazard": lambda self, x: x**self.shape / self.scale}
    with pytest.raises(ValueError, match="other formulas"):
        reopened(fit, type("FromHazard", (FromHazard,), hazard))


def test_a_saved_formula_runs_only_on_request(reopened):
    fit = lj.regress("weibull", DATA, TABLE, "center(np.log(age)) + group")
    assert reopened(fit).coef == fit.coef
    with pytest.raises(ValueError, match="evaluate_formulas=True"):
        reopened(fit).predict(ROWS)
    assert_allclose(
        reopened(fit, evaluate_formulas=True).predict(ROWS).mean(), fit.predict(ROWS).mean()
    )


def test_damaged_and_newer_files_are_refused(tmp_path):
    sound, path = (FOLDER / "result-1" / "fit.lindjax").read_bytes(), tmp_path / "r.lindjax"
    for content in (b"", b"time\n1\n", sound[:-40], sound[:200] + b"?!" + sound[202:]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=r"r.lindjax is damaged"):
            lj.load(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("result.json", json.dumps({"format": "lindjax-result", "version": 3}))
    with pytest.raises(ValueError, match=r"format 3.*upgrade"):
        lj.load(path)
