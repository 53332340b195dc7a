import multiprocessing
import os
import shutil
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import product

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from references import FOLDER, TABLES

import lindjax as lj
from lindjax._simulation.design import Design
from lindjax._simulation.setting import Span

LAW = lj.GammaLindley(2.0, 0.5)
SMALL = {"n": [30, 70], "replications": 60, "methods": ["mle", "wlse"], "seed": 3}


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.estimates(), second.estimates(), check_exact=True)


@pytest.mark.parametrize(
    ("source", "replications", "bound"),
    # The print is noisier than it claims: the independent study itself scores 1.7 against it,
    # while exchanging two of its methods scores 13.7.
    [("simulated", 2000, 1.6), ("unscrambled", 10_000, 2.5)],
)
def test_the_gamma_lindley_table(source, replications, bound):
    cells = [cell for cell in TABLES["gal_table1"]["cells"] if cell["n"] > 50]
    laws = list(dict.fromkeys((cell["alpha"], cell["beta"]) for cell in cells))
    study = lj.simulate(
        [lj.GammaLindley(*law) for law in laws], [100, 200], 2000, ["mle", "lse", "wlse"]
    )
    rows, scores = study.summary().set_index(["setting", "n", "method", "parameter"]), []
    for cell, method, measure, name in product(
        cells, ["mle", "lse", "wlse"], ["bias", "mse"], ["alpha", "beta"]
    ):
        row = rows.loc[laws.index((cell["alpha"], cell["beta"])), cell["n"], method, name]
        error = row[f"{measure}_mcse"] * np.sqrt(1 + 2000 / replications)
        scores.append((row[measure] - cell[source][method][f"{measure}_{name}"]) / error)
    assert np.mean(np.square(scores)) < bound
    assert (study.ranks(["mse"]).idxmin(axis=1) == "mle").all()


def test_measures_of_an_exponential_rate_match_theory():
    study, n = (
        lj.simulate(lj.Exponential(2.0), 20, 20_000, estimands={"mean": lambda d: d.mean()}),
        20,
    )
    rate, mean = (row for _, row in study.summary().iterrows())
    assert abs(rate.bias - 2 / (n - 1)) < 3.5 * rate.bias_mcse
    assert abs(rate.mse - 4 * (n + 2) / ((n - 1) * (n - 2))) < 3.5 * rate.mse_mcse
    assert rate.length == pytest.approx(2 * 1.959964 * rate["mean"] / n**0.5, rel=1e-5)
    assert abs(mean.bias) < 3.5 * mean.bias_mcse
    assert_allclose([mean.empirical_se, mean.model_se], 0.5 / n**0.5, rtol=0.035)
    assert study.summary(scale="transformed").coverage[0] == pytest.approx(0.945, abs=0.008)


def test_results_depend_on_neither_blocks_nor_devices_nor_neighbours(built):
    assert jax.local_device_count() == 2
    whole = lj.simulate(LAW, **SMALL)
    assert_same(whole, lj.simulate(LAW, **SMALL, block_size=7))
    assert {device.id for _, device in built.used} == {0, 1}
    with ThreadPoolExecutor(2) as pool:
        assert_same(whole, lj.simulate(LAW, **SMALL, block_size=25, executor=pool))
    other = lj.simulate([lj.GammaLindley(1.0, 1.0), LAW], 70, 9, "wlse", seed=3)
    assert (other.sample(1, 70, 8) == whole.sample(*np.array([0, 70, 8]))).all()
    rows = whole.estimates().query("n == 70 and replication == 8 and parameter == 'beta'")
    assert_allclose(
        rows.estimate,
        [lj.fit("gamma_lindley", whole.sample(0, 70, 8), m).params["beta"] for m in rows.method],
        rtol=1e-7,
    )


def test_new_settings_and_sizes_compile_nothing(built):
    lj.simulate(LAW, **SMALL)
    before = set(built.used)
    lj.simulate([lj.GammaLindley(0.7, 3.0)], [11, 400], 20, ["mle", "lse", "cvm"])
    assert set(built.used) == before


@pytest.mark.parametrize(
    ("option", "share"),
    [
        ({"censor_rate": 0.3}, 0.3),
        ({"censor_time": 2.0}, 2 / np.e**2),
        ({"censor_after": 75}, 0.25),
        ({"censor_after": 0.9}, 0.1),
    ],
)
def test_censoring_schemes(option, share):
    study = lj.simulate(lj.Lindley(1.0), 100, 1000, **option)
    batch = study._design.samples(Span(0, 100, 0, 100))
    assert np.isinf(batch.upper).mean() == pytest.approx(share, abs=0.015)
    assert (study.sample(0, 100, 7).upper == batch.upper[7]).all()
    assert study.summary().coverage[0] == pytest.approx(0.95, abs=0.025)


def test_another_family_fixed_parameters_and_bootstrap_coverage():
    row = lj.simulate(
        lj.Lindley(1.0), 200, 500, family="exponential", estimands={"mean": lambda d: d.mean()}
    ).summary()
    assert np.isnan(row.truth[0])
    assert (row.truth[1], row["mean"][1]) == (pytest.approx(1.5), pytest.approx(1.5, abs=0.02))
    held = lj.simulate(LAW, 50, 100, "lse", fixed=["alpha"], start="truth", bootstrap=60).summary()
    assert held.parameter.tolist() == ["beta"]
    assert held.coverage[0] == pytest.approx(0.94, abs=0.07)


def test_boundary_fits_and_underflowing_draws_are_counted():
    study = lj.simulate(lj.GeneralizedLindley(0.005, 1, 1), 50, 200)
    summary = study.summary()
    assert not summary.isna().any(axis=None)
    assert summary.underflow[0] == pytest.approx(1 - (1 - 0.5 * 1e-300**0.005) ** 50, abs=0.12)
    assert "raised to that value" in repr(study)
    study = lj.simulate(lj.GammaLindley(8.0, 0.2), 15, 300)
    row = study.summary().iloc[0]
    assert row.boundary > 0.1
    assert (row.converged + row.boundary, row.used) == (
        pytest.approx(1),
        round(300 * row.converged),
    )
    assert f"{300 - row.used} boundary" in study.to_latex()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 10, "replications": 10**12}, "limit is 50,000,000"),
        ({"n": 10**9}, "limit is 10,000,000"),
        ({"n": 0}, "n must be a whole number"),
        ({"n": 10, "methods": ["lse"], "censor_rate": 0.2}, "cannot use censored"),
        ({"n": 10, "censor_after": 11}, "from 1 to 10"),
        ({"n": 10, "family": "gamma", "start": "truth"}, "no true parameters"),
    ],
)
def test_impossible_studies_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        lj.simulate(LAW, **options)


@pytest.fixture
def computed(monkeypatch):
    """The spans that are really computed. After a first entry "crash", n = 70 is interrupted."""
    spans, run = [], Design.run

    def counting(design, span, device):
        if spans[:1] == ["crash"] and span.n == 70:
            raise KeyboardInterrupt
        spans.append(span)
        return run(design, span, device)

    monkeypatch.setattr(Design, "run", counting)
    return spans


def test_a_checkpoint_resumes_mends_extends_and_refuses(tmp_path, computed):
    def redone(**changes):
        computed.clear()
        study = lj.simulate(LAW, **{**SMALL, **changes}, checkpoint=tmp_path, block_size=20)
        return study, sum(span.stop - span.first for span in computed)

    whole, longer = lj.simulate(LAW, **SMALL), lj.simulate(LAW, **{**SMALL, "replications": 75})
    computed[:] = ["crash"]
    with pytest.raises(KeyboardInterrupt):
        lj.simulate(LAW, **SMALL, checkpoint=tmp_path, block_size=20)
    study, count = redone()
    assert count == 60
    assert_same(study, whole)

    block = tmp_path / "s0-n30-20-40.npz"
    damaged = bytearray(block.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    block.write_bytes(damaged)
    with pytest.warns(UserWarning, match="damaged"):
        study, count = redone()
    assert count == 20
    assert_same(study, whole)

    study, count = redone(replications=75)
    assert count == 30
    assert_same(study, longer)
    assert redone(replications=33)[1] == 0

    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError, match="differs in seed"):
        redone(seed=4)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}
    (tmp_path / "design.json").unlink()
    with pytest.raises(ValueError, match="is no checkpoint"):
        redone()


def test_a_stored_checkpoint_of_format_1_opens_whole(tmp_path, computed):
    design = {"laws": LAW, "n": 30, "replications": 8, "methods": ["mle", "wlse"], "seed": 1}
    stored = lj.simulate(
        **design, checkpoint=shutil.copytree(FOLDER / "checkpoint-1", tmp_path / "copy")
    )
    assert computed == []
    assert_allclose(
        stored.estimates().estimate, lj.simulate(**design).estimates().estimate, rtol=1e-6
    )


def test_exports_have_the_layout_of_papers():
    study = lj.simulate(LAW, **SMALL)
    assert r"\multicolumn{2}{c}{WLSE}" in study.to_latex()
    assert "wlse rmse" in study.to_markdown(["bias", "rmse"]).splitlines()[0]
    assert len(study.to_csv().splitlines()) == 1 + 2 * 2 * 2


def test_a_forking_pool_is_refused_instead_of_hanging():
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool,
        pytest.raises(ValueError, match="spawn"),
    ):
        lj.simulate(LAW, 10, executor=pool)


def test_dask_survives_the_death_of_a_worker_with_a_users_own_family(tmp_path):
    import dask
    from distributed import Client, LocalCluster

    third = jax.numpy.asarray(1 / 3)  # a worker must not round it to float32

    class Own(lj.Family):
        rate: lj.Positive

        def cumulative_hazard(self, x):
            return self.rate * x * third

        def quantile_of_tails(self, tails):
            return -tails[1] / (self.rate * third)

        @classmethod
        def start(cls, x):
            return cls(3 / x.mean())

    design = {"laws": Own(2.0), "n": 40, "replications": 800, "block_size": 20}
    saved_at_death = []

    def kill(pid):
        for _ in range(12_000):
            if saved := len(list(tmp_path.glob("*.npz"))):
                os.kill(pid, 9)
                return saved_at_death.append(saved)
            time.sleep(0.01)

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "threads_per_worker": 1,
        "silence_logs": 50,
    }
    impatient = dask.config.set({"distributed.comm.timeouts.connect": "5s"})
    with impatient, LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        killer = threading.Thread(target=kill, args=[min(client.run(os.getpid).values())])
        killer.start()
        study = lj.simulate(**design, executor=client, checkpoint=tmp_path)
        killer.join()
    assert 0 < saved_at_death[0] < 40
    # The workers compile with other options than this process, so the last bits may differ.
    pd.testing.assert_frame_equal(study.estimates(), lj.simulate(**design).estimates(), rtol=1e-12)


def test_a_checkpoint_reaches_the_disk_and_outlives_a_torn_manifest(
    tmp_path, computed, monkeypatch
):
    events, fsync, replace = [], os.fsync, os.replace
    monkeypatch.setattr(os, "fsync", lambda file: (events.append("sync"), fsync(file)))
    monkeypatch.setattr(
        os, "replace", lambda *paths: (events.append(paths[1].parent), replace(*paths))
    )
    whole = lj.simulate(LAW, **SMALL, checkpoint=tmp_path)
    renames = [i for i, event in enumerate(events) if event == tmp_path]
    assert [(events[i - 1], events[i + 1]) for i in renames] == [("sync", "sync")] * 3

    (tmp_path / "design.json").write_bytes(bytes(40))
    with pytest.raises(ValueError, match="damaged"):
        lj.simulate(LAW, **{**SMALL, "seed": 4}, checkpoint=tmp_path)
    computed.clear()
    assert_same(whole, lj.simulate(LAW, **SMALL, checkpoint=tmp_path))
    assert computed == []
