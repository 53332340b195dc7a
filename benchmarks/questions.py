"""Studies of intervals, regressions and the field's models, as whole processes beside R."""

import sys
import tempfile
from pathlib import Path

from benchmarks.harness import has_r, run
from benchmarks.question_scripts import REPLICATIONS, USUAL_REPLICATIONS

PEERS = Path(__file__).with_name("questions.R")


def _beside_r(job: str, in_r: int) -> None:
    command = [sys.executable, "-m", "benchmarks.question_scripts", job]
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (run(command, LINDJAX_CACHE_DIR=cache) for _ in range(2))
    print(
        f"{job}: {cold.seconds:.1f} s, again {warm.seconds:.1f} s, {cold.gigabytes:.2f} GB, "
        f"coverage {float(cold.output.split()[-1]):.3f}"
    )
    if has_r():
        seconds, coverage = map(float, run(["Rscript", PEERS, job, in_r]).output.split())
        seconds *= REPLICATIONS.get(job, USUAL_REPLICATIONS) / in_r
        print(
            f"  R: {seconds:.0f} s, scaled from {in_r} replications, coverage {coverage:.3f}: "
            f"{seconds / cold.seconds:.1f} times ours, and {seconds / warm.seconds:.1f} again",
            flush=True,
        )


def coverage() -> None:
    _beside_r("bootstrap", 20)
    _beside_r("profile", 1000)


def regressions() -> None:
    _beside_r("regression", 1000)
    _beside_r("survreg", 1000)


def field() -> None:
    _beside_r("frailty", 1000)
    _beside_r("inar", 1000)
