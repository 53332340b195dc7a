"""Compiled fits against R, SciPy and Numba, on the same samples and from the same starts."""

import functools
import itertools
import tempfile
import time
from pathlib import Path

import jax
import numpy as np

import lindjax as lj
from benchmarks import c_peer, scipy_peer
from benchmarks.harness import best_times, has_r, run_r
from lindjax._data import lifetimes
from lindjax._data.sample import Sample
from lindjax._fitting.estimator import Estimator
from lindjax._models.laws import LawModel

LAWS = (
    lj.GammaLindley(2.0, 0.5),
    lj.GeneralizedLindley(2.0, 1.0, 1.0),
    lj.NewGeneralizedLindley(2.0, 6.0, 1.0),
    lj.OddBurrLindley(2.5, 1.5, 0.5),
)


def draw(law: lj.Family, count: int, n: int) -> np.ndarray:
    with jax.enable_x64(True):
        return np.array(law.sample(jax.random.key(0), (count, n)))


def our_starts(family: type[lj.Family], samples: np.ndarray) -> np.ndarray:
    """Log parameters, by sample and then by start."""
    estimator, batch = Estimator(LawModel(family)), Sample(lifetimes.unchecked(samples))
    with jax.enable_x64(True):
        return np.moveaxis(estimator.starting_points(batch, estimator.load(batch)), 0, -1)


def fit_in_r(law: lj.Family, method: str, samples: np.ndarray) -> tuple[float, np.ndarray]:
    """The best of three times for one fit, and the objectives."""
    starts = our_starts(type(law), samples)
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "samples"), Path(folder, "starts")
        samples.tofile(paths[0])
        starts.tofile(paths[1])
        shape = samples.shape[1], len(samples), starts.shape[2], starts.shape[1]
        seconds, *values = min(run_r("fits", law.key, method, *paths, *shape) for _ in range(3))
    return seconds / len(samples), np.array(values)


def fit_in_scipy(law: lj.Family, method: str, samples: np.ndarray) -> tuple[float, np.ndarray]:
    starts, begun = our_starts(type(law), samples), time.perf_counter()
    values = [scipy_peer.fit(law.key, method, *pair) for pair in zip(samples, starts, strict=True)]
    return (time.perf_counter() - begun) / len(samples), np.array(values)


def batch() -> None:
    """The gamma-Lindley MLE on 10,000 samples of 100. The slow peers fit the first 2,000 or 500."""
    from benchmarks import numba_peer

    law = LAWS[0]
    samples = draw(law, 10_000, 100)

    jax.config.update("jax_enable_x64", True)
    traced, on_device = (
        jax.jit(jax.vmap(lambda x: lj.estimate(type(law), x))),
        jax.device_put(samples),
    )
    quick = {
        "fit_many": lambda: lj.fit_many(type(law), samples, progress=False).objective,
        "jit(vmap(estimate))": lambda: jax.block_until_ready(traced(on_device)).objective,
        "Numba": lambda: numba_peer.fit_all(samples)[:, -1],
    }
    if in_c := c_peer.build():
        quick["C"] = lambda: in_c(samples)[:, -1]
    times = zip(quick.items(), best_times(*quick.values(), rounds=30), strict=True)
    results = {name: (t / len(samples), np.asarray(run())) for (name, run), t in times}
    results["SciPy"] = fit_in_scipy(law, "mle", samples[:500])
    if has_r():
        results["R"] = fit_in_r(law, "mle", samples[:2000])
    own, objectives = results["fit_many"]
    for name, (seconds, values) in results.items():
        gap = np.abs(values - objectives[: len(values)]).max()
        print(
            f"{name:19} {seconds * 1e6:7.1f} us a fit: {seconds / own:.3g} times fit_many, "
            f"{seconds / results['Numba'][0]:.3g} times Numba; -log L differs by at most {gap:.1g}"
        )
        if gap > 1e-3:
            raise SystemExit(f"{name} and fit_many did not reach the same optima")


def counts() -> None:
    """10,000 samples of 100 counts. R tabulates each sample first, and fits the first 2,000."""
    for law in (lj.PoissonLindley(0.5), lj.NegativeBinomial(2.0, 4.0)):
        samples = draw(law, 10_000, 100)
        ours = functools.partial(lj.fit_many, type(law), samples, progress=False)
        own = best_times(ours, rounds=20)[0] / len(samples)
        print(f"{law.key:18} {own * 1e6:.1f} us a fit")
        if has_r():
            seconds, values = fit_in_r(law, "mle", samples[:2000])
            gap = np.abs(values - ours().objective[:2000]).max()
            print(f"{'R':18} {seconds * 1e6:.1f} us: {seconds / own:.0f} times ours; gap {gap:.1g}")


def table() -> None:
    """The best optimum is the lowest that any side, or our wide search, finds."""
    with_r = has_r()
    print(
        "| family | method | n | lindjax, us | times R | times SciPy | best optimum: lindjax | R "
        "| SciPy |"
    )
    for law in LAWS:
        for method in ("mle", "wlse"):
            for n in (100, 1000):
                print(_row(law, method, n, with_r), flush=True)


def _row(law: lj.Family, method: str, n: int, with_r: bool) -> str:
    samples = draw(law, 200_000 // n * (2 if method == "mle" else 1), n)
    shared = samples[: (200 if n == 100 else 50) // (1 if method == "mle" else 2)]

    def ours(rows: np.ndarray = samples, thorough: bool = False) -> np.ndarray:
        return lj.fit_many(type(law), rows, method, thorough=thorough, progress=False).objective

    own = best_times(ours, rounds=3)[0] / len(samples)
    r = fit_in_r(law, method, shared) if with_r else (np.nan, np.full(len(shared), np.nan))
    scipy = fit_in_scipy(law, method, shared)
    values = np.array([ours(shared), r[1], scipy[1]])
    best = np.fmin.reduce([*values, ours(shared, thorough=True)])
    shares = (values < best + (0.01 if method == "mle" else 1e-3 * best)).mean(axis=1)
    cells = (
        law.key,
        method,
        n,
        f"{own * 1e6:.0f}",
        f"{r[0] / own:.0f}",
        f"{scipy[0] / own:.0f}",
        *(f"{s:.0%}" for s in shares),
    )
    return "| " + " | ".join(map(str, cells)) + " |"


def bootstrap() -> None:
    """1,000 parametric bootstrap refits of the gamma-Lindley law to the repair times."""
    x = lj.datasets.load("repair_times")
    fit = lj.fit("gamma_lindley", x)
    seeds = itertools.count()  # a fit remembers its last refits
    (own,) = best_times(lambda: fit.confint(method="bootstrap", seed=next(seeds)))
    print(f"lindjax  {own:.4f} s, median beta {np.median(fit.bootstrap()['beta']):.3f}")
    if has_r("fitdistrplus"):
        with tempfile.NamedTemporaryFile() as file:
            x.tofile(file.name)
            seconds, median = min(run_r("bootstrap", file.name, len(x)) for _ in range(3))
        print(f"bootdist {seconds:.4f} s, median beta {median:.3f}: {seconds / own:.0f} times ours")
