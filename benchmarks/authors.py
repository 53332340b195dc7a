"""An author's own work, each job as a whole process with an empty cache, beside R."""

import sys
import tempfile
from pathlib import Path

from benchmarks import author_scripts
from benchmarks.commands import BARE
from benchmarks.harness import Run, has_r, run
from benchmarks.slow_calls import CALLS
from benchmarks.written_laws import BY_CDF, BY_DENSITY

PEERS = Path(__file__).with_name("written_laws.R")
SCRIPT = [sys.executable, "-m", "benchmarks.author_scripts"]


def _cold(*command: str) -> Run:
    with tempfile.TemporaryDirectory() as cache:
        return run(command, LINDJAX_CACHE_DIR=cache)


def first_look() -> None:
    for law in BY_CDF:
        with tempfile.TemporaryDirectory() as cache:
            bare = [run([sys.executable, "-c", BARE]) for _ in range(2)]
            cold, *warm = (
                run([*SCRIPT, "first_look", law], LINDJAX_CACHE_DIR=cache) for _ in "123"
            )
        unit = min(bare).seconds
        for name, each in ("empty cache", cold), ("again", min(warm)):
            ratio = each.seconds / unit
            print(f"{law}, {name}: {each.seconds:.1f} s, {ratio:.1f} times bare JAX")
        print(f"  {cold.gigabytes:.2f} GB")


def _beside_r(job: str, laws: dict[str, object], replications: int, in_r: int) -> None:
    for law in laws:
        ours = _cold(*SCRIPT, job, law)
        print(f"{law}: {ours.seconds:.1f} s, {ours.gigabytes:.2f} GB")
        if has_r():
            seconds = float(run(["Rscript", PEERS, job, law, in_r]).output.split()[0])
            seconds *= replications / in_r
            ratio = seconds / ours.seconds
            print(f"  R: {seconds:.0f} s, scaled from {in_r} replications: {ratio:.1f} times ours")


def own_bayes() -> None:
    _beside_r("bayes", BY_CDF, author_scripts.BAYES_REPLICATIONS, 20)


def density() -> None:
    _beside_r("density", BY_DENSITY, author_scripts.REPLICATIONS, 400)


def seven() -> None:
    _beside_r("seven", BY_CDF, author_scripts.REPLICATIONS, 50)


def slowest() -> None:
    for name in CALLS:
        each = _cold(sys.executable, "-m", "benchmarks.slow_calls", name)
        print(f"{name}: {each.seconds:.1f} s, {each.gigabytes:.2f} GB", flush=True)
