"""The performance of one estimator, interval or rule of decision, with Monte Carlo errors."""

import math

import numpy as np

from lindjax._solver.status import STATUS_NAMES, Status

OF_INTERVALS = ("coverage", "length", "lower_error", "upper_error")


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else math.nan


def _median(values: np.ndarray) -> float:
    return float(np.median(values)) if len(values) else math.nan


def _spread(values: np.ndarray) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else math.nan


def average(name: str, values: np.ndarray) -> dict[str, float]:
    return {name: _mean(values), f"{name}_mcse": _spread(values) / math.sqrt(max(len(values), 1))}


def share(name: str, hits: np.ndarray) -> dict[str, float]:
    rate = _mean(hits)
    return {name: rate, f"{name}_mcse": math.sqrt(rate * (1 - rate) / max(len(hits), 1))}


def entered(estimate: np.ndarray, status: np.ndarray, include_boundary: bool) -> np.ndarray:
    worst = Status.BOUNDARY if include_boundary else Status.CONVERGED
    return (status <= worst) & ~np.isnan(estimate)


def of_estimates(
    estimate: np.ndarray, stderr: np.ndarray, status: np.ndarray, truth: float, used: np.ndarray
) -> dict[str, float]:
    values = estimate[used]
    statuses = enumerate(STATUS_NAMES[: Status.INVALID])
    with np.errstate(all="ignore"):
        errors = values - truth
        return {
            "truth": truth,
            **average("mean", values),
            **average("bias", errors),
            **average("mse", errors**2),
            **{name: _mean(status == code) for code, name in statuses},
            "relative_bias": _mean(errors) / truth if truth else math.nan,
            "rmse": math.sqrt(_mean(errors**2)),
            "median_bias": _median(estimate[entered(estimate, status, True)]) - truth,
            "empirical_se": _spread(values),
            "model_se": math.sqrt(_mean(stderr[used & ~np.isnan(stderr)] ** 2)),
            "used": int(used.sum()),
            **average("mae", np.abs(errors)),
            **average("mre", np.abs(errors) / (abs(truth) or math.nan)),
        }


def of_intervals(ends: np.ndarray, truth: float) -> dict[str, float]:
    """From [replication, end]. The `lower_error` is the share that lies above the truth."""
    low, high = ends[~np.isnan(ends).any(axis=1)].T
    judged = slice(0 if math.isnan(truth) else None)
    with np.errstate(all="ignore"):
        return {
            **share("coverage", ((low <= truth) & (truth <= high))[judged]),
            **average("length", (high - low)[np.isfinite(high - low)]),
            "intervals": len(low),
            **share("lower_error", (low > truth)[judged]),
            **share("upper_error", (high < truth)[judged]),
            "open": _mean(~np.isfinite(high - low)),
        }


def of_life_tests(test: np.ndarray) -> dict[str, float]:
    duration, failures = test.T
    return {**average("duration", duration), "failures": _mean(failures)}
