"""How time and memory grow with cores, sample size and replications."""

import sys
import tempfile
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.harness import best_times, run

_TIMED = """
from benchmarks.harness import best_times, confine
confine({cores})
import lindjax as lj
from benchmarks.fitting import LAWS, draw
{setup}
print(best_times(lambda: {work}, rounds={rounds})[0])
"""


def _measure(work: str, setup: str = "", cores: int = 2, rounds: int = 3) -> tuple[float, float]:
    """The compiled time of `work` in a process of its own, and that process's peak memory."""
    result = run(
        [sys.executable, "-c", _TIMED.format(cores=cores, setup=setup, work=work, rounds=rounds)]
    )
    return float(result.output), result.gigabytes


def cores() -> None:
    jobs = {
        "fit_many, 100,000 samples": (
            "lj.fit_many('gamma_lindley', x)",
            "x = draw(LAWS[0], 100_000, 100)",
        ),
        "simulate, 60,000 fits": ("lj.simulate(LAWS[0], 100, 20_000, ['mle', 'lse', 'wlse'])", ""),
    }
    for name, job in jobs.items():
        turns = [[_measure(*job, cores=count, rounds=7)[0] for count in (1, 2)] for _ in range(3)]
        one, two = map(min, zip(*turns, strict=True))
        print(f"{name}: {one:.3f} s on one core, {two:.3f} s on two: {one / two:.2f} times")


def large() -> None:
    for n in (100_000, 1_000_000):
        seconds, memory = _measure("lj.fit('gamma_lindley', x)", f"x = draw(LAWS[0], 1, {n})[0]")
        print(f"fit of {n:,} values: {seconds:.3f} s, {memory:.2f} GB")


def replications() -> None:
    for count in (100_000, 1_000_000):
        seconds, memory = _measure(f"lj.simulate(LAWS[0], 100, {count})", rounds=3)
        print(f"{count:,} replications: {seconds:.2f} s, {memory:.2f} GB")


def tricks() -> None:
    """Each technique that leans on less public JAX, against its fallback."""
    fallbacks = {
        "all in use": "",
        "without fused kernels": "kernels.can_fuse = lambda: False",
        "without our own CPU client": "devices._synchronous_cpus = jax.local_devices",
        "without compiler options": "programs._CPU_OPTIONS.clear()",
    }
    for name, change in fallbacks.items():
        setup = (
            "import jax, os; from lindjax._runtime import devices, programs\n"
            "from lindjax._compiler import kernels\n"
            f"os.environ['LINDJAX_CACHE_MB'] = '0'; {change}\nx = draw(LAWS[0], 50_000, 100)"
        )
        seconds = _measure("lj.fit_many('gamma_lindley', x, 'wlse')", setup, rounds=5)[0]
        print(f"{name}: {seconds / 50_000 * 1e6:.1f} us a fit")


def reading() -> None:
    """A plain CSV file of three million rows."""
    import lindjax as lj

    generator = np.random.default_rng(0)
    times, events = generator.weibull(1.5, 3_000_000) * 1000, generator.integers(0, 2, 3_000_000)
    with tempfile.TemporaryDirectory() as folder:
        for digits, name in ((2, "2 decimals"), (17, "all digits")):
            path = f"{folder}/times.csv"
            pd.DataFrame({"time": times.round(digits), "event": events}).to_csv(path, index=False)
            own, peer = best_times(partial(lj.read, path), partial(pd.read_csv, path), rounds=3)
            print(f"{name}: {own:.2f} s, {own / peer:.2f} times pandas.read_csv")
