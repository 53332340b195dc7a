"""Life estimates, groups, and the way that numbers and LaTeX are written."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import SURVREG
from scipy import stats

import lindjax as lj
from lindjax._text.numbers import number, p_value

pytestmark = pytest.mark.quick

X = lj.datasets.load("repair_times")
DATA = lj.Lifetimes(SURVREG["time"], SURVREG["event"])
ODD_NAMES = [{"a": "$C_1$ & 5%", "b": r"\input{x}", "c": "<b>#~^"}[g] for g in SURVREG["group"]]


def test_life_estimates_of_the_exponential_law():
    table = lj.fit("exponential", X).reliability([2], [0.1]).to_frame()
    means = X.mean() * np.exp(np.array([0, -1, 1]) * stats.norm.ppf(0.975) / np.sqrt(46))
    assert table.quantity.tolist() == ["mean life", "B10 life", "survival at 2"]
    assert_allclose(table[["estimate", "low", "high"]][:2], [means, -np.log(0.9) * means])
    assert table.low[2] < table.estimate[2] == pytest.approx(np.exp(-2 / X.mean()))
    assert not table.extrapolated.any()


def test_extrapolation_is_flagged():
    fit = lj.fit("exponential", lj.Lifetimes(np.minimum(X, 1), X < 1))
    with pytest.warns(UserWarning, match="beyond the longest time observed, 1"):
        life = fit.reliability([0.5, 30], [0.2])
    assert life.to_frame().extrapolated.tolist() == [True, False, False, True]
    assert str(life).startswith("The mean life rests largely")
    with pytest.raises(ValueError, match=r"such as 0.1"):
        fit.reliability(quantiles=[10])


def test_groups_are_fitted_and_tested():
    found, group = lj.fit_groups("exponential", DATA, SURVREG["group"]), np.array(SURVREG["group"])
    failures, time = (
        np.array([np.sum(SURVREG[x], where=group == g) for g in "abc"]) for x in ("event", "time")
    )
    assert_allclose([fit.params["rate"] for fit in found.fits.values()], failures / time)
    ratio = 2 * failures @ np.log(failures / time * time.sum() / failures.sum())
    assert found.test.pvalue == pytest.approx(stats.chi2.sf(ratio, 2))
    assert found.to_frame().group.tolist() == ["a", "b", "c", "all together"]


def test_small_groups_get_a_bootstrap():
    test = lj.fit_groups("exponential", [1.0, 3.0, 6.0, 10.0], list("aabb")).test
    assert test.method == "bootstrap"
    assert test.pvalue == pytest.approx(2 * stats.f.sf(4, 4, 4), abs=0.04)


def test_probability_paper_uses_adjusted_median_ranks():
    fit = lj.fit("weibull", lj.Lifetimes([10, 20, 30, 40, 50], [1, 0, 1, 0, 1]))
    ax = lj.plot.probability(fit)
    # Johnson's ranks, in Benard's formula.
    assert_allclose(ax.lines[0].get_ydata(), (np.array([1, 2.25, 4.125]) - 0.3) / 5.4)
    x, y = ax.transScale.transform(ax.lines[1].get_xydata()).T
    assert_allclose(np.diff(y) / np.diff(x) / np.log(10), fit.params["shape"], rtol=1e-6)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (40153.2, "40,150"),
        (377.02, "377"),
        (-0.00123456, "-0.001235"),
        (9999.6, "10,000"),
        (1.5e-7, "1.5e-7"),
    ],
)
def test_numbers_are_written_as_people_write_them(value, text):
    assert number(value) == text


def test_no_p_value_is_0():
    assert p_value(0.0) == "<0.0001"


@pytest.fixture(scope="module")
def tables():
    fit, methods = lj.fit("gamma_lindley", X), ["mle", "lse", "wlse", "mps", "cvm", "ad", "rad"]
    ranking = lj.compare(X, ["gamma_lindley", "lindley", "weibull"])
    study = lj.simulate([lj.Lindley(0.5), lj.Lindley(2.0)], [20, 30], 20, methods)
    results = [
        (fit, ["estimates", "full"]),
        (ranking, ["estimates", "criteria", "full"]),
        (study, ["wide", "long"]),
        (lj.fit_groups("weibull", DATA, ODD_NAMES), ["estimates", "full"]),
        (
            lj.regress("weibull", DATA, {"age_%": SURVREG["age"], "lot": ODD_NAMES}),
            ["estimates", "full"],
        ),
        (lj.compare(X, ["lindley", "weibull"]).reliability([5]), [None]),
        (fit.gof(), [None]),
    ]
    return [
        x.to_latex(caption="50% of R&D", label="tab:x", layout=name)
        for x, names in results
        for name in names
    ]


def test_latex_has_names_errors_and_a_caption(tables):
    fit, ranking = tables[0], tables[2]
    assert r"\caption{50\% of R\&D}\label{tab:x}" in fit
    assert re.search(r"\$\\alpha\$.*\$4\.359\$ \(\$2\.14\$\)", fit)
    assert "amma-Lindley" in ranking
    assert not any(r"\input" in table or r"gamma\_lindley" in table for table in tables)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs a TeX engine")
def test_latex_compiles_and_fits_the_page(tables, tmp_path):
    body = "\n\\clearpage\n".join(tables)
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stdout
    assert not re.findall("Overfull.*|Float too large.*", run.stdout)
