"""Compiled regressions against R's survreg, from a data frame to the fit on both sides."""

import math
import resource
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import lindjax as lj
from benchmarks.harness import best_times, has_r, run_r


def _data(rows: int, columns: int) -> tuple[lj.Lifetimes, pd.DataFrame]:
    generator = np.random.default_rng(0)
    x = generator.normal(size=(rows, columns))
    life = generator.weibull(1.5, rows) * np.exp(
        1 + x @ generator.normal(0, columns**-0.5, columns)
    )
    return _censored(life, generator.exponential(8, rows), pd.DataFrame(x).add_prefix("x"))


def _censored(
    life: np.ndarray, limit: np.ndarray, frame: pd.DataFrame
) -> tuple[lj.Lifetimes, pd.DataFrame]:
    return lj.Lifetimes(np.minimum(life, limit), life <= limit), frame


def _trial() -> tuple[lj.Lifetimes, pd.DataFrame]:
    """Like a breast cancer trial: three groups, a skew of -0.6, and over half of it censored."""
    generator, group = np.random.default_rng(0), np.arange(686) % 3
    w = np.log(0.36 * generator.gamma(1 / 0.36, size=686)) / -0.6
    frame = pd.DataFrame({"medium": group == 1, "poor": group == 2}, dtype=float)
    return _censored(np.exp(1.94 - 0.65 * group + 1.06 * w), generator.uniform(0.5, 7, 686), frame)


def _survreg(data: lj.Lifetimes, frame: pd.DataFrame) -> tuple[float, float]:
    """The time of its Weibull model, and the log-likelihood."""
    repeats = max(1, 50_000 // frame.size)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows")
        np.vstack([data.lower, data.lower == data.upper, frame.T]).tofile(path)
        seconds, value = run_r("survreg", path, *frame.shape, repeats)
    return seconds / repeats, value


def survreg() -> None:
    with_r = has_r("survival")
    for family, (data, frame) in (
        ("weibull", _data(100_000, 10)),
        ("weibull", _data(5000, 50)),
        ("prentice_generalized_gamma", _trial()),
    ):
        own, peers = math.inf, []
        for _ in range(5):  # in turn, since the machine's speed drifts
            own = min(own, *best_times(lambda x=(family, data, frame): lj.regress(*x), rounds=3))
            peers += [_survreg(data, frame)] if with_r else []
        print(f"{family}, {len(frame):,} rows by {frame.shape[1]}: {own:.3f} s")
        if with_r:
            seconds, value = min(peers)
            gap = lj.regress("weibull", data, frame).log_likelihood - value
            print(
                f"  survreg's Weibull model {seconds:.4f} s: ours takes {own / seconds:.2f} of "
                f"that; gap {gap:.1g}"
            )


def rows() -> None:
    for count in (10_000, 100_000, 1_000_000):
        data, frame = _data(count, 10)
        (own,) = best_times(lambda x=(data, frame): lj.regress("weibull", *x), rounds=2)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"{count:9,} rows by 10: {own:.3f} s, peak memory so far {peak:.2f} GB")
