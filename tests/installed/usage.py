"""lindjax as users run it: installed, in fresh processes, with x64 off and the real compiler flags.

.ci/as_users.py runs this file. Everything runs twice against one cache.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

TRIAL = """days,status,age,arm
5,1,9,a
8,1,7,b
12,1,8,c
14,0,4,a
19,1,6,b
23,1,7,c
27,1,3,a
31,0,5,b
38,1,2,c
44,1,4,a
52,0,1,b
60,1,3,c
"""
OWN = """import lindjax as lj
class Own(lj.Family):
    rate: lj.Positive
    def cumulative_hazard(self, x):
        return self.rate * x
"""


@pytest.fixture
def twice(tmp_path):
    (tmp_path / "trial.csv").write_text(TRIAL)
    (tmp_path / "own.py").write_text(OWN)
    cache = tmp_path / "cache"
    environment = {
        k: v for k, v in os.environ.items() if not k.startswith(("JAX", "XLA", "PYTHON"))
    }
    environment |= {"LINDJAX_CACHE_DIR": str(cache), "PYTHONWARNINGS": "always::DeprecationWarning"}

    def run(*command):
        outputs, stored = [], []
        for _ in range(2):
            done = subprocess.run(
                command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=900
            )
            assert done.returncode == 0, done.stderr
            ours = [x for x in done.stderr.splitlines() if "Deprecat" in x and "/lindjax/" in x]
            assert ours == []
            outputs.append(done.stdout)
            stored.append({path: path.stat().st_ino for path in cache.glob("programs/*")})
        assert outputs[0] == outputs[1]
        assert stored[0] == stored[1], "the second run compiled something"
        return outputs[0]

    return run


def lindjax(line):
    return [str(Path(sys.executable).with_name("lindjax")), *line.split()]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("fit repair_times --family gamma_modified_weibull", "gamma_modified_weibull by mle"),
        ("fit trial.csv --family weibull --column days --covariates age,arm", "32.256"),
        ("fit repair_times --family own.py:Own --interval profile --gof", "105.006"),
        ("compare repair_times --families lindley,gamma_lindley --report r.html", "-100.568"),
        ("fit trial.csv --family lindley --column days --by arm --quantile 0.1", "B10 life"),
        (
            "simulate --family lindley --param theta=1 --scheme progressive:2*4 --methods bayes",
            "hpd",
        ),
        ("sample --family lindley --param theta=1 -n 3", "time"),
        ("check own.py:Own", "passes every check"),
        ("families", "odd_burr_lindley"),
        ("datasets", "repair_times"),
    ],
)
def test_a_command_gives_the_same_output_from_the_cache(twice, line, expected):
    assert expected in twice(*lindjax(line))


def test_a_study_has_the_bias_of_theory(twice):
    line = "simulate --family exponential --param rate=2 -n 20 --replications 20000 --format json"
    (row,) = json.loads(twice(*lindjax(line)))
    assert abs(row["bias"] - 2 / 19) < 3.5 * row["bias_mcse"]


def test_the_traced_fit_agrees_with_the_batch(twice):
    script = """
import jax, numpy as np, lindjax as lj
x = np.random.default_rng(0).lognormal(0, 1.6, (300, 50))
many = lj.fit_many("gamma_lindley", x)
single = jax.jit(jax.vmap(lambda x: lj.estimate("gamma_lindley", x)))(x)
assert single.objective.dtype == np.float32 and not jax.config.jax_enable_x64
np.testing.assert_allclose(single.objective, many.objective, rtol=1e-4)
print(many)
"""
    assert "converged" in twice(sys.executable, "-c", script)


def test_the_libraries_that_we_depend_on(twice):
    script = """
import jax, numpyro, optax, pandas as pd, lindjax as lj
from distributed import Client
frame = pd.read_csv("trial.csv")
frame.to_excel("trial.xlsx", index=False)
data = lj.read("trial.xlsx", column="days").data
print(round(lj.regress("weibull", data, frame, "age + arm").log_likelihood, 5))
print(lj.fit("exponential", data, optimizer=optax.lbfgs()).params["rate"].__round__(6))
law = lj.Exponential(2.0)
print(lj.interop.to_numpyro(law).cdf(0.0), lj.interop.to_tfp(law).log_survival_function(3.0))
with Client(processes=False, host="127.0.0.1", protocol="tcp", dashboard_address=None) as client:
    bayes = lj.Bayes({"rate": lj.Gamma(1.0, 1.0)})
    study = lj.simulate(law, 10, 5, bayes, executor=client, scheme=lj.schemes.records())
study.save("study.lindjax")
print((lj.load("study.lindjax").estimates().status == "converged").sum())
"""
    assert twice(sys.executable, "-c", script).split() == [
        "-32.25583",
        "0.027027",
        "0.0",
        "-6.0",
        "5",
    ]


def test_a_model_and_a_method_of_ones_own(twice):
    script = """
import jax.numpy as jnp, pandas as pd, lindjax as lj
class Constant(lj.Model):
    rate: lj.Positive
    def log_likelihood(self, row):
        return row["status"] * jnp.log(self.rate) - self.rate * row["days"]
frame = pd.read_csv("trial.csv")
lj.fit(Constant, frame).save("fit.lindjax")
print(round(1 / lj.load("fit.lindjax", Constant).params["rate"], 8))
by_mean = lj.Method("mean", lambda law, x: ((x - 1 / law.rate) ** 2).sum())
print(round(1 / lj.fit("exponential", frame.days, by_mean).params["rate"], 8))
"""
    assert twice(sys.executable, "-c", script).split() == [str(333 / 9), str(333 / 12)]


def test_built_in_programs_are_found_without_tracing(twice):
    script = """
import lindjax as lj
from lindjax._runtime import identity
identity.digest_of_trace = None  # needed only for code that its name does not identify
print(lj.fit("lindley", [1, 2, 3, 6]).status)
"""
    assert twice(sys.executable, "-c", script).split() == ["converged"]
