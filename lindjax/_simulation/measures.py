"""The performance of one estimator of one quantity, with Monte Carlo errors."""

import math

import numpy as np

from lindjax._solver.status import STATUS_NAMES, Status
from lindjax._uncertainty import wald


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else math.nan


def _median(values: np.ndarray) -> float:
    return float(np.median(values)) if len(values) else math.nan


def _spread(values: np.ndarray) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else math.nan


def _standard_error(values: np.ndarray) -> float:
    return _spread(values) / math.sqrt(max(len(values), 1))


def measure(
    estimate: np.ndarray,
    stderr: np.ndarray,
    status: np.ndarray,
    truth: float,
    level: float,
    within: wald.Range,
    include_boundary: bool,
) -> dict[str, float]:
    found = (status <= Status.BOUNDARY) & ~np.isnan(estimate)
    used = found & (include_boundary | (status == Status.CONVERGED))
    values = estimate[used]
    bounded = used & ~np.isnan(stderr)
    with np.errstate(all="ignore"):
        errors = values - truth
        low, high = wald.interval(estimate[bounded], stderr[bounded], level, within)
        coverage = math.nan if math.isnan(truth) else _mean((low <= truth) & (truth <= high))
        return {
            "truth": truth,
            "mean": _mean(values),
            "bias": _mean(errors),
            "bias_mcse": _standard_error(errors),
            "mse": _mean(errors**2),
            "mse_mcse": _standard_error(errors**2),
            "coverage": coverage,
            "coverage_mcse": math.sqrt(coverage * (1 - coverage) / max(len(low), 1)),
            "length": _mean(high - low),
            "length_mcse": _standard_error(high - low),
            **{
                name: _mean(status == code)
                for code, name in enumerate(STATUS_NAMES[: Status.INVALID])
            },
            "relative_bias": _mean(errors) / truth if truth else math.nan,
            "rmse": math.sqrt(_mean(errors**2)),
            "median_bias": _median(estimate[found]) - truth,
            "empirical_se": _spread(values),
            "model_se": math.sqrt(_mean(stderr[bounded] ** 2)),
            "used": int(used.sum()),
            "intervals": len(low),
        }


def of_credible(ends: np.ndarray, truth: float, at_this_level: bool) -> dict[str, float]:
    """From [replication, kind, end]."""
    found = {}
    for prefix, (low, high) in zip(
        ("", "hpd_"), ends[~np.isnan(ends[:, 0, 0]) & at_this_level].transpose(1, 2, 0), strict=True
    ):
        coverage = math.nan if math.isnan(truth) else _mean((low <= truth) & (truth <= high))
        found[f"{prefix}coverage"] = coverage
        found[f"{prefix}coverage_mcse"] = math.sqrt(coverage * (1 - coverage) / max(len(low), 1))
        found[f"{prefix}length"] = _mean(high - low)
        found[f"{prefix}length_mcse"] = _standard_error(high - low)
    return found


def of_test(test: np.ndarray) -> dict[str, float]:
    duration, failures = test.T
    return {
        "duration": _mean(duration),
        "duration_mcse": _standard_error(duration),
        "failures": _mean(failures),
    }
