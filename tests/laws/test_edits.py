"""After an edit, new calls use the new formula and finished results keep the old one."""

import multiprocessing
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import lindjax as lj

X = np.array([1.0, 2, 3, 6])
K, END, SLOPE, TIME = 1, 0.0, 1.0, 1.0
HERE = sys.modules[__name__]


def power(z):
    return z**K


class Own(lj.Family):
    scale: lj.Positive

    def cumulative_hazard(self, x):
        return power(x / self.scale)


def scale_for(k):
    return (X**k).mean() ** (1 / k)


def test_new_calls_follow_a_global_and_a_finished_fit_does_not(monkeypatch, tmp_path):
    law, members, traces = Own(2.0), dict(vars(Own)), []
    program = jax.jit(lambda x: traces.append(x) or x)
    program(1.0)
    old = lj.fit(Own, X)
    fitted = old.distribution
    assert old.family is Own and type(fitted) is Own
    assert jax.tree.structure(fitted) == jax.tree.structure(law)
    assert law.cumulative_hazard(1.0) == pytest.approx(0.5)

    monkeypatch.setattr(HERE, "K", 4)
    assert law.cumulative_hazard(1.0) == pytest.approx(0.5**4)
    assert lj.fit(Own, X).params["scale"] == pytest.approx(scale_for(4))
    for kept in fitted, old.distribution, pickle.loads(pickle.dumps(old)).distribution:
        assert kept.cumulative_hazard(1.0) == pytest.approx(1 / 3)
    assert jax.jit(lambda law: law.cumulative_hazard(1.0))(fitted) == pytest.approx(1 / 3)
    assert old.confint_of(lambda law: law.cumulative_hazard(1.0)).estimate == pytest.approx(1 / 3)
    old.save(path := tmp_path / "own.lindjax")
    with pytest.raises(ValueError, match="other formulas"):
        lj.load(path, [Own])

    monkeypatch.setattr(HERE, "K", 1)
    assert lj.load(path, [Own]).params == old.params
    program(1.0)
    assert len(traces) == 1 and dict(vars(Own)) == members


def test_every_way_to_reach_a_value_is_followed(monkeypatch):
    monkeypatch.setitem(sys.modules, "settings", settings := ModuleType("settings"))
    settings.factor, table, options = 1.0, np.ones(2), {"factor": 1.0}

    class Config:
        factor = 1.0

    @jax.jit
    def compiled(x):
        return x * options["factor"]

    class Parent(lj.Family):
        rate: lj.Positive

        def cumulative_hazard(self, x):
            return compiled(self.rate * x) * table[1]

    class Child(Parent):
        def cumulative_hazard(self, x):
            return super().cumulative_hazard(x) * settings.factor * Config.factor

    law = lj.generators.power(Child)(1.0, 1.0)
    first = law._pinned()._as_users()
    edits = [
        lambda: options.update(factor=2.0),
        lambda: table.fill(2.0),
        lambda: setattr(settings, "factor", 2.0),
        lambda: setattr(Config, "factor", 2.0),
    ]
    for count, edit in enumerate(edits, 1):
        edit()
        assert law.cumulative_hazard(1.0) == pytest.approx(2**count)
    assert first.cumulative_hazard(1.0) == pytest.approx(1)


def test_what_no_snapshot_holds_is_still_noticed():
    frame = pd.DataFrame({"factor": [1.0]})

    class Reads(lj.Family):
        rate: lj.Positive

        def cumulative_hazard(self, x):
            return self.rate * x * frame.loc[0, "factor"] * globals()["SLOPE"]

    fit = lj.fit(Reads, X)
    frame.loc[0, "factor"] = 2.0
    assert Reads(1.0).cumulative_hazard(1.0) == pytest.approx(2)
    with pytest.raises(ValueError, match="has changed since this fit"):
        fit.confint()


def test_a_support_a_rule_and_an_untraceable_quantile(monkeypatch):
    @jax.custom_jvp
    def same(x):
        return x

    same.defjvps(lambda tangent, _, x: SLOPE * tangent)

    class Late(lj.Family):
        rate: lj.Positive

        @property
        def support(self):
            return END, np.inf

        def cumulative_hazard(self, x):
            return same(self.rate) * (x - END)

        def quantile(self, p):
            return END - np.log1p(-p) / self.rate

    def slope():
        return jax.grad(lambda rate: Late(rate).cumulative_hazard(6.0))(1.0)

    old = lj.fit(Late, X).distribution
    assert slope() == pytest.approx(6)
    monkeypatch.setattr(HERE, "END", 5000.0)
    assert old.support == (0, np.inf)
    with pytest.raises(ValueError, match=r"not in the support \(5000"):
        lj.fit(Late, X)
    monkeypatch.setattr(HERE, "END", 0.0)
    monkeypatch.setattr(HERE, "SLOPE", 2.0)
    assert slope() == pytest.approx(12)


def test_load_tells_formulas_apart_wherever_the_support_lies(tmp_path):
    def late(k):
        class Late(lj.Family):
            support = (5000, np.inf)
            rate: lj.Positive

            def log_tails(self, x):
                return lj.formulas.tails_from_one(-self.rate * (x - 5000) ** k, jnp.array(False))

        return Late

    lj.fit(late(1), X + 5000).save(path := tmp_path / "late.lindjax")
    with pytest.raises(ValueError, match="other formulas"):
        lj.load(path, [late(2)])


def test_a_quantity_follows_its_globals(monkeypatch):
    def chance(law):
        return law.survival_function(TIME)

    fit = lj.fit("exponential", X)
    for time in 1.0, 2.0:
        monkeypatch.setattr(HERE, "TIME", time)
        assert fit.confint_of(chance).estimate == pytest.approx(np.exp(-time / 3))


@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_workers_follow_an_edit(kind, monkeypatch):
    spawn, members = multiprocessing.get_context("spawn"), dict(vars(Own))
    with ThreadPoolExecutor(1) if kind == "threads" else ProcessPoolExecutor(1, spawn) as pool:
        for k in 1, 4:
            monkeypatch.setattr(HERE, "K", k)
            study = lj.simulate(Own(2.0), 4, 3, executor=pool)
            expected = (study.sample(0, 4, 0) ** k).mean() ** (1 / k)
            assert study.estimates().estimate[0] == pytest.approx(expected)
    assert dict(vars(Own)) == members
