"""The covariance of a fit's estimates: from the information, or else from refits."""

import numpy as np

from lindjax._fitting.fitted import Fitted
from lindjax._solver.status import Status
from lindjax._uncertainty import bootstrap

REPLICATIONS = 500
_WORST_CONDITION = 1e11


def _needs_refits(fit: Fitted) -> bool:
    return not (fit.method.has_information or fit.outcome.undetermined.all())


def observed(fit: Fitted) -> np.ndarray:
    """0 for a fixed parameter, and NaN for an undetermined one."""

    def compute() -> np.ndarray:
        if _needs_refits(fit):
            rows = bootstrap.refits(fit, REPLICATIONS, 0, "auto")
            rows = rows[~np.isnan(rows).any(axis=1)]
            cov = bootstrap.covariance(rows[:, :-1], rows[:, -1] == Status.CONVERGED)
        else:
            with np.errstate(all="ignore"):  # of a parameter that ran away, and is masked below
                cov = fit.outcome.root @ fit.outcome.root.T
        unknown = fit.outcome.undetermined
        return np.where(unknown[:, None] | unknown, np.nan, cov)

    return fit.remembered("covariance", None, compute)


def expected(fit: Fitted) -> np.ndarray:
    fit.require_likelihood("the expected information")
    if fit.thresholds:
        raise ValueError("a threshold has no expected information; use the observed")
    free = np.ix_(*[~fit.estimator.held] * 2)
    information = fit.model.expected_information(fit.values, fit.sample)[free]
    scale = np.outer(*[np.sqrt(np.diag(information))] * 2)
    scaled = information / scale
    if not np.isfinite(scaled).all() or np.linalg.cond(scaled) > _WORST_CONDITION:
        raise ValueError("the expected information is singular at this fit; use a profile interval")
    cov = np.zeros_like(fit.outcome.root)
    cov[free] = np.linalg.inv(scaled) / scale
    return cov


def covariance(fit: Fitted, information: str) -> np.ndarray:
    return observed(fit) if information == "observed" else expected(fit)


def standard(fit: Fitted) -> dict[str, float]:
    return dict(zip(fit.model.names, np.sqrt(np.diag(observed(fit))).tolist(), strict=True))


def of_quantity(fit: Fitted, slopes: np.ndarray, information: str = "observed") -> np.ndarray:
    """By the delta method. On an edge, it is the standard error under the limiting law."""
    if fit.method.has_information and information == "observed":
        return np.linalg.norm(slopes @ fit.outcome.root, axis=-1)
    return np.sqrt(((slopes @ covariance(fit, information)) * slopes).sum(axis=-1))


def doubts(fit: Fitted) -> list[str]:
    """Of the refits, which this costs."""

    def compute() -> list[str]:
        if not _needs_refits(fit):
            return []
        rows = bootstrap.refits(fit, REPLICATIONS, 0, "auto")[:, :-1]
        notes = []
        if (failed := int(np.isnan(rows).any(axis=1).sum())) > bootstrap.MOST_FAILED * len(rows):
            notes.append(
                f"{failed} of the {len(rows)} refits gave no estimate, so the standard errors "
                "cannot be trusted."
            )
        if failed == len(rows):
            return notes
        is_wild = bootstrap.is_wild(rows, np.sqrt(np.diag(observed(fit))))
        if names := np.array(fit.model.names)[is_wild].tolist():
            notes.append(
                f"A few extreme refits make up the standard error of {', '.join(names)}, so Wald "
                "intervals are far too wide; use the bootstrap's."
            )
        return notes

    return fit.remembered("doubts", None, compute)
