"""Users' tables, of every library and type. The right values come from R's survreg."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lindjax as lj

DF = pd.DataFrame(
    {
        "t": [5, 8, 12, 14, 19, 23, 27, 31, 38, 44, 52, 60],
        "e": [1, 1, 1, 0, 1, 1, 1, 0, 1, 1, 0, 1],
        "x": [9, 7, 8, 4, 6, 7, 3, 5, 2, 4, 1, 3],
        "g": list("abcabcabcabc"),
    }
)
Y = lj.Lifetimes(DF.t, DF.e)
PLAIN = DF.to_dict("list")


def regress(table, formula=None, data=Y):
    return lj.regress("weibull", data, table, formula)


@pytest.mark.parametrize(
    "table",
    [
        DF,
        PLAIN,
        DF.convert_dtypes(),
        DF.convert_dtypes(dtype_backend="pyarrow"),
        DF.astype(object),
        DF.astype({"x": np.float32, "g": pd.CategoricalDtype(list("abcd"))}),
        DF.to_records(index=False),
        pl.DataFrame(PLAIN),
        pl.DataFrame(PLAIN).cast({"g": pl.Categorical, "x": pl.Decimal(5, 1)}),
        pl.DataFrame(PLAIN).cast({"g": pl.Enum(list("abc"))}),
        pa.table(PLAIN),
        pa.table({**PLAIN, "g": pa.array(PLAIN["g"]).dictionary_encode()}),
    ],
)
def test_every_kind_of_table_gives_one_fit(table):
    fit = regress(table, "x + g", lj.Lifetimes(table["t"], table["e"]))
    assert (fit.coef["x"], fit.log_likelihood) == pytest.approx((-0.315339, -32.255826), abs=1e-6)
    assert list(fit.coef) == ["Intercept", "x", "g[T.b]", "g[T.c]"]
    assert fit.predict(table).median()[2] == pytest.approx(11.625096)


def test_small_integers_do_not_overflow_and_levels_keep_their_names():
    table = DF.assign(x=(12 * DF.x).astype(np.int8), k=np.int8([1, 2] * 6))
    fit = regress(table, "I(x * x) + C(k)")
    assert list(fit.coef)[2] == "C(k)[T.2]"
    assert fit.objective == pytest.approx(regress(DF.assign(k=table.k), "I(x * x) + k").objective)


def test_prediction_codes_rows_as_the_fit_did():
    fit = regress(DF.assign(k=pd.Categorical([1, 2, 3] * 4)), "x + k")
    for rows in ({"x": [4, 4, 4], "k": [1, 2, 3]}, {"x": 4, "k": [1.0, 2.0, 3.0]}):
        assert_allclose(fit.predict(rows).median(), [30.01536, 36.45068, 41.03892], rtol=1e-6)
    assert regress(DF, "x + C(g)").predict(DF.iloc[2]).median() == pytest.approx([11.625096])
    table = pl.DataFrame({"x": PLAIN["x"], "z": [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8]})
    for rows in (table.head(1).select("z", "x"), [9, 3]):
        assert regress(table).predict(rows).median() == pytest.approx([6.408344])
    for formula in ("center(x)", "scale(x)"):
        medians = regress(DF, formula).predict(DF[:2]).median()
        assert_allclose(medians, regress(DF, "x").predict(DF).median()[:2])


@pytest.mark.parametrize(
    ("table", "formula", "rows", "message"),
    [
        (DF[["x", "e"]].to_numpy(), None, np.ones((1, 3)), "has 2 columns, got 3"),
        (DF, "x + g", {"x": 1, "g": "z"}, "'g' has the level 'z'.*a, b, c"),
        (DF, "C(e)", {"e": 7}, r"'C\(e\)' has the level '7'"),
        (DF, "x + g", {"x": 1}, "no column 'g'"),
        (DF, "x", {"x": "high"}, "'high' is not a number"),
        (DF, "I(x - x.mean())", {"x": [1, 2]}, "statistic of a whole column"),
    ],
)
def test_rows_that_cannot_be_coded_are_refused(table, formula, rows, message):
    with pytest.raises(ValueError, match=message):
        regress(table, formula).predict(rows)


@pytest.mark.parametrize("name", ["g", "site.id", "center"])
@pytest.mark.parametrize("gap", [None, np.nan, pd.NA, " "])
def test_a_missing_level_is_found_under_any_name_and_mark(name, gap):
    levels = [gap if i == 4 else level for i, level in enumerate(DF.g)]
    for table in ({name: levels}, pd.DataFrame({name: levels})):
        with pytest.raises(ValueError, match=f"position 4: the covariate '{name}' is missing"):
            regress(table, name if "." in name else f"C({name})")


@pytest.mark.parametrize(
    "times",
    [
        pd.Series([1, None, 3], dtype="Int64"),
        pl.Series([1, None, 3]),
        pa.array([1, None, 3]),
        np.ma.array([1, 2, 3], mask=[0, 1, 0]),
        [1, None, 3],
    ],
)
def test_a_missing_lifetime_is_found_however_it_is_marked(times):
    with pytest.raises(ValueError, match="position 1"):
        lj.fit("exponential", times)


def test_labels_that_disagree_are_never_paired():
    for attempt in (
        lambda: lj.regress("weibull", DF.t, DF.sort_values("x"), "x"),
        lambda: regress(DF.sort_values("x"), "x"),
        lambda: regress({"x": DF.x, "g": DF.g.sort_values()}),
        lambda: lj.Lifetimes(DF.t, DF.e.sort_values()),
        lambda: lj.Lifetimes.interval(DF.t, DF.t + 1, weights=DF.x[::-1]),
    ):
        with pytest.raises(ValueError, match=r"indexes of .* disagree"):
            attempt()


@pytest.mark.parametrize("column", [pd.to_timedelta(DF.x, "D"), pd.to_datetime(DF.x, utc=True)])
def test_dates_and_durations_are_refused_by_name(column):
    with pytest.raises(ValueError, match="'when' holds dates or durations; convert"):
        regress(DF.assign(when=column), "when")
    assert regress(DF.assign(when=column), "x").status == "converged"


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_only_the_effect_of_a_level_without_failures_runs_away(family):
    fit = lj.regress(family, lj.Lifetimes(DF.t, np.where(DF.g == "c", 0, DF.e)), DF, "x + g")
    assert fit.status == "boundary"
    assert "space: g[T.c] -> infinity. No failure time is known for any of the 4 rows" in repr(fit)
    assert [name for name, error in fit.stderr.items() if np.isnan(error)] == ["g[T.c]"]
    if family == "weibull":
        found = fit.coef["Intercept"], fit.stderr["Intercept"]
        assert found == pytest.approx((5.312152, 0.381458), abs=2e-6)


def test_a_polynomial_in_the_year_converges():
    fit = regress({"yr": 2010 + DF.x}, "yr + I(yr**2) + I(yr**3)")
    found = list(fit.coef.values())[-1], list(fit.stderr.values())[-1]
    assert (fit.status, found) == ("converged", pytest.approx((-0.0080561, 0.0070572), abs=1e-7))


def test_slips_get_a_pointer():
    import jax

    assert lj.fit("exponential", DF[["t"]]).params["rate"] == pytest.approx(1 / DF.t.mean())
    for attempt, pointer in (
        (lambda: lj.fit("weibull", DF.t, DF.e), "Lifetimes"),
        (lambda: lj.estimate("weibull", DF.t, DF.e), "Lifetimes"),
        (lambda: lj.fit("weibull", DF.t, event=DF.e), "Lifetimes"),
        (lambda: lj.Lindley(1.0).sample(10), r"jax\.random\.key"),
        (lambda: jax.jit(lambda x: lj.fit("lindley", x))(np.ones(3)), r"lindjax\.estimate"),
        (lambda: lj.posterior("lindley", DF.t, {"theta": stats.gamma(2)}), "SciPy"),
    ):
        with pytest.raises(TypeError, match=pointer):
            attempt()
    assert "whole numbers with many ties" in repr(lj.fit("exponential", [1, 2, 3, 2, 1] * 4))


def test_an_arrow_table_keeps_numbered_categories_and_drops_the_index():
    frame = pd.DataFrame({"x": DF.x, "k": pd.Categorical([1, 2, 3] * 4)})
    table = pa.Table.from_pandas(frame.set_axis(DF.t.tolist()))
    assert list(regress(table).coef) == ["Intercept", "x", "k[T.2]", "k[T.3]"]
    assert regress(table).objective == pytest.approx(regress(DF, "x + g").objective)


def test_a_level_without_failures_has_an_open_interval():
    data = lj.Lifetimes([3, 5, 7, 9, 11, 14, 10, 10, 10, 10], [1] * 6 + [0] * 4)
    fit = regress({"g": list("aaaaaabbbb")}, "g", data)
    low, high = fit.confint(method="profile")["g[T.b]"]
    assert 0 < low < high == np.inf
    with pytest.warns(UserWarning, match="use the profile"):
        assert np.isnan(fit.confint(method="bootstrap", replications=50)["g[T.b]"]).all()
    with pytest.warns(UserWarning, match="does not change with the parameters"):
        lj.fit("exponential", DF.t).confint_of(lambda law: 1.0)
