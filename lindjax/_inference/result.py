"""What every fitted model reports: estimates, standard errors, criteria and warnings."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from lindjax._inference import wald
from lindjax._inference.solve import Optimum, Outcome, show
from lindjax._tables import Table, Tabular


class Result(Tabular):
    """A fitted model. Its `status` is "converged", "boundary", "unbounded" or "failed"."""

    def __init__(self, family: Any, outcome: Outcome, n: float, fixed: Mapping[str, float]) -> None:
        self.family = family
        self.method = "mle"
        self.status = outcome.status
        self.objective = outcome.objective
        self.optima: list[Optimum] = outcome.optima
        self.n = int(n) if float(n).is_integer() else n
        self.fixed = dict(fixed)
        self._outcome = outcome
        self._names: tuple[str, ...] = family.parameter_names

    @property
    def params(self) -> dict[str, float]:
        """The estimates. On an edge they are a point close to it; NaN if there are none."""
        return {**dict(zip(self._names, self._outcome.values.tolist(), strict=True)), **self.fixed}

    @property
    def distribution(self) -> Any:
        """The fitted law."""
        self._require_estimate()
        return self.family._unchecked(*(self.params[name] for name in self.family.parameter_names))

    @property
    def cov(self) -> np.ndarray:
        """The covariance of the estimates: 0 for a fixed one, NaN for an undetermined one."""
        root = np.where(self._outcome.undetermined[:, None], np.nan, self._outcome.root)
        return root @ root.T

    @property
    def stderr(self) -> dict[str, float]:
        """Standard errors: 0 for a fixed parameter, NaN where `notes` says that there is none."""
        return dict(zip(self._names, np.sqrt(np.diag(self.cov)).tolist(), strict=True))

    @property
    def log_likelihood(self) -> float:
        return -self.objective

    @property
    def k(self) -> int:
        """The number of free parameters."""
        return len(self._names) - len(self.fixed)

    @property
    def aic(self) -> float:
        return 2 * self.k - 2 * self.log_likelihood

    @property
    def aicc(self) -> float:
        spare = self.n - self.k - 1
        return self.aic + 2 * self.k * (self.k + 1) / spare if spare > 0 else math.nan

    @property
    def bic(self) -> float:
        return self.k * math.log(self.n) - 2 * self.log_likelihood

    @property
    def hqic(self) -> float:
        penalty = math.log(math.log(self.n)) if self.n > math.e else math.nan
        return 2 * self.k * penalty - 2 * self.log_likelihood

    @property
    def notes(self) -> list[str]:
        """Everything doubtful about the fit, in plain words."""
        return [*self._outcome.notes, *self._rival_note()]

    def _rival_note(self) -> list[str]:
        if not self.optima:
            return []
        rival = self.optima[0]
        what = (
            "The next best local optimum"
            if self.status == "converged"
            else "The best interior optimum"
        )
        return [
            f"{what} is {show(rival.params)}, with objective {rival.objective:.7g} against "
            f"{self.objective:.7g}."
        ]

    def _require_estimate(self) -> None:
        if math.isnan(self.objective):
            raise ValueError(
                f"this fit of {self.family.key} has no estimate. {self._outcome.notes[0]}"
            )

    def _warn_if_doubtful(self) -> None:
        if self._outcome.notes:
            advice = "Wald intervals assume a regular optimum; profile intervals do not."
            warnings.warn(f"{self._outcome.notes[0]} {advice}", stacklevel=3)

    def _range(self, name: str) -> wald.Range:
        return wald.range_of(self.family, name, self.params)

    def _wald(
        self, stderr: Mapping[str, float], level: float, scale: str = "transformed"
    ) -> dict[str, tuple[float, float]]:
        intervals = {}
        for name, value in self.params.items():
            low, high = wald.interval(
                value, stderr[name], level, wald.Range() if scale == "plain" else self._range(name)
            )
            intervals[name] = float(low), float(high)
        return intervals

    def confint(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Wald intervals that stay in range."""
        self._require_estimate()
        self._warn_if_doubtful()
        return self._wald(self.stderr, level)

    def summary(self) -> str:
        """The fit as text, beginning with its status if that is in any way doubtful."""
        return repr(self)

    def _title(self) -> str:
        return f"{self.family.key} by {self.method}, n = {self.n}"

    def _heading(self) -> list[str]:
        if self._outcome.notes:
            label = "SINGULAR" if self.status == "converged" else self.status.upper()
            return [f"{label}: {' '.join(self._outcome.notes)}", self._title()]
        return [f"{self._title()}: converged"]

    def _table(self, intervals: Mapping[str, Any] | None = None, level: float = 0.95) -> Table:
        stderr = self.stderr
        intervals = intervals or self._wald(stderr, level)
        columns = "stderr", f"{50 * (1 - level):.4g}%", f"{50 * (1 + level):.4g}%"
        rows = []
        for name, value in self.params.items():
            shown = (None, None, None) if name in self.fixed else (stderr[name], *intervals[name])
            row = {"parameter": name, "estimate": value, **dict(zip(columns, shown, strict=True))}
            rows.append(
                row | ({"fixed": "yes" if name in self.fixed else "no"} if self.fixed else {})
            )
        return Table(rows, {"stderr": "#.3g"})

    def _footing(self) -> list[str]:
        if math.isnan(self.objective):
            return []
        figures = f"-log L = {-self.log_likelihood:.3f}, AIC = {self.aic:.3f}, BIC = {self.bic:.3f}"
        if self.method != "mle":
            figures = f"objective = {self.objective:.6g}, {figures}"
        return [figures, *self.notes[len(self._outcome.notes) :]]
