"""The SciPy peer: L-BFGS-B on log parameters, in a loop."""

import numpy as np
from scipy import optimize
from scipy.special import gammainc, gammaln


def _gamma_lindley(x, logs, a, b):
    constant = np.log(a) + 2 * np.log(b) - np.log1p(b)
    return constant + np.log(1 + a + b + x) + (a - 1) * logs - (a + 2) * np.log(b + x)


def _generalized(x, logs, a, t, g):
    return (
        (a + 1) * np.log(t)
        - np.log(t + g)
        - gammaln(a + 1)
        + (a - 1) * logs
        - t * x
        + np.log(a + g * x)
    )


def _new_generalized(x, logs, a, b, t):
    z = np.log(t) + logs
    return (
        np.logaddexp(a * z - gammaln(a) + np.log(t), b * z - gammaln(b))
        - t * x
        - logs
        - np.log1p(t)
    )


def _odd_burr(x, logs, a, b, t):
    log_sf = np.log1p(t * x / (1 + t)) - t * x
    log_cdf = np.log(-np.expm1(log_sf))
    z = a * (log_cdf - log_sf)
    return (
        np.log(a * b * t * t / (1 + t))
        + np.log1p(x)
        - t * x
        + z
        - log_cdf
        - log_sf
        - (b + 1) * np.logaddexp(0, z)
    )


LOG_DENSITIES = {
    "gamma_lindley": _gamma_lindley,
    "generalized_lindley": _generalized,
    "new_generalized_lindley": _new_generalized,
    "odd_burr_lindley": _odd_burr,
}
CDFS = {
    "gamma_lindley": lambda x, a, b: (x / (b + x)) ** a * (1 + a * b / (1 + b) / (b + x)),
    "generalized_lindley": lambda x, a, t, g: (
        (t * gammainc(a, t * x) + g * gammainc(a + 1, t * x)) / (t + g)
    ),
    "new_generalized_lindley": lambda x, a, b, t: (
        (t * gammainc(a, t * x) + gammainc(b, t * x)) / (1 + t)
    ),
    "odd_burr_lindley": lambda x, a, b, t: (
        1 - (1 + (np.exp(t * x) / (1 + t * x / (1 + t)) - 1) ** a) ** -b
    ),
}


def fit(family: str, method: str, x: np.ndarray, starts: np.ndarray) -> float:
    x, n = np.sort(x), len(x)
    logs, i = np.log(x), np.arange(1, n + 1)
    weight, target = (n + 1) ** 2 * (n + 2) / (i * (n - i + 1)), i / (n + 1)

    def objective(u: np.ndarray) -> float:
        if method == "mle":
            return -LOG_DENSITIES[family](x, logs, *np.exp(u)).sum()
        return weight @ (CDFS[family](x, *np.exp(u)) - target) ** 2

    with np.errstate(all="ignore"):
        return np.fmin.reduce(
            [optimize.minimize(objective, u, method="L-BFGS-B").fun for u in starts]
        )
