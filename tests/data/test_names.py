"""Names and levels from a user's table, through fit, save, load, predict and print."""

import builtins
import enum

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import lindjax as lj
from lindjax import _cli

ROWS = 24
TIME = np.random.default_rng(0).exponential(size=ROWS)
AGE, SIDE, BATCH = np.linspace(20, 70, ROWS), np.arange(ROWS) % 2, np.arange(ROWS) // 12 + 1
PIECES = ["ran()", "`", "` + ran() + `", "{ran()}", "(", ")", " ", "1", "~", "|", ":", "'", '"']
PIECES += ["C(", "\n", "\\", "é", "%s", "{0}", "Q", "np", "[T.b]", "- 1", "$", "0"]


@pytest.fixture(autouse=True)
def nothing_runs(monkeypatch):
    calls = []
    monkeypatch.setattr(builtins, "ran", lambda: calls.append(1), raising=False)
    yield
    assert not calls


@pytest.fixture
def reopened(tmp_path):
    def through_a_file(result):
        result.save(tmp_path / "r.lindjax")
        return lj.load(tmp_path / "r.lindjax")

    return through_a_file


def group_means(groups):
    return pd.Series(TIME).groupby(np.asarray(groups)).transform("mean")


def odd_names():
    generator = np.random.default_rng(1)
    return [*PIECES, *("".join(generator.choice(PIECES, 3)) for _ in range(25))]


def test_any_name_is_looked_up(reopened):
    for name in odd_names():
        table = {name: np.array([f"a{name}", f"b{name}"])[SIDE]}
        fresh = lj.regress("exponential", TIME, table)
        for fit in (fresh, reopened(fresh)):
            assert_allclose(fit.predict(table).mean(), group_means(SIDE), rtol=1e-7, err_msg=name)
            assert (str(fit), fit.to_latex()) == (str(fresh), fresh.to_latex())
            with pytest.raises(ValueError, match="none of its categories"):
                fit.predict({name: ["other"]})


def test_any_name_serves_beside_an_exposure(reopened):
    counts = np.arange(ROWS) % 5
    for name in odd_names()[::4]:
        table = {name: SIDE + 0.5, f"{name}_": np.full(ROWS, 2.0)}
        fit = reopened(lj.regress("poisson", counts, table, exposure=f"{name}_"))
        means = [counts[side == SIDE].mean() for side in SIDE]
        assert_allclose(fit.predict(table).mean(), means, rtol=1e-7, err_msg=name)


@pytest.mark.parametrize("name", ["ran()", "site (code)"])
def test_an_unseen_level_is_named_without_running_a_name(name, reopened):
    table = {name: np.array(["a", "b"])[SIDE], "my lot": BATCH}
    fresh = lj.regress("exponential", TIME, table, f"`{name}` + C(`my lot`)")
    for fit in (fresh, reopened(fresh)):
        assert_allclose(fit.predict(table).mean(), fresh.predict(table).mean())
        with pytest.raises(ValueError, match="has the level '7'"):
            fit.predict({name: ["a"], "my lot": [7]})


def test_two_columns_share_no_mean():
    with pytest.raises(ValueError, match="differ only in punctuation"):
        lj.regress("exponential", TIME, {"a b": AGE, "a-b": SIDE}, "center(`a b`) + center(`a-b`)")


def test_a_header_is_no_formula_on_the_command_line(tmp_path, capsys):
    name = "a` + ran() + `b"
    pd.DataFrame({"time": TIME, name: AGE}).to_csv(path := tmp_path / "a.csv", index=False)
    assert _cli.run(["fit", str(path), "--family", "exponential", "--covariates", name]) == 0
    assert name in capsys.readouterr().out


Grade = enum.StrEnum("Grade", {"LOW": "z", "HIGH": "y"})


@pytest.mark.parametrize(
    "column",
    [
        pd.cut(AGE, [5, 45, 100]),
        pd.Series(pd.cut(AGE, [5, 45, 100])).astype(object),
        pd.Categorical(SIDE == 1),
        pd.Categorical(pd.to_datetime(SIDE, unit="D")),
        pd.Categorical([(1, x) for x in SIDE.tolist()]),
        pd.Series([list(Grade)[x] for x in SIDE], dtype=object),
        pl.Series(SIDE, dtype=pl.Int128),
    ],
)
def test_levels_of_any_type_are_known_again(column, reopened):
    fresh = lj.regress("exponential", TIME, {"g": column})
    for fit in (fresh, reopened(fresh), reopened(reopened(fresh))):
        expected = group_means(list(map(str, column)))
        assert_allclose(fit.predict({"g": column}).mean(), expected, rtol=1e-7)
    lives = fresh.reliability(quantiles=[]).to_frame().estimate
    assert_allclose(sorted(lives), sorted(set(expected)), rtol=1e-7)


@pytest.mark.parametrize(
    "formula",
    ["I(age > age.mean())", "np.minimum(age, age.quantile(0.9))", "age.rank()", "age.cumsum()"],
)
def test_a_statistic_of_a_column_codes_no_new_rows(formula):
    fit = lj.regress("exponential", TIME, {"age": AGE}, formula)
    assert fit.predict({"age": AGE}).batch_shape == (ROWS,)
    for age in AGE[[0, 9, -1]]:
        with pytest.raises(ValueError, match="statistic of a whole column"):
            fit.predict({"age": [age]})


@pytest.mark.parametrize(
    "formula", ["scale(age)", "I(age > 45)", "C(np.where(age > 45, 'a', 'b'))"]
)
def test_a_row_is_coded_alone_as_among_the_rest(formula):
    fit = lj.regress("exponential", TIME, {"age": AGE}, formula)
    alone = [fit.predict({"age": [age]}).mean()[0] for age in AGE[::5]]
    assert_allclose(alone, fit.predict({"age": AGE}).mean()[::5])


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("g | g", "parameters="),
        ("g + offset(log(age))", "exposure="),
        ("g + `1`", "pass for the intercept"),
        ("time ~ g", "only the right side"),
        ("(g + age)**99999999", "more terms than the limit"),
        ("*".join(["g", "age"] * 20), "more terms than the limit"),
        ("(" * 5000 + "g", "cannot read the formula"),
    ],
    ids=lambda text: text[:20],
)
def test_a_formula_that_cannot_serve_says_what_would(formula, words):
    with pytest.raises(ValueError, match=words):
        lj.regress("exponential", TIME, {"g": SIDE, "age": AGE}, formula)


@pytest.mark.parametrize("formula", [None, "C(number)", "C(number, contr.sum)", "C(number + 1)"])
def test_too_many_levels_are_refused_by_name(formula):
    number = np.arange(30_000) % 13_000
    table = {"number": number if formula else np.char.add("s", number.astype(str))}
    with pytest.raises(ValueError, match=r"number.*13,000 levels.*2,000"):
        lj.regress("exponential", np.ones(30_000), table, formula)
