import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from references import SURVREG

import lindjax as lj

DATA = lj.Lifetimes(SURVREG["time"], SURVREG["event"])
FRAME = pd.DataFrame({"age": SURVREG["age"], "group": SURVREG["group"]})


@pytest.mark.parametrize("key", ["weibull", "lognormal"])
def test_equals_survreg(key):
    model, r = lj.regress(key, DATA, FRAME), SURVREG[key]["regression"]
    assert list(model.coef) == ["Intercept", "age", "group[T.b]", "group[T.c]"]
    assert_allclose(list(model.coef.values()), r["coef"], rtol=1e-7)
    assert_allclose([model.stderr[name] for name in model.coef], r["stderr"][:4], rtol=1e-5)
    assert (model.log_likelihood, model.k) == (pytest.approx(r["log_likelihood"], abs=1e-8), 5)
    spread = model.params["sigma"] if key == "lognormal" else 1 / model.params["shape"]
    assert spread == pytest.approx(r["scale"])


def test_badly_scaled_columns_formulas_and_prediction():
    r = SURVREG["weibull"]["regression"]
    model = lj.regress("weibull", DATA, FRAME.assign(age=1e9 * FRAME.age + 1e13), "age + C(group)")
    assert model.coef["age"] == pytest.approx(r["coef"][1] / 1e9, rel=1e-6, abs=0)
    laws = model.predict({"age": [50e9 + 1e13], "group": ["b"]})
    assert_allclose(
        laws.quantile(1 - np.exp(-1)),
        np.exp(r["coef"][0] + 50 * r["coef"][1] + r["coef"][2]),
        rtol=1e-6,
    )
    with pytest.raises(ValueError, match="categories"):
        model.predict({"age": [50], "group": ["z"]})


def test_the_intercept_of_a_family_that_has_no_scale():
    x = np.random.default_rng(0).normal(size=(6000, 2))
    time = np.asarray(lj.Lindley(0.7).sample(jax.random.key(0), 6000)) * np.exp(x @ [0.5, -0.3])
    model = lj.regress("lindley", time, x)
    for name, truth in {"Intercept": 0, "x1": 0.5, "x2": -0.3, "theta": 0.7}.items():
        assert abs(model.params[name] - truth) < 3.5 * model.stderr[name]
    assert model.predict(x).log_prob(time).sum() == pytest.approx(model.log_likelihood)
    in_seconds = lj.regress("lindley", 3600 * time, x)
    assert in_seconds.params == pytest.approx(
        {**model.params, "Intercept": model.coef["Intercept"] + np.log(3600)}, rel=1e-5
    )


def test_a_group_without_failures_is_a_boundary():
    event = np.where(FRAME.group == "c", 0, SURVREG["event"])
    model = lj.regress("weibull", lj.Lifetimes(SURVREG["time"], event), FRAME)
    assert "group[T.c] -> infinity" in model.summary()
    assert np.isnan(model.stderr["group[T.c]"])
    assert np.isfinite(model.stderr["age"])


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME.assign(months=12 * FRAME.age + 3), "'months' is collinear with 'age'"),
        (FRAME.assign(site=7.3), "'site' is constant"),
        (FRAME.assign(age=FRAME.age.where(FRAME.index != 4)), "position 4.*'age' is missing"),
        (FRAME.assign(shape=FRAME.age**2), "'shape' has the name of a parameter"),
        (FRAME[:50], "120 lifetimes but 50 rows"),
    ],
)
def test_bad_covariates_are_named(frame, message):
    with pytest.raises(ValueError, match=message):
        lj.regress("weibull", DATA, frame)
