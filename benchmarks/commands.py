"""Whole commands, with start-up and compilation."""

import io
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import has_r, run, run_r

LINDJAX = [sys.executable, "-m", "lindjax"]
STUDY = (
    "simulate --family gamma_lindley --param alpha=0.5,1,2 --param beta=0.5,1.5 -n 50,100,200 "
    "--replications 10000 --methods mle,lse,wlse --format csv"
)
BARE = "import jax.numpy as jnp; print(jnp.arange(3.0).sum())"
README = Path(__file__).parents[1] / "README.md"
R_REPLICATIONS = 200
ROUNDS = 3


def study() -> None:
    ours, theirs, with_r = [], [], has_r()
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as cache:
            ours.append(run([*LINDJAX, *STUDY.split()], LINDJAX_CACHE_DIR=cache))
        if with_r:
            theirs.append(run_r("study", R_REPLICATIONS))
    best = min(ours)
    print(f"lindjax: {best.seconds:.1f} s with an empty cache, {best.gigabytes:.2f} GB")
    if with_r:
        seconds, *means = min(theirs)
        seconds *= 10_000 / R_REPLICATIONS
        beta = pd.read_csv(io.StringIO(best.output)).query("parameter == 'beta'")
        scores = (means - beta["mean"]) / (beta.empirical_se / np.sqrt(R_REPLICATIONS))
        print(
            f"R: {seconds:.0f} s, scaled from {R_REPLICATIONS} replications: "
            f"{seconds / best.seconds:.1f} times ours"
        )
        print(
            f"its mean estimates of beta differ from ours by at most {np.abs(scores).max():.1f} "
            "standard errors"
        )


def _from_cold(what: str, command: Callable[[str], list[str]]) -> None:
    """`command(data set)` with an empty cache, and then on other data, against a bare JAX."""
    bare, cold, warm = [], [], []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as cache:
            bare.append(run([sys.executable, "-c", BARE]))
            cold.append(run(command("repair_times"), LINDJAX_CACHE_DIR=cache))
            warm.append(run(command("guinea_pigs"), LINDJAX_CACHE_DIR=cache))
    unit = min(bare).seconds
    print(f"bare JAX: {unit:.2f} s")
    for name, runs in (("with an empty cache", cold), ("on other data afterwards", warm)):
        seconds = min(runs).seconds
        print(f"{what} {name}: {seconds:.2f} s, {seconds / unit:.1f} times bare JAX")


def script() -> None:
    example = re.findall(r"```python\n(.*?)```", README.read_text(), re.S)[0]
    before, _, after = re.split(r'(?<=datasets\.load\(")(\w+)', example)
    _from_cold("the README's example", lambda data: [sys.executable, "-c", before + data + after])


def startup() -> None:
    _from_cold("compare", lambda data: [*LINDJAX, "compare", data])
    print(f"--help: {run([*LINDJAX, '--help']).seconds:.2f} s")
